//! LEASH, the language of PipelineDog: lists of file names in, shell commands out.
//!
//! A [`Filter`] has one template and streams. A [`Project`] has a template for each step, and for each list
//! that a step passes on. Every template becomes one program: `lower` gathers groups of entries, and `command`
//! writes a line from them.

pub mod cli;
mod lower;
pub mod natives;
pub mod runtime;
pub mod syntax;

pub use runtime::filter::Filter;
pub use runtime::project::Project;

use bstr::ByteSlice;

use crate::diagnostic::Result;
use crate::io::Sink;
use crate::ir::Program;

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Entries go into commands unquoted.
    pub raw: bool,
    /// The entries of a list end in NUL.
    pub null: bool,
}

/// The commands of one step.
pub struct Batch {
    pub name: String,
    pub stage: u64,
    /// What made the commands.
    pub program: Program,
    /// Each is followed by a NUL, since it may have several lines.
    commands: Vec<u8>,
}

impl Batch {
    pub fn commands(&self) -> impl Iterator<Item = &[u8]> {
        self.commands.strip_suffix(b"\0").into_iter().flat_map(|commands| commands.split_str(b"\0"))
    }

    /// Writes the commands, each on its own line.
    pub fn write_to(&self, sink: &mut Sink) -> Result<()> {
        self.commands.chunks(256 << 10).try_for_each(|chunk| {
            sink.write(&chunk.iter().map(|&byte| if byte == 0 { b'\n' } else { byte }).collect::<Vec<_>>())
        })
    }
}
