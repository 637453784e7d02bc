//! What a specification keeps for each group of records: statistics, frequency maps and, where
//! registers will not do, its counters.
//!
//! Without `--group-by` there is one group. With it, a group is a row in each of five flat tables.
//! A worker only posts what its chunk does to each, as [folds](crate::value::Fold).

mod budget;
mod columns;
mod journal;
mod piles;
mod positions;
mod saved;

use std::sync::Arc;

use self::budget::Budget;
pub use self::columns::Layout;
use self::columns::{Columns, Postings};
use self::journal::{Journal, Undo};
pub use self::positions::LastRecord;
use self::positions::Positions;
use self::saved::SavedPostings;
use super::ranks::Ranks;
use super::samples::{Frequencies, Statistic};
use crate::diagnostic::Result;
use crate::engine::host;
use crate::ir::{Context, Detail, State, from_saved, natives, to_saved};
use crate::simd::Padded;
use crate::table::{Gatherer, Groups, Roster, Row, Rows, Shipment};
use crate::value::{Change, Fold, Notation, Number, Value};

natives! {
    /// Fits it to the memory and the threads of the run, before any record.
    SET_UP: Effect Ledger::set_up(ledger: &mut Ledger, can_overflow: bool, run: &Context) -> Result<()>;
    IS_FULL: Effect Ledger::is_full(ledger: &mut Ledger) -> bool;
    /// Makes the group of `key` the current one. Gives [`ROOMY`], [`FULL`] or [`LEFT_OUT`], and a handle.
    ENTER: Tally Ledger::enter(ledger: &mut Ledger, key: Padded) -> Result<(i64, i64)>;
    NOTE_LAST_RECORD: Effect Ledger::note_last_record(ledger: &mut Ledger, run: &Context);
    /// As `ENTER`, in a later pass. A new group notes the `position` of its record.
    ENTER_AT: Effect Ledger::enter_at(ledger: &mut Ledger, key: Padded, position: Padded) -> Result<i64>;
    /// What `mark` and then that of group number `group` make.
    FIRST_POSITION: Effect Ledger::first_position(ledger: &mut Ledger, mark: Padded, group: usize, out: &mut Vec<u8>);
    /// Makes group number `group` the current one, and gives its key, if there is such a group.
    VISIT: Effect Ledger::visit(ledger: &mut Ledger, group: usize) -> (bool, &[u8]);
    /// Whether the groups are so much work that their run-outs are better left to a pass of their own, on all threads.
    HANDS_ON: Effect Ledger::hands_on(ledger: &mut Ledger, run: &Context) -> Result<bool>;
    /// These take the handle of a `group`, or [`CURRENT`].
    CHANGE: Tally Ledger::change(ledger: &mut Ledger, group: i64, column: usize, change: i64, number: Number);
    STORE_VALUE: Tally Ledger::set_value(ledger: &mut Ledger, group: i64, column: usize, value: &Value);
    SAMPLE: Tally Ledger::sample(ledger: &mut Ledger, group: i64, column: usize, number: Number);
    SAMPLE_TEXT: Tally Ledger::sample_text(ledger: &mut Ledger, group: i64, column: usize, text: Padded, notation: Notation)
        -> Result<()>;
    RANK: Tally Ledger::rank(ledger: &mut Ledger, group: i64, column: usize, number: Number) -> Result<()>;
    RANK_TEXT: Tally Ledger::rank_text(ledger: &mut Ledger, group: i64, column: usize, text: Padded, notation: Notation) -> Result<()>;
    COUNT: Tally Ledger::count_one(ledger: &mut Ledger, group: i64, column: usize, key: Padded) -> Result<()>;
    LOAD_NUMBER: Effect Ledger::number(ledger: &mut Ledger, column: usize) -> Number;
    LOAD_VALUE: Effect Ledger::value(ledger: &mut Ledger, column: usize) -> Value;
    /// A value that has been stored as text, or else empty text.
    LOAD_TEXT: Effect Ledger::text(ledger: &mut Ledger, column: usize) -> &[u8];
    /// Starts a record all of whose changes `UNDO` can take back.
    BEGIN: Effect Ledger::begin(ledger: &mut Ledger);
    UNDO: Effect Ledger::undo(ledger: &mut Ledger);
}

