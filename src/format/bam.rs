//! BAM, once unpacked: its header, its framing, and its records to and from SAM lines.
//!
//! The conversions work on bytes in place, so that the workers can run them on their own chunks.

use std::ops::Range;
use std::sync::Arc;

use bstr::ByteSlice;

use super::Framing;
use super::census::{Census, Note};
use super::sam::{self, Field, Header, Line};
use crate::diagnostic::{Error, Result};
use crate::io::Source;
use crate::value::Span;

pub const MAGIC: &[u8] = b"BAM\x01";

const BASES: &[u8; 16] = b"=ACMGRSVTWYHKDBN";
const OPERATIONS: &[u8; 9] = b"MIDNSHP=X";
/// The bytes of a record before its name, with those that give its size.
const FIXED: usize = 36;
const FLAG: Range<usize> = 18..20;

/// The integer types of optional fields: letter, size, least and greatest value.
const INTEGERS: [(u8, usize, i64, i64); 6] = [
    (b'C', 1, 0, u8::MAX as i64),
    (b'c', 1, i8::MIN as i64, i8::MAX as i64),
    (b'S', 2, 0, u16::MAX as i64),
    (b's', 2, i16::MIN as i64, i16::MAX as i64),
    (b'I', 4, 0, u32::MAX as i64),
    (b'i', 4, i32::MIN as i64, i32::MAX as i64),
];

pub fn read_header(source: &mut Source, header: &mut Header) -> Result<()> {
    take(source, MAGIC.len())?;
    let text = take_size(source).and_then(|len| take(source, len))?;
    // The list that follows, not the text, says how sequences are numbered.
    let mut listed = Header::default();
    for number in 0..take_size(source)? {
        let name = take_size(source).and_then(|len| take(source, len))?;
        listed.add_sequence(until_nul(&name), take_size(source)? as u64);
        if listed.lengths.len() == number {
            return Err(Error::run(format_args!("the header lists {} twice", until_nul(&name).as_bstr())));
        }
    }
    (header.names, header.lengths) = (listed.names, listed.lengths);
    until_nul(&text).lines().for_each(|line| header.add_line(line));
    if !header.text.lines().any(|line| line.starts_with(b"@SQ\t")) {
        for (name, &length) in header.names.keys().zip(&header.lengths) {
            sam::write_sequence_line(name, length, &mut header.text);
        }
    }
    Ok(())
}

fn take(source: &mut Source, len: usize) -> Result<Vec<u8>> {
    let mut taken = Vec::new();
    // Step by step, so that a false size costs no more memory than the file has bytes.
    while taken.len() < len {
        let wanted = (len - taken.len()).min(1 << 20);
        let cut_off = || Error::run("the file ends inside its BAM header");
        taken.extend_from_slice(source.peek(wanted)?.get(..wanted).ok_or_else(cut_off)?);
        source.skip(wanted);
    }
    Ok(taken)
}

fn take_size(source: &mut Source) -> Result<usize> {
    Ok(Bytes(&take(source, 4)?).unsigned(4).unwrap_or(0))
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

pub fn header_bytes(header: &Header) -> Vec<u8> {
    let size = |len: usize| (len as u32).to_le_bytes();
    let mut out = [MAGIC, &size(header.text.len()), &header.text, &size(header.lengths.len())].concat();
    for (name, &length) in header.names.keys().zip(&header.lengths) {
        out.extend([&size(name.len() + 1), name, &[0], &size(length as usize)].concat());
    }
    out
}

/// A record is the BAM records of one read.
#[derive(Default)]
pub struct Alignments {
    pub census: Option<Arc<Census>>,
}

/// The whole BAM records at the start of `bytes`.
fn records(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || bytes.split_off(..4 + Bytes(bytes).unsigned(4)?))
}

fn name(record: &[u8]) -> &[u8] {
    record.get(12).and_then(|&len| record.get(FIXED..FIXED + usize::from(len))).unwrap_or_default()
}

/// The end of each read that another read follows.
fn read_ends(bytes: &[u8]) -> impl Iterator<Item = usize> {
    let (mut end, mut last) = (0, None);
    records(bytes).filter_map(move |record| {
        let start = end;
        end += record.len();
        last.replace(name(record)).filter(|&last| last != name(record)).map(|_| start)
    })
}

