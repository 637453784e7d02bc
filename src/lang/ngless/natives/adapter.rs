//! The search for an adapter in a read.

use crate::diagnostic::{Error, Result};
use crate::simd::{Lanes, first_bits, reads};

/// An adapter, made ready for searching.
pub struct Adapter {
    /// The arguments that it was made from.
    pub given: (Vec<u8>, f64),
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
    pub fn new(given: &[u8], rate: f64) -> Result<Adapter> {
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
    pub fn find(&self, lanes: impl Lanes, bases: &[u8], least_overlap: usize) -> Option<usize> {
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
