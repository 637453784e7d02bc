//! The registers of a batch.

use std::ops::{Index, IndexMut};

use crate::ir::{Bank, Initial, Int, Num, Reg, Registers, Text};
use crate::simd::rows::ROWS;
use crate::value::{Number, Numbers, Span};

/// A row that is not at work may hold anything.
#[derive(Default)]
pub struct Columns {
    ints: Vec<[i64; ROWS]>,
    nums: Vec<Numbers>,
    texts: Vec<[Span; ROWS]>,
}

impl Columns {
    /// The `fixed` registers have their values from `r` in every row.
    #[cold]
    pub fn new(initial: &Initial, fixed: &[Reg], r: &Registers) -> Columns {
        let mut columns = Columns {
            ints: vec![[0; ROWS]; initial.ints.len()],
            nums: vec![Numbers::all(Number::ZERO); initial.nums.len()],
            texts: vec![[Span::EMPTY; ROWS]; initial.texts.len()],
        };
        (0..ROWS).for_each(|row| columns.store(fixed, row, r));
        columns
    }

    /// A record has at least one text.
    pub fn is_empty(&self) -> bool {
        self.texts.is_empty()
    }

    /// Copies one row of `registers` to `r`.
    #[inline(always)]
    pub fn fetch(&self, registers: &[Reg], row: usize, r: &mut Registers) {
        for &Reg { bank, index } in registers {
            match bank {
                Bank::Text => r[Text(index)] = self[Text(index)][row],
                Bank::Num => r[Num(index)] = self[Num(index)].get(row),
                _ => r[Int(index)] = self[Int(index)][row],
            }
        }
    }

    /// Copies `registers` from `r` to one row.
    #[inline(always)]
    pub fn store(&mut self, registers: &[Reg], row: usize, r: &Registers) {
        for &Reg { bank, index } in registers {
            match bank {
                Bank::Text => self[Text(index)][row] = r[Text(index)],
                Bank::Num => self[Num(index)].set(row, r[Num(index)]),
                _ => self[Int(index)][row] = r[Int(index)],
            }
        }
    }
}

macro_rules! banks {
    ($($register:ty: $bank:ident of $column:ty),+) => {$(
        impl Index<$register> for Columns {
            type Output = $column;

            #[inline(always)]
            fn index(&self, register: $register) -> &$column {
                &self.$bank[usize::from(register.0)]
            }
        }

        impl IndexMut<$register> for Columns {
            #[inline(always)]
            fn index_mut(&mut self, register: $register) -> &mut $column {
                &mut self.$bank[usize::from(register.0)]
            }
        }
    )+};
}

banks!(Int: ints of [i64; ROWS], Num: nums of Numbers, Text: texts of [Span; ROWS]);
