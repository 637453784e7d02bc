//! What one part of a specification must know about the others.
//!
//! How a unit is lowered often depends on one that comes later: whether anything reads the input,
//! asks for `sum(a)`, or puts text in `#3`. There is no separate analysis for that. Lowering starts
//! from the most hopeful assumptions, notes each fact that it meets, and is run again until it has
//! met nothing new. Facts are only ever added, so that comes to an end, usually in the third round.

use std::collections::BTreeSet;

use super::known::Switch;
use crate::lang::specs::natives::{Id, Items};

/// A value that lasts from one cycle to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Carried {
    Counter(u16),
    /// A cycle has ended.
    Started,
    Records,
    Cycles,
    /// How often the NUMBER at this place in the script has run.
    Executions(usize),
    /// The SKIP at this place lets records pass.
    Passed(usize),
    /// The identifier has had a value, and that value.
    Seen(Id),
    Previous(Id),
    /// The record before, for SELECT SECOND.
    LastRecord,
    /// What KEEP has kept.
    Line,
    /// The finished cells of a CSV line.
    Row,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fact {
    ReadsInput,
    /// The run-out cycle starts from the top.
    RunsOutFromTop,
    /// A cycle may take more records than one, or fewer.
    Reads,
    Unreads,
    SelectsSecond,
    WritesStderr,
    AsksFirst,
    NeedsSpread,
    UsesLedger,
    UsesClock,
    SetsVariables,
    /// The counter may hold text.
    Dynamic(u16),
    /// The counter may be given text that is to stay text.
    Verbatim(u16),
    /// The counter, which may hold text, is used as a number; or as text.
    Computed(u16),
    Shown(u16),
    /// A literal has letters beyond ASCII.
    HasAccents,
    /// The identifier may hold something other than a computed number.
    Textual(Id),
    /// The identifier is read where it may not have been assigned.
    Uncertain(Id),
    /// Something tests this break level.
    Tested(Id),
    Sampled(Id),
    /// The identifier has a frequency map. `None` is that of `countocc`.
    Counted(Option<Id>),
    Separators(Items, Vec<u8>),
    /// A round of the loop at this place in the script may change the switch.
    Varies(usize, Switch),
    /// The loop at this place asks for a word or field by a computed number.
    Indexes(usize),
    /// A unit sets the switch.
    Sets(Switch),
    Carries(Carried),
    /// The record loop needs its value, and does not merely add to it.
    CycleReads(Carried),
    /// `col()` asks for this name.
    Column(Vec<u8>),
}

/// What a doubt about the data is about. Each is told once.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Surplus,
    Encoding,
    /// What stands at this offset in the script.
    At(usize),
}

#[derive(Clone, Default)]
pub struct Facts {
    /// As they stood when this round began.
    settled: BTreeSet<Fact>,
    fresh: BTreeSet<Fact>,
}

impl Facts {
    pub fn note(&mut self, fact: Fact) {
        if !self.settled.contains(&fact) {
            self.fresh.insert(fact);
        }
    }

    pub fn has(&self, fact: &Fact) -> bool {
        self.settled.contains(fact)
    }

    /// Whether it is known even now, in the middle of the round that found it.
    pub fn has_met(&self, fact: &Fact) -> bool {
        self.has(fact) || self.fresh.contains(fact)
    }

    pub fn all(&self) -> impl Iterator<Item = &Fact> {
        self.settled.iter()
    }

    /// The facts from `first` on that are of its kind.
    pub fn of_kind(&self, first: Fact) -> impl Iterator<Item = &Fact> {
        let kind = std::mem::discriminant(&first);
        self.settled.range(first..).take_while(move |fact| std::mem::discriminant(*fact) == kind)
    }

    /// Notes `fact`, and gives its rank among those of its kind, which start at `first`.
    pub fn rank(&mut self, fact: Fact, first: Fact) -> i64 {
        let rank = self.of_kind(first).take_while(|known| **known < fact).count();
        self.note(fact);
        rank as i64
    }

    /// Ends a round. Gives whether it met nothing new, so that its code is right.
    pub fn settle(&mut self) -> bool {
        let was_settled = self.fresh.is_empty();
        self.settled.append(&mut self.fresh);
        was_settled
    }
}
