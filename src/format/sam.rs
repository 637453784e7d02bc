//! SAM: a header, and then a line for each alignment. Adjacent lines of one name are one read.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use bstr::ByteSlice;

use super::Framing;
use crate::diagnostic::{Error, Result};

use super::census::{Census, Note};
use crate::simd::reads::{equal_at, find};
use crate::simd::{Lanes, vectorized};
use crate::table::KeyTable;
use crate::value::{Span, eight_digits};

pub const PROPER_PAIR: u16 = 0x2;
pub const UNMAPPED: u16 = 0x4;
pub const REVERSE: u16 = 0x10;
pub const FIRST_MATE: u16 = 0x40;
pub const SECOND_MATE: u16 = 0x80;
pub const SECONDARY: u16 = 0x100;
pub const SUPPLEMENTARY: u16 = 0x800;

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
/// Those before SEQ.
const SHORT_FIELDS: usize = Field::Bases as usize;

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
        let framed = vectorized!(|lanes| frame(lanes, bytes, range.start, spans, wanted));
        self.census.iter().for_each(|census| census.add(&notes));
        framed
    }
}

#[inline(always)]
fn frame(
    lanes: impl Lanes,
    bytes: &[u8],
    mut at: usize,
    spans: &mut Vec<Span>,
    mut notes: Option<&mut Vec<Note>>,
) -> Result<()> {
    let (mut read, mut name) = (0..0, None);
    while at < bytes.len() {
        let (line, next) = Line::scan(lanes, bytes, at);
        if !line.text.is_empty() {
            if name != Some(line.field(Field::Name)) {
                if name.replace(line.field(Field::Name)).is_some() {
                    spans.push(Span::new(read.start, read.end));
                }
                read.start = at;
                if let Some(notes) = &mut notes {
                    notes.push(Note::new(line.field(Field::Name)));
                }
            }
            line.check(lanes)?;
            if let Some(note) = notes.as_mut().and_then(|notes| notes.last_mut()) {
                note.add_line(line.flag);
            }
            read.end = at + line.text.len();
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

/// One alignment.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// Without its line end.
    pub text: &'a [u8],
    /// Where each short field ends; one that is missing ends with the line. The rest are found when they are wanted.
    ends: [u32; SHORT_FIELDS],
    flag: u16,
}

/// The lines of a read.
#[inline]
pub fn lines(read: &[u8]) -> Lines<'_> {
    Lines { read, at: 0 }
}

/// As a loop over [`lines`], for the hottest natives: `visit` is compiled into the scan, so no line is copied.
#[inline(always)]
pub fn for_each_line<'a>(read: &'a [u8], mut visit: impl FnMut(&Line<'a>)) {
    vectorized!(|lanes| {
        let mut at = 0;
        while at < read.len() {
            let (line, next) = Line::scan(lanes, read, at);
            if !line.text.is_empty() {
                visit(&line);
            }
            at = next;
        }
    })
}

#[derive(Clone)]
pub struct Lines<'a> {
    read: &'a [u8],
    at: usize,
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Line<'a>> {
        while self.at < self.read.len() {
            let line;
            (line, self.at) = scan(self.read, self.at);
            if !line.text.is_empty() {
                return Some(line);
            }
        }
        None
    }
}

fn scan(bytes: &[u8], start: usize) -> (Line<'_>, usize) {
    vectorized!(|lanes| Line::scan(lanes, bytes, start))
}

/// The field of a line that follows the one that ends at `end`.
#[inline(always)]
fn field_after(lanes: impl Lanes, text: &[u8], end: usize) -> Range<usize> {
    let start = text.len().min(end + 1);
    start..find(lanes, text, start, b'\t').unwrap_or(text.len())
}

#[inline(never)]
fn short_ends(text: &[u8]) -> [u32; SHORT_FIELDS] {
    let mut tabs = memchr::memchr_iter(b'\t', text);
    std::array::from_fn(|_| tabs.next().unwrap_or(text.len()) as u32)
}

impl<'a> Line<'a> {
    /// The line at `start`, and where the next one starts.
    #[inline(always)]
    fn scan(lanes: impl Lanes, bytes: &'a [u8], start: usize) -> (Line<'a>, usize) {
        let end = find(lanes, bytes, start, b'\n').unwrap_or(bytes.len());
        let text = &bytes[start..end];
        let text = text.strip_suffix(b"\r").unwrap_or(text);
        // The short fields nearly always lie in two blocks, and are then found without a branch.
        let mut tabs =
            u128::from(equal_at(lanes, text, 0, b'\t')) | u128::from(equal_at(lanes, text, 64, b'\t')) << 64;
        let mut ends = [0; SHORT_FIELDS];
        if tabs.count_ones() as usize >= SHORT_FIELDS {
            for end in &mut ends {
                (*end, tabs) = (tabs.trailing_zeros(), tabs & tabs.wrapping_sub(1));
            }
        } else {
            ends = short_ends(text);
        }
        let line = Line { text, ends, flag: 0 };
        (Line { flag: line.number(Field::Flag) as u16, ..line }, end + 1)
    }

    #[inline(always)]
    fn bases(&self, lanes: impl Lanes) -> Range<usize> {
        field_after(lanes, self.text, self.ends[SHORT_FIELDS - 1] as usize)
    }

