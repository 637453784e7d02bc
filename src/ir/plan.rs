//! How a program may use threads. `passes::plan` decides it.

use std::fmt;

use super::{Int, Label, Num, Program, Reg};

#[derive(Clone, Debug)]
pub enum Plan {
    /// There is no record loop.
    Once,
    /// One machine sees every record, for this reason.
    Serial(String),
    Parallel(Parallel),
}

#[derive(Clone, Debug, Default)]
pub struct Parallel {
    /// Workers start once each of these registers has this value.
    pub latches: Vec<(Int, i64)>,
    /// Integers that start at zero in each chunk, and are then added to the main machine's.
    pub sums: Vec<Int>,
    /// What `Accumulate` changes, by its cell.
    pub totals: Vec<Num>,
    /// Code that reads the record before a chunk, and then enters the record loop.
    pub replay: Option<Label>,
    pub scout: Option<Box<Scout>>,
    /// Totals or states come back from the workers.
    pub merges: bool,
    /// The record loop asks for the record's number.
    pub numbered: bool,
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

impl Plan {
    pub fn totals(&self) -> &[Num] {
        if let Plan::Parallel(plan) = self { &plan.totals } else { &[] }
    }

    pub fn scout(&self) -> Option<&Scout> {
        if let Plan::Parallel(plan) = self { plan.scout.as_deref() } else { None }
    }

    pub fn sums(&self) -> &[Int] {
        if let Plan::Parallel(plan) = self { &plan.sums } else { &[] }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plan = match self {
            Plan::Once => return f.write_str("runs once; there is no record loop"),
            Plan::Serial(why) => {
                return write!(f, "serial, since {why}; reading and writing overlap with it");
            }
            Plan::Parallel(plan) => plan,
        };
        f.write_str("parallel; chunks run side by side and are written in order")?;
        let notes = [
            (!plan.latches.is_empty(), "serial until its latches are set"),
            (plan.numbered, "record numbers come from the chunks' counts"),
            (plan.replay.is_some(), "each chunk replays the record before it"),
            (plan.scout.is_some(), "a scout works out what each chunk hands on to the next"),
            (plan.merges, "totals are merged in input order"),
        ];
        notes.iter().filter(|(applies, _)| *applies).try_for_each(|(_, note)| write!(f, "; {note}"))
    }
}

impl fmt::Debug for Scout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(&self.carried).finish()
    }
}
