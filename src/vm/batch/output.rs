//! The output that the rows of a batch have put off.

use std::ops::Range;

use crate::diagnostic::Error;
use crate::simd::rows::{ROWS, ones};
use crate::simd::vectorized;
use crate::value::Span;
use crate::vm::line::{Fit, Line};

/// A loop could add them without end.
const MOST_STRIPS: usize = 128;

#[derive(Default)]
pub struct Output {
    /// The rows that have any.
    pub rows: u64,
    passages: Vec<Passage>,
    strips: Vec<Strip>,
}

/// What some rows all append, within one line.
struct Passage {
    rows: u64,
    strips: Range<usize>,
    end: Option<Ending>,
}

struct Ending {
    terminator: Span,
    pc: usize,
}

/// A text for each row, and after it a short constant.
struct Strip {
    texts: [Span; ROWS],
    suffix: [u8; 16],
    suffix_len: u8,
    layout: Layout,
    pc: usize,
}

#[derive(Clone, Copy)]
enum Layout {
    /// No text is longer than `reach`.
    Whole {
        spaced: bool,
        reach: u32,
    },
    Fitted(Fit),
}

/// Where output has failed, and why.
pub struct Failure {
    pub pc: usize,
    pub row: usize,
    pub error: Error,
}

impl Output {
    pub fn clear(&mut self) {
        self.rows = 0;
        self.passages.clear();
        self.strips.clear();
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.strips.len() + self.passages.len() < MOST_STRIPS
    }

    /// Each of `rows` appends its text, after a space if `spaced`.
    #[inline(always)]
    pub fn append(&mut self, pc: usize, rows: u64, texts: &[Span; ROWS], spaced: bool) {
        let mut all = 0;
        for bits in bytemuck::must_cast_ref::<_, [u64; ROWS]>(texts) {
            all |= bits;
        }
        let reach = bytemuck::must_cast::<_, Span>(all).len;
        self.add_strip(pc, rows, texts, Layout::Whole { spaced, reach });
    }

    pub fn append_fitted(&mut self, pc: usize, rows: u64, texts: &[Span; ROWS], fit: Fit) {
        self.add_strip(pc, rows, texts, Layout::Fitted(fit));
    }

    #[inline(always)]
    fn add_strip(&mut self, pc: usize, rows: u64, texts: &[Span; ROWS], layout: Layout) {
        self.passage(rows).strips.end += 1;
        self.strips.push(Strip { texts: *texts, suffix: [0; 16], suffix_len: 0, layout, pc });
    }

    /// Adds `constant` to the latest text of `rows`, if there is one and it has room.
    pub fn extend(&mut self, rows: u64, constant: &[u8]) -> bool {
        let latest = self.passage(rows).strips.clone();
        let Some(strip) = self.strips[latest].last_mut() else { return false };
        let Some(room) = strip.suffix[strip.suffix_len.into()..].get_mut(..constant.len()) else {
            return false;
        };
        room.copy_from_slice(constant);
        strip.suffix_len += constant.len() as u8;
        true
    }

    pub fn end_line(&mut self, pc: usize, rows: u64, terminator: Span) {
        self.passage(rows).end = Some(Ending { terminator, pc });
    }

    fn passage(&mut self, rows: u64) -> &mut Passage {
        if !self.passages.last().is_some_and(|last| last.rows == rows && last.end.is_none()) {
            self.passages.push(Passage { rows, strips: self.strips.len()..self.strips.len(), end: None });
            self.rows |= rows;
        }
        let last = self.passages.len() - 1;
        &mut self.passages[last]
    }

    /// Writes all that `rows` have, one row after another. A line may have `max_len` bytes.
    #[inline(never)]
    pub fn write(&self, mut rows: u64, arena: &[u8], line: &mut Line, max_len: usize) -> Result<(), Failure> {
        loop {
            line.write_directly(|out, open| {
                vectorized!(|_lanes| rows = self.move_rows(rows, arena, out, open, max_len))
            });
            let Some(row) = ones(rows).next() else { return Ok(()) };
            self.write_row(row, arena, line)?;
            rows &= rows - 1;
        }
    }