impl Framing for Alignments {
    fn unit(&self) -> Option<&'static str> {
        Some("read")
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        read_ends(bytes).take(most).zip(1..).last().unwrap_or((0, 0))
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (mut read, mut last, mut notes) = (range.start..range.start, None, Vec::new());
        for record in records(&buffer[range.clone()]) {
            if last.replace(name(record)) != Some(name(record)) {
                spans.extend((!read.is_empty()).then(|| Span::new(read.start, read.end)));
                read.start = read.end;
                notes.extend(
                    self.census
                        .is_some()
                        .then(|| Note::new(name(record).strip_suffix(b"\0").unwrap_or_default())),
                );
            }
            if let (Some(note), Some(&[low, high])) = (notes.last_mut(), record.get(FLAG)) {
                note.add_line(u16::from_le_bytes([low, high]));
            }
            read.end += record.len();
        }
        if read.end < range.end {
            return Err(Error::run("the file ends in the middle of a BAM record"));
        }
        spans.extend((!read.is_empty()).then(|| Span::new(read.start, read.end)));
        self.census.iter().for_each(|census| census.add(&notes));
        Ok(())
    }
}

/// What is left of a record.
struct Bytes<'a>(&'a [u8]);

impl<'a> Bytes<'a> {
    #[inline]
    fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    #[inline]
    fn unsigned(&mut self, size: usize) -> Option<usize> {
        Some(self.take(size)?.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte)))
    }

    #[inline]
    fn signed(&mut self, size: usize) -> Option<i64> {
        let unused = 64 - 8 * size;
        Some((self.unsigned(size)? as i64) << unused >> unused)
    }

    fn text(&mut self) -> Option<&'a [u8]> {
        Some(until_nul(self.take(memchr::memchr(0, self.0)? + 1)?))
    }
}

/// Appends a SAM line for each of a read's BAM records.
pub fn decode(header: &Header, read: &[u8], out: &mut Vec<u8>) -> Result<()> {
    for record in records(read) {
        let fault = || {
            Error::run(format_args!("the BAM record of {:?} is damaged", until_nul(name(record)).as_bstr()))
        };
        decode_record(header, Bytes(&record[4..]), out).ok_or_else(fault)?;
    }
    Ok(())
}

fn push_number(number: i64, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

fn decode_record(header: &Header, mut record: Bytes, out: &mut Vec<u8>) -> Option<()> {
    let (reference, position) = (record.signed(4)?, record.signed(4)?);
    let (name_len, quality, _bin) = (record.unsigned(1)?, record.unsigned(1)?, record.take(2)?);
    let (operations, flag, len) = (record.unsigned(2)?, record.unsigned(2)?, record.unsigned(4)?);
    let (mate_reference, mate_position, template) = (record.signed(4)?, record.signed(4)?, record.signed(4)?);
    let (name, cigar) = (until_nul(record.take(name_len)?), record.take(4 * operations)?);
    let (bases, qualities) = (record.take(len.div_ceil(2))?, record.take(len)?);
    let sequence = |number: i64| match usize::try_from(number) {
        Ok(number) => (number < header.names.len()).then(|| header.names.key(number)),
        Err(_) => Some(&b"*"[..]),
    };
    let mate = if mate_reference == reference && reference >= 0 { b"=" } else { sequence(mate_reference)? };
    let put = |text: &[u8], numbers: &[i64], out: &mut Vec<u8>| {
        out.extend_from_slice(text);
        out.push(b'\t');
        for &number in numbers {
            push_number(number, out);
            out.push(b'\t');
        }
    };
    put(name, &[flag as i64], out);
    put(sequence(reference)?, &[position + 1, quality as i64], out);
    let (tags, cigar) = long_cigar(cigar, len, record.0).unwrap_or((record.0, cigar));
    for step in cigar.as_chunks().0.iter().map(|&step| u32::from_le_bytes(step)) {
        push_number((step >> 4).into(), out);
        out.push(*OPERATIONS.get(step as usize & 15)?);
    }
    put(if cigar.is_empty() { b"*" } else { b"" }, &[], out);
    put(mate, &[mate_position + 1, template], out);
    decode_bases(bases, qualities, out);
    decode_tags(Bytes(tags), out)?;
    out.push(b'\n');
    Some(())
}

/// A CIGAR of over 65,535 operations is kept in a last optional field, `CG`. Gives the other fields, and it.
fn long_cigar<'a>(cigar: &[u8], len: usize, tags: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    if cigar.len() != 8 || Bytes(cigar).unsigned(4)? != len << 4 | 4 {
        return None;
    }
    let mut starts = tags.find_iter(b"CGBI").map(|at| (at, Bytes(&tags[at + 4..])));
    starts.find_map(|(at, mut rest)| (4 * rest.unsigned(4)? == rest.0.len()).then_some((&tags[..at], rest.0)))
}

