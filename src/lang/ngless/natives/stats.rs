//! Figures about reads and alignments, which passes gather along the way.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use bstr::ByteSlice;

use super::hits::in_its_form;
use super::profile::{self, Profile};
use crate::diagnostic::{Error, Result};
use crate::format::fastq;
use crate::format::hit::Hit;
use crate::ir::{State, natives};
use crate::simd::{Padded, reads, vectorized};

natives! {
    /// Takes the read of this record's number into the figures.
    MEASURE_READ: Tally measure_read(stats: &mut ReadStats, bases: Padded, qualities: Padded, number: usize);
    /// Counts a read as seen (0), as mapped (1), and as mapped to one reference (2).
    MEASURE_MAPPING: Tally measure_mapping(counters: &mut Counters, read: &[u8]);
    /// Adds one to a counter.
    COUNT_ONE: Tally count_one(counters: &mut Counters, index: usize);
    /// Adds to the first counter.
    COUNT_MANY: Tally count_many(counters: &mut Counters, amount: usize);
    /// Remembers the first mates whose names differ.
    COMPARE_NAMES: Tally compare_names(odd: &mut OddMates, first: &[u8], second: &[u8]);
}

/// Quality is followed up to this position; longer reads' lengths are rounded down to a multiple of it.
const POSITIONS: usize = 1024;
/// So many qualities fit a narrow sum.
const RECENT: usize = 512;

/// What is wanted of the reads of one pass.
#[derive(Clone, Copy, Default)]
pub struct Scope {
    pub offset: u8,
    pub surveys_all: bool,
    pub has_profile: bool,
}

/// Lengths are counted for every read. The rest is *surveyed*, in reads that each stand for some number of them.
#[derive(Clone, Default)]
pub struct ReadStats {
    scope: Scope,
    /// How many reads have each length below `POSITIONS`.
    short_lengths: Vec<u64>,
    long: LongReads,
    /// Of the surveyed bases: all, G and C, A and T, and those that reach Q20 and Q30.
    pub surveyed: u64,
    pub gc: u64,
    pub at: u64,
    pub q20: u64,
    pub q30: u64,
    /// For each position, the sum of the surveyed qualities, and their number.
    sums: Vec<(i64, i64)>,
    recent: Recent,
    pub profile: Profile,
}

#[derive(Clone, Default)]
struct LongReads {
    lengths: BTreeMap<usize, u64>,
    bases: u64,
    shortest: Option<usize>,
    longest: usize,
}

/// The latest surveyed reads, which have one weight and are not in the sums yet.
#[derive(Clone, Default)]
struct Recent {
    weight: u64,
    lengths: Vec<u16>,
    /// For each position, of the quality bytes.
    sums: Vec<u16>,
}

/// All of the first 32,768 records are surveyed, and then ever fewer, down to one in 128.
#[inline(always)]
fn survey_stride(number: usize) -> usize {
    1 << (number.saturating_sub(1) >> 14 | 1).ilog2().min(7)
}

#[inline(always)]
fn measure_read(stats: &mut ReadStats, bases: Padded, qualities: Padded, number: usize) {
    match stats.short_lengths.get_mut(bases.text.len()) {
        Some(count) => *count += 1,
        None => stats.long.add(bases.text.len()),
    }
    let stride = if stats.scope.surveys_all { 1 } else { survey_stride(number) };
    if profile::is_picked(number, stride) {
        stats.survey(bases, qualities, number, stride as u64);
    }
}

impl LongReads {
    #[inline(never)]
    fn add(&mut self, len: usize) {
        *self.lengths.entry(len - len % POSITIONS).or_default() += 1;
        self.bases += len as u64;
        (self.shortest, self.longest) =
            (Some(self.shortest.map_or(len, |old| old.min(len))), self.longest.max(len));
    }
}

fn add_each(totals: &mut Vec<u64>, more: impl ExactSizeIterator<Item = u64>) {
    totals.resize(totals.len().max(more.len()), 0);
    totals.iter_mut().zip(more).for_each(|(total, more)| *total += more);
}

impl ReadStats {
    pub fn new(scope: Scope) -> ReadStats {
        ReadStats { scope, short_lengths: vec![0; POSITIONS], ..ReadStats::default() }
    }

