//! Figures about reads and alignments, which passes gather along the way.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use bstr::ByteSlice;

use super::hits::in_its_form;
use crate::diagnostic::{Error, Result};
use crate::format::fastq;
use crate::format::hit::Hit;
use crate::ir::{State, natives};
use crate::simd::{Padded, reads, vectorized};

natives! {
    /// Takes a read into the figures.
    MEASURE_READ: Tally measure_read(stats: &mut ReadStats, bases: Padded, qualities: Padded, offset: i64);
    /// Counts a read as seen (0), as mapped (1), and as mapped to one reference (2).
    MEASURE_MAPPING: Tally measure_mapping(counters: &mut Counters, read: &[u8]);
    /// Adds one to a counter.
    COUNT_ONE: Tally count_one(counters: &mut Counters, index: usize);
    /// Remembers the first mates whose names differ.
    COMPARE_NAMES: Tally compare_names(odd: &mut OddMates, first: &[u8], second: &[u8]);
}

/// Quality is followed up to this position; longer reads' lengths are rounded down to a multiple of it.
const POSITIONS: usize = 1024;
/// So many qualities fit a narrow sum.
const RECENT: u64 = 512;

#[derive(Clone, Default)]
pub struct ReadStats {
    pub reads: u64,
    pub bases: u64,
    pub gc: u64,
    pub at: u64,
    pub q20: u64,
    pub q30: u64,
    shortest: Option<usize>,
    pub longest: usize,
    /// How many reads have each length up to `POSITIONS`, and beyond.
    short_lengths: Vec<u64>,
    long_lengths: BTreeMap<usize, u64>,
    /// For each position, the sum of the quality bytes: the latest, and all before them.
    recent_sums: Vec<u16>,
    sums: Vec<u64>,
    /// The sum of the offsets in `sums`, kept apart so that the loop for each read only adds.
    offsets: Vec<u64>,
    offset: u64,
}

fn measure_read(stats: &mut ReadStats, bases: Padded, qualities: Padded, offset: i64) {
    if stats.reads.is_multiple_of(RECENT) {
        stats.add_recent();
        stats.offset = offset as u64;
    }
    let len = bases.text.len();
    (stats.reads, stats.bases) = (stats.reads + 1, stats.bases + len as u64);
    (stats.shortest, stats.longest) =
        (Some(stats.shortest.map_or(len, |old| old.min(len))), stats.longest.max(len));
    match stats.short_lengths.get_mut(len) {
        Some(count) => *count += 1,
        None => *stats.long_lengths.entry(len - len % POSITIONS).or_default() += 1,
    }
    let marks = [offset as u8 + 20, offset as u8 + 30];
    let [gc, at, q20, q30] =
        vectorized!(|lanes| reads::survey(lanes, bases, qualities, marks, &mut stats.recent_sums));
    (stats.gc, stats.at, stats.q20, stats.q30) =
        (stats.gc + gc, stats.at + at, stats.q20 + q20, stats.q30 + q30);
}

fn add_each(totals: &mut Vec<u64>, more: impl ExactSizeIterator<Item = u64>) {
    totals.resize(totals.len().max(more.len()), 0);
    totals.iter_mut().zip(more).for_each(|(total, more)| *total += more);
}

impl ReadStats {
    fn add_recent(&mut self) {
        add_each(&mut self.sums, self.recent_sums.iter_mut().map(|sum| std::mem::take(sum).into()));
        self.recent_sums.resize(POSITIONS, 0);
        self.short_lengths.resize(POSITIONS, 0);
    }

    /// Takes in the figures of one machine's pass, in which all reads had one offset.
    pub fn add(&mut self, mut other: ReadStats) {
        other.add_recent();
        if other.offsets.is_empty() {
            other.offsets = other.reaching().iter().map(|reads| reads * other.offset).collect();
        }
        self.reads += other.reads;
        self.bases += other.bases;
        (self.gc, self.at) = (self.gc + other.gc, self.at + other.at);
        (self.q20, self.q30) = (self.q20 + other.q20, self.q30 + other.q30);
        self.shortest = self.shortest.into_iter().chain(other.shortest).min();
        self.longest = self.longest.max(other.longest);
        add_each(&mut self.short_lengths, other.short_lengths.into_iter());
        add_each(&mut self.sums, other.sums.into_iter());
        add_each(&mut self.offsets, other.offsets.into_iter());
        other
            .long_lengths
            .into_iter()
            .for_each(|(len, count)| *self.long_lengths.entry(len).or_default() += count);
    }

