//! Where unboxed values are held: for one record, and for a batch.

use std::ops::{Index, IndexMut};

use bytemuck::Zeroable;

use super::{Bank, Int, Num, Reg, Text};
use crate::simd::rows::ROWS;
use crate::value::{Number, Numbers, Span};

/// The banks of unboxed values. Any `u16` is a valid index, so no access checks bounds; pages that
/// a program never touches are never backed by memory.
#[derive(Zeroable)]
pub struct Registers {
    pub ints: [i64; 1 << 16],
    pub nums: [Number; 1 << 16],
    pub texts: [Span; 1 << 16],
}

/// The registers of a batch. A row that is not at work may hold anything.
#[derive(Default)]
pub struct Columns {
    ints: Vec<[i64; ROWS]>,
    nums: Vec<Numbers>,
    texts: Vec<[Span; ROWS]>,
}

impl Columns {
    /// The `fixed` registers have their values from `r` in every row.
    #[cold]
    pub fn new(len: impl Fn(Bank) -> usize, fixed: &[Reg], r: &Registers) -> Columns {
        let mut columns = Columns {
            ints: vec![[0; ROWS]; len(Bank::Int)],
            nums: vec![Numbers::all(Number::ZERO); len(Bank::Num)],
            texts: vec![[Span::EMPTY; ROWS]; len(Bank::Text)],
        };
        columns.spread(fixed, r);
        columns
    }

    /// Gives every row the values that `registers` have in `r`.
    #[inline(always)]
    pub fn spread(&mut self, registers: &[Reg], r: &Registers) {
        for &Reg { bank, index } in registers {
            match bank {
                Bank::Text => self[Text(index)] = [r[Text(index)]; ROWS],
                Bank::Num => self[Num(index)] = Numbers::all(r[Num(index)]),
                _ => self[Int(index)] = [r[Int(index)]; ROWS],
            }
        }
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
}

/// Where the operands of a call are. A native is compiled once for each kind, so no test of that is left in it.
pub enum Holder<'h> {
    Registers(&'h mut Registers),
    Row(&'h mut Columns, usize),
}

macro_rules! accessors {
    ($($get:ident $set:ident: $register:ident of $type:ty),+) => {$(
        #[inline(always)]
        pub fn $get(&self, at: usize) -> $type {
            match self {
                Holder::Registers(r) => r[$register(at as u16)],
                Holder::Row(columns, row) => columns[$register(at as u16)][*row],
            }
        }

        #[inline(always)]
        pub fn $set(&mut self, at: usize, value: $type) {
            match self {
                Holder::Registers(r) => r[$register(at as u16)] = value,
                Holder::Row(columns, row) => columns[$register(at as u16)][*row] = value,
            }
        }
    )+};
}

impl Holder<'_> {
    accessors!(int set_int: Int of i64, text set_text: Text of Span);

    #[inline(always)]
    pub fn num(&self, at: usize) -> Number {
        match self {
            Holder::Registers(r) => r[Num(at as u16)],
            Holder::Row(columns, row) => columns[Num(at as u16)].get(*row),
        }
    }

    #[inline(always)]
    pub fn set_num(&mut self, at: usize, number: Number) {
        match self {
            Holder::Registers(r) => r[Num(at as u16)] = number,
            Holder::Row(columns, row) => columns[Num(at as u16)].set(*row, number),
        }
    }
}

macro_rules! banks {
    ($holder:ty: $($register:ty: $bank:ident of $type:ty),+) => {$(
        impl Index<$register> for $holder {
            type Output = $type;

            #[inline(always)]
            fn index(&self, register: $register) -> &$type {
                &self.$bank[usize::from(register.0)]
            }
        }

        impl IndexMut<$register> for $holder {
            #[inline(always)]
            fn index_mut(&mut self, register: $register) -> &mut $type {
                &mut self.$bank[usize::from(register.0)]
            }
        }
    )+};
}

banks!(Registers: Int: ints of i64, Num: nums of Number, Text: texts of Span);
banks!(Columns: Int: ints of [i64; ROWS], Num: nums of Numbers, Text: texts of [Span; ROWS]);
