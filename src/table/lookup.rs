//! Rows by their keys, for a join.
//!
//! A large table is far from any cache, so a row lies right after its key: finding it takes two misses, and not six.

use std::hash::BuildHasher;

use bytemuck::{Pod, Zeroable};
use foldhash::fast::RandomState;

use super::keys::as_number;
use crate::simd::{Padded, prefetch};

/// A slot has a row in so many low bits, and above them the top of its key's hash.
const ROW_BITS: u32 = 40;

/// The rows of one key stay in the order in which they were added. A row is known by where it ends its head, so none is 0.
pub struct Lookup {
    hasher: RandomState,
    /// For each key, its first row. At most half are in use.
    slots: Vec<u64>,
    keys: usize,
    /// For each row its head, its key and its text.
    bytes: Vec<u8>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Head {
    key_len: u32,
    text_len: u32,
    /// The next row of its key, or 0.
    next: u64,
    /// In the first row of a key, the last.
    last: u64,
}

impl Default for Lookup {
    fn default() -> Lookup {
        Lookup { hasher: RandomState::default(), slots: vec![0; 16], keys: 0, bytes: Vec::new() }
    }
}

impl Lookup {
    pub fn add(&mut self, key: Padded, text: &[u8]) {
        let (row, hash) = (self.bytes.len() + size_of::<Head>(), self.hash(key));
        let head =
            Head { key_len: key.text.len() as u32, text_len: text.len() as u32, next: 0, last: row as u64 };
        [bytemuck::bytes_of(&head), key.text, text]
            .iter()
            .for_each(|part| self.bytes.extend_from_slice(part));
        match self.find(key, hash) {
            (slot, 0) => {
                self.slots[slot] = hash >> ROW_BITS << ROW_BITS | row as u64;
                self.keys += 1;
                if 2 * self.keys > self.slots.len() {
                    self.grow();
                }
            }
            (_, first) => {
                let last = self.head(first).last as usize;
                self.set_head(last, Head { next: row as u64, ..self.head(last) });
                self.set_head(first, Head { last: row as u64, ..self.head(first) });
            }
        }
    }

    /// About how many bytes it takes; or, once no more rows fit a slot, more than any budget.
    pub fn size(&self) -> usize {
        let fits = self.bytes.len() as u64 >> (ROW_BITS - 1) == 0;
        if fits { self.bytes.len() + size_of_val(&self.slots[..]) } else { usize::MAX }
    }

    /// Starts to fetch the slot of `key`.
    #[inline]
    pub fn expect_slot(&self, key: Padded) {
        prefetch(self.slots.get(self.hash(key) as usize & (self.slots.len() - 1)));
    }

    /// Starts to fetch its first row, some time after `expect_slot`.
    #[inline]
    pub fn expect_row(&self, key: Padded) {
        let hash = self.hash(key);
        let slot = |step: usize| self.slots[(hash as usize).wrapping_add(step) & (self.slots.len() - 1)];
        let pick =
            |later, own: u64| std::hint::select_unpredictable((own ^ hash) >> ROW_BITS == 0, own, later);
        let row = ([2, 1, 0].map(slot).into_iter().fold(0, pick) & ((1 << ROW_BITS) - 1)) as usize;
        prefetch(self.bytes.get(row.wrapping_sub(size_of::<Head>())));
        prefetch(self.bytes.get(row + 32));
    }

    /// The first row of `key`, or 0.
    #[inline]
    pub fn first(&self, key: Padded) -> usize {
        self.find(key, self.hash(key)).1
    }

    /// The text of `row`, and the next row of its key. Row 0 is empty.
    #[inline]
    pub fn row(&self, row: usize) -> (&[u8], usize) {
        let Some(head) = (row > 0).then(|| self.head(row)) else { return (&[], 0) };
        (&self.bytes[row + head.key_len as usize..][..head.text_len as usize], head.next as usize)
    }

    /// A short key is hashed and compared with no branch on its length.
    #[inline(always)]
    fn hash(&self, key: Padded) -> u64 {
        match as_number(key) {
            Some(number) => self.hasher.hash_one(number),
            None => self.hasher.hash_one(key.text),
        }
    }

    /// The slot of `key` and its first row; or else the empty slot where it belongs, and 0.
    #[inline(always)]
    fn find(&self, key: Padded, hash: u64) -> (usize, usize) {
        let is_key = |other: Padded| match as_number(key) {
            Some(number) => as_number(other) == Some(number),
            None => other.text == key.text,
        };
        let mut slot = hash as usize;
        loop {
            slot &= self.slots.len() - 1;
            let row = (self.slots[slot] & ((1 << ROW_BITS) - 1)) as usize;
            if row == 0 || (self.slots[slot] ^ hash) >> ROW_BITS == 0 && is_key(self.key(row)) {
                return (slot, row);
            }
            slot += 1;
        }
    }

    /// Going by the rows reads them in order. The first of a key is met first.
    #[cold]
    fn grow(&mut self) {
        self.slots = vec![0; 4 * self.slots.len()];
        let (mut row, mut ahead) = (size_of::<Head>(), size_of::<Head>());
        while row <= self.bytes.len() {
            while ahead <= self.bytes.len().min(row + 1024) {
                self.expect_slot(self.key(ahead));
                ahead = self.after(ahead);
            }
            let hash = self.hash(self.key(row));
            if let (slot, 0) = self.find(self.key(row), hash) {
                self.slots[slot] = hash >> ROW_BITS << ROW_BITS | row as u64;
            }
            row = self.after(row);
        }
    }

    fn after(&self, row: usize) -> usize {
        let Head { key_len, text_len, .. } = self.head(row);
        row + key_len as usize + text_len as usize + size_of::<Head>()
    }

    #[inline(always)]
    fn key(&self, row: usize) -> Padded<'_> {
        Padded::new(&self.bytes, row..row + self.head(row).key_len as usize)
    }

    #[inline(always)]
    fn head(&self, row: usize) -> Head {
        bytemuck::pod_read_unaligned(&self.bytes[row - size_of::<Head>()..row])
    }

    fn set_head(&mut self, row: usize, head: Head) {
        self.bytes[row - size_of::<Head>()..row].copy_from_slice(bytemuck::bytes_of(&head));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_has_its_rows_in_order() {
        let (mut rng, mut lookup) = (fastrand::Rng::with_seed(1), Lookup::default());
        let rows: Vec<_> = (0..5000)
            .map(|row| (["k"].repeat(rng.usize(..2)).concat() + &rng.u16(..900).to_string(), row.to_string()))
            .collect();
        rows.iter().for_each(|(key, text)| lookup.add(key.as_bytes().into(), text.as_bytes()));
        for key in rows.iter().map(|row| &*row.0).chain(["", "none"]) {
            let numbers = std::iter::successors(Some(lookup.first(key.as_bytes().into())), |&row| {
                Some(lookup.row(row).1)
            });
            let found = numbers.take_while(|&row| row > 0).map(|row| lookup.row(row).0);
            assert!(found.eq(rows.iter().filter(|row| row.0 == key).map(|row| row.1.as_bytes())), "{key}");
        }
    }
}