    #[inline(never)]
    fn survey(&mut self, bases: Padded, qualities: Padded, number: usize, weight: u64) {
        if self.recent.weight != weight || self.recent.lengths.len() == RECENT {
            self.add_recent();
            self.recent.weight = weight;
            self.recent.sums.resize(POSITIONS, 0);
        }
        let (len, offset) = (bases.text.len(), self.scope.offset);
        self.recent.lengths.push(len.min(POSITIONS) as u16);
        let (marks, sums) = ([offset + 20, offset + 30], &mut self.recent.sums);
        let [gc, at, q20, q30] = vectorized!(|lanes| reads::survey(lanes, bases, qualities, marks, sums));
        self.surveyed += weight * len as u64;
        (self.gc, self.at) = (self.gc + weight * gc, self.at + weight * at);
        (self.q20, self.q30) = (self.q20 + weight * q20, self.q30 + weight * q30);
        // Whatever is profiled is also surveyed.
        if let weight @ 1.. = profile::weight(number)
            && self.scope.has_profile
        {
            self.profile.take(bases.text, qualities.text, offset, weight as u64);
        }
    }

    fn add_recent(&mut self) {
        let Recent { weight, lengths, sums } = &mut self.recent;
        let (mut ended, mut reaching, mut longest) = ([0u16; POSITIONS + 1], lengths.len() as i64, 0);
        for len in lengths.drain(..).map(usize::from) {
            ended[len] += 1;
            longest = longest.max(len);
        }
        self.sums.resize(self.sums.len().max(longest), (0, 0));
        for (position, (sum, count)) in self.sums[..longest].iter_mut().enumerate() {
            reaching -= i64::from(ended[position]);
            let bytes = i64::from(std::mem::take(&mut sums[position]));
            *sum += *weight as i64 * (bytes - reaching * i64::from(self.scope.offset));
            *count += *weight as i64 * reaching;
        }
    }

    pub fn add(&mut self, mut other: ReadStats) {
        other.add_recent();
        self.surveyed += other.surveyed;
        (self.gc, self.at) = (self.gc + other.gc, self.at + other.at);
        (self.q20, self.q30) = (self.q20 + other.q20, self.q30 + other.q30);
        add_each(&mut self.short_lengths, other.short_lengths.into_iter());
        self.sums.resize(self.sums.len().max(other.sums.len()), (0, 0));
        self.sums.iter_mut().zip(other.sums).for_each(|(own, more)| *own = (own.0 + more.0, own.1 + more.1));
        self.profile.add(&other.profile);
        let (own, LongReads { lengths, bases, shortest, longest }) = (&mut self.long, other.long);
        lengths.into_iter().for_each(|(len, count)| *own.lengths.entry(len).or_default() += count);
        (own.bases, own.longest) = (own.bases + bases, own.longest.max(longest));
        own.shortest = own.shortest.into_iter().chain(shortest).min();
    }

    fn short_lengths(&self) -> impl DoubleEndedIterator<Item = (usize, u64)> {
        self.short_lengths.iter().copied().enumerate().filter(|&(_, count)| count > 0)
    }

    /// Each length, and how many reads have it.
    pub fn lengths(&self) -> impl Iterator<Item = (usize, u64)> {
        self.short_lengths().chain(self.long.lengths.clone())
    }

    pub fn reads(&self) -> u64 {
        self.lengths().map(|(_, count)| count).sum()
    }

    pub fn bases(&self) -> u64 {
        self.long.bases + self.short_lengths().map(|(len, count)| len as u64 * count).sum::<u64>()
    }

    pub fn shortest(&self) -> Option<usize> {
        self.short_lengths().next().map(|(len, _)| len).or(self.long.shortest)
    }

    pub fn longest(&self) -> usize {
        self.short_lengths().next_back().map_or(0, |(len, _)| len).max(self.long.longest)
    }

    /// Of figures that have only been added to.
    pub fn mean_qualities(&self) -> impl Iterator<Item = f64> {
        self.sums.iter().map(|&(sum, count)| sum as f64 / count as f64)
    }
}

impl State for ReadStats {
    type Parcel = ();

    fn fork(&self) -> ReadStats {
        ReadStats::new(self.scope)
    }

    fn merge(&mut self, fork: ReadStats) {
        self.add(fork);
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

fn count_many(counters: &mut Counters, amount: usize) {
    add_each(&mut counters.0, [amount as u64].into_iter());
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
    if odd.0.is_none() && first != second && fastq::shared_name(first, second).is_none() {
        odd.0 = Some([first, second].map(|header| fastq::name(&header[1..]).to_str_lossy().into_owned()));
    }
}

/// All reads, those that are mapped, and those mapped to one reference.
pub fn mapping_counts(counters: &OnceLock<Counters>) -> Result<[u64; 3]> {
    let counters = counters.get().ok_or_else(|| Error::run("internal error: a mapping was not measured"))?;
    Ok([0, 1, 2].map(|index| counters.get(index)))
}
