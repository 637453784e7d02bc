//! Finds a needle in a record, with no set-up to pay for.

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

/// Whether `text` might hold each of `needles`, which are 1 to 64 bytes long. It looks at three bytes of each.
#[inline]
pub fn may_hold_all(text: Padded, needles: &[Vec<u8>]) -> bool {
    vectorized!(|lanes| {
        let mut holds_all = true;
        for needle in needles {
            let (last, starts) = (needle.len() - 1, (text.text.len() + 1).saturating_sub(needle.len()));
            let mut likely = 0;
            // Two blocks at the least, so that the loop runs alike for most records.
            for from in (0..text.text.len().max(128)).step_by(64) {
                let Some(window) = text.onward.get(from..).and_then(<[u8]>::first_chunk::<128>) else {
                    return true;
                };
                let has = |at: usize| lanes.equal(&window[at % 64..].as_chunks().0[0], needle[at]);
                likely |= has(0) & has(last / 2) & has(last) & first_bits(starts.saturating_sub(from));
            }
            holds_all &= likely != 0;
        }
        holds_all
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
            let (buffer, is_held) = ([&text[..], &[9; 200]].concat(), super::find(&text, &needle).is_some());
            if (1..=3).contains(&needle.len()) || is_held && !needle.is_empty() {
                assert_eq!(
                    super::may_hold_all(super::Padded::new(&buffer, 0..text.len()), &[needle]),
                    is_held
                );
            }
        }
    }
}
