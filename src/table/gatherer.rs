//! A worker's side of [`Groups`](super::Groups): the keys of one chunk.

use std::ops::Range;
use std::sync::Arc;

use foldhash::fast::RandomState;

use super::Rows;
use super::exchange::Exchange;
use super::groups::{PARTS, part_of};
use super::keys::Probe;
use crate::simd::Padded;

const RECENT: usize = 1 << 13;

/// Numbers the keys of a chunk. Two keys that hash alike push each other out of its memory, and a key
/// that comes back is then a new entry: no harm, and far cheaper than an exact table when few keys repeat.
pub struct Gatherer<R: Rows> {
    hasher: RandomState,
    exchange: Arc<Exchange<R>>,
    /// The newest entry for each hash. What an earlier chunk left here matches no key.
    recent: Box<[u32; RECENT]>,
    entries: Vec<Entry>,
    text: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub hash: u64,
    start: usize,
    len: u32,
    pub number: u32,
}

/// The entries of one chunk, and what was gathered for them.
pub struct Shipment<R: Rows> {
    /// Part after part.
    entries: Vec<Entry>,
    starts: [u32; PARTS + 1],
    text: Vec<u8>,
    pub(super) gathered: R::Gathered,
}

impl Entry {
    #[inline(always)]
    fn place(&self) -> Range<usize> {
        self.start..self.start + self.len as usize
    }
}

impl<R: Rows> Gatherer<R> {
    pub(super) fn new(hasher: RandomState, exchange: Arc<Exchange<R>>) -> Gatherer<R> {
        Gatherer { hasher, exchange, recent: bytemuck::zeroed_box(), entries: Vec::new(), text: Vec::new() }
    }

    /// The number of an entry for `key`.
    #[inline(always)]
    pub fn enter(&mut self, key: Padded) -> usize {
        let probe = Probe::new(&self.hasher, key.text, key.onward);
        let recent = &mut self.recent[probe.hash as usize % RECENT];
        let is_key = |entry: &Entry| entry.hash == probe.hash && probe.is_at(&self.text, entry.place());
        if !self.entries.get(*recent as usize).is_some_and(is_key) {
            let start = self.entries.last().map_or(0, |last| last.place().end);
            self.text.truncate(start);
            probe.append_to(&mut self.text);
            *recent = self.entries.len() as u32;
            self.entries.push(Entry { hash: probe.hash, start, len: key.text.len() as u32, number: *recent });
        }
        *recent as usize
    }

    /// Packs the entries up, and starts afresh; with entry `kept` as number 0, if there is such a one.
    /// Then it lends a hand with the shipments that have had their turn.
    pub fn ship(&mut self, gathered: R::Gathered, kept: Option<usize>) -> Shipment<R> {
        let mut starts = [0; PARTS + 1];
        self.entries.iter().for_each(|entry| starts[part_of(entry.hash) + 1] += 1);
        (1..=PARTS).for_each(|part| starts[part] += starts[part - 1]);
        let (mut entries, mut next) = (vec![Entry::default(); self.entries.len()], starts);
        for entry in &self.entries {
            let at = &mut next[part_of(entry.hash)];
            entries[*at as usize] = *entry;
            *at += 1;
        }
        let shipment = Shipment { entries, starts, text: self.text.clone(), gathered };
        let kept = kept.and_then(|kept| self.entries.get(kept)).map(Entry::place);
        self.entries.clear();
        if let Some(place) = kept {
            self.enter(shipment.text[place].into());
        }
        self.exchange.work();
        shipment
    }
}

impl<R: Rows> Shipment<R> {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn entries_of(&self, part: usize) -> &[Entry] {
        &self.entries[self.starts[part] as usize..self.starts[part + 1] as usize]
    }

    #[inline(always)]
    pub(super) fn probe(&self, entry: &Entry) -> Probe<'_> {
        Probe::at(&self.text, entry.place(), entry.hash)
    }
}
