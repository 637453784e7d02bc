//! What a later pass must know of where records stood in the input.

use crate::simd::Padded;

/// The input's, which every group's run-out looks back on.
#[derive(Clone, Copy, Default)]
pub struct LastRecord {
    pub file: i64,
    /// In that file.
    pub number: i64,
}

/// That of each group's first record.
#[derive(Default)]
pub struct Positions {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Positions {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.ends[..])
    }

    #[inline]
    pub fn push(&mut self, position: Padded) {
        position.append_to(&mut self.bytes);
        self.ends.push(self.bytes.len());
    }

    #[inline]
    pub fn get(&self, group: usize) -> Padded<'_> {
        Padded::new(&self.bytes, group.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[group])
    }
}
