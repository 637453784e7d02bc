//! The counting of fragments for genes, by the rules that featureCounts is seen to follow.
//!
//! Workers reduce each line to the genes that it touches. Mates then meet by their key, in input order, so a file
//! needs no sorting, and only those lines are held whose mates are still to come.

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

/// The lines of a chunk, each with its key if it has a mate.
type Log = Vec<(Option<u64>, End)>;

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
    log: Log,
    blocks: Vec<Block>,
    /// The latest line that lacks its mate, which is often the next; and all before it.
    latest: Option<(u64, End)>,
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
        Fragments::with(genes, rules, totals)
    }

    fn with(genes: Arc<Genes>, rules: Rules, totals: Totals) -> Fragments {
        let (log, blocks, latest, waiting) = Default::default();
        Fragments { genes, rules, is_worker: false, log, blocks, latest, waiting, totals }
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

    /// Gives the lines in the log their genes. The main machine then counts them.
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
        if !self.is_worker {
            let mut log = std::mem::take(&mut self.log);
            self.enter_all(&mut log);
            self.log = log;
        }
    }

    fn enter_all(&mut self, log: &mut Log) {
        for (_, end) in log.iter() {
            prefetch(end.genes.first().and_then(|&gene| self.totals.counts.get(gene as usize)));
        }
        log.drain(..).for_each(|(key, end)| self.enter(key, end));
    }

    #[inline]
    fn enter(&mut self, key: Option<u64>, end: End) {
        let Some(key) = key else { return self.totals.add(&end, &End::default()) };
        if let Some((_, mate)) = self.latest.take_if(|(latest, _)| *latest == key) {
            return self.totals.add(&mate, &end);
        }
        if !self.waiting.is_empty()
            && let Some(mate) = self.waiting.remove(&key)
        {
            return self.totals.add(&mate, &end);
        }
        if let Some((key, end)) = self.latest.replace((key, end)) {
            self.waiting.insert(key, end);
        }
    }

    /// A line whose mate has not come is a fragment by itself.
    pub fn finish(mut self) -> Totals {
        self.look_up();
        for (_, end) in self.waiting.into_iter().chain(self.latest) {
            self.totals.add(&end, &End::default());
        }
        self.totals
    }
}

impl State for Fragments {
    type Parcel = Log;

    fn fork(&self) -> Fragments {
        Fragments { is_worker: true, ..Fragments::with(self.genes.clone(), self.rules, Totals::default()) }
    }

    fn drain(&mut self) -> Option<Log> {
        self.look_up();
        let room = Log::with_capacity(self.log.len());
        Some(std::mem::replace(&mut self.log, room))
    }

    fn absorb(&mut self, mut log: Log) -> Result<()> {
        self.look_up();
        self.enter_all(&mut log);
        Ok(())
    }

    fn merge(&mut self, fork: Fragments) {
        self.totals.has_known_sequence |= fork.totals.has_known_sequence;
        self.totals.has_unknown_sequence |= fork.totals.has_unknown_sequence;
    }
}

fn count_fragments(fragments: &mut Fragments, read: &[u8]) {
    in_its_form!(read, count_lines(fragments, read))
}

fn count_lines<'a, H: Hit<'a>>(fragments: &mut Fragments, read: &'a [u8]) {
    for line in H::all_in(read) {
        let (key, end) = (line.has(PAIRED).then(|| line.fragment()), fragments.end_of(&line));
        fragments.log.push((key, end));
        if fragments.log.len().is_multiple_of(BATCH) {
            fragments.look_up();
        }
    }
}
