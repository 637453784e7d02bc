//! Stores entries under their ids, as [groups](Groups) that workers fill side by side.

use std::sync::Arc;

use super::entries::Entries;
use super::entry::{self, Cell, Datum};
use super::list::{AHEAD, Numbered};
use super::symbols::Symbols;
use crate::diagnostic::Result;
use crate::ir::State;
use crate::simd::Padded;
use crate::table::{Gatherer, Groups, Rows, Shipment, parts_for};

/// One machine by itself ships so many entries at a time.
const BATCH: usize = 1024;

/// The stored entries, in the order in which their ids were first seen.
pub struct Catalog(Groups<Part>);

pub struct Part {
    /// Its number, and how many there are.
    place: (usize, usize),
    entries: Entries,
    /// That of the [`Store`] which last changed each entry.
    stamps: Vec<u32>,
    /// Only a schema brings the names of defaults, so these stay as they are.
    defaults: Arc<[Option<u32>]>,
    merged: Vec<Cell>,
}

/// A catalog that is being added to.
pub struct Store {
    /// A worker has none.
    catalog: Option<Catalog>,
    ids: Gatherer<Part>,
    gathered: Entries,
    stamp: u32,
}

impl Default for Catalog {
    fn default() -> Catalog {
        Catalog::new(&Symbols::default(), 1)
    }
}

impl Catalog {
    pub fn new(symbols: &Symbols, threads: usize) -> Catalog {
        let defaults: Arc<[_]> = symbols.defaults[..].into();
        Catalog(Groups::new(threads, |number| {
            let (entries, stamps, merged) = Default::default();
            Part { place: (number, parts_for(threads)), entries, stamps, defaults: defaults.clone(), merged }
        }))
    }

    /// It must be called before entries are read by their numbers.
    pub fn settle(&mut self) {
        self.0.settle();
    }

    pub fn id(&self, number: usize) -> &[u8] {
        self.0.nth(number).map_or(&[], |row| self.0.key(row))
    }

    #[inline]
    pub fn entry(&self, number: usize) -> &[Cell] {
        self.0.nth(number).map_or(&[], |row| self.0.rows(row).entries.entry(row.index()))
    }

    /// The entries that the store with this `stamp` was the last to change.
    pub fn stamped(&self, stamp: u32) -> impl Iterator<Item = &[Cell]> {
        let rows = (0..).map_while(|number| self.0.nth(number)).map(|row| (self.0.rows(row), row.index()));
        rows.filter(move |(part, row)| part.stamps[*row] == stamp).map(|(part, row)| part.entries.entry(row))
    }

    /// The properties of each entry, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = &[Cell]> {
        self.0.all_rows().flat_map(|part| part.entries.iter())
    }
}

impl Numbered for Catalog {
    fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    fn read(&self, number: usize) -> &[Cell] {
        let later = |lead| self.0.nth(number + lead).map(|row| (&self.0.rows(row).entries, row.index()));
        later(2 * AHEAD).into_iter().for_each(|(entries, row)| entries.expect_place(row));
        later(AHEAD).into_iter().for_each(|(entries, row)| entries.expect(row));
        self.entry(number)
    }
}

impl Part {
    #[inline]
    fn update(&mut self, row: usize, entry: &[Cell]) {
        let Part { place: (number, parts), entries, defaults, merged, .. } = self;
        let (properties, source) = (entry::properties(entry), (row * *parts + *number) as u32);
        let notes = &entry[properties.len()..entry.len() - 1];
        let stays =
            |old: &Cell| notes.iter().all(|note| note.datum != Datum { text: old.name, origin: source });
        let old = entry::properties(entries.entry(row)).iter().copied().filter(stays);
        merged.clear();
        entry::merge(properties, old, |_, _| false, |cell| merged.push(cell));
        let default_for = |cell: &Cell| defaults.get(cell.name as usize).copied().flatten();
        while let Some(at) = merged.iter().position(|cell| default_for(cell).is_some()) {
            let cell = merged.remove(at);
            entry::set_if_absent(merged, Cell { name: default_for(&cell).unwrap_or(cell.name), ..cell });
        }
        merged.push(entry::end(source));
        entries.replace(row, merged);
    }
}

impl Rows for Part {
    type Gathered = (Entries, u32);

    fn resize(&mut self, rows: usize) {
        self.entries.resize(rows);
        self.stamps.resize(rows, 0);
    }

    fn size(&self) -> usize {
        self.entries.size()
    }

    fn expect(&self, (gathered, _): &Self::Gathered, entry: usize) {
        gathered.expect_place(entry);
    }

    fn take_in(&mut self, (gathered, stamp): &Self::Gathered, entries: &[(usize, usize)]) {
        for &(entry, row) in entries {
            gathered.expect(entry);
            self.entries.expect(row);
        }
        for &(entry, row) in entries {
            self.update(row, gathered.entry(entry));
            self.stamps[row] = *stamp;
        }
    }
}

impl Store {
    pub fn new(catalog: Catalog, stamp: u32) -> Store {
        Store { ids: catalog.0.gatherer(), catalog: Some(catalog), gathered: Entries::default(), stamp }
    }

    /// Updates the entry that has this `id`, or adds one.
    #[inline]
    pub fn put(&mut self, id: Padded, entry: &[u8]) {
        self.ids.enter_anew(id);
        self.gathered.push(entry::cells(entry));
        if self.gathered.len() >= BATCH {
            self.hand_in();
        }
    }

    pub fn finish(mut self) -> Catalog {
        self.hand_in();
        let mut catalog = self.catalog.unwrap_or_default();
        catalog.0.finish();
        catalog
    }

    /// A worker must wait for its turn instead.
    fn hand_in(&mut self) {
        if self.catalog.is_some()
            && let Some((shipment, catalog)) = self.drain().zip(self.catalog.as_mut())
        {
            catalog.0.receive(shipment);
        }
    }
}

impl State for Store {
    type Parcel = Shipment<(Entries, u32)>;

    fn fork(&self) -> Store {
        Store { catalog: None, ids: self.ids.another(), gathered: Entries::default(), stamp: self.stamp }
    }

    fn drain(&mut self) -> Option<Self::Parcel> {
        let shipment = (self.gathered.len() > 0).then(|| self.ids.ship((self.gathered.take(), self.stamp)));
        self.ids.thin_out(None);
        shipment
    }

    fn absorb(&mut self, shipment: Self::Parcel) -> Result<()> {
        self.hand_in();
        if let Some(catalog) = &mut self.catalog {
            catalog.0.receive(shipment);
        }
        Ok(())
    }

    fn merge(&mut self, _fork: Store) {
        self.catalog.iter_mut().for_each(|catalog| catalog.0.finish());
    }
}
