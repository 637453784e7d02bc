//! The finer figures of the report. Each is taken from a sample of the reads that is the same on any number of threads.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hasher};
use std::sync::LazyLock;

use foldhash::HashMap;

use super::adapter::code_of;
use super::overlap;
use crate::ir::{State, natives};
use crate::simd::{reads, vectorized};

natives! {
    /// Takes the read or the pair of this number into the figures of its library.
    NOTE_FRAGMENT: Tally note_fragment(library: &mut Library, first: &[u8], second: &[u8], number: usize);
}

const POSITIONS: usize = 1024;
const QUALITIES: usize = 64;

/// How the adapters of each family start.
pub const FAMILIES: [(&str, &str); 5] = [
    ("TruSeq", "AGATCGGAAGAG"),
    ("Nextera", "CTGTCTCTTATA"),
    ("Small RNA", "TGGAATTCTCGG"),
    ("MGI", "AAGTCGGAGGCC"),
    ("Poly-G", "GGGGGGGGGGGG"),
];

/// For how many records that of this number stands; 0 for most. All of the first 2,048 count, and then ever fewer:
/// one in 128 from 131,072 on, and one in 1,024 from four million.
#[inline(always)]
pub fn weight(number: usize) -> usize {
    let doublings = (number.saturating_sub(1) >> 10 | 1).ilog2();
    let stride = 1 << doublings.min(doublings.saturating_sub(2).clamp(7, 10));
    if is_picked(number, stride) { stride } else { 0 }
}

/// Picks one of every `stride` records, a power of two; and that one for any shorter stride too. Its place among them
/// keeps changing, or interleaved reads would show only one mate.
#[inline(always)]
pub fn is_picked(number: usize, stride: usize) -> bool {
    let index = number.wrapping_sub(1);
    (index ^ index >> 7 ^ index >> 10) & (stride - 1) == 0
}

const DIGEST_BITS: u32 = 14;

struct Tables {
    /// Each base's place in ACGTN.
    places: [u8; 256],
    /// The `words` that the families start with.
    starts: [u64; FAMILIES.len()],
    /// By the `digest` of a word.
    may_be_start: Box<[bool; 1 << DIGEST_BITS]>,
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let places = std::array::from_fn(|base| code_of(base as u8).ilog2() as u8);
    let starts = FAMILIES.map(|(_, start)| words(start.as_bytes(), &places).last().unwrap_or(0));
    let mut may_be_start: Box<[bool; _]> = bytemuck::zeroed_box();
    starts.iter().for_each(|&start| may_be_start[digest(start)] = true);
    Tables { places, starts, may_be_start }
});

/// Only the last twelve bases of `word` count.
#[inline(always)]
fn digest(word: u64) -> usize {
    (word.wrapping_mul(0x9_e377_9b97 << 28) >> (64 - DIGEST_BITS)) as usize
}

/// For each of `bases`, the last twelve up to it, at three bits each.
fn words(bases: &[u8], places: &[u8; 256]) -> impl Iterator<Item = u64> {
    bases.iter().scan(u64::MAX, |word, &base| {
        *word = (*word << 3 | u64::from(places[usize::from(base)])) % (1 << 36);
        Some(*word)
    })
}

#[derive(Clone, Default)]
pub struct Profile {
    positions: Vec<Position>,
    reads: u64,
    /// How many reads have each percentage of G and C.
    pub gc: BTreeMap<u8, u64>,
}

#[derive(Clone)]
struct Position {
    /// A, C, G, T, and all else.
    bases: [u64; 5],
    qualities: [u64; QUALITIES],
    /// For each family, the reads in which it starts here.
    adapters: [u64; FAMILIES.len()],
}

impl Profile {
    fn reach(&mut self, len: usize) {
        let nothing = Position { bases: [0; _], qualities: [0; _], adapters: [0; _] };
        if len > self.positions.len() {
            self.positions.resize(len, nothing);
        }
    }

    /// Takes a read into the figures, so many times.
    pub fn take(&mut self, bases: &[u8], qualities: &[u8], offset: u8, weight: u64) {
        let [strong, weak] =
            [b"GC", b"AT"].map(|letters| vectorized!(|lanes| reads::count_letters(lanes, bases, letters)));
        if let Some(percent) = (200 * strong + strong + weak).checked_div(2 * (strong + weak)) {
            *self.gc.entry(percent as u8).or_default() += weight;
        }
        let (bases, Tables { places, starts, may_be_start }) =
            (&bases[..bases.len().min(POSITIONS)], &*TABLES);
        self.reach(bases.len());
        self.reads += weight;
        let (mut word, mut may_have_adapter) = (u64::MAX, false);
        for ((at, &base), quality) in self.positions.iter_mut().zip(bases).zip(qualities) {
            let place = places[usize::from(base)];
            at.bases[usize::from(place)] += weight;
            at.qualities[usize::from(quality.saturating_sub(offset)).min(QUALITIES - 1)] += weight;
            word = word << 3 | u64::from(place);
            may_have_adapter |= may_be_start[digest(word)];
        }
        for (family, &start) in starts.iter().enumerate().filter(|_| may_have_adapter) {
            if let Some(end) = words(bases, places).position(|word| word == start) {
                self.positions[end - 11].adapters[family] += weight;
            }
        }
    }

    pub fn add(&mut self, other: &Profile) {
        self.reach(other.positions.len());
        self.reads += other.reads;
        other.gc.iter().for_each(|(&percent, reads)| *self.gc.entry(percent).or_default() += reads);
        for (own, other) in self.positions.iter_mut().zip(&other.positions) {
            let totals = own.bases.iter_mut().chain(&mut own.qualities).chain(&mut own.adapters);
            let more = other.bases.iter().chain(&other.qualities).chain(&other.adapters);
            totals.zip(more).for_each(|(total, more)| *total += more);
        }
    }

