//! The natives of `subsample`. A record's lot follows from its number, so no thread needs another's.

use crate::ir::{State, natives};

natives! {
    /// The bits of a record's lot.
    LOT: Pure lot(start: i64, number: i64) -> i64;
    /// Whether a lot is at most `last`.
    IS_DRAWN: Pure is_drawn(lot: i64, last: i64) -> bool;
    /// Remembers a lot, while it is among the lowest.
    NOTE_LOT: Tally note_lot(lowest: &mut Lowest, lot: i64);
}

/// Where the lots of one stream start. Within one call, no two records get the same lot.
#[derive(Clone, Copy)]
pub struct Draw(pub i64);

impl Draw {
    /// For the stream of this `number`, whose reads have been through so many `earlier` draws.
    pub fn new(seed: i64, earlier: usize, number: usize) -> Draw {
        Draw(lot(lot(seed, 0), earlier as i64).wrapping_add((number as i64) << 44))
    }
}

/// SplitMix64, which gives each number another. A seed must pick the same reads in every release.
fn lot(start: i64, number: i64) -> i64 {
    let mut bits = start.wrapping_add(number).cast_unsigned().wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits ^ bits >> 31).cast_signed()
}

fn is_drawn(lot: i64, last: i64) -> bool {
    lot.cast_unsigned() <= last.cast_unsigned()
}

/// The lowest lots so far, and up to as many others.
pub struct Lowest {
    wanted: usize,
    lots: Vec<u64>,
    /// No higher lot is among them.
    ceiling: u64,
}

impl Lowest {
    pub fn new(wanted: usize) -> Lowest {
        Lowest { wanted, lots: Vec::new(), ceiling: u64::MAX }
    }

    fn prune(&mut self) {
        if self.lots.len() > self.wanted {
            self.ceiling = *self.lots.select_nth_unstable(self.wanted).1;
            self.lots.truncate(self.wanted);
        }
    }

    pub fn add(&mut self, other: Lowest) {
        self.lots.extend(other.lots);
        self.prune();
    }

    pub fn highest(&self) -> Option<u64> {
        self.lots.iter().copied().max()
    }
}

impl State for Lowest {
    type Parcel = ();

    fn fork(&self) -> Lowest {
        Lowest::new(self.wanted)
    }

    fn merge(&mut self, fork: Lowest) {
        self.add(fork);
    }
}

fn note_lot(lowest: &mut Lowest, lot: i64) {
    if lot.cast_unsigned() <= lowest.ceiling {
        lowest.lots.push(lot.cast_unsigned());
        if lowest.lots.len() / 2 > lowest.wanted {
            lowest.prune();
        }
    }
}
