//! Rows by their keys, for a join. Workers write the rows side by side, and then enter the keys of one part each.
//!
//! A large table is far from any cache, so a row lies right after its key: finding it takes two misses, and not six.

use std::hash::BuildHasher;
use std::hint::select_unpredictable;
use std::ops::Range;

use bytes::Bytes;
use foldhash::fast::RandomState;

use super::crew::share_out;
use super::entry::Entry;
use super::keys::as_number;
use super::parts::{ByPart, PARTS, part_of};
use super::shelf::{Shelf, Stock};
use crate::simd::{Padded, prefetch};

/// A slot has a *row* in so many low bits, and above them the top of its key's hash. It is 0 if it is empty.
const ROW_BITS: u32 = 46;
/// The only row of a key is known by its place, plus 1. Any other has this bit, its part, and its index in that's list.
const LISTED: usize = 1 << (ROW_BITS - 1);
const INDEX_BITS: u32 = ROW_BITS - 1 - PARTS.ilog2();

const SLOTS_FOR_ROW: usize = 3;
/// So many rows ahead, a slot is fetched.
const LEAD: usize = 16;
/// Fewer rows are not worth a thread.
const SHARE: usize = 1 << 14;

/// The rows of one key stay in the order in which they were added, and their numbers grow. None is 0.
pub struct Lookup {
    rows: Rows,
    slots: Vec<u64>,
    /// Each part's slots, of which at most a third are in use.
    parts: [Range<usize>; PARTS],
    /// For each part, the places of the rows that share a key, key after key. Each list ends with `usize::MAX`.
    lists: Vec<Vec<usize>>,
}

/// A [`Lookup`] that still takes rows.
pub struct Draft {
    rows: Rows,
    stock: Stock,
    /// Each sheet's place, and its marks.
    sheets: Vec<(usize, ByPart<Mark>)>,
    size: usize,
}

/// Some rows, ready to be added.
pub struct Sheet {
    entries: Bytes,
    marks: ByPart<Mark>,
}

#[derive(Clone, Copy, Default)]
struct Mark {
    hash: u64,
    offset: usize,
}

struct Rows {
    hasher: RandomState,
    entries: Shelf,
}

/// Makes sheets for one [`Draft`], on any thread.
pub struct Press {
    hasher: RandomState,
    stock: Stock,
}

impl Press {
    /// Each row is a key and a text.
    pub fn sheet<'r>(&self, rows: impl Iterator<Item = (Padded<'r>, Padded<'r>)>) -> Sheet {
        let (mut entries, mut marks) = (Vec::new(), Vec::new());
        for (key, text) in rows {
            marks.push(Mark { hash: hash(&self.hasher, key), offset: entries.len() });
            Entry::write(key, text, &mut entries);
        }
        Sheet { entries: self.stock.copy(&entries), marks: ByPart::new(&marks, |mark| part_of(mark.hash)) }
    }
}

impl Draft {
    pub fn new(budget: usize, threads: usize) -> Draft {
        let rows = Rows { hasher: RandomState::default(), entries: Shelf::default() };
        Draft { rows, stock: Stock::new(budget, threads), sheets: Vec::new(), size: 0 }
    }

    pub fn press(&self) -> Press {
        Press { hasher: self.rows.hasher.clone(), stock: self.stock.clone() }
    }

    pub fn add(&mut self, Sheet { entries, marks }: Sheet) {
        self.size += entries.len() + marks.len() * (size_of::<Mark>() + SLOTS_FOR_ROW * size_of::<u64>());
        self.sheets.push((self.rows.entries.add(entries), marks));
    }

    /// About how many bytes it takes while it is being finished.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn finish(self, threads: usize) -> Lookup {
        let mut end = 0;
        let parts: [Range<usize>; PARTS] = std::array::from_fn(|part| {
            let start = end;
            end +=
                1 + SLOTS_FOR_ROW * self.sheets.iter().map(|(_, marks)| marks.of(part).len()).sum::<usize>();
            start..end
        });
        let (mut slots, mut lists) = (vec![0; end], vec![Vec::new(); PARTS]);
        let mut rest = &mut slots[..];
        let tasks =
            parts.iter().map_while(|part| rest.split_off_mut(..part.len())).zip(&mut lists).enumerate();
        share_out(threads.min(end / SHARE), tasks, |tasks| {
            tasks.for_each(|(part, (slots, list))| *list = self.enter_part(part, slots));
        });
        Lookup { rows: self.rows, slots, parts, lists }
    }

    /// Gives the part's list.
    fn enter_part(&self, part: usize, slots: &mut [u64]) -> Vec<usize> {
        let marks = || {
            let sheets = self.sheets.iter();
            sheets.flat_map(|(start, marks)| {
                marks.of(part).iter().map(move |mark| (mark.hash, start + mark.offset))
            })
        };
        // A page that is read first would be mapped twice.
        slots.fill(0);
        let (mut ahead, mut repeats) = (marks().skip(LEAD), Vec::new());
        for (hash, place) in marks() {
            prefetch(ahead.next().map(|(hash, _)| &slots[home(hash, slots.len())]));
            match find(slots, hash, |row| self.rows.key(row - 1).text == self.rows.key(place).text) {
                (slot, 0) => slots[slot] = hash >> ROW_BITS << ROW_BITS | (place + 1) as u64,
                (slot, _) => repeats.push((slot, place)),
            }
        }
        repeats.sort_unstable();
        let mut list = Vec::new();
        for others in repeats.chunk_by(|a, b| a.0 == b.0) {
            let slot = &mut slots[others[0].0];
            let first = row_in(*slot);
            *slot ^= (first ^ (LISTED | part << INDEX_BITS | list.len())) as u64;
            list.extend(
                [first - 1].into_iter().chain(others.iter().map(|other| other.1)).chain([usize::MAX]),
            );
        }
        list
    }
}

