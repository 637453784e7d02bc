//! Mainframe records: all of one length, or each after its own length.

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
                    return Err(
                        error.help("transfer the file in binary, with its descriptors and without blocks")
                    );
                }
                Some(len) if start + len <= end => spans.push(Span::new(start + 4, start + len)),
                _ => return Err(Error::run("the input ends in the middle of it")),
            }
            start += spans.last().map_or(0, |record| record.len as usize) + 4;
        }
        Ok(())
    }
}