/// The ledger has room for more groups.
pub const ROOMY: i64 = 0;
/// It has this group, but takes no new ones.
pub const FULL: i64 = 1;
pub const LEFT_OUT: i64 = 2;
/// The handle of the group that was last entered or visited.
pub const CURRENT: i64 = -1;

pub struct Ledger {
    layout: Layout,
    groups: Groups<Columns>,
    row: Row,
    worker: Option<Worker>,
    /// In a later pass, that of each group.
    positions: Positions,
    pub last_record: LastRecord,
    journal: Journal,
    budget: Budget,
    /// Its workers were made before it was full, so they take any key.
    has_outgrown_workers: bool,
    has_handed_on: bool,
    /// In the pass of the run-outs, all the groups. The only one here is then a copy of the latest that was visited.
    visited: Option<Arc<Groups<Columns>>>,
}

struct Worker {
    keys: Gatherer<Columns>,
    /// Once the ledger is full, the groups that it has.
    roster: Option<Arc<Roster>>,
    entry: usize,
    postings: Postings,
}

/// What a worker posted in one chunk.
pub enum Parcel {
    /// With the size of its maps.
    Only(Box<Postings>, usize),
    Grouped(Box<Shipment<Postings>>),
}

impl Ledger {
    pub fn new(layout: Layout) -> Ledger {
        let mut groups = Groups::new(1, |_| Columns::new(layout));
        let row = if layout.is_grouped { Row::default() } else { groups.enter(b""[..].into()).0 };
        Ledger {
            layout,
            groups,
            row,
            worker: None,
            positions: Positions::default(),
            last_record: LastRecord::default(),
            journal: Journal::default(),
            budget: Budget::new(usize::MAX, false),
            has_outgrown_workers: false,
            has_handed_on: false,
            visited: None,
        }
    }

    fn set_up(&mut self, can_overflow: bool, run: &Context) -> Result<()> {
        let (settings, layout) = (host::of(run)?.settings(), self.layout);
        self.budget = Budget::new(settings.memory_budget(), can_overflow);
        if layout.is_shared {
            self.groups = Groups::new(settings.threads, |_| Columns::new(layout));
        }
        Ok(())
    }

    fn note_last_record(&mut self, run: &Context) {
        let number = (run.record - run.file.records_before) as i64;
        self.last_record = LastRecord { file: run.file.index as i64, number };
    }

    fn is_full(&mut self) -> bool {
        self.budget.is_full()
    }

    #[inline(always)]
    fn watch_budget(&mut self) -> Result<()> {
        if self.budget.is_due() {
            self.budget.check(self.groups.size() + self.positions.size())
        } else {
            Ok(())
        }
    }

    #[inline(always)]
    fn enter(&mut self, key: Padded) -> Result<(i64, i64)> {
        let Some(worker) = &mut self.worker else {
            return Ok((self.enter_directly(key.text, key.onward)?, self.row.to_bits()));
        };
        if worker.roster.as_ref().is_some_and(|roster| roster.find(key.text, key.onward).is_none()) {
            return Ok((LEFT_OUT, CURRENT));
        }
        worker.entry = worker.keys.enter(key);
        Ok((if worker.roster.is_some() { FULL } else { ROOMY }, worker.entry as i64))
    }

    #[inline(always)]
    fn go_to(&mut self, group: i64) {
        match &mut self.worker {
            _ if group == CURRENT => {}
            Some(worker) => worker.entry = group as usize,
            None => self.row = Row::from_bits(group),
        }
    }

