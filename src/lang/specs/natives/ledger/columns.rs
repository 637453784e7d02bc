//! The ledger's flat tables, and what a worker posts to them.

use super::super::ranks::Ranks;
use super::super::samples::{Frequencies, Statistic};
use super::piles::Piles;
use crate::simd::prefetch;
use crate::table::Rows;
use crate::value::{Number, Partials, Value};

/// How many columns each table has, and how it is used.
#[derive(Clone, Copy, Default)]
pub struct Layout {
    pub numbers: usize,
    pub values: usize,
    pub statistics: usize,
    pub ranks: usize,
    pub maps: usize,
    pub is_grouped: bool,
    /// Workers may add groups to it side by side.
    pub is_shared: bool,
    /// Records of a batch may then be in different groups at once.
    pub uses_handles: bool,
    pub needs_spread: bool,
}

/// Each table holds row after row.
#[derive(Default)]
pub struct Columns {
    pub layout: Layout,
    pub numbers: Vec<Number>,
    pub values: Vec<Value>,
    pub statistics: Vec<Statistic>,
    pub ranks: Vec<Ranks>,
    pub maps: Vec<Frequencies>,
    /// The bytes that values, ranks and maps hold beyond their own size.
    contents: usize,
}

/// What one chunk does to the same tables, entry after entry.
#[derive(Default)]
pub struct Postings {
    pub numbers: Partials<Number>,
    pub values: Vec<Option<Value>>,
    pub statistics: Partials<Statistic>,
    pub ranks: Piles,
    pub maps: Vec<Frequencies>,
}

impl Postings {
    /// Hands all over, and keeps as much room for the next chunk.
    pub fn take(&mut self) -> Postings {
        let Postings { numbers, values, statistics, ranks, maps } = self;
        let (values, maps) = (std::mem::take(values), std::mem::take(maps));
        Postings { numbers: numbers.take(), values, statistics: statistics.take(), ranks: ranks.take(), maps }
    }
}

impl Columns {
    pub fn new(layout: Layout) -> Columns {
        Columns { layout, ..Columns::default() }
    }

    /// Its only row becomes a copy of `row` of `others`.
    #[inline]
    pub fn copy_row(&mut self, others: &Columns, row: usize) {
        #[inline(always)]
        fn copy<T: Clone>(own: &mut [T], others: &[T], row: usize) {
            let width = own.len();
            own.iter_mut()
                .enumerate()
                .for_each(|(column, cell)| cell.clone_from(&others[row * width + column]));
        }
        copy(&mut self.numbers, &others.numbers, row);
        copy(&mut self.values, &others.values, row);
        copy(&mut self.statistics, &others.statistics, row);
        copy(&mut self.ranks, &others.ranks, row);
        copy(&mut self.maps, &others.maps, row);
    }

    pub fn set_value(&mut self, at: usize, value: &Value) {
        let size = |value: &Value| {
            if let Value::Text(text) = value
                && text.spilled()
            {
                text.capacity()
            } else {
                0
            }
        };
        let before = size(&self.values[at]);
        self.values[at].assign(value);
        self.contents = (self.contents + size(&self.values[at])).saturating_sub(before);
    }

    #[inline(always)]
    pub fn change_ranks(&mut self, at: usize, change: impl FnOnce(&mut Ranks)) {
        let before = self.ranks[at].size();
        change(&mut self.ranks[at]);
        self.contents = (self.contents + self.ranks[at].size()).saturating_sub(before);
    }

    #[inline(always)]
    pub fn change_map<T>(&mut self, at: usize, change: impl FnOnce(&mut Frequencies) -> T) -> T {
        let before = self.maps[at].size();
        let result = change(&mut self.maps[at]);
        self.contents = (self.contents + self.maps[at].size()).saturating_sub(before);
        result
    }
}

impl Rows for Columns {
    type Gathered = Postings;

    fn resize(&mut self, rows: usize) {
        let layout = self.layout;
        self.numbers.resize(rows * layout.numbers, Number::ZERO);
        self.values.resize(rows * layout.values, Value::Number(Number::ZERO));
        self.statistics.resize(rows * layout.statistics, Statistic::new(layout.needs_spread));
        self.ranks.resize_with(rows * layout.ranks, Ranks::default);
        self.maps.resize_with(rows * layout.maps, Frequencies::default);
    }

    fn size(&self) -> usize {
        let Columns { numbers, values, statistics, ranks, maps, contents, .. } = self;
        size_of_val(&numbers[..])
            + size_of_val(&values[..])
            + size_of_val(&statistics[..])
            + size_of_val(&ranks[..])
            + size_of_val(&maps[..])
            + contents
    }

    #[inline(always)]
    fn expect(&self, postings: &Postings, entry: usize) {
        prefetch(postings.numbers.summary(entry * self.layout.numbers));
        prefetch(postings.statistics.summary(entry * self.layout.statistics));
        postings
            .ranks
            .of(entry * self.layout.ranks)
            .iter()
            .step_by(4)
            .take(4)
            .for_each(|number| prefetch(Some(number)));
    }

    #[inline(always)]
    fn expect_row(&self, row: usize) {
        prefetch(self.numbers.get(row * self.layout.numbers));
        prefetch(self.statistics.get(row * self.layout.statistics));
    }

    fn take_in(&mut self, postings: &Postings, entries: &[(usize, usize)]) {
        let layout = self.layout;
        entries.iter().for_each(|&(_, row)| self.expect_row(row));
        each_cell(entries, layout.numbers, |from, to| postings.numbers.apply(from, &mut self.numbers[to]));
        each_cell(entries, layout.statistics, |from, to| {
            postings.statistics.apply(from, &mut self.statistics[to])
        });
        each_cell(entries, layout.ranks, |from, to| {
            self.change_ranks(to, |ranks| {
                postings.ranks.of(from).iter().for_each(|&number| ranks.add(number))
            })
        });
        each_cell(entries, layout.values, |from, to| {
            if let Some(Some(value)) = postings.values.get(from) {
                self.set_value(to, value);
            }
        });
        each_cell(entries, layout.maps, |from, to| {
            if let Some(map) = postings.maps.get(from) {
                self.change_map(to, |own| own.merge(map));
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
