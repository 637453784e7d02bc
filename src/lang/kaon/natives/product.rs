//! `modify` and `finalize`: each entry with each combination of each item's values.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::entry::{self, Cell, Datum};
use super::symbols::Symbols;
use crate::ir::State;

pub struct Item {
    /// For each name, its values, and how many combinations go by before it takes the next.
    properties: Vec<(u32, (Vec<Datum>, usize))>,
    combinations: usize,
}

impl Item {
    /// The first property varies fastest.
    pub fn new(written: &[(String, Vec<String>)], symbols: &mut Symbols) -> Item {
        let (mut properties, mut combinations) = (BTreeMap::new(), 1usize);
        for (name, values) in written {
            let data = values.iter().map(|value| symbols.typed(value.as_bytes())).collect();
            properties.insert(symbols.name(name.as_bytes()), (data, combinations));
            combinations = combinations.saturating_mul(values.len());
        }
        Item { properties: properties.into_iter().collect(), combinations }
    }
}

/// Its results are numbered by item, within that by entry, and within that by combination.
#[derive(Clone)]
pub struct Product {
    items: Arc<[Item]>,
    /// How many results come before each item, and then how many there are.
    starts: Arc<[usize]>,
}

impl Product {
    /// For a list of so many `entries`.
    pub fn new(items: Arc<[Item]>, entries: usize) -> Product {
        let ends = items.iter().scan(0usize, |end, item| {
            *end = end.saturating_add(item.combinations.saturating_mul(entries));
            Some(*end)
        });
        Product { starts: [0].into_iter().chain(ends).collect(), items }
    }

    /// How many entries it makes.
    pub fn count(&self) -> usize {
        self.starts[self.items.len()]
    }

    #[inline]
    pub(super) fn choose(&mut self, number: usize) -> (usize, usize, usize) {
        let item = self.starts.partition_point(|&start| start <= number) - 1;
        let (number, combinations) = (number - self.starts[item], self.items[item].combinations);
        (number / combinations, item, number % combinations)
    }

    #[inline]
    pub(super) fn combine(&mut self, item: usize, combination: usize, entry: &[u8], out: &mut Vec<u8>) {
        let cell = |&(name, (ref values, stride)): &(u32, (Vec<Datum>, usize))| Cell {
            name,
            datum: values[if values.len() == 1 { 0 } else { combination / stride % values.len() }],
        };
        entry::update(entry, self.items[item].properties.iter().map(cell), out);
    }
}

impl State for Product {
    type Parcel = ();

    fn fork(&self) -> Product {
        self.clone()
    }
}
