//! One run of a compiled specification: its input is looked at, its code is made to fit, and that runs.

use std::path::PathBuf;
use std::sync::Arc;

use bstr::ByteSlice;

use super::lower::{Fact, Lowered, WhichPass, lower};
use super::natives::cells::row::Row;
use super::natives::columns::has_column;
use super::natives::ledger::Ledger;
use super::natives::parcels::{RUN_OUT, file_at, record_at};
use super::natives::persistent::Variables;
use super::natives::relations::Joined;
use super::options::{Format, Options, TallyRole};
use super::runtime::framing::framing;
use super::runtime::handover;
use super::runtime::later::{self, Failure};
use super::runtime::outputs::{Outputs, Writes};
use super::runtime::overflow;
use super::runtime::shard;
use super::runtime::streams::Inputs;
use super::runtime::table::{Table, Tables};
use super::syntax::Placement;
use super::{Compiled, traps};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::engine::host::{Ending, Host, Input};
use crate::engine::share::Share;
use crate::format::{Framing, json};
use crate::io::{Sink, Source};
use crate::ir::States;
use crate::table::Lookup;

pub struct Run<'r> {
    compiled: &'r Compiled,
    host: &'r dyn Host,
    inputs: Inputs,
    tables: Tables,
    joined: Option<Joined>,
    /// The code for these very inputs, where it depends on them.
    tailored: Option<Lowered>,
    json: Option<Arc<json::Records>>,
}

impl Compiled {
    /// What a run that replaces its table would drop from it. One that asks for `first()` may write its own header.
    fn loss_in_place(&self, has_preamble: bool) -> Option<Error> {
        if !self.options.keeps_header
            && !self.lowered.facts.has(&Fact::AsksFirst)
            && !self.parsed.spec.has_cells()
        {
            Some(
                Error::run("the input is replaced by the output, which lacks its header")
                    .help("--keep-header passes it on"),
            )
        } else {
            let warning =
                Error::run("the input is replaced by the output, which lacks what stands above its header");
            has_preamble.then(|| warning.help("to keep that, write to another file"))
        }
    }
}

impl Lowered {
    /// With `has_launch`, tallies may pass from the parts to that.
    pub fn check_sharding(&self, options: &Options, has_launch: bool) -> Result<()> {
        let [write_lines, rows_vary] =
            [Fact::WritesInCycle, Fact::RowsVary].map(|fact| self.facts.has(&fact));
        let parts = shard::Parts { has_launch, write_lines, rows_vary };
        shard::check(&self.program, options, parts)
    }
}

