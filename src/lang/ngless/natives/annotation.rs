//! What a read is counted for: sequence names, the columns of a functional map, or the features of a GFF file.

use std::ops::Range;
use std::sync::Arc;

use bstr::ByteSlice;
use smallvec::SmallVec;

use crate::diagnostic::{Error, Result};
use crate::format::hit::{self, Hit};
use crate::format::sam::Header;
use crate::table::KeyTable;

/// One block of the table. Its rows are numbered in byte order of their names.
pub struct Annotation {
    /// What stands before the name of each row, and before the `-1` of unassigned reads.
    pub prefix: String,
    pub unassigned_prefix: String,
    names: Names,
    /// For each row, the number of its name; and the other way round.
    order: Vec<u32>,
    rows: Vec<u32>,
    /// In the order of the names. 0 where none is known.
    sizes: Vec<f64>,
    lookup: Lookup,
}

enum Names {
    Own(KeyTable),
    Sequences(Arc<Header>),
}

enum Lookup {
    Sequence,
    /// For each gene, its place in `features`.
    Map {
        genes: Arc<KeyTable>,
        places: Vec<Range<u32>>,
        features: Vec<u32>,
    },
    Gff {
        sequences: KeyTable,
        trees: Vec<Vec<Interval>>,
        rule: Overlap,
    },
}

/// When a line counts for a feature of a GFF file.
#[derive(Clone, Copy)]
pub struct Overlap {
    pub mode: Mode,
    /// Whether it must lie on the feature's strand, or on the other one.
    pub is_sense: Option<bool>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Union,
    Strict,
    NonEmpty,
}

/// Sorted by their starts, intervals form a tree in which the middle of each range is its root.
#[derive(Clone)]
struct Interval {
    bases: Range<i64>,
    /// The furthest end in its subtree.
    reach: i64,
    strand: u8,
    name: u32,
}

/// What the lines have shown that bears on whether the counts mean what they seem to.
#[derive(Clone, Copy, Default)]
pub struct Findings {
    pub known_sequence: bool,
    pub unknown_sequence: bool,
    /// A spliced line would count for other rows by its CIGAR.
    pub splice: bool,
    /// A second mate met a feature, and strands matter.
    pub stranded_mate: bool,
    /// A read counted as unique although its NH says that it is not.
    pub hidden_hits: bool,
}

impl Findings {
    pub fn add(&mut self, other: Findings) {
        self.known_sequence |= other.known_sequence;
        self.unknown_sequence |= other.unknown_sequence;
        self.splice |= other.splice;
        self.stranded_mate |= other.stranded_mate;
        self.hidden_hits |= other.hidden_hits;
    }

    #[inline(always)]
    fn looked_up<'a>(&mut self, line: &impl Hit<'a>, found: Option<usize>) -> Option<usize> {
        self.known_sequence |= found.is_some();
        self.unknown_sequence |= found.is_none() & line.is_mapped();
        found
    }
}

impl Names {
    fn table(&self) -> &KeyTable {
        match self {
            Names::Own(names) => names,
            Names::Sequences(header) => &header.names,
        }
    }
}