    /// The plain twin of `move_rows`, which also makes room.
    fn write_row(&self, row: usize, arena: &[u8], line: &mut Line) -> Result<(), Failure> {
        let failure = |pc| move |error| Failure { pc, row, error };
        for passage in self.passages.iter().filter(|passage| passage.rows >> row & 1 == 1) {
            for strip in &self.strips[passage.strips.clone()] {
                let appended = match strip.layout {
                    Layout::Whole { spaced, .. } => line.append(arena, strip.texts[row], spaced),
                    Layout::Fitted(fit) => line.append_fitted(arena, strip.texts[row], fit),
                };
                appended
                    .and_then(|()| line.put(&strip.suffix[..strip.suffix_len.into()], false))
                    .map_err(failure(strip.pc))?;
            }
            if let Some(end) = &passage.end {
                line.end(arena, end.terminator).map_err(failure(end.pc))?;
            }
        }
        Ok(())
    }

    /// Goes on with the `open` line in `out`, while there is room and nothing can fail. Gives the rows that are left.
    #[inline(always)]
    fn move_rows(
        &self,
        mut rows: u64,
        arena: &[u8],
        out: &mut [u8],
        open: &mut Range<usize>,
        max_len: usize,
    ) -> u64 {
        let mut line = open.clone();
        while let Some(row) = ones(rows).next()
            && let Some(next) = self.move_row(row, arena, out, line.clone())
            && next.end - line.start <= max_len
        {
            (line, rows) = (next, rows & (rows - 1));
        }
        *open = line;
        rows
    }

    #[inline(always)]
    fn move_row(
        &self,
        row: usize,
        arena: &[u8],
        out: &mut [u8],
        mut line: Range<usize>,
    ) -> Option<Range<usize>> {
        for passage in self.passages.iter().filter(|passage| passage.rows >> row & 1 == 1) {
            for strip in self.strips.get(passage.strips.clone())? {
                line.end += strip.move_in(row, arena, out.get_mut(line.end..)?, line.end != line.start)?;
            }
            if let Some(Ending { terminator, .. }) = passage.end.as_ref() {
                (terminator.len <= 8).then_some(())?;
                copy::<8>(out.get_mut(line.end..)?, arena, *terminator)?;
                line.end += terminator.len as usize;
                line.start = line.end;
            }
        }
        Some(line)
    }
}

impl Strip {
    /// Gives how much it has written at the start of `out`. The size of a move goes by the strip, and not by the row,
    /// so that the processor can foresee it.
    #[inline(always)]
    fn move_in(&self, row: usize, arena: &[u8], out: &mut [u8], is_within_line: bool) -> Option<usize> {
        let (text, mut space) = (self.texts[row], 0);
        let (spaced, reach) = match self.layout {
            Layout::Whole { spaced, reach } => (spaced, reach),
            Layout::Fitted(fit) => {
                let len = fit.move_in(out, arena, text)?;
                return self.move_suffix(out, len);
            }
        };
        let room: &mut [u8; 1 + 256 + 16] = out.first_chunk_mut()?;
        if spaced {
            (room[0], space) = (b' ', usize::from(is_within_line & (text.len != 0)));
        }
        if reach < 32 {
            copy::<32>(&mut room[space..], arena, text)?;
        } else if reach < 64 {
            copy::<64>(&mut room[space..], arena, text)?;
        } else if text.len < 160 {
            copy::<160>(&mut room[space..], arena, text)?;
        } else {
            return self.move_long(text.of(arena), out.get_mut(space..)?).map(|len| space + len);
        }
        let end = space + usize::from(text.len as u8);
        room[end..][..16].copy_from_slice(&self.suffix);
        Some(end + usize::from(self.suffix_len))
    }

    #[inline(never)]
    fn move_long(&self, text: &[u8], out: &mut [u8]) -> Option<usize> {
        out.get_mut(..text.len())?.copy_from_slice(text);
        self.move_suffix(out, text.len())
    }

    #[inline(always)]
    fn move_suffix(&self, out: &mut [u8], end: usize) -> Option<usize> {
        *out.get_mut(end..)?.first_chunk_mut()? = self.suffix;
        Some(end + usize::from(self.suffix_len))
    }
}

/// Moves `N` bytes, which start with `text`.
#[inline(always)]
fn copy<const N: usize>(out: &mut [u8], arena: &[u8], text: Span) -> Option<()> {
    let start = text.start as usize;
    out.first_chunk_mut::<N>()?.copy_from_slice(arena.get(start..start + N)?);
    Some(())
}
