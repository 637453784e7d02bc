//! The finer figures of the report. Each is taken from a sample of the reads that is the same on any number of threads.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hasher};
use std::sync::{LazyLock, OnceLock};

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

/// For how many records that of this number stands; 0 for most. All of the first 2,048 count, and then ever fewer,
/// down to one in 128.
#[inline(always)]
pub fn weight(number: usize) -> usize {
    let stride = 1 << (number.saturating_sub(1) >> 10 | 1).ilog2().min(7);
    if number & (stride - 1) == 0 { stride } else { 0 }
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
        static PLACES: LazyLock<[u8; 256]> =
            LazyLock::new(|| std::array::from_fn(|base| code_of(base as u8).ilog2() as u8));
        // Twelve bases, at three bits each.
        let shifted = |word: u64, place: u8| (word << 3 | u64::from(place)) & ((1 << 36) - 1);
        static STARTS: OnceLock<[u64; FAMILIES.len()]> = OnceLock::new();
        let word_of = |start: &str| start.bytes().map(|base| PLACES[usize::from(base)]).fold(0, shifted);
        let (mut unseen, mut word) =
            (*STARTS.get_or_init(|| FAMILIES.map(|(_, start)| word_of(start))), u64::MAX);
        let [strong, weak] =
            [b"GC", b"AT"].map(|letters| vectorized!(|lanes| reads::count_letters(lanes, bases, letters)));
        if let Some(percent) = (200 * strong + strong + weak).checked_div(2 * (strong + weak)) {
            *self.gc.entry(percent as u8).or_default() += weight;
        }
        let (bases, places) = (&bases[..bases.len().min(POSITIONS)], &*PLACES);
        self.reach(bases.len());
        self.reads += weight;
        for (position, &base) in bases.iter().enumerate() {
            let (at, place) = (&mut self.positions[position], places[usize::from(base)]);
            at.bases[usize::from(place)] += weight;
            at.qualities[usize::from(qualities[position].saturating_sub(offset)).min(QUALITIES - 1)] +=
                weight;
            word = shifted(word, place);
            for (family, start) in unseen.iter_mut().enumerate() {
                if *start == word {
                    self.positions[position - 11].adapters[family] += weight;
                    *start = u64::MAX;
                }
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
    copies: Vec<(u64, u64)>,
    /// The hashes that are not in `copies` yet. They are sorted in, since a look-up for each would miss the cache.
    recent: Vec<u64>,
    rarity: u32,
    records: u64,
    /// How many pairs overlap with each size of insert, and how many do not.
    pub inserts: BTreeMap<usize, u64>,
    pub apart: u64,
    room: Vec<u8>,
}

impl Library {
    /// Takes in `recent`, and what else has been put at the end of `copies`.
    #[inline(never)]
    fn settle(&mut self) {
        const MOST_SEQUENCES: usize = 50_000;
        self.recent.sort_unstable();
        self.copies.extend(self.recent.drain(..).map(|hash| (hash, 1)));
        self.copies.sort_by_key(|&(hash, _)| hash);
        self.copies.dedup_by(|later, first| {
            let is_same = later.0 == first.0;
            first.1 += if is_same { later.1 } else { 0 };
            is_same
        });
        if let Some(&(too_many, _)) = self.copies.get(MOST_SEQUENCES) {
            self.rarity = self.rarity.max(too_many.leading_zeros() + 1);
        }
        let kept = self.copies.partition_point(|(hash, _)| hash.leading_zeros() >= self.rarity);
        self.copies.truncate(kept);
    }

    /// Its own figures are complete after this.
    pub fn add(&mut self, other: &Library) {
        self.rarity = self.rarity.max(other.rarity);
        self.copies.extend_from_slice(&other.copies);
        self.recent.extend_from_slice(&other.recent);
        self.settle();
        other.inserts.iter().for_each(|(&size, pairs)| *self.inserts.entry(size).or_default() += pairs);
        (self.apart, self.records) = (self.apart + other.apart, self.records + other.records);
    }

    /// The share of records that repeat an earlier one; NaN if there are none.
    ///
    /// Within the sample, a few sequences of very many copies would be missed or overrated. The number of different
    /// sequences is free of that, but is too coarse for a low rate.
    pub fn duplication(&self) -> f64 {
        const ERROR: f64 = 0.02;
        let in_sample =
            1.0 - self.copies.len() as f64 / self.copies.iter().map(|(_, copies)| copies).sum::<u64>() as f64;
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
        (self.copies.iter().filter(|&&(_, copies)| counts(copies)).count() as u64) << self.rarity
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

fn note_fragment(library: &mut Library, first: &[u8], second: &[u8], number: usize) {
    const RECENT: usize = 1 << 15;
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    hasher.write(first);
    if !second.is_empty() {
        hasher.write(second);
    }
    let (hash, weight) = (hasher.finish(), weight(number));
    library.records += 1;
    if hash.leading_zeros() >= library.rarity {
        library.recent.push(hash);
        if library.recent.len() == RECENT {
            library.settle();
        }
    }
    if weight > 0 && !second.is_empty() {
        match overlap::insert_size(&mut library.room, first, second) {
            Some(size) => *library.inserts.entry(size).or_default() += weight as u64,
            None => library.apart += weight as u64,
        }
    }
}
