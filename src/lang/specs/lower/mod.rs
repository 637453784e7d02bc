//! Lowers a specification to IR.

mod calls;
mod carried;
mod cells;
mod columns;
mod compare;
mod cycles;
mod delivery;
mod doubts;
mod expression;
mod facts;
mod field;
mod groups;
mod join;
mod known;
mod output;
mod record;
mod rows;
mod switches;
mod units;
mod utf8;
mod value;

use std::collections::BTreeMap;

use foldhash::HashMap;

use self::cells::Cells;
use self::facts::{Carried, Topic};
use self::known::{Exit, Known, Switch};
use super::natives::Id;
use super::natives::bookmark::Bookmark;
use super::natives::cells::row::Row;
use super::natives::doubt::Doubt;
use super::natives::index::Index;
use super::natives::ledger::Ledger;
use super::natives::parcels::Stop;
use super::natives::persistent::Variables;
use super::natives::relations::Joined;
use super::options::{Format, Options};
use super::runtime::table::{Table, Tables};
use super::syntax::{Keys, Parsed, Spec};
use crate::diagnostic::{Error, Result, Script};
use crate::ir::{Bank, Builder, Int, Label, Num, Program, Reg, Slot, Text};
pub use facts::{Fact, Facts};

pub struct Lowered {
    pub program: Program,
    pub facts: Facts,
    pub warnings: Vec<Error>,
    /// Where the persistent variables are once it has run, if it uses any.
    pub variables: Option<Slot<Variables>>,
    /// It must be given this one.
    pub joined: Option<Slot<Joined>>,
    pub ledger: Option<Slot<Ledger>>,
    pub row: Option<Slot<Row>>,
    pub stop: Option<Slot<Stop>>,
    /// A later pass must be given this one.
    pub bookmark: Option<Slot<Bookmark>>,
    /// Its main output is [parcels](super::natives::parcels).
    pub writes_parcels: bool,
    /// It may set records aside for a later pass, each in so many parts.
    pub overflow_width: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WhichPass {
    First,
    /// A further run, for groups that did not fit the memory budget.
    Later,
    /// The run-outs of the first pass's groups, with a record for each.
    RunOuts,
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
    keys: &'a Keys,
    script: &'a Script,
    options: &'a Options,
    tables: &'a Tables,
    /// The one that stands for all where they agree.
    table: &'a Table,
    pass: WhichPass,
    facts: &'a mut Facts,
    /// By their place in the script, since a unit may be lowered twice.
    warnings: BTreeMap<usize, Error>,
    /// The first error in a flag's expression, which is lowered wherever a line is written.
    key_error: Option<Error>,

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

    /// The value of each JSON path, where the framing finds them; and what is not empty in a malformed record.
    path_values: Vec<Text>,
    malformed: Text,
    /// For the text of a JSON value, that value.
    json_sources: HashMap<Text, Text>,
    cells: Cells,

    joined: Option<Slot<Joined>>,
    joined_row: Text,
    /// A key of the join is being lowered, so there is no joined row yet.
    is_before_join: bool,
    /// The number of that row in its table, and the number of records that had none.
    joined_number: Int,
    unmatched: Int,

    /// The handle of the record's group, where tallies take one.
    group: Option<Int>,
    /// What orders a line among those of other passes, once there will be some.
    position: Text,
    bookmark: Option<Slot<Bookmark>>,
    /// How many lines count towards `--limit`, and where the run goes when it is reached.
    written: Int,
    limit_reached: Label,
    stop: Option<Slot<Stop>>,
}

/// `facts` are those of an earlier lowering of the same specification, if there was one.
pub fn lower(
    parsed: &Parsed,
    options: &Options,
    tables: &Tables,
    pass: WhichPass,
    mut facts: Facts,
) -> Result<Lowered> {
    loop {
        let mut lowering = Lowering::new(parsed, options, tables, pass, &mut facts);
        if pass == WhichPass::RunOuts { lowering.run_outs() } else { lowering.program() }?;
        let (writes_parcels, overflow_width) =
            (lowering.writes_parcels(), lowering.can_overflow().then(|| lowering.overflow_parts().len()));
        let Lowering { b, warnings, key_error, variables, joined, ledger, cells, stop, bookmark, .. } =
            lowering;
        key_error.map_or(Ok(()), Err)?;
        if facts.settle() {
            let warnings = warnings.into_values().map(|warning| warning.in_script(&parsed.script)).collect();
            let (program, row) = (b.finish(&parsed.script)?, cells.state);
            return Ok(Lowered {
                program,
                facts,
                warnings,
                variables,
                joined,
                ledger,
                row,
                stop,
                bookmark,
                writes_parcels,
                overflow_width,
            });
        }
    }
}

impl<'a> Lowering<'a> {
    fn new(
        parsed: &'a Parsed,
        options: &'a Options,
        tables: &'a Tables,
        pass: WhichPass,
        facts: &'a mut Facts,
    ) -> Lowering<'a> {
        let paths = if options.format == Format::Json && facts.takes_paths_as_parts() {
            facts.columns().count()
        } else {
            0
        };
        let mut b = Builder::default();
        Lowering {
            spec: &parsed.spec,
            keys: &parsed.keys,
            script: &parsed.script,
            options,
            tables,
            table: tables.main(),
            pass,
            facts,
            warnings: BTreeMap::new(),
            key_error: None,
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
            ledger: (pass == WhichPass::RunOuts).then(|| b.given_scratch()),
            variables: None,
            path_values: (0..paths).map(|_| b.fresh()).collect(),
            malformed: fresh_if(&mut b, options.format == Format::Json),
            json_sources: HashMap::default(),
            cells: Cells::new(parsed.spec.has_cells()),
            joined: options.join.as_ref().filter(|_| pass == WhichPass::First).map(|_| b.given_state()),
            joined_row: fresh_if(&mut b, options.join.is_some()),
            is_before_join: false,
            joined_number: b.fresh(),
            unmatched: b.fresh(),
            group: None,
            position: fresh_if(&mut b, options.is_grouped()),
            bookmark: (pass == WhichPass::Later).then(|| b.given_state()),
            written: b.fresh(),
            limit_reached: b.label(),
            stop: None,
            b,
        }
    }
}

/// A program's text registers are part of the name under which its Slurm parts are stored, so one
/// that has no use for a register must not get it.
fn fresh_if(b: &mut Builder, is_needed: bool) -> Text {
    if is_needed { b.fresh() } else { Text(0) }
}
