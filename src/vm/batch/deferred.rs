//! Output, and changes to totals, that the rows of a batch have put off until their turn.

use crate::diagnostic::Result;
use crate::ir::{Int, Num, Reg, Registers};
use crate::simd::rows::{ROWS, blend, ones};
use crate::value::{Change, Fold, Numbers, Span};
use crate::vm::core::Core;
use crate::vm::line::Strip;
use crate::vm::meaning::overflow;

/// Each row goes through all strips, and a loop could add them without end.
const MOST_STRIPS: usize = 128;

#[derive(Default)]
pub struct Deferred {
    /// The rows that still have something put off.
    pub rows: u64,
    /// Those that have had output.
    writing: u64,
    strips: Vec<Strip>,
    totals: Vec<Total>,
}

/// One change to a total, for each of some rows.
pub struct Total {
    pub target: Target,
    pub by: Numbers,
    pub rows: u64,
    pub pc: usize,
}

#[derive(Clone, Copy)]
pub enum Target {
    /// That of `AddInt`.
    Sum(Int),
    /// That of `Accumulate`.
    Fold { total: Num, change: Change, cell: u16 },
}

impl Target {
    fn register(self) -> Reg {
        match self {
            Target::Sum(sum) => sum.into(),
            Target::Fold { total, .. } => total.into(),
        }
    }
}

impl Deferred {
    pub fn clear(&mut self) {
        (self.rows, self.writing) = (0, 0);
        self.strips.clear();
        self.totals.clear();
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.strips.len() < MOST_STRIPS
    }

    /// `rows` append their `texts`, after a space if `spaced`; or as the line's terminator if it `ends` there.
    #[inline(always)]
    pub fn append(&mut self, pc: usize, rows: u64, texts: &[Span; ROWS], spaced: bool, ends: bool) {
        let mut strip =
            Strip { texts: [Span::EMPTY; ROWS], reach: 0, spaced, ends: if ends { rows } else { 0 }, pc };
        blend(&mut strip.texts, texts, rows);
        for text in &strip.texts {
            strip.reach |= text.len;
        }
        self.strips.push(strip);
        (self.rows, self.writing) = (self.rows | rows, self.writing | rows);
    }

    /// Refuses a second change to one total, which would not come in the order of the records.
    #[inline(always)]
    pub fn change(&mut self, total: Total) -> bool {
        let is_first = self.totals.iter().all(|other| other.target.register() != total.target.register());
        if is_first {
            self.rows |= total.rows;
            self.totals.push(total);
        }
        is_first
    }

    /// Does what the `due` rows have put off. A failure leaves its instruction and its record in `core`.
    #[inline(always)]
    pub fn settle(
        &mut self,
        due: u64,
        records_before: u64,
        core: &mut Core,
        r: &mut Registers,
    ) -> Result<()> {
        let due = due & self.rows;
        self.rows ^= due;
        let blame = |core: &mut Core, pc, row: usize| {
            (core.pc, core.work.context.record) = (pc, records_before + row as u64 + 1);
        };
        for total in &self.totals {
            if let Err(row) = total.apply(due, core, r) {
                blame(core, total.pc, row);
                return Err(overflow());
            }
        }
        let mut rows = due & self.writing;
        while let Some(row) = {
            rows = core.line.append_rows(core.chunk.arena.bytes(), &self.strips, rows);
            ones(rows).next()
        } {
            for strip in &self.strips {
                core.line
                    .append_strip(core.chunk.arena.bytes(), strip, row)
                    .inspect_err(|_| blame(core, strip.pc, row))?;
            }
            rows &= rows - 1;
        }
        Ok(())
    }
}

impl Total {
    /// Fails with the row at which a sum overflows.
    #[inline(always)]
    fn apply(&self, due: u64, core: &mut Core, r: &mut Registers) -> Result<(), usize> {
        let mut rows = ones(self.rows & due);
        match self.target {
            Target::Sum(sum) => {
                r[sum] = rows
                    .try_fold(r[sum], |sum, row| sum.checked_add(self.by.get(row).truncate()).ok_or(row))?;
            }
            Target::Fold { total, change, cell } => {
                let steps = rows.map(|row| (change, self.by.get(row)));
                match &mut core.partials {
                    Some(partials) => partials.note_all(cell.into(), steps),
                    None => steps.for_each(|step| r[total].step(step)),
                }
            }
        }
        Ok(())
    }
}
