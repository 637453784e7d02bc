//! `joint`, as a hash join.
//!
//! The record loop reads one side, and has a loop inside it for each of the others. Each asks which of its side's
//! entries agree with what the outer loops have combined. Entries of one side may have different properties, so a side
//! is split by *signature*, the set of their names, and each signature is indexed by the properties that it shares
//! with the asker.
//!
//! Sides are visited in an order that avoids needless cross products. The results are then sorted into the
//! order that the language defines.

use std::cmp::Ordering;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::cast_slice;
use foldhash::HashSet;
use smallvec::SmallVec;

use super::entry::{self, Cell, Datum};
use super::list::{AHEAD, List, Numbered, check_count};
use super::number::{self, NUMBER_LEN};
use crate::diagnostic::Result;
use crate::ir::State;
use crate::simd::Padded;
use crate::table::{KeyTable, share_out};

/// Fewer rows of an index are not worth a thread.
const LEAST_SHARE: usize = 1 << 14;

type Numbers = SmallVec<[u32; 16]>;
type Rows = SmallVec<[[u8; NUMBER_LEN]; 4]>;

pub struct Join {
    /// In the order of the loops. The first is that of the schema, unless another has no entries.
    sides: Arc<[Side]>,
    /// For each side, by the asker's signature, the index to use in each of the side's own.
    askers: Vec<Cache<Vec<Arc<Index>>>>,
    threads: usize,
}

struct Side {
    /// Its place in the schema.
    position: usize,
    entries: Arc<List>,
    /// The names of each signature, and the rows that have it.
    signatures: Vec<(Numbers, Vec<u32>)>,
    /// By their signature and the names in their keys. The first worker that needs one makes it for all.
    indexes: Mutex<Cache<Arc<Index>>>,
}

struct Index {
    names: Numbers,
    keys: KeyTable,
    /// The rows that have each key.
    groups: Vec<Rows>,
}

/// Items by their keys, in the order in which these were first seen.
struct Cache<T> {
    keys: KeyTable,
    items: Vec<T>,
    /// Neighbours mostly have the same key.
    latest: (Vec<u32>, usize),
}

impl<T> Cache<T> {
    fn new() -> Cache<T> {
        Cache { keys: KeyTable::default(), items: Vec::new(), latest: (Vec::new(), 0) }
    }

    /// The item for `key`, which `new` makes the first time.
    #[inline(always)]
    fn get(&mut self, key: impl Iterator<Item = u32> + Clone, new: impl FnOnce(&[u32]) -> T) -> &mut T {
        let (latest, number) = &mut self.latest;
        if self.items.is_empty() || !key.clone().eq(latest.iter().copied()) {
            latest.clear();
            latest.extend(key);
            *number = self.keys.intern(cast_slice(latest));
            if *number == self.items.len() {
                self.items.push(new(latest));
            }
        }
        &mut self.items[*number]
    }
}

#[inline]
fn signature(properties: &[Cell]) -> impl Iterator<Item = u32> + Clone {
    properties.iter().map(|cell| cell.name)
}

#[inline]
fn key(entry: &[Cell], names: &[u32]) -> impl Iterator<Item = u32> + Clone {
    names.iter().filter_map(|&name| entry::get(entry, name)).map(|datum| datum.text)
}

impl Index {
    fn new(names: &[u32]) -> Index {
        Index { names: names.into(), keys: KeyTable::default(), groups: Vec::new() }
    }

    /// Its names are at these `places` in each of the `rows`.
    fn add(&mut self, entries: &List, rows: &[u32], places: &[usize]) {
        let (mut keys, len) = (Vec::with_capacity(rows.len() * places.len()), size_of_val(&self.names[..]));
        for entry in rows.iter().map(|&row| entries.read(row as usize)) {
            keys.extend(places.iter().map(|&place| entry[place].datum.text));
        }
        for (number, row) in rows.iter().enumerate() {
            let onward = &cast_slice(&keys)[number * len..];
            self.group(&onward[..len], onward).push(row.to_be_bytes());
        }
    }

