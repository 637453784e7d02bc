//! Rows by their keys, for a join.

use super::KeyTable;
use crate::simd::Padded;

/// The rows of one key stay in the order in which they were added. Rows count from 1.
#[derive(Default)]
pub struct Lookup {
    keys: KeyTable,
    /// For each key, its first row and its last.
    ends: Vec<[u32; 2]>,
    rows: Vec<Row>,
    text: Vec<u8>,
}

struct Row {
    start: usize,
    len: u32,
    /// The next row of its key, or 0.
    next: u32,
}

impl Lookup {
    pub fn add(&mut self, key: &[u8], text: &[u8]) {
        self.rows.push(Row { start: self.text.len(), len: text.len() as u32, next: 0 });
        self.text.extend_from_slice(text);
        let row = self.rows.len() as u32;
        match self.ends.get_mut(self.keys.intern(key)) {
            Some([_, last]) => self.rows[std::mem::replace(last, row) as usize - 1].next = row,
            None => self.ends.push([row; 2]),
        }
    }

    /// About how many bytes it takes; or, once no more rows can be numbered, more than any budget.
    pub fn size(&self) -> usize {
        let size =
            self.keys.size() + size_of_val(&self.ends[..]) + size_of_val(&self.rows[..]) + self.text.len();
        if self.rows.len() < u32::MAX as usize { size } else { usize::MAX }
    }

    /// The first row of `key`, or 0.
    #[inline]
    pub fn first(&self, key: Padded) -> usize {
        self.keys.find_in(key.text, key.onward).map_or(0, |number| self.ends[number][0] as usize)
    }

    /// The text of `row`, and the next row of its key. Row 0 is empty.
    #[inline]
    pub fn row(&self, row: usize) -> (&[u8], usize) {
        let row = self.rows.get(row.wrapping_sub(1));
        row.map_or((&[], 0), |row| (&self.text[row.start..][..row.len as usize], row.next as usize))
    }
}
