//! The keys of one chunk, sorted by their parts.

use std::ops::Range;

use super::keys::Probe;
use super::parts::{ByPart, part_of};

#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub hash: u64,
    pub start: usize,
    pub len: u32,
    pub number: u32,
}

/// The entries of one chunk, and what was gathered for them.
pub struct Shipment<G> {
    entries: ByPart<Entry>,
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
    /// It is for groups of so many `parts`, a power of two.
    pub(super) fn new(entries: &[Entry], parts: usize, text: Vec<u8>, gathered: G) -> Shipment<G> {
        Shipment { entries: ByPart::new(entries, |entry| part_of(entry.hash) & (parts - 1)), text, gathered }
    }

    /// The entries' keys in the order of their numbers, and what was gathered for them.
    pub fn unpack(self) -> (Vec<Vec<u8>>, G) {
        let mut entries = self.entries.into_items();
        entries.sort_unstable_by_key(|entry| entry.number);
        (entries.iter().map(|entry| self.text[entry.place()].to_vec()).collect(), self.gathered)
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn entries_of(&self, part: usize) -> &[Entry] {
        self.entries.of(part)
    }

    #[inline(always)]
    pub(super) fn probe(&self, entry: &Entry) -> Probe<'_> {
        Probe::at(&self.text, entry.place(), entry.hash)
    }
}