    fn followed_by(mut self, later: Index) -> Index {
        for (key, rows) in later.keys.keys().zip(&later.groups) {
            self.group(key, key).extend_from_slice(rows);
        }
        self
    }

    #[inline(always)]
    fn group(&mut self, key: &[u8], onward: &[u8]) -> &mut Rows {
        let number = self.keys.intern_in(key, onward);
        if number == self.groups.len() {
            self.groups.push(Rows::new());
        }
        &mut self.groups[number]
    }
}

impl Side {
    fn new(position: usize, entries: List) -> Side {
        let mut signatures = Cache::new();
        for (row, entry) in (0..).zip(entries.iter().map(entry::properties)) {
            signatures.get(signature(entry), |names| (Numbers::from(names), Vec::new())).1.push(row);
        }
        Side { position, entries: entries.into(), signatures: signatures.items, indexes: Cache::new().into() }
    }

    fn indexes_for(&self, asker: &[u32], threads: usize) -> Vec<Arc<Index>> {
        let mut indexes = self.indexes.lock().unwrap_or_else(PoisonError::into_inner);
        let index_for = |(number, signature): (u32, &(Numbers, Vec<u32>))| {
            let shared = signature.0.iter().copied().filter(|name| asker.binary_search(name).is_ok());
            let index = |key: &[u32]| self.index(&key[1..], signature, threads).into();
            indexes.get([number].into_iter().chain(shared), index).clone()
        };
        (0..).zip(&self.signatures).map(index_for).collect()
    }

    /// `names` are some of those in the `signature` of `rows`.
    fn index(&self, names: &[u32], (signature, rows): &(Numbers, Vec<u32>), threads: usize) -> Index {
        let places: Vec<_> = names.iter().filter_map(|name| signature.binary_search(name).ok()).collect();
        let shares = rows.chunks(rows.len().div_ceil(threads).max(LEAST_SHARE));
        let mut parts: Vec<_> = shares.map(|rows| (rows, Index::new(names))).collect();
        share_out(threads, parts.iter_mut(), |parts| {
            parts.for_each(|(rows, index)| index.add(&self.entries, rows, &places))
        });
        parts.into_iter().map(|part| part.1).reduce(Index::followed_by).unwrap_or_else(|| Index::new(names))
    }

    fn names(&self) -> impl Iterator<Item = u32> {
        self.signatures.iter().flat_map(|(names, _)| names).copied()
    }
}

impl Join {
    /// Orders the sides, and refuses a join with too many results before it makes any.
    pub fn new(lists: Vec<List>, limit: usize, threads: usize) -> Result<Join> {
        let bound = lists.iter().map(List::len).fold(1, usize::saturating_mul);
        let mut left: Vec<_> = lists.into_iter().enumerate().map(|(at, list)| Side::new(at, list)).collect();
        let (mut sides, mut seen) = (Vec::new(), HashSet::default());
        while !left.is_empty() {
            let is_urgent =
                |side: &Side| side.signatures.is_empty() || side.names().any(|name| seen.contains(&name));
            let side = left.remove(left.iter().position(is_urgent).unwrap_or(0));
            seen.extend(side.names());
            sides.push(side);
        }
        let (mut join, mut count) = (Join { sides: sides.into(), askers: Vec::new(), threads }.fork(), 0);
        let outer = join.outer();
        for row in (0..outer.len()).take_while(|_| bound > limit) {
            join.count_results(1, cast_slice(outer.entry(row)), &mut count, limit)?;
        }
        Ok(join)
    }

    /// What the record loop reads.
    pub fn outer(&self) -> Arc<List> {
        self.sides[0].entries.clone()
    }

