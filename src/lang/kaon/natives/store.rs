//! Stores entries under their ids.

use super::entry::{self, Cell, Datum, Entries};
use super::symbols::Symbols;
use crate::simd::Padded;
use crate::table::KeyTable;

#[derive(Default)]
pub struct Store {
    /// An id's number is its entry's row.
    pub ids: KeyTable,
    /// Which rows have been stored since this was cleared.
    pub updated: Vec<bool>,
}

impl Store {
    /// The row for `id`. An entry mostly goes back to its `source`, and trying that first spares the cache.
    #[inline]
    pub fn claim(&mut self, id: Padded, source: u32) -> usize {
        let source = source as usize;
        let goes_back = source < self.ids.len() && self.ids.key(source) == id.text;
        let row = if goes_back { source } else { self.ids.intern_in(id.text, id.onward) };
        self.updated.resize(self.ids.len(), false);
        self.updated[row] = true;
        row
    }
}

/// Updates that row of `stored` with `entry`, or adds it.
pub fn put(entry: &mut Vec<Cell>, row: usize, stored: &mut Entries, symbols: &Symbols) {
    let notes = entry.split_off(entry::properties(entry).len());
    if row < stored.len() {
        let was_moved =
            |name| notes.iter().any(|note| note.datum == Datum { text: name, origin: row as u32 });
        // Both are in order of name, so one walk merges them.
        let mut at = 0;
        for &old in stored.row(row).iter().filter(|old| !was_moved(old.name)) {
            at += entry[at..].iter().take_while(|cell| cell.name < old.name).count();
            if entry.get(at).is_none_or(|cell| cell.name != old.name) {
                entry.insert(at, old);
            }
        }
    }
    while let Some(at) = entry.iter().position(|cell| symbols.default_for(cell.name).is_some()) {
        let Cell { name, datum } = entry.remove(at);
        entry::set_if_absent(entry, Cell { name: symbols.default_for(name).unwrap_or(name), datum });
    }
    if row < stored.len() { stored.replace(row, entry) } else { stored.push(entry) }
}