impl Annotation {
    fn new(names: Names, sizes: Vec<f64>, lookup: Lookup) -> Annotation {
        let table = names.table();
        let mut order: Vec<u32> = (0..table.len() as u32).collect();
        order.sort_unstable_by_key(|&number| table.key(number as usize));
        let mut rows = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&number, row)| rows[number as usize] = row);
        Annotation {
            prefix: String::new(),
            unassigned_prefix: String::new(),
            names,
            order,
            rows,
            sizes,
            lookup,
        }
    }

    pub fn with_prefixes(self, of_rows: &str, of_unassigned: &str) -> Annotation {
        Annotation { prefix: of_rows.into(), unassigned_prefix: of_unassigned.into(), ..self }
    }

    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn name(&self, row: usize) -> &[u8] {
        self.names.table().key(self.order[row] as usize)
    }

    pub fn size(&self, row: usize) -> f64 {
        self.sizes[self.order[row] as usize]
    }

    /// The sequences that its features are on, unless they are its rows.
    pub fn sequences(&self) -> Option<&KeyTable> {
        match &self.lookup {
            Lookup::Sequence => None,
            Lookup::Map { genes, .. } => Some(genes),
            Lookup::Gff { sequences, .. } => Some(sequences),
        }
    }

    /// The rows whose size counts some base more than once.
    pub fn overlapping_rows(&self) -> Vec<usize> {
        let Lookup::Gff { trees, .. } = &self.lookup else { return Vec::new() };
        // For each name, the furthest that it has reached, as a sequence and a position.
        let (mut reached, mut rows) = (vec![(0, i64::MIN); self.len()], Vec::new());
        for (sequence, tree) in trees.iter().enumerate() {
            for Interval { bases, name, .. } in tree {
                let reached = &mut reached[*name as usize];
                rows.extend((*reached > (sequence, bases.start)).then(|| self.rows[*name as usize] as usize));
                *reached = (sequence, bases.end).max(*reached);
            }
        }
        rows
    }

    /// Adds the rows that `line` counts for, in any order and perhaps twice.
    #[inline(always)]
    pub fn rows_of<'a>(
        &self,
        line: &impl Hit<'a>,
        rows: &mut Vec<u32>,
        findings: &mut Findings,
    ) -> Result<()> {
        let (reference, row) = (line.reference(), |name: u32| self.rows[name as usize]);
        let find_in = |table: &KeyTable| table.find_in(reference.text, reference.onward);
        match &self.lookup {
            Lookup::Sequence if !line.is_mapped() => {}
            Lookup::Sequence => {
                rows.push(self.rows[find_in(self.names.table()).ok_or_else(|| unlisted(reference.text))?])
            }
            Lookup::Map { genes, places, features } => {
                let place =
                    findings.looked_up(line, find_in(genes)).map_or(0..0, |gene| places[gene].clone());
                rows.extend(features[place.start as usize..place.end as usize].iter().copied().map(row));
            }
            Lookup::Gff { sequences, trees, rule } => {
                if let Some(sequence) = findings.looked_up(line, find_in(sequences)) {
                    rule.names(&trees[sequence], line, findings, &mut |name| rows.push(row(name)));
                }
            }
        }
        Ok(())
    }

    pub fn of_sequences(header: &Arc<Header>) -> Annotation {
        let sizes = header.lengths.iter().map(|&length| length as f64).collect();
        Annotation::new(Names::Sequences(header.clone()), sizes, Lookup::Sequence)
    }
}

#[cold]
fn unlisted(reference: &[u8]) -> Error {
    Error::run(format_args!("a read is mapped to {}, which the header does not list", reference.as_bstr()))
        .help("`samfile(…, headers=FILE)` takes the header from another file")
}

#[derive(Clone, Default)]
pub struct MapBlock {
    names: KeyTable,
    places: Vec<Range<u32>>,
    features: Vec<u32>,
}

impl MapBlock {
    /// Of two rows for one gene, the later counts.
    pub fn set(&mut self, gene: usize, cell: &[u8]) {
        let start = self.features.len() as u32;
        let listed = cell.split(|byte| b",|".contains(byte)).filter(|_| !cell.is_empty());
        self.features.extend(listed.map(|name| self.names.intern(name) as u32));
        self.places.resize(self.places.len().max(gene + 1), 0..0);
        self.places[gene] = start..self.features.len() as u32;
    }

    pub fn finish(self, genes: &Arc<KeyTable>, header: Option<&Header>) -> Annotation {
        let MapBlock { names, places, features } = self;
        let mut sizes = vec![0.0; names.len()];
        for (gene, &length) in header.iter().flat_map(|header| header.names.keys().zip(&header.lengths)) {
            let place = genes.find(gene).map_or(0..0, |gene| places[gene].clone());
            place.for_each(|at| sizes[features[at as usize] as usize] += length as f64);
        }
        Annotation::new(Names::Own(names), sizes, Lookup::Map { genes: genes.clone(), places, features })
    }
}

#[derive(Clone, Default)]
pub struct GffBlock {
    names: KeyTable,
    sizes: Vec<f64>,
    sequences: KeyTable,
    trees: Vec<Vec<Interval>>,
}

impl GffBlock {
    pub fn is_empty(&self) -> bool {
        self.sizes.is_empty()
    }

    pub fn add(&mut self, name: &[u8], sequence: &[u8], bases: &Range<i64>, strand: u8) {
        let (name, sequence) = (self.names.intern(name), self.sequences.intern(sequence));
        self.sizes.resize(self.names.len(), 0.0);
        self.sizes[name] += (bases.end - bases.start) as f64;
        self.trees.resize(self.sequences.len(), Vec::new());
        let interval = Interval { bases: bases.clone(), reach: 0, strand, name: name as u32 };
        self.trees[sequence].push(interval);
    }

