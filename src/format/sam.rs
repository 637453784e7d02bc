//! SAM: a header, and then a line for each alignment. Adjacent lines of one name are one read.

use std::io::Write;
use std::ops::Range;

use bstr::ByteSlice;

use super::{Framing, bam};
use crate::diagnostic::{Error, Result};
use crate::io::Source;
use crate::simd::reads::{find, mask_at};
use crate::simd::{Lanes, vectorized};
use crate::value::{KeyTable, Span};

pub const PROPER_PAIR: u16 = 0x2;
pub const UNMAPPED: u16 = 0x4;
pub const REVERSE: u16 = 0x10;
pub const FIRST_MATE: u16 = 0x40;
pub const SECOND_MATE: u16 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Name,
    Flag,
    Reference,
    Position,
    MappingQuality,
    Cigar,
    MateReference,
    MatePosition,
    TemplateLength,
    Bases,
    Qualities,
}

const FIELDS: usize = 11;

/// What comes before the alignments.
#[derive(Default)]
pub struct Header {
    /// Whole lines.
    pub text: Vec<u8>,
    /// The reference sequences, in the header's order.
    pub names: KeyTable,
    pub lengths: Vec<u64>,
}

/// How the alignments after a header are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Text,
    /// Text whose lines end in CR LF.
    DosText,
    Bam,
}

impl Header {
    /// Takes the header off the front of `source`.
    pub fn read(&mut self, source: &mut Source, longest_line: usize) -> Result<Encoding> {
        let named = |name: &str, error: Error| error.context(name);
        if source.peek(4)?.starts_with(bam::MAGIC) {
            return bam::read_header(source, self)
                .map(|()| Encoding::Bam)
                .map_err(|e| named(source.name(), e));
        }
        let mut wanted = 1 << 16;
        loop {
            let head = source.peek(wanted)?;
            let (is_all, mut taken) = (head.len() < wanted, 0);
            for line in head.lines_with_terminator().take_while(|line| is_all || line.ends_with(b"\n")) {
                if !line.starts_with(b"@") && !line.trim().is_empty() {
                    let encoding = if line.ends_with(b"\r\n") { Encoding::DosText } else { Encoding::Text };
                    source.skip(taken);
                    return Ok(encoding);
                }
                self.add_line(line);
                taken += line.len();
            }
            source.skip(taken);
            if is_all {
                return Ok(Encoding::Text);
            }
            if taken == 0 && wanted > longest_line {
                let error =
                    Error::run(format_args!("a line is longer than the limit of {longest_line} bytes"));
                return Err(named(source.name(), error.help("--max-record raises the limit")));
            }
            wanted *= if taken == 0 { 2 } else { 1 };
        }
    }

    pub fn add_line(&mut self, line: &[u8]) {
        let line = line.trim_end_with(|c| c == '\n' || c == '\r');
        if line.trim().is_empty() {
            return;
        }
        self.text.extend_from_slice(line);
        self.text.push(b'\n');
        let value = |key: &[u8]| line.split(|&byte| byte == b'\t').find_map(|field| field.strip_prefix(key));
        if line.starts_with(b"@SQ\t")
            && let (Some(name), Some(length)) = (value(b"SN:"), value(b"LN:").and_then(integer))
        {
            self.add_sequence(name, length.max(0) as u64);
        }
    }

    pub fn add_sequence(&mut self, name: &[u8], length: u64) {
        if self.names.intern(name) == self.lengths.len() {
            self.lengths.push(length);
        }
    }
}

/// A record is the lines of one read, without the last line end.
pub struct Alignments;

impl Framing for Alignments {
    fn width(&self) -> usize {
        1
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
        let (bytes, mut at) = (&buffer[..range.end], range.start);
        let (mut read, mut read_name) = (None::<Range<usize>>, &[][..]);
        vectorized!(|lanes| {
            while at < bytes.len() {
                let (line, next) = Line::scan(lanes, bytes, at);
                if !line.text.is_empty() {
                    if line.field(Field::Name) != read_name {
                        spans.extend(read.take().map(|read| Span::new(read.start, read.end)));
                    }
                    line.check()?;
                    read_name = line.field(Field::Name);
                    read = Some(read.as_ref().map_or(at, |read| read.start)..at + line.text.len());
                }
                at = next;
            }
            spans.extend(read.take().map(|read| Span::new(read.start, read.end)));
            Ok(())
        })
    }
}

fn is_blank(line: &[u8]) -> bool {
    matches!(line, b"\n" | b"\r\n")
}

fn name(line: &[u8]) -> &[u8] {
    &line[..memchr::memchr(b'\t', line).unwrap_or(line.len())]
}

/// One alignment.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// Without its line end.
    pub text: &'a [u8],
    /// Where each field ends. One that is missing ends with the line.
    ends: [u32; FIELDS],
}

/// The lines of a read.
#[inline]
pub fn lines(read: &[u8]) -> impl Iterator<Item = Line<'_>> + Clone {
    let mut at = 0;
    std::iter::from_fn(move || {
        while at < read.len() {
            let line;
            (line, at) = vectorized!(|lanes| Line::scan(lanes, read, at));
            if !line.text.is_empty() {
                return Some(line);
            }
        }
        None
    })
}

