//! States that workers update by themselves, and that still come out as on one thread.
//!
//! A worker sums up each chunk's steps, and the state takes that summary in one leap. Where a leap
//! could come out otherwise than the steps, as with floats, the steps are repeated from a log.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Number;
use super::number::{FLOAT, power_of_ten};

pub trait Fold {
    type Step: Copy + Serialize + DeserializeOwned;
    /// Steps in a row, in a fixed size.
    type Summary: Default + Serialize + DeserializeOwned;

    fn step(&mut self, step: Self::Step);

    fn note(summary: &mut Self::Summary, step: Self::Step);

    /// Does exactly what the noted steps would, or else nothing. Says which.
    fn leap(&mut self, summary: &Self::Summary) -> bool;
}

/// What one chunk does to each of several folds, which are numbered from 0.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Partials<F: Fold> {
    cells: Vec<Cell<F>>,
    /// Each step, with the place of its cell's step before.
    log: Vec<(F::Step, Link)>,
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
struct Cell<F: Fold> {
    summary: F::Summary,
    last: Link,
}

/// A place in the log, counted from 1.
type Link = u32;

impl<F: Fold> Default for Partials<F> {
    fn default() -> Self {
        Partials { cells: Vec::new(), log: Vec::new() }
    }
}

impl<F: Fold> Partials<F> {
    /// How many steps have been noted.
    #[inline(always)]
    pub fn steps(&self) -> usize {
        self.log.len()
    }

    #[inline(always)]
    pub fn note(&mut self, cell: usize, step: F::Step) {
        self.note_all(cell, [step]);
    }

    #[inline(always)]
    pub fn note_all(&mut self, cell: usize, steps: impl IntoIterator<Item = F::Step>) {
        while cell >= self.cells.len() {
            self.cells.push(Cell { summary: F::Summary::default(), last: 0 });
        }
        let cell = &mut self.cells[cell];
        for step in steps {
            F::note(&mut cell.summary, step);
            self.log.push((step, cell.last));
            cell.last = self.log.len() as Link;
        }
    }

    #[inline(always)]
    pub fn summary(&self, cell: usize) -> Option<&F::Summary> {
        self.cells.get(cell).map(|cell| &cell.summary)
    }

    /// Moves `fold` on as the steps of `cell` would.
    #[inline(always)]
    pub fn apply(&self, cell: usize, fold: &mut F) {
        if let Some(cell) = self.cells.get(cell)
            && cell.last != 0
            && !fold.leap(&cell.summary)
        {
            self.repeat(cell.last, fold);
        }
    }

    #[inline(never)]
    fn repeat(&self, last: Link, fold: &mut F) {
        let at = |link: Link| self.log.get((link as usize).wrapping_sub(1));
        let backwards = std::iter::successors(at(last), |entry| at(entry.1));
        backwards.collect::<smallvec::SmallVec<[_; 8]>>().iter().rev().for_each(|entry| fold.step(entry.0));
    }

    /// Drops the steps, unless a fold that is still `blank` would need them.
    pub fn abridge(&mut self, blank: F)
    where
        F: Copy,
    {
        if self.cells.iter().all(|cell| { blank }.leap(&cell.summary)) {
            self.log.clear();
        }
    }

    /// Whether `apply` can move `fold` on, which after `abridge` takes a leap.
    pub fn can_apply(&self, cell: usize, mut fold: F) -> bool {
        !self.log.is_empty()
            || self.cells.get(cell).is_none_or(|cell| cell.last == 0 || fold.leap(&cell.summary))
    }

    /// Hands all over, and keeps room for a little more than as much again.
    pub fn take(&mut self) -> Partials<F> {
        let [cells, steps] = [self.cells.len(), self.log.len()].map(|len| len + len / 8);
        std::mem::replace(self, Partials { cells: Vec::with_capacity(cells), log: Vec::with_capacity(steps) })
    }

    pub fn clear(&mut self) {
        self.cells.clear();
        self.log.clear();
    }
}

/// How a total takes in a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Change {
    Add,
    Subtract,
    Multiply,
    Set,
}

impl Change {
    /// The change for which an integer register holds `self as i64`.
    #[inline(always)]
    pub fn from_code(code: i64) -> Change {
        match code & 3 {
            0 => Change::Add,
            1 => Change::Subtract,
            2 => Change::Multiply,
            _ => Change::Set,
        }
    }
}