fn decode_bases(bases: &[u8], qualities: &[u8], out: &mut Vec<u8>) {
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

fn decode_tags(mut tags: Bytes, out: &mut Vec<u8>) -> Option<()> {
    while let Some(&[first, second, kind]) = tags.take(3) {
        let shown = if b"cCsSiI".contains(&kind) { b'i' } else { kind };
        out.extend_from_slice(&[b'\t', first, second, b':', shown, b':']);
        match kind {
            b'A' => out.extend_from_slice(tags.take(1)?),
            b'Z' | b'H' => out.extend_from_slice(tags.text()?),
            b'B' => {
                let kind = tags.unsigned(1)? as u8;
                out.push(kind);
                for _ in 0..tags.unsigned(4)? {
                    out.push(b',');
                    decode_number(kind, &mut tags, out)?;
                }
            }
            _ => decode_number(kind, &mut tags, out)?,
        }
    }
    tags.0.is_empty().then_some(())
}

fn decode_number(kind: u8, tags: &mut Bytes, out: &mut Vec<u8>) -> Option<()> {
    if kind == b'f' {
        out.extend_from_slice(f32::from_bits(tags.unsigned(4)? as u32).to_string().as_bytes());
        return Some(());
    }
    let &(_, size, least, _) = INTEGERS.iter().find(|integer| integer.0 == kind)?;
    push_number(if least < 0 { tags.signed(size)? } else { tags.unsigned(size)? as i64 }, out);
    Some(())
}

/// Appends a BAM record for each of a read's SAM lines.
pub fn encode(header: &Header, read: &[u8], out: &mut Vec<u8>) -> Result<()> {
    sam::lines(read).try_for_each(|line| {
        let name = line.field(Field::Name).as_bstr();
        encode_line(header, &line, out)
            .map_err(|why| Error::run(format_args!("{name} cannot go in BAM: {why}")))
    })
}

fn encode_line(header: &Header, line: &Line, out: &mut Vec<u8>) -> Result<(), String> {
    let sequence = |name: &[u8]| match header.names.find(name) {
        _ if name == b"*" => Ok(-1),
        Some(number) => Ok(number as i64),
        None => Err(format!("the header has no sequence {}", name.as_bstr())),
    };
    let reference = sequence(line.field(Field::Reference))?;
    let mate = line.field(Field::MateReference);
    let mate = if mate == b"=" { reference } else { sequence(mate)? };
    let (name, position) = (line.field(Field::Name), line.number(Field::Position) - 1);
    let bases = if line.has_bases() { line.field(Field::Bases) } else { &[] };
    let cigar = encode_cigar(line.field(Field::Cigar)).ok_or("its CIGAR is malformed")?;
    let covered = line.cigar_length(|operation| b"MDN=X".contains(&operation));
    let stand_in = [(bases.len() as u32) << 4 | 4, (covered as u32) << 4 | 3];
    let is_long = cigar.len() > usize::from(u16::MAX);
    let stored = if is_long { &stand_in } else { &cigar[..] };
    let start = out.len();
    for (value, kind) in [
        (0, b'I'),
        (reference, b'i'),
        (position, b'i'),
        (name.len() as i64 + 1, b'C'),
        (line.number(Field::MappingQuality), b'C'),
        (bin(position, position + if line.is_mapped() { covered.max(1) } else { 1 }), b'S'),
        (stored.len() as i64, b'S'),
        (line.number(Field::Flag), b'S'),
        (bases.len() as i64, b'I'),
        (mate, b'i'),
        (line.number(Field::MatePosition) - 1, b'i'),
        (line.number(Field::TemplateLength), b'i'),
    ] {
        encode_integer(value, kind, out).ok_or("its name is too long, or a number is out of range")?;
    }
    out.extend_from_slice(name);
    out.push(0);
    out.extend(stored.iter().flat_map(|step| step.to_le_bytes()));
    encode_bases(bases, line.field(Field::Qualities), out).ok_or("SEQ and QUAL differ in length")?;
    for tag in line.tags() {
        encode_tag(tag, out).ok_or_else(|| format!("the field {} is malformed", tag.as_bstr()))?;
    }
    if is_long {
        out.extend_from_slice(b"CGBI");
        out.extend([cigar.len() as u32].iter().chain(&cigar).flat_map(|step| step.to_le_bytes()));
    }
    let size = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&size.to_le_bytes());
    Ok(())
}

