//! Finds the lines of a list that are not blank, and the landmarks of a path.

use crate::jobs::shell::PLAIN_BYTES;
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

/// Where the first line of `text` ends.
#[inline(always)]
pub fn line_end(lanes: impl Lanes, text: Padded, separator: u8) -> usize {
    let (mut spare, mut end) = ([0; 64], 0);
    loop {
        let length = lanes.equal(block_at(text.onward, end, &mut spare), separator).trailing_zeros() as usize;
        end += length;
        if length < 64 || end >= text.text.len() {
            return end.min(text.text.len());
        }
    }
}

pub struct Landmarks {
    /// The path has only letters, digits and `_./-`.
    pub is_plain: bool,
    /// Just after the last slash, or else 0.
    pub after_slash: usize,
    /// Just after the last dot, or else 0.
    pub after_dot: usize,
}

#[inline(always)]
pub fn landmarks(lanes: impl Lanes, path: Padded) -> Landmarks {
    let (mut found, mut at) = (Landmarks { is_plain: true, after_slash: 0, after_dot: 0 }, 0);
    let mut spare;
    loop {
        let block = match path.onward[at..].first_chunk() {
            Some(block) => block,
            None => {
                spare = [0; 64];
                block_at(path.text, at, &mut spare)
            }
        };
        let inside = first_bits(path.text.len() - at);
        let after_last = |marks: u64, otherwise| match marks & inside {
            0 => otherwise,
            marks => at + 64 - marks.leading_zeros() as usize,
        };
        found = Landmarks {
            is_plain: found.is_plain & (!lanes.among(block, &PLAIN_BYTES) & inside == 0),
            after_slash: after_last(lanes.equal(block, b'/'), found.after_slash),
            after_dot: after_last(lanes.equal(block, b'.'), found.after_dot),
        };
        at += 64;
        if at >= path.text.len() {
            return found;
        }
    }
}
