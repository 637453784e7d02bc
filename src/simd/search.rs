//! Finds a needle in a record, with no set-up to pay for.

use super::{Lanes, vectorized};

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

#[cfg(test)]
mod tests {
    #[test]
    fn finds_what_the_plain_twin_finds() {
        let mut rng = fastrand::Rng::with_seed(6);
        for _ in 0..5000 {
            let [text, needle] =
                [300, 7].map(|most| (0..rng.usize(..most)).map(|_| rng.u8(..3)).collect::<Vec<_>>());
            assert_eq!(super::find(&text, &needle), memchr::memmem::find(&text, &needle));
        }
    }
}
