//! Keys numbered in the order they were first seen.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::simd::{Padded, prefetch};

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

/// A key that can wait to be looked up with others.
#[derive(Clone, Copy)]
pub struct ShortKey {
    head: Head,
    len: usize,
}

impl ShortKey {
    /// How many [`KeyTable::intern_all`] takes at a time.
    pub const BATCH: usize = 64;

    /// The first `len` of `onward`, if that is short.
    #[inline(always)]
    pub fn new(len: usize, onward: &[u8]) -> Option<ShortKey> {
        (len <= HEAD).then(|| ShortKey { head: head(len, onward), len })
    }

    #[inline(always)]
    fn text(&self) -> &[u8] {
        &bytemuck::bytes_of(&self.head)[..self.len]
    }
}

/// A key, with what every table of one hasher needs to find it.
#[derive(Clone, Copy)]
pub(super) struct Probe<'k> {
    pub text: &'k [u8],
    head: Head,
    pub hash: u64,
}

impl<'k> Probe<'k> {
    /// `onward` starts with `text`. If it goes on for a while, no branch depends on a key's length.
    #[inline(always)]
    pub fn new(hasher: &RandomState, text: &'k [u8], onward: &[u8]) -> Probe<'k> {
        let head = head(text.len(), onward);
        Probe { text, head, hash: hash(hasher, text, &head) }
    }

    /// For the key at `place` in `text`, whose hash is known.
    #[inline(always)]
    pub fn at(text: &'k [u8], place: Range<usize>, hash: u64) -> Probe<'k> {
        Probe { head: head(place.len(), &text[place.start..]), text: &text[place], hash }
    }

    /// Prefetches the key that starts at `start` in `text`.
    #[inline(always)]
    pub fn expect(text: &[u8], start: usize) {
        prefetch(text.get(start));
        prefetch(text.get(start + HEAD - 1));
    }

    /// Whether it is the key at `place` in `text`.
    #[inline(always)]
    pub fn is_at(&self, text: &[u8], place: Range<usize>) -> bool {
        has_head(text, place.clone(), self.text.len(), &self.head)
            && (self.text.len() <= HEAD || text[place] == *self.text)
    }

    /// Adds the key to `text`, and then `HEAD` bytes at least.
    #[inline(always)]
    pub fn append_to(&self, text: &mut Vec<u8>) {
        if self.text.len() <= HEAD {
            text.extend_from_slice(bytemuck::cast_slice(&[self.head, [0; HEAD / 16]]));
        } else {
            text.extend_from_slice(self.text);
            text.extend_from_slice(&[0; HEAD]);
        }
    }
}

impl KeyTable {
    pub(super) fn with_hasher(hasher: RandomState) -> KeyTable {
        KeyTable { hasher, ..KeyTable::default() }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// About how many bytes it takes.
    pub fn size(&self) -> usize {
        self.text.len() + size_of_val(&self.ends[..]) + self.numbers.allocation_size()
    }

    #[inline]
    pub fn key(&self, number: usize) -> &[u8] {
        &self.text[place(&self.ends, number)]
    }

    /// Prefetches what `key` reads first.
    #[inline(always)]
    pub(super) fn expect_place(&self, number: usize) {
        prefetch(self.ends.get(number));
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
        self.find_probed(&Probe::new(&self.hasher, wanted, onward))
    }

    #[inline(always)]
    pub(super) fn find_probed(&self, wanted: &Probe) -> Option<usize> {
        // `HashTable::find` would call the comparison instead of inlining it.
        for &number in self.numbers.iter_hash(wanted.hash) {
            if wanted.is_at(&self.text, place(&self.ends, number as usize)) {
                return Some(number as usize);
            }
        }
        None
    }

    /// The number of `wanted`. A new key gets the next one, which is the table's former length.
    #[inline]
    pub fn intern(&mut self, wanted: &[u8]) -> usize {
        self.intern_in(wanted, wanted)
    }

    /// As [`KeyTable::intern`], with the `onward` of [`KeyTable::find_in`].
    #[inline(always)]
    pub fn intern_in(&mut self, wanted: &[u8], onward: &[u8]) -> usize {
        let wanted = Probe::new(&self.hasher, wanted, onward);
        self.find_probed(&wanted).unwrap_or_else(|| self.insert(wanted))
    }

    /// Visits the number of each of `keys`. They take each step together, so that their cache misses overlap.
    #[inline(always)]
    pub fn intern_all(&mut self, keys: &[ShortKey], mut visit: impl FnMut(usize)) {
        for keys in keys.chunks(ShortKey::BATCH) {
            let mut hashes = [0; ShortKey::BATCH];
            for (slot, key) in hashes.iter_mut().zip(keys) {
                *slot = hash(&self.hasher, key.text(), &key.head);
            }
            for (guess, key) in self.guesses(hashes[..keys.len()].iter().copied()).iter().zip(keys) {
                visit(match *guess {
                    Some((number, start, end)) if has_head(&self.text, start..end, key.len, &key.head) => {
                        number
                    }
                    _ => self.intern(key.text()),
                });
            }
        }
    }

    /// For each of a batch of `hashes`, the number and the place of the first key that may have it.
    #[inline(always)]
    pub(super) fn guesses(
        &self,
        hashes: impl Iterator<Item = u64>,
    ) -> [Option<(usize, usize, usize)>; ShortKey::BATCH] {
        let mut guesses = [None; ShortKey::BATCH];
        for (guess, hash) in guesses.iter_mut().zip(hashes) {
            *guess = self.numbers.iter_hash(hash).next().map(|&number| (number as usize, 0, 0));
            prefetch(guess.and_then(|(number, ..)| self.ends.get(number)));
        }
        for (number, start, end) in guesses.iter_mut().flatten() {
            Range { start: *start, end: *end } = place(&self.ends, *number);
            Probe::expect(&self.text, *start);
        }
        guesses
    }

    /// The number that `guesses` gave, if it is that of `wanted`.
    #[inline(always)]
    pub(super) fn confirm(
        &self,
        wanted: &Probe,
        (number, start, end): (usize, usize, usize),
    ) -> Option<usize> {
        wanted.is_at(&self.text, start..end).then_some(number)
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
    pub(super) fn insert(&mut self, new: Probe) -> usize {
        let KeyTable { text, ends, numbers, hasher } = self;
        let number = ends.len();
        let start = ends.last().map_or(0, |&end| end);
        text.truncate(start);
        new.append_to(text);
        ends.push(start + new.text.len());
        let hash = |&number: &u32| hash_of(hasher, text, place(ends, number as usize));
        // A table that grew by itself would read the keys in random order.
        if numbers.len() == numbers.capacity() {
            *numbers = HashTable::new();
            numbers.reserve(2 * number, hash);
            for number in 0..number as u32 {
                numbers.insert_unique(hash(&number), number, hash);
            }
        }
        numbers.insert_unique(new.hash, number as u32, hash);
        number
    }
}

/// A key of under 16 bytes as one number, with its length on top.
#[inline(always)]
pub(super) fn as_number(key: Padded) -> Option<u128> {
    let len = key.text.len();
    (len < 16).then(|| u128::from_le(head(len, key.onward)[0]) | (len as u128) << 120)
}

#[inline(always)]
fn place(ends: &[usize], number: usize) -> Range<usize> {
    ends.get(number.wrapping_sub(1)).map_or(0, |&end| end)..ends[number]
}

/// Whether the key at `place` is `len` long and starts with `wanted`.
#[inline(always)]
fn has_head(text: &[u8], place: Range<usize>, len: usize, wanted: &Head) -> bool {
    let kept = head(len, &text[place.start..]);
    (place.len() == len) & ((kept[0] ^ wanted[0]) | (kept[1] ^ wanted[1]) | (kept[2] ^ wanted[2]) == 0)
}

/// The first `len` of `bytes`, as far as they fit, and then zeros.
#[inline(always)]
fn head(len: usize, bytes: &[u8]) -> Head {
    static KEPT: [[u8; HEAD]; 2] = [[0xff; HEAD], [0; HEAD]];
    let Some(bytes) = bytes.get(..HEAD) else {
        let part = |from: usize| part_of_head(&bytes[from.min(len)..len]);
        return [part(0), part(16), part(32)];
    };
    let kept: Head = bytemuck::pod_read_unaligned(&KEPT.as_flattened()[HEAD - len.min(HEAD)..][..HEAD]);
    let whole: Head = bytemuck::pod_read_unaligned(bytes);
    [whole[0] & kept[0], whole[1] & kept[1], whole[2] & kept[2]]
}

/// Up to 16 bytes, and then zeros. Loads that overlap spare a copy, which the next load would wait for.
#[inline(always)]
fn part_of_head(bytes: &[u8]) -> u128 {
    let len = bytes.len();
    let value = if let Some(&all) = bytes.first_chunk() {
        u128::from_le_bytes(all)
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u128::from(u64::from_le_bytes(first)) | u128::from(u64::from_le_bytes(last)) << (8 * (len - 8))
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << (8 * (len - 4))).into()
    } else {
        bytes.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte)).into()
    };
    value.to_le()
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

    #[test]
    fn keys_get_the_same_numbers_together_as_alone() {
        let mut rng = fastrand::Rng::with_seed(8);
        let key = |_| (0..rng.usize(..=HEAD)).map(|_| u8::from(rng.u8(..) < 16)).collect::<Vec<u8>>();
        let keys: Vec<_> = (0..20_000).map(key).collect();
        let short: Vec<_> = keys.iter().map(|key| ShortKey::new(key.len(), key).unwrap()).collect();
        let (mut alone, mut together) = (KeyTable::default(), Vec::new());
        KeyTable::default().intern_all(&short, |number| together.push(number));
        assert_eq!(together, keys.iter().map(|key| alone.intern(key)).collect::<Vec<_>>());
    }
}
