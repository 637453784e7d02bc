//! SAM lines as BAM records.

use bstr::ByteSlice;

use super::record::{BASES, OPERATIONS};
use crate::diagnostic::{Error, Result};
use crate::format::hit::Hit;
use crate::format::sam::{self, Field, Header, Line};

/// The integer types of optional fields: letter, size, least and greatest value.
const INTEGERS: [(u8, usize, i64, i64); 6] = [
    (b'C', 1, 0, u8::MAX as i64),
    (b'c', 1, i8::MIN as i64, i8::MAX as i64),
    (b'S', 2, 0, u16::MAX as i64),
    (b's', 2, i16::MIN as i64, i16::MAX as i64),
    (b'I', 4, 0, u32::MAX as i64),
    (b'i', 4, i32::MIN as i64, i32::MAX as i64),
];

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
    let spelt = line.cigar_length(|operation| b"MIS=X".contains(&operation));
    if line.is_mapped() && !cigar.is_empty() && !bases.is_empty() && spelt != bases.len() as i64 {
        return Err(format!("its CIGAR has {spelt} bases, but SEQ has {}", bases.len()));
    }
    let stand_in = [(bases.len() as u32) << 4 | 4, (covered as u32) << 4 | 3];
    let is_long = cigar.len() > usize::from(u16::MAX);
    let stored = if is_long { &stand_in } else { &cigar[..] };
    let start = out.len();
    for (field, value, kind) in [
        ("size", 0, b'I'),
        ("RNAME", reference, b'i'),
        ("POS", position, b'i'),
        ("name's length", name.len() as i64 + 1, b'C'),
        ("MAPQ", line.number(Field::MappingQuality), b'C'),
        ("bin", bin(position, position + if line.is_mapped() { covered.max(1) } else { 1 }), b'S'),
        ("CIGAR's length", stored.len() as i64, b'S'),
        ("FLAG", line.number(Field::Flag), b'S'),
        ("SEQ's length", bases.len() as i64, b'I'),
        ("RNEXT", mate, b'i'),
        ("PNEXT", line.number(Field::MatePosition) - 1, b'i'),
        ("TLEN", line.number(Field::TemplateLength), b'i'),
    ] {
        let is_in_range = value >= -1 || field == "TLEN";
        encode_integer(value, kind, out)
            .filter(|()| is_in_range)
            .ok_or_else(|| format!("its {field} is out of range"))?;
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
