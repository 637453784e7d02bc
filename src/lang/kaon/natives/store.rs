//! Stores entries under their ids.

use super::entry::{self, Cell, Datum, first_record};
use super::list::{Entries, check_count};
use super::number::{self, NUMBER_LEN};
use super::scope::Scope;
use crate::diagnostic::Result;
use crate::simd::{Padded, prefetch};
use crate::table::KeyTable;

/// The sources of so many entries are fetched together, so that their cache misses overlap.
const BATCH: usize = 32;

#[derive(Default)]
pub struct Store {
    /// An id's number is its entry's row.
    pub ids: KeyTable,
    pub entries: Entries,
    /// The rows that have been stored, if that is of interest.
    pub updated: Option<Vec<usize>>,
    merged: Vec<Cell>,
}

impl Store {
    /// Stores what a loop wrote: for each entry the length of its id, the id, and the record.
    pub fn put_all(&mut self, mut written: &[u8], scope: &Scope) -> Result<()> {
        let mut batch = Vec::with_capacity(BATCH);
        while !written.is_empty() {
            while !written.is_empty() && batch.len() < BATCH {
                let id_end = NUMBER_LEN + number::read(written);
                let entry = entry::cells(first_record(&written[id_end..]).unwrap_or_default());
                batch.push((Padded::new(written, NUMBER_LEN..id_end), entry));
                written = &written[id_end + size_of_val(entry)..];
            }
            for source in batch.iter().map(|(_, entry)| entry::source(entry) as usize) {
                if source < self.ids.len() {
                    prefetch(self.ids.key(source).first());
                    self.entries.expect(source);
                }
            }
            batch.drain(..).try_for_each(|(id, entry)| self.put(id, entry, scope))?;
        }
        Ok(())
    }

    /// Updates the entry that has this `id`, or adds one.
    #[inline]
    pub fn put(&mut self, id: Padded, entry: &[Cell], scope: &Scope) -> Result<()> {
        let Store { ids, entries, updated, merged } = self;
        // An entry mostly goes back to its source, and trying that first spares the cache.
        let source = entry::source(entry) as usize;
        let goes_back = source < ids.len() && ids.key(source) == id.text;
        let row = if goes_back { source } else { ids.intern_in(id.text, id.onward) };
        updated.iter_mut().for_each(|rows| rows.push(row));

        let (properties, is_new) = (entry::properties(entry), row == entries.len());
        let notes = &entry[properties.len()..entry.len() - 1];
        let stays = |old: &Cell| {
            notes.is_empty()
                || notes.iter().all(|note| note.datum != Datum { text: old.name, origin: row as u32 })
        };
        let old = if is_new { &[] } else { entries.properties(row) };
        merged.clear();
        entry::merge(properties, old.iter().copied().filter(stays), |_, _| false, |cell| merged.push(cell));
        let default_for = |cell: &Cell| scope.symbols.default_for(cell.name);
        while let Some(at) = merged.iter().position(|cell| default_for(cell).is_some()) {
            let cell = merged.remove(at);
            entry::set_if_absent(merged, Cell { name: default_for(&cell).unwrap_or(cell.name), ..cell });
        }
        merged.push(entry::end(row as u32));
        if is_new {
            entries.push(merged)
        } else {
            entries.replace(row, merged)
        }
        check_count(entries.len(), scope.max_entries)
    }
}
