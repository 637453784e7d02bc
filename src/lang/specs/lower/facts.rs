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
    /// It asks which the last record was, or may doubt that.
    RunOutLooksBack,
    /// A cycle may take more records than one, or fewer.
    Reads,
    Unreads,
    SelectsSecond,
    Redoes,
    /// Under `--utf8`, a placement may leave the cursor within the line.
    Overlays,
    /// OUTSTREAM selects the sink of this index, which is not the main one.
    WritesTo(usize),
    /// The record loop may write to the main output.
    WritesInCycle,
    /// Something that one group does may matter to another.
    SharesState,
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
    Ranked(Id),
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
    /// It does so between these offsets in the script.
    ReadAt(Carried, usize, usize),
    /// `col()` asks for this name.
    Column(Vec<u8>),
    /// It does so where only the input can have it, and no joined table.
    OwnColumn(Vec<u8>),
    /// `inlist` reads the file of this name, or of one that is computed.
    List(Option<Vec<u8>>),
    /// A row with these names is written.
    Row(Vec<Vec<u8>>),
    /// What names a row has depends on the data.
    RowsVary,
}

/// What a doubt about the data is about. Each is told once.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Surplus,
    Encoding,
    False,
    /// What stands at this offset in the script.
    At(usize),
    NanInCycle,
    /// It is told last, as the run-outs of groups may be a pass of their own.
    NanInRunOut,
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

    /// Those that hold whatever the input's columns are.
    pub fn for_any_columns(&self) -> Facts {
        let holds = |fact: &&Fact| !matches!(fact, Fact::Row(_) | Fact::RowsVary);
        Facts { settled: self.all().filter(holds).cloned().collect(), fresh: BTreeSet::new() }
    }

    /// The names that `col()` asks for, in order.
    pub fn columns(&self) -> impl Iterator<Item = &[u8]> {
        self.of_kind(Fact::Column(Vec::new()))
            .filter_map(|fact| if let Fact::Column(name) = fact { Some(&name[..]) } else { None })
    }

    /// Whether the framing finds the values of JSON paths, and gives them as parts of the record.
    pub fn takes_paths_as_parts(&self) -> bool {
        [Fact::Reads, Fact::SelectsSecond, Fact::Redoes].iter().all(|fact| !self.has(fact))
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
