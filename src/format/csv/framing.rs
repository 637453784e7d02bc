//! Finds the ends of regular rows with masks. Where any row is not, [`Csv::row`] does the work again.

use std::ops::Range;

use super::{Csv, Quotes};
use crate::diagnostic::Result;
use crate::format::Framing;
use crate::format::lines::push_lines;
use crate::simd::positions::for_each_batch;
use crate::simd::{Block, Lanes, block_at, first_bits, vectorized};
use crate::value::Span;

/// Follows the quotes through one block after another.
struct Scanner {
    separator: u8,
    /// All ones, unless quotes are text.
    has_quotes: u64,
    /// All ones if a separator between quotes makes a row irregular.
    doubts_separators: u64,
    /// All ones if the last block ended between quotes.
    inside: u64,
    /// Each is 1 if the last block's last byte lets a quote open, closed one, or was a CR outside quotes.
    may_open: u64,
    has_closed: u64,
    had_cr: u64,
    /// The first byte of a comment, and 1 if the last block's last byte ended a line.
    comment: Option<(u8, u64)>,
    /// Not 0 once a quote has stood in mid-cell, a CR without its LF, or a comment.
    irregular: u64,
}

impl Scanner {
    /// Gives `None` for a dialect in which no row is regular.
    fn new(csv: &Csv) -> Option<Scanner> {
        let all_if = |holds: bool| u64::from(holds).wrapping_neg();
        (!csv.cr_ends_rows && csv.quotes != Quotes::Backslash).then_some(Scanner {
            separator: csv.separator,
            has_quotes: all_if(csv.quotes != Quotes::None),
            doubts_separators: all_if(csv.quotes == Quotes::Unknown && csv.separator == b'\t'),
            inside: 0,
            may_open: 1,
            has_closed: 0,
            had_cr: 0,
            comment: csv.comment.map(|comment| (comment.first_byte(), 1)),
            irregular: 0,
        })
    }

    #[inline(always)]
    fn row_ends(&mut self, lanes: impl Lanes, block: &Block, valid: u64) -> u64 {
        let (ends, crs) = (lanes.equal(block, b'\n'), lanes.equal(block, b'\r'));
        let (separators, quotes) =
            (lanes.equal(block, self.separator), lanes.equal(block, b'"') & valid & self.has_quotes);
        let quoted = lanes.running_parity(quotes) ^ self.inside;
        let (edges, closing, crs_outside) = (ends | separators | quotes, quotes & !quoted, crs & !quoted);
        let after = |mask: u64, last: &mut u64| mask << 1 | std::mem::replace(last, mask >> 63);
        self.irregular |= valid
            & (quotes & quoted & !after(edges, &mut self.may_open)
                | after(closing, &mut self.has_closed) & !(edges | crs)
                | after(crs_outside, &mut self.had_cr) & !ends
                | separators & quoted & self.doubts_separators);
        if let Some((mark, had_end)) = &mut self.comment {
            self.irregular |= valid & lanes.equal(block, *mark) & after(ends, had_end);
        }
        self.inside = (quoted as i64 >> 63) as u64;
        ends & !quoted & valid
    }
}

impl Csv {
    fn take_regular(&self, bytes: &[u8], most: usize) -> Option<(usize, usize)> {
        let mut scanner = Scanner::new(self)?;
        let taken = vectorized!(|lanes| {
            let (mut spare, mut count) = ([0; 64], 0);
            // The last block that had ends, and those ends.
            let mut last = (0, 0u64);
            for at in (0..bytes.len()).step_by(64).take_while(|_| most > 0) {
                let ends =
                    scanner.row_ends(lanes, block_at(bytes, at, &mut spare), first_bits(bytes.len() - at));
                if ends.count_ones() as usize >= most - count {
                    return (at + lanes.select(ends, (most - count - 1) as u32) as usize + 1, most);
                }
                count += ends.count_ones() as usize;
                last = std::hint::select_unpredictable(ends != 0, (at, ends), last);
            }
            (last.0 + 64 - last.1.leading_zeros() as usize, count)
        });
        (scanner.irregular == 0).then_some(taken)
    }

    fn take_any(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let (mut end, mut count) = (0, 0);
        while count < most
            && let Some(row) = self.row(&bytes[end..], false)
        {
            (end, count) = (end + row.next, count + 1);
        }
        (end, count)
    }

