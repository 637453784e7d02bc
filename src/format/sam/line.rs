//! One SAM line, and its fields.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::LazyLock;

use bstr::ByteSlice;
use memchr::memmem::Finder;
use smallvec::SmallVec;

use crate::diagnostic::{Error, Result};
use crate::format::brief::{self, Figures};
use crate::format::hit::{self, Hit, Step};
use crate::simd::reads::{equal_at, find};
use crate::simd::{Class, Lanes, Padded, Portable, first_bits, vectorized};
use crate::value::eight_digits;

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

/// The line at `start` without its line end, and where the next one starts.
#[inline(always)]
pub(super) fn line_at(lanes: impl Lanes, bytes: &[u8], start: usize) -> (&[u8], usize) {
    let end = find(lanes, bytes, start, b'\n').unwrap_or(bytes.len());
    let text = &bytes[start..end];
    (text.strip_suffix(b"\r").unwrap_or(text), end + 1)
}

/// Checks a read's lines, and appends a brief for each.
pub fn abridge(read: &[u8], joins_mates: bool, out: &mut Vec<u8>) -> Result<()> {
    vectorized!(|lanes| {
        let mut at = 0;
        while at < read.len() {
            let text;
            (text, at) = line_at(lanes, read, at);
            if !text.is_empty() {
                Line::parse(lanes, text).write_brief(lanes, joins_mates, out)?;
            }
        }
        Ok(())
    })
}

fn scan(bytes: &[u8], start: usize) -> (Line<'_>, usize) {
    vectorized!(|lanes| Line::scan(lanes, bytes, start))
}

/// The field of a line that follows the one that ends at `end`.
#[inline(always)]
pub(super) fn field_after(lanes: impl Lanes, text: &[u8], end: usize) -> Range<usize> {
    let start = text.len().min(end + 1);
    start..find(lanes, text, start, b'\t').unwrap_or(text.len())
}