    #[inline(always)]
    fn check(&self, lanes: impl Lanes) -> Result<()> {
        let is_whole = self.bases(lanes).end < self.text.len() && self.text[0] != b'@';
        let is_sound = is_whole
            && self.integer(Field::Flag) == Some(self.flag.into())
            && self.integer(Field::Position).is_some()
            && self.integer(Field::MappingQuality).is_some()
            && self.integer(Field::MatePosition).is_some()
            && self.integer(Field::TemplateLength).is_some();
        if is_sound { Ok(()) } else { Err(self.fault()) }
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
        let end = |field: usize| self.ends[field] as usize;
        match field {
            Field::Name => 0..end(0),
            Field::Bases => vectorized!(|lanes| self.bases(lanes)),
            Field::Qualities => vectorized!(|lanes| field_after(lanes, self.text, self.bases(lanes).end)),
            _ => end(field as usize).min(end(field as usize - 1) + 1)..end(field as usize),
        }
    }

    #[inline(always)]
    pub fn field(&self, field: Field) -> &'a [u8] {
        &self.text[self.range(field)]
    }

    /// The line from `field` on.
    #[inline(always)]
    pub fn onward(&self, field: Field) -> &'a [u8] {
        &self.text[self.range(field).start..]
    }

    #[inline(always)]
    fn integer(&self, field: Field) -> Option<i64> {
        let range = self.range(field);
        match self.onward(field).first_chunk().and_then(|&word| short_integer(word, range.len())) {
            None => integer(&self.text[range]),
            number => number,
        }
    }

    #[inline(always)]
    pub fn number(&self, field: Field) -> i64 {
        self.integer(field).unwrap_or(0)
    }

    #[inline]
    pub fn has(&self, flag: u16) -> bool {
        self.flag & flag != 0
    }

    #[inline]
    pub fn is_mapped(&self) -> bool {
        !self.has(UNMAPPED)
    }

    pub fn has_bases(&self) -> bool {
        !self.text[self.ends[SHORT_FIELDS - 1] as usize..].starts_with(b"\t*\t")
    }

    /// 0 for a first mate, 1 for a second, and 2 for a read that has no mate.
    pub fn mate(&self) -> usize {
        [FIRST_MATE, SECOND_MATE].iter().position(|&flag| self.has(flag)).unwrap_or(2)
    }

    /// How many bases of the read are left out before SEQ, and after it.
    pub fn hard_clips(&self) -> [i64; 2] {
        let mut steps = self.field(Field::Cigar).split_inclusive(|byte| !byte.is_ascii_digit());
        [steps.next(), steps.next_back()]
            .map(|step| step.and_then(|step| integer(step.strip_suffix(b"H")?)).unwrap_or(0))
    }

    /// The optional fields.
    pub fn tags(&self) -> impl Iterator<Item = &'a [u8]> {
        self.text[self.range(Field::Qualities).end..]
            .split(|&byte| byte == b'\t')
            .filter(|tag| !tag.is_empty())
    }

    #[inline(always)]
    pub fn edit_distance(&self) -> Option<i64> {
        const TAG: &[u8] = b"\tNM:i:";
        let tags = &self.text[self.range(Field::Qualities).end..];
        // Mappers put it first.
        let later = || (1..tags.len()).find_map(|at| tags[at..].strip_prefix(TAG));
        let value = tags.strip_prefix(TAG).or_else(later)?;
        integer(&value[..value.iter().position(|&byte| byte == b'\t').unwrap_or(value.len())])
    }

    /// The total length of the CIGAR operations that `counts` picks.
    #[inline]
    pub fn cigar_length(&self, counts: impl Fn(u8) -> bool) -> i64 {
        let (mut total, mut length) = (0, 0u32);
        for &byte in self.field(Field::Cigar) {
            let digit = u32::from(byte.wrapping_sub(b'0'));
            total += if counts(byte) { i64::from(length) } else { 0 };
            length = if digit < 10 { length.wrapping_mul(10).wrapping_add(digit) } else { 0 };
        }
        total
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

/// The number in the first `len` bytes of `word`, if they are one to eight digits. It takes no branch on them.
#[inline(always)]
fn short_integer(word: [u8; 8], len: usize) -> Option<i64> {
    const EACH: u64 = u64::MAX / 255;
    let unused = 8usize.checked_sub(len).filter(|&unused| unused < 8)?;
    let digits = (u64::from_le_bytes(word) ^ (EACH * u64::from(b'0'))) << (8 * unused);
    ((digits | digits.wrapping_add(EACH * 6)) & (EACH * 0xf0) == 0).then(|| eight_digits(digits))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_integers_are_read_as_long_ones_are() {
        let mut rng = fastrand::Rng::with_seed(5);
        for _ in 0..100_000 {
            let word = [(); 8].map(|()| if rng.u8(..10) == 0 { rng.u8(..) } else { rng.u8(b'/'..=b':') });
            let text = &word[..rng.usize(..=8)];
            assert_eq!(short_integer(word, text.len()), integer(text).filter(|_| text[0].is_ascii_digit()));
        }
    }
}
