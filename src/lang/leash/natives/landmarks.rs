//! Finds the lines of a list that are not blank, and the landmarks of a path.

use crate::simd::{Lanes, Padded, block_at, first_bits};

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

/// Offsets in the first line of a text.
pub struct Landmarks {
    pub end: usize,
    /// The first byte that is not a letter, a digit or one of `_./-`.
    pub plain_end: usize,
    /// Just after the last slash, or else 0.
    pub after_slash: usize,
    /// Just after the last dot, or else 0.
    pub after_dot: usize,
}

#[inline(always)]
pub fn landmarks(lanes: impl Lanes, text: Padded, separator: u8) -> Landmarks {
    let mut found = Landmarks { end: 0, plain_end: usize::MAX, after_slash: 0, after_dot: 0 };
    let mut spare;
    loop {
        let at = found.end;
        let block = match text.onward[at..].first_chunk() {
            Some(block) => block,
            None => {
                spare = [0; 64];
                block_at(text.text, at, &mut spare)
            }
        };
        let length = (lanes.equal(block, separator).trailing_zeros() as usize).min(text.text.len() - at);
        let letters = lanes.within(block, b'a', b'z') | lanes.within(block, b'A', b'Z');
        let plain =
            (letters | lanes.within(block, b'-', b'9') | lanes.equal(block, b'_')).trailing_ones() as usize;
        let after_last = |marks: u64, otherwise| match marks & first_bits(length) {
            0 => otherwise,
            marks => at + 64 - marks.leading_zeros() as usize,
        };
        found = Landmarks {
            end: at + length,
            plain_end: found.plain_end.min(if plain < 64 { at + plain } else { usize::MAX }),
            after_slash: after_last(lanes.equal(block, b'/'), found.after_slash),
            after_dot: after_last(lanes.equal(block, b'.'), found.after_dot),
        };
        if length < 64 {
            return found;
        }
    }
}
