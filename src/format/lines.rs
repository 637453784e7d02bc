//! Records that end with one byte.

use std::ops::Range;

use super::Framing;
use crate::diagnostic::Result;
use crate::simd::positions::for_each_batch;
use crate::simd::{Lanes, vectorized};
use crate::value::Span;

#[derive(Clone, Copy)]
pub struct Lines {
    terminator: u8,
    /// A byte that a record loses if it ends with it.
    dropped: Option<u8>,
    unit: &'static str,
}

impl Lines {
    pub fn new(terminator: u8) -> Lines {
        Lines { terminator, dropped: None, unit: "record" }
    }

    /// Messages call a record `unit`.
    pub fn called(self, unit: &'static str) -> Lines {
        Lines { unit, ..self }
    }

    /// A carriage return before the terminator is part of the line's end.
    pub fn without_cr(self) -> Lines {
        self.without_last(b'\r')
    }

    pub fn without_last(self, dropped: u8) -> Lines {
        Lines { dropped: Some(dropped), ..self }
    }
}

impl Framing for Lines {
    fn unit(&self) -> Option<&'static str> {
        Some(self.unit)
    }

    fn cut(&self, bytes: &[u8]) -> usize {
        memchr::memrchr(self.terminator, bytes).map_or(0, |last| last + 1)
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let ends = memchr::memchr_iter(self.terminator, bytes).take(most);
        ends.fold((0, 0), |(_, count), end| (end + 1, count + 1))
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let mut start = range.start as u32;
        vectorized!(|lanes| for_each_batch(
            buffer,
            range.clone(),
            #[inline(always)]
            |block| lanes.equal(block, self.terminator),
            #[inline(always)]
            |ends| push_lines(buffer, &mut start, ends, self.dropped, spans),
        ));
        if (start as usize) < range.end {
            push_lines(buffer, &mut start, &[range.end as u32], self.dropped, spans);
        }
        Ok(())
    }
}

/// Adds the lines from `start` on whose terminators are at `ends`.
#[inline(always)]
pub(super) fn push_lines(
    buffer: &[u8],
    start: &mut u32,
    ends: &[u32],
    dropped: Option<u8>,
    spans: &mut Vec<Span>,
) {
    let Some(&last) = ends.last() else { return };
    let first = spans.len();
    spans.push(Span { start: *start, len: ends[0] - *start });
    spans.extend(
        ends.iter().zip(&ends[1..]).map(|(&before, &end)| Span { start: before + 1, len: end - before - 1 }),
    );
    if let Some(dropped) = dropped {
        let ends_so = |line: &Span| line.of(buffer).last() == Some(&dropped);
        // Most files have no such byte, which a vector kernel sees sooner than a look at each line.
        if memchr::memchr(dropped, &buffer[*start as usize..last as usize]).is_some() {
            spans[first..].iter_mut().for_each(|line| line.len -= u32::from(ends_so(line)));
        }
    }
    *start = last + 1;
}