    #[inline(never)]
    fn enter_directly(&mut self, key: &[u8], onward: &[u8]) -> Result<i64> {
        self.watch_budget()?;
        if self.budget.is_full() {
            return Ok(self
                .groups
                .roster()
                .find(key, onward)
                .map_or(LEFT_OUT, |row| (self.row = row, FULL).1));
        }
        let is_new;
        (self.row, is_new) = self.groups.enter(Padded { text: key, onward });
        if is_new {
            self.journal.note(self.row, || Undo::Group);
        }
        Ok(ROOMY)
    }

    #[inline(always)]
    fn enter_at(&mut self, key: Padded, position: Padded) -> Result<i64> {
        let room = self.enter_directly(key.text, key.onward)?;
        if self.positions.len() < self.groups.sightings() {
            self.positions.push(position);
        }
        Ok(room)
    }

    fn first_position(&mut self, mark: Padded, group: usize, out: &mut Vec<u8>) {
        mark.append_to(out);
        self.positions.get(group).append_to(out);
    }

    fn visit(&mut self, group: usize) -> (bool, &[u8]) {
        let Some(all) = &self.visited else {
            self.groups.settle();
            let Some(row) = self.groups.nth(group) else { return (false, &[]) };
            self.row = row;
            return (true, self.groups.key(row));
        };
        let Some(row) = all.nth(group) else { return (false, &[]) };
        all.expect_after(group);
        self.groups.rows_mut(self.row).copy_row(all.rows(row), row.index());
        (true, all.key(row))
    }

    /// Fatal warnings come at the end of this pass, and would end the run before any run-out.
    fn hands_on(&mut self, run: &Context) -> Result<bool> {
        let settings = host::of(run)?.settings();
        self.has_handed_on = settings.threads > 1
            && !settings.warnings.are_fatal()
            && !self.budget.is_full()
            && self.groups.settle() > 1
            && self.groups.size() > 4 * settings.chunk_bytes;
        Ok(self.has_handed_on)
    }

    /// If it has handed its groups on: a ledger that visits them, how many they are, and about how many bytes each has.
    pub fn into_visitor(mut self) -> Option<(Ledger, usize, usize)> {
        let (count, size) = self.has_handed_on.then(|| (self.groups.settle(), self.groups.size()))?;
        let visitor = Ledger {
            visited: Some(self.groups.into()),
            ..Ledger::new(Layout { is_grouped: false, is_shared: false, ..self.layout })
        };
        Some((visitor, count, size.div_ceil(count)))
    }

    #[inline(always)]
    fn change(&mut self, group: i64, column: usize, change: i64, number: Number) {
        self.go_to(group);
        let (step, width) = ((Change::from_code(change), number), self.layout.numbers);
        if let Some(worker) = &mut self.worker {
            return worker.postings.numbers.note(worker.entry * width + column, step);
        }
        let at = self.row.index() * width + column;
        let total = &mut self.groups.rows_mut(self.row).numbers[at];
        self.journal.note(self.row, || Undo::Number(at, *total));
        total.step(step);
    }

    fn set_value(&mut self, group: i64, column: usize, value: &Value) {
        self.go_to(group);
        let width = self.layout.values;
        if let Some(worker) = &mut self.worker {
            return grown(&mut worker.postings.values, worker.entry * width + column)
                .get_or_insert_default()
                .assign(value);
        }
        let (at, columns) = (self.row.index() * width + column, self.groups.rows_mut(self.row));
        self.journal.note(self.row, || Undo::Value(at, columns.values[at].clone()));
        columns.set_value(at, value);
    }

    #[inline(always)]
    fn sample(&mut self, group: i64, column: usize, number: Number) {
        self.go_to(group);
        let width = self.layout.statistics;
        match &mut self.worker {
            _ if number.is_nan() => {}
            Some(worker) => worker.postings.statistics.note(worker.entry * width + column, number),
            None => {
                let at = self.row.index() * width + column;
                let statistic = &mut self.groups.rows_mut(self.row).statistics[at];
                self.journal.note(self.row, || Undo::Sample(at, *statistic));
                statistic.step(number);
            }
        }
    }