    /// At each position, the share of the base of this place in ACGTN.
    pub fn content(&self, base: usize) -> impl Iterator<Item = f64> {
        self.positions.iter().map(move |at| at.bases[base] as f64 / at.bases.iter().sum::<u64>() as f64)
    }

    /// At each position, the quality that so many `percent` of the reads do not pass.
    pub fn percentile(&self, percent: u64) -> impl Iterator<Item = usize> {
        self.positions.iter().map(move |at| {
            let (wanted, mut seen) = (at.bases.iter().sum::<u64>() * percent, 0);
            let is_reached = |count: &u64| {
                seen += 100 * count;
                seen >= wanted
            };
            at.qualities.iter().position(is_reached).unwrap_or(0)
        })
    }

    /// At each position, the share of reads in which an adapter of `family` has started.
    pub fn adapters(&self, family: usize) -> impl Iterator<Item = f64> {
        self.positions.iter().scan(0, move |seen, at| {
            *seen += at.adapters[family];
            Some(*seen as f64 / self.reads as f64)
        })
    }
}

/// What the input says of the molecules that were sequenced.
#[derive(Default)]
pub struct Library {
    /// The copies of each sequence whose hash starts with `rarity` zeros. That rises whenever they grow too many, so
    /// all the copies of a sequence are counted, or none.
    copies: HashMap<u64, u64>,
    rarity: u32,
    records: u64,
    /// How many pairs overlap with each size of insert, and how many do not.
    pub inserts: BTreeMap<usize, u64>,
    pub apart: u64,
    room: Vec<u8>,
}

impl Library {
    #[inline(always)]
    fn count(&mut self, hash: u64, copies: u64) {
        if hash.leading_zeros() >= self.rarity {
            match self.copies.get_mut(&hash) {
                Some(known) => *known += copies,
                None => self.insert(hash, copies),
            }
        }
    }

    #[inline(never)]
    fn insert(&mut self, hash: u64, copies: u64) {
        const MOST_SEQUENCES: usize = 50_000;
        self.copies.insert(hash, copies);
        while self.copies.len() > MOST_SEQUENCES {
            self.keep_only(self.rarity + 1);
        }
    }

    #[cold]
    fn keep_only(&mut self, rarity: u32) {
        self.rarity = rarity;
        let kept: Vec<_> = self.copies.drain().filter(|(hash, _)| hash.leading_zeros() >= rarity).collect();
        self.copies.extend(kept);
    }

    pub fn add(&mut self, other: &Library) {
        if other.rarity > self.rarity {
            self.keep_only(other.rarity);
        }
        other.copies.iter().for_each(|(&hash, &copies)| self.count(hash, copies));
        other.inserts.iter().for_each(|(&size, pairs)| *self.inserts.entry(size).or_default() += pairs);
        (self.apart, self.records) = (self.apart + other.apart, self.records + other.records);
    }

    /// The share of records that repeat an earlier one; NaN if there are none.
    ///
    /// Within the sample, a few sequences of very many copies would be missed or overrated. The number of different
    /// sequences is free of that, but is too coarse for a low rate.
    pub fn duplication(&self) -> f64 {
        const ERROR: f64 = 0.02;
        let in_sample = 1.0 - self.copies.len() as f64 / self.copies.values().sum::<u64>() as f64;
        let in_all = 1.0 - self.sequences(|_| true) as f64 / self.records as f64;
        if (in_all - in_sample).abs() > ERROR { in_all.max(0.0) } else { in_sample }
    }

    /// The commonest size, within the commonest stretch of eleven: one size alone would follow the sample's noise.
    ///
    /// Only short inserts overlap, so where few do, theirs is not the library's.
    pub fn insert_peak(&self) -> Option<usize> {
        const FEWEST_PAIRS: u64 = 100;
        let overlapping: u64 = self.inserts.values().sum();
        if overlapping < FEWEST_PAIRS.max(self.apart / 2) {
            return None;
        }
        let near = |size: usize| self.inserts.range(size.saturating_sub(5)..=size + 5);
        let middle =
            self.inserts.keys().max_by_key(|&&size| near(size).map(|(_, pairs)| pairs).sum::<u64>())?;
        near(*middle).max_by_key(|(_, pairs)| **pairs).map(|(&size, _)| size)
    }

    /// About how many different sequences there are with a number of copies that `counts` picks.
    pub fn sequences(&self, counts: impl Fn(u64) -> bool) -> u64 {
        (self.copies.values().filter(|&&copies| counts(copies)).count() as u64) << self.rarity
    }
}

impl State for Library {
    type Parcel = ();

    fn fork(&self) -> Library {
        Library::default()
    }

    fn merge(&mut self, fork: Library) {
        self.add(&fork);
    }
}

#[inline(always)]
fn note_fragment(library: &mut Library, first: &[u8], second: &[u8], number: usize) {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    hasher.write(first);
    if !second.is_empty() {
        hasher.write(second);
    }
    let (hash, weight) = (hasher.finish(), weight(number));
    library.records += 1;
    library.count(hash, 1);
    if weight > 0 && !second.is_empty() {
        match overlap::insert_size(&mut library.room, first, second) {
            Some(size) => *library.inserts.entry(size).or_default() += weight as u64,
            None => library.apart += weight as u64,
        }
    }
}
