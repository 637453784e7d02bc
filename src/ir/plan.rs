//! How a program may use threads. `passes::plan` decides it.

use std::fmt;

use super::{Int, Label, Num};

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
    /// The program has a [`Scout`](super::Scout).
    pub is_scouted: bool,
    /// States come back from the workers.
    pub merges_states: bool,
    /// The record loop asks for the record's number.
    pub numbered: bool,
}

impl Parallel {
    /// Whether anything comes back from the workers.
    pub fn merges(&self) -> bool {
        self.merges_states || !self.totals.is_empty() || !self.sums.is_empty()
    }
}

impl Plan {
    pub fn totals(&self) -> &[Num] {
        if let Plan::Parallel(plan) = self { &plan.totals } else { &[] }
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
            (plan.is_scouted, "a scout works out what each chunk hands on to the next"),
            (plan.merges(), "totals are merged in input order"),
        ];
        notes.iter().filter(|(applies, _)| *applies).try_for_each(|(_, note)| write!(f, "; {note}"))
    }
}
