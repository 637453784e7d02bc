//! The keys of [`Groups`](super::Groups) that take no more, for any thread to look into.

use std::sync::Arc;

use foldhash::fast::RandomState;

use super::keys::Probe;
use super::parts::part_of;
use super::{KeyTable, Row};

pub struct Roster {
    hasher: RandomState,
    parts: Vec<Arc<KeyTable>>,
    /// A Bloom filter. It turns most strangers away with one look, where a table would miss the cache several times.
    filter: Vec<u64>,
}

impl Roster {
    pub(super) fn new(hasher: RandomState, parts: Vec<Arc<KeyTable>>) -> Roster {
        const KEYS_FOR_WORD: usize = 6;
        let mut filter = vec![0; parts.iter().map(|part| part.len()).sum::<usize>() / KEYS_FOR_WORD + 1];
        for key in parts.iter().flat_map(|part| part.keys()) {
            let (word, bits) = marks(Probe::new(&hasher, key, key).hash, filter.len());
            filter[word] |= bits;
        }
        Roster { hasher, parts, filter }
    }

    /// `onward` is as for [`KeyTable::find_in`].
    #[inline]
    pub fn find(&self, key: &[u8], onward: &[u8]) -> Option<Row> {
        let probe = Probe::new(&self.hasher, key, onward);
        let ((word, bits), part) =
            (marks(probe.hash, self.filter.len()), part_of(probe.hash) & (self.parts.len() - 1));
        let index = (self.filter[word] & bits == bits).then(|| self.parts[part].find_probed(&probe))??;
        Some(Row { part: part as u32, index: index as u32 })
    }
}

/// Which of so many `words` stands for `hash`, and its bits there.
#[inline(always)]
fn marks(hash: u64, words: usize) -> (usize, u64) {
    let bit = |shift: u32| 1 << (hash >> shift & 63);
    (((u64::from(hash as u32) * words as u64) >> 32) as usize, bit(32) | bit(46) | bit(52) | bit(58))
}
