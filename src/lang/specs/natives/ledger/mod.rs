//! What a specification keeps for each group of records: statistics, frequency maps and, where
//! registers will not do, its counters.
//!
//! Without `--group-by` there is one group. With it, a group is a row in each of four flat tables.
//! A worker only posts what its chunk does to each, as [folds](crate::value::Fold).

mod columns;

pub use self::columns::Layout;
use self::columns::{Columns, Postings};
use super::samples::{Frequencies, Statistic};
use crate::diagnostic::Result;
use crate::ir::{State, natives};
use crate::simd::Padded;
use crate::table::{Gatherer, Groups, Row, Rows, Shipment};
use crate::value::{Change, Fold, Notation, Number, Value};

natives! {
    /// Makes the group of `key` the current one.
    ENTER: Tally Ledger::enter(ledger: &mut Ledger, key: Padded);
    /// Makes group number `group` the current one, and gives its key, if there is such a group.
    VISIT: Effect Ledger::visit(ledger: &mut Ledger, group: usize) -> (bool, &[u8]);
    CHANGE: Tally Ledger::change(ledger: &mut Ledger, column: usize, change: i64, number: Number);
    STORE_VALUE: Tally Ledger::set_value(ledger: &mut Ledger, column: usize, value: &Value);
    SAMPLE: Tally Ledger::sample(ledger: &mut Ledger, column: usize, number: Number);
    SAMPLE_TEXT: Tally Ledger::sample_text(ledger: &mut Ledger, column: usize, text: Padded, notation: Notation)
        -> Result<()>;
    COUNT: Tally Ledger::count_one(ledger: &mut Ledger, column: usize, key: Padded);
    LOAD_NUMBER: Effect Ledger::number(ledger: &mut Ledger, column: usize) -> Number;
    LOAD_VALUE: Effect Ledger::value(ledger: &mut Ledger, column: usize) -> Value;
    /// A value that has been stored as text, or else empty text.
    LOAD_TEXT: Effect Ledger::text(ledger: &mut Ledger, column: usize) -> &[u8];
    /// Starts a record whose samples, counts and new group `UNDO` can take back.
    BEGIN: Effect Ledger::begin(ledger: &mut Ledger);
    UNDO: Effect Ledger::undo(ledger: &mut Ledger);
}

pub struct Ledger {
    layout: Layout,
    groups: Groups<Columns>,
    row: Row,
    worker: Option<Worker>,
    /// Once a record has begun that may be undone.
    journal: Option<Vec<Undo>>,
}

struct Worker {
    keys: Gatherer<Columns>,
    entry: usize,
    postings: Postings,
}

enum Undo {
    Group,
    Sample(usize, Statistic),
    Count { map: usize, key: usize, amount: u64, was_new: bool },
}

/// What a worker posted in one chunk.
pub enum Parcel {
    Only(Postings),
    Grouped(Box<Shipment<Columns>>),
}

impl Ledger {
    pub fn new(layout: Layout) -> Ledger {
        let mut groups = Groups::new(|| Columns { layout, ..Columns::default() });
        let row = if layout.is_grouped { Row::default() } else { groups.enter(b""[..].into()).0 };
        Ledger { layout, groups, row, worker: None, journal: None }
    }

    #[inline(always)]
    fn enter(&mut self, key: Padded) {
        match &mut self.worker {
            Some(worker) => worker.entry = worker.keys.enter(key),
            None => self.enter_directly(key),
        }
    }

    #[inline(never)]
    fn enter_directly(&mut self, key: Padded) {
        let is_new;
        (self.row, is_new) = self.groups.enter(key);
        if is_new {
            self.note(Undo::Group);
        }
    }

    fn visit(&mut self, group: usize) -> (bool, &[u8]) {
        let Some(row) = self.groups.nth(group) else { return (false, &[]) };
        self.row = row;
        (true, self.groups.key(row))
    }

    #[inline(always)]
    fn change(&mut self, column: usize, change: i64, number: Number) {
        let (step, width) = ((Change::from_code(change), number), self.layout.numbers);
        match &mut self.worker {
            Some(worker) => worker.postings.numbers.note(worker.entry * width + column, step),
            None => self.groups.rows_mut(self.row).numbers[self.row.index() * width + column].step(step),
        }
    }

