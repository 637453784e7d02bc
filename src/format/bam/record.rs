//! The parts of a BAM record, and the brief or the SAM line that they make.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::format::brief::{self, Figures};
use crate::format::hit::{self, Step};
use crate::format::sam::Header;

pub const BASES: &[u8; 16] = b"=ACMGRSVTWYHKDBN";
pub const OPERATIONS: &[u8; 9] = b"MIDNSHP=X";
/// The bytes of a record before its name, with those that give its size.
const FIXED: usize = 36;

/// The whole records at the start of `bytes`.
#[inline(always)]
pub fn records(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || bytes.split_off(..4 + u32::from_le_bytes(*bytes.first_chunk()?) as usize))
}

/// With the NUL that ends it.
#[inline(always)]
pub fn name(record: &[u8]) -> &[u8] {
    record.get(12).and_then(|&len| record.get(FIXED..FIXED + usize::from(len))).unwrap_or_default()
}

#[inline(always)]
pub fn flag(record: &[u8]) -> Option<u16> {
    record.get(18..)?.first_chunk().map(|&flag| u16::from_le_bytes(flag))
}

pub fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

/// Appends a SAM line for each of a read's records.
pub fn decode(header: &Header, read: &[u8], out: &mut Vec<u8>) -> Result<()> {
    convert(header, read, |record| record.write_line(out))
}

/// Appends a brief for each of a read's records. It refuses the same damage as [`decode`].
pub fn abridge(header: &Header, read: &[u8], joins_mates: bool, out: &mut Vec<u8>) -> Result<()> {
    convert(header, read, |record| record.write_brief(joins_mates, out))
}

#[inline(always)]
fn convert(header: &Header, read: &[u8], mut write: impl FnMut(Record) -> Option<()>) -> Result<()> {
    records(read)
        .try_for_each(|bytes| Record::parse(header, bytes).and_then(&mut write).ok_or_else(|| damaged(bytes)))
}

#[cold]
fn damaged(record: &[u8]) -> Error {
    Error::run(format_args!("the BAM record of {:?} is damaged", until_nul(name(record)).as_bstr()))
}

struct Record<'a> {
    name: &'a [u8],
    flag: u16,
    reference: &'a [u8],
    position: i64,
    mapping_quality: u8,
    cigar: &'a [[u8; 4]],
    mate_reference: &'a [u8],
    mate_position: i64,
    template_length: i64,
    bases: &'a [u8],
    qualities: &'a [u8],
    tags: &'a [u8],
}

impl<'a> Record<'a> {
    #[inline(always)]
    fn parse(header: &'a Header, bytes: &'a [u8]) -> Option<Record<'a>> {
        let (fixed, mut rest) = bytes.split_first_chunk::<FIXED>()?;
        let word = |number: usize| i32::from_le_bytes(fixed.as_chunks().0[number]);
        let (steps, len) = (usize::from(word(4) as u16), word(5) as u32 as usize);
        let (name, cigar) = (rest.split_off(..fixed[12].into())?, rest.split_off(..4 * steps)?);
        let (bases, qualities) = (rest.split_off(..len.div_ceil(2))?, rest.split_off(..len)?);
        let (tags, cigar) = long_cigar(cigar, len, rest).unwrap_or((rest, cigar));
        let sequence = |number: i32| match usize::try_from(number) {
            Ok(number) => (number < header.names.len()).then(|| header.names.key(number)),
            Err(_) => Some(&b"*"[..]),
        };
        let record = Record {
            name,
            flag: flag(fixed)?,
            reference: sequence(word(1))?,
            position: i64::from(word(2)) + 1,
            mapping_quality: fixed[13],
            cigar: cigar.as_chunks().0,
            mate_reference: if word(6) == word(1) && word(1) >= 0 { b"=" } else { sequence(word(6))? },
            mate_position: i64::from(word(7)) + 1,
            template_length: word(8).into(),
            bases,
            qualities,
            tags,
        };
        record.cigar.iter().all(|step| usize::from(step[0] & 15) < OPERATIONS.len()).then_some(record)
    }

    #[inline(always)]
    fn steps(&self) -> impl Iterator<Item = Step> {
        self.cigar.iter().map(|&step| (u32::from_le_bytes(step) >> 4, OPERATIONS[usize::from(step[0] & 15)]))
    }

    #[inline(always)]
    fn write_brief(&self, joins_mates: bool, out: &mut Vec<u8>) -> Option<()> {
        let Record { flag, position, reference, mapping_quality, mut tags, .. } = *self;
        let bases = Some(self.qualities.len()).filter(|&len| len > 0);
        let mut figures = Figures {
            flag,
            position,
            bases,
            edit_distance: None,
            has_rivals: false,
            mapping_quality,
            fragment: 0,
        };
        let mut hit_index = None;
        while !tags.is_empty() {
            match take_tag(&mut tags)? {
                ([b'N', b'M'], kind, value) => {
                    figures.edit_distance = figures.edit_distance.or(integer(kind, value))
                }
                ([b'N', b'H'], kind, value) => figures.has_rivals |= integer(kind, value) > Some(1),
                ([b'H', b'I'], kind, value) => hit_index = hit_index.or(integer(kind, value)),
                _ => {}
            }
        }
        if joins_mates {
            let places = [(reference, position), (self.mate_reference, self.mate_position)];
            figures.fragment = hit::fragment_key(
                self.name.strip_suffix(b"\0").unwrap_or(self.name),
                figures.flag,
                hit_index,
                places,
            );
        }
        match self.cigar {
            [] => brief::write(figures, [(0, b'*')].into_iter(), reference.into(), out),
            _ => brief::write(figures, self.steps(), reference.into(), out),
        }
        Some(())
    }

    fn write_line(&self, out: &mut Vec<u8>) -> Option<()> {
        let put = |text: &[u8], numbers: &[i64], out: &mut Vec<u8>| {
            out.extend_from_slice(text);
            out.push(b'\t');
            for &number in numbers {
                push_number(number, out);
                out.push(b'\t');
            }
        };
        put(until_nul(self.name), &[self.flag.into()], out);
        put(self.reference, &[self.position, self.mapping_quality.into()], out);
        for (length, letter) in self.steps() {
            push_number(length.into(), out);
            out.push(letter);
        }
        put(if self.cigar.is_empty() { b"*" } else { b"" }, &[], out);
        put(self.mate_reference, &[self.mate_position, self.template_length], out);
        write_bases(self.bases, self.qualities, out);
        let mut tags = self.tags;
        while !tags.is_empty() {
            write_tag(take_tag(&mut tags)?, out);
        }
        out.push(b'\n');
        Some(())
    }
}

