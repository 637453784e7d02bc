//! What some instructions make of their operands, for one record or for each of a batch.

use std::cmp::Ordering;

use super::picked::window;
use crate::diagnostic::{Error, Result};
use crate::ir::{Cond, IntRange, Oddities};
use crate::simd::search::{Clue, may_hold_both};
use crate::simd::{Lanes, Padded, first_bits};
use crate::value::{Notation, Number, Span, character_count};

#[inline(always)]
pub fn parse(bytes: &[u8], text: Span, notation: Notation) -> Result<Number> {
    match notation.short(window(bytes, text).as_chunks().0[0], text.len as usize) {
        Some(number) => Ok(number),
        None => notation.read_padded(&bytes[text.start as usize..], text.len as usize),
    }
}

#[inline(always)]
pub fn is_in(a: Number, range: IntRange, cond: Cond, b: &Number) -> bool {
    match a.as_int() {
        Some(a) => range.contains(a),
        None => {
            crate::simd::cold_path();
            cond.holds(a.partial_cmp(b))
        }
    }
}

#[inline(always)]
pub fn compare(lanes: impl Lanes, bytes: &[u8], a: Span, cond: Cond, b: Span) -> bool {
    if cond.is_ordering() || a.len.min(b.len) > 64 {
        return cond.holds(Some(a.of(bytes).cmp(b.of(bytes))));
    }
    let differing = lanes.differ(&window(bytes, a).as_chunks().0[0], &window(bytes, b).as_chunks().0[0]);
    let equal = (a.len == b.len) & (differing & first_bits(a.len as usize) == 0);
    cond.holds(Some(if equal { Ordering::Equal } else { Ordering::Less }))
}

#[inline(always)]
pub fn is_plain(lanes: impl Lanes, bytes: &[u8], text: Span, odd: &Oddities) -> bool {
    let has_odd_start = odd.first.contains(bytes[text.start as usize]) & (text.len != 0);
    let has_odd_byte = Padded::new(bytes, text.range()).has(
        #[inline(always)]
        |block| lanes.among(block, &odd.anywhere),
    );
    !(has_odd_start | has_odd_byte)
}

#[inline(always)]
pub fn lacks(lanes: impl Lanes, bytes: &[u8], text: Span, clues: &[Clue; 2]) -> bool {
    !may_hold_both(lanes, Padded::new(bytes, text.range()), clues)
}

#[inline(always)]
pub fn characters(lanes: impl Lanes, bytes: &[u8], text: Span) -> usize {
    let ascii = lanes.within(&window(bytes, text).as_chunks().0[0], 0, 0x7f).trailing_ones();
    if text.len <= ascii { text.len as usize } else { character_count(text.of(bytes)) }
}

#[inline(always)]
pub fn slice(text: Span, from: i64, to: i64) -> Span {
    let len = i64::from(text.len);
    let place = |offset: i64| (if offset < 0 { offset + len } else { offset }).clamp(0, len) as usize;
    text.part(place(from), place(to).max(place(from)))
}

#[inline(always)]
pub fn stretch(first: Span, last: Span) -> Span {
    Span::new(first.range().start, last.range().end.max(first.range().start))
}

#[cold]
pub fn overflow() -> Error {
    Error::run("an integer does not fit in 64 bits")
}
