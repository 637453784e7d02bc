//! Finds a needle in a record, with no set-up to pay for.

use std::fmt;

use super::{Lanes, Padded, first_bits, vectorized};

/// Beyond this, building a proper searcher pays, and its worst case is linear.
const SHORT: usize = 4096;

/// Where `needle` first starts in `text`. `memmem::find` is the plain twin.
#[inline]
pub fn find(text: &[u8], needle: &[u8]) -> Option<usize> {
    let starts = (text.len() + 1).checked_sub(needle.len())?;
    let (Some(&first), Some(&last)) = (needle.first(), needle.last()) else { return Some(0) };
    if starts < 64 {
        return memchr::memchr_iter(first, &text[..starts]).find(|&at| text[at..].starts_with(needle));
    }
    if starts > SHORT {
        return memchr::memmem::find(text, needle);
    }
    vectorized!(|lanes| {
        for from in (0..starts).step_by(64) {
            // The last block overlaps the one before.
            let from = from.min(starts - 64);
            let (heads, tails) =
                (text[from..].first_chunk()?, text[from + needle.len() - 1..].first_chunk()?);
            let mut likely = lanes.equal(heads, first) & lanes.equal(tails, last);
            while likely != 0 {
                let at = from + likely.trailing_zeros() as usize;
                if text[at..].starts_with(needle) {
                    return Some(at);
                }
                likely &= likely - 1;
            }
        }
        None
    })
}

/// Two bytes of a needle, and how far apart they are. Text without them lacks the needle.
#[derive(Clone, Copy)]
pub struct Clue {
    first: u8,
    last: u8,
    distance: u8,
}

impl Clue {
    pub fn new(needle: &[u8]) -> Option<Clue> {
        let needle = &needle[..needle.len().min(32)];
        Some(Clue { first: *needle.first()?, last: *needle.last()?, distance: needle.len() as u8 - 1 })
    }
}

impl fmt::Debug for Clue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let between = ".".repeat(usize::from(self.distance).saturating_sub(1));
        write!(f, "{}{between}{}", self.first.escape_ascii(), self.last.escape_ascii())
    }
}

/// Whether `text` might hold the needles of both `clues`.
#[inline(always)]
pub fn may_hold_both(lanes: impl Lanes, text: Padded, clues: &[Clue; 2]) -> bool {
    let (len, mut starts, mut from) = (text.text.len(), [0; 2], 0);
    // Two blocks at a time, so that the loop runs once for most records.
    while from < len {
        let Some(window) = text.onward.get(from..).and_then(<[u8]>::first_chunk::<160>) else { return true };
        for at in [0, 64] {
            let inside = first_bits(len.saturating_sub(from + at));
            for (starts, clue) in starts.iter_mut().zip(clues) {
                let last = window[at + usize::from(clue.distance % 32)..].as_chunks().0[0];
                let first = window[at..].as_chunks().0[0];
                *starts |= lanes.equal(&first, clue.first) & lanes.equal(&last, clue.last) & inside;
            }
        }
        from += 128;
    }
    (starts[0] != 0) & (starts[1] != 0)
}

#[cfg(test)]
mod tests {
    #[test]
    fn finds_what_the_plain_twin_finds() {
        let mut rng = fastrand::Rng::with_seed(6);
        for _ in 0..5000 {
            let [text, needle] =
                [300, 7].map(|most| (0..rng.usize(..most)).map(|_| rng.u8(..3)).collect::<Vec<_>>());
            assert_eq!(super::find(&text, &needle), memchr::memmem::find(&text, &needle));
            let (buffer, is_held) = ([&text[..], &[9; 200]].concat(), super::find(&text, &needle).is_some());
            if let Some(clue) = super::Clue::new(&needle).filter(|_| is_held || needle.len() <= 2) {
                let padded = super::Padded::new(&buffer, 0..text.len());
                assert_eq!(super::may_hold_both(crate::simd::Portable, padded, &[clue; 2]), is_held);
            }
        }
    }
}