fn encode_cigar(text: &[u8]) -> Option<smallvec::SmallVec<[u32; 16]>> {
    let encode = |step: &[u8]| {
        let (&letter, digits) = step.split_last()?;
        let length = sam::integer(digits).filter(|&length| length < 1 << 28)? as u32;
        Some(length << 4 | OPERATIONS.iter().position(|&known| known == letter)? as u32)
    };
    text.split_inclusive(|byte| !byte.is_ascii_digit()).filter(|_| text != b"*").map(encode).collect()
}

/// The smallest bin of the index that holds `start..end`.
fn bin(start: i64, end: i64) -> i64 {
    let level = [(14, 4681), (17, 585), (20, 73), (23, 9), (26, 1)];
    let fitting = level.iter().find(|(shift, _)| start >> shift == (end - 1) >> shift);
    fitting.map_or(0, |(shift, first)| (first + (start >> shift)) & 0xffff)
}

fn encode_bases(bases: &[u8], qualities: &[u8], out: &mut Vec<u8>) -> Option<()> {
    const CODES: [u8; 256] = {
        let (mut codes, mut code) = ([15; 256], 0);
        while code < BASES.len() {
            codes[BASES[code] as usize] = code as u8;
            codes[BASES[code].to_ascii_lowercase() as usize] = code as u8;
            code += 1;
        }
        codes
    };
    let code = |base: u8| CODES[usize::from(base)];
    let (pairs, odd) = bases.as_chunks();
    out.extend(pairs.iter().map(|&[first, second]| code(first) << 4 | code(second)));
    out.extend(odd.iter().map(|&last| code(last) << 4));
    match qualities {
        b"*" => out.resize(out.len() + bases.len(), 0xff),
        _ if qualities.len() == bases.len() => {
            out.extend(qualities.iter().map(|byte| byte.saturating_sub(33)))
        }
        _ => return None,
    }
    Some(())
}

fn encode_tag(tag: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let &[first, second, b':', mut kind, b':', ref value @ ..] = tag else { return None };
    if kind == b'i' {
        let number = sam::integer(value)?;
        kind = INTEGERS.iter().find(|&&(_, _, least, greatest)| (least..=greatest).contains(&number))?.0;
    }
    out.extend_from_slice(&[first, second, kind]);
    match (kind, value) {
        (b'A', &[letter]) => out.push(letter),
        (b'Z' | b'H', _) => out.extend(value.iter().chain(&[0])),
        (b'B', &[kind, ref numbers @ ..]) => {
            let mut numbers = numbers.split(|&byte| byte == b',').skip(1);
            out.push(kind);
            encode_integer(numbers.clone().count() as i64, b'I', out)?;
            numbers.try_for_each(|number| encode_number(number, kind, out))?;
        }
        _ => encode_number(value, kind, out)?,
    }
    Some(())
}

fn encode_number(text: &[u8], kind: u8, out: &mut Vec<u8>) -> Option<()> {
    match kind {
        b'f' => out.extend_from_slice(&text.to_str().ok()?.parse::<f32>().ok()?.to_le_bytes()),
        _ => encode_integer(sam::integer(text)?, kind, out)?,
    }
    Some(())
}

#[inline]
fn encode_integer(value: i64, kind: u8, out: &mut Vec<u8>) -> Option<()> {
    let &(_, size, least, greatest) = INTEGERS.iter().find(|integer| integer.0 == kind)?;
    (least..=greatest).contains(&value).then(|| out.extend_from_slice(&value.to_le_bytes()[..size]))
}
