//! Text as characters, under `--utf8`. A byte that is part of no character counts as one.

pub mod functions;
pub mod layout;

use std::iter;

/// Each character's bytes.
fn characters(mut text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    iter::from_fn(move || text.split_off(..first_len(text)?))
}

/// The length of the first character, if there is one.
#[inline]
pub fn first_len(text: &[u8]) -> Option<usize> {
    match bstr::decode_utf8(text) {
        (Some(_), len) => Some(len),
        (None, len) => (len > 0).then_some(1),
    }
}

/// `text` divided after `count` characters, or at its end.
fn split_after(text: &[u8], count: usize) -> (&[u8], &[u8]) {
    let head = &text[..count.min(text.len())];
    text.split_at(if head.is_ascii() {
        head.len()
    } else {
        characters(text).take(count).map(<[u8]>::len).sum()
    })
}
