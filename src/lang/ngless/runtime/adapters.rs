//! The module `trim`: natives that cut off what is not the insert.

use super::trim::{Read, Scratch, part};
use crate::diagnostic::{Error, Result};
use crate::ir::natives;
use crate::simd::{Lanes, first_bits, reads, vectorized};

natives! {
    /// What comes before the best match of the adapter.
    ADAPTERTRIM: Local adaptertrim(
        adapter: &mut Scratch, bases: &[u8], qualities: &[u8], offset: i64, sequence: &[u8], least: usize, rate: f64,
    ) -> Result<Read>;
    /// What comes before a tail of one base.
    POLYTRIM: Pure polytrim(bases: &[u8], qualities: &[u8], offset: i64, base: &[u8], least: usize) -> Result<Read>;
    /// The length of the insert, if the mates show that they ran past it; else that of the longer mate.
    INSERT_LENGTH: Local insert_length(scratch: &mut Scratch, first: &[u8], second: &[u8]) -> usize;
}

/// An adapter, made ready for searching.
pub struct Adapter {
    /// The arguments that it was made from.
    given: (Vec<u8>, f64),
    sequence: Vec<u8>,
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

impl Adapter {
    fn new(given: &[u8], rate: f64) -> Result<Adapter> {
        let sequence = given.to_ascii_uppercase();
        if sequence.iter().all(|&base| base == b'N') || !sequence.iter().all(|base| b"ACGTN".contains(base)) {
            return Err(Error::program(
                "an adapter's `sequence` is made of A, C, G and T, and N for any base",
            ));
        }
        if !(0.0..1.0).contains(&rate) {
            return Err(Error::program("`max_error_rate` must be at least 0, and below 1"));
        }
        let certain = sequence.iter().scan(0, |certain, &base| {
            *certain += u32::from(base != b'N');
            Some(*certain)
        });
        let allowed: Vec<_> =
            [0].into_iter().chain(certain).map(|bases| (f64::from(bases) * rate) as usize).collect();
        let shortest =
            [0, 1, 2, 3].map(|wanted| allowed.iter().position(|&most| most >= wanted).unwrap_or(usize::MAX));
        Ok(Adapter { given: (given.into(), rate), sequence, allowed, shortest })
    }

    /// Where the best match starts. The kernel rules out nearly every place, and the rest are looked at singly.
    #[inline(always)]
    fn find(&self, lanes: impl Lanes, bases: &[u8], least_overlap: usize) -> Option<usize> {
        let least_overlap = least_overlap.min(self.sequence.len());
        let probe = &self.sequence[..self.sequence.len().min(32)];
        let most_mismatches = self.allowed[self.sequence.len()];
        let mut best = None::<Match>;
        for at in (0..bases.len()).step_by(64) {
            let with_room = |overlap: usize| first_bits((bases.len() + 1 - at).saturating_sub(overlap));
            let near = reads::near_matches(lanes, bases, at, probe);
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
                if best.is_some_and(|best| best.score == self.sequence.len() as isize) {
                    return best.map(|best| best.start);
                }
            }
        }
        best.map(|best| best.start)
    }

    #[inline(always)]
    fn match_at(&self, bases: &[u8], start: usize) -> Option<Match> {
        let pairs = self.sequence.iter().zip(&bases[start..]);
        let overlap = pairs.len();
        let mismatches =
            pairs.filter(|&(&wanted, &base)| (wanted != b'N') & (wanted != base & !0x20)).count();
        let score = overlap as isize - 2 * mismatches as isize;
        (mismatches <= self.allowed[overlap]).then_some(Match { start, overlap, score })
    }

    /// As in cutadapt, the leftmost match wins, unless it runs off the read, or a better one starts in its first half.
    /// One that runs off the read counts as starting where the last whole one could.
    fn is_better(&self, later: Match, best: Match, read_length: usize) -> bool {
        let len = self.sequence.len();
        let start = later.start.min(read_length.saturating_sub(len));
        later.score > best.score && (start <= best.start + len / 2 || best.overlap < len)
    }
}

fn adaptertrim<'a>(
    scratch: &mut Scratch,
    bases: &'a [u8],
    qualities: &'a [u8],
    _offset: i64,
    sequence: &[u8],
    least_overlap: usize,
    rate: f64,
) -> Result<Read<'a>> {
    let adapter = match &mut scratch.adapter {
        Some(adapter) if adapter.given.0 == sequence && adapter.given.1 == rate => adapter,
        stale => stale.insert(Adapter::new(sequence, rate)?),
    };
    let start = vectorized!(|lanes| adapter.find(lanes, bases, least_overlap));
    Ok(part(bases, qualities, 0..start.unwrap_or(bases.len())))
}

fn polytrim<'a>(
    bases: &'a [u8],
    qualities: &'a [u8],
    _offset: i64,
    base: &[u8],
    least: usize,
) -> Result<Read<'a>> {
    let &[base @ (b'A'..=b'Z' | b'a'..=b'z')] = base else {
        return Err(Error::program("`base` must be one letter, such as \"G\""));
    };
    let start = vectorized!(|lanes| reads::tail_of(lanes, bases, base));
    Ok(part(bases, qualities, 0..if bases.len() - start >= least { start } else { bases.len() }))
}

fn insert_length(scratch: &mut Scratch, first: &[u8], second: &[u8]) -> usize {
    const LEAST_OVERLAP: usize = 30;
    const PADDING: [u8; 64] = [0; 64];
    // A and T differ in other bits than C and G do; bit 1 tells the two pairs apart.
    let complement = |base: &u8| base & !0x20 ^ if base & 2 == 0 { b'A' ^ b'T' } else { b'C' ^ b'G' };
    let both = &mut scratch.bytes;
    both.clear();
    both.extend(first.iter().map(|base| base & !0x20));
    both.extend(second.iter().rev().map(complement));
    both.extend_from_slice(&PADDING);
    let (longer, reversed) = (first.len().max(second.len()), &both[first.len()..]);
    // The reversed second mate ends where the insert does.
    vectorized!(|lanes| {
        for insert in (second.len() + 1..=longer).rev() {
            let (start, overlap) = (insert - second.len(), second.len());
            if overlap >= LEAST_OVERLAP && reads::are_alike(lanes, &both[start..], reversed, overlap) {
                return insert;
            }
        }
        for insert in (LEAST_OVERLAP..second.len() + 1).rev().take_while(|_| first.len() >= LEAST_OVERLAP) {
            if reads::are_alike(lanes, both, &reversed[second.len() - insert..], insert.min(first.len())) {
                return insert;
            }
        }
        longer
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mates_of_any_lengths_show_their_insert() {
        let mut rng = fastrand::Rng::with_seed(8);
        for _ in 0..500 {
            let mut bases = |len| (0..len).map(|_| b"ACGT"[rng.usize(..4)]).collect::<Vec<_>>();
            let (mut insert, adapters) = (bases(200), [bases(200), bases(200)]);
            insert.truncate(rng.usize(20..200));
            let opposite =
                insert.iter().rev().map(|&base| b"TGCA"[b"ACGT".iter().position(|&b| b == base).unwrap()]);
            let first: Vec<_> = insert.iter().chain(&adapters[0]).copied().take(rng.usize(20..160)).collect();
            let second: Vec<_> = opposite.chain(adapters[1].clone()).take(rng.usize(20..160)).collect();
            let longer = first.len().max(second.len());
            let is_seen = first.len().min(second.len()).min(insert.len()) >= 30;
            let expected = if is_seen { insert.len().min(longer) } else { longer };
            assert_eq!(insert_length(&mut Scratch::default(), &first, &second), expected);
        }
    }
}
