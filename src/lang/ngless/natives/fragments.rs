//! The counting of fragments for genes, by the rules that featureCounts is seen to follow.
//!
//! Workers reduce each line to the genes that it touches, and count singles and mates that are neighbours. Other mates
//! meet by their key, in input order, so a file needs no sorting, and only those lines are held whose mates are to come.

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::genes::Genes;
use super::hits::in_its_form;
use crate::diagnostic::Result;
use crate::format::hit::{Hit, PAIRED, REVERSE, SECOND_MATE};
use crate::ir::{State, natives};
use crate::simd::prefetch;

natives! {
    /// Counts each fragment that a read's lines complete.
    COUNT_FRAGMENTS: Tally count_fragments(fragments: &mut Fragments, read: &[u8]);
}

/// What may become of a fragment.
pub const FATES: [&str; 6] =
    ["assigned", "unmapped", "multi-mapping", "low mapping quality", "no gene", "several genes"];

#[derive(Clone, Copy)]
pub struct Rules {
    /// Whether a first mate must lie on its gene's strand, or on the other one.
    pub is_sense: Option<bool>,
    pub least_quality: i64,
}

/// What counts of one line.
#[derive(Default)]
pub struct End {
    genes: SmallVec<[u32; 2]>,
    is_mapped: bool,
    has_rivals: bool,
    is_confident: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Mate {
    None,
    /// It is the next line.
    Next,
    /// It has this key.
    Elsewhere(u64),
}

/// The lines of a chunk whose mates are elsewhere, each with its key.
type Strays = Vec<(u64, End)>;

/// So many lines are looked up together, so that their cache misses overlap.
const BATCH: usize = 64;

/// Aligned bases of the line of this number in the log, whose genes have not been looked up yet.
struct Block {
    line: usize,
    track: usize,
    bases: Range<i64>,
    strand: Option<u8>,
}

pub struct Fragments {
    genes: Arc<Genes>,
    rules: Rules,
    is_worker: bool,
    log: Vec<(Mate, End)>,
    blocks: Vec<Block>,
    strays: Strays,
    waiting: foldhash::HashMap<u64, End>,
    totals: Totals,
}

#[derive(Default)]
pub struct Totals {
    pub counts: Vec<u64>,
    /// In the order of `FATES`.
    pub fates: [u64; 6],
    pub has_known_sequence: bool,
    pub has_unknown_sequence: bool,
}

impl Totals {
    /// A gene that both ends touch beats those that one does.
    #[inline]
    fn add(&mut self, a: &End, b: &End) {
        let mut shared = a.genes.iter().filter(|gene| b.genes.contains(gene));
        let fate = match (shared.next(), shared.next(), &a.genes[..], &b.genes[..]) {
            _ if !a.is_mapped && !b.is_mapped => 1,
            _ if a.has_rivals || b.has_rivals => 2,
            _ if !a.is_confident && !b.is_confident => 3,
            (Some(&gene), None, ..) | (_, _, &[gene], []) | (_, _, [], &[gene]) => {
                self.counts[gene as usize] += 1;
                0
            }
            (_, _, [], []) => 4,
            _ => 5,
        };
        self.fates[fate] += 1;
    }
}

impl Fragments {
    pub fn new(genes: Arc<Genes>, rules: Rules) -> Fragments {
        let totals = Totals { counts: vec![0; genes.names.len()], ..Totals::default() };
        let (log, blocks, strays, waiting) = Default::default();
        Fragments { genes, rules, is_worker: false, log, blocks, strays, waiting, totals }
    }

    /// That of the log's next line, but for its genes.
    #[inline(always)]
    fn end_of<'a>(&mut self, line: &impl Hit<'a>) -> End {
        let Rules { is_sense, least_quality } = self.rules;
        let mut end = End { is_confident: line.mapping_quality() >= least_quality, ..End::default() };
        if !line.is_mapped() {
            return end;
        }
        // Of two faults, a single read is put down to its quality, and a pair to its rivals.
        (end.is_mapped, end.has_rivals) = (true, line.has_rivals() && (end.is_confident || line.has(PAIRED)));
        let Some(track) = self.genes.sequence(line.reference()) else {
            self.totals.has_unknown_sequence = true;
            return end;
        };
        self.totals.has_known_sequence = true;
        let is_forward = line.has(REVERSE) == (line.has(PAIRED) && line.has(SECOND_MATE));
        let strand = is_sense.map(|is_sense| if is_sense == is_forward { b'+' } else { b'-' });
        let mut at = line.position();
        for (length, letter) in line.steps().filter(|&(length, _)| length > 0 && !end.has_rivals) {
            let next = at.saturating_add(length.into());
            match letter {
                b'M' | b'=' | b'X' => {
                    self.genes.tracks[track].expect_bin(at);
                    self.blocks.push(Block { line: self.log.len(), track, bases: at..next, strand });
                }
                b'D' | b'N' => {}
                _ => continue,
            }
            at = next;
        }
        end
    }

