//! What read sets are: recipes, not records.
//!
//! A [`Node`] is an input, or a step that another node's records go through. A set lists the
//! [`Stream`]s that make it up, in the order in which they are written. Nothing is read until a
//! [`batch`](super::batch) of consumers asks; each input is then read in one [`pass`](super::pass).

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use super::input::InputFile;
use super::mapper::Mapping;
use super::stats::{Counters, Gauge};
use crate::diagnostic::{Error, MAX_NESTING, Place, Result};
use crate::ir::{Builder, Label, Reg};
use crate::value::Value;

#[derive(Clone, Default)]
pub struct ReadSet {
    pub name: String,
    pub pairs: Vec<Stream>,
    pub singles: Vec<Stream>,
}

impl ReadSet {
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
    pub name: String,
    pub stream: Stream,
    /// The named reference that it was mapped to, whose annotation `count` may use.
    pub reference: Option<String>,
    pub is_sorted_by_position: bool,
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
    Sam { file: InputFile, headers: Option<InputFile> },
    Mapping(Mapping),
    Step(Stream, Step),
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
    /// Those in a [`Marks`](super::unique::Marks).
    Marked(Value),
}

#[derive(Clone)]
pub enum Step {
    Preprocess(Arc<Preprocess>),
    Select(Arc<Select>),
    AsReads,
}

pub struct Preprocess {
    pub block: Arc<Closure>,
    pub keeps_singles: bool,
    pub trims_overlap: bool,
    /// Of first mates, second mates and singles.
    pub gauges: [Arc<Gauge>; 3],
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

/// A `using` block, which the front-end can lower into any pass.
pub trait Block: Send + Sync {
    /// The script's line of each `discard`.
    fn discard_lines(&self) -> &[usize];

    /// Emits code that works on `variable` in place. It runs off its end for a record that is kept,
    /// and otherwise goes to the label of its `discard`.
    fn emit(&self, builder: &mut Builder, captured: &[Value], variable: &[Reg], discards: &[Label]);
}

/// A block, with the values of the script's variables that it uses.
pub struct Closure {
    pub block: Arc<dyn Block>,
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
            Kind::Sam { file, headers } => headers.iter().chain([file]).collect(),
            Kind::Mapping(mapping) => mapping.output.get().into_iter().collect(),
            Kind::Step(..) => Vec::new(),
        }
    }

    /// The offset of its qualities, unless it is known to have none. Mappers pass qualities on as they are.
    pub fn offset(&self) -> Option<u8> {
        match &self.kind {
            Kind::Fastq(fastq) => fastq.offset.get().copied().flatten(),
            Kind::Sam { .. } => Some(33),
            Kind::Mapping(mapping) => Some(mapping.offset),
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
