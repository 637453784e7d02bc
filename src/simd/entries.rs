//! Finds the lines of a list that are not blank.

use super::{Lanes, block_at, first_bits};

/// Gives `found` the offset of each block, and a mask of the `separator`s in it that end an entry.
/// Only if the separator is a newline is white space blank.
#[inline(always)]
pub fn ends(lanes: impl Lanes, bytes: &[u8], separator: u8, mut found: impl FnMut(usize, u64)) {
    let (mut spare, mut carry) = ([0; 64], false);
    for at in (0..bytes.len()).step_by(64) {
        let block = block_at(bytes, at, &mut spare);
        let separators = lanes.equal(block, separator);
        let blank = match separator {
            b'\n' => lanes.within(block, b'\t', b'\r') | lanes.equal(block, b' '),
            _ => separators,
        };
        // Any other byte sets off a carry, which runs to the next separator.
        let sum;
        (sum, carry) = (!separators).carrying_add(!blank, carry);
        found(at, sum & separators & first_bits(bytes.len() - at));
    }
}
