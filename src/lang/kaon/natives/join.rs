//! `joint`, as a hash join.
//!
//! The program has a loop for each side, one inside the other. Each loop asks which of its side's entries agree
//! with what the outer loops have combined. Entries of one side may have different properties, so a side is
//! split by *signature*, the set of their names, and each signature is indexed by the properties that it shares with the asker.
//!
//! Sides are visited in an order that avoids needless cross products. The results are then sorted into the
//! order that the language defines.

use std::mem::take;

use bytemuck::cast_slice;
use foldhash::HashSet;
use smallvec::SmallVec;

use super::entry::{self, Cell, Datum, Entries, MOVED, NO_SOURCE, check_count};
use crate::diagnostic::Result;
use crate::table::KeyTable;

type Numbers = SmallVec<[u32; 16]>;

#[derive(Default)]
pub struct Join {
    /// In the order of the loops, once planned.
    sides: Vec<Side>,
    /// For each result, the row that it took from each side, in the schema's order.
    results: Vec<u32>,
}

#[derive(Default)]
struct Side {
    /// Its place in the schema.
    position: usize,
    list: usize,
    /// The names of each signature, and the rows that have it.
    signatures: Vec<(Numbers, Vec<u32>)>,
    /// The signatures that have asked, and for each, the index to use in each of this side's signatures.
    askers: (KeyTable, Vec<Vec<usize>>),
    /// Indexes, by their signature and the names in their keys.
    indexes: (KeyTable, Vec<Index>),
    /// What the outer loops have combined, and the rows that agree with it.
    outer: Vec<Cell>,
    matches: Vec<u32>,
    picked: u32,
}

struct Index {
    names: Numbers,
    keys: KeyTable,
    rows: Vec<SmallVec<[u32; 4]>>,
}

fn signature(entry: &[Cell]) -> Numbers {
    entry::properties(entry).iter().map(|cell| cell.name).collect()
}

fn key(entry: &[Cell], names: &[u32]) -> Numbers {
    names.iter().filter_map(|&name| entry::get(entry, name)).map(|datum| datum.text).collect()
}

/// The item for `key`, which `new` makes the first time.
fn cached<'c, T>(
    (keys, items): &'c mut (KeyTable, Vec<T>),
    key: &[u32],
    new: impl FnOnce() -> T,
) -> (usize, &'c mut T) {
    let number = keys.intern(cast_slice(key));
    if number == items.len() {
        items.push(new());
    }
    (number, &mut items[number])
}

impl Index {
    fn new(names: Numbers, rows: &[u32], entries: &Entries) -> Index {
        let mut groups = (KeyTable::default(), Vec::new());
        for &row in rows {
            cached(&mut groups, &key(entries.row(row as usize), &names), SmallVec::new).1.push(row);
        }
        Index { names, keys: groups.0, rows: groups.1 }
    }
}

impl Side {
    /// Shows `found` the rows that agree with `outer`, a signature at a time.
    fn find(&mut self, outer: &[Cell], entries: &Entries, mut found: impl FnMut(&[u32])) {
        let asker = signature(outer);
        let index_for = |(number, (names, rows)): (usize, &(Numbers, Vec<u32>))| {
            let shared: Numbers =
                names.iter().copied().filter(|name| asker.binary_search(name).is_ok()).collect();
            let key = [&[number as u32], &shared[..]].concat();
            cached(&mut self.indexes, &key, || Index::new(shared, rows, entries)).0
        };
        let (_, indexes) =
            cached(&mut self.askers, &asker, || self.signatures.iter().enumerate().map(index_for).collect());
        for index in indexes.iter().map(|&number| &self.indexes.1[number]) {
            if let Some(group) = index.keys.find(cast_slice(&key(outer, &index.names))) {
                found(&index.rows[group]);
            }
        }
    }

    fn names(&self) -> impl Iterator<Item = u32> {
        self.signatures.iter().flat_map(|(names, _)| names).copied()
    }
}

