//! Entries that lie in one buffer.

use std::ops::Range;

use bytemuck::cast_slice;

use super::entry::{self, Cell, first_record};
use crate::simd::prefetch;

#[derive(Default)]
pub struct Entries {
    bytes: Vec<u8>,
    /// Where each record is.
    rows: Vec<Range<usize>>,
    /// Bytes that a row once had.
    waste: usize,
}

impl Entries {
    /// What a loop wrote: records, each after a tag of `tag_len` bytes.
    pub fn written(written: &[u8], tag_len: usize) -> Entries {
        let (mut rows, mut start) = (Vec::new(), tag_len);
        while let Some(record) = written.get(start..).and_then(first_record) {
            rows.push(start..start + record.len());
            start += record.len() + tag_len;
        }
        Entries { bytes: written.into(), rows, waste: 0 }
    }

    /// Starts to fetch what `expect` reads.
    #[inline]
    pub fn expect_place(&self, row: usize) {
        prefetch(self.rows.get(row));
    }

    /// Starts to bring a row into the cache, if there is such a one.
    #[inline]
    pub fn expect(&self, row: usize) {
        if let Some(place) = self.rows.get(row) {
            prefetch(self.bytes.get(place.start));
            prefetch(self.bytes.get(place.end.wrapping_sub(1)));
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// About how many bytes its records have.
    pub fn size(&self) -> usize {
        self.bytes.len() - self.waste
    }

    #[inline]
    pub fn entry(&self, row: usize) -> &[Cell] {
        entry::cells(&self.bytes[self.rows[row].clone()])
    }

    #[inline]
    pub fn tag(&self, row: usize, tag_len: usize) -> &[u8] {
        &self.bytes[self.rows[row].start - tag_len..][..tag_len]
    }

    /// The properties of each entry.
    pub fn iter(&self) -> impl Iterator<Item = &[Cell]> {
        (0..self.len()).map(|row| entry::properties(self.entry(row)))
    }

    #[inline]
    pub fn push(&mut self, entry: &[Cell]) {
        self.rows.push(self.bytes.len()..self.bytes.len() + size_of_val(entry));
        self.bytes.extend_from_slice(cast_slice(entry));
    }

    /// Adds rows that have no cells.
    pub fn resize(&mut self, rows: usize) {
        self.rows.resize(rows, 0..0);
    }

    /// Hands all over, and keeps as much room.
    pub fn take(&mut self) -> Entries {
        let (bytes, rows) = (Vec::with_capacity(self.bytes.len()), Vec::with_capacity(self.rows.len()));
        std::mem::replace(self, Entries { bytes, rows, waste: 0 })
    }

    #[inline]
    pub fn replace(&mut self, row: usize, entry: &[Cell]) {
        let old = self.rows[row].clone();
        if size_of_val(entry) == old.len() {
            return self.bytes[old].copy_from_slice(cast_slice(entry));
        }
        self.push(entry);
        self.rows.swap_remove(row);
        self.waste += old.len();
        if self.waste > self.bytes.len() / 4 * 3 {
            let mut compact = Entries::default();
            (0..self.len()).for_each(|row| compact.push(self.entry(row)));
            *self = compact;
        }
    }
}
