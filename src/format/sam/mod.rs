//! SAM: a header, and then a line for each alignment. Adjacent lines of one name are one read.

mod line;

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use bstr::ByteSlice;

pub use self::line::{Field, Line, abridge, integer, lines, turn};
use self::line::{field_after, integer_in, line_at};
use super::Framing;
use super::census::{Census, Note};
use super::hit::is_same_read;
use crate::diagnostic::Result;
use crate::simd::reads::find;
use crate::simd::{Lanes, vectorized};
use crate::table::KeyTable;
use crate::value::Span;

/// What comes before the alignments.
#[derive(Default)]
pub struct Header {
    /// Whole lines.
    pub text: Vec<u8>,
    /// The reference sequences, in the header's order.
    pub names: KeyTable,
    pub lengths: Vec<u64>,
}

impl Header {
    pub fn add_line(&mut self, line: &[u8]) {
        let line = line.trim_end_with(|c| c == '\n' || c == '\r');
        if line.trim().is_empty() {
            return;
        }
        self.text.extend_from_slice(line);
        self.text.push(b'\n');
        let value = |key: &[u8]| line.split(|&byte| byte == b'\t').find_map(|field| field.strip_prefix(key));
        if line.starts_with(b"@SQ\t")
            && let (Some(name), Some(length)) =
                (value(b"SN:"), value(b"LN:").and_then(|length| integer(length.trim())))
        {
            self.add_sequence(name, length.max(0) as u64);
        }
    }

    /// Whether its `@HD` line has `field`, such as `SO:coordinate`.
    pub fn says(&self, field: &str) -> bool {
        let first = self.text.lines().next().filter(|line| line.starts_with(b"@HD\t"));
        first.is_some_and(|line| line.split_str("\t").any(|own| own == field.as_bytes()))
    }

    pub fn add_sequence(&mut self, name: &[u8], length: u64) {
        if self.names.intern(name) == self.lengths.len() {
            self.lengths.push(length);
        }
    }
}

/// A record is the lines of one read, without the last line end.
#[derive(Default)]
pub struct Alignments {
    pub census: Option<Arc<Census>>,
    /// The lines go to [`abridge`], so only that parses and checks them.
    pub is_abridged: bool,
}

impl Framing for Alignments {
    fn unit(&self) -> Option<&'static str> {
        Some("read")
    }

    /// The last read may go on, so the cut comes before it.
    fn cut(&self, bytes: &[u8]) -> usize {
        let mut end = memchr::memrchr(b'\n', bytes).map_or(0, |at| at + 1);
        let mut last = None;
        for line in bytes[..end].lines_with_terminator().rev() {
            if !is_blank(line) && *last.get_or_insert(name(line)) != name(line) {
                return end;
            }
            end -= line.len();
        }
        0
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let whole = &bytes[..self.cut(bytes)];
        let (mut len, mut count, mut last) = (0, 0, None);
        for line in whole.lines_with_terminator() {
            if !is_blank(line) && last.replace(name(line)) != Some(name(line)) {
                if count == most {
                    break;
                }
                count += 1;
            }
            len += line.len();
        }
        (len, count)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (bytes, mut notes) = (&buffer[..range.end], Vec::new());
        let wanted = self.census.is_some().then_some(&mut notes);
        let framed = vectorized!(|lanes| frame(lanes, bytes, range.start, !self.is_abridged, spans, wanted));
        self.census.iter().for_each(|census| census.add(&notes));
        framed
    }
}

#[inline(always)]
fn frame(
    lanes: impl Lanes,
    bytes: &[u8],
    mut at: usize,
    checks: bool,
    spans: &mut Vec<Span>,
    mut notes: Option<&mut Vec<Note>>,
) -> Result<()> {
    let (mut read, mut name) = (0..0, None);
    while at < bytes.len() {
        let (text, next) = line_at(lanes, bytes, at);
        if !text.is_empty() {
            let own = &text[..find(lanes, text, 0, b'\t').unwrap_or(text.len())];
            if !is_same_read(name, own) {
                if name.replace(own).is_some() {
                    spans.push(Span::new(read.start, read.end));
                }
                read.start = at;
                if let Some(notes) = &mut notes {
                    notes.push(Note::new(own));
                }
            }
            if checks {
                Line::parse(lanes, text).check(lanes)?;
            }
            if let Some(note) = notes.as_mut().and_then(|notes| notes.last_mut()) {
                note.add_line(integer_in(text, field_after(lanes, text, own.len())).unwrap_or(0) as u16);
            }
            read.end = at + text.len();
        }
        at = next;
    }
    spans.extend(name.map(|_| Span::new(read.start, read.end)));
    Ok(())
}

fn is_blank(line: &[u8]) -> bool {
    matches!(line, b"\n" | b"\r\n")
}

fn name(line: &[u8]) -> &[u8] {
    &line[..memchr::memchr(b'\t', line).unwrap_or(line.len())]
}

/// Appends an `@SQ` line.
pub fn write_sequence_line(name: &[u8], length: u64, out: &mut Vec<u8>) {
    let _ = writeln!(out, "@SQ\tSN:{}\tLN:{length}", name.as_bstr());
}
