//! The finer figures of the report. Each is taken from a sample of the reads that is the same on any number of threads.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::adapter::code_of;
use super::overlap;
use crate::ir::{State, natives};

natives! {
    /// For how many records that of this number stands; 0 for most.
    WEIGHT: Pure weight(number: usize) -> usize;
    /// Takes a read into the figures, so many times.
    PROFILE_READ: Tally profile_read(profile: &mut Profile, bases: &[u8], qualities: &[u8], offset: i64, weight: usize);
    /// Takes a read, or a pair with its weight, into the figures of its library.
    NOTE_FRAGMENT: Tally note_fragment(library: &mut Library, first: &[u8], second: &[u8], weight: usize);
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

/// All of the first 2,048 records count, and then ever fewer, down to one in 64.
fn weight(number: usize) -> usize {
    let stride = number.div_ceil(2048).next_power_of_two().min(64);
    if number & (stride - 1) == 0 { stride } else { 0 }
}

#[derive(Clone, Default)]
pub struct Profile {
    positions: Vec<Position>,
    reads: u64,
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

    pub fn add(&mut self, other: &Profile) {
        self.reach(other.positions.len());
        self.reads += other.reads;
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

impl State for Profile {
    type Parcel = ();

    fn fork(&self) -> Profile {
        Profile::default()
    }

    fn merge(&mut self, fork: Profile) {
        self.add(&fork);
    }
}

fn profile_read(profile: &mut Profile, bases: &[u8], qualities: &[u8], offset: i64, weight: usize) {
    static FINDERS: LazyLock<[Finder; FAMILIES.len()]> =
        LazyLock::new(|| FAMILIES.map(|(_, start)| Finder::new(start)));
    static PLACES: LazyLock<[u8; 256]> =
        LazyLock::new(|| std::array::from_fn(|base| code_of(base as u8).ilog2() as u8));
    let (bases, weight, places) = (&bases[..bases.len().min(POSITIONS)], weight as u64, &*PLACES);
    profile.reach(bases.len());
    profile.reads += weight;
    for ((at, &base), quality) in profile.positions.iter_mut().zip(bases).zip(qualities) {
        at.bases[usize::from(places[usize::from(base)])] += weight;
        at.qualities[usize::from(quality.saturating_sub(offset as u8)).min(QUALITIES - 1)] += weight;
    }
    for (family, finder) in FINDERS.iter().enumerate() {
        if let Some(start) = finder.find(bases) {
            profile.positions[start].adapters[family] += weight;
        }
    }
}

/// What the input says of the molecules that were sequenced.
#[derive(Default)]
pub struct Library {
    /// The copies of each sequence whose hash starts with `rarity` zeros. That rises whenever they grow too many, so
    /// all the copies of a sequence are counted, or none.
    copies: foldhash::HashMap<u64, u64>,
    rarity: u32,
    records: u64,
    /// How many pairs overlap with each size of insert, and how many do not.
    pub inserts: BTreeMap<usize, u64>,
    pub apart: u64,
    room: Vec<u8>,
}

impl Library {
    #[inline]
    fn count(&mut self, hash: u64, copies: u64) {
        const MOST_SEQUENCES: usize = 50_000;
        if hash.leading_zeros() >= self.rarity {
            *self.copies.entry(hash).or_default() += copies;
            while self.copies.len() > MOST_SEQUENCES {
                self.thin(self.rarity + 1);
            }
        }
    }

    fn thin(&mut self, rarity: u32) {
        self.rarity = self.rarity.max(rarity);
        self.copies.retain(|hash, _| hash.leading_zeros() >= rarity);
    }

    pub fn add(&mut self, other: &Library) {
        self.thin(other.rarity);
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
    pub fn insert_peak(&self) -> Option<usize> {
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

fn note_fragment(library: &mut Library, first: &[u8], second: &[u8], weight: usize) {
    library.records += 1;
    library.count(foldhash::quality::FixedState::default().hash_one((first, second)), 1);
    if weight > 0 && !second.is_empty() {
        match overlap::insert_size(&mut library.room, first, second) {
            Some(size) => *library.inserts.entry(size).or_default() += weight as u64,
            None => library.apart += weight as u64,
        }
    }
}
