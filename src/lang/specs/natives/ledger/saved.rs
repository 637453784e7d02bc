//! A worker's postings on their way to a ledger in another process.

use serde::{Deserialize, Serialize};

use super::super::samples::{Frequencies, Statistic};
use super::columns::{Columns, Layout, Postings};
use super::piles::Piles;
use crate::diagnostic::{Error, Result};
use crate::ir::Detail;
use crate::value::{Number, Partials, Value};

#[derive(Serialize, Deserialize)]
pub struct SavedPostings {
    numbers: Partials<Number>,
    values: Vec<Option<SavedValue>>,
    statistics: Partials<Statistic>,
    ranks: Piles,
    maps: Vec<Vec<(Vec<u8>, u64)>>,
}

/// All that a counter can hold.
#[derive(Serialize, Deserialize)]
enum SavedValue {
    None,
    Number(Number),
    Text(Vec<u8>),
}

impl SavedPostings {
    pub fn new(postings: Postings, layout: Layout, detail: Detail) -> Result<SavedPostings> {
        let Postings { mut numbers, values, mut statistics, ranks, maps } = postings;
        if detail == Detail::Summaries {
            numbers.abridge(Number::ZERO);
            statistics.abridge(Statistic::new(layout.needs_spread));
        }
        let saved = |value| match value {
            Value::None => Ok(SavedValue::None),
            Value::Number(number) => Ok(SavedValue::Number(number)),
            Value::Text(text) => Ok(SavedValue::Text(text.into_vec())),
            _ => Err(Error::run("internal error: a counter holds neither a number nor text")),
        };
        let values = values.into_iter().map(|value| value.map(saved).transpose()).collect::<Result<_>>()?;
        let counts = |map: &Frequencies| map.entries().map(|(key, count)| (key.into(), count)).collect();
        Ok(SavedPostings { numbers, values, statistics, ranks, maps: maps.iter().map(counts).collect() })
    }

    pub fn into_postings(self) -> Postings {
        let SavedPostings { numbers, values, statistics, ranks, maps } = self;
        let value = |saved| match saved {
            SavedValue::None => Value::None,
            SavedValue::Number(number) => Value::Number(number),
            SavedValue::Text(text) => Value::text(text),
        };
        let map = |counts: Vec<(Vec<u8>, u64)>| {
            let mut map = Frequencies::default();
            counts.iter().for_each(|(key, count)| _ = map.add(key[..].into(), *count));
            map
        };
        let values = values.into_iter().map(|saved| saved.map(value)).collect();
        Postings { numbers, values, statistics, ranks, maps: maps.into_iter().map(map).collect() }
    }
}

impl Postings {
    /// Whether they have all the steps that `row` of `columns` needs to take `entry` in.
    pub fn are_enough(&self, entry: usize, columns: &Columns, row: usize) -> bool {
        let cells = |width| (0..width).map(move |column| (entry * width + column, row * width + column));
        cells(columns.layout.numbers).all(|(from, to)| self.numbers.can_apply(from, columns.numbers[to]))
            && cells(columns.layout.statistics)
                .all(|(from, to)| self.statistics.can_apply(from, columns.statistics[to]))
    }
}