impl<'r> Run<'r> {
    pub fn new(
        compiled: &'r Compiled,
        inputs: Inputs,
        joined: Option<(Table, Lookup)>,
        host: &'r dyn Host,
    ) -> Result<Run<'r>> {
        let options = &compiled.options;
        let tables = Tables::assumed(options, compiled.parsed.separator());
        let mut run = Run { compiled, host, inputs, tables, joined: None, tailored: None, json: None };
        (run.tables.joined, run.joined) = joined.map(|(table, rows)| (table, Joined::new(rows))).unzip();
        let depends_on_input = options.is_table()
            || options.rejects.is_some()
            || options.shard.is_some()
            || options.tallies.is_some();
        if !run.inputs.sources.is_empty() && (depends_on_input || run.joined.is_some()) {
            run.read_tables()?;
            run.tailored = Some(run.lower(WhichPass::First)?);
            options
                .shard
                .map_or(Ok(()), |_| run.lowered().check_sharding(options, options.tallies.is_some()))?;
        }
        Ok(run)
    }

    pub fn lowered(&self) -> &Lowered {
        self.tailored.as_ref().unwrap_or(&self.compiled.lowered)
    }

    pub fn has_seen_rows(&self) -> bool {
        self.tables.with_rows().next().is_some()
    }

    pub fn into_table(mut self) -> Table {
        self.tables.files.swap_remove(0)
    }

    fn lower(&self, pass: WhichPass) -> Result<Lowered> {
        let Compiled { parsed, options, .. } = self.compiled;
        let lowered = lower(parsed, options, &self.tables, pass, self.lowered().facts.for_any_columns());
        lowered.map_err(|error| error.with_kind(ErrorKind::Run).in_script(&parsed.script))
    }

    fn read_tables(&mut self) -> Result<()> {
        let (Compiled { parsed, options, lowered, .. }, host) = (self.compiled, self.host);
        let is_joined = |name: &[u8]| self.tables.joined.as_ref().is_some_and(|joined| joined.may_have(name));
        let wanted: Vec<_> = lowered
            .facts
            .columns()
            .filter(|name| !is_joined(name) || lowered.facts.has(&Fact::OwnColumn(name.to_vec())))
            .collect();
        let read = |source: &mut Source| Table::read(source, options, parsed.separator(), &wanted, host);
        let mut files = vec![read(&mut self.inputs.sources[0])?];
        // Further inputs lose their header too, so that their rows stay in step.
        for source in self.inputs.sources[1..].iter_mut().filter(|_| options.header) {
            Table::read(source, options, Some(files[0].csv.separator), &[], host)?;
        }
        for later in self.inputs.later.iter_mut().filter(|_| options.is_table()) {
            files.push(later.read_table(options, host, read)?);
        }
        let goes_on = options.tallies.is_none() && options.shard.is_some_and(|shard| !shard.is_last());
        files.iter_mut().for_each(|file| file.goes_on = goes_on);
        self.tables.files = files;
        let table = self.tables.main();
        let Some(header) = &table.header else { return Ok(()) };
        let in_place =
            self.inputs.are_replaced(options).then(|| self.compiled.loss_in_place(header.has_preamble));
        let takes_names = parsed.spec.fields().any(|(field, _)| matches!(field.placement, Placement::Cells));
        let renamed = table
            .names()
            .zip(table.distinct_names())
            .find(|(name, distinct)| takes_names && name != distinct);
        let twice = renamed.map(|(name, distinct)| {
            Error::run(format_args!(
                "several columns are called `{}`, so the second becomes `{}`",
                name.as_bstr(),
                distinct.as_bstr()
            ))
            .context(&table.name)
            .help("--rename gives it another name")
        });
        let traps = traps::find(parsed, options, &header.names, lowered.facts.has(&Fact::WritesInCycle));
        let hidden = self.doubt_hidden_column().filter(|_| takes_names);
        let others = [in_place.flatten(), twice, hidden, self.doubt_kept_header()];
        host.settings().warnings.warn_all(traps.into_iter().chain(others.into_iter().flatten()))
    }

    /// The columns of the joined table that CELLS leaves out, though they are no keys.
    fn doubt_hidden_column(&self) -> Option<Error> {
        let (joined, Compiled { parsed, options, .. }) = (self.tables.joined.as_ref()?, self.compiled);
        let is_key = |name: &[u8]| has_column(parsed.keys.join.iter().map(|(column, _)| &column[..]), name);
        let is_hidden = |name: &&[u8]| !is_key(name) && self.tables.main().names().any(|own| own == *name);
        let names: Vec<_> = joined.names().filter(is_hidden).collect();
        let shown = bstr::BString::from(bstr::join("`, `", &names));
        let message = match names.len() {
            _ if !options.adds_joined_columns() => return None,
            0 => return None,
            1 => format!("its column `{shown}` is left out, since the input has one of that name"),
            _ => format!("its columns `{shown}` are left out, since the input has those names too"),
        };
        Some(
            Error::run(message)
                .context(&joined.name)
                .help("to keep one, join a copy in which --rename has given it another name"),
        )
    }

    fn doubt_kept_header(&self) -> Option<Error> {
        let (first, Compiled { parsed, options, .. }) = (self.tables.main(), self.compiled);
        let differs =
            |table: &&Table| table.csv.separator != first.csv.separator || !table.names().eq(first.names());
        let other = self
            .tables
            .with_rows()
            .find(differs)
            .filter(|_| options.keeps_header && !parsed.spec.has_cells())?;
        let warning = Error::run(format_args!(
            "its rows go under the header of {}, but its own is another",
            first.name
        ));
        Some(warning.context(&other.name).help("with `1-* CELLS` or AS, columns are matched by name"))
    }

    /// Hands over the sources.
    pub fn input(&mut self) -> Result<Input> {
        let Compiled { parsed, options, ending, .. } = self.compiled;
        let facts = &self.lowered().facts;
        self.json = (options.format == Format::Json).then(|| {
            let paths = json::Paths::new(facts.columns());
            Arc::new(json::Records::new(
                paths,
                facts.takes_paths_as_parts(),
                options.rejects.is_some(),
                options.comment,
            ))
        });
        let framing_of = |file: usize| -> Arc<dyn Framing> {
            let table = self.tables.files.get(file).unwrap_or(&self.tables.files[0]);
            match &self.json {
                Some(json) => json.clone(),
                None => framing(options, table, &parsed.script),
            }
        };
        let (framing, later) = (framing_of(0), (1..=self.inputs.later.len()).map(framing_of).collect());
        match (options.shard.zip(self.inputs.sources.first_mut()), options.input.files()) {
            (None, _) => {}
            (Some((shard, source)), [_]) => shard::restrict(source, shard, options.format, &*framing)?,
            (Some((shard, _)), files) => self.inputs.keep_only(&shard::members(files, shard)?),
        }
        let sequels = self.inputs.sequels(later, options, self.host);
        let share = match (&options.tallies, options.shard) {
            (&Some(TallyRole::SavesTo(_, detail)), Some(shard)) => {
                Share::Part { is_first: shard.number == 1, detail }
            }
            _ => Share::Whole,
        };
        Ok(Input {
            sources: std::mem::take(&mut self.inputs.sources),
            framing,
            ending: *ending,
            sequels,
            share,
            is_users: true,
            expansion: 1,
        })
    }

    pub fn finish(mut self) -> Result<()> {
        // What reads no input runs once, which is in the last part.
        let is_idle = !self.lowered().facts.has(&Fact::ReadsInput)
            && self.compiled.options.shard.is_some_and(|shard| !shard.is_last());
        let mut outputs = Outputs::open(&self.compiled.options, self.host, &self.inputs, self.writes())?;
        let run = if is_idle {
            Ok(None)
        } else {
            self.input().and_then(|input| self.write_to(input, &mut outputs))
        };
        outputs.finish(run)
    }

    /// Runs the run-out alone, from the tallies in `parts`. It writes to `sink` as one more task would.
    pub fn finish_parts(mut self, parts: Vec<PathBuf>, sink: Sink) -> Result<()> {
        let mut outputs = Outputs::of_run_out(sink, self.writes())?;
        let run = self.write_to(Input { share: Share::Rest(parts), ..Input::none() }, &mut outputs);
        outputs.finish(run)
    }

    fn writes(&self) -> Writes {
        let (options, facts) = (&self.compiled.options, &self.lowered().facts);
        Writes {
            stderr: facts.has(&Fact::WritesTo(options.stderr_index())),
            variables: facts.has(&Fact::SetsVariables),
        }
    }

    fn write_to(&mut self, input: Input, outputs: &mut Outputs) -> Result<Option<Variables>> {
        let lowered = self.lowered();
        let given = States::none().with_any(lowered.joined.zip(self.joined.clone()));
        let name = self.record_names(&input);
        let (states, waiting) = self.pass(lowered, given, input, outputs);
        let mut states = match states {
            Ok(states) => states,
            Err(error) => return self.run_later_passes(Err(error), waiting, name, outputs).map(|()| None),
        };
        let has_stopped = lowered.stop.map(|slot| states.take(slot)).transpose()?.is_some_and(|stop| stop.0);
        let variables = lowered.variables.map(|slot| states.take(slot)).transpose()?;
        let row = lowered.row.map(|slot| states.take(slot)).transpose()?;
        let ledger = lowered.ledger.map(|slot| states.take(slot)).transpose()?;
        self.tables.last_record = ledger.as_ref().map(|ledger| ledger.last_record).unwrap_or_default();
        let visitor = ledger.and_then(Ledger::into_visitor);
        drop(states);
        visitor
            .map_or(Ok(()), |(visitor, count, size)| self.run_groups_out(visitor, count, size, outputs))?;
        self.run_later_passes(Ok(row), waiting, name, outputs)?;
        self.doubt_paths()?;
        let is_to_its_end = self.compiled.options.more_inputs.is_empty()
            || matches!(self.compiled.ending, Ending::Longest | Ending::With(0));
        std::mem::take(&mut self.inputs).finish(is_to_its_end && !has_stopped).map(|()| variables)
    }

    fn record_names(&self, input: &Input) -> impl Fn(usize, i64) -> String + use<> {
        let later = self.compiled.options.input.files().iter().skip(1).map(|path| path.display().to_string());
        let first = input.sources.first().map(|source| source.name().to_owned());
        let (files, unit) = (Vec::from_iter(first.into_iter().chain(later)), input.framing.unit());
        move |file, number| {
            format!(
                "{}, {} {number}",
                files.get(file).map_or("input", String::as_str),
                unit.unwrap_or("record")
            )
        }
    }

    /// There are `count` groups of about `size` bytes.
    fn run_groups_out(
        &self,
        visitor: Ledger,
        count: usize,
        size: usize,
        outputs: &mut Outputs,
    ) -> Result<()> {
        let lowered = self.lower(WhichPass::RunOuts)?;
        let given = States::none().with_any(lowered.ledger.zip(Some(visitor)));
        if !lowered.writes_parcels {
            outputs.end_parcels(None)?;
        }
        self.pass(&lowered, given, Input::numbers(count, size), outputs).0.map(drop)
    }

    /// Also gives the inputs of the passes that this one has left work for.
    fn pass(
        &self,
        lowered: &Lowered,
        given: States,
        input: Input,
        outputs: &mut Outputs,
    ) -> (Result<States>, Vec<Input>) {
        let (host, options) = (self.host, &self.compiled.options);
        let hands_over = options.hands_over || options.arranges_lines() && options.tallies.is_some();
        if let Some(limit) = options.limit.filter(|_| hands_over) {
            let run = |sinks: &mut [Sink]| host.run(&lowered.program, given, input, sinks);
            return (handover::shortlist(&mut outputs.sinks, limit, host.settings(), run), Vec::new());
        }
        if lowered.writes_parcels && !hands_over {
            outputs.take_parcels(options, host.settings());
        }
        overflow::pass(lowered, given, input, &mut outputs.sinks, host)
    }

    /// `first` is how the first pass has ended: with the header of rows that vary, or with a failure. All records
    /// that were set aside come before that. `name` names a record by its file's number and its own.
    fn run_later_passes(
        &self,
        first: Result<Option<Row>>,
        waiting: Vec<Input>,
        name: impl Fn(usize, i64) -> String,
        outputs: &mut Outputs,
    ) -> Result<()> {
        let (row, first) = first.map_or_else(|error| (None, Some(error)), |row| (row, None));
        let has_lost_header = first.is_some() && self.lowered().row.is_some() && !waiting.is_empty();
        let is_first = !has_lost_header && first.as_ref().is_none_or(Error::is_the_records);
        let first = first.map(|error| Failure { error, position: RUN_OUT.into(), is_first });
        let later = if waiting.is_empty() || !is_first {
            None
        } else {
            let sinks = || outputs.parcel_sinks(&self.compiled.options, self.host.settings());
            later::run(&self.lower(WhichPass::Later)?, waiting, row, sinks, self.host)
        };
        let Some(Failure { error, position, is_first }) = Failure::earliest(first.into_iter().chain(later))
        else {
            return Ok(());
        };
        let is_of_record = !position.is_empty() && !position.starts_with(RUN_OUT);
        let record = is_of_record.then(|| name(file_at(&position) as usize, record_at(&position)));
        if is_first && self.compiled.parsed.keys.sort.is_empty() {
            outputs.last_good_key = position;
        }
        Err(record.into_iter().fold(error, Error::context))
    }

    pub fn missing_paths(&self) -> impl Iterator<Item = &[u8]> {
        let paths: Vec<_> = self.lowered().facts.columns().collect();
        self.json.iter().flat_map(|json| json.missing_paths()).map(move |number| paths[number])
    }

    fn doubt_paths(&self) -> Result<()> {
        let is_joined = |path: &[u8]| {
            self.tables.joined.as_ref().is_some_and(|joined| joined.may_have(path))
                && !self.lowered().facts.has(&Fact::OwnColumn(path.into()))
        };
        let (warnings, is_part) = (&self.host.settings().warnings, self.compiled.options.shard.is_some());
        let warning = |path: &[u8]| {
            let records = if is_part { "record of this part" } else { "record" };
            Error::run(format_args!("no {records} had `{}`, so it was always empty", path.as_bstr()))
                .help("letter case counts, and indexes start at 0; --describe lists the keys")
        };
        let doubts = self.missing_paths().filter(|path| !is_joined(path)).map(warning);
        // Another part may have it, so that is no reason to fail.
        if is_part {
            doubts.for_each(|doubt| warnings.mention(doubt))
        } else {
            warnings.warn_all(doubts)?
        }
        Ok(())
    }
}
