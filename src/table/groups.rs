//! A row for each key, split by hash so that workers can fill the parts side by side.
//!
//! One machine by itself enters keys here. A worker notes its chunk's keys in a [`Gatherer`], and
//! ships them with what it has gathered for each. In the chunk's turn the shipment only joins a
//! queue; any worker then puts it into the parts, each of which takes shipments in input order.

use std::sync::{Arc, OnceLock};

use foldhash::fast::RandomState;

use super::exchange::Exchange;
use super::keys::Probe;
use super::part::{Part, Rows};
use super::parts::{PARTS, part_of, parts_for};
use super::{Gatherer, KeyTable, Roster, Row, Shipment};
use crate::simd::{Padded, prefetch};

pub struct Groups<R: Rows> {
    hasher: RandomState,
    /// Empty from the first shipment until `finish`, when the exchange has them.
    parts: Vec<Part<R>>,
    exchange: Arc<Exchange<R>>,
    /// How many keys have been entered or shipped, not all of them new.
    sightings: u64,
    /// The rows as they were first seen, once that has been asked for.
    order: Vec<Row>,
    roster: OnceLock<Arc<Roster>>,
}

impl<R: Rows> Groups<R> {
    /// `rows` is given the number of a part.
    pub fn new(threads: usize, rows: impl Fn(usize) -> R) -> Groups<R> {
        let (hasher, count) = (RandomState::default(), parts_for(threads));
        let part = |number| Part {
            keys: KeyTable::with_hasher(hasher.clone()).into(),
            first_sightings: Vec::new(),
            rows: rows(number),
        };
        let parts = (0..count).map(part).collect();
        Groups {
            hasher,
            parts,
            exchange: Arc::new(Exchange::new(count, threads)),
            sightings: 0,
            order: Vec::new(),
            roster: OnceLock::new(),
        }
    }

    pub fn gatherer(&self) -> Gatherer<R> {
        Gatherer::new(self.hasher.clone(), self.exchange.clone())
    }

    /// No key may be entered afterwards.
    pub fn roster(&self) -> &Arc<Roster> {
        let parts = || self.parts.iter().map(|part| part.keys.clone()).collect();
        self.roster.get_or_init(|| Roster::new(self.hasher.clone(), parts()).into())
    }

    /// The row of `key`, and whether it is new.
    #[inline]
    pub fn enter(&mut self, key: Padded) -> (Row, bool) {
        let probe = Probe::new(&self.hasher, key.text, key.onward);
        let number = part_of(probe.hash) & (self.parts.len() - 1);
        let part = &mut self.parts[number];
        let index = part.keys.find_probed(&probe).unwrap_or_else(|| part.add_key(probe));
        let is_new = index == part.first_sightings.len();
        if is_new {
            part.first_sightings.push(self.sightings);
            part.rows.resize(index + 1);
            self.sightings += 1;
        }
        (Row { part: number as u32, index: index as u32 }, is_new)
    }

    /// While nothing has been shipped or removed, this is the number of rows.
    pub fn sightings(&self) -> usize {
        self.sightings as usize
    }

    /// About how many bytes it takes, shipments aside.
    pub fn size(&self) -> usize {
        if self.parts.is_empty() { self.exchange.size() } else { self.parts.iter().map(Part::size).sum() }
    }

    /// Takes back the newest row.
    pub fn remove(&mut self, newest: Row) {
        let part = &mut self.parts[newest.part as usize];
        Arc::make_mut(&mut part.keys).pop();
        part.first_sightings.pop();
        part.rows.resize(newest.index());
    }

    /// The columns that `row` is in.
    #[inline(always)]
    pub fn rows(&self, row: Row) -> &R {
        &self.parts[row.part as usize].rows
    }

    #[inline(always)]
    pub fn rows_mut(&mut self, row: Row) -> &mut R {
        &mut self.parts[row.part as usize].rows
    }

    pub fn key(&self, row: Row) -> &[u8] {
        self.parts[row.part as usize].keys.key(row.index())
    }

    /// Takes shipments in input order. Nothing else may be asked of it until `finish`.
    pub fn receive(&mut self, shipment: Shipment<R::Gathered>) {
        self.exchange.lend(std::mem::take(&mut self.parts));
        let sightings = shipment.len() as u64;
        self.exchange.enqueue(self.sightings, shipment);
        self.sightings += sightings;
    }

    pub fn finish(&mut self) {
        if self.parts.is_empty() {
            self.parts = self.exchange.finish();
        }
        if self.order.len() != self.len() {
            self.order.clear();
        }
    }

    pub fn len(&self) -> usize {
        self.parts.iter().map(|part| part.keys.len()).sum()
    }

    /// The columns of each part.
    pub fn all_rows(&self) -> impl Iterator<Item = &R> {
        self.parts.iter().map(|part| &part.rows)
    }