/// Whether `cigar` is `*`, or lengths that each have an operation.
#[inline(always)]
fn is_cigar(lanes: impl Lanes, cigar: Padded) -> bool {
    const OPERATIONS: Class = Class::of(&[
        (b'=', b'='),
        (b'B', b'B'),
        (b'D', b'D'),
        (b'H', b'I'),
        (b'M', b'N'),
        (b'P', b'P'),
        (b'S', b'S'),
        (b'X', b'X'),
    ]);
    let (mut spare, mut was_digit, mut faults) = (MaybeUninit::uninit(), 0, 0);
    for at in (0..cigar.text.len()).step_by(64) {
        let block = cigar.block(at, &mut spare);
        let digits = lanes.within(block, b'0', b'9');
        let operations = lanes.among(block, &OPERATIONS) & (digits << 1 | was_digit);
        faults |= !(digits | operations) & first_bits(cigar.text.len() - at);
        was_digit = digits >> 63;
    }
    (faults == 0) & cigar.text.last().is_some_and(|last| !last.is_ascii_digit()) | (cigar.text == b"*")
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
        let (text, next) = line_at(lanes, bytes, start);
        (Line::parse(lanes, text), next)
    }

    #[inline(always)]
    pub(super) fn parse(lanes: impl Lanes, text: &'a [u8]) -> Line<'a> {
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
        Line { flag: line.number(Field::Flag) as u16, ..line }
    }

    #[inline(always)]
    fn bases(&self, lanes: impl Lanes) -> Range<usize> {
        field_after(lanes, self.text, self.ends[SHORT_FIELDS - 1] as usize)
    }

    #[inline(always)]
    pub(super) fn check(&self, lanes: impl Lanes) -> Result<()> {
        let bases = self.bases(lanes);
        let qualities_fit = matches!(self.text.get(bases.end + 1 + bases.len()), None | Some(b'\t'));
        let is_whole =
            bases.end < self.text.len() && self.text[0] != b'@' && (qualities_fit || !self.runs_on());
        let is_sound = is_whole
            && self.integer(Field::Flag) == Some(self.flag.into())
            && self.integer(Field::Position).is_some()
            && self.integer(Field::MappingQuality).is_some()
            && self.integer(Field::MatePosition).is_some()
            && self.integer(Field::TemplateLength).is_some()
            && is_cigar(lanes, Padded::new(self.text, self.range(Field::Cigar)));
        if is_sound { Ok(()) } else { Err(self.fault()) }
    }

    #[inline(always)]
    fn write_brief(&self, lanes: impl Lanes, joins_mates: bool, out: &mut Vec<u8>) -> Result<()> {
        self.check(lanes)?;
        let bases = self.bases(lanes);
        let tags = &self.text[field_after(lanes, self.text, bases.end).end..];
        let figures = Figures {
            flag: self.flag,
            position: self.position(),
            bases: Some(bases.len()).filter(|_| self.has_bases()),
            edit_distance: edit_distance(tags),
            has_rivals: Line::has_rivals_in(tags),
            mapping_quality: if joins_mates { self.mapping_quality() as u8 } else { 0 },
            fragment: if joins_mates { self.fragment() } else { 0 },
        };
        brief::write(figures, self.steps(), self.reference(), out);
        Ok(())
    }

    /// Whether what follows QUAL is no optional field, as when a line that was cut off runs into the next.
    #[inline(never)]
    fn runs_on(&self) -> bool {
        self.tags().next().is_some_and(|tag| !matches!(tag, [_, _, b':', _, b':', ..]))
    }

    #[cold]
    fn fault(&self) -> Error {
        let fields = self.text.split(|&byte| byte == b'\t').count();
        let start = self.text[..self.text.len().min(40)].as_bstr();
        Error::run(match fields {
            _ if self.text[0] == b'@' => format!("the header line {start:?} comes after alignments"),
            ..FIELDS => format!("a SAM line has {FIELDS} fields or more, but {start:?} has {fields}"),
            _ if self.runs_on() => {
                format!("the line {start:?} seems to be cut off, and to run into the next")
            }
            _ if self.integer(Field::Flag).is_some_and(|flag| u16::try_from(flag).is_err()) => {
                format!("FLAG is out of range in {start:?}")
            }
            _ if !is_cigar(Portable, self.field(Field::Cigar).into()) => {
                format!("the CIGAR is malformed in {start:?}")
            }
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
    pub fn onward(&self, field: Field) -> &'a [u8] {
        &self.text[self.range(field).start..]
    }

    #[inline(always)]
    fn integer(&self, field: Field) -> Option<i64> {
        integer_in(self.text, self.range(field))
    }

    #[inline(always)]
    pub fn number(&self, field: Field) -> i64 {
        self.integer(field).unwrap_or(0)
    }

    /// The optional fields.
    pub fn tags(&self) -> impl Iterator<Item = &'a [u8]> {
        self.text[self.range(Field::Qualities).end..]
            .split(|&byte| byte == b'\t')
            .filter(|tag| !tag.is_empty())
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

impl<'a> Hit<'a> for Line<'a> {
    #[inline(always)]
    fn all_in(read: &'a [u8]) -> impl Iterator<Item = Line<'a>> {
        lines(read)
    }

    /// `visit` is compiled into the scan, so no line is copied.
    #[inline(always)]
    fn for_each_in(read: &'a [u8], mut visit: impl FnMut(&Line<'a>)) {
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

    #[inline(always)]
    fn is_alone_in(read: &[u8]) -> bool {
        memchr::memchr(b'\n', read).is_none()
    }

    #[inline]
    fn has_rivals_in(read: &[u8]) -> bool {
        static NH: LazyLock<Finder> = LazyLock::new(|| Finder::new(b"\tNH:i:"));
        let is_several = |at: usize| {
            let digits = read[at + NH.needle().len()..].split(|byte| !byte.is_ascii_digit()).next();
            digits.and_then(integer).is_some_and(|hits| hits > 1)
        };
        read.contains(&b'H') && NH.find_iter(read).any(is_several)
    }

    fn as_read(written: &[u8]) -> &[u8] {
        written.strip_suffix(b"\n").unwrap_or(written)
    }

    fn bytes(&self) -> &'a [u8] {
        self.text
    }

    #[inline(always)]
    fn flag(&self) -> u16 {
        self.flag
    }

    #[inline(always)]
    fn reference(&self) -> Padded<'a> {
        Padded::new(self.text, self.range(Field::Reference))
    }

    #[inline(always)]
    fn position(&self) -> i64 {
        self.number(Field::Position)
    }

    #[inline(always)]
    fn steps(&self) -> impl Iterator<Item = Step> {
        let mut cigar = self.field(Field::Cigar).iter();
        std::iter::from_fn(move || {
            let mut length = 0u32;
            loop {
                match *cigar.next()? {
                    digit @ b'0'..=b'9' => {
                        length = length.wrapping_mul(10).wrapping_add((digit - b'0').into())
                    }
                    letter => return Some((length, letter)),
                }
            }
        })
    }

    #[inline(always)]
    fn has_bases(&self) -> bool {
        !self.text[self.ends[SHORT_FIELDS - 1] as usize..].starts_with(b"\t*\t")
    }

    fn has_rivals(&self) -> bool {
        Line::has_rivals_in(&self.text[self.range(Field::Qualities).end..])
    }

    fn mapping_quality(&self) -> i64 {
        self.number(Field::MappingQuality).clamp(0, 255)
    }

    fn fragment(&self) -> u64 {
        let hit_index = self.tags().find_map(|tag| integer(tag.strip_prefix(b"HI:i:")?));
        let other = (self.field(Field::MateReference), self.number(Field::MatePosition));
        hit::fragment_key(
            self.field(Field::Name),
            self.flag,
            hit_index,
            [(self.reference().text, self.position()), other],
        )
    }

    fn bases_len(&self) -> i64 {
        self.range(Field::Bases).len() as i64
    }

    #[inline(always)]
    fn edit_distance(&self) -> Option<i64> {
        edit_distance(&self.text[self.range(Field::Qualities).end..])
    }

    fn write(&self, out: &mut Vec<u8>) {
        self.write_with(&[], out);
    }

    fn write_unmapped(&self, flag: u16, out: &mut Vec<u8>) {
        let mut digits = itoa::Buffer::new();
        let flag = digits.format(flag).as_bytes();
        self.write_with(&[(Field::Flag, flag), (Field::Reference, b"*"), (Field::Cigar, b"*")], out);
    }

    fn write_with_bases(&self, donor: &Self, softens: bool, out: &mut Vec<u8>) {
        let soften = |&letter: &u8| if softens && letter == b'H' { b'S' } else { letter };
        let cigar: SmallVec<[u8; 64]> = self.field(Field::Cigar).iter().map(soften).collect();
        let (bases, qualities) = (donor.field(Field::Bases), donor.field(Field::Qualities));
        let at = out.len() + self.range(Field::Bases).start;
        self.write_with(&[(Field::Cigar, &cigar), (Field::Bases, bases), (Field::Qualities, qualities)], out);
        if self.is_opposite(donor) {
            let (own_bases, rest) = out[at..].split_at_mut(bases.len());
            turn(own_bases, &mut rest[1..=qualities.len()]);
        }
    }
}

/// `tags` starts with a tab.
#[inline(always)]
fn edit_distance(tags: &[u8]) -> Option<i64> {
    const TAG: &[u8] = b"\tNM:i:";
    // Mappers put it first.
    let later = || (1..tags.len()).find_map(|at| tags[at..].strip_prefix(TAG));
    let value = tags.strip_prefix(TAG).or_else(later)?;
    integer(&value[..value.iter().position(u8::is_ascii_whitespace).unwrap_or(value.len())])
}

/// Makes a sequence that of the other strand.
pub fn turn(bases: &mut [u8], qualities: &mut [u8]) {
    const CODES: &[u8] = b"ACGTURYKMBDHVacgturykmbdhv";
    const COMPLEMENTS: &[u8] = b"TGCAAYRMKVHDBtgcaayrmkvhdb";
    const OTHER: [u8; 256] = {
        let (mut other, mut at) = ([0; 256], 0);
        while at < CODES.len() {
            other[CODES[at] as usize] = CODES[at] ^ COMPLEMENTS[at];
            at += 1;
        }
        other
    };
    bases.reverse();
    qualities.reverse();
    for base in bases {
        *base ^= OTHER[usize::from(*base)];
    }
}

#[inline(always)]
pub(super) fn integer_in(text: &[u8], range: Range<usize>) -> Option<i64> {
    match text[range.start..].first_chunk().and_then(|&word| short_integer(word, range.len())) {
        None => integer(&text[range]),
        number => number,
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
