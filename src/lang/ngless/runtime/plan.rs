//! What read sets are: recipes, not records.
//!
//! A [`Node`] is an input, or a step that another node's records go through. A set lists the
//! [`Stream`]s that make it up, in the order in which they are written. Nothing is read until a
//! round of consumers asks; each input is then read in one pass.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use bstr::BString;

use super::input::InputFile;
use super::locked;
use super::outside::cram;
use super::outside::index::{Index, Mapper};
use crate::diagnostic::{Error, MAX_NESTING, Place, Result};
use crate::ir::{Builder, Label, Reg};
use crate::lang::ngless::natives::adapter::Known;
use crate::lang::ngless::natives::aligner::Aligner;
use crate::lang::ngless::natives::barcodes::Barcodes;
use crate::lang::ngless::natives::profile::Library;
use crate::lang::ngless::natives::sampling::Draw;
use crate::lang::ngless::natives::stats::{Counters, ReadStats};
use crate::table::Sorted;
use crate::value::Value;

#[derive(Clone, Default)]
pub struct ReadSet {
    pub name: BString,
    pub pairs: Vec<Stream>,
    pub singles: Vec<Stream>,
    pub trail: Arc<Trail>,
}

impl ReadSet {
    /// One of the same name and trail, with no streams yet.
    pub fn emptied(&self) -> ReadSet {
        ReadSet { name: self.name.clone(), trail: self.trail.clone(), ..ReadSet::default() }
    }

    pub fn streams(&self) -> impl Iterator<Item = &Stream> {
        self.pairs.iter().chain(&self.singles)
    }

    /// The offset at which its qualities are written: 64 only if all of them have it.
    pub fn offset(&self) -> u8 {
        self.streams().filter_map(|stream| stream.node.offset()).min().unwrap_or(33)
    }
}

#[derive(Clone)]
pub struct MappedSet {
    pub name: BString,
    pub stream: Stream,
    /// The named reference that it was mapped to, whose annotation `count` may use.
    pub reference: Option<String>,
    pub is_sorted_by_position: bool,
    pub trail: Arc<Trail>,
}

/// One kind of record that comes out of a node.
#[derive(Clone)]
pub struct Stream {
    pub node: Arc<Node>,
    pub port: Port,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Port {
    Pairs,
    Singles,
    Alignments,
}

impl Stream {
    /// The table that its reads have been labelled by, if any.
    pub fn barcodes(&self) -> Option<&Barcodes> {
        self.node.lineage().find_map(|node| match node.step()? {
            Step::Refine(_, Refinement::Demultiplex(barcodes)) => Some(&**barcodes),
            _ => None,
        })
    }
}

impl PartialEq for Stream {
    fn eq(&self, other: &Stream) -> bool {
        Arc::ptr_eq(&self.node, &other.node) && self.port == other.port
    }
}

pub struct Node {
    pub kind: Kind,
    pub place: Place,
    /// Some pass has been through it, so its figures are complete.
    visited: AtomicBool,
}

pub enum Kind {
    Fastq(Fastq),
    Sam(Sam),
    Mapping(Mapping),
    Step(Stream, Step),
}

/// A file of alignments.
pub struct Sam {
    pub file: InputFile,
    pub headers: Option<InputFile>,
    /// The FASTA file to decode it with, if it is CRAM.
    pub reference: Option<cram::Reference>,
    /// Whether the lines of some read lie apart, once that is known.
    pub is_scattered: OnceLock<bool>,
    /// If so, the lines by name, once they have been wanted that way.
    pub regrouped: OnceLock<Sorted>,
}

impl Kind {
    pub fn sam(file: InputFile, headers: Option<InputFile>, reference: Option<PathBuf>) -> Kind {
        let reference = reference.map(cram::Reference::new);
        Kind::Sam(Sam { file, headers, reference, is_scattered: OnceLock::new(), regrouped: OnceLock::new() })
    }
}

/// Reads that go through a mapper.
pub struct Mapping {
    pub reads: ReadSet,
    pub reference: PathBuf,
    pub place: Place,
    pub line: usize,
    /// The alignments, once they have had to go to disk.
    pub output: OnceLock<InputFile>,
    pub stats: OnceLock<Counters>,
    pub mapper: Mapper,
    /// One for each block of the reference.
    pub indexes: Vec<Index>,
    pub extra_args: Vec<String>,
    pub runs_started: AtomicUsize,
}

impl Mapping {
    pub fn reads_from(&self, root: &Arc<Node>) -> bool {
        self.reads.streams().any(|stream| stream.node.comes_from(root))
    }

