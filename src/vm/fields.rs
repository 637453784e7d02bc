//! `Fields` and `FieldsAhead`, which both take a row of a [`Picked`](super::picked::Picked) table.

use super::Core;
use super::picked::Request;
use crate::diagnostic::Result;
use crate::ir::{Int, Pick, Registers};
use crate::simd::first_bits;
use crate::simd::rows::ROWS;
use crate::value::Span;

/// The table of `FieldsAhead`.
pub const AHEAD: usize = 0;
/// That for a text by itself, or for a batch.
pub const SINGLE: usize = 1;

impl Core<'_> {
    #[inline(never)]
    pub(super) fn fields(
        &mut self,
        request: Request,
        count: Option<Int>,
        text: Span,
        r: &mut Registers,
    ) -> Result<()> {
        self.picked[SINGLE].texts[0] = text;
        self.picked[SINGLE].fill(self.chunk.arena.bytes(), 1, request);
        self.take_picked(SINGLE, 0, request.picks, count, r)
    }

    /// Fills the current record's row from `text`, and if it pays, the later rows from the next records.
    #[cold]
    #[inline(never)]
    pub(super) fn pick_ahead(&mut self, request: Request, text: Span) {
        let (picked, record) = (&mut self.picked[AHEAD], self.work.context.record as usize);
        let (first, is_busy) = (record % ROWS, picked.demand.is_high(record / ROWS));
        let later = self.chunk.spans.get(self.next_span..).filter(|_| is_busy);
        let (later, width) = (later.unwrap_or_default(), self.record_width);
        let end = ROWS.min(first + 1 + later.len() / width);
        picked.texts[first] = text;
        match (&mut picked.texts[first + 1..end], width) {
            (texts, 1) => texts.copy_from_slice(&later[..texts.len()]),
            (texts, _) => {
                texts.iter_mut().zip(later.chunks(width)).for_each(|(text, parts)| *text = parts[0])
            }
        }
        picked.fill(self.chunk.arena.bytes(), first_bits(end) ^ first_bits(first), request);
    }

    #[inline(always)]
    pub(super) fn take_picked(
        &mut self,
        table: usize,
        row: usize,
        picks: &[Pick],
        count: Option<Int>,
        r: &mut Registers,
    ) -> Result<()> {
        let picked = &mut self.picked[table];
        picked.demand.uses += 1;
        for (column, pick) in picks.iter().enumerate() {
            r[pick.dst] = picked.columns[column][row];
        }
        if let Some(count) = count {
            r[count] = picked.counts[row].into();
        }
        if picked.quoted >> row & 1 == 0 { Ok(()) } else { self.unquote_all(picks, r) }
    }

    #[inline(never)]
    pub(super) fn unquote_all(&mut self, picks: &[Pick], r: &mut Registers) -> Result<()> {
        for pick in picks {
            if matches!(self.chunk.arena.bytes()[r[pick.dst].start as usize], b'"' | b' ') {
                self.unquote(pick.dst, r)?;
            }
        }
        Ok(())
    }
}
