//! Output: finished lines for each sink, and the line under construction.

use std::ops::Range;

use crate::diagnostic::Result;
use crate::ir::{Align, Piece, Registers, too_long};
use crate::simd::cold_path;
use crate::value::{SLACK, Span};

/// Short text is copied in moves of a fixed size, whatever its length.
const MOVE: usize = 64;
/// What four moves may touch, after a space.
const ROOM: usize = 1 + 4 * MOVE;

/// Bytes on their way to one sink.
#[derive(Default)]
pub struct Output {
    /// Longer than `len`, so that a move may overshoot.
    bytes: Vec<u8>,
    len: usize,
}

impl Output {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    fn reserve(&mut self, more: usize) {
        let needed = self.len + more + ROOM;
        if needed > self.bytes.len() {
            self.bytes.resize(needed + (needed / 2).clamp(1 << 12, 1 << 22), 0);
        }
    }

    #[inline(never)]
    pub fn push(&mut self, text: &[u8]) {
        self.reserve(text.len());
        self.bytes[self.len..][..text.len()].copy_from_slice(text);
        self.len += text.len();
    }
}

/// The line is built in place, at the end of the selected output.
pub struct Line {
    out: Output,
    /// Where the line starts in `out`. What is before it is finished.
    start: usize,
    /// How far the cursor is from the line's end.
    back: usize,
    selected: usize,
    /// All outputs. The selected one is an empty stand-in.
    outputs: Vec<Output>,
    max_len: usize,
}

impl Line {
    pub fn new(outputs: usize, max_len: usize) -> Line {
        let outputs = (0..outputs.max(1)).map(|_| Output::default()).collect();
        Line { out: Output::default(), start: 0, back: 0, selected: 0, outputs, max_len }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.out.len - self.start
    }

    #[inline(always)]
    pub fn cursor(&self) -> usize {
        self.len() - self.back
    }

    pub fn text(&self) -> &[u8] {
        &self.out.bytes()[self.start..]
    }

    /// How much of the selected output is finished.
    #[inline(always)]
    pub fn finished(&self) -> usize {
        self.start
    }

    /// Appends `text`, a span of `arena`, after a space if `spaced`.
    #[inline(always)]
    pub fn append(&mut self, arena: &[u8], text: Span, spaced: bool) -> Result<()> {
        let is_later = self.len() > 0;
        if self.back == 0
            && let Some(end) = move_in(&mut self.out.bytes, self.out.len, arena, text, spaced & is_later)
        {
            self.out.len = end;
            return Ok(());
        }
        self.append_slowly(arena, text, spaced)
    }

    #[inline(always)]
    pub fn append_all(&mut self, arena: &[u8], pieces: &[Piece], r: &Registers) -> Result<()> {
        let (out, mut end, mut left) = (&mut self.out.bytes[..], self.out.len, pieces);
        if self.back == 0 {
            while let [Piece { text, spaced }, ref rest @ ..] = *left
                && let Some(next) = move_in(out, end, arena, r[text], spaced & (end != self.start))
            {
                (end, left) = (next, rest);
            }
        }
        self.out.len = end;
        if left.is_empty() { Ok(()) } else { self.append_each(arena, left, r) }
    }

    /// Shows `write` the selected output's buffer, and the line in it, unless the cursor is within that.
    /// It may add lines, and leaves the one that is then open.
    #[inline(always)]
    pub fn write_directly(&mut self, write: impl FnOnce(&mut [u8], &mut Range<usize>)) {
        if self.back == 0 {
            let mut line = self.start..self.out.len;
            write(&mut self.out.bytes, &mut line);
            (self.start, self.out.len) = (line.start, line.end);
        }
    }

    #[inline(never)]
    fn append_each(&mut self, arena: &[u8], pieces: &[Piece], r: &Registers) -> Result<()> {
        pieces.iter().try_for_each(|piece| self.append(arena, r[piece.text], piece.spaced))
    }

    #[inline(never)]
    fn append_slowly(&mut self, arena: &[u8], text: Span, spaced: bool) -> Result<()> {
        self.put(text.of(arena), spaced)
    }

