//! One of the parts of [`Groups`](super::Groups): the rows of the keys that hash alike.

use std::sync::Arc;

use super::keys::Probe;
use super::{KeyTable, Shipment, ShortKey};
use crate::simd::rows::ones;

/// The columns of one part.
pub trait Rows: Send + 'static {
    /// What a worker gathers for the entries of one chunk.
    type Gathered: Send + Sync;

    /// Adds blank rows, or drops the last ones.
    fn resize(&mut self, rows: usize);

    /// About how many bytes it takes.
    fn size(&self) -> usize;

    /// May prefetch what `gathered` has for `entry`.
    fn expect(&self, _gathered: &Self::Gathered, _entry: usize) {}

    /// May prefetch its own `row`.
    fn expect_row(&self, _row: usize) {}

    /// Takes each `(entry, row)` of `gathered` in, in order.
    fn take_in(&mut self, gathered: &Self::Gathered, entries: &[(usize, usize)]);
}

pub(super) struct Part<R> {
    /// A [`Roster`](super::Roster) may share them, and then they are only read.
    pub keys: Arc<KeyTable>,
    pub first_sightings: Vec<u64>,
    pub rows: R,
}

impl<R: Rows> Part<R> {
    pub(super) fn size(&self) -> usize {
        // Each row also has its first sighting, and in the end a place in the order.
        self.keys.size() + self.keys.len() * 2 * size_of::<u64>() + self.rows.size()
    }

    #[inline]
    pub(super) fn add_key(&mut self, key: Probe) -> usize {
        Arc::make_mut(&mut self.keys).insert(key)
    }

    /// Takes in what `shipment`, which follows so many `sightings`, has for part `number`.
    pub(super) fn take_in(&mut self, number: usize, sightings: u64, shipment: &Shipment<R::Gathered>) {
        let mut pairs = [(0, 0); ShortKey::BATCH];
        for entries in shipment.entries_of(number).chunks(ShortKey::BATCH) {
            for entry in entries {
                Probe::expect(&shipment.text, entry.start);
                self.rows.expect(&shipment.gathered, entry.number as usize);
            }
            let guesses = self.keys.guesses(entries.iter().map(|entry| entry.hash));
            let mut strangers = 0;
            for (at, (entry, guess)) in entries.iter().zip(guesses).enumerate() {
                let row = guess.and_then(|guess| self.keys.confirm(&shipment.probe(entry), guess));
                pairs[at] = (entry.number as usize, row.unwrap_or(0));
                strangers |= u64::from(row.is_none()) << at;
            }
            if strangers != 0 {
                let keys = Arc::make_mut(&mut self.keys);
                for at in ones(strangers) {
                    let key = shipment.probe(&entries[at]);
                    // The guess may have been another key, or the batch may have brought this one already.
                    pairs[at].1 = keys.find_probed(&key).unwrap_or_else(|| {
                        self.first_sightings.push(sightings + pairs[at].0 as u64);
                        keys.insert(key)
                    });
                }
            }
            self.rows.resize(self.keys.len());
            self.rows.take_in(&shipment.gathered, &pairs[..entries.len()]);
        }
    }
}
