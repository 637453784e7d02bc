//! The search for an adapter in a read.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::simd::{Lanes, first_bits, stretches};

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
    /// The plain bases among its first 32, each after its place.
    probe: Vec<(u8, u8)>,
    /// For each length of overlap, how many mismatches it may have.
    allowed: Vec<usize>,
    /// How many of those must match, from 63 places before the last at which it is whole, to 63 past a read's end.
    needed: Vec<u8>,
    /// The read in capitals, and then zeros.
    room: Vec<u8>,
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

pub fn check_rate(rate: f64) -> Result<()> {
    match (0.0..1.0).contains(&rate) {
        true => Ok(()),
        false => Err(Error::program("`max_error_rate` must be at least 0, and below 1")
            .help("it is a share of the adapter's length, not a number of errors")),
    }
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
        check_rate(rate)?;
        let plain = (0..32).zip(&codes).filter(|(_, code)| code.is_power_of_two());
        let probe: Vec<(u8, u8)> = plain.map(|(at, code)| (at, LETTERS[usize::from(code - 1)])).collect();
        let allowed = allowances(&codes, rate);
        let needed = |overlap: usize| {
            let shown = probe.iter().filter(|&&(at, _)| usize::from(at) < overlap).count();
            shown.saturating_sub(allowed[overlap.min(codes.len())]) as u8
        };
        let needed = (1..codes.len() + 64).rev().map(needed).chain([u8::MAX; 64]).collect();
        Ok(Adapter { given: (given.into(), rate), codes, probe, allowed, needed, room: Vec::new() })
    }

    /// In how many places it differs from the start of `bases`, as far as both go.
    #[inline(always)]
    pub fn mismatches(&self, bases: &[u8]) -> usize {
        let mut count = 0;
        for (at, &base) in bases[..bases.len().min(self.codes.len())].iter().enumerate() {
            count += u32::from(self.codes[at] & code_of(base) == 0);
        }
        count as usize
    }

    /// Where the best match starts. The kernel rules out nearly every place, and the rest are looked at singly.
    #[inline(always)]
    pub fn find(&mut self, lanes: impl Lanes, bases: &[u8], least_overlap: usize) -> Option<usize> {
        let least_overlap = least_overlap.min(self.codes.len());
        self.room.resize(self.room.len().max(bases.len() + 96), 0);
        stretches::copy_capitals(bases, &mut self.room);
        self.room[bases.len()..][..96].fill(0);
        let mut best = None::<Match>;
        for at in (0..bases.len()).step_by(64) {
            let (text, left) = (self.room[at..].first_chunk()?, bases.len() - at);
            let needed = self.needed[(self.codes.len() + 63).saturating_sub(left)..].first_chunk()?;
            let mut places = stretches::places_with_enough(lanes, text, &self.probe, needed);
            places &= first_bits((left + 1).saturating_sub(least_overlap));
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::vectorized;

    #[test]
    fn the_kernel_rules_out_no_match() {
        let mut rng = fastrand::Rng::with_seed(12);
        for _ in 0..5000 {
            let mut letters =
                |len, of: &[u8]| (0..rng.usize(len)).map(|_| of[rng.usize(..of.len())]).collect::<Vec<_>>();
            let (given, bases) = (letters(1..45, b"AAAAAACNR"), letters(0..200, b"AAAAaCN"));
            let Ok(mut adapter) = Adapter::with_codes(&given, rng.f64() / 3.0) else { continue };
            let least = rng.usize(1..20);
            let starts = 0..(bases.len() + 1).saturating_sub(least.min(given.len()));
            let better = |best, later| if adapter.is_better(later, best, bases.len()) { later } else { best };
            let best = starts.filter_map(|start| adapter.match_at(&bases, start)).reduce(better);
            assert_eq!(vectorized!(|lanes| adapter.find(lanes, &bases, least)), best.map(|best| best.start));
        }
    }
}
