//! What a specification keeps for each group of records: statistics, frequency maps and, where
//! registers will not do, its counters.
//!
//! Without `--group-by` there is one group. With it, a group is a row in each of four flat tables,
//! behind one hash lookup. A worker numbers the keys of its chunk by itself and logs what it would
//! add; the main machine repeats the log in input order, so sums and the order of the groups are
//! those of one thread.

use super::samples::{Frequencies, Statistic};
use crate::diagnostic::Result;
use crate::ir::{State, natives};
use crate::simd::Padded;
use crate::table::KeyTable;
use crate::value::{Notation, Number, Value};

natives! {
    /// Makes the group of `key` the current one.
    ENTER: Tally Ledger::enter(ledger: &mut Ledger, key: Padded);
    /// Makes group number `group` the current one, and gives its key, if there is such a group.
    VISIT: Effect Ledger::visit(ledger: &mut Ledger, group: usize) -> (bool, &[u8]);
    ADD: Tally Ledger::add(ledger: &mut Ledger, column: usize, number: Number);
    SAMPLE: Tally Ledger::sample(ledger: &mut Ledger, column: usize, number: Number);
    SAMPLE_TEXT: Tally Ledger::sample_text(ledger: &mut Ledger, column: usize, text: Padded, notation: Notation)
        -> Result<()>;
    COUNT: Tally Ledger::count_one(ledger: &mut Ledger, column: usize, key: Padded);
    LOAD_NUMBER: Effect Ledger::number(ledger: &mut Ledger, column: usize) -> Number;
    STORE_NUMBER: Effect Ledger::set_number(ledger: &mut Ledger, column: usize, number: Number);
    LOAD_VALUE: Effect Ledger::value(ledger: &mut Ledger, column: usize) -> Value;
    /// A value that has been stored as text, or else empty text.
    LOAD_TEXT: Effect Ledger::text(ledger: &mut Ledger, column: usize) -> &[u8];
    STORE_VALUE: Effect Ledger::set_value(ledger: &mut Ledger, column: usize, value: &Value);
    /// Starts a record whose samples, counts and new group `UNDO` can take back.
    BEGIN: Effect Ledger::begin(ledger: &mut Ledger);
    UNDO: Effect Ledger::undo(ledger: &mut Ledger);
}

/// How many columns each table has, and how it is used.
#[derive(Clone, Copy, Default)]
pub struct Layout {
    pub numbers: usize,
    pub values: usize,
    pub statistics: usize,
    pub maps: usize,
    pub is_grouped: bool,
    pub needs_spread: bool,
}

#[derive(Default)]
pub struct Ledger {
    layout: Layout,
    keys: KeyTable,
    group: usize,
    numbers: Vec<Number>,
    values: Vec<Value>,
    statistics: Vec<Statistic>,
    maps: Vec<Frequencies>,
    /// In a worker.
    log: Option<Vec<Entry>>,
    /// Once a record has begun that may be undone.
    journal: Option<Vec<Undo>>,
}

struct Entry {
    group: u32,
    column: u16,
    is_sample: bool,
    number: Number,
}

enum Undo {
    Group,
    Sample(usize, Statistic),
    Count { map: usize, key: usize, amount: u64, was_new: bool },
}

/// What a worker logged in one chunk.
pub struct Postings {
    keys: KeyTable,
    log: Vec<Entry>,
    maps: Vec<Frequencies>,
}

impl Ledger {
    pub fn new(layout: Layout) -> Ledger {
        Ledger { layout, ..Ledger::default() }.with_only_group()
    }

    fn with_only_group(mut self) -> Ledger {
        if !self.layout.is_grouped {
            self.enter(b""[..].into());
        }
        self
    }

    #[inline]
    fn enter(&mut self, key: Padded) {
        let groups = self.keys.len();
        self.group = self.keys.intern_in(key.text, key.onward);
        if self.group == groups {
            self.note(Undo::Group);
            self.fit_tables();
        }
    }

    fn fit_tables(&mut self) {
        let (layout, groups) = (self.layout, self.keys.len());
        self.maps.resize_with(groups * layout.maps, Frequencies::default);
        if self.log.is_none() {
            self.numbers.resize(groups * layout.numbers, Number::ZERO);
            self.values.resize(groups * layout.values, Value::Number(Number::ZERO));
            self.statistics.resize(groups * layout.statistics, Statistic::default());
        }
    }

    fn visit(&mut self, group: usize) -> (bool, &[u8]) {
        self.group = group;
        if group < self.keys.len() { (true, self.keys.key(group)) } else { (false, &[]) }
    }

    #[inline]
    fn add(&mut self, column: usize, number: Number) {
        self.post(Entry { group: self.group as u32, column: column as u16, is_sample: false, number });
    }

