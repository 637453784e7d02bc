//! The output that the rows of a batch have put off.

use std::ops::Range;

use crate::diagnostic::Error;
use crate::simd::rows::{ROWS, ones, which};
use crate::simd::vectorized;
use crate::value::Span;
use crate::vm::line::{Fit, Line};

/// A loop could add them without end.
const MOST_STRIPS: usize = 128;
const SUFFIX: usize = 16;
/// The longest move of a fixed size.
const LONGEST: usize = 160;

#[derive(Default)]
pub struct Output {
    /// The rows that have any.
    pub rows: u64,
    /// Those whose last line is not ended.
    open: u64,
    /// Those that have more to them than short texts and constants.
    odd: u64,
    /// No other row has a longer text.
    reach: u32,
    strips: Vec<Strip>,
}

/// A text for each of some rows, and after it a short constant. It may then end the line.
struct Strip {
    rows: u64,
    texts: [Span; ROWS],
    layout: Layout,
    /// The constant, and then the terminator if that fits.
    suffix: [u8; SUFFIX],
    suffix_len: usize,
    pc: usize,
    end: Option<Ending>,
}

struct Ending {
    terminator: Span,
    pc: usize,
}

#[derive(Clone, Copy)]
enum Layout {
    Whole { spaced: bool },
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
        (self.rows, self.open, self.odd, self.reach) = (0, 0, 0, 0);
        self.strips.clear();
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.strips.len() < MOST_STRIPS
    }

    /// Each of `rows` appends its text, after a space if `spaced`.
    #[inline(always)]
    pub fn append(&mut self, pc: usize, rows: u64, texts: &[Span; ROWS], spaced: bool) {
        let spaced = spaced && !self.add_sure_space(rows, texts);
        let mut all = 0;
        for (row, bits) in bytemuck::must_cast_ref::<_, [u64; ROWS]>(texts).iter().enumerate() {
            all |= bits & (rows >> row & 1).wrapping_neg();
        }
        let reach = bytemuck::must_cast::<_, Span>(all).len;
        if reach >= LONGEST as u32 {
            self.odd |= rows & which(|row| texts[row].len > LONGEST as u32);
        }
        self.odd |= if spaced { rows } else { 0 };
        self.reach |= reach;
        self.add_strip(pc, rows, texts, Layout::Whole { spaced });
    }

    /// Where all `rows` have text on both sides of it, a space is a constant like any other. Says whether it was.
    #[inline(always)]
    fn add_sure_space(&mut self, rows: u64, texts: &[Span; ROWS]) -> bool {
        let all_have = |texts: &[Span; ROWS]| which(|row| texts[row].len == 0) & rows == 0;
        let has_text = |last: &Strip| {
            last.suffix_len > 0 || matches!(last.layout, Layout::Whole { .. }) && all_have(&last.texts)
        };
        all_have(texts) && self.strips.last().is_some_and(has_text) && self.extend(rows, b" ")
    }

    pub fn append_fitted(&mut self, pc: usize, rows: u64, texts: &[Span; ROWS], fit: Fit) {
        self.odd |= rows;
        self.add_strip(pc, rows, texts, Layout::Fitted(fit));
    }

    #[inline(always)]
    fn add_strip(&mut self, pc: usize, rows: u64, texts: &[Span; ROWS], layout: Layout) {
        (self.rows, self.open) = (self.rows | rows, self.open | rows);
        self.strips.push(Strip {
            rows,
            texts: *texts,
            layout,
            suffix: [0; SUFFIX],
            suffix_len: 0,
            pc,
            end: None,
        });
    }

    /// Adds `constant` to the latest text of `rows`, if there is one and it has room.
    #[inline]
    pub fn extend(&mut self, rows: u64, constant: &[u8]) -> bool {
        let latest = self.strips.last_mut().filter(|last| last.rows == rows && last.end.is_none());
        let Some(Strip { suffix, suffix_len, .. }) = latest else { return false };
        let Some(room) = suffix[*suffix_len..].get_mut(..constant.len()) else { return false };
        room.copy_from_slice(constant);
        *suffix_len += constant.len();
        true
    }

    pub fn end_line(&mut self, pc: usize, rows: u64, terminator: Span, arena: &[u8]) {
        if !self.extend(rows, terminator.of(arena)) {
            self.add_strip(pc, rows, &[Span::EMPTY; ROWS], Layout::Whole { spaced: false });
            self.odd |= if self.extend(rows, terminator.of(arena)) { 0 } else { rows };
        }
        self.strips.last_mut().into_iter().for_each(|strip| strip.end = Some(Ending { terminator, pc }));
        self.open &= !rows;
    }

    /// Writes all that `rows` have, one row after another. A line may have `max_len` bytes.
    #[inline(never)]
    pub fn write(&self, mut rows: u64, arena: &[u8], line: &mut Line, max_len: usize) -> Result<(), Failure> {
        loop {
            line.write_directly(|out, open| rows = self.move_rows(rows, arena, out, open, max_len));
            let Some(row) = ones(rows).next() else { return Ok(()) };
            self.write_row(row, arena, line)?;
            rows &= rows - 1;
        }
    }

    /// The plain twin of `move_rows`, which also makes room.
    fn write_row(&self, row: usize, arena: &[u8], line: &mut Line) -> Result<(), Failure> {
        let failure = |pc| move |error| Failure { pc, row, error };
        for strip in self.strips_of(row) {
            let appended = match strip.layout {
                Layout::Whole { spaced } => line.append(arena, strip.texts[row], spaced),
                Layout::Fitted(fit) => line.append_fitted(arena, strip.texts[row], fit),
            };
            let terminator = strip.end.as_ref().map_or(0, |end| end.terminator.len as usize);
            let constant = &strip.suffix[..strip.suffix_len.saturating_sub(terminator)];
            appended.and_then(|()| line.put(constant, false)).map_err(failure(strip.pc))?;
            if let Some(end) = &strip.end {
                line.end(arena, end.terminator).map_err(failure(end.pc))?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn strips_of(&self, row: usize) -> impl Iterator<Item = &Strip> {
        self.strips.iter().filter(move |strip| strip.rows >> row & 1 == 1)
    }

    /// Goes on with the `open` line in `out`, while there is room and nothing can fail. Gives the rows that are left.
    ///
    /// The size of a move goes by the batch, and not by the text, so that the processor can foresee it.
    #[inline(always)]
    fn move_rows(
        &self,
        rows: u64,
        arena: &[u8],
        out: &mut [u8],
        open: &mut Range<usize>,
        max_len: usize,
    ) -> u64 {
        let is_plain = rows & (self.open | self.odd) == 0
            && open.len() + self.strips.len() * (LONGEST + SUFFIX) <= max_len;
        macro_rules! of_size {
            ($size:expr) => {
                match is_plain {
                    true => vectorized!(|_lanes| self.move_plain_rows::<$size>(rows, arena, out, open)),
                    false => {
                        vectorized!(|_lanes| self.move_any_rows::<$size>(rows, arena, out, open, max_len))
                    }
                }
            };
        }
        match self.reach {
            ..32 => of_size!(32),
            32..64 => of_size!(64),
            _ => of_size!(LONGEST),
        }
    }

    /// Each row is whole lines, of texts that need no more than one move.
    #[inline(always)]
    fn move_plain_rows<const SIZE: usize>(
        &self,
        mut rows: u64,
        arena: &[u8],
        out: &mut [u8],
        open: &mut Range<usize>,
    ) -> u64 {
        let Some(last_place) = out.len().checked_sub(ROOM) else { return rows };
        let (all, mut end) = (rows, open.end);
        'rows: while let Some(row) = ones(rows).next() {
            let mut at = end;
            for strip in self.strips_of(row) {
                if at > last_place {
                    break 'rows;
                }
                let Some(len) = strip.move_in::<SIZE>(strip.texts[row], arena, &mut out[at..]) else {
                    break 'rows;
                };
                at += len;
            }
            (end, rows) = (at, rows & (rows - 1));
        }
        if rows != all {
            *open = end..end;
        }
        rows
    }

    #[inline(always)]
    fn move_any_rows<const SIZE: usize>(
        &self,
        mut rows: u64,
        arena: &[u8],
        out: &mut [u8],
        open: &mut Range<usize>,
        max_len: usize,
    ) -> u64 {
        let mut line = open.clone();
        while let Some(row) = ones(rows).next()
            && let Some(next) = self.move_any_row::<SIZE>(row, arena, out, line.clone())
            && next.end - line.start <= max_len
        {
            (line, rows) = (next, rows & (rows - 1));
        }
        *open = line;
        rows
    }

    #[inline(always)]
    fn move_any_row<const SIZE: usize>(
        &self,
        row: usize,
        arena: &[u8],
        out: &mut [u8],
        mut line: Range<usize>,
    ) -> Option<Range<usize>> {
        for strip in self.strips_of(row) {
            let text = strip.texts[row];
            if let Layout::Whole { spaced: true } = strip.layout {
                *out.get_mut(line.end)? = b' ';
                line.end += usize::from((line.end != line.start) & (text.len != 0));
            }
            let out = out.get_mut(line.end..)?;
            line.end += match strip.layout {
                Layout::Fitted(fit) => {
                    fit.move_in(out, arena, text).and_then(|len| strip.move_suffix(out, len))?
                }
                _ if text.len as usize <= SIZE => strip.move_in::<SIZE>(text, arena, out)?,
                _ => strip.move_long(text.of(arena), out)?,
            };
            if let Some(end) = &strip.end {
                line.start = Some(line.end).filter(|_| end.terminator.len as usize <= SUFFIX)?;
            }
        }
        Some(line)
    }
}

/// What a text of up to 255 bytes and a suffix may touch.
const ROOM: usize = 256 + SUFFIX;

impl Strip {
    /// Moves `SIZE` bytes that start with `text` to `out`, and adds the suffix. Gives how much of that counts.
    #[inline(always)]
    fn move_in<const SIZE: usize>(&self, text: Span, arena: &[u8], out: &mut [u8]) -> Option<usize> {
        let (room, start) = (out.first_chunk_mut::<ROOM>()?, text.start as usize);
        room[..SIZE].copy_from_slice(arena.get(start..start + SIZE)?);
        self.move_suffix(room, usize::from(text.len as u8))
    }

    #[inline(never)]
    fn move_long(&self, text: &[u8], out: &mut [u8]) -> Option<usize> {
        out.get_mut(..text.len())?.copy_from_slice(text);
        self.move_suffix(out, text.len())
    }

    #[inline(always)]
    fn move_suffix(&self, out: &mut [u8], end: usize) -> Option<usize> {
        *out.get_mut(end..)?.first_chunk_mut()? = self.suffix;
        Some(end + self.suffix_len)
    }
}