/// A CIGAR of over 65,535 operations is kept in a last optional field, `CG`. Gives the other fields, and it.
#[inline(always)]
fn long_cigar<'a>(cigar: &[u8], len: usize, tags: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    if cigar.len() != 8 || u32::from_le_bytes(*cigar.first_chunk()?) as usize != len << 4 | 4 {
        return None;
    }
    tags.find_iter(b"CGBI").find_map(|at| {
        let (&count, steps) = tags[at + 4..].split_first_chunk()?;
        (4 * u32::from_le_bytes(count) as usize == steps.len()).then_some((&tags[..at], steps))
    })
}

/// An optional field: its name, its type and its value.
type Tag<'a> = ([u8; 2], u8, &'a [u8]);

#[inline(always)]
fn take_tag<'a>(tags: &mut &'a [u8]) -> Option<Tag<'a>> {
    let (&[first, second, kind], rest) = tags.split_first_chunk()?;
    let len = match (kind, rest) {
        (b'A', _) => 1,
        (b'Z' | b'H', _) => memchr::memchr(0, rest)? + 1,
        (b'B', &[kind, a, b, c, d, ..]) => 5 + number_size(kind)? * u32::from_le_bytes([a, b, c, d]) as usize,
        _ => number_size(kind)?,
    };
    *tags = rest.get(len..)?;
    Some(([first, second], kind, &rest[..len]))
}

#[inline(always)]
fn number_size(kind: u8) -> Option<usize> {
    match kind {
        b'c' | b'C' => Some(1),
        b's' | b'S' => Some(2),
        b'i' | b'I' | b'f' => Some(4),
        _ => None,
    }
}

#[inline(always)]
fn integer(kind: u8, value: &[u8]) -> Option<i64> {
    Some(match (kind, value) {
        (b'C', &[a]) => a.into(),
        (b'c', &[a]) => a.cast_signed().into(),
        (b'S', &[a, b]) => u16::from_le_bytes([a, b]).into(),
        (b's', &[a, b]) => i16::from_le_bytes([a, b]).into(),
        (b'I', &[a, b, c, d]) => u32::from_le_bytes([a, b, c, d]).into(),
        (b'i', &[a, b, c, d]) => i32::from_le_bytes([a, b, c, d]).into(),
        _ => return None,
    })
}

fn push_number(number: i64, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

fn write_tag(([first, second], kind, value): Tag, out: &mut Vec<u8>) {
    let shown = if b"cCsSiI".contains(&kind) { b'i' } else { kind };
    out.extend_from_slice(&[b'\t', first, second, b':', shown, b':']);
    match (kind, value) {
        (b'A', text) | (b'Z' | b'H', [text @ .., _]) => out.extend_from_slice(text),
        (b'B', &[kind, _, _, _, _, ref numbers @ ..]) => {
            out.push(kind);
            for number in numbers.chunks(number_size(kind).unwrap_or(1)) {
                out.push(b',');
                write_number(kind, number, out);
            }
        }
        _ => write_number(kind, value, out),
    }
}

fn write_number(kind: u8, value: &[u8], out: &mut Vec<u8>) {
    match (kind, value) {
        (b'f', &[a, b, c, d]) => {
            out.extend_from_slice(f32::from_le_bytes([a, b, c, d]).to_string().as_bytes())
        }
        _ => push_number(integer(kind, value).unwrap_or(0), out),
    }
}

fn write_bases(bases: &[u8], qualities: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + 2 * bases.len(), 0);
    for (pair, &both) in out[start..].as_chunks_mut().0.iter_mut().zip(bases) {
        *pair = [BASES[usize::from(both >> 4)], BASES[usize::from(both & 15)]];
    }
    out.truncate(start + qualities.len());
    match qualities {
        [] => out.extend_from_slice(b"*\t*"),
        [0xff, ..] => out.extend_from_slice(b"\t*"),
        _ => {
            out.push(b'\t');
            out.extend(qualities.iter().map(|&quality| quality.min(93) + 33));
        }
    }
}
