//! A call of a native, for many rows.

use super::Batch;
use super::output::Failure;
use crate::diagnostic::Result;
use crate::ir::{Call, Progress, Purity, Text, Workspace};
use crate::simd::rows::ones;
use crate::vm::Arena;
use crate::vm::core::Core;

/// A draft that has grown beyond this gives its memory back.
const LARGEST_DRAFT: usize = 64 << 10;

impl Batch<'_> {
    /// Gives the rows that leave.
    #[inline(never)]
    pub(super) fn call(&mut self, call: &Call, pc: usize, all: u64, core: &mut Core) -> u64 {
        let (arena, work) = (&mut core.chunk.arena, &mut core.work);
        // A tally must wait for the rows that have left, since they may yet make it.
        let before_any_left = !self.left & self.left.wrapping_sub(1);
        let rows = if call.native.purity == Purity::Tally { all & before_any_left } else { all };
        let Some(in_batch) = call.native.code.in_batch.filter(|_| rows != 0 && !arena.is_crowded()) else {
            return all;
        };
        let Progress { mut left, mut failure } =
            in_batch(call, &mut self.columns, rows, arena.in_use(), work);
        if !work.copied.is_empty() {
            if let Err(error) = arena.push(&work.copied) {
                (left, failure) = (rows, Some(error));
            }
            work.copied.clear();
        }
        if let Some(last) = call.results.last().filter(|_| call.native.builds) {
            let built = rows ^ left;
            ones(built).for_each(|row| Arena::pad(&mut work.drafts[row]));
            let mut keep =
                |row| self.keep_draft(Text(last.index), row, arena, work).err().map(|error| (row, error));
            if let Some((row, error)) = ones(built).find_map(&mut keep) {
                (left, failure) = (rows >> row << row, Some(error));
            }
        }
        let row = left.trailing_zeros() as usize;
        if let Some(error) = failure.filter(|_| self.failure.as_ref().is_none_or(|earlier| row < earlier.row))
        {
            self.failure = Some(Failure { pc, row, error });
        }
        left | all ^ rows
    }

    #[inline(always)]
    fn keep_draft(&mut self, dst: Text, row: usize, arena: &mut Arena, work: &mut Workspace) -> Result<()> {
        let draft = &mut work.drafts[row];
        work.context.check_size(draft.len() - Arena::PADDING)?;
        self.columns[dst][row] = arena.push_padded(draft)?;
        if draft.capacity() > LARGEST_DRAFT {
            *draft = Vec::new();
        }
        Ok(())
    }
}
