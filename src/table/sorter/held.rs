//! The entries that a sorter has in memory.
//!
//! What is sorted is an integer for each: eleven bytes of its key, and its place. So no comparison
//! reads an entry. Those that tie are then sorted by the next eleven bytes, and so on.

use super::entry::Entry;
use crate::simd::{back_soon, prefetch};

const WINDOW: usize = 11;
const PLACE_BITS: u32 = 36;

/// An entry is fetched so many turns before it is read.
const LEAD: usize = 24;

/// Fewer are not worth a thread.
const SHARE: usize = 1 << 14;

#[derive(Default)]
pub struct Held {
    bytes: Vec<u8>,
    ranks: Vec<u128>,
}

/// `WINDOW` bytes of `key`; in four bits, how many of them it has, or one more if it goes on; and `place`.
#[inline(always)]
fn rank(key: &[u8], place: usize) -> u128 {
    let mut window = [0; 16];
    match key.first_chunk::<WINDOW>() {
        Some(head) => window[..WINDOW].copy_from_slice(head),
        None => window[..key.len()].copy_from_slice(key),
    }
    u128::from_be_bytes(window) | (key.len().min(WINDOW + 1) as u128) << PLACE_BITS | place as u128
}

#[inline(always)]
fn place(rank: u128) -> usize {
    (rank & ((1 << PLACE_BITS) - 1)) as usize
}

#[inline(always)]
fn is_tie(a: &u128, b: &u128) -> bool {
    (a ^ b) >> PLACE_BITS == 0 && (a >> PLACE_BITS) as usize % 16 > WINDOW
}

impl Held {
    pub fn len(&self) -> usize {
        self.ranks.len()
    }

    /// What it takes; or, once places would no longer fit their bits, more than any budget.
    #[inline(always)]
    pub fn size(&self) -> usize {
        if self.bytes.len() as u64 >> PLACE_BITS > 0 {
            usize::MAX
        } else {
            self.bytes.len() + size_of_val(&self.ranks[..])
        }
    }

    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: &[u8]) {
        self.ranks.push(rank(key, self.bytes.len()));
        self.bytes.extend_from_slice(bytemuck::bytes_of(&[key.len() as u32, value.len() as u32]));
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value);
    }

    /// Gets the memory ready for about `len` more bytes of entries.
    pub fn expect(&mut self, len: usize) {
        self.bytes.reserve(len);
        back_soon(&self.bytes.spare_capacity_mut()[..len]);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ranks.clear();
    }

    /// In order, once they are sorted.
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.entries_from(0)
    }

    pub fn entries_from(&self, first: usize) -> impl Iterator<Item = Entry<'_>> {
        (first..self.ranks.len()).map(|number| {
            if let Some(&later) = self.ranks.get(number + LEAD) {
                [0, 64].into_iter().for_each(|offset| prefetch(self.bytes.get(place(later) + offset)));
            }
            Entry::at(&self.bytes[place(self.ranks[number])..])
        })
    }

    /// Nothing may be pushed afterwards, until it is cleared.
    pub fn sort(&mut self, threads: usize) {
        sort_ranks(&mut self.ranks, threads);
        break_ties(&mut self.ranks, &self.bytes, threads);
    }
}

/// Runs both, side by side if the system gives a thread.
fn both(mut one: impl FnMut() + Send, other: impl FnOnce()) {
    let was_started = std::thread::scope(|scope| {
        let was_started = std::thread::Builder::new().spawn_scoped(scope, &mut one).is_ok();
        other();
        was_started
    });
    if !was_started {
        one();
    }
}

fn sort_ranks(ranks: &mut [u128], threads: usize) {
    if threads < 2 || ranks.len() < 2 * SHARE || ranks.is_sorted() {
        return ranks.sort_unstable();
    }
    let (low, _, high) = ranks.select_nth_unstable(ranks.len() / threads * (threads / 2));
    both(|| sort_ranks(low, threads / 2), || sort_ranks(high, threads - threads / 2));
}

fn break_ties(ranks: &mut [u128], bytes: &[u8], threads: usize) {
    let middle = ranks.len() / threads.max(1) * (threads / 2);
    if middle >= SHARE
        && let Some(further) = ranks[middle..].windows(2).position(|pair| !is_tie(&pair[0], &pair[1]))
    {
        let (low, high) = ranks.split_at_mut(middle + further + 1);
        return both(
            || break_ties(low, bytes, threads / 2),
            || break_ties(high, bytes, threads - threads / 2),
        );
    }
    let mut open = Vec::new();
    for tied in ranks.chunk_by_mut(is_tie).filter(|tied| tied.len() > 1) {
        open.push((tied, WINDOW));
        while let Some((tied, depth)) = open.pop() {
            for own in tied.iter_mut() {
                *own = rank(&Entry::at(&bytes[place(*own)..]).key()[depth..], place(*own));
            }
            sort_ranks(tied, threads);
            open.extend(
                tied.chunk_by_mut(is_tie).filter(|tied| tied.len() > 1).map(|tied| (tied, depth + WINDOW)),
            );
        }
    }
}