/// Changes to a total.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Changes {
    /// Exact numbers were added. No partial sum was further from zero than `reach`.
    By {
        digits: i64,
        reach: u64,
        scale: u32,
    },
    /// It has been set, so that what it was before does not matter.
    To(Number),
    Unknown,
}

impl Default for Changes {
    fn default() -> Changes {
        Changes::By { digits: 0, reach: 0, scale: 0 }
    }
}

impl Changes {
    #[inline(never)]
    fn note_any(&mut self, change: Change, number: Number) {
        *self = match (change, &mut *self) {
            (_, Changes::To(total)) => return total.step((change, number)),
            (Change::Set, _) => Some(Changes::To(number)),
            (Change::Add, _) => self.plus(number),
            (Change::Subtract, _) => {
                number.bits.checked_neg().and_then(|bits| self.plus(Number { bits, ..number }))
            }
            (Change::Multiply, _) => None,
        }
        .unwrap_or(Changes::Unknown);
    }

    /// The same changes, followed by adding `number`, if that still fits.
    #[inline(always)]
    fn plus(self, number: Number) -> Option<Changes> {
        let Changes::By { mut digits, mut reach, mut scale } = self else { return None };
        let mut addend = number.bits;
        if number.scale < scale {
            addend = addend.checked_mul(power_of_ten(scale - number.scale))?;
        } else if number.scale > scale {
            let factor = (number.scale != FLOAT).then(|| power_of_ten(number.scale - scale))?;
            (digits, reach, scale) =
                (digits.checked_mul(factor)?, reach.checked_mul(factor as u64)?, number.scale);
        }
        digits = digits.checked_add(addend)?;
        Some(Changes::By { digits, reach: reach.max(digits.unsigned_abs()), scale })
    }
}

impl Fold for Number {
    type Step = (Change, Number);
    type Summary = Changes;

    #[inline(always)]
    fn step(&mut self, (change, number): Self::Step) {
        *self = match change {
            Change::Add => *self + number,
            Change::Subtract => *self - number,
            Change::Multiply => *self * number,
            Change::Set => number,
        };
    }

    #[inline(always)]
    fn note(changes: &mut Changes, (change, number): Self::Step) {
        match changes {
            Changes::By { digits, reach, scale }
                if change == Change::Add
                    && number.scale == *scale
                    && digits.checked_add(number.bits).is_some() =>
            {
                *digits += number.bits;
                *reach = digits.unsigned_abs().max(*reach);
            }
            _ => changes.note_any(change, number),
        }
    }

    #[inline(always)]
    fn leap(&mut self, changes: &Changes) -> bool {
        let after = match *changes {
            Changes::By { digits, reach, scale } => {
                // If even the furthest partial sum fits, none of them would have been rounded.
                let furthest = self.as_exact().and_then(|(own, own_scale)| {
                    let common = scale.max(own_scale);
                    let widened =
                        |size: u64, scale: u32| size.checked_mul(power_of_ten(common - scale) as u64);
                    widened(own.unsigned_abs(), own_scale)?.checked_add(widened(reach, scale)?)
                });
                furthest
                    .filter(|&size| size <= i64::MAX as u64)
                    .map(|_| *self + Number { bits: digits, scale })
            }
            Changes::To(total) => Some(total),
            Changes::Unknown => None,
        };
        after.map(|after| *self = after).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_of_changes_give_the_very_number_that_single_ones_do() {
        let (mut rng, mut leaps) = (fastrand::Rng::with_seed(5), 0);
        for _ in 0..20_000 {
            let (shift, wild) = (rng.u32(..64), rng.u8(..40));
            let mut step = || {
                let number = match rng.u8(..) < wild {
                    true => Number::float(rng.f64()),
                    false => Number::decimal((rng.i64(..) >> shift).into(), rng.u32(..=18) / rng.u32(1..9)),
                };
                let changes = [Change::Add, Change::Subtract, Change::Multiply, Change::Set];
                (changes[if rng.u8(..) < wild { rng.usize(..4) } else { rng.usize(..2) }], number)
            };
            let (mut single, mut partials) = ([step().1, step().1], Partials::<Number>::default());
            let mut chunked = single;
            for index in 0..10 {
                let step = step();
                single[index % 2].step(step);
                partials.note(index % 2, step);
            }
            leaps += usize::from({ chunked[0] }.leap(partials.summary(0).unwrap()));
            for cell in 0..2 {
                partials.apply(cell, &mut chunked[cell]);
                assert!(chunked[cell].is_same(single[cell]), "{} for {}", chunked[cell], single[cell]);
            }
        }
        assert!(leaps > 4000, "{leaps}");
    }
}
