//! The changes to totals that the rows of a batch have put off.

use crate::ir::{Int, Num, Reg, Registers};
use crate::simd::Lanes;
use crate::simd::rows::{ROWS, blend, ones};
use crate::value::{Change, Fold, Number, Numbers, Partials};

#[derive(Default)]
pub struct Totals {
    /// The rows that have any.
    pub rows: u64,
    all: Vec<Total>,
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

pub struct Overflow {
    pub pc: usize,
    pub row: usize,
}

impl Target {
    fn register(self) -> Reg {
        match self {
            Target::Sum(sum) => sum.into(),
            Target::Fold { total, .. } => total.into(),
        }
    }
}

impl Totals {
    pub fn clear(&mut self) {
        self.rows = 0;
        self.all.clear();
    }

    /// Refuses a second change to one total, which would not come in the order of the records.
    #[inline(always)]
    pub fn add(&mut self, total: Total) -> bool {
        let is_first = self.all.iter().all(|other| other.target.register() != total.target.register());
        if is_first {
            self.rows |= total.rows;
            self.all.push(total);
        }
        is_first
    }

    /// Makes the changes of `rows`, or has a worker's `partials` note them.
    #[inline(always)]
    pub fn apply(
        &self,
        lanes: impl Lanes,
        rows: u64,
        partials: &mut Option<Partials<Number>>,
        r: &mut Registers,
    ) -> Result<(), Overflow> {
        for &Total { target, ref by, rows: own, pc } in &self.all {
            let rows = rows & own;
            match target {
                Target::Sum(sum) => r[sum] = add_up(r[sum], by.integers(lanes).1, rows, pc)?,
                Target::Fold { total, change, cell } => {
                    let steps = ones(rows).map(|row| (change, by.get(row)));
                    match partials {
                        Some(partials) => partials.note_all(cell.into(), steps),
                        None => steps.for_each(|step| r[total].step(step)),
                    }
                }
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn add_up(sum: i64, values: &[i64; ROWS], rows: u64, pc: usize) -> Result<i64, Overflow> {
    if rows.count_ones() > 16 {
        let mut terms = [0; ROWS];
        blend(&mut terms, values, rows);
        // Terms that are all small and not negative cannot overflow on the way and come back.
        if terms.iter().fold(0, |all, &term| all | term as u64) >> 56 == 0
            && let Some(sum) = sum.checked_add(terms.iter().sum())
        {
            return Ok(sum);
        }
    }
    ones(rows).try_fold(sum, |sum, row| sum.checked_add(values[row]).ok_or(Overflow { pc, row }))
}
