//! The keys of one chunk, sorted by their parts.

use std::ops::Range;

use super::keys::Probe;

pub(super) const PARTS: usize = 64;

/// Bits that neither a part's table nor a gatherer goes by.
#[inline(always)]
pub(super) fn part_of(hash: u64) -> usize {
    (hash >> 40) as usize % PARTS
}

#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub hash: u64,
    pub start: usize,
    pub len: u32,
    pub number: u32,
}

/// The entries of one chunk, and what was gathered for them.
pub struct Shipment<G> {
    /// Part after part.
    entries: Vec<Entry>,
    starts: [u32; PARTS + 1],
    pub(super) text: Vec<u8>,
    pub(super) gathered: G,
}

impl Entry {
    #[inline(always)]
    pub fn place(&self) -> Range<usize> {
        self.start..self.start + self.len as usize
    }
}

impl<G> Shipment<G> {
    pub(super) fn new(unsorted: &[Entry], text: Vec<u8>, gathered: G) -> Shipment<G> {
        let mut starts = [0; PARTS + 1];
        unsorted.iter().for_each(|entry| starts[part_of(entry.hash) + 1] += 1);
        (1..=PARTS).for_each(|part| starts[part] += starts[part - 1]);
        let (mut entries, mut next) = (vec![Entry::default(); unsorted.len()], starts);
        for entry in unsorted {
            let at = &mut next[part_of(entry.hash)];
            entries[*at as usize] = *entry;
            *at += 1;
        }
        Shipment { entries, starts, text, gathered }
    }

    /// The entries' keys in the order of their numbers, and what was gathered for them.
    pub fn unpack(mut self) -> (Vec<Vec<u8>>, G) {
        self.entries.sort_unstable_by_key(|entry| entry.number);
        (self.entries.iter().map(|entry| self.text[entry.place()].to_vec()).collect(), self.gathered)
    }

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
