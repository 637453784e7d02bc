//! A number for each record of a batch. Small integers are worked on side by side, and all else as single numbers.

use super::Number;
use crate::simd::Lanes;
use crate::simd::rows::{ROWS, blend, ones, tabulate, which};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Numbers {
    bits: [i64; ROWS],
    scales: [u8; ROWS],
}

#[derive(Clone, Copy)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Remainder,
}

impl Numbers {
    pub fn all(number: Number) -> Numbers {
        Numbers { bits: [number.bits; ROWS], scales: [number.scale as u8; ROWS] }
    }

    #[inline(always)]
    pub fn of_integers(values: [i64; ROWS]) -> Numbers {
        Numbers { bits: values, scales: [0; ROWS] }
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> Number {
        Number { bits: self.bits[row], scale: self.scales[row].into() }
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, number: Number) {
        (self.bits[row], self.scales[row]) = (number.bits, number.scale as u8);
    }

    /// Which rows are integers, and a column in which those have their values.
    #[inline(always)]
    pub fn integers(&self, lanes: impl Lanes) -> (u64, &[i64; ROWS]) {
        (lanes.equal(&self.scales, 0), &self.bits)
    }

    #[inline(always)]
    pub fn set_integers(&mut self, lanes: impl Lanes, values: &[i64; ROWS], rows: u64) {
        blend(&mut self.bits, values, rows);
        for row in ones(rows & !self.integers(lanes).0) {
            self.scales[row] = 0;
        }
    }
}

impl Operation {
    #[inline(always)]
    pub fn of(self, a: Number, b: Number) -> Number {
        match self {
            Operation::Add => a + b,
            Operation::Subtract => a - b,
            Operation::Multiply => a * b,
            Operation::Divide => a / b,
            Operation::Quotient => a.quotient(b),
            Operation::Remainder => a.remainder(b),
        }
    }

    /// Those of `rows` for which plain integer instructions will do, and a column with their results.
    #[inline(always)]
    pub fn of_integers(
        self,
        lanes: impl Lanes,
        a: &Numbers,
        b: &Numbers,
        rows: u64,
    ) -> Option<(u64, [i64; ROWS])> {
        let ((a_rows, a), (b_rows, b)) = (a.integers(lanes), b.integers(lanes));
        let rows = rows & a_rows & b_rows;
        let first = b[ones(rows).next()?];
        let is_within = |value: i64, bits: u32| (value.wrapping_add(1 << (bits - 1)) as u64) >> bits == 0;
        let both_within = |bits| which(|row| is_within(a[row], bits) & is_within(b[row], bits));
        let by_shifting = || which(|row| (a[row] >= 0) & (b[row] == first));
        let (fit, results) = match self {
            Operation::Add => (both_within(63), tabulate(|row| a[row].wrapping_add(b[row]))),
            Operation::Subtract => (both_within(63), tabulate(|row| a[row].wrapping_sub(b[row]))),
            Operation::Multiply => {
                (both_within(32), tabulate(|row| i64::from(a[row] as i32) * i64::from(b[row] as i32)))
            }
            _ if first <= 0 || first.count_ones() != 1 => return None,
            Operation::Quotient => {
                (by_shifting(), tabulate(|row| (a[row] as u64 >> first.trailing_zeros()) as i64))
            }
            Operation::Remainder => (by_shifting(), tabulate(|row| a[row] & (first - 1))),
            Operation::Divide => return None,
        };
        Some((rows & fit, results))
    }
}

#[cfg(test)]
mod tests {
    use super::Operation::*;
    use super::*;
    use crate::simd::Portable;

    #[test]
    fn integers_side_by_side_give_what_single_numbers_do() {
        let (mut rng, mut done) = (fastrand::Rng::with_seed(6), 0);
        for _ in 0..2000 {
            let [mut a, mut b] = [Numbers::all(Number::int(1 << rng.u32(..64))); 2];
            for row in 0..ROWS {
                let mut any = || Number::decimal((rng.i64(..) >> rng.u32(..64)).into(), rng.u32(..9) / 8);
                a.set(row, any());
                if row % 2 == 1 {
                    b.set(row, any());
                }
            }
            for operation in [Add, Subtract, Multiply, Divide, Quotient, Remainder] {
                let Some((rows, results)) = operation.of_integers(Portable, &a, &b, rng.u64(..)) else {
                    continue;
                };
                for row in ones(rows) {
                    assert_eq!(operation.of(a.get(row), b.get(row)).as_int(), Some(results[row]));
                    done += 1;
                }
            }
        }
        assert!(done > 100_000, "{done}");
    }
}
