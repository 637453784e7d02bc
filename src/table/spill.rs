//! What does not fit the memory budget: entries in a temporary file that has no name.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::diagnostic::{Error, Result};
use crate::os::{self, Temp};

/// The refusal of what cannot spill.
pub fn over_budget(what: impl std::fmt::Display, budget: usize) -> Error {
    Error::run(format_args!("{what} would take more memory than the budget of {budget} bytes allows"))
        .help("--memory raises the budget, as in --memory 16G")
        .fatal()
}

/// Refuses `what` if it takes `size` bytes, and the budget is less. What is no more than a run needs anyway passes.
pub fn check_budget(what: &str, size: usize, budget: usize) -> Result<()> {
    if size > budget.max(32 << 20) { Err(over_budget(what, budget)) } else { Ok(()) }
}

pub struct Spill {
    writer: BufWriter<Arc<File>>,
    folder: PathBuf,
    /// What has been written since the last `stretch`.
    fresh: Range<u64>,
    /// If it packs, what waits for that.
    unpacked: Option<Vec<u8>>,
}

/// A part of a spill, to be read once. A clone reads by itself.
#[derive(Clone)]
pub struct Stretch {
    file: Arc<File>,
    left: Range<u64>,
}

impl Spill {
    pub fn new(folder: &Path, buffer: usize) -> Result<Spill> {
        let file = Temp::nameless_in(folder).map_err(|error| failure("create", folder, &error))?;
        Ok(Spill {
            writer: BufWriter::with_capacity(buffer, Arc::new(file)),
            folder: folder.into(),
            fresh: 0..0,
            unpacked: None,
        })
    }

    /// Its stretches are then zstd's frames.
    pub(super) fn packing(self, packs: bool) -> Spill {
        Spill { unpacked: packs.then(Vec::new), ..self }
    }

    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        const FRAME: usize = 256 << 10;
        let Some(unpacked) = &mut self.unpacked else { return self.put(bytes) };
        unpacked.extend_from_slice(bytes);
        if unpacked.len() >= FRAME { self.pack() } else { Ok(()) }
    }

    fn pack(&mut self) -> Result<()> {
        let Some(unpacked) = &mut self.unpacked else { return Ok(()) };
        let frame =
            zstd::bulk::compress(unpacked, 1).map_err(|error| failure("write", &self.folder, &error))?;
        unpacked.clear();
        self.put(&frame)
    }

    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.fresh.end += bytes.len() as u64;
        self.writer.write_all(bytes).map_err(|error| failure("write", &self.folder, &error))
    }

    /// What has been written since the last call.
    pub fn stretch(&mut self) -> Result<Stretch> {
        self.pack()?;
        self.writer.flush().map_err(|error| failure("write", &self.folder, &error))?;
        let left = self.fresh.clone();
        self.fresh.start = left.end;
        Ok(Stretch { file: self.writer.get_ref().clone(), left })
    }
}

impl Read for Stretch {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.left.end - self.left.start).min(buffer.len() as u64) as usize;
        match os::read_at(&self.file, &mut buffer[..wanted], self.left.start)? {
            0 if wanted > 0 => Err(io::ErrorKind::UnexpectedEof.into()),
            len => {
                self.left.start += len as u64;
                Ok(len)
            }
        }
    }
}

pub(super) fn failure(doing: &str, folder: &Path, error: &io::Error) -> Error {
    Error::io(format_args!("cannot {doing} a temporary file in {}", folder.display()), error)
        .help("TMPDIR names another folder; with a greater --memory, less goes there")
}