    fn count_results(&mut self, depth: usize, entry: &[u8], count: &mut usize, limit: usize) -> Result<()> {
        match self.sides.len() - depth {
            0 => *count += 1,
            1 => self.find(depth, entry, |rows| *count += rows.len()),
            _ => {
                let (mut rows, mut combined) = (Vec::new(), Vec::new());
                self.probe(depth, entry, &mut rows);
                for row in rows.chunks(NUMBER_LEN) {
                    combined.clear();
                    self.pick(depth, entry, row.into(), &mut combined);
                    self.count_results(depth + 1, &combined, count, limit)?;
                }
            }
        }
        check_count(*count, limit)
    }

    /// Shows `found` the rows that agree with `entry`, a signature at a time.
    #[inline]
    fn find(&mut self, depth: usize, entry: &[u8], mut found: impl FnMut(&Rows)) {
        let entry = entry::properties(entry::cells(entry));
        let indexes = |asker: &[u32]| self.sides[depth].indexes_for(asker, self.threads);
        for index in self.askers[depth].get(signature(entry), indexes) {
            if let Some(group) = index.keys.find(cast_slice(&key(entry, &index.names).collect::<Numbers>())) {
                found(&index.groups[group]);
            }
        }
    }

    pub(super) fn probe(&mut self, depth: usize, entry: &[u8], out: &mut Vec<u8>) {
        self.find(depth, entry, |rows| out.extend_from_slice(rows.as_flattened()));
    }

    #[inline]
    pub(super) fn pick(&mut self, depth: usize, entry: &[u8], row: Padded, out: &mut Vec<u8>) {
        // It is a slice of what `probe` gave.
        let later = row.onward.get(AHEAD * NUMBER_LEN..).map(number::read);
        later.into_iter().for_each(|later| self.sides[depth].entries.expect(later));
        let (outer, inner) = (entry::cells(entry), self.sides[depth].entries.entry(number::read(row.text)));
        // Where the texts are equal, one that came from a command stays literal.
        let wins = |_, own: Datum| own.origin == Datum::TYPED;
        entry::merge(inner, outer[..outer.len() - 1].iter().copied(), wins, entry::writer(out));
    }

    /// How many bytes the loop writes before each result: a row of each side.
    pub fn tag_len(&self) -> usize {
        NUMBER_LEN * self.sides.len()
    }

    /// Groups the results by the properties that all entries have. Within a group the first side varies slowest.
    pub fn arrange(&self, results: &mut List) {
        let tag_len = self.tag_len();
        let mut signatures = self.sides.iter().flat_map(|side| &side.signatures).map(|(names, _)| names);
        let mut common = signatures.next().cloned().unwrap_or_default();
        signatures.for_each(|names| common.retain(|name| names.binary_search(name).is_ok()));
        let (mut groups, mut new_rank) = (Cache::new(), 0u32..);
        let rank = |entry| *groups.get(key(entry, &common), |_| new_rank.next());
        let ranks: Vec<_> = self.sides[0].entries.iter().map(rank).collect();

        let mut depths: Vec<_> = (0..self.sides.len()).collect();
        depths.sort_by_key(|&depth| self.sides[depth].position);
        // The loops have then made them in this order.
        if depths.is_sorted()
            && ranks.is_sorted()
            && self.sides[1..].iter().all(|side| side.signatures.len() < 2)
        {
            return;
        }
        let mut order: Vec<u32> = (0..results.len() as u32).collect();
        order.sort_by(|&a, &b| {
            let [a, b] = [a, b].map(|result| results.tag(result as usize, tag_len));
            let rows = |depth: &usize| [a, b].map(|tag| number::read(&tag[depth * NUMBER_LEN..]));
            let by_rows =
                || depths.iter().map(rows).find(|[a, b]| a != b).map_or(Ordering::Equal, |[a, b]| a.cmp(&b));
            ranks[number::read(a)].cmp(&ranks[number::read(b)]).then_with(by_rows)
        });
        results.reorder(order);
    }
}

impl State for Join {
    type Parcel = ();

    fn fork(&self) -> Join {
        let askers = self.sides.iter().map(|_| Cache::new()).collect();
        Join { sides: self.sides.clone(), askers, threads: self.threads }
    }
}