    /// Whether it will want its reads again after any run that has started.
    pub fn is_hungry(&self) -> bool {
        self.runs_started.load(Ordering::Relaxed) < self.indexes.len()
    }

    /// Whether the mapper's output is the result as it stands.
    pub fn can_stream(&self) -> bool {
        self.mapper == Mapper::Bwa && self.indexes.len() == 1
    }
}

/// One FASTQ file, or two of mates.
pub struct Fastq {
    pub files: Vec<InputFile>,
    pub gauges: Vec<Arc<Gauge>>,
    pub is_interleaved: bool,
    pub stated_offset: Option<u8>,
    /// Set when it is first used. An empty file has none.
    pub offset: OnceLock<Option<u8>>,
    pub filter: Filter,
}

/// Which reads of a file are left out by their number.
pub enum Filter {
    None,
    Subsample,
    /// Those in a `Marks`.
    Marked(Value),
}

#[derive(Clone)]
pub enum Step {
    Preprocess(Arc<Preprocess>),
    Select(Arc<Select>),
    /// With whether reads on the reverse strand are turned back.
    AsReads(bool),
    Refine(Arc<Stage>, Refinement),
    /// Of labelled reads, those of one sample.
    Pick(usize),
}

/// The figures of one call that makes reads of reads, over all its streams.
pub struct Stage {
    pub function: String,
    /// The name of the set.
    pub set: String,
    pub block: Option<Arc<Closure>>,
    /// Of first mates, second mates and singles.
    pub gauges: [Arc<Gauge>; 3],
    /// How many reads have met with each thing, in the order in which the step lists them.
    pub events: Mutex<Vec<(Event, u64)>>,
}

/// Something that a step does to a read, in the words of the report.
#[derive(Clone, PartialEq)]
pub enum Event {
    Dropped(&'static str),
    Changed(String),
    Labelled(String),
    /// Two reads have become one.
    Merged,
    /// It counts the bases that merged mates had in common.
    Overlapped,
}

#[derive(Clone)]
pub enum Refinement {
    /// With the adapters that single reads have been seen to run into.
    Clean(Vec<&'static Known>),
    Primers {
        primers: Arc<[Aligner]>,
        keeps_untrimmed: bool,
        /// The reverse primer as a single read runs into it, and whether some must.
        far_end: Option<(Arc<Aligner>, bool)>,
    },
    Umi {
        length: i64,
        mate: usize,
    },
    Merge {
        least_overlap: i64,
    },
    /// Keeps the records whose lots are at most `last`.
    Sample {
        draw: Draw,
        last: Option<u64>,
    },
    Demultiplex(Arc<Barcodes>),
    /// The work is done, and only its figures are wanted.
    Measure,
}

pub struct Preprocess {
    pub block: Arc<Closure>,
    pub keeps_singles: bool,
    pub trims_overlap: bool,
    pub stage: Arc<Stage>,
}

pub struct Select {
    pub test: Test,
    pub is_paired: bool,
    pub moves_sequences: bool,
}

pub enum Test {
    /// In order, each with whether it keeps or drops.
    Conditions(Vec<(Condition, bool)>),
    Block(Arc<Closure>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Condition {
    Mapped,
    Unmapped,
    Unique,
}

/// The code of a `using` block, which any pass can copy in. It works on its variable in place, and runs off its end
/// for a record that is kept.
pub struct Block {
    pub code: Builder,
    /// For a read, the last says which mate it is.
    pub variable: Vec<Reg>,
    /// They stand for the script's variables that it uses.
    pub captured: Vec<Reg>,
    /// Where each `discard` goes.
    pub discards: Vec<Label>,
    pub discard_lines: Vec<usize>,
}

impl Block {
    /// Copies it into `b`. `given` stands for its variable, and then for those that it has captured.
    pub fn emit(&self, b: &mut Builder, given: &[Reg], discards: &[Label]) {
        let registers = self.variable.iter().chain(&self.captured).copied().zip(given.iter().copied());
        b.include(&self.code, registers, self.discards.iter().copied().zip(discards.iter().copied()));
    }
}

/// A block, with the values of the script's variables that it uses.
pub struct Closure {
    pub block: Arc<Block>,
    pub captured: Vec<Value>,
    /// How many records each `discard` has removed.
    pub discarded: Mutex<Counters>,
}

impl Node {
    pub fn new(kind: Kind, place: Place) -> Result<Arc<Node>> {
        let node = Arc::new(Node { kind, place, visited: false.into() });
        if node.lineage().count() > MAX_NESTING {
            return Err(Error::program(format_args!("more than {MAX_NESTING} steps are chained here"))
                .help("write the set to a file, and load that"));
        }
        Ok(node)
    }

    pub fn port(self: &Arc<Node>, port: Port) -> Stream {
        Stream { node: self.clone(), port }
    }

    pub fn parent(&self) -> Option<&Stream> {
        match &self.kind {
            Kind::Step(parent, _) => Some(parent),
            _ => None,
        }
    }

    pub fn step(&self) -> Option<&Step> {
        if let Kind::Step(_, step) = &self.kind { Some(step) } else { None }
    }

    /// The node, and then each that its records come from.
    pub fn lineage(self: &Arc<Node>) -> impl Iterator<Item = &Arc<Node>> {
        std::iter::successors(Some(self), |node| node.parent().map(|parent| &parent.node))
    }

    pub fn root(self: &Arc<Node>) -> &Arc<Node> {
        self.lineage().last().unwrap_or(self)
    }

    pub fn comes_from(self: &Arc<Node>, root: &Arc<Node>) -> bool {
        Arc::ptr_eq(self.root(), root)
    }

    pub fn files(&self) -> Vec<&InputFile> {
        match &self.kind {
            Kind::Fastq(fastq) => fastq.files.iter().collect(),
            Kind::Sam(Sam { file, headers, .. }) => headers.iter().chain([file]).collect(),
            Kind::Mapping(mapping) => mapping.output.get().into_iter().collect(),
            Kind::Step(..) => Vec::new(),
        }
    }

    /// The offset of its qualities, unless it is known to have none.
    pub fn offset(&self) -> Option<u8> {
        match &self.kind {
            Kind::Fastq(fastq) => fastq.offset.get().copied().flatten(),
            Kind::Sam(_) | Kind::Mapping(_) => Some(33),
            Kind::Step(parent, _) => parent.node.offset(),
        }
    }

    pub fn is_visited(&self) -> bool {
        self.visited.load(Ordering::Relaxed)
    }

    pub fn mark_visited(&self) {
        self.visited.store(true, Ordering::Relaxed);
    }
}

/// The figures of one input file, or of one part of a step's result.
pub struct Gauge {
    pub name: String,
    pub line: usize,
    pub is_input: bool,
    /// 0 for first mates, 1 for second mates, and 2 for singles or interleaved reads.
    pub part: usize,
    pub offset: Mutex<Option<u8>>,
    pub stats: Mutex<ReadStats>,
    /// Only an input has one, and of two files of mates the first.
    pub library: Mutex<Library>,
}

impl Gauge {
    fn new(name: String, line: usize, part: usize, offset: Option<u8>) -> Gauge {
        let (stats, library) = Default::default();
        Gauge { name, line, is_input: false, part, offset: offset.into(), stats, library }
    }

    pub fn of_file(name: &str, line: usize, part: usize) -> Arc<Gauge> {
        Arc::new(Gauge { is_input: true, ..Gauge::new(name.into(), line, part, None) })
    }

    pub fn encoding(&self) -> &'static str {
        if *locked(&self.offset) == Some(64) { "Solexa (64 offset)" } else { "Sanger (33 offset)" }
    }
}

/// What became of the fragments of one `count_genes`.
pub struct Assignment {
    pub name: String,
    pub line: usize,
    pub fates: Mutex<[u64; 6]>,
}

/// The figures along the way that one set has come.
#[derive(Clone, Default)]
pub struct Trail {
    /// Of its last call.
    pub name: String,
    pub line: usize,
    pub inputs: Vec<Arc<Gauge>>,
    pub stages: Vec<Arc<Stage>>,
    /// Of the reads as they were last measured.
    pub latest: Vec<Arc<Gauge>>,
    pub mapping: Option<Arc<Node>>,
    pub assignment: Option<Arc<Assignment>>,
}

impl Trail {
    /// That of a group.
    pub fn joining(members: &[Arc<Trail>]) -> Trail {
        fn once_each<'t, T: 't>(all: impl Iterator<Item = &'t Arc<T>>) -> Vec<Arc<T>> {
            let mut seen = HashSet::new();
            all.filter(|one| seen.insert(Arc::as_ptr(one))).cloned().collect()
        }
        Trail {
            inputs: once_each(members.iter().flat_map(|member| &member.inputs)),
            stages: once_each(members.iter().flat_map(|member| &member.stages)),
            latest: once_each(members.iter().flat_map(|member| &member.latest)),
            ..Trail::default()
        }
    }
}

/// All that has figures, in the script's order.
#[derive(Clone, Default)]
pub struct Figures {
    pub gauges: Vec<Arc<Gauge>>,
    pub blocks: Vec<Arc<Closure>>,
    pub assignments: Vec<Arc<Assignment>>,
    pub mapped: Vec<Arc<Node>>,
    /// Those that no call has gone on from. Each is a sample of the report.
    pub trails: Vec<Arc<Trail>>,
}

impl Figures {
    /// Puts `trail`, that of the set `name` after `line`, in the place of those that it goes on from.
    pub fn go_on(&mut self, earlier: &[Arc<Trail>], name: &BString, line: usize, trail: Trail) -> Arc<Trail> {
        let trail = Arc::new(Trail { name: name.to_string(), line, ..trail });
        if !earlier.is_empty() {
            let earlier: HashSet<_> = earlier.iter().map(Arc::as_ptr).collect();
            self.trails.retain(|known| !earlier.contains(&Arc::as_ptr(known)));
        }
        self.trails.push(trail.clone());
        trail
    }