    #[inline]
    fn sample(&mut self, column: usize, number: Number) {
        if !number.is_nan() {
            self.post(Entry { group: self.group as u32, column: column as u16, is_sample: true, number });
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
    fn post(&mut self, entry: Entry) {
        let (group, column) = (entry.group as usize, usize::from(entry.column));
        if let Some(log) = &mut self.log {
            log.push(entry);
        } else if entry.is_sample {
            let at = group * self.layout.statistics + column;
            if let Some(journal) = &mut self.journal {
                journal.push(Undo::Sample(at, self.statistics[at]));
            }
            self.statistics[at].add(entry.number, self.layout.needs_spread);
        } else {
            let total = &mut self.numbers[group * self.layout.numbers + column];
            *total = *total + entry.number;
        }
    }

    #[inline(always)]
    fn count_one(&mut self, column: usize, key: Padded) {
        // Nothing reads a worker's maps before `drain`.
        if self.log.is_some() && !self.layout.is_grouped {
            self.maps[column].add_later(key);
        } else {
            self.count(column, key, 1);
        }
    }

    /// Adds `amount` to the count of `key`, and gives the sum.
    #[inline]
    pub(super) fn count(&mut self, column: usize, key: Padded, amount: u64) -> u64 {
        let map = self.group * self.layout.maps + column;
        let known = self.maps[map].len();
        let (key, count) = self.maps[map].add(key, amount);
        self.note(Undo::Count { map, key, amount, was_new: key == known });
        count
    }

    pub(super) fn statistic(&self, column: usize) -> &Statistic {
        &self.statistics[self.group * self.layout.statistics + column]
    }

    pub(super) fn map(&self, column: usize) -> &Frequencies {
        &self.maps[self.group * self.layout.maps + column]
    }

    pub(super) fn map_mut(&mut self, column: usize) -> &mut Frequencies {
        &mut self.maps[self.group * self.layout.maps + column]
    }

    fn number(&self, column: usize) -> Number {
        self.numbers[self.group * self.layout.numbers + column]
    }

    fn set_number(&mut self, column: usize, number: Number) {
        self.numbers[self.group * self.layout.numbers + column] = number;
    }

    fn value(&self, column: usize) -> Value {
        self.values[self.group * self.layout.values + column].clone()
    }

    fn text(&self, column: usize) -> &[u8] {
        if let Value::Text(text) = &self.values[self.group * self.layout.values + column] {
            text
        } else {
            &[]
        }
    }

    fn set_value(&mut self, column: usize, value: &Value) {
        let kept = &mut self.values[self.group * self.layout.values + column];
        if let Value::Text(text) = value { kept.set_text(text) } else { kept.clone_from(value) }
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
            match undo {
                Undo::Sample(at, before) => self.statistics[at] = before,
                Undo::Count { map, key, amount, was_new } => self.maps[map].take_back(key, amount, was_new),
                Undo::Group => {
                    self.keys.pop();
                    self.fit_tables();
                }
            }
        }
    }

    /// Adds in the maps of a worker, whose groups are these of ours.
    fn merge_maps(&mut self, groups: &[usize], maps: &[Frequencies]) {
        for (at, map) in maps.iter().enumerate() {
            self.maps[groups[at / self.layout.maps] * self.layout.maps + at % self.layout.maps].merge(map);
        }
    }
}

impl State for Ledger {
    type Parcel = Postings;

    fn fork(&self) -> Ledger {
        Ledger { layout: self.layout, log: Some(Vec::new()), ..Ledger::default() }.with_only_group()
    }

    fn drain(&mut self) -> Option<Self::Parcel> {
        let log = self.log.as_mut()?;
        let log = std::mem::replace(log, Vec::with_capacity(log.len()));
        // The only group's maps have no order to keep, so they are merged once, at the end.
        if !self.layout.is_grouped {
            self.maps.iter_mut().for_each(Frequencies::catch_up);
            return Some(Postings { keys: self.keys.clone(), log, maps: Vec::new() });
        }
        let postings = Postings { keys: self.keys.clone(), log, maps: std::mem::take(&mut self.maps) };
        self.keys.clear();
        // A machine may pause in the middle of a record.
        if self.group < postings.keys.len() {
            self.enter(postings.keys.key(self.group).into());
        }
        Some(postings)
    }

    fn absorb(&mut self, postings: Postings) -> Result<()> {
        let groups: Vec<_> = postings.keys.keys().map(|key| (self.enter(key.into()), self.group).1).collect();
        for entry in postings.log {
            self.post(Entry { group: groups[entry.group as usize] as u32, ..entry });
        }
        self.merge_maps(&groups, &postings.maps);
        Ok(())
    }

    fn merge(&mut self, fork: Ledger) {
        if !self.layout.is_grouped {
            self.merge_maps(&[0], &fork.maps);
        }
    }
}
