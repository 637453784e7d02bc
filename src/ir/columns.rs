//! The registers of a batch, and how a native is called on them.

use std::ops::{Index, IndexMut};

use super::{Bank, Initial, Int, Num, Reg, Registers, Text, Workspace};
use crate::diagnostic::{Error, Result};
use crate::simd::rows::{ROWS, ones};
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
        for &Reg { bank, index } in fixed {
            match bank {
                Bank::Text => columns[Text(index)] = [r[Text(index)]; ROWS],
                Bank::Num => columns[Num(index)] = Numbers::all(r[Num(index)]),
                _ => columns[Int(index)] = [r[Int(index)]; ROWS],
            }
        }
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

/// How far a call has got with the rows of a batch.
pub struct Progress {
    /// These have not made it. The first is the one that has failed, if any has.
    pub left: u64,
    pub failure: Option<Error>,
}

/// Makes a call for `rows` in order. If it `builds`, each row's text is left in a draft of its own: to copy a text
/// right after it has been written would stall the processor.
#[inline(always)]
pub fn for_rows(
    columns: &mut Columns,
    mut rows: u64,
    builds: bool,
    work: &mut Workspace,
    mut call: impl FnMut(Holder, Option<usize>, &mut Workspace) -> Result<()>,
) -> Progress {
    const MOST_TEXT: usize = 1 << 20;
    let mut built = 0;
    while let Some(row) = ones(rows).next().filter(|_| built + work.copied.len() < MOST_TEXT) {
        if let Err(error) = call(Holder::Row(columns, row), builds.then_some(row), work) {
            return Progress { left: rows, failure: Some(error) };
        }
        built += if builds { work.drafts[row].len() } else { 0 };
        rows &= rows - 1;
    }
    Progress { left: rows, failure: None }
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