    /// Says whether all the rows were regular. If not, the spans that it has added are wrong.
    fn frame_regular(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> bool {
        let Some((mut start, is_in_quotes)) = self.frame_ended(buffer, range.clone(), spans) else {
            return false;
        };
        if (start as usize) < range.end {
            push_lines(buffer, &mut start, &[range.end as u32], (!self.keeps_cr).then_some(b'\r'), spans);
        }
        !is_in_quotes
    }

    /// Adds the rows that have their line end. If all is regular, gives where the rest starts and whether it ends in quotes.
    fn frame_ended(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Option<(u32, bool)> {
        let mut scanner = Scanner::new(self)?;
        let (mut start, mut left, dropped) =
            (range.start as u32, range.len(), (!self.keeps_cr).then_some(b'\r'));
        vectorized!(|lanes| for_each_batch(
            buffer,
            range.clone(),
            #[inline(always)]
            |block| {
                let valid = first_bits(left);
                left = left.saturating_sub(64);
                scanner.row_ends(lanes, block, valid)
            },
            #[inline(always)]
            |ends| push_lines(buffer, &mut start, ends, dropped, spans),
        ));
        (scanner.irregular == 0).then_some((start, scanner.inside != 0))
    }

    fn frame_any(
        &self,
        buffer: &[u8],
        Range { mut start, end }: Range<usize>,
        spans: &mut Vec<Span>,
    ) -> Result<()> {
        while start < end
            && let Some(row) = self.row(&buffer[start..end], true)
        {
            if let Some(at) = row.broken_at.filter(|_| !self.keeps_broken) {
                return Err(self.fault(&buffer[start..start + row.len], at));
            }
            spans.push(Span::new(start, start + row.len));
            start += row.next;
        }
        Ok(())
    }
}

impl Framing for Csv {
    fn cut(&self, bytes: &[u8]) -> usize {
        match memchr::memrchr(b'\n', bytes).filter(|_| self.quotes == Quotes::None) {
            Some(last) => last + 1,
            None => self.take(bytes, usize::MAX).0,
        }
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        self.take_regular(bytes, most).unwrap_or_else(|| self.take_any(bytes, most))
    }

    /// After a line end between quotes, the closing quote soon shows as one in mid-cell.
    fn guess_start(&self, block: &[u8]) -> Option<usize> {
        let mut starts = memchr::memchr_iter(b'\n', block).take(8).map(|end| end + 1).peekable();
        let first = *starts.peek().filter(|_| self.quotes != Quotes::None)?;
        let looks_regular = |&start: &usize| {
            self.take_regular(&block[start..block.len().min(start + 1024)], usize::MAX).is_some()
        };
        Some(starts.find(looks_regular).unwrap_or(first))
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let first = spans.len();
        if self.frame_regular(buffer, range.clone(), spans) {
            return Ok(());
        }
        spans.truncate(first);
        self.frame_any(buffer, range, spans)
    }

    fn frame_ahead(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Option<usize> {
        self.frame_ended(buffer, range, spans).map(|(rest, _)| rest as usize)
    }

    fn why_long(&self) -> Option<&'static str> {
        (self.quotes != Quotes::None).then_some("a quote that is never closed would make it so")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::SLACK;

    #[test]
    fn masks_and_any_cut_give_the_rows_of_the_plain_rule() {
        let (mut rng, mut regular) = (fastrand::Rng::with_seed(9), 0);
        let pieces =
            ["a,", "\"b,\n\",", "\"\"\"\",", "long cell of text\t", "\n", "\r\n", "\"", "\r", " ", "\\"];
        for _ in 0..20_000 {
            let pieces = &pieces[..rng.usize(6..=pieces.len())];
            let text: String = (0..rng.usize(..30)).map(|_| *rng.choice(pieces).unwrap()).collect();
            let quotes =
                rng.choice([Quotes::Unknown, Quotes::Unknown, Quotes::Backslash, Quotes::None]).unwrap();
            let csv = Csv::new(*rng.choice(b",,,\t").unwrap(), quotes);
            let csv = Csv { cr_ends_rows: rng.u8(..) < 20, width: rng.usize(..4), keeps_broken: true, ..csv };
            let (buffer, mut plain, mut got) =
                ([text.as_bytes(), &[0; SLACK]].concat(), Vec::new(), Vec::new());
            csv.frame_any(&buffer, 0..text.len(), &mut plain).unwrap();
            let cut = csv.cut(&buffer[..rng.usize(..=text.len())]);
            [0..cut, cut..text.len()]
                .into_iter()
                .for_each(|range| csv.frame(&buffer, range, &mut got).unwrap());
            assert_eq!(got, plain, "{text:?} cut at {cut}, {quotes:?}");
            regular += usize::from(csv.frame_regular(&buffer, 0..text.len(), &mut got));
        }
        assert!(regular > 3000);
    }
}
