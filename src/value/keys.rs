//! Keys numbered in the order they were first seen.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// Keys up to this long are hashed and compared at a fixed width.
const HEAD: usize = 48;

type Head = [u128; HEAD / 16];

/// Maps byte strings to 0, 1, 2, …, at some 20 bytes a key beyond its text.
#[derive(Clone, Default)]
pub struct KeyTable {
    /// All the keys, end to end, and then at least `HEAD` more bytes.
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

    #[inline]
    pub fn key(&self, number: usize) -> &[u8] {
        &self.text[place(&self.ends, number)]
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.len()).map(|number| self.key(number))
    }

    #[inline]
    pub fn find(&self, wanted: &[u8]) -> Option<usize> {
        self.find_in(wanted, wanted)
    }

    /// `onward` starts with `wanted`. If it goes on for a while, no branch depends on a key's length.
    #[inline(always)]
    pub fn find_in(&self, wanted: &[u8], onward: &[u8]) -> Option<usize> {
        let head = head(wanted.len(), onward);
        let found = self.numbers.find(
            hash(&self.hasher, wanted, &head),
            #[inline(always)]
            |&number| {
                let place = place(&self.ends, number as usize);
                let same_head = (place.len() == wanted.len())
                    & same(&head, &self::head(wanted.len(), &self.text[place.start..]));
                same_head && (wanted.len() <= HEAD || self.text[place] == *wanted)
            },
        );
        found.map(|&number| number as usize)
    }

    /// The number of `wanted`. A new key gets the next one, which is the table's former length.
    #[inline]
    pub fn intern(&mut self, wanted: &[u8]) -> usize {
        self.intern_in(wanted, wanted)
    }

    /// As [`KeyTable::intern`], with the `onward` of [`KeyTable::find_in`].
    #[inline(always)]
    pub fn intern_in(&mut self, wanted: &[u8], onward: &[u8]) -> usize {
        self.find_in(wanted, onward).unwrap_or_else(|| self.insert(wanted))
    }

    /// Forgets the newest key.
    pub fn pop(&mut self) {
        let Some(last) = self.len().checked_sub(1) else { return };
        let hash = hash_of(&self.hasher, &self.text, place(&self.ends, last));
        if let Ok(entry) = self.numbers.find_entry(hash, |&number| number as usize == last) {
            entry.remove();
        }
        self.ends.pop();
    }

    pub fn clear(&mut self) {
        self.ends.clear();
        self.numbers.clear();
    }

    #[inline(never)]
    fn insert(&mut self, new: &[u8]) -> usize {
        let KeyTable { text, ends, numbers, hasher } = self;
        let number = ends.len();
        text.truncate(ends.last().map_or(0, |&end| end));
        text.extend_from_slice(new);
        ends.push(text.len());
        text.extend_from_slice(&[0; HEAD]);
        let hash = |&number: &u32| hash_of(hasher, text, place(ends, number as usize));
        numbers.insert_unique(hash(&(number as u32)), number as u32, hash);
        number
    }
}

#[inline(always)]
fn place(ends: &[usize], number: usize) -> Range<usize> {
    ends.get(number.wrapping_sub(1)).map_or(0, |&end| end)..ends[number]
}

/// The first `len` of `bytes`, as far as they fit, and then zeros.
#[inline(always)]
fn head(len: usize, bytes: &[u8]) -> Head {
    static KEPT: [[u8; HEAD]; 2] = [[0xff; HEAD], [0; HEAD]];
    let Some(bytes) = bytes.get(..HEAD) else {
        let mut head = Head::default();
        bytemuck::bytes_of_mut(&mut head)[..len].copy_from_slice(&bytes[..len]);
        return head;
    };
    let kept: Head = bytemuck::pod_read_unaligned(&KEPT.as_flattened()[HEAD - len.min(HEAD)..][..HEAD]);
    let whole: Head = bytemuck::pod_read_unaligned(bytes);
    [whole[0] & kept[0], whole[1] & kept[1], whole[2] & kept[2]]
}

#[inline(always)]
fn same(a: &Head, b: &Head) -> bool {
    (a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]) == 0
}

#[inline(always)]
fn hash(hasher: &RandomState, key: &[u8], head: &Head) -> u64 {
    let mut hasher = hasher.build_hasher();
    if key.len() > HEAD {
        hasher.write(key);
    } else {
        head.iter().for_each(|&part| hasher.write_u128(part));
        hasher.write_usize(key.len());
    }
    hasher.finish()
}

fn hash_of(hasher: &RandomState, text: &[u8], place: Range<usize>) -> u64 {
    hash(hasher, &text[place.clone()], &head(place.len(), &text[place.start..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keys_as_a_plain_list_does() {
        let (mut rng, mut table, mut list) = (fastrand::Rng::with_seed(7), KeyTable::default(), Vec::new());
        for _ in 0..3000 {
            let onward: Vec<u8> = (0..rng.usize(..130)).map(|_| u8::from(rng.u8(..) < 4)).collect();
            let key = onward[..rng.usize(..=onward.len())].to_vec();
            let want = list.iter().position(|known| *known == key).unwrap_or(list.len());
            assert_eq!(table.intern_in(&key, &onward), want);
            list.extend((want == list.len()).then_some(key));
            if rng.u8(..) < 20 {
                table.pop();
                list.pop();
            }
        }
        assert!(table.keys().eq(&list));
    }
}
