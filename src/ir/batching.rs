//! Which instructions of a record loop run over many records at a time. `passes::batch` decides it.

use std::fmt;

use super::{Reg, Text};

#[derive(Clone)]
pub struct Batching {
    /// One for each instruction.
    pub stages: Vec<Stage>,
    /// The first instruction of a cycle.
    pub body: usize,
    /// The parts of a record that are used, each with its place among them all.
    pub parts: Vec<(usize, Text)>,
    /// The registers that a batch reads, and that the loop never writes.
    pub fixed: Vec<Reg>,
    /// Those that it reads, and that only a record which has left it writes.
    pub steady: Vec<Reg>,
}

#[derive(Clone, Default)]
pub struct Stage {
    pub role: Role,
    /// A record's own registers that are needed from here on.
    pub live: Vec<Reg>,
    /// Those of them that this instruction reads.
    pub reads: Vec<Reg>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    /// A record that gets here leaves the batch, and goes on by itself when its turn has come.
    #[default]
    Alone,
    Together,
    /// As `Together`, but it reads a steady register. Once a record has left, all later ones must start again.
    Guess,
    /// It changes a total. Like output, that is put off until the records' turn has come.
    Total,
    /// The record is done.
    End,
}

impl Role {
    pub fn is_batched(self) -> bool {
        matches!(self, Role::Together | Role::Guess | Role::Total)
    }
}

impl fmt::Display for Batching {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let batched: Vec<_> =
            (0..self.stages.len()).filter(|&at| self.stages[at].role.is_batched()).collect();
        f.write_str("in batches:")?;
        batched.chunk_by(|a, b| a + 1 == *b).try_for_each(|run| match run {
            [first, .., last] => write!(f, " {first}-{last}"),
            _ => write!(f, " {}", run[0]),
        })
    }
}
