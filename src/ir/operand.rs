//! Registers and labels, and one way to visit all of an instruction's operands.

use std::fmt::Debug;

/// A family of registers of one type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Bank {
    Int,
    Num,
    Text,
    Dyn,
    /// States, which only natives look into.
    Slot,
}

/// A register of any bank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reg {
    pub bank: Bank,
    pub index: u16,
}

/// The arguments or the results of a call. They have a fixed room, so that fetching one needs no bounds check.
#[derive(Clone, Copy, Debug)]
pub struct Operands {
    all: [Reg; 12],
    len: u8,
}

impl Operands {
    /// The verifier refuses a call that has lost some.
    pub fn new(registers: &[Reg]) -> Operands {
        let all = std::array::from_fn(|at| *registers.get(at).unwrap_or(&Reg { bank: Bank::Int, index: 0 }));
        Operands { all, len: registers.len().min(all.len()) as u8 }
    }

    #[inline(always)]
    pub fn padded(&self) -> &[Reg] {
        &self.all
    }
}

impl std::ops::Deref for Operands {
    type Target = [Reg];

    #[inline(always)]
    fn deref(&self) -> &[Reg] {
        &self.all[..self.len.into()]
    }
}

/// A register whose bank is known from its type.
pub trait Register: Copy + Into<Reg> {
    const BANK: Bank;

    fn at(index: u16) -> Self;
}

macro_rules! registers {
    ($($(#[$doc:meta])* $name:ident),+ $(,)?) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub struct $name(pub u16);

        impl Register for $name {
            const BANK: Bank = Bank::$name;

            fn at(index: u16) -> $name {
                $name(index)
            }
        }

        impl From<$name> for Reg {
            fn from(register: $name) -> Reg {
                Reg { bank: Bank::$name, index: register.0 }
            }
        }

        impl Visit for $name {
            fn visit(&mut self, access: Access, visitor: &mut Visitor) {
                visitor(Operand::Register(access, Bank::$name, &mut self.0));
            }
        }
    )+};
}

registers! {
    /// Holds an `i64`. Truth is 1 and falsehood 0.
    Int,
    /// Holds a [`Number`](crate::value::Number).
    Num,
    /// Holds a [`Span`](crate::value::Span) of the worker's buffer.
    Text,
    /// Holds a [`Value`](crate::value::Value).
    Dyn,
}

/// Where a jump goes. In a finished program it is the index of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(pub u32);

impl Label {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

pub enum Operand<'o> {
    Register(Access, Bank, &'o mut u16),
    Label(&'o mut Label),
    /// Something fixed in the instruction, which only the printer cares for.
    Immediate(&'o dyn Debug),
}

pub type Visitor<'v> = dyn FnMut(Operand<'_>) + 'v;

pub trait Visit {
    fn visit(&mut self, access: Access, visitor: &mut Visitor);
}

impl Visit for Reg {
    fn visit(&mut self, access: Access, visitor: &mut Visitor) {
        visitor(Operand::Register(access, self.bank, &mut self.index));
    }
}

impl Visit for Operands {
    fn visit(&mut self, access: Access, visitor: &mut Visitor) {
        self.all[..self.len.into()].iter_mut().for_each(|register| register.visit(access, visitor));
    }
}

impl Visit for Label {
    fn visit(&mut self, _: Access, visitor: &mut Visitor) {
        visitor(Operand::Label(self));
    }
}

impl<T: Visit> Visit for Box<[T]> {
    fn visit(&mut self, access: Access, visitor: &mut Visitor) {
        self.iter_mut().for_each(|item| item.visit(access, visitor));
    }
}

impl<T: Visit> Visit for Option<T> {
    fn visit(&mut self, access: Access, visitor: &mut Visitor) {
        self.iter_mut().for_each(|item| item.visit(access, visitor));
    }
}
