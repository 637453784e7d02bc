//! BAM, once unpacked: its header and its framing.
//!
//! The conversions of its records work on bytes in place, so that the workers can run them on their own chunks.

mod encode;
mod record;

use std::ops::Range;
use std::sync::Arc;

use bstr::ByteSlice;

pub use self::encode::encode;
pub use self::record::{abridge, decode};
use self::record::{flag, name, records, until_nul};
use super::Framing;
use super::census::{Census, Note};
use super::hit::is_same_read;
use super::sam::{self, Header};
use crate::diagnostic::{Error, Result};
use crate::io::Source;
use crate::value::Span;

pub const MAGIC: &[u8] = b"BAM\x01";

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
    Ok(take(source, 4)?.first_chunk().map_or(0, |&size| u32::from_le_bytes(size) as usize))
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

    /// It only hops from size to size, and then compares the names of the last few records.
    fn cut(&self, bytes: &[u8]) -> usize {
        let (mut starts, mut count, mut end) = ([0; 32], 0, 0);
        for record in records(bytes) {
            starts[count % starts.len()] = end;
            (count, end) = (count + 1, end + record.len());
        }
        let from = if count < starts.len() { 0 } else { starts[count % starts.len()] };
        read_ends(&bytes[from..]).last().map_or_else(|| self.take(bytes, usize::MAX).0, |len| from + len)
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        read_ends(bytes).take(most).zip(1..).last().unwrap_or((0, 0))
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (mut read, mut last, mut notes) = (range.start..range.start, None, Vec::new());
        for record in records(&buffer[range.clone()]) {
            if !is_same_read(last.replace(name(record)), name(record)) {
                spans.extend((!read.is_empty()).then(|| Span::new(read.start, read.end)));
                read.start = read.end;
                notes.extend(
                    self.census
                        .is_some()
                        .then(|| Note::new(name(record).strip_suffix(b"\0").unwrap_or_default())),
                );
            }
            if let (Some(note), Some(flag)) = (notes.last_mut(), flag(record)) {
                note.add_line(flag);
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