impl<'a> Line<'a> {
    /// The line at `start`, and where the next one starts.
    #[inline(always)]
    fn scan(lanes: impl Lanes, bytes: &'a [u8], start: usize) -> (Line<'a>, usize) {
        let end = find(lanes, bytes, start, b'\n').unwrap_or(bytes.len());
        let text = &bytes[start..end];
        let text = text.strip_suffix(b"\r").unwrap_or(text);
        let (mut ends, mut found, mut at) = ([text.len() as u32; FIELDS], 0, 0);
        while found < FIELDS && at < text.len() {
            let mut tabs = mask_at(
                text,
                at,
                #[inline(always)]
                |block| lanes.equal(block, b'\t'),
            );
            while tabs != 0 && found < FIELDS {
                ends[found] = at as u32 + tabs.trailing_zeros();
                (found, tabs) = (found + 1, tabs & (tabs - 1));
            }
            at += 64;
        }
        (Line { text, ends }, end + 1)
    }

    #[inline(always)]
    fn check(&self) -> Result<()> {
        use Field::{Flag, MappingQuality, MatePosition, Position, TemplateLength};
        let is_number = |field| integer(self.field(field)).is_some();
        let is_whole = (self.ends[FIELDS - 2] as usize) < self.text.len() && self.text[0] != b'@';
        let has_flag = integer(self.field(Flag)).is_some_and(|flag| u16::try_from(flag).is_ok());
        if is_whole
            && has_flag
            && [Position, MappingQuality, MatePosition, TemplateLength].into_iter().all(is_number)
        {
            return Ok(());
        }
        Err(self.fault())
    }

    #[cold]
    fn fault(&self) -> Error {
        let fields = self.text.split(|&byte| byte == b'\t').count();
        let start = self.text[..self.text.len().min(40)].as_bstr();
        Error::run(match fields {
            _ if self.text[0] == b'@' => format!("the header line {start:?} comes after alignments"),
            ..FIELDS => format!("a SAM line has {FIELDS} fields or more, but {start:?} has {fields}"),
            _ => format!("FLAG, POS, MAPQ, PNEXT and TLEN must be numbers, but not all are in {start:?}"),
        })
    }

    #[inline(always)]
    fn range(&self, field: Field) -> Range<usize> {
        let end = self.ends[field as usize] as usize;
        (field as usize).checked_sub(1).map_or(0, |before| end.min(self.ends[before] as usize + 1))..end
    }

    #[inline(always)]
    pub fn field(&self, field: Field) -> &'a [u8] {
        &self.text[self.range(field)]
    }

    #[inline]
    pub fn number(&self, field: Field) -> i64 {
        integer(self.field(field)).unwrap_or(0)
    }

    #[inline]
    pub fn has(&self, flag: u16) -> bool {
        self.number(Field::Flag) as u16 & flag != 0
    }

    #[inline]
    pub fn is_mapped(&self) -> bool {
        !self.has(UNMAPPED)
    }

    pub fn has_bases(&self) -> bool {
        self.field(Field::Bases) != b"*"
    }

    /// 0 for a first mate, 1 for a second, and 2 for a read that has no mate.
    pub fn mate(&self) -> usize {
        [FIRST_MATE, SECOND_MATE].iter().position(|&flag| self.has(flag)).unwrap_or(2)
    }

    /// The optional fields.
    pub fn tags(&self) -> impl Iterator<Item = &'a [u8]> {
        self.text[self.ends[FIELDS - 1] as usize..].split(|&byte| byte == b'\t').filter(|tag| !tag.is_empty())
    }

    #[inline]
    pub fn edit_distance(&self) -> Option<i64> {
        self.tags().find_map(|tag| integer(tag.strip_prefix(b"NM:i:")?))
    }

    /// The total length of the CIGAR operations that `counts` picks. A CIGAR that is not one has none.
    #[inline]
    pub fn cigar_length(&self, counts: impl Fn(u8) -> bool) -> i64 {
        let add = |total: i64, step: Option<(u32, u8)>| {
            step.map(|(length, operation)| total + if counts(operation) { i64::from(length) } else { 0 })
        };
        cigar(self.field(Field::Cigar)).try_fold(0, add).unwrap_or(0)
    }

    /// Appends the line and a line end, with some fields changed. `changes` is in the order of the fields.
    pub fn write_with(&self, changes: &[(Field, &[u8])], out: &mut Vec<u8>) {
        let mut copied = 0;
        for &(field, new) in changes {
            let old = self.range(field);
            out.extend_from_slice(&self.text[copied..old.start]);
            out.extend_from_slice(new);
            copied = old.end;
        }
        out.extend_from_slice(&self.text[copied..]);
        out.push(b'\n');
    }
}

/// The length and letter of each operation; `None` where there is no such pair.
#[inline]
pub fn cigar(mut text: &[u8]) -> impl Iterator<Item = Option<(u32, u8)>> {
    std::iter::from_fn(move || {
        let digits =
            text.iter().position(|byte| !byte.is_ascii_digit()).unwrap_or(text.len().checked_sub(1)?);
        let (step, rest) = text.split_at(digits + 1);
        text = rest;
        let length = integer(&step[..digits]).and_then(|length| u32::try_from(length).ok());
        Some(length.zip(step.last().copied().filter(|letter| !letter.is_ascii_digit())))
    })
}

/// A decimal integer of up to 18 digits.
#[inline(always)]
pub fn integer(text: &[u8]) -> Option<i64> {
    let (sign, digits) = match text {
        [b'-', digits @ ..] => (-1, digits),
        [b'+', digits @ ..] | digits => (1, digits),
    };
    if !(1..=18).contains(&digits.len()) {
        return None;
    }
    let add = |value: i64, digit: &u8| digit.is_ascii_digit().then(|| value * 10 + i64::from(digit - b'0'));
    digits.iter().try_fold(0, add).map(|value| sign * value)
}

/// Appends an `@SQ` line.
pub fn write_sequence_line(name: &[u8], length: u64, out: &mut Vec<u8>) {
    let _ = writeln!(out, "@SQ\tSN:{}\tLN:{length}", name.as_bstr());
}
