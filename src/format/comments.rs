//! Lines that are no records, since they start with a mark.

use std::ops::Range;
use std::sync::Arc;

use super::Framing;
use crate::diagnostic::Result;
use crate::value::Span;

/// The mark.
#[derive(Clone, Copy, Debug)]
pub struct Comment {
    bytes: [u8; 8],
    len: u8,
}

impl Comment {
    /// Gives `None` unless `mark` has one to eight bytes, and no line end.
    pub fn new(mark: &[u8]) -> Option<Comment> {
        let mut bytes = [0; 8];
        bytes.get_mut(..mark.len())?.copy_from_slice(mark);
        (!mark.is_empty() && !mark.contains(&b'\n')).then_some(Comment { bytes, len: mark.len() as u8 })
    }

    pub fn first_byte(self) -> u8 {
        self.bytes[0]
    }

    #[inline]
    pub fn opens(self, line: &[u8]) -> bool {
        line.first() == Some(&self.bytes[0]) && line.starts_with(&self.bytes[..self.len.into()])
    }
}

/// Another framing of one span a record, less its comments.
pub struct Uncommented(pub Arc<dyn Framing>, pub Comment);

impl Framing for Uncommented {
    fn cut(&self, bytes: &[u8]) -> usize {
        self.0.cut(bytes)
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let (mut end, mut count) = (0, 0);
        while count < most
            && let (len, 1) = self.0.take(&bytes[end..], 1)
        {
            (end, count) = (end + len, count + usize::from(!self.1.opens(&bytes[end..])));
        }
        (end, count)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (first, framed) = (spans.len(), self.0.frame(buffer, range, spans));
        spans.extract_if(first.., |line| self.1.opens(line.of(buffer))).for_each(drop);
        framed
    }

    fn why_long(&self) -> Option<&'static str> {
        self.0.why_long()
    }
}