    pub fn finish(mut self, rule: Overlap) -> Annotation {
        for tree in &mut self.trees {
            tree.sort_by_key(|interval| interval.bases.start);
            set_reach(tree);
        }
        Annotation::new(
            Names::Own(self.names),
            self.sizes,
            Lookup::Gff { sequences: self.sequences, trees: self.trees, rule },
        )
    }
}

fn set_reach(tree: &mut [Interval]) -> i64 {
    let (left, [root, right @ ..]) = tree.split_at_mut(tree.len() / 2) else { return i64::MIN };
    root.reach = root.bases.end.max(set_reach(left)).max(set_reach(right));
    root.reach
}

fn overlapping<'t>(mut tree: &'t [Interval], bases: &Range<i64>, found: &mut impl FnMut(&'t Interval)) {
    while let (left, [root, right @ ..]) = tree.split_at(tree.len() / 2)
        && root.reach > bases.start
    {
        if root.bases.start >= bases.end {
            tree = left;
            continue;
        }
        overlapping(left, bases, found);
        if root.bases.end > bases.start {
            found(root);
        }
        tree = right;
    }
}

type Met<'t> = SmallVec<[&'t Interval; 16]>;

impl Overlap {
    /// A line spans the length of its SEQ from its POS, whatever its CIGAR says.
    fn names<'a>(
        self,
        tree: &[Interval],
        line: &impl Hit<'a>,
        findings: &mut Findings,
        found: &mut impl FnMut(u32),
    ) {
        let start = line.position();
        let bases = start..start + line.bases_len();
        if self.is_sense.is_some() && line.has(hit::SECOND_MATE) && !findings.stranded_mate {
            overlapping(tree, &bases, &mut |_| findings.stranded_mate = true);
        }
        let counted = self.counted(tree, line, &bases);
        if !findings.splice && line.steps().any(|(_, letter)| letter == b'N') {
            findings.splice = self.differs_by_cigar(tree, line, &counted);
        }
        counted.iter().for_each(|interval| found(interval.name));
    }

    /// The intervals that `bases` of `line` count for.
    #[inline(always)]
    fn counted<'a, 't>(self, tree: &'t [Interval], line: &impl Hit<'a>, bases: &Range<i64>) -> Met<'t> {
        let strand =
            self.is_sense.map(|is_sense| if line.has(hit::REVERSE) == is_sense { b'-' } else { b'+' });
        let mut met = Met::new();
        overlapping(tree, bases, &mut |interval| {
            met.extend(strand.is_none_or(|s| s == interval.strand).then_some(interval))
        });
        match self.mode {
            Mode::Union => {}
            Mode::Strict => {
                met.retain(|interval| interval.bases.start <= bases.start && bases.end <= interval.bases.end)
            }
            Mode::NonEmpty if met.len() < 2 => {}
            Mode::NonEmpty => {
                let wanted = covered(&met, bases);
                met.sort_unstable_by_key(|interval| (interval.name, interval.bases.start));
                let named = met.chunk_by(|a, b| a.name == b.name);
                met = named.filter(|own| covered(own, bases) == wanted).map(|own| own[0]).collect();
            }
        }
        met
    }

    /// Whether the parts of `line` between its introns count for other names than those of `counted`.
    fn differs_by_cigar<'a>(self, tree: &[Interval], line: &impl Hit<'a>, counted: &Met) -> bool {
        let (mut start, mut by_parts) = (line.position(), Met::new());
        let mut end = start;
        for (length, letter) in line.steps().chain([(0, b'N')]) {
            let length = i64::from(length);
            match letter {
                b'M' | b'D' | b'=' | b'X' => end += length,
                b'N' => {
                    by_parts.extend(self.counted(tree, line, &(start..end)));
                    (start, end) = (end + length, end + length);
                }
                _ => {}
            }
        }
        let is_within =
            |some: &Met, others: &Met| some.iter().all(|a| others.iter().any(|b| a.name == b.name));
        !is_within(counted, &by_parts) || !is_within(&by_parts, counted)
    }
}

/// How many of `bases` lie in `intervals`, which are in order of their starts.
fn covered(intervals: &[&Interval], bases: &Range<i64>) -> i64 {
    let (mut count, mut reached) = (0, bases.start);
    for interval in intervals {
        let end = interval.bases.end.min(bases.end);
        count += (end - interval.bases.start.max(reached)).max(0);
        reached = reached.max(end);
    }
    count
}
