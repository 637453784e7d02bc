//! The counting of fragments for genes, by the rules that featureCounts is seen to follow.
//!
//! Workers reduce each line to the genes that it touches. Mates then meet by their key, in input order, so a file
//! needs no sorting, and only those lines are held whose mates are still to come.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use smallvec::SmallVec;

use super::genes::Genes;
use super::hits::in_its_form;
use crate::diagnostic::Result;
use crate::format::hit::{Hit, PAIRED, REVERSE, SECOND_MATE};
use crate::ir::{State, natives};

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

pub struct Fragments {
    genes: Arc<Genes>,
    rules: Rules,
    /// Only a worker has one.
    log: Option<Log>,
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
        Fragments { genes, rules, log: None, latest: None, waiting: Default::default(), totals }
    }

    #[inline(always)]
    fn end_of<'a>(&mut self, line: &impl Hit<'a>) -> End {
        let Rules { is_sense, least_quality } = self.rules;
        let mut end = End { is_confident: line.mapping_quality() >= least_quality, ..End::default() };
        if !line.is_mapped() {
            return end;
        }
        // Of two faults, a single read is put down to its quality, and a pair to its rivals.
        (end.is_mapped, end.has_rivals) = (true, line.has_rivals() && (end.is_confident || line.has(PAIRED)));
        let Some(track) = self.genes.track(line.reference()) else {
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
                b'M' | b'=' | b'X' => track.visit(at..next, |cover| {
                    if strand.is_none_or(|strand| strand == cover.strand) && !end.genes.contains(&cover.gene)
                    {
                        end.genes.push(cover.gene);
                    }
                }),
                b'D' | b'N' => {}
                _ => continue,
            }
            at = next;
        }
        end
    }

    #[inline]
    fn enter(&mut self, key: Option<u64>, end: End) {
        let Some(key) = key else { return self.totals.add(&end, &End::default()) };
        if let Some((_, mate)) = self.latest.take_if(|(latest, _)| *latest == key) {
            return self.totals.add(&mate, &end);
        }
        if let Entry::Occupied(mate) = self.waiting.entry(key) {
            return self.totals.add(&mate.remove(), &end);
        }
        self.waiting.extend(self.latest.replace((key, end)));
    }

    /// A line whose mate has not come is a fragment by itself.
    pub fn finish(mut self) -> Totals {
        for (_, end) in self.waiting.into_iter().chain(self.latest) {
            self.totals.add(&end, &End::default());
        }
        self.totals
    }
}

impl State for Fragments {
    type Parcel = Log;

    fn fork(&self) -> Fragments {
        let (genes, rules, log) = (self.genes.clone(), self.rules, Some(Log::new()));
        Fragments { genes, rules, log, latest: None, waiting: Default::default(), totals: Totals::default() }
    }

    fn drain(&mut self) -> Option<Log> {
        self.log.as_mut().map(|log| std::mem::replace(log, Log::with_capacity(log.len())))
    }

    fn absorb(&mut self, log: Log) -> Result<()> {
        log.into_iter().for_each(|(key, end)| self.enter(key, end));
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
        match &mut fragments.log {
            Some(log) => log.push((key, end)),
            None => fragments.enter(key, end),
        }
    }
}