    /// The figures of a call on `input`, and its result without any streams.
    pub fn add_stage(
        &mut self,
        function: &str,
        line: usize,
        input: &ReadSet,
        block: Option<Arc<Closure>>,
    ) -> (Arc<Stage>, ReadSet) {
        let (short, offset) = (if function == "preprocess" { "preproc" } else { function }, input.offset());
        let gauges = std::array::from_fn(|part| {
            let name = format!("{short}.lno{line}.{}", ["pairs.1", "pairs.2", "singles"][part]);
            Arc::new(Gauge::new(name, line, part, Some(offset)))
        });
        self.gauges.extend(gauges.iter().cloned());
        let mut trail = Trail { latest: gauges.to_vec(), ..Trail::clone(&input.trail) };
        let (function, set) = (function.into(), input.name.to_string());
        let stage = Arc::new(Stage { function, set, block, gauges, events: Mutex::default() });
        trail.stages.push(stage.clone());
        let trail = self.go_on(std::slice::from_ref(&input.trail), &input.name, line, trail);
        (stage, ReadSet { trail, ..input.emptied() })
    }

    pub fn mappings(&self) -> impl Iterator<Item = &Mapping> {
        self.mapped
            .iter()
            .filter_map(|node| if let Kind::Mapping(mapping) = &node.kind { Some(mapping) } else { None })
    }
}
