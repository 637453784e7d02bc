//! A finished program.

use super::state::Declared;
use super::{Bank, Batching, Int, Op, Plan, Reg, Text};
use crate::diagnostic::{Place, Script};
use crate::value::{Number, Value};

/// Code that is ready to run, any number of times.
#[derive(Clone)]
pub struct Program {
    pub code: Vec<Op>,
    /// For each instruction, the script text that it came from.
    pub places: Vec<Place>,
    pub script: Script,
    pub initial: Initial,
    pub plan: Plan,
    pub scout: Option<Box<Scout>>,
    pub batching: Option<Batching>,
    /// The text registers that hold something from one record to the next, in order.
    pub kept_text: Vec<Text>,
}

/// The first of two phases: the part of the record loop that works out what a chunk hands on to the next.
#[derive(Clone)]
pub struct Scout {
    /// It has the registers of the whole program, and starts at the head of its record loop.
    pub program: Program,
    pub carried: Vec<(Reg, Carry)>,
    /// How many spans a record has.
    pub width: usize,
    /// All that it guesses is a memory of the previous record, so that one record puts any guess right.
    pub forgets: bool,
    /// It is all of the loop, so that no second phase is needed.
    pub is_whole: bool,
}

impl Scout {
    /// The registers that are read and set between chunks.
    pub(super) fn watched(&self) -> Vec<Reg> {
        let flags = self.carried.iter().filter_map(|(_, carry)| match *carry {
            Carry::Last { is_set } | Carry::Count { is_set } => Some(is_set.into()),
            Carry::Guess | Carry::Total { .. } => None,
        });
        self.carried.iter().map(|&(register, _)| register).chain(flags).collect()
    }
}

/// How a scout follows a register without knowing what the chunk before will leave in it.
#[derive(Clone, Copy, Debug)]
pub enum Carry {
    /// The scout reads it, as it does a maximum so far. It starts from a guess, which is checked in turn.
    Guess,
    /// It is only written.
    Last { is_set: Int },
    /// An integer that is written or added to.
    Count { is_set: Int },
    /// A number that only `Accumulate` changes.
    Total { cell: u16 },
}

/// What each register holds when a run starts. A constant is a register that nothing writes.
#[derive(Clone, Default)]
pub struct Initial {
    pub ints: Vec<i64>,
    pub nums: Vec<Number>,
    pub texts: Vec<Vec<u8>>,
    pub values: Vec<Value>,
    pub states: Vec<Declared>,
}

impl Initial {
    pub fn len(&self, bank: Bank) -> usize {
        match bank {
            Bank::Int => self.ints.len(),
            Bank::Num => self.nums.len(),
            Bank::Text => self.texts.len(),
            Bank::Dyn => self.values.len(),
            Bank::Slot => self.states.len(),
        }
    }
}
