//! Lowers a specification to IR.

mod calls;
mod carried;
mod compare;
mod cycles;
mod doubts;
mod expression;
mod facts;
mod field;
mod known;
mod output;
mod record;
mod rows;
mod switches;
mod units;
mod value;

use std::collections::BTreeMap;

use foldhash::HashMap;

use self::facts::Carried;
use self::facts::Topic;
use self::known::{Exit, Known, Switch};
use super::natives::Id;
use super::natives::doubt::Doubt;
use super::natives::index::Index;
use super::natives::ledger::Ledger;
use super::natives::persistent::Variables;
use super::options::Options;
use super::runtime::table::Table;
use super::syntax::{Expr, Parsed, Spec};
use crate::diagnostic::{Error, Result, Script};
use crate::ir::{Bank, Builder, Int, Num, Program, Reg, Slot, Text};
pub use facts::{Fact, Facts};

pub struct Lowered {
    pub program: Program,
    pub facts: Facts,
    pub warnings: Vec<Error>,
    /// Where the persistent variables are once it has run, if it uses any.
    pub variables: Option<Slot<Variables>>,
}

/// Which copy of the units is being lowered.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Cycle,
    /// The only cycle of a specification that reads no input.
    Once,
    /// Those before EOF, in a run-out from the top.
    RunOut,
    AfterEof,
}

struct Lowering<'a> {
    b: Builder,
    spec: &'a Spec,
    group_by: Option<&'a Expr>,
    script: &'a Script,
    options: &'a Options,
    table: &'a Table,
    facts: &'a mut Facts,
    /// By their place in the script, since a unit may be lowered twice.
    warnings: BTreeMap<usize, Error>,

    doubts: BTreeMap<Topic, Slot<Doubt>>,

    phase: Phase,
    known: Known,
    is_after_redo: bool,
    /// Every cycle reaches this point exactly once.
    runs_every_cycle: bool,
    /// How many ways out of the cycle there have been so far.
    cycle_ends: usize,
    part_end: Option<Exit>,
    /// The ways from BREAKs that were not established to the next BREAK.
    breaks: Vec<Exit>,
    /// The round counters of the loops around this point.
    guards: Vec<Int>,
    /// How many words or fields have been asked for by a computed number.
    computed_items: usize,
    /// Those of the words and the fields, within a loop that keeps to one record and its separators.
    indexes: Option<[Slot<Index>; 2]>,

    switches: HashMap<Switch, Int>,
    carried: HashMap<(Carried, Bank), Reg>,
    ids: HashMap<Id, (Num, Text)>,
    /// One for each input, and then the second reading.
    records: Vec<Text>,
    pushed_back: Vec<Text>,
    is_pushed_back: Int,
    has_run_out: Int,
    row: Text,
    group_key: Text,
    start_time: Int,
    notation_bits: Reg,
    ledger: Option<Slot<Ledger>>,
    variables: Option<Slot<Variables>>,
}

/// `facts` are those of an earlier lowering of the same specification, if there was one.
pub fn lower(parsed: &Parsed, options: &Options, table: &Table, mut facts: Facts) -> Result<Lowered> {
    loop {
        let mut lowering = Lowering::new(parsed, options, table, &mut facts);
        lowering.program()?;
        let Lowering { b, warnings, variables, .. } = lowering;
        if facts.settle() {
            let warnings = warnings.into_values().map(|warning| warning.in_script(&parsed.script)).collect();
            return Ok(Lowered { program: b.finish(&parsed.script)?, facts, warnings, variables });
        }
    }
}

impl<'a> Lowering<'a> {
    fn new(parsed: &'a Parsed, options: &'a Options, table: &'a Table, facts: &'a mut Facts) -> Lowering<'a> {
        let mut b = Builder::default();
        Lowering {
            spec: &parsed.spec,
            group_by: parsed.group_by.as_ref(),
            script: &parsed.script,
            options,
            table,
            facts,
            warnings: BTreeMap::new(),
            doubts: BTreeMap::new(),
            phase: Phase::RunOut,
            known: Known::default(),
            is_after_redo: false,
            runs_every_cycle: true,
            cycle_ends: 0,
            part_end: None,
            breaks: Vec::new(),
            guards: Vec::new(),
            computed_items: 0,
            indexes: None,
            switches: HashMap::default(),
            carried: HashMap::default(),
            ids: HashMap::default(),
            records: (0..options.more_inputs.len() + 2).map(|_| b.fresh()).collect(),
            pushed_back: (0..options.more_inputs.len() + 1).map(|_| b.fresh()).collect(),
            is_pushed_back: b.fresh(),
            has_run_out: b.fresh(),
            row: b.fresh(),
            group_key: b.fresh(),
            start_time: b.fresh(),
            notation_bits: b.int(options.notation.bits()).into(),
            ledger: None,
            variables: None,
            b,
        }
    }
}
