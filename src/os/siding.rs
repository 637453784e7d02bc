//! Takes bytes out of a pipe without copying them, so that several threads can then copy theirs at once.
//!
//! Linux moves them to another pipe, a *siding*, by passing on their pages. Elsewhere there are no sidings.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::unix::fs::FileTypeExt;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::pipe::Pipe;

/// No writer keeps more than these busy, and the pages of a user's pipes are limited.
const MOST_SIDINGS: usize = 6;

type Siding = (PipeReader, PipeWriter);

/// The sidings of one pipe.
pub struct Sidings {
    /// How many more may be made.
    left: usize,
    empty: (Sender<Siding>, Receiver<Siding>),
}

/// Bytes in a siding.
pub struct Shunted {
    siding: Siding,
    pub len: usize,
    empty: Sender<Siding>,
}

impl Sidings {
    pub fn of(pipe: &Pipe) -> Sidings {
        let is_pipe = pipe.file().metadata().is_ok_and(|file| file.file_type().is_fifo());
        Sidings { left: if is_pipe { MOST_SIDINGS } else { 0 }, empty: channel() }
    }

    /// Takes up to `len` bytes as a read would, unless no siding is to be had.
    pub fn shunt(&mut self, pipe: &Pipe, len: usize) -> Option<Shunted> {
        let siding = self.empty.1.try_recv().ok().or_else(|| {
            self.left = self.left.checked_sub(1)?;
            new_siding(len)
        })?;
        // If this fails, so may the plain read that follows, which then says why.
        let len = pipe.once_ready(|file| splice(file, &siding.1, len)).ok()?;
        Some(Shunted { siding, len, empty: self.empty.0.clone() })
    }
}

impl Shunted {
    pub fn finish(mut self, room: &mut [u8]) -> io::Result<usize> {
        self.siding.0.read_exact(&mut room[..self.len])?;
        let _ = self.empty.send(self.siding);
        Ok(self.len)
    }
}

#[cfg(target_os = "linux")]
fn new_siding(len: usize) -> Option<Siding> {
    io::pipe().ok().filter(|(_, writer)| rustix::pipe::fcntl_setpipe_size(writer, len).is_ok())
}

#[cfg(target_os = "linux")]
fn splice(from: &File, to: &PipeWriter, len: usize) -> io::Result<usize> {
    Ok(rustix::pipe::splice(from, None, to, None, len, rustix::pipe::SpliceFlags::NONBLOCK)?)
}

#[cfg(not(target_os = "linux"))]
fn new_siding(_: usize) -> Option<Siding> {
    None
}

#[cfg(not(target_os = "linux"))]
fn splice(_: &File, _: &PipeWriter, _: usize) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}
