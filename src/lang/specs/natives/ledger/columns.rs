//! The ledger's four flat tables, and what a worker posts to them.

use super::super::samples::{Frequencies, Statistic};
use crate::table::Rows;
use crate::value::{Number, Partials, Value};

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

/// Each table holds row after row.
#[derive(Default)]
pub struct Columns {
    pub layout: Layout,
    pub numbers: Vec<Number>,
    pub values: Vec<Value>,
    pub statistics: Vec<Statistic>,
    pub maps: Vec<Frequencies>,
}

/// What one chunk does to the same tables, entry after entry.
#[derive(Default)]
pub struct Postings {
    pub numbers: Partials<Number>,
    pub values: Vec<Option<Value>>,
    pub statistics: Partials<Statistic>,
    pub maps: Vec<Frequencies>,
}

impl Postings {
    /// Hands all over, and keeps as much room for the next chunk.
    pub fn take(&mut self) -> Postings {
        let Postings { numbers, values, statistics, maps } = self;
        let (values, maps) = (std::mem::take(values), std::mem::take(maps));
        Postings { numbers: numbers.take(), values, statistics: statistics.take(), maps }
    }
}

impl Rows for Columns {
    type Gathered = Postings;

    fn resize(&mut self, rows: usize) {
        let layout = self.layout;
        self.numbers.resize(rows * layout.numbers, Number::ZERO);
        self.values.resize(rows * layout.values, Value::Number(Number::ZERO));
        self.statistics.resize(rows * layout.statistics, Statistic::new(layout.needs_spread));
        self.maps.resize_with(rows * layout.maps, Frequencies::default);
    }

    fn take_in(&mut self, postings: &Postings, entries: &[(usize, usize)]) {
        let layout = self.layout;
        each_cell(entries, layout.numbers, |from, to| postings.numbers.apply(from, &mut self.numbers[to]));
        each_cell(entries, layout.statistics, |from, to| {
            postings.statistics.apply(from, &mut self.statistics[to])
        });
        each_cell(entries, layout.values, |from, to| {
            if let Some(Some(value)) = postings.values.get(from) {
                self.values[to].assign(value);
            }
        });
        each_cell(entries, layout.maps, |from, to| {
            if let Some(map) = postings.maps.get(from) {
                self.maps[to].merge(map);
            }
        });
    }
}

#[inline(always)]
fn each_cell(entries: &[(usize, usize)], width: usize, mut visit: impl FnMut(usize, usize)) {
    for column in 0..width {
        entries.iter().for_each(|&(entry, row)| visit(entry * width + column, row * width + column));
    }
}