    fn set_value(&mut self, column: usize, value: &Value) {
        let width = self.layout.values;
        match &mut self.worker {
            Some(worker) => {
                grown(&mut worker.postings.values, worker.entry * width + column).get_or_insert_default()
            }
            None => &mut self.groups.rows_mut(self.row).values[self.row.index() * width + column],
        }
        .assign(value);
    }

    #[inline(always)]
    fn sample(&mut self, column: usize, number: Number) {
        let width = self.layout.statistics;
        match &mut self.worker {
            _ if number.is_nan() => {}
            Some(worker) => worker.postings.statistics.note(worker.entry * width + column, number),
            None => {
                let at = self.row.index() * width + column;
                let statistic = &mut self.groups.rows_mut(self.row).statistics[at];
                if let Some(journal) = &mut self.journal {
                    journal.push(Undo::Sample(at, *statistic));
                }
                statistic.step(number);
            }
        }
    }

    fn sample_text(&mut self, column: usize, text: Padded, notation: Notation) -> Result<()> {
        let short = text.onward.first_chunk().and_then(|&window| notation.short(window, text.text.len()));
        match short.or_else(|| notation.whole(text.text)) {
            Some(number) => self.sample(column, number),
            // Strictly, what is neither a number nor blank is an error.
            None => notation.read(text.text).map(drop)?,
        }
        Ok(())
    }

    #[inline(always)]
    fn count_one(&mut self, column: usize, key: Padded) {
        match &mut self.worker {
            // The only group's maps have no order to keep, so a worker keeps its own until the end.
            Some(_) if !self.layout.is_grouped => self.map_mut(column).add_later(key),
            Some(worker) => {
                _ = grown(&mut worker.postings.maps, worker.entry * self.layout.maps + column).add(key, 1)
            }
            None => _ = self.count(column, key, 1),
        }
    }

    /// Adds `amount` to the count of `key`, and gives the sum.
    #[inline]
    pub(super) fn count(&mut self, column: usize, key: Padded, amount: u64) -> u64 {
        let known = self.map(column).len();
        let (key, count) = self.map_mut(column).add(key, amount);
        let map = self.row.index() * self.layout.maps + column;
        self.note(Undo::Count { map, key, amount, was_new: key == known });
        count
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

    #[inline]
    fn note(&mut self, undo: Undo) {
        if let Some(journal) = &mut self.journal {
            journal.push(undo);
        }
    }

    fn begin(&mut self) {
        self.journal.get_or_insert_default().clear();
    }

    fn undo(&mut self) {
        while let Some(undo) = self.journal.as_mut().and_then(Vec::pop) {
            let columns = self.groups.rows_mut(self.row);
            match undo {
                Undo::Sample(at, before) => columns.statistics[at] = before,
                Undo::Count { map, key, amount, was_new } => {
                    columns.maps[map].take_back(key, amount, was_new)
                }
                Undo::Group => self.groups.remove(self.row),
            }
        }
    }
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
        let worker = Worker { keys: self.groups.gatherer(), entry: 0, postings: Postings::default() };
        Ledger { worker: Some(worker), ..Ledger::new(self.layout) }
    }

    fn drain(&mut self) -> Option<Parcel> {
        let worker = self.worker.as_mut()?;
        let postings = worker.postings.take();
        if !self.layout.is_grouped {
            return Some(Parcel::Only(postings));
        }
        // A machine may pause in the middle of a record.
        let shipment = worker.keys.ship(postings, Some(std::mem::take(&mut worker.entry)));
        Some(Parcel::Grouped(Box::new(shipment)))
    }

    fn absorb(&mut self, parcel: Parcel) -> Result<()> {
        match parcel {
            Parcel::Only(postings) => self.groups.rows_mut(self.row).take_in(&postings, &[(0, 0)]),
            Parcel::Grouped(shipment) => self.groups.receive(*shipment),
        }
        Ok(())
    }

    fn merge(&mut self, mut fork: Ledger) {
        self.groups.finish();
        if !self.layout.is_grouped {
            (0..self.layout.maps)
                .for_each(|column| self.map_mut(column).swallow(std::mem::take(fork.map_mut(column))));
        }
    }
}
