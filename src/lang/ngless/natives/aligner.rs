//! The search for an adapter at either end of a read, with or without insertions and deletions.
//!
//! It is the semiglobal alignment that cutadapt's paper and manual describe: edits are minimised, and among the
//! matches with few enough of them, a score decides.

use std::ops::RangeInclusive;

use super::adapter::{self, Adapter, code_of};
use crate::diagnostic::Result;
use crate::simd::vectorized;

#[derive(Clone, Copy, PartialEq)]
pub struct Search {
    /// The adapter comes before the insert, and not after it.
    pub is_front: bool,
    /// It is whole, and at the very end of the read.
    pub is_anchored: bool,
    pub has_indels: bool,
    pub least_overlap: usize,
    pub rate: f64,
}

#[derive(Clone)]
pub struct Aligner {
    pub given: Vec<u8>,
    pub search: Search,
    adapter: Adapter,
    /// For each length of overlap, how many edits it may have.
    allowed: Vec<i32>,
    /// For each code of a base, those of the adapter's first 64 places that it matches.
    places: [u64; 17],
    column: Vec<Cell>,
}

/// The best alignment that ends at one place of the adapter and one of the read.
#[derive(Clone, Copy, Default)]
struct Cell {
    edits: i32,
    /// 1 for a match, -1 for a mismatch, and -2 for an insertion or a deletion.
    score: i32,
    /// Where it starts in the read; if negative, how much of the adapter lies before the read.
    origin: i32,
}

#[derive(Clone, Copy)]
struct Match {
    cell: Cell,
    end: usize,
    overlap: usize,
}

impl Aligner {
    pub fn new(given: &[u8], search: Search) -> Result<Aligner> {
        let adapter = Adapter::with_codes(given, search.rate)?;
        let mut inwards = adapter.codes.clone();
        if search.is_front {
            inwards.reverse();
        }
        let allowed =
            adapter::allowances(&inwards, search.rate).into_iter().map(|most| most as i32).collect();
        let places = std::array::from_fn(|base| {
            let matched = adapter.codes.iter().take(64).enumerate();
            matched.map(|(at, code)| u64::from(usize::from(*code) & base != 0) << at).sum()
        });
        Ok(Aligner { given: given.into(), search, adapter, allowed, places, column: Vec::new() })
    }

    /// Where the insert starts or ends, if the adapter is there.
    pub fn find(&mut self, bases: &[u8]) -> Option<usize> {
        let (Search { is_front, is_anchored, has_indels, least_overlap, .. }, len) =
            (self.search, self.len());
        if !is_anchored && !is_front && !has_indels {
            return vectorized!(|lanes| self.adapter.find(lanes, bases, least_overlap));
        }
        if is_anchored && let Some(rest) = bases.len().checked_sub(len) {
            let (start, cut) = if is_front { (0, len) } else { (rest, rest) };
            if self.adapter.mismatches(&bases[start..]) as i32
                <= if has_indels { 0 } else { self.most_edits() }
            {
                return Some(cut);
            }
        }
        let ends = match (is_anchored, is_front) {
            (true, _) if !has_indels => return None,
            (true, true) => 0..=bases.len().min(len + self.most_edits() as usize),
            (true, false) => bases.len()..=bases.len(),
            _ if len > 64 => 0..=bases.len(),
            _ => self.possible_ends(bases)?,
        };
        self.align(bases, ends).map(|found| if is_front { found.end } else { found.cell.origin as usize })
    }

    fn len(&self) -> usize {
        self.adapter.codes.len()
    }

    fn most_edits(&self) -> i32 {
        self.allowed[self.len()]
    }

    fn least_overlap(&self) -> usize {
        if self.search.is_anchored { self.len() } else { self.search.least_overlap.min(self.len()) }
    }

    /// From the first to the last place where a match may end. Myers' bit vectors hold a whole column of edit
    /// distances, as the places where it rises and falls, so most reads need no alignment.
    fn possible_ends(&self, bases: &[u8]) -> Option<RangeInclusive<usize>> {
        let (len, most, is_front) = (self.len(), self.most_edits(), self.search.is_front);
        let (mut rises, mut falls, mut edits) =
            if is_front { (0, 0, 0) } else { (u64::MAX, 0u64, len as i32) };
        let (mut first, mut last) = (usize::MAX, 0);
        for (at, &base) in bases.iter().enumerate() {
            let equal = self.places[usize::from(code_of(base))];
            let (down, across) = (equal | falls, (equal & rises).wrapping_add(rises) ^ rises | equal);
            let (more, fewer) = (falls | !(across | rises), rises & across);
            edits += (more >> (len - 1) & 1) as i32 - (fewer >> (len - 1) & 1) as i32;
            (rises, falls) = (fewer << 1 | !(down | more << 1), more << 1 & down);
            if edits <= most && edits <= self.allowed[len.min(at + 1 + most as usize)] {
                (first, last) = (first.min(at + 1), at + 1);
            }
        }
        edits = 0;
        for overlap in (1..=len).filter(|_| !is_front) {
            edits += (rises >> (overlap - 1) & 1) as i32 - (falls >> (overlap - 1) & 1) as i32;
            if overlap >= self.least_overlap() && edits <= self.allowed[overlap] {
                (first, last) = (first.min(bases.len()), bases.len());
            }
        }
        (first <= last).then_some(first..=last)
    }