    /// Appends the first `len` of `bytes`, which is not 0.
    #[inline(always)]
    pub fn append_short<const N: usize>(&mut self, bytes: [u8; N], len: usize, spaced: bool) -> Result<()> {
        let space = usize::from(spaced & (self.len() > 0));
        match self.out.bytes.get_mut(self.out.len..).and_then(<[u8]>::first_chunk_mut::<MOVE>) {
            Some(room) if self.back == 0 => {
                room[0] = b' ';
                room[space..].as_chunks_mut().0[0] = bytes;
                self.out.len += space + len;
                Ok(())
            }
            _ => self.put(&bytes[..len], spaced),
        }
    }

    /// The plain twin of [`Line::append`], which also overwrites and grows.
    #[inline(never)]
    pub fn put(&mut self, text: &[u8], spaced: bool) -> Result<()> {
        if spaced && !text.is_empty() && self.len() > 0 {
            self.advance(1)?[0] = b' ';
        }
        self.advance(text.len())?.copy_from_slice(text);
        Ok(())
    }

    /// Moves the cursor over `len` bytes, and gives them to be written.
    #[inline(always)]
    fn advance(&mut self, len: usize) -> Result<&mut [u8]> {
        if len > self.max_len.saturating_sub(self.cursor()) {
            return Err(too_long(self.max_len));
        }
        let (at, longer) = (self.out.len - self.back, len.saturating_sub(self.back));
        self.out.reserve(longer);
        self.out.len += longer;
        self.back = self.back.saturating_sub(len);
        Ok(&mut self.out.bytes[at..at + len])
    }

    #[inline(always)]
    fn pad(&mut self, len: usize, pad: u8) -> Result<()> {
        match self.out.bytes.get_mut(self.out.len..).and_then(<[u8]>::first_chunk_mut) {
            Some(room) if self.back == 0 && len <= MOVE => {
                *room = [pad; MOVE];
                self.out.len += len;
            }
            _ => self.pad_slowly(len, pad)?,
        }
        Ok(())
    }

    #[inline(never)]
    fn pad_slowly(&mut self, len: usize, pad: u8) -> Result<()> {
        self.advance(len).map(|room| room.fill(pad))
    }

    #[inline(always)]
    pub fn append_fitted(&mut self, arena: &[u8], text: Span, fit: Fit) -> Result<()> {
        if self.back == 0
            && let Some(out) = self.out.bytes.get_mut(self.out.len..)
            && let Some(len) = fit.move_in(out, arena, text)
        {
            self.out.len += len;
            return Ok(());
        }
        let (before, kept) = fit.place(text);
        self.pad_slowly(before, fit.pad)?;
        self.append_slowly(arena, kept, false)?;
        self.pad_slowly(fit.len() - kept.len as usize - before, fit.pad)
    }

    #[inline(always)]
    pub fn column(&mut self, offset: usize, pad: u8) -> Result<()> {
        let len = self.len();
        self.back = 0;
        self.pad(offset.saturating_sub(len), pad)?;
        self.back = len.saturating_sub(offset);
        Ok(())
    }

    #[inline(always)]
    pub fn end(&mut self, arena: &[u8], terminator: Span) -> Result<()> {
        if self.len() > self.max_len {
            return Err(too_long(self.max_len));
        }
        match (self.out.bytes.get_mut(self.out.len), arena.get(terminator.start as usize)) {
            (Some(room), Some(&byte)) if terminator.len <= 1 => {
                *room = byte;
                self.out.len += terminator.len as usize;
            }
            _ => self.out.push(terminator.of(arena)),
        }
        (self.start, self.back) = (self.out.len, 0);
        Ok(())
    }

    #[inline(always)]
    pub fn discard(&mut self) {
        (self.out.len, self.back) = (self.start, 0);
    }

    /// Sends this line and the following ones to `output`. There being no such output gives `false`.
    #[inline(always)]
    pub fn select(&mut self, output: usize) -> bool {
        output == self.selected || output < self.outputs.len() && self.switch(output)
    }

    #[inline(never)]
    fn switch(&mut self, output: usize) -> bool {
        let next = std::mem::take(&mut self.outputs[output]);
        self.outputs[self.selected] = self.move_to(next);
        self.selected = output;
        true
    }

