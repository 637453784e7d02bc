//! The entries that a sorter has in memory.
//!
//! What is sorted is an integer for each: eleven bytes of its key, and its place. So no comparison
//! reads an entry. Those that tie are then sorted by the next eleven bytes, and so on.

use std::ops::Range;

use bytes::Bytes;

use crate::simd::{Padded, prefetch};
use crate::table::crew::share_out;
use crate::table::entry::{Entry, start_of};
use crate::table::shelf::{Shelf, Stock};

const WINDOW: usize = 11;
const PLACE_BITS: u32 = 36;

/// An entry is fetched so many turns before it is read.
const LEAD: usize = 24;

/// Fewer are not worth a thread.
const SHARE: usize = 1 << 14;

/// Single entries are shelved so many bytes at a time.
const LOOSE: usize = 192 << 10;

pub struct Held {
    pub stock: Stock,
    shelf: Shelf,
    /// The place of each block on the shelf, and how many entries it has.
    blocks: Vec<(usize, usize)>,
    /// The latest entries, and their number.
    loose: (Vec<u8>, usize),
    len: usize,
    bytes: usize,
    /// Once it is sorted.
    ranks: Vec<u128>,
}

/// Entries that a worker has got ready for a sorter.
pub struct Load {
    entries: Bytes,
    count: usize,
}

impl Load {
    /// Gives `None` unless `bytes` are nothing but whole entries that have keys. `stock` is the sorter's.
    pub fn of(bytes: &[u8], stock: &Stock) -> Option<Load> {
        let (mut rest, mut count) = (bytes, 0);
        while !rest.is_empty() {
            let entry = Entry::whole_at(rest).filter(|entry| !entry.key().is_empty())?;
            (rest, count) = (&rest[entry.0.len()..], count + 1);
        }
        (count > 0).then(|| Load { entries: stock.copy(bytes), count })
    }
}