    #[inline(always)]
    fn sample_text(&mut self, group: i64, column: usize, text: Padded, notation: Notation) -> Result<()> {
        number_in(text, notation).map(|number| self.sample(group, column, number))
    }

    #[inline(always)]
    fn rank(&mut self, group: i64, column: usize, number: Number) -> Result<()> {
        self.go_to(group);
        let width = self.layout.ranks;
        match &mut self.worker {
            _ if number.is_nan() => {}
            Some(worker) => worker.postings.ranks.note(worker.entry * width + column, number),
            None => {
                let at = self.row.index() * width + column;
                self.journal.note(self.row, || Undo::Rank(at, number));
                self.groups.rows_mut(self.row).change_ranks(at, |ranks| ranks.add(number));
                self.watch_budget()?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn rank_text(&mut self, group: i64, column: usize, text: Padded, notation: Notation) -> Result<()> {
        self.rank(group, column, number_in(text, notation)?)
    }

    #[inline(always)]
    fn count_one(&mut self, group: i64, column: usize, key: Padded) -> Result<()> {
        self.go_to(group);
        match &mut self.worker {
            // The only group's maps have no order to keep, so a worker keeps its own until the end.
            Some(_) if !self.layout.is_grouped => self.map_mut(column).add_later(key),
            Some(worker) => {
                _ = grown(&mut worker.postings.maps, worker.entry * self.layout.maps + column).add(key, 1)
            }
            None => {
                self.count(column, key, 1);
                self.watch_budget()?;
            }
        }
        Ok(())
    }

    /// Adds `amount` to the count of `key`, and gives the sum.
    #[inline]
    pub(super) fn count(&mut self, column: usize, key: Padded, amount: u64) -> u64 {
        let (map, known) = (self.row.index() * self.layout.maps + column, self.map(column).len());
        let (key, count) = self.groups.rows_mut(self.row).change_map(map, |map| map.add(key, amount));
        self.journal.note(self.row, || Undo::Count { map, key, amount, was_new: key == known });
        count
    }

    pub(super) fn ranks(&mut self, column: usize) -> &mut Ranks {
        &mut self.groups.rows_mut(self.row).ranks[self.row.index() * self.layout.ranks + column]
    }

    pub(super) fn statistic(&self, column: usize) -> &Statistic {
        &self.groups.rows(self.row).statistics[self.row.index() * self.layout.statistics + column]
    }

    pub(super) fn map(&self, column: usize) -> &Frequencies {
        &self.groups.rows(self.row).maps[self.row.index() * self.layout.maps + column]
    }

    #[inline(always)]
    pub(super) fn map_mut(&mut self, column: usize) -> &mut Frequencies {
        &mut self.groups.rows_mut(self.row).maps[self.row.index() * self.layout.maps + column]
    }

    fn number(&self, column: usize) -> Number {
        self.groups.rows(self.row).numbers[self.row.index() * self.layout.numbers + column]
    }

    fn stored(&self, column: usize) -> &Value {
        &self.groups.rows(self.row).values[self.row.index() * self.layout.values + column]
    }

    fn value(&self, column: usize) -> Value {
        self.stored(column).clone()
    }

    fn text(&self, column: usize) -> &[u8] {
        if let Value::Text(text) = self.stored(column) { text } else { &[] }
    }

    fn begin(&mut self) {
        self.journal.begin();
    }

    fn undo(&mut self) {
        self.journal.undo(&mut self.groups);
    }
}

/// The number that `text` is, or else NaN. Strictly, what is neither a number nor blank is an error.
#[inline(always)]
fn number_in(text: Padded, notation: Notation) -> Result<Number> {
    let short = text.onward.first_chunk().and_then(|&window| notation.short(window, text.text.len()));
    short
        .or_else(|| notation.whole(text.text))
        .map_or_else(|| notation.read(text.text).map(|_| Number::NAN), Ok)
}

fn grown<T: Default>(cells: &mut Vec<T>, at: usize) -> &mut T {
    if at >= cells.len() {
        cells.resize_with(at + 1, T::default);
    }
    &mut cells[at]
}

impl State for Ledger {
    type Parcel = Parcel;

    fn fork(&self) -> Ledger {
        if self.visited.is_some() {
            return Ledger { visited: self.visited.clone(), ..Ledger::new(self.layout) };
        }
        let roster = self.budget.is_full().then(|| self.groups.roster().clone());
        let worker = Worker { keys: self.groups.gatherer(), roster, entry: 0, postings: Postings::default() };
        Ledger { worker: Some(worker), ..Ledger::new(self.layout) }
    }

    fn start_chunk(&mut self) {
        if let Some(worker) = self.worker.as_mut().filter(|_| self.layout.uses_handles) {
            worker.keys.thin_out(None);
        }
    }

    fn drain(&mut self) -> Option<Parcel> {
        let worker = self.worker.as_mut()?;
        let postings = worker.postings.take();
        if !self.layout.is_grouped {
            let maps = self.groups.rows(self.row).maps.iter().map(Frequencies::size).sum();
            return Some(Parcel::Only(Box::new(postings), maps));
        }
        let shipment = worker.keys.ship(postings);
        // A machine may pause in the middle of a record, or of a batch.
        if !self.layout.uses_handles {
            worker.entry = worker.keys.thin_out(Some(worker.entry));
        }
        Some(Parcel::Grouped(Box::new(shipment)))
    }

    fn absorb(&mut self, parcel: Parcel) -> Result<()> {
        let (mut elsewhere, was_full) = (0, self.budget.is_full());
        match parcel {
            Parcel::Only(postings, maps) => {
                self.groups.rows_mut(self.row).take_in(&postings, &[(0, 0)]);
                elsewhere = maps;
            }
            Parcel::Grouped(shipment) => self.groups.receive(*shipment),
        }
        self.budget.check(self.groups.size() + elsewhere)?;
        self.has_outgrown_workers |= self.budget.is_full() && !was_full;
        Ok(())
    }

    fn wants_new_forks(&self) -> bool {
        self.has_outgrown_workers
    }

    fn save(&mut self, parcel: Parcel, detail: Detail) -> Result<Vec<u8>> {
        let (keys, mut postings) = match parcel {
            Parcel::Only(postings, _) => (vec![Vec::new()], *postings),
            Parcel::Grouped(shipment) => shipment.unpack(),
        };
        if !self.layout.is_grouped {
            for column in 0..self.layout.maps {
                grown(&mut postings.maps, column).swallow(std::mem::take(self.map_mut(column)));
            }
        }
        to_saved(&(keys, SavedPostings::new(postings, self.layout, detail)?))
    }

    fn restore(&mut self, saved: &[u8]) -> Result<bool> {
        let (keys, postings): (Vec<&[u8]>, SavedPostings) = from_saved(saved)?;
        let postings = postings.into_postings();
        for (entry, key) in keys.into_iter().enumerate() {
            let (row, _) = self.groups.enter(key.into());
            if !postings.are_enough(entry, self.groups.rows(row), row.index()) {
                return Ok(false);
            }
            self.groups.rows_mut(row).take_in(&postings, &[(entry, row.index())]);
        }
        self.budget.check(self.groups.size()).map(|()| true)
    }

    fn merge(&mut self, mut fork: Ledger) {
        self.groups.finish();
        self.has_outgrown_workers = false;
        if !self.layout.is_grouped {
            (0..self.layout.maps)
                .for_each(|column| self.map_mut(column).swallow(std::mem::take(fork.map_mut(column))));
        }
    }
}