    /// Goes on with the line at the end of `next`, and gives back the finished part of the old output.
    #[inline(always)]
    fn move_to(&mut self, mut next: Output) -> Output {
        let start = next.len;
        if self.len() > 0 {
            next.push(self.text());
        }
        self.out.len = std::mem::replace(&mut self.start, start);
        std::mem::replace(&mut self.out, next)
    }

    /// Trades the finished output for `spare`, whose content has been written.
    pub fn hand_over(&mut self, spare: &mut Vec<Output>) {
        spare.resize_with(self.outputs.len(), Output::default);
        spare.iter_mut().for_each(Output::clear);
        // A line that spans many chunks stays where it is, or each of them would copy it.
        if self.start > 0 {
            self.outputs[self.selected] = self.move_to(std::mem::take(&mut spare[self.selected]));
        }
        std::mem::swap(&mut self.outputs, spare);
    }

    /// Notes how much of each output is finished.
    #[inline]
    pub fn mark(&self, marks: &mut Vec<usize>) {
        marks.clear();
        marks.extend(self.outputs.iter().map(|output| output.len));
        marks[self.selected] = self.start;
    }

    /// Takes back the line, and what was finished since [`Line::mark`].
    pub fn roll_back(&mut self, marks: &[usize]) {
        self.start = marks[self.selected];
        self.discard();
        self.outputs.iter_mut().zip(marks).for_each(|(output, &mark)| output.len = output.len.min(mark));
    }
}

/// The operands of `AppendFitted`, apart from its text.
#[derive(Clone, Copy)]
pub struct Fit {
    width: usize,
    align: Align,
    pad: u8,
    indent: u8,
}

impl Fit {
    #[inline(always)]
    pub fn new(width: i64, align: Align, pad: i64, indent: u8) -> Fit {
        Fit { width: usize::try_from(width).unwrap_or(0), align, pad: pad as u8, indent }
    }

    #[inline(always)]
    fn len(self) -> usize {
        usize::from(self.indent) + self.width
    }

    /// How much padding comes first, and what is kept of `text`.
    #[inline(always)]
    fn place(self, text: Span) -> (usize, Span) {
        let kept = self.width.min(text.len as usize);
        let cut = self.align.leading(text.len as usize - kept);
        (usize::from(self.indent) + self.align.leading(self.width - kept), text.part(cut, cut + kept))
    }

    /// Writes `text` at the start of `out` in fixed moves, if it is narrow and there is room, and gives the length.
    #[inline(always)]
    pub fn move_in(self, out: &mut [u8], arena: &[u8], text: Span) -> Option<usize> {
        let (before, kept) = self.place(text);
        let room = out.first_chunk_mut::<{ 2 * MOVE }>().filter(|_| self.len() <= MOVE)?;
        let from = arena.get(kept.start as usize..)?.first_chunk::<MOVE>()?;
        room.as_chunks_mut().0[0] = [self.pad; MOVE];
        room[before..].as_chunks_mut().0[0] = *from;
        room[before + kept.len as usize..].as_chunks_mut().0[0] = [self.pad; MOVE];
        Some(self.len())
    }
}

/// Writes `text` at `end` in fixed moves, if it is short and there is room, and gives the new end.
#[inline(always)]
fn move_in(out: &mut [u8], end: usize, arena: &[u8], text: Span, spaced: bool) -> Option<usize> {
    let (from, len) = (text.start as usize, text.len as usize);
    let room: &mut [u8; ROOM] = out.get_mut(end..)?.first_chunk_mut()?;
    // As a branch, this lets the place of the move be known before the length is.
    if spaced && len == 0 {
        cold_path();
        return Some(end);
    }
    let space = usize::from(spaced);
    room[0] = b' ';
    let (from, to) = (arena.get(from..from + SLACK)?, &mut room[space..][..SLACK]);
    to[..MOVE / 2].copy_from_slice(&from[..MOVE / 2]);
    if len > MOVE / 2 {
        to[MOVE / 2..].copy_from_slice(&from[MOVE / 2..]);
        if len > SLACK {
            let rest = arena.get(text.start as usize + len - SLACK..)?.first_chunk::<SLACK>()?;
            *room.get_mut(space + len - SLACK..).filter(|_| len <= 2 * SLACK)?.first_chunk_mut()? = *rest;
        }
    }
    Some(end + space + len)
}
