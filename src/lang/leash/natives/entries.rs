//! A list of names, one a line or NUL-separated, taken in groups.
//!
//! Blank lines are not entries, and a line's final CRs are not part of its entry.

use std::ops::Range;
use std::sync::Arc;

use bstr::ByteSlice;

use super::doubts::Doubts;
use super::landmarks;
use crate::diagnostic::{Error, Result};
use crate::format::Framing;
use crate::simd::vectorized;
use crate::value::Span;

/// A record runs from the start of a group's first entry to the end of its last.
pub struct Entries {
    pub separator: u8,
    pub group: usize,
    /// Is shown all lines that are framed.
    pub doubts: Arc<Doubts>,
}

impl Entries {
    /// How many entries of `bytes` are followed by a separator.
    pub fn count(bytes: &[u8], separator: u8) -> usize {
        let mut count = 0;
        vectorized!(
            |lanes| landmarks::ends(lanes, bytes, separator, |_, ends| count += ends.count_ones() as usize)
        );
        count
    }

    /// The lines of `bytes` before any that holds a NUL, which no command could be given.
    pub(super) fn inspect<'b>(&self, bytes: &'b [u8]) -> (&'b [u8], Result<()>) {
        if self.separator != 0 {
            self.doubts.inspect(bytes);
        }
        let Some(stray) = (self.separator != 0).then(|| bytes.find_byte(0)).flatten() else {
            return (bytes, Ok(()));
        };
        let fault = Error::run("the list holds a NUL byte").help("-0 reads what `find -print0` writes");
        (&bytes[..bytes[..stray].rfind_byte(self.separator).map_or(0, |at| at + 1)], Err(fault))
    }

    /// Gives `found` the offset of the separator after each whole group.
    fn group_ends(&self, bytes: &[u8], mut found: impl FnMut(usize)) {
        let mut missing = self.group;
        vectorized!(|lanes| landmarks::ends(lanes, bytes, self.separator, |at, mut ends| {
            while ends != 0 {
                missing -= 1;
                if missing == 0 {
                    found(at + ends.trailing_zeros() as usize);
                    missing = self.group;
                }
                ends &= ends - 1;
            }
        }));
    }
}

impl Framing for Entries {
    fn unit(&self) -> Option<&'static str> {
        Some(if self.group == 1 { "entry" } else { "group" })
    }

    fn cut(&self, bytes: &[u8]) -> usize {
        self.cut_counted(bytes, bytes.len(), 0)
    }

    fn count_ahead(&self, block: &[u8]) -> Option<(usize, usize)> {
        let start = block.find_byte(self.separator).filter(|_| self.group > 1)? + 1;
        Some((start, Entries::count(&block[start..], self.separator)))
    }

    fn cut_counted(&self, bytes: &[u8], start: usize, later: usize) -> usize {
        let whole = bytes.rfind_byte(self.separator).map_or(0, |at| at + 1);
        let mut left = &bytes[..whole];
        if self.group > 1 {
            let count = Entries::count(&bytes[..start], self.separator) + later;
            if (1..self.group).contains(&count) {
                return 0;
            }
            for _ in 0..count % self.group {
                let before = trim_end(left, self.separator).rfind_byte(self.separator);
                left = &left[..before.map_or(0, |at| at + 1)];
            }
        }
        left.len()
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let (mut length, mut count) = (0, 0);
        self.group_ends(bytes, |end| {
            if count < most {
                (length, count) = (end + 1, count + 1);
            }
        });
        (length, count)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (bytes, fault) = self.inspect(&buffer[range.clone()]);
        let mut push = |from: usize, to: usize| {
            let group = trim_start(&bytes[from..to], self.separator);
            let start = range.start + to - group.len();
            spans.push(Span::new(start, start + trim_cr(group, self.separator).len()));
        };
        let mut start = 0;
        self.group_ends(bytes, |end| {
            push(start, end);
            start = end + 1;
        });
        fault?;
        match trim_end(&bytes[start..], self.separator).len() {
            0 => {}
            length => push(start, start + length),
        }
        Ok(())
    }
}

/// The first entry of a group, whose line ends at offset `end`, and the others.
#[inline(always)]
pub fn split_first(group: &[u8], end: usize, separator: u8) -> (&[u8], &[u8]) {
    let (first, rest) = group.split_at(end);
    (trim_cr(first, separator), trim_start(rest.get(1..).unwrap_or(rest), separator))
}

#[inline(always)]
pub(super) fn is_blank(byte: u8, separator: u8) -> bool {
    byte == separator || (separator == b'\n' && matches!(byte, b' ' | b'\t'..=b'\r'))
}

/// Drops the blank lines that `bytes` starts with.
#[inline(always)]
fn trim_start(bytes: &[u8], separator: u8) -> &[u8] {
    match bytes.iter().take_while(|&&byte| is_blank(byte, separator)).count() {
        0 => bytes,
        blanks => &bytes[bytes[..blanks].rfind_byte(separator).map_or(0, |at| at + 1)..],
    }
}

/// Drops all that follows the last entry's line.
fn trim_end(bytes: &[u8], separator: u8) -> &[u8] {
    let Some(last) = bytes.iter().rposition(|&byte| !is_blank(byte, separator)) else { return &[] };
    &bytes[..bytes[last..].find_byte(separator).map_or(bytes.len(), |end| last + end)]
}

#[inline(always)]
pub(super) fn trim_cr(mut line: &[u8], separator: u8) -> &[u8] {
    while let ([rest @ .., b'\r'], b'\n') = (line, separator) {
        line = rest;
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    fn framed<'b>(framing: &Entries, bytes: &'b [u8]) -> Vec<Vec<&'b [u8]>> {
        let mut spans = Vec::new();
        framing.frame(bytes, 0..bytes.len(), &mut spans).unwrap();
        let members = |span: &Span| {
            let mut rest = span.of(bytes);
            let mut next = || {
                let entry;
                (entry, rest) = split_first(rest, rest.find_byte(b'\n').unwrap_or(rest.len()), b'\n');
                Some(entry).filter(|entry| !entry.is_empty())
            };
            std::iter::from_fn(&mut next).collect()
        };
        spans.iter().map(members).collect()
    }

    #[test]
    fn groups_are_those_of_a_plain_split_wherever_the_input_is_cut() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let bytes: Vec<u8> = (0..random.usize(..200)).map(|_| b"ab \r\n\n"[random.usize(..6)]).collect();
            let framing = Entries { separator: b'\n', group: random.usize(1..5), doubts: Arc::default() };
            let lines = bytes.split_str("\n").map(|line| line.trim_end_with(|it| it == '\r'));
            let entries: Vec<_> = lines.filter(|line| !line.trim().is_empty()).collect();
            let (head, tail) = bytes.split_at(framing.cut(&bytes[..random.usize(..=bytes.len())]));
            let got = [framed(&framing, head), framed(&framing, tail)].concat();
            assert_eq!(got, entries.chunks(framing.group).collect::<Vec<_>>(), "{:?}", bytes.as_bstr());
        }
    }
}