impl Join {
    pub fn add_side(&mut self, list: usize, lists: &[Entries]) {
        let mut signatures = (KeyTable::default(), Vec::<(Numbers, Vec<u32>)>::new());
        let mut latest = 0;
        for (row, entry) in (0..).zip(lists[list].iter()) {
            // Neighbours mostly have the same names.
            let names = entry::properties(entry).iter().map(|cell| &cell.name);
            if signatures.1.get(latest).is_none_or(|(known, _)| !names.eq(known)) {
                let names = signature(entry);
                latest = cached(&mut signatures, &names, || (names.clone(), Vec::new())).0;
            }
            signatures.1[latest].1.push(row);
        }
        self.sides.push(Side {
            position: self.sides.len(),
            list,
            signatures: signatures.1,
            ..Side::default()
        });
    }

    /// Orders the sides, and refuses a join with too many results before it makes any.
    pub fn plan(&mut self, lists: &[Entries], limit: usize) -> Result<()> {
        let (mut left, mut seen) = (take(&mut self.sides), HashSet::default());
        let bound = left.iter().map(|side| lists[side.list].len()).fold(1, usize::saturating_mul);
        while !left.is_empty() {
            let is_urgent =
                |side: &Side| side.signatures.is_empty() || side.names().any(|name| seen.contains(&name));
            let side = left.remove(left.iter().position(is_urgent).unwrap_or(0));
            seen.extend(side.names());
            self.sides.push(side);
        }
        if bound > limit { self.count_results(0, &mut 0, limit, &mut Vec::new(), lists) } else { Ok(()) }
    }

    fn count_results(
        &mut self,
        depth: usize,
        count: &mut usize,
        limit: usize,
        entry: &mut Vec<Cell>,
        lists: &[Entries],
    ) -> Result<()> {
        if let [side] = &mut self.sides[depth..] {
            side.find(entry, &lists[side.list], |rows| *count += rows.len());
            return check_count(*count, limit);
        }
        (0..self.probe(depth, entry, lists)).try_for_each(|number| {
            self.pick(depth, number, entry, lists);
            self.count_results(depth + 1, count, limit, entry, lists)
        })
    }

    pub fn probe(&mut self, depth: usize, entry: &[Cell], lists: &[Entries]) -> usize {
        let side = &mut self.sides[depth];
        let mut matches = take(&mut side.matches);
        matches.clear();
        side.find(entry, &lists[side.list], |rows| matches.extend_from_slice(rows));
        entry.clone_into(&mut side.outer);
        side.matches = matches;
        side.matches.len()
    }

    pub fn pick(&mut self, depth: usize, number: usize, entry: &mut Vec<Cell>, lists: &[Entries]) {
        let side = &mut self.sides[depth];
        side.picked = side.matches[number];
        entry.clear();
        entry.extend_from_slice(lists[side.list].row(side.picked as usize));
        // Where the texts are equal, one that came from a command stays literal.
        for &cell in &side.outer {
            if cell.name == MOVED || entry::get(entry, cell.name).is_none_or(|own| own.origin == Datum::TYPED)
            {
                entry::set(entry, cell);
            }
        }
    }

    /// Notes which rows the latest result is made of, and gives its source: that of the row from the longest side,
    /// whose ids tell the most results apart.
    pub fn note_result(&mut self, lists: &[Entries]) -> u32 {
        let Join { sides, results } = self;
        let start = results.len();
        results.resize(start + sides.len(), 0);
        sides.iter().for_each(|side| results[start + side.position] = side.picked);
        let longest = sides.iter().max_by_key(|side| lists[side.list].len());
        longest.map_or(NO_SOURCE, |side| lists[side.list].source(side.picked as usize))
    }

    /// Groups the results by the properties that all entries have. Within a group the first side varies slowest.
    pub fn finish(&mut self, list: usize, lists: &mut [Entries]) {
        let Join { sides, results } = take(self);
        let mut signatures = sides.iter().flat_map(|side| &side.signatures).map(|(names, _)| names);
        let mut common = signatures.next().cloned().unwrap_or_default();
        signatures.for_each(|names| common.retain(|name| names.binary_search(name).is_ok()));
        let first = sides.iter().filter(|side| side.position == 0).flat_map(|side| lists[side.list].iter());
        let mut groups = KeyTable::default();
        let ranks: Vec<_> = first.map(|entry| groups.intern(cast_slice(&key(entry, &common)))).collect();
        let rows = |result: u32| &results[result as usize * sides.len()..][..sides.len()];
        let mut order: Vec<u32> = (0..lists[list].len() as u32).collect();
        order.sort_by_key(|&result| (ranks[rows(result)[0] as usize], rows(result)));
        lists[list].reorder(&order);
    }
}
