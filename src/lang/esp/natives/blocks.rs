//! A whole text, less its final newline, in blocks of whole lines.

use std::ops::Range;

use crate::diagnostic::Result;
use crate::format::Framing;
use crate::value::Span;

/// A record is whatever has been read, up to a line's end. The newline starts the next record, so only the
/// text's last can end in one.
pub struct Blocks;

impl Framing for Blocks {
    fn unit(&self) -> Option<&'static str> {
        None
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let lines = &bytes[..memchr::memrchr(b'\n', bytes).filter(|_| most > 0).unwrap_or(0)];
        let length = lines.iter().rposition(|byte| !matches!(byte, b'\r' | b'\n')).map_or(0, |last| last + 1);
        (length, usize::from(length > 0))
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let length = without_final_newline(&buffer[range.clone()]).len();
        spans.extend((length > 0).then(|| Span::new(range.start, range.start + length)));
        Ok(())
    }
}

pub fn without_final_newline(text: &[u8]) -> &[u8] {
    text.strip_suffix(b"\r\n").or(text.strip_suffix(b"\n")).unwrap_or(text)
}
