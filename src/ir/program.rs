//! A finished program.

use super::state::Declared;
use super::{Bank, Op, Plan, Text};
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
    /// The text registers that hold something from one record to the next, in order.
    pub kept_text: Vec<Text>,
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
    pub(super) fn len(&self, bank: Bank) -> usize {
        match bank {
            Bank::Int => self.ints.len(),
            Bank::Num => self.nums.len(),
            Bank::Text => self.texts.len(),
            Bank::Dyn => self.values.len(),
            Bank::Slot => self.states.len(),
        }
    }
}