    /// Gives the lines in the log their genes, and counts them.
    fn look_up(&mut self) {
        let tracks = &self.genes.tracks;
        self.blocks.iter().for_each(|block| tracks[block.track].expect_pieces(block.bases.start));
        for Block { line, track, bases, strand } in self.blocks.drain(..) {
            let genes = &mut self.log[line].1.genes;
            tracks[track].visit(bases, |cover| {
                if strand.is_none_or(|strand| strand == cover.strand) && !genes.contains(&cover.gene) {
                    genes.push(cover.gene);
                }
            });
        }
        for (_, end) in &self.log {
            prefetch(end.genes.first().and_then(|&gene| self.totals.counts.get(gene as usize)));
        }
        let mut lines = self.log.drain(..);
        while let Some((mate, end)) = lines.next() {
            match mate {
                Mate::None => self.totals.add(&end, &End::default()),
                Mate::Next => self.totals.add(&end, &lines.next().map(|(_, end)| end).unwrap_or_default()),
                Mate::Elsewhere(key) if self.is_worker => self.strays.push((key, end)),
                Mate::Elsewhere(key) => meet(key, end, &mut self.waiting, &mut self.totals),
            }
        }
    }

    /// A line whose mate has not come is a fragment by itself.
    pub fn finish(mut self) -> Totals {
        self.look_up();
        self.waiting.values().for_each(|end| self.totals.add(end, &End::default()));
        self.totals
    }
}

#[inline]
fn meet(key: u64, end: End, waiting: &mut foldhash::HashMap<u64, End>, totals: &mut Totals) {
    match waiting.entry(key) {
        Entry::Occupied(mate) => totals.add(&mate.remove(), &end),
        Entry::Vacant(place) => _ = place.insert(end),
    }
}

impl State for Fragments {
    type Parcel = Strays;

    fn fork(&self) -> Fragments {
        Fragments { is_worker: true, ..Fragments::new(self.genes.clone(), self.rules) }
    }

    fn drain(&mut self) -> Option<Strays> {
        self.look_up();
        let room = Strays::with_capacity(self.strays.len());
        Some(std::mem::replace(&mut self.strays, room))
    }

    fn absorb(&mut self, strays: Strays) -> Result<()> {
        self.look_up();
        strays.into_iter().for_each(|(key, end)| meet(key, end, &mut self.waiting, &mut self.totals));
        Ok(())
    }

    fn merge(&mut self, Fragments { totals: more, .. }: Fragments) {
        let Totals { counts, fates, has_known_sequence, has_unknown_sequence } = &mut self.totals;
        let all = counts.iter_mut().chain(fates).zip(more.counts.iter().chain(&more.fates));
        all.for_each(|(total, more)| *total += more);
        *has_known_sequence |= more.has_known_sequence;
        *has_unknown_sequence |= more.has_unknown_sequence;
    }
}

fn count_fragments(fragments: &mut Fragments, read: &[u8]) {
    in_its_form!(read, count_lines(fragments, read))
}

fn count_lines<'a, H: Hit<'a>>(fragments: &mut Fragments, read: &'a [u8]) {
    let first = fragments.log.len();
    for line in H::all_in(read) {
        let mut mate = if line.has(PAIRED) { Mate::Elsewhere(line.fragment()) } else { Mate::None };
        let end = fragments.end_of(&line);
        if let Some((before @ Mate::Elsewhere(_), _)) = fragments.log[first..].last_mut()
            && *before == mate
        {
            (*before, mate) = (Mate::Next, Mate::None);
        }
        fragments.log.push((mate, end));
    }
    if fragments.log.len() >= BATCH {
        fragments.look_up();
    }
}
