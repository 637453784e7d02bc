//! Which genes have an exon at each place of a genome.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::simd::{Padded, prefetch};
use crate::table::KeyTable;

/// A gene, and the strand of one of its exons.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cover {
    pub gene: u32,
    pub strand: u8,
}

/// An annotation that is being read.
#[derive(Default)]
pub struct Exons {
    names: KeyTable,
    sequences: KeyTable,
    /// For each sequence.
    exons: Vec<Vec<(Range<i64>, Cover)>>,
}

pub struct Genes {
    pub names: KeyTable,
    pub sequences: KeyTable,
    /// For each gene, how many bases lie in some exon of it.
    pub lengths: Vec<i64>,
    pub tracks: Vec<Track>,
}

/// One sequence, cut wherever its covers change.
#[derive(Default)]
pub struct Track {
    /// Where each piece starts, and its covers. The last has none.
    pieces: Vec<(i64, Covers)>,
    crowds: Vec<Box<[Cover]>>,
    /// For each `1 << shift` bases, and once more, how many pieces start before them.
    bins: Vec<u32>,
    shift: u32,
}

/// Most pieces have one, which then costs no second look into memory.
#[derive(Clone, Copy)]
enum Covers {
    None,
    One { gene: u32, strand: u8 },
    Several(u32),
}

impl Exons {
    pub fn add(&mut self, name: &[u8], sequence: &[u8], bases: Range<i64>, strand: u8) {
        let (gene, sequence) = (self.names.intern(name) as u32, self.sequences.intern(sequence));
        self.exons.resize_with(self.sequences.len(), Vec::new);
        self.exons[sequence].push((bases, Cover { gene, strand }));
    }

    pub fn finish(self) -> Genes {
        let mut lengths = vec![0; self.names.len()];
        let tracks = self.exons.iter().map(|exons| Track::new(exons, &mut lengths)).collect();
        Genes { names: self.names, sequences: self.sequences, lengths, tracks }
    }
}

impl Genes {
    /// Its number is that of its track.
    #[inline(always)]
    pub fn sequence(&self, name: Padded) -> Option<usize> {
        self.sequences.find_in(name.text, name.onward)
    }
}

impl Track {
    /// Adds what it covers of each gene to `lengths`.
    fn new(exons: &[(Range<i64>, Cover)], lengths: &mut [i64]) -> Track {
        let mut edges: Vec<(i64, Cover, i32)> = exons
            .iter()
            .flat_map(|(bases, cover)| [(bases.start, *cover, 1), (bases.end, *cover, -1)])
            .collect();
        edges.sort_unstable_by_key(|&(place, _, change)| (place, -change));
        let (mut track, mut open) = (Track::default(), BTreeMap::<Cover, i32>::new());
        let mut covers: Vec<Cover> = Vec::new();
        for together in edges.chunk_by(|a, b| a.0 == b.0) {
            let place = together[0].0;
            for &(_, cover, change) in together {
                *open.entry(cover).or_default() += change;
            }
            open.retain(|_, exons| *exons > 0);
            if open.keys().eq(&covers) {
                continue;
            }
            let start = track.pieces.last().map_or(place, |piece| piece.0);
            for of_gene in covers.chunk_by(|a, b| a.gene == b.gene) {
                let length = &mut lengths[of_gene[0].gene as usize];
                *length = length.saturating_add(place - start);
            }
            covers.clear();
            covers.extend(open.keys());
            let piece = match covers[..] {
                [] => Covers::None,
                [Cover { gene, strand }] => Covers::One { gene, strand },
                _ => {
                    track.crowds.push(covers[..].into());
                    Covers::Several(track.crowds.len() as u32 - 1)
                }
            };
            track.pieces.push((place, piece));
        }
        let end = track.pieces.last().map_or(0, |piece| piece.0);
        track.shift = (end / (track.pieces.len() as i64 + 1) + 1).ilog2();
        let before = |bin: i64| track.pieces.partition_point(|piece| piece.0 < bin << track.shift) as u32;
        track.bins = (0..(end >> track.shift) + 2).map(before).collect();
        track
    }

    #[inline(always)]
    fn bin(&self, place: i64) -> Option<&u32> {
        self.bins.get((place.max(0) >> self.shift) as usize)
    }

    /// Starts the first of the two looks into memory that a visit from `place` takes.
    #[inline(always)]
    pub fn expect_bin(&self, place: i64) {
        prefetch(self.bin(place));
    }

    /// Starts the second.
    #[inline(always)]
    pub fn expect_pieces(&self, place: i64) {
        if let Some(&first) = self.bin(place) {
            prefetch(self.pieces.get((first as usize).saturating_sub(1)));
            prefetch(self.pieces.get(first as usize + 2));
        }
    }

    /// Visits each cover of some of `bases`, perhaps several times.
    #[inline(always)]
    pub fn visit(&self, bases: Range<i64>, mut visit: impl FnMut(Cover)) {
        let Some(&[from, to, ..]) = self.bins.get((bases.start.max(0) >> self.shift) as usize..) else {
            return;
        };
        let (from, to) = (from as usize, to as usize);
        let after = from + self.pieces[from..to].partition_point(|piece| piece.0 <= bases.start);
        for (_, covers) in
            self.pieces[after.saturating_sub(1)..].iter().take_while(|piece| piece.0 < bases.end)
        {
            match *covers {
                Covers::None => {}
                Covers::One { gene, strand } => visit(Cover { gene, strand }),
                Covers::Several(crowd) => self.crowds[crowd as usize].iter().copied().for_each(&mut visit),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_track_finds_what_a_plain_search_does() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..200 {
            let mut stretch = || Some(rng.i64(0..900)).map(|start| start..start + rng.i64(1..90)).unwrap();
            let exons: Vec<_> =
                (0..12).map(|number| (stretch(), Cover { gene: number % 4, strand: b'+' })).collect();
            let mut lengths = [0; 4];
            let track = Track::new(&exons, &mut lengths);
            let of_first = exons.iter().filter(|exon| exon.1.gene == 0).flat_map(|exon| exon.0.clone());
            assert_eq!(lengths[0] as usize, of_first.collect::<BTreeSet<_>>().len());
            for bases in (0..50).map(|_| stretch()) {
                let mut found = BTreeSet::new();
                track.visit(bases.clone(), |cover| found.extend([cover.gene]));
                let met = exons.iter().filter(|(exon, _)| exon.start < bases.end && bases.start < exon.end);
                assert_eq!(found, met.map(|exon| exon.1.gene).collect());
            }
        }
    }
}