    pub fn shortest(&self) -> Option<usize> {
        self.shortest
    }

    /// For each position, how many reads reach it.
    fn reaching(&self) -> Vec<u64> {
        let left = self.short_lengths.iter().scan(self.reads, |left, ended| {
            *left -= ended;
            Some(*left)
        });
        left.take_while(|&left| left > 0).collect()
    }

    pub fn mean_qualities(&self) -> Vec<f64> {
        let sums = self.sums.iter().zip(&self.offsets).map(|(&sum, &offsets)| sum as f64 - offsets as f64);
        sums.zip(self.reaching()).map(|(sum, reads)| sum / reads as f64).collect()
    }

    /// Each length, and how many reads have it.
    pub fn lengths(&self) -> impl Iterator<Item = (usize, u64)> {
        let short = self.short_lengths.iter().copied().enumerate().filter(|&(_, count)| count > 0);
        short.chain(self.long_lengths.clone())
    }
}

impl State for ReadStats {
    type Parcel = ();

    fn fork(&self) -> ReadStats {
        ReadStats::default()
    }

    fn merge(&mut self, fork: ReadStats) {
        let mut total = ReadStats::default();
        total.add(std::mem::take(self));
        total.add(fork);
        *self = total;
    }
}

#[derive(Clone, Default)]
pub struct Counters(Vec<u64>);

impl Counters {
    pub fn get(&self, index: usize) -> u64 {
        self.0.get(index).copied().unwrap_or(0)
    }

    pub fn add(&mut self, other: &Counters) {
        add_each(&mut self.0, other.0.iter().copied());
    }
}

impl State for Counters {
    type Parcel = ();

    fn fork(&self) -> Counters {
        Counters::default()
    }

    fn merge(&mut self, fork: Counters) {
        self.add(&fork);
    }
}

#[inline]
fn count_one(counters: &mut Counters, index: usize) {
    if index >= counters.0.len() {
        counters.0.resize(index + 1, 0);
    }
    counters.0[index] += 1;
}

fn measure_mapping(counters: &mut Counters, read: &[u8]) {
    in_its_form!(read, measure_hits(counters, read))
}

fn measure_hits<'a, H: Hit<'a>>(counters: &mut Counters, read: &'a [u8]) {
    let (mut is_mapped, mut is_unique, mut reference) = (false, true, None);
    for line in H::all_in(read) {
        is_mapped |= line.is_mapped();
        is_unique &= *reference.get_or_insert(line.reference().text) == line.reference().text;
    }
    (0..=usize::from(is_mapped) + usize::from(is_mapped && is_unique))
        .for_each(|index| count_one(counters, index));
}

/// The names of the first mates that do not belong together.
#[derive(Default)]
pub struct OddMates(pub Option<[String; 2]>);

impl State for OddMates {
    type Parcel = [String; 2];

    fn fork(&self) -> OddMates {
        OddMates::default()
    }

    fn drain(&mut self) -> Option<Self::Parcel> {
        self.0.take()
    }

    fn absorb(&mut self, parcel: Self::Parcel) -> crate::diagnostic::Result<()> {
        self.0 = self.0.take().or(Some(parcel));
        Ok(())
    }
}

fn compare_names(odd: &mut OddMates, first: &[u8], second: &[u8]) {
    if odd.0.is_none() && first != second && fastq::stem(first) != fastq::stem(second) {
        odd.0 = Some([first, second].map(|header| fastq::name(&header[1..]).to_str_lossy().into_owned()));
    }
}

/// All reads, those that are mapped, and those mapped to one reference.
pub fn mapping_counts(counters: &OnceLock<Counters>) -> Result<[u64; 3]> {
    let counters = counters.get().ok_or_else(|| Error::run("internal error: a mapping was not measured"))?;
    Ok([0, 1, 2].map(|index| counters.get(index)))
}