impl Rows {
    #[inline(always)]
    fn key(&self, place: usize) -> Padded<'_> {
        Entry::key_at(self.entries.onward(place))
    }
}

impl Lookup {
    /// Starts to fetch the slot of `key`.
    #[inline]
    pub fn expect_slot(&self, key: Padded) {
        let hash = hash(&self.rows.hasher, key);
        let part = &self.parts[part_of(hash)];
        prefetch(self.slots.get(part.start + home(hash, part.len())));
    }

    /// Starts to fetch its only row, some time after `expect_slot`.
    #[inline]
    pub fn expect_row(&self, key: Padded) {
        let hash = hash(&self.rows.hasher, key);
        let part = &self.parts[part_of(hash)];
        let Some(&[a, b, c]) = self.slots[part.start + home(hash, part.len())..].first_chunk() else {
            return;
        };
        let pick = |later, own: u64| select_unpredictable((own ^ hash) >> ROW_BITS == 0, own, later);
        let entry = self.rows.entries.onward(row_in([b, a].into_iter().fold(c, pick)).wrapping_sub(1));
        prefetch(entry.first());
        prefetch(entry.get(40));
    }

    /// The first row of `key`, or 0.
    #[inline]
    pub fn first(&self, key: Padded) -> usize {
        let hash = hash(&self.rows.hasher, key);
        let is_key = |row| match (as_number(key), self.rows.key(self.places(row)[0])) {
            (Some(number), other) => as_number(other) == Some(number),
            (None, other) => other.text == key.text,
        };
        find(&self.slots[self.parts[part_of(hash)].clone()], hash, is_key).1
    }

    /// The text of `row`, and the next row of its key or 0. Row 0 is empty.
    #[inline]
    pub fn row(&self, row: usize) -> (&[u8], usize) {
        let Some([place, next]) = (row > 0).then(|| self.places(row)) else { return (&[], 0) };
        (Entry::at(self.rows.entries.onward(place)).value(), if next == usize::MAX { 0 } else { row + 1 })
    }

    /// That of `row`, and that of the next or else `usize::MAX`.
    #[inline(always)]
    fn places(&self, row: usize) -> [usize; 2] {
        if row < LISTED {
            return [row - 1, usize::MAX];
        }
        let (list, index) = (&self.lists[(row >> INDEX_BITS) % PARTS], row % (1 << INDEX_BITS));
        [list[index], list[index + 1]]
    }
}

/// A short key is hashed with no branch on its length.
#[inline(always)]
fn hash(hasher: &RandomState, key: Padded) -> u64 {
    match as_number(key) {
        Some(number) => hasher.hash_one(number),
        None => hasher.hash_one(key.text),
    }
}

/// The first of so many `slots` that is tried for `hash`.
#[inline(always)]
fn home(hash: u64, slots: usize) -> usize {
    ((u128::from(hash << 24) * slots as u128) >> 64) as usize
}

#[inline(always)]
fn row_in(slot: u64) -> usize {
    (slot % (1 << ROW_BITS)) as usize
}

/// The slot of a key and its first row; or else the empty slot where it belongs, and 0.
#[inline(always)]
fn find(slots: &[u64], hash: u64, is_key: impl Fn(usize) -> bool) -> (usize, usize) {
    let mut slot = home(hash, slots.len());
    loop {
        let row = row_in(slots[slot]);
        if row == 0 || (slots[slot] ^ hash) >> ROW_BITS == 0 && is_key(row) {
            return (slot, row);
        }
        slot = if slot + 1 == slots.len() { 0 } else { slot + 1 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_has_its_rows_in_order() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (count, kinds) in [(0, 1), (5, 1), (5000, 900), (40_000, 60_000)] {
            let key = |_| "k".repeat(20 * rng.usize(..2)) + &rng.u32(..kinds).to_string();
            let rows: Vec<_> = (0..count).map(key).zip((0..).map(|row: u32| row.to_string())).collect();
            let (mut draft, mut expected) = (Draft::new(1 << 20, 3), std::collections::BTreeMap::new());
            for rows in rows.chunks(700) {
                let rows = rows.iter().map(|(key, text)| (key.as_bytes().into(), text.as_bytes().into()));
                draft.add(draft.press().sheet(rows));
            }
            expected.extend(["", "none"].map(|key| (key, Vec::new())));
            rows.iter().for_each(|(key, text)| expected.entry(key).or_default().push(text.as_bytes()));
            let lookup = draft.finish(3);
            for (key, texts) in expected {
                let padded = key.as_bytes().into();
                lookup.expect_slot(padded);
                lookup.expect_row(padded);
                let numbers =
                    std::iter::successors(Some(lookup.first(padded)), |&row| Some(lookup.row(row).1));
                let numbers: Vec<_> = numbers.take_while(|&row| row > 0).collect();
                assert!(
                    numbers.is_sorted() && numbers.iter().map(|&row| lookup.row(row).0).eq(texts),
                    "{key}"
                );
            }
        }
    }
}
