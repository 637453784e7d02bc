//! The commands of a step, once they have been made.

use bstr::ByteSlice;

use super::spool::Spool;
use crate::diagnostic::Result;
use crate::ir::Program;

pub struct Commands {
    pub name: String,
    pub stage: u64,
    /// What made the commands.
    pub program: Program,
    /// Each is followed by a NUL, since it may have several lines.
    pub(super) text: Spool,
}

impl Commands {
    pub fn count(&self) -> Result<usize> {
        let mut count = 0;
        self.text.each_piece(|piece| {
            count += memchr::memchr_iter(0, piece).count();
            Ok(())
        })?;
        Ok(count)
    }

    pub fn each(&self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.text.each_piece(|piece| split(piece).try_for_each(&mut visit))
    }

    /// Unlike [`Commands::each`], this holds them all in memory.
    pub fn all(&self) -> Result<impl Iterator<Item = &[u8]>> {
        self.text.whole().map(split)
    }
}

pub(super) fn split(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.strip_suffix(b"\0").into_iter().flat_map(|commands| commands.split_str(b"\0"))
}
