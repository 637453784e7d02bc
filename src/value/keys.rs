//! Keys numbered in the order they were first seen.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// Maps byte strings to 0, 1, 2, …, at some 20 bytes a key beyond its text.
#[derive(Clone, Default)]
pub struct KeyTable {
    /// All the keys, end to end.
    text: Vec<u8>,
    /// Where each key ends in `text`.
    ends: Vec<usize>,
    numbers: HashTable<u32>,
    hasher: RandomState,
}

impl KeyTable {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    #[inline]
    pub fn key(&self, number: usize) -> &[u8] {
        key(&self.text, &self.ends, number)
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.len()).map(|number| self.key(number))
    }

    #[inline]
    pub fn find(&self, wanted: &[u8]) -> Option<usize> {
        let found =
            self.numbers.find(hash(&self.hasher, wanted), |&number| self.key(number as usize) == wanted);
        found.map(|&number| number as usize)
    }

    /// The number of `wanted`. A new key gets the next one, which is the table's former length.
    #[inline]
    pub fn intern(&mut self, wanted: &[u8]) -> usize {
        self.find(wanted).unwrap_or_else(|| self.insert(wanted))
    }

    /// Forgets the newest key.
    pub fn pop(&mut self) {
        let Some(last) = self.len().checked_sub(1) else { return };
        if let Ok(entry) =
            self.numbers.find_entry(hash(&self.hasher, self.key(last)), |&number| number as usize == last)
        {
            entry.remove();
        }
        self.ends.pop();
        self.text.truncate(self.ends.last().map_or(0, |&end| end));
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
        self.numbers.clear();
    }

    fn insert(&mut self, new: &[u8]) -> usize {
        let KeyTable { text, ends, numbers, hasher } = self;
        let number = ends.len();
        text.extend_from_slice(new);
        ends.push(text.len());
        numbers.insert_unique(hash(hasher, new), number as u32, |&old| {
            hash(hasher, key(text, ends, old as usize))
        });
        number
    }
}

#[inline]
fn key<'t>(text: &'t [u8], ends: &[usize], number: usize) -> &'t [u8] {
    &text[number.checked_sub(1).map_or(0, |previous| ends[previous])..ends[number]]
}

#[inline]
fn hash(hasher: &RandomState, key: &[u8]) -> u64 {
    let mut hasher = hasher.build_hasher();
    hasher.write(key);
    hasher.finish()
}
