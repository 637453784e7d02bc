//! The [`Marks`] of a whole batch, in which one piece after another is found for all rows at once.
//!
//! Its loops go over all rows with no branch, so that the compiler makes vector code of them.

use super::marks::Marks;
use super::rows::ROWS;

#[repr(align(64))]
pub struct Sweep {
    low: [u64; ROWS],
    high: [u64; ROWS],
}

impl Sweep {
    pub fn new() -> Sweep {
        Sweep { low: [0; ROWS], high: [0; ROWS] }
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> Marks {
        Marks { low: self.low[row], high: self.high[row] }
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, marks: Marks) {
        (self.low[row], self.high[row]) = (marks.low, marks.high);
    }

    /// Each row loses its first `count` marks.
    #[inline(always)]
    pub fn pass<const BLOCKS: usize>(&mut self, count: u32) {
        for _ in 0..count {
            for (low, high) in self.low.iter_mut().zip(&mut self.high) {
                if BLOCKS > 1 {
                    *high &= high.wrapping_sub(u64::from(*low == 0));
                }
                *low &= low.wrapping_sub(1);
            }
        }
    }

    #[inline(always)]
    pub fn has<const BLOCKS: usize>(&self, row: usize, place: u64) -> bool {
        let Marks { low, high } = self.get(row);
        (if BLOCKS > 1 && place >= 64 { high } else { low }) >> (place % 64) & 1 == 1
    }

    /// The place of the first mark of `row`, or one beyond any text.
    #[inline(always)]
    pub fn first<const BLOCKS: usize>(&self, row: usize) -> u64 {
        let Marks { low, high } = self.get(row);
        let (marks, base) = if BLOCKS > 1 && low == 0 { (high, 64) } else { (low, 0) };
        base + u64::from(marks.trailing_zeros())
    }
}
