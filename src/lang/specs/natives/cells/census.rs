//! What `--describe` says of each column. All of it follows from how often the column has held each value.

use std::cmp::Ordering;

use super::super::samples::Frequencies;
use crate::table::KeyTable;
use crate::value::{Notation, Number};

pub const DESCRIPTION: [&str; 8] = ["name", "type", "count", "empty", "distinct", "min", "max", "mean"];

#[derive(Default)]
pub struct Census {
    names: KeyTable,
    columns: Vec<Column>,
    pub rows: u64,
}

struct Column {
    /// The number of the first record that had it, and its place there.
    first_seen: (u64, usize),
    values: Frequencies,
}

impl Census {
    fn column(&mut self, name: &[u8], seen: (u64, usize)) -> &mut Column {
        let number = self.names.intern(name);
        if number == self.columns.len() {
            self.columns.push(Column { first_seen: seen, values: Frequencies::default() });
        }
        let column = &mut self.columns[number];
        column.first_seen = column.first_seen.min(seen);
        column
    }

    pub fn note(&mut self, name: &[u8], value: &[u8], seen: (u64, usize)) {
        let column = self.column(name, seen);
        if !value.is_empty() {
            column.values.add_later(value.into());
        }
    }

    pub fn size(&self) -> usize {
        self.names.size()
            + self.columns.iter().map(|column| size_of::<Column>() + column.values.size()).sum::<usize>()
    }

    pub fn merge(&mut self, other: Census) {
        self.rows += other.rows;
        for (name, column) in other.names.keys().zip(other.columns) {
            self.column(name, column.first_seen).values.swallow(column.values);
        }
    }

    /// The cells of a [`DESCRIPTION`] for each column, in the order in which they were first seen.
    pub fn describe(self, notation: Notation) -> Vec<[Vec<u8>; 8]> {
        let mut columns: Vec<_> = self.names.keys().zip(self.columns).collect();
        columns.sort_by_key(|(_, column)| column.first_seen);
        let describe = |(name, column): (&[u8], Column)| {
            let mut values = Frequencies::default();
            values.swallow(column.values);
            let [kind, least, greatest, mean] = range_of(&values, notation);
            let [count, empty, distinct] = [values.samples, self.rows - values.samples, values.len() as u64]
                .map(|count| count.to_string().into());
            [name.into(), kind, count, empty, distinct, least, greatest, mean]
        };
        columns.into_iter().map(describe).collect()
    }
}

/// The type of the `values`, their least and greatest, and their mean.
fn range_of(values: &Frequencies, notation: Notation) -> [Vec<u8>; 4] {
    let numbers: Option<Vec<_>> =
        values.entries().map(|(text, count)| Some((notation.whole(text)?, text, count))).collect();
    let Some(mut numbers) = numbers.filter(|numbers| !numbers.is_empty()) else {
        let texts = || values.entries().map(|(text, _)| text);
        let kind = if values.len() == 0 { "empty" } else { "text" };
        return [
            kind.into(),
            texts().min().unwrap_or_default().into(),
            texts().max().unwrap_or_default().into(),
            Vec::new(),
        ];
    };
    // A sum of floats depends on their order, which must not depend on the threads.
    numbers.sort_unstable_by(|a, b| -> Ordering { a.0.total_cmp(b.0).then(a.1.cmp(b.1)) });
    let sum = numbers
        .iter()
        .fold(Number::ZERO, |sum, &(number, _, count)| sum + number * Number::int(count as i64));
    let is_integer =
        |text: &[u8]| text.trim_ascii().iter().all(|byte| byte.is_ascii_digit() || b"+-".contains(byte));
    let kind = if numbers.iter().all(|number| is_integer(number.1)) { "integer" } else { "number" };
    let [least, greatest, mean] =
        [numbers[0].0, numbers[numbers.len() - 1].0, sum / Number::int(values.samples as i64)]
            .map(|number| number.to_string().into());
    [kind.into(), least, greatest, mean]
}
