//! A number for each record of a batch. Small integers are worked on side by side, and all else as single numbers.

use super::Number;
use crate::simd::Lanes;
use crate::simd::rows::{ROWS, blend, ones, tabulate, which};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Numbers {
    bits: [i64; ROWS],
    scales: [u8; ROWS],
    /// No row's `bits` has a one above the lowest so many. While they are few, no result needs a test.
    width: u8,
    is_uniform: bool,
}

const ANY_WIDTH: u8 = 64;
/// Even the product of two such fits.
const SMALL: u8 = 31;

/// What an operation has made of the `rows` that plain integer instructions will do for.
pub struct Integers {
    pub rows: u64,
    values: [i64; ROWS],
    width: u8,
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
        Numbers {
            bits: [number.bits; ROWS],
            scales: [number.scale as u8; ROWS],
            width: ANY_WIDTH,
            is_uniform: true,
        }
    }

    #[inline(always)]
    pub fn of_integers(values: [i64; ROWS]) -> Numbers {
        Numbers { bits: values, scales: [0; ROWS], width: ANY_WIDTH, is_uniform: false }
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> Number {
        Number { bits: self.bits[row], scale: self.scales[row].into() }
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, number: Number) {
        (self.bits[row], self.scales[row]) = (number.bits, number.scale as u8);
        (self.width, self.is_uniform) = (ANY_WIDTH, false);
    }

    /// Looks at the rows, unless they are known to be small.
    #[inline(always)]
    pub fn measure(&mut self) {
        if self.width > SMALL {
            let mut all = 0;
            for bits in &self.bits {
                all |= bits;
            }
            self.width = ANY_WIDTH - all.leading_zeros() as u8;
        }
    }

    #[inline(always)]
    pub fn take(&mut self, lanes: impl Lanes, results: &Integers) {
        let width = self.width.max(results.width);
        self.set_integers(lanes, &results.values, results.rows);
        self.width = width;
    }

    /// Which rows are integers, and a column in which those have their values.
    #[inline(always)]
    pub fn integers(&self, lanes: impl Lanes) -> (u64, &[i64; ROWS]) {
        (lanes.equal(&self.scales, 0), &self.bits)
    }

    #[inline(always)]
    pub fn set_integers(&mut self, lanes: impl Lanes, values: &[i64; ROWS], rows: u64) {
        blend(&mut self.bits, values, rows);
        (self.width, self.is_uniform) = (ANY_WIDTH, false);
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

    #[inline(always)]
    pub fn of_integers(self, lanes: impl Lanes, a: &Numbers, b: &Numbers, rows: u64) -> Option<Integers> {
        let (widest, is_uniform) = (a.width.max(b.width), b.is_uniform);
        let width = match self {
            _ if widest > SMALL => ANY_WIDTH,
            Operation::Add => widest + 1,
            Operation::Multiply => a.width + b.width,
            Operation::Quotient | Operation::Remainder => a.width,
            Operation::Subtract | Operation::Divide => ANY_WIDTH,
        };
        let ((a_rows, a), (b_rows, b)) = (a.integers(lanes), b.integers(lanes));
        let rows = rows & a_rows & b_rows;
        let first = b[ones(rows).next()?];
        let is_within = |value: i64, bits: u32| (value.wrapping_add(1 << (bits - 1)) as u64) >> bits == 0;
        let fit = match self {
            Operation::Add | Operation::Subtract | Operation::Multiply if widest <= SMALL => rows,
            Operation::Add | Operation::Subtract => {
                which(|row| is_within(a[row], 63) & is_within(b[row], 63))
            }
            Operation::Multiply => which(|row| is_within(a[row], 32) & is_within(b[row], 32)),
            Operation::Divide => return None,
            _ if first <= 0 || first.count_ones() != 1 => return None,
            _ if widest <= SMALL && is_uniform => rows,
            _ => which(|row| (a[row] >= 0) & (b[row] == first)),
        };
        let values = match self {
            Operation::Add => tabulate(|row| a[row].wrapping_add(b[row])),
            Operation::Subtract => tabulate(|row| a[row].wrapping_sub(b[row])),
            Operation::Multiply => tabulate(|row| i64::from(a[row] as i32) * i64::from(b[row] as i32)),
            Operation::Remainder => tabulate(|row| a[row] & (first - 1)),
            _ => tabulate(|row| (a[row] as u64 >> first.trailing_zeros()) as i64),
        };
        Some(Integers { rows: rows & fit, values, width })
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
            let (least, shift, varies) = ([i64::MIN, 0][rng.usize(..2)], rng.u32(..64), rng.bool());
            for row in 0..ROWS {
                let mut any =
                    || Number::decimal((rng.i64(least..) >> rng.u32(shift..64)).into(), rng.u32(..9) / 8);
                a.set(row, any());
                if varies && row % 2 == 1 {
                    b.set(row, any());
                }
            }
            for operation in [Add, Multiply, Remainder, Multiply, Quotient, Add, Subtract, Divide] {
                [&mut a, &mut b].into_iter().for_each(Numbers::measure);
                let (Some(results), before) = (operation.of_integers(Portable, &a, &b, rng.u64(..)), a)
                else {
                    continue;
                };
                a.take(Portable, &results);
                for row in ones(results.rows) {
                    assert!(operation.of(before.get(row), b.get(row)).is_same(a.get(row)));
                    done += 1;
                }
                assert!(a.bits.iter().all(|&bits| (bits as u64).unbounded_shr(a.width.into()) == 0));
            }
        }
        assert!(done > 100_000, "{done}");
    }
}
