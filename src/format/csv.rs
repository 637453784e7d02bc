//! Rows as RFC 4180 has them: a line break between quotes ends no row.

use std::ops::Range;
use std::sync::Arc;

use super::Framing;
use super::lines::push_lines;
use crate::diagnostic::{Error, Result};
use crate::simd::positions::for_each_batch;
use crate::simd::{Block, Lanes, block_at, running_parity, vectorized};
use crate::value::{Notation, Span};

#[derive(Clone, Copy)]
pub struct Csv {
    separator: u8,
    terminator: u8,
    keeps_cr: bool,
}

/// Follows the quotes through one block after another.
struct Scanner {
    csv: Csv,
    /// All ones if the last block ended between quotes.
    inside: u64,
    /// 1 if a quote that starts the next block would open a cell, or go on with one.
    may_open: u64,
}

impl Scanner {
    fn new(csv: Csv) -> Scanner {
        Scanner { csv, inside: 0, may_open: 1 }
    }

    #[inline(always)]
    fn row_ends(&mut self, lanes: impl Lanes, block: &Block, valid: u64) -> u64 {
        let (ends, mut quotes) = (lanes.equal(block, self.csv.terminator), lanes.equal(block, b'"') & valid);
        let boundaries = ends | lanes.equal(block, self.csv.separator);
        loop {
            let quoted = running_parity(quotes) ^ self.inside;
            // A quote in the middle of a bare cell is text. Those after it must be judged without it.
            let strays = quotes & quoted & !((boundaries | quotes) << 1 | self.may_open);
            if strays == 0 {
                (self.inside, self.may_open) = ((quoted as i64 >> 63) as u64, (boundaries | quotes) >> 63);
                return ends & !quoted & valid;
            }
            quotes ^= strays & strays.wrapping_neg();
        }
    }
}

impl Csv {
    pub fn new(separator: u8, terminator: u8) -> Csv {
        Csv { separator, terminator, keeps_cr: false }
    }

    pub fn keeping_cr(self, keeps_cr: bool) -> Csv {
        Csv { keeps_cr, ..self }
    }
}

impl Framing for Csv {
    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        vectorized!(|lanes| {
            let (mut scanner, mut spare, mut count) = (Scanner::new(*self), [0; 64], 0);
            // The last block that had ends, and those ends.
            let mut last = (0, 0u64);
            for at in (0..bytes.len()).step_by(64).take_while(|_| most > 0) {
                let valid = crate::simd::first_bits(bytes.len() - at);
                let ends = scanner.row_ends(lanes, block_at(bytes, at, &mut spare), valid);
                if ends.count_ones() as usize >= most - count {
                    return (at + lanes.select(ends, (most - count - 1) as u32) as usize + 1, most);
                }
                count += ends.count_ones() as usize;
                last = std::hint::select_unpredictable(ends != 0, (at, ends), last);
            }
            (last.0 + 64 - last.1.leading_zeros() as usize, count)
        })
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (mut scanner, mut start, mut left) = (Scanner::new(*self), range.start as u32, range.len());
        vectorized!(|lanes| for_each_batch(
            buffer,
            range.clone(),
            #[inline(always)]
            |block| {
                let valid = crate::simd::first_bits(left);
                left = left.saturating_sub(64);
                scanner.row_ends(lanes, block, valid)
            },
            #[inline(always)]
            |ends| push_lines(buffer, &mut start, ends, (!self.keeps_cr).then_some(b'\r'), spans),
        ));
        if scanner.inside != 0 {
            return Err(
                Error::run("a quote is never closed").help("inside a quoted field, a quote is written twice")
            );
        }
        spans.extend((start as usize..range.end).next().map(|start| Span::new(start, range.end)));
        Ok(())
    }
}

/// Passes over rows whose cells are all empty.
pub struct WithoutBlankRows {
    pub rows: Arc<dyn Framing>,
    pub separator: u8,
}

impl Framing for WithoutBlankRows {
    fn cut(&self, bytes: &[u8]) -> usize {
        self.rows.cut(bytes)
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        self.rows.take(bytes, most)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (first, framed) = (spans.len(), self.rows.frame(buffer, range, spans));
        let is_blank = |row: &mut Span| match row.of(buffer) {
            [first, ..] if *first != self.separator && *first != b'"' => false,
            row => row.split(|&byte| byte == self.separator).all(|cell| matches!(cell, b"" | b"\"\"")),
        };
        spans.extract_if(first.., is_blank).for_each(drop);
        framed
    }
}

/// Appends `value`, in quotes if it needs them.
pub fn write_cell(value: &[u8], separator: u8, out: &mut Vec<u8>) {
    if !value.iter().any(|&byte| byte == separator || matches!(byte, b'"' | b'\n' | b'\r')) {
        return out.extend_from_slice(value);
    }
    out.push(b'"');
    for piece in value.split_inclusive(|&byte| byte == b'"') {
        out.extend_from_slice(piece);
        out.extend(piece.last().filter(|&&last| last == b'"'));
    }
    out.push(b'"');
}

/// As [`write_cell`], with an apostrophe before a value that a spreadsheet would run as a formula.
pub fn write_guarded_cell(value: &[u8], separator: u8, out: &mut Vec<u8>) {
    let is_number =
        || [false, true].iter().any(|&comma| Notation { strict: false, comma }.whole(value).is_some());
    if matches!(value.trim_ascii_start().first(), Some(b'=' | b'+' | b'-' | b'@')) && !is_number() {
        write_cell(&[b"'", value].concat(), separator, out);
    } else {
        write_cell(value, separator, out);
    }
}