/// `WINDOW` bytes of `key` from `depth` on; in four bits, how many of them it has, or one more if it goes on; and `place`.
#[inline(always)]
fn rank(key: Padded, depth: usize, place: usize) -> u128 {
    let (onward, len) = (&key.onward[depth..], key.text.len() - depth);
    start_of(len.min(WINDOW), onward) | (len.min(WINDOW + 1) as u128) << PLACE_BITS | place as u128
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
    pub fn new(stock: Stock) -> Held {
        let (shelf, blocks, loose, len, bytes, ranks) = Default::default();
        Held { stock, shelf, blocks, loose, len, bytes, ranks }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// What it takes to be sorted; or, once places might no longer fit their bits, more than any budget.
    #[inline(always)]
    pub fn size(&self) -> usize {
        let has_room = (self.shelf.end() as u64) < (1 << PLACE_BITS) - (8 << 30);
        if has_room { self.bytes + self.len * size_of::<u128>() } else { usize::MAX }
    }

    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: &[u8]) {
        Entry::write(key.into(), value.into(), &mut self.loose.0);
        self.loose.1 += 1;
        (self.len, self.bytes) = (self.len + 1, self.bytes + Entry::HEAD + key.len() + value.len());
        if self.loose.0.len() >= LOOSE {
            self.shelve_loose();
        }
    }

    pub fn add(&mut self, Load { entries, count }: Load) {
        self.shelve_loose();
        (self.len, self.bytes) = (self.len + count, self.bytes + entries.len());
        self.blocks.push((self.shelf.add(entries), count));
    }

    fn shelve_loose(&mut self) {
        if let (entries, count @ 1..) = &mut self.loose {
            self.blocks.push((self.shelf.add(self.stock.copy(entries)), std::mem::take(count)));
            entries.clear();
            entries.shrink_to(2 * LOOSE);
        }
    }

    /// It must be sorted.
    pub fn clear(&mut self) {
        (self.shelf, self.blocks, self.len, self.bytes) = Default::default();
        self.stock.recycle();
    }

    /// In order, once they are sorted.
    pub fn entries(&self, numbers: Range<usize>) -> impl Iterator<Item = Entry<'_>> + Send {
        (numbers.start..numbers.end.min(self.len)).map(
            #[inline(always)]
            |number| {
                if let Some(&later) = self.ranks.get(number + LEAD) {
                    let later = self.shelf.onward(place(later));
                    [0, 64].into_iter().for_each(|offset| prefetch(later.get(offset)));
                }
                Entry::at(self.shelf.onward(place(self.ranks[number])))
            },
        )
    }

    /// Nothing may be pushed afterwards, until it is cleared.
    pub fn sort(&mut self, threads: usize) {
        self.shelve_loose();
        self.rank_all(threads.min(self.len / SHARE));
        sort_ranks(&mut self.ranks, threads);
        break_ties(&mut self.ranks, &self.shelf, threads);
    }

    fn rank_all(&mut self, threads: usize) {
        if self.ranks.capacity() < self.len {
            // Its pages are then first touched side by side.
            self.ranks = Vec::new();
            self.ranks = vec![0; self.len + self.len / 8];
        }
        self.ranks.resize(self.len, 0);
        let mut rest = &mut self.ranks[..];
        let rank_block = |&(start, count): &(usize, usize), ranks: &mut &mut [u128]| {
            let (bytes, mut offset) = (self.shelf.onward(start), 0);
            for own in ranks.split_off_mut(..count).unwrap_or_default() {
                *own = rank(Entry::key_at(&bytes[offset..]), 0, start + offset);
                offset += Entry::at(&bytes[offset..]).0.len();
            }
        };
        let shares = self.blocks.chunks(self.blocks.len().div_ceil(threads.max(1)).max(1));
        let tasks = shares.map_while(|blocks| {
            Some((blocks, rest.split_off_mut(..blocks.iter().map(|block| block.1).sum())?))
        });
        share_out(threads, tasks, |tasks| {
            tasks.for_each(|(blocks, mut ranks)| {
                blocks.iter().for_each(|block| rank_block(block, &mut ranks))
            });
        });
    }
}

/// Does `work` on both parts side by side, each with its share of the threads.
fn in_halves(parts: [&mut [u128]; 2], threads: usize, work: impl Fn(&mut [u128], usize) + Sync) {
    let tasks = parts.into_iter().zip([threads / 2, threads - threads / 2]);
    share_out(2, tasks, |tasks| tasks.for_each(|(part, threads)| work(part, threads)));
}

fn sort_ranks(ranks: &mut [u128], threads: usize) {
    if threads < 2 || ranks.len() < 2 * SHARE || ranks.is_sorted() {
        return ranks.sort_unstable();
    }
    let (low, _, high) = ranks.select_nth_unstable(ranks.len() / threads * (threads / 2));
    in_halves([low, high], threads, sort_ranks);
}

fn break_ties(ranks: &mut [u128], shelf: &Shelf, threads: usize) {
    let middle = ranks.len() / threads.max(1) * (threads / 2);
    if middle >= SHARE
        && let Some(further) = ranks[middle..].windows(2).position(|pair| !is_tie(&pair[0], &pair[1]))
    {
        let (low, high) = ranks.split_at_mut(middle + further + 1);
        return in_halves([low, high], threads, |part, threads| break_ties(part, shelf, threads));
    }
    let mut open = Vec::new();
    for tied in ranks.chunk_by_mut(is_tie).filter(|tied| tied.len() > 1) {
        open.push((tied, WINDOW));
        while let Some((tied, depth)) = open.pop() {
            for own in tied.iter_mut() {
                *own = rank(Entry::key_at(shelf.onward(place(*own))), depth, place(*own));
            }
            sort_ranks(tied, threads);
            open.extend(
                tied.chunk_by_mut(is_tie).filter(|tied| tied.len() > 1).map(|tied| (tied, depth + WINDOW)),
            );
        }
    }
}
