//! What a read is counted for: sequence names, the columns of a functional map, or the features of a GFF file.

use std::ops::Range;
use std::sync::Arc;

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::format::sam::{self, Field, Header, Line};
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

    /// Adds the rows that `line` counts for, in any order and perhaps twice.
    #[inline(always)]
    pub fn rows_of(&self, line: &Line, rows: &mut Vec<u32>) -> Result<()> {
        let (reference, row) = (line.field(Field::Reference), |name: u32| self.rows[name as usize]);
        let find_in = |table: &KeyTable| table.find_in(reference, line.onward(Field::Reference));
        match &self.lookup {
            Lookup::Sequence if !line.is_mapped() => {}
            Lookup::Sequence => {
                rows.push(self.rows[find_in(self.names.table()).ok_or_else(|| unlisted(reference))?])
            }
            Lookup::Map { genes, places, features } => {
                let place = find_in(genes).map_or(0..0, |gene| places[gene].clone());
                rows.extend(features[place.start as usize..place.end as usize].iter().copied().map(row));
            }
            Lookup::Gff { sequences, trees, rule } => {
                if let Some(sequence) = find_in(sequences) {
                    rule.names(&trees[sequence], line, &mut |name| rows.push(row(name)));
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

impl Overlap {
    /// A line spans the length of its SEQ from its POS, whatever its CIGAR says.
    fn names(self, tree: &[Interval], line: &Line, found: &mut impl FnMut(u32)) {
        let start = line.number(Field::Position);
        let bases = start..start + line.field(Field::Bases).len() as i64;
        let strand =
            self.is_sense.map(|is_sense| if line.has(sam::REVERSE) == is_sense { b'-' } else { b'+' });
        let mut met = smallvec::SmallVec::<[&Interval; 16]>::new();
        overlapping(tree, &bases, &mut |interval| {
            met.extend(strand.is_none_or(|s| s == interval.strand).then_some(interval))
        });
        // Which features cover a base changes only where one starts or ends.
        let edges = || met.iter().flat_map(|interval| [interval.bases.start.max(start), interval.bases.end]);
        let is_shared_at = |name: u32, at: i64| {
            let mut here = met.iter().filter(|interval| interval.bases.contains(&at)).peekable();
            at >= bases.end || here.peek().is_none() || here.any(|interval| interval.name == name)
        };
        let counts = |interval: &&&Interval| match self.mode {
            Mode::Union => true,
            Mode::Strict => interval.bases.start <= bases.start && bases.end <= interval.bases.end,
            Mode::NonEmpty => edges().all(|at| is_shared_at(interval.name, at)),
        };
        met.iter().filter(counts).for_each(|interval| found(interval.name));
    }
}
