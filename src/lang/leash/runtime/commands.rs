//! The commands of a step, once they have been made.

use bstr::ByteSlice;

use crate::diagnostic::Result;
use crate::io::Sink;
use crate::ir::Program;

pub struct Commands {
    pub name: String,
    pub stage: u64,
    /// What made the commands.
    pub program: Program,
    /// Each is followed by a NUL, since it may have several lines.
    pub(super) text: Vec<u8>,
}

impl Commands {
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.text.strip_suffix(b"\0").into_iter().flat_map(|commands| commands.split_str(b"\0"))
    }

    /// Writes the commands, each on its own line.
    pub fn write_to(&self, sink: &mut Sink) -> Result<()> {
        self.text.chunks(256 << 10).try_for_each(|chunk| {
            sink.write(&chunk.iter().map(|&byte| if byte == 0 { b'\n' } else { byte }).collect::<Vec<_>>())
        })
    }
}
