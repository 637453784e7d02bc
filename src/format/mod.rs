//! Record formats: where records end, and what their parts are.

pub mod alignments;
pub mod bam;
pub mod brief;
pub mod census;
mod comments;
pub mod csv;
pub mod fastq;
pub mod fixed;
pub mod hit;
pub mod json;
mod lines;
pub mod sam;
pub mod tsv;
pub mod wrapped;

use std::ops::Range;

pub use comments::{Comment, Uncommented};
pub use lines::Lines;

use crate::diagnostic::{Error, Result};
use crate::value::Span;

/// How bytes divide into records. Each method is given bytes that start with a record.
pub trait Framing: Send + Sync {
    /// How many spans one record has.
    fn width(&self) -> usize {
        1
    }

    /// What a message calls a record, if its number means anything to a user.
    fn unit(&self) -> Option<&'static str> {
        Some("record")
    }

    /// The length of the whole records in `bytes`, after which more input follows.
    /// Workers call this one at a time, so it should do little.
    fn cut(&self, bytes: &[u8]) -> usize {
        self.take(bytes, usize::MAX).0
    }

    /// The length and the number of the first `most` whole records.
    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize);

    /// The length of the first `most` of the `count` records that `whole` consists of.
    fn shorten(&self, whole: &[u8], _count: usize, most: usize) -> usize {
        self.take(whole, most).0
    }

    /// Where a record probably starts in `block`, which alone may start in the middle of one.
    /// A format whose `cut` must scan everything gives a guess, and most of the scan is then done
    /// side by side. A wrong guess only costs time.
    fn guess_start(&self, _block: &[u8]) -> Option<usize> {
        None
    }

    /// Where a record is so many lines, and none shows that it starts one: the start of a line in `block`, and how many
    /// follow from there. That is found side by side, and given to `cut_counted`.
    fn count_ahead(&self, _block: &[u8]) -> Option<(usize, usize)> {
        None
    }

    /// As `cut`, given that `count` lines follow from `start` on.
    fn cut_counted(&self, bytes: &[u8], _start: usize, _count: usize) -> usize {
        self.cut(bytes)
    }

    /// Adds the spans of the records in `buffer[range]`, which is what `cut` or `take` gave, or else
    /// the rest of the input. [`SLACK`](crate::value::SLACK) bytes follow it.
    ///
    /// On failure the records added so far still run, and the error is put down to the next one.
    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()>;

    /// As `cut` and then `frame` in one scan, if the records are all regular: gives where they end. Otherwise the spans
    /// that it has added are wrong. `range` starts at a guess, so it must leave no other trace.
    fn frame_ahead(&self, _buffer: &[u8], _range: Range<usize>, _spans: &mut Vec<Span>) -> Option<usize> {
        None
    }

    /// As `frame`, where `range` is the rest of the input.
    fn frame_last(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        self.frame(buffer, range, spans)
    }

    /// Whether a malformed record is named by its line, which `locate_fault` then finds.
    fn names_lines(&self) -> bool {
        false
    }

    /// Where in `buffer` the record starts that `frame` has failed on, and where its fault is.
    fn locate_fault(&self, _buffer: &[u8], _range: Range<usize>, _is_last: bool) -> Option<[usize; 2]> {
        None
    }

    /// What else than its size may be behind a record that is over the limit.
    fn why_long(&self) -> Option<&'static str> {
        None
    }

    /// A warning for `record`, should it turn out to be the last of several. One that `is_open` lacks its line end.
    fn doubt_last(&self, _record: &[u8], _is_open: bool) -> Option<Error> {
        None
    }
}
