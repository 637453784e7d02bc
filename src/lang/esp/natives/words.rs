//! Finds words by their edges, 64 bytes at a time.

use std::ops::Range;

use crate::simd::{Lanes, block_at};

/// Bytes whose edges are listed at one time.
const STRETCH: usize = 1024;

/// Shows `found` each run of letters that single hyphens or apostrophes may join. Every byte outside ASCII
/// counts as a letter, so `found` is also told whether the run is sure to have none of those.
#[inline(always)]
pub fn runs(lanes: impl Lanes, text: &[u8], mut found: impl FnMut(Range<usize>, bool)) {
    let (mut spare, mut edges) = ([0; 64], [0u32; STRETCH + 64 + 1]);
    let (mut count, mut last_is_letter, mut last_is_inside, mut foreign) = (0, 0, 0, 0);
    // One step past the text ends a run that reaches its end.
    for stretch in (0..=text.len()).step_by(STRETCH) {
        for at in (stretch..(stretch + STRETCH).min(text.len() + 1)).step_by(64) {
            let block = block_at(text, at, &mut spare);
            let high = lanes.within(block, 0x80, 0xff);
            let letters = lanes.within(block, b'a', b'z') | lanes.within(block, b'A', b'Z') | high;
            let next_is_letter =
                text.get(at + 64).is_some_and(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii());
            let between = (letters << 1 | last_is_letter) & (letters >> 1 | u64::from(next_is_letter) << 63);
            let inside = letters | between & (lanes.equal(block, b'-') | lanes.equal(block, b'\''));
            count = list(inside ^ (inside << 1 | last_is_inside), at as u32, &mut edges, count);
            (last_is_letter, last_is_inside, foreign) = (letters >> 63, inside >> 63, foreign | high);
        }
        let (pairs, open) = edges[..count].as_chunks();
        pairs.iter().for_each(|&[start, end]| found(start as usize..end as usize, foreign == 0));
        foreign *= open.len() as u64;
        (edges[0], count) = (edges[count - open.len()], open.len());
    }
}

/// Adds the places of `bits` to the `count` that `edges` has. Writing a few too many is cheaper than a
/// mispredicted exit.
#[inline(always)]
fn list(mut bits: u64, base: u32, edges: &mut [u32], mut count: usize) -> usize {
    let end = count + bits.count_ones() as usize;
    while count < end {
        for edge in &mut edges[count..count + 16] {
            *edge = base + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        }
        count += 16;
    }
    end
}