    /// The best match that ends at one of `ends`.
    fn align(&mut self, bases: &[u8], ends: RangeInclusive<usize>) -> Option<Match> {
        let (Search { is_front, is_anchored, has_indels, .. }, len) = (self.search, self.len());
        let (most, mut best) = (self.most_edits(), None);
        let gap = if has_indels { 1 } else { most + 1 };
        let start = ends.start().saturating_sub(len + most as usize);
        let may_overhang = is_front && !is_anchored && start == 0;
        self.column.clear();
        self.column.extend((0..=len as i32).map(|row| match may_overhang {
            true => Cell { edits: 0, score: 0, origin: -row },
            false => Cell { edits: row.min(most + 1) * gap, score: -2 * row, origin: start as i32 },
        }));
        // Rows below this one have too many edits, and are not computed.
        let mut reach = self.column.iter().rposition(|cell| cell.edits <= most).unwrap_or(0);
        for end in start + 1..=*ends.end() {
            let top = match is_front && is_anchored {
                true => Cell { edits: end as i32, score: -2 * end as i32, origin: 0 },
                false => Cell { edits: 0, score: 0, origin: end as i32 },
            };
            let rows = len.min(reach + 1);
            advance(&mut self.column[..=rows], &self.adapter.codes, code_of(bases[end - 1]), top, gap);
            reach = self.column[..=rows].iter().rposition(|cell| cell.edits <= most).unwrap_or(0);
            if reach == len && ends.contains(&end) {
                let cell = self.column[len];
                let found = Match { cell, end, overlap: len - (-cell.origin).max(0) as usize };
                if self.offer(&mut best, found, cell.origin) && cell.edits == 0 && cell.origin >= 0 {
                    return best;
                }
            }
        }
        if !is_front && !is_anchored && *ends.end() == bases.len() {
            let origin = self.column[reach].origin.min(bases.len() as i32 - len as i32);
            for overlap in (1..=reach).rev() {
                self.offer(
                    &mut best,
                    Match { cell: self.column[overlap], end: bases.len(), overlap },
                    origin,
                );
            }
        }
        best
    }

    /// The leftmost match wins, unless a better one is longer, or starts in its first half.
    fn offer(&self, best: &mut Option<Match>, found: Match, origin: i32) -> bool {
        let is_sound =
            found.overlap >= self.least_overlap() && found.cell.edits <= self.allowed[found.overlap];
        let beats = |old: Match| {
            let is_rival = origin <= old.cell.origin + self.len() as i32 / 2 || found.overlap > old.overlap;
            is_rival && found.cell.score > old.cell.score
        };
        let is_taken = is_sound && best.is_none_or(beats);
        if is_taken {
            *best = Some(found);
        }
        is_taken
    }
}

/// Moves `column` on by one base of the read.
#[inline]
fn advance(column: &mut [Cell], codes: &[u8], base: u8, top: Cell, gap: i32) {
    let (mut diagonal, mut above) = (std::mem::replace(&mut column[0], top), top);
    let edited =
        |from: Cell, edits, loss| Cell { edits: from.edits + edits, score: from.score - loss, ..from };
    for (cell, code) in column[1..].iter_mut().zip(codes) {
        let left = *cell;
        *cell = match code & base {
            0 if diagonal.edits < gap + above.edits.min(left.edits) => edited(diagonal, 1, 1),
            0 if above.edits <= left.edits => edited(above, gap, 2),
            0 => edited(left, gap, 2),
            _ => Cell { score: diagonal.score + 1, ..diagonal },
        };
        (diagonal, above) = (left, *cell);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bit_vectors_rule_out_no_match() {
        let mut rng = fastrand::Rng::with_seed(6);
        for _ in 0..5000 {
            let mut letters = |len| (0..rng.usize(len)).map(|_| b"AAAC"[rng.usize(..4)]).collect::<Vec<_>>();
            let (adapter, bases) = (letters(1..30), letters(0..70));
            let search = Search {
                is_front: rng.bool(),
                is_anchored: false,
                has_indels: true,
                least_overlap: 3,
                rate: 0.15,
            };
            let mut aligner = Aligner::new(&adapter, search).unwrap();
            let ends = aligner.possible_ends(&bases);
            let mut span = |ends| aligner.align(&bases, ends).map(|found| (found.cell.origin, found.end));
            assert_eq!(ends.and_then(&mut span), span(0..=bases.len()));
        }
    }
}