    /// Puts the rows in the order in which they were first seen, and counts them. Further keys must be shipped.
    pub fn settle(&mut self) -> usize {
        if self.order.is_empty() {
            self.order = self.sorted();
        }
        self.order.len()
    }

    /// The row of that number in the order that has been settled.
    #[inline]
    pub fn nth(&self, number: usize) -> Option<Row> {
        self.order.get(number).copied()
    }

    /// Prefetches for a reader who goes on in order from `number`. The processor cannot follow so many parts.
    #[inline(always)]
    pub fn expect_after(&self, number: usize) {
        const LEAD: usize = 16;
        if let Some(row) = self.nth(number + 2 * LEAD) {
            self.parts[row.part as usize].keys.expect_place(row.index());
            self.rows(row).expect_row(row.index());
        }
        prefetch(self.nth(number + LEAD).and_then(|row| self.key(row).first()));
    }

    /// Merges the parts, each of which is in order, by dealing their rows out over a window of sightings.
    fn sorted(&self) -> Vec<Row> {
        const WINDOW: u64 = 1 << 14;
        let mut order = Vec::with_capacity(self.len());
        let (mut next, mut window) = ([0; PARTS], vec![Row::default(); WINDOW as usize]);
        while let Some(start) =
            self.parts.iter().zip(next).filter_map(|(part, at)| part.first_sightings.get(at)).min()
        {
            let mut is_dealt = [0u64; WINDOW as usize / 64];
            for (number, (part, at)) in self.parts.iter().zip(&mut next).enumerate() {
                for sighting in
                    part.first_sightings[*at..].iter().take_while(|&sighting| sighting - start < WINDOW)
                {
                    let offset = (sighting - start) as usize;
                    window[offset] = Row { part: number as u32, index: *at as u32 };
                    is_dealt[offset / 64] |= 1 << (offset % 64);
                    *at += 1;
                }
            }
            for (rows, mut bits) in window.chunks(64).zip(is_dealt) {
                while bits != 0 {
                    order.push(rows[bits.trailing_zeros() as usize]);
                    bits &= bits - 1;
                }
            }
        }
        order
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each row lists the numbers that it was given.
    struct Lists(Vec<Vec<u32>>);

    impl Rows for Lists {
        type Gathered = Vec<Vec<u32>>;

        fn resize(&mut self, rows: usize) {
            self.0.resize(rows, Vec::new());
        }

        fn size(&self) -> usize {
            size_of_val(&self.0[..])
        }

        fn take_in(&mut self, gathered: &Self::Gathered, entries: &[(usize, usize)]) {
            entries
                .iter()
                .for_each(|&(entry, row)| self.0[row].extend(gathered.get(entry).into_iter().flatten()));
        }
    }

    #[test]
    fn shipped_keys_keep_their_order_and_that_of_their_numbers() {
        let mut rng = fastrand::Rng::with_seed(4);
        // Stretches of few keys, which a gatherer keeps, alternate with those of many.
        let kinds = |number: u32| if number / 20_000 % 3 == 1 { 40 + number / 500 } else { 80_000 };
        let key = |number| format!("{0}{0:1$}", rng.u32(..kinds(number)), 60 * rng.usize(..2));
        let keys: Vec<_> = (0..120_000).map(key).collect();
        let [mut alone, mut shipped] = [1, 5].map(|threads| Groups::new(threads, |_| Lists(Vec::new())));
        let enter = |groups: &mut Groups<Lists>, number: usize| {
            let (row, _) = groups.enter(keys[number].as_bytes().into());
            groups.rows_mut(row).0[row.index()].push(number as u32);
        };
        (0..keys.len()).for_each(|number| enter(&mut alone, number));
        (0..100).for_each(|number| enter(&mut shipped, number));
        let mut gatherer = shipped.gatherer();
        for chunk in (100..keys.len()).collect::<Vec<_>>().chunks(3000) {
            let mut lists = Lists(Vec::new());
            for &number in chunk {
                let entry = gatherer.enter(keys[number].as_bytes().into());
                lists.resize(lists.0.len().max(entry + 1));
                lists.0[entry].push(number as u32);
            }
            shipped.receive(gatherer.ship(lists.0));
            gatherer.thin_out(None);
        }
        shipped.finish();
        let listed = |groups: &mut Groups<Lists>| {
            groups.settle();
            let row = |number| {
                groups
                    .nth(number)
                    .map(|row| (groups.key(row).to_vec(), groups.rows(row).0[row.index()].clone()))
            };
            (0..).map_while(row).collect::<Vec<_>>()
        };
        let expected = listed(&mut alone);
        assert!(expected.len() > 50_000 && expected.is_sorted_by_key(|row| row.1[0]));
        assert!(listed(&mut shipped) == expected);
    }
}
