//! Mainframe records: all of one length, or each after its own length.

use std::io::{self, BufReader, Read};
use std::ops::Range;

use super::Framing;
use crate::diagnostic::{Error, Result};
use crate::value::Span;

/// Records of this length, which is not 0.
pub struct Fixed(pub usize);

/// A line end that an editor added at the very end is no record.
fn is_line_end(bytes: &[u8]) -> bool {
    matches!(bytes, b"" | b"\n" | b"\r\n")
}

impl Framing for Fixed {
    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let count = most.min(bytes.len() / self.0);
        (count * self.0, count)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let end = range.end - range.len() % self.0;
        spans.extend((range.start..end).step_by(self.0).map(|start| Span::new(start, start + self.0)));
        if is_line_end(&buffer[end..range.end]) {
            return Ok(());
        }
        let error =
            Error::run(format_args!("the input ends after {} of its {} bytes", range.end - end, self.0));
        Err(error.help("check --lrecl; for records that end with a line break, use --recfm FD"))
    }
}

/// Each record follows four bytes: its length with them, big-endian, and two zeros.
pub struct Variable;

/// The length that `bytes` start by stating; 0 if they are no descriptor.
fn stated_length(bytes: &[u8]) -> Option<usize> {
    match *bytes.first_chunk()? {
        [high, low, 0, 0] => {
            Some(usize::from(u16::from_be_bytes([high, low]))).map(|len| if len < 4 { 0 } else { len })
        }
        _ => Some(0),
    }
}

impl Framing for Variable {
    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let (mut end, mut count) = (0, 0);
        while count < most
            && let Some(len) = stated_length(&bytes[end..]).filter(|len| end + len <= bytes.len())
        {
            // A faulty descriptor passes as a record, for `frame` to refuse.
            (end, count) = (end + len.max(4), count + 1);
        }
        (end, count)
    }

    fn frame(
        &self,
        buffer: &[u8],
        Range { mut start, end }: Range<usize>,
        spans: &mut Vec<Span>,
    ) -> Result<()> {
        while !is_line_end(&buffer[start..end]) {
            match stated_length(&buffer[start..end]) {
                Some(0) => {
                    let found: String =
                        buffer[start..start + 4].iter().map(|byte| format!("{byte:02x}")).collect();
                    let error = Error::run(format_args!("{found} is not a record descriptor"));
                    return Err(error.help(
                        "transfer the file in binary, with its descriptors; spanned records are not read",
                    ));
                }
                Some(len) if start + len <= end => spans.push(Span::new(start + 4, start + len)),
                _ => return Err(Error::run("the input ends in the middle of it")),
            }
            start += spans.last().map_or(0, |record| record.len as usize) + 4;
        }
        Ok(())
    }
}

/// The length that a block's descriptor states, in its short form or in that for large blocks.
fn block_length(descriptor: [u8; 4]) -> Option<usize> {
    match descriptor {
        [0x80..=0xff, ..] => Some((u32::from_be_bytes(descriptor) << 1 >> 1) as usize),
        _ => stated_length(&descriptor),
    }
    .filter(|&len| len >= 8)
}

/// Whether `bytes` are records, end to end. If they `may_span`, segments of records count too.
fn are_records(mut bytes: &[u8], may_span: bool) -> bool {
    while let [high, low, segment @ 0..=3, 0, ..] = *bytes
        && let Some(len @ 4..) = stated_length(&[high, low, 0, 0])
        && len <= bytes.len()
        && (may_span || segment == 0)
    {
        bytes = &bytes[len..];
    }
    bytes.is_empty()
}

/// Whether the `start` of a file is blocks of records. Plain records whose data is nothing but
/// descriptors and their records, one after another, do not come about by chance.
pub fn is_blocked(mut start: &[u8]) -> bool {
    let mut blocks = 0;
    while let Some(&descriptor) = start.first_chunk() {
        let Some(len) = block_length(descriptor) else { return false };
        match start.split_off(..len) {
            Some(block) if are_records(&block[4..], true) => blocks += 1,
            Some(_) => return false,
            None => break,
        }
    }
    blocks > 0
}

/// Blocks of [`Variable`] records, read without the blocks' own descriptors.
pub struct Unblocked<R> {
    input: BufReader<R>,
    block: io::Cursor<Vec<u8>>,
    blocks: u64,
}

impl<R: Read> Unblocked<R> {
    pub fn new(input: R) -> Unblocked<R> {
        Unblocked { input: BufReader::new(input), block: io::Cursor::default(), blocks: 0 }
    }

    fn take(&mut self, len: usize) -> io::Result<&[u8]> {
        self.block.set_position(0);
        let block = self.block.get_mut();
        block.clear();
        (&mut self.input).take(len as u64).read_to_end(block)?;
        Ok(block)
    }

    /// Says whether there was another block.
    fn next_block(&mut self) -> io::Result<bool> {
        self.blocks += 1;
        let number = self.blocks;
        let fault = |fault: &str| io::Error::other(format!("block {number} {fault}"));
        let descriptor = self.take(4)?;
        if is_line_end(descriptor) {
            return Ok(false);
        }
        let len =
            descriptor.try_into().ok().and_then(block_length).ok_or_else(|| fault("has no descriptor"))?;
        match self.take(len - 4)? {
            block if block.len() < len - 4 => Err(fault("is cut off")),
            block if are_records(block, false) => Ok(true),
            block if are_records(block, true) => Err(fault("has a spanned record, and those are not read")),
            _ => Err(fault("is not made of whole records")),
        }
    }
}

impl<R: Read> Read for Unblocked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.block.read(buffer)? {
            0 if !buffer.is_empty() => match self.next_block() {
                Ok(true) => self.block.read(buffer),
                ended => {
                    self.block.get_mut().clear();
                    ended.map(|_| 0)
                }
            },
            len => Ok(len),
        }
    }
}
