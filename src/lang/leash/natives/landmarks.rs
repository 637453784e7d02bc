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

/// Where a path's name starts, and its last extension.
pub struct Landmarks {
    pub name: usize,
    /// At the dot, or else at the path's end.
    pub extension: usize,
}

/// Gives `None` unless the name is short and starts with no dot, and one slash that is not the root, or none, is before it.
#[inline(always)]
pub fn landmarks(lanes: impl Lanes, path: Padded) -> Option<Landmarks> {
    let (base, len) = (path.text.len().saturating_sub(63), path.text.len().min(63));
    let (block, inside) = (path.onward.get(base..)?.first_chunk()?, first_bits(len));
    let (slashes, dots) = (lanes.equal(block, b'/') & inside, lanes.equal(block, b'.') & inside);
    let (name, after_dot) = (64 - slashes.leading_zeros() as usize, 64 - dots.leading_zeros() as usize);
    let is_odd = ((dots | !inside | slashes << 2) >> name & 1 == 1) | (name == 1) | (name == 0) & (base > 0);
    let extension = if after_dot > name { after_dot - 1 } else { len };
    (!is_odd).then_some(Landmarks { name: base + name, extension: base + extension })
}

/// Whether `path` has only letters, digits and `_./-`.
#[inline(always)]
pub fn is_plain(lanes: impl Lanes, path: Padded) -> bool {
    !path.has(
        #[inline(always)]
        |block| !lanes.among(block, &PLAIN_BYTES),
    )
}

/// As `is_plain`, for all the paths between the `separator`s of `list`.
#[inline(always)]
pub fn are_plain(lanes: impl Lanes, list: Padded, separator: u8) -> bool {
    !list.has(
        #[inline(always)]
        |block| !(lanes.among(block, &PLAIN_BYTES) | lanes.equal(block, separator)),
    )
}
