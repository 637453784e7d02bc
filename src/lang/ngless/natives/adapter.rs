//! The search for an adapter in a read.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::simd::{Lanes, first_bits, reads};

const ANY: u8 = 31;

/// An adapter of a common kit, as reads run into it.
pub struct Known {
    pub name: &'static str,
    pub sequence: &'static str,
}

pub const KNOWN: [Known; 9] = [
    Known { name: "TruSeq, read 1", sequence: "AGATCGGAAGAGCACACGTCTGAACTCCAGTCA" },
    Known { name: "TruSeq, read 2", sequence: "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT" },
    Known { name: "Illumina paired-end", sequence: "AGATCGGAAGAGCGGTTCAGCAGGAATGCCGAG" },
    Known { name: "Illumina single-end", sequence: "AGATCGGAAGAGCTCGTATGCCGTCTTCTGCTTG" },
    Known { name: "Nextera, read 1", sequence: "CTGTCTCTTATACACATCTCCGAGCCCACGAGAC" },
    Known { name: "Nextera, read 2", sequence: "CTGTCTCTTATACACATCTGACGCTGCCGACGA" },
    Known { name: "Small RNA", sequence: "TGGAATTCTCGGGTGCCAAGGAACTCCAGTCAC" },
    Known { name: "MGI, read 1", sequence: "AAGTCGGAGGCCAAGCGGTCTTAGGAAGACAA" },
    Known { name: "MGI, read 2", sequence: "AAGTCGGATCGTAGCCATGTCGTTCTGTGAGCCAAGGAGTTG" },
];

/// An adapter, made ready for searching.
#[derive(Clone)]
pub struct Adapter {
    /// The arguments that it was made from.
    pub given: (Vec<u8>, f64),
    /// For each place, the bits of the bases that it matches.
    pub codes: Vec<u8>,
    /// Its start, with N wherever several bases match.
    probe: Vec<u8>,
    /// For each length of overlap, how many mismatches it may have.
    allowed: Vec<usize>,
    /// For up to three mismatches, the shortest overlap that may have that many.
    shortest: [usize; 4],
}

/// A match of an adapter.
#[derive(Clone, Copy)]
struct Match {
    start: usize,
    overlap: usize,
    /// Matches less mismatches.
    score: isize,
}

/// A base as one of five bits: for A, C, G, T, and all else.
#[inline(always)]
pub fn code_of(base: u8) -> u8 {
    let bit = |letter: u8, bit: u8| u8::from(base & !0x20 == letter) * bit;
    let known = bit(b'A', 1) | bit(b'C', 2) | bit(b'G', 4) | bit(b'T', 8);
    if known == 0 { 16 } else { known }
}

/// For each length of the start of `codes`, how many errors it may have. An N earns none.
pub fn allowances(codes: &[u8], rate: f64) -> Vec<usize> {
    let certain = codes.iter().scan(0, |certain, &code| {
        *certain += u32::from(code != ANY);
        Some(*certain)
    });
    [0].into_iter().chain(certain).map(|bases| (f64::from(bases) * rate) as usize).collect()
}

impl Adapter {
    /// One of plain bases and N.
    pub fn new(given: &[u8], rate: f64) -> Result<Adapter> {
        let sequence = given.to_ascii_uppercase();
        if sequence.iter().all(|&base| base == b'N') || !sequence.iter().all(|base| b"ACGTN".contains(base)) {
            return Err(Error::program(
                "an adapter's `sequence` is made of A, C, G and T, and N for any base",
            ));
        }
        Adapter::with_codes(given, rate)
    }

    /// One that may have IUPAC's codes, and U.
    pub fn with_codes(given: &[u8], rate: f64) -> Result<Adapter> {
        // In the order of the bits that they stand for.
        const LETTERS: &[u8] = b"ACMGRSVTWYHKDB";
        let code = |letter: &u8| match letter.to_ascii_uppercase() {
            b'N' => Some(ANY),
            b'U' => Some(code_of(b'T')),
            letter => LETTERS.iter().position(|&known| known == letter).map(|at| at as u8 + 1),
        };
        let codes: Option<Vec<u8>> = given.iter().map(code).collect();
        let Some(codes) = codes.filter(|codes| codes.iter().any(|&code| code != ANY)) else {
            return Err(Error::program(format_args!("{:?} is no sequence to search for", given.as_bstr()))
                .help("write it in A, C, G, T, U and IUPAC's codes, and not all as N"));
        };
        if !(0.0..1.0).contains(&rate) {
            return Err(Error::program("`max_error_rate` must be at least 0, and below 1"));
        }
        let plain = |code: &u8| if code.is_power_of_two() { LETTERS[usize::from(code - 1)] } else { b'N' };
        let (probe, allowed) = (codes.iter().take(32).map(plain).collect(), allowances(&codes, rate));
        let shortest =
            [0, 1, 2, 3].map(|wanted| allowed.iter().position(|&most| most >= wanted).unwrap_or(usize::MAX));
        Ok(Adapter { given: (given.into(), rate), codes, probe, allowed, shortest })
    }

    /// In how many places it differs from the start of `bases`, as far as both go.
    #[inline(always)]
    pub fn mismatches(&self, bases: &[u8]) -> usize {
        self.codes.iter().zip(bases).map(|(code, &base)| u32::from(code & code_of(base) == 0)).sum::<u32>()
            as usize
    }

    /// Where the best match starts. The kernel rules out nearly every place, and the rest are looked at singly.
    #[inline(always)]
    pub fn find(&self, lanes: impl Lanes, bases: &[u8], least_overlap: usize) -> Option<usize> {
        let least_overlap = least_overlap.min(self.codes.len());
        let most_mismatches = self.allowed[self.codes.len()];
        let mut best = None::<Match>;
        for at in (0..bases.len()).step_by(64) {
            let with_room = |overlap: usize| first_bits((bases.len() + 1 - at).saturating_sub(overlap));
            let near = reads::near_matches(lanes, bases, at, &self.probe);
            let mut places = if most_mismatches > 3 { with_room(self.shortest[3]) } else { 0 };
            for (near, shortest) in near.into_iter().zip(self.shortest) {
                places |= near & with_room(shortest);
            }
            places &= with_room(least_overlap);
            while places != 0 {
                let start = at + places.trailing_zeros() as usize;
                places &= places - 1;
                match self.match_at(bases, start) {
                    Some(found) if best.is_none_or(|best| self.is_better(found, best, bases.len())) => {
                        best = Some(found)
                    }
                    _ => {}
                }
                if best.is_some_and(|best| best.score == self.codes.len() as isize) {
                    return best.map(|best| best.start);
                }
            }
        }
        best.map(|best| best.start)
    }

    #[inline(always)]
    fn match_at(&self, bases: &[u8], start: usize) -> Option<Match> {
        let (overlap, mismatches) =
            (self.codes.len().min(bases.len() - start), self.mismatches(&bases[start..]));
        let score = overlap as isize - 2 * mismatches as isize;
        (mismatches <= self.allowed[overlap]).then_some(Match { start, overlap, score })
    }

    /// As in cutadapt, the leftmost match wins, unless it runs off the read, or a better one starts in its first half.
    /// One that runs off the read counts as starting where the last whole one could.
    fn is_better(&self, later: Match, best: Match, read_length: usize) -> bool {
        let len = self.codes.len();
        let start = later.start.min(read_length.saturating_sub(len));
        later.score > best.score && (start <= best.start + len / 2 || best.overlap < len)
    }
}
