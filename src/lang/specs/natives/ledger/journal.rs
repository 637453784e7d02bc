//! What a record has done to the ledger, so that a rejected one leaves no trace.

use super::super::samples::Statistic;
use super::columns::Columns;
use crate::table::{Groups, Row};
use crate::value::{Number, Value};

/// Each has the place of a cell in its table.
pub enum Undo {
    Group,
    Number(usize, Number),
    Value(usize, Value),
    Sample(usize, Statistic),
    Rank(usize, Number),
    Count { map: usize, key: usize, amount: u64, was_new: bool },
}

/// It keeps nothing until a record has begun.
#[derive(Default)]
pub struct Journal(Option<Vec<(Row, Undo)>>);

impl Journal {
    pub fn begin(&mut self) {
        self.0.get_or_insert_default().clear();
    }

    #[inline(always)]
    pub fn note(&mut self, row: Row, undo: impl FnOnce() -> Undo) {
        if let Some(entries) = &mut self.0 {
            entries.push((row, undo()));
        }
    }

    pub fn undo(&mut self, groups: &mut Groups<Columns>) {
        while let Some((row, undo)) = self.0.as_mut().and_then(Vec::pop) {
            let columns = groups.rows_mut(row);
            match undo {
                Undo::Group => groups.remove(row),
                Undo::Number(at, before) => columns.numbers[at] = before,
                Undo::Value(at, before) => columns.set_value(at, &before),
                Undo::Sample(at, before) => columns.statistics[at] = before,
                Undo::Rank(at, number) => columns.change_ranks(at, |ranks| ranks.remove(number)),
                Undo::Count { map, key, amount, was_new } => {
                    columns.change_map(map, |map| map.take_back(key, amount, was_new))
                }
            }
        }
    }
}
