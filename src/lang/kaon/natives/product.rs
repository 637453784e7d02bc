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

#[derive(Clone)]
pub struct Product {
    pub items: Arc<[Item]>,
    /// How many the list has. It is read once for each item.
    pub entries: usize,
}

impl Product {
    /// How many entries it makes.
    pub fn count(&self) -> usize {
        let each = self.items.iter().map(|item| item.combinations).fold(0, usize::saturating_add);
        each.saturating_mul(self.entries)
    }

    pub(super) fn item(&mut self, record: usize) -> (usize, usize) {
        let item = (record - 1) / self.entries;
        (item, self.items[item].combinations)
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
