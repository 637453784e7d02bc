//! Turns masks into lists of positions, with no branch that depends on where the bits are.

use std::ops::Range;

use super::Block;

/// Bytes whose positions are listed at one time. They stay in the first-level cache meanwhile.
const BATCH: usize = 4096;

/// Shows `consume` the positions in `buffer[range]` that `mask` picks, a batch at a time.
/// `mask` sees each block once, in order. A block's worth of bytes must follow the range.
#[inline(always)]
pub fn for_each_batch(
    buffer: &[u8],
    range: Range<usize>,
    mut mask: impl FnMut(&Block) -> u64,
    mut consume: impl FnMut(&[u32]),
) {
    let mut found = [0; BATCH + 64];
    for start in range.clone().step_by(BATCH) {
        let len = BATCH.min(range.end - start);
        let (mut count, mut base) = (0, start as u32);
        for block in buffer[start..start + len.next_multiple_of(64)].as_chunks().0 {
            let mut bits = mask(block);
            let end = count + bits.count_ones() as usize;
            // Writing a few places too many is cheaper than a mispredicted exit.
            loop {
                for place in &mut found[count..count + 3] {
                    *place = base + bits.trailing_zeros();
                    bits &= bits.wrapping_sub(1);
                }
                count += 3;
                if bits == 0 {
                    break;
                }
            }
            (count, base) = (end, base + 64);
        }
        while count > 0 && found[count - 1] as usize >= range.end {
            count -= 1;
        }
        consume(&found[..count]);
    }
}
