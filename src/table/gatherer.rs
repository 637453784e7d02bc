//! A worker's side of [`Groups`](super::Groups): the keys of one chunk.

use std::sync::Arc;

use foldhash::fast::RandomState;

use super::Rows;
use super::exchange::Exchange;
use super::keys::Probe;
use super::shipment::{Entry, Shipment};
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
    pub fn ship(&mut self, gathered: R::Gathered, kept: Option<usize>) -> Shipment<R::Gathered> {
        let shipment = Shipment::new(&self.entries, self.text.clone(), gathered);
        let kept = kept.and_then(|kept| self.entries.get(kept)).map(Entry::place);
        self.entries.clear();
        if let Some(place) = kept {
            self.enter(shipment.text[place].into());
        }
        self.exchange.work();
        shipment
    }
}
