//! The commands: their names, and the arguments that they take.

use std::cmp::Ordering;

use crate::lang::esp::natives::{Goal, Statistic};

#[derive(Clone, Copy, PartialEq)]
pub enum Command {
    List,
    Gather(Goal),
    Sort,
    Truth,
    Integer,
    Float,
    Str,
    Echo,
    Length,
    Add,
    Multiply,
    Choose,
    Evaluate,
    Run,
    Count,
    Find,
    Repeat,
    Replace,
    Substitute,
    Path,
}

/// The names of each command, and its parameters.
pub const COMMANDS: [(&[&str], Command, &str); 25] = [
    (&["lst"], Command::List, ""),
    (&["set"], Command::Gather(Goal::Set), ""),
    (&["b"], Command::Truth, ""),
    (&["i"], Command::Integer, ""),
    (&["fl"], Command::Float, ""),
    (&["str"], Command::Str, ""),
    (&["e", "echo"], Command::Echo, "[TEXT…]"),
    (&["l"], Command::Length, ""),
    (&["min"], Command::Gather(Goal::Extreme(Ordering::Less)), ""),
    (&["max"], Command::Gather(Goal::Extreme(Ordering::Greater)), ""),
    (&["st", "sort"], Command::Sort, ""),
    (&["+"], Command::Add, "NUMBER"),
    (&["*"], Command::Multiply, "NUMBER"),
    (&["av"], Command::Gather(Goal::Statistic(Statistic::Mean)), ""),
    (&["md"], Command::Gather(Goal::Statistic(Statistic::Median)), ""),
    (&["var"], Command::Gather(Goal::Statistic(Statistic::Variance)), ""),
    (&["ch"], Command::Choose, "[COUNT]"),
    (&["ev"], Command::Evaluate, ""),
    (&["run"], Command::Run, "[ARGUMENT…]"),
    (&["c", "count"], Command::Count, "PATTERN"),
    (&["f", "find"], Command::Find, "PATTERN"),
    (&["rp", "repeat"], Command::Repeat, "COUNT [SEPARATOR]"),
    (&["r", "replace"], Command::Replace, "OLD NEW"),
    (&["s", "substitute"], Command::Substitute, "PATTERN NEW"),
    (&["pp", "path"], Command::Path, ""),
];

impl Command {
    /// Whether any text at all will do for it, so that its results may be printed before the input ends.
    pub fn never_fails_on_text(self) -> bool {
        use Command::*;
        matches!(self, List | Gather(Goal::Set) | Sort | Truth | Str | Echo | Length | Add)
            || matches!(self, Count | Find | Repeat | Replace | Substitute | Path)
    }
}
