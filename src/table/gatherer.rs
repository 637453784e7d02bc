//! A worker's side of [`Groups`](super::Groups): the keys of one chunk.

use std::hash::BuildHasher;
use std::hint::select_unpredictable;
use std::sync::Arc;

use foldhash::fast::RandomState;

use super::Rows;
use super::exchange::Exchange;
use super::keys::{Probe, as_number};
use super::shipment::{Entry, Shipment};
use crate::simd::Padded;

/// So many pairs fit the first-level cache beside all else.
const RECENT: usize = 1 << 12;
/// The keys are kept for the next chunk if each has come so often.
const REPEATS: usize = 4;
/// No key is this number.
const LONG: u128 = u128::MAX;

/// Numbers the keys of a chunk. Keys that hash alike push each other out of its memory, and a key
/// that comes back is then a new entry: no harm, and far cheaper than an exact table when few keys repeat.
pub struct Gatherer<R: Rows> {
    hasher: RandomState,
    exchange: Arc<Exchange<R>>,
    number: usize,
    /// The two newest entries for each hash. What an earlier chunk left here does no harm, since keys are compared.
    recent: Box<[[u16; 2]; RECENT]>,
    entries: Vec<Entry>,
    /// Each entry's key as a number, or `LONG`.
    numbers: Vec<u128>,
    text: Vec<u8>,
    sightings: usize,
}

impl<R: Rows> Gatherer<R> {
    pub(super) fn new(hasher: RandomState, exchange: Arc<Exchange<R>>) -> Gatherer<R> {
        let (entries, numbers, text, sightings) = Default::default();
        let (number, recent) = (exchange.enrol(), bytemuck::zeroed_box());
        Gatherer { hasher, exchange, number, recent, entries, numbers, text, sightings }
    }

    /// One for the same groups.
    pub fn another(&self) -> Gatherer<R> {
        Gatherer::new(self.hasher.clone(), self.exchange.clone())
    }

    /// The number of an entry for `key`.
    #[inline(always)]
    pub fn enter(&mut self, key: Padded) -> usize {
        self.sightings += 1;
        let Some(number) = as_number(key) else { return self.enter_long(key.text, key.onward) };
        let slot = (self.hasher.hash_one(number) >> 20) as usize % RECENT;
        let [newer, older] = self.recent[slot].map(usize::from);
        let is_key = |entry: usize| self.numbers.get(entry) == Some(&number);
        let (is_newer, is_older) = (is_key(newer), is_key(older));
        if is_newer | is_older {
            select_unpredictable(is_newer, newer, older)
        } else {
            self.add(slot, key.text, key.onward, number)
        }
    }

    /// Makes a new entry for `key`, even if it has one.
    #[inline]
    pub fn enter_anew(&mut self, key: Padded) {
        self.push(0, &Probe::new(&self.hasher, key.text, key.onward), LONG);
    }

    /// A `Padded` would be passed in memory, and every `enter` would wait for that copy.
    #[inline(never)]
    fn enter_long(&mut self, key: &[u8], onward: &[u8]) -> usize {
        let probe = Probe::new(&self.hasher, key, onward);
        let slot = probe.hash as usize % RECENT;
        let is_key = |entry: &Entry| entry.hash == probe.hash && probe.is_at(&self.text, entry.place());
        let found = self.recent[slot]
            .into_iter()
            .find(|&entry| self.entries.get(usize::from(entry)).is_some_and(is_key));
        found.map_or_else(|| self.push(slot, &probe, LONG), usize::from)
    }

    #[inline(never)]
    fn add(&mut self, slot: usize, key: &[u8], onward: &[u8], number: u128) -> usize {
        self.push(slot, &Probe::new(&self.hasher, key, onward), number)
    }

    #[inline(always)]
    fn push(&mut self, slot: usize, key: &Probe, number: u128) -> usize {
        let (entry, start) = (self.entries.len(), self.entries.last().map_or(0, |last| last.place().end));
        self.text.truncate(start);
        key.append_to(&mut self.text);
        self.entries.push(Entry { hash: key.hash, start, len: key.text.len() as u32, number: entry as u32 });
        self.numbers.push(number);
        self.recent[slot] = [entry as u16, self.recent[slot][0]];
        entry
    }

    /// Packs the entries up. Then it lends a hand with the shipments that have had their turn.
    pub fn ship(&mut self, gathered: R::Gathered) -> Shipment<R::Gathered> {
        let shipment = Shipment::new(&self.entries, self.exchange.parts(), self.text.clone(), gathered);
        self.exchange.work(self.number);
        shipment
    }

    /// Once they have been shipped, forgets the entries, unless they keep coming back. Gives the new number of `current`.
    pub fn thin_out(&mut self, current: Option<usize>) -> usize {
        if std::mem::take(&mut self.sightings) >= REPEATS * self.entries.len() {
            return current.unwrap_or(0);
        }
        let kept =
            current.and_then(|entry| self.entries.get(entry)).map(|entry| self.text[entry.place()].to_vec());
        self.entries.clear();
        self.numbers.clear();
        kept.map_or(0, |key| self.enter(key[..].into()))
    }
}
