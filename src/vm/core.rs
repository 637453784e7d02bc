//! What the dispatch loop works on.

use super::Arena;
use super::line::Line;
use super::picked::Picked;
use crate::diagnostic::Error;
use crate::ir::{InputFile, Label, Op, Program, Workspace};
use crate::value::{Number, Partials, Span};

/// Output, in bytes, and noted changes of totals that make a machine pause.
pub const FULL_OUTPUT: usize = 2 << 20;
pub const FULL_LOG: usize = 1 << 18;

/// Whole records, and the arena that holds them.
#[derive(Default)]
pub struct Chunk {
    pub arena: Arena,
    /// The parts of each record, one record after another.
    pub spans: Vec<Span>,
    pub file: InputFile,
    /// No input follows.
    pub last: bool,
}

/// Why a machine returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    Halted,
    /// It needs the next chunk.
    Starved,
    /// It has made a lot of output, which should be taken before it goes on.
    Full,
}

/// All of a machine but the registers, which the dispatch loop holds apart.
pub struct Core<'r> {
    pub pc: usize,
    pub work: Workspace<'r>,
    pub chunk: Chunk,
    /// The first of the chunk's spans that has not been loaded.
    pub next_span: usize,
    /// The input has run out, so that an error is no record's fault.
    pub ended: bool,
    /// How many spans a record has.
    pub record_width: usize,
    pub picked: [Picked; 2],
    pub line: Line,
    /// In a worker, what `Accumulate` has noted.
    pub partials: Option<Partials<Number>>,
    /// Where a failure goes, and the output that it keeps.
    pub handler: Option<Label>,
    pub marks: Vec<usize>,
    /// The last failure that went there.
    pub caught: Option<Error>,
    /// What the text registers point to, between chunks.
    pub saved: Vec<u8>,
    pub text_registers: usize,
    /// Room for the arena to sort the text registers in.
    pub order: Vec<usize>,
}

impl<'r> Core<'r> {
    pub fn new(program: &Program, outputs: usize, work: Workspace<'r>) -> Core<'r> {
        let width = |op: &Op| {
            if let Op::Next { parts, .. } | Op::NextBatch { parts, .. } = op {
                Some(parts.len())
            } else {
                None
            }
        };
        Core {
            pc: 0,
            chunk: Chunk::default(),
            next_span: 0,
            ended: false,
            record_width: program.code.iter().find_map(width).unwrap_or(1),
            picked: [(); 2].map(|()| Picked::new()),
            line: Line::new(outputs, work.context.max_value),
            work,
            partials: None,
            handler: None,
            marks: Vec::new(),
            caught: None,
            saved: Vec::new(),
            text_registers: program.initial.texts.len(),
            order: Vec::new(),
        }
    }
}
