//! Texts that each end in NUL, which wait on disk if they are more than a few megabytes.

use std::fs::File;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use crate::diagnostic::{Error, Result};
use crate::io::Sink;
use crate::os::{self, Temp};

const MOST_IN_MEMORY: usize = 4 << 20;
/// How much is read back at a time.
const PIECE: usize = 256 << 10;

#[derive(Default)]
pub struct Spool {
    /// It has the first `on_disk` bytes, and `tail` the rest.
    file: Option<File>,
    on_disk: usize,
    tail: Vec<u8>,
    /// The disk has refused, so memory must do.
    is_refused: bool,
    whole: OnceLock<Vec<u8>>,
}

impl Spool {
    /// Keeps what `write` sends to a sink.
    pub fn fill(write: impl FnOnce(&mut Sink) -> Result<()>) -> Result<Spool> {
        let inlet = Inlet::default();
        let mut sink = Sink::writer("memory", inlet.clone());
        write(&mut sink).and_then(|()| sink.finish())?;
        Ok(std::mem::take(&mut *inlet.spool()))
    }

    fn push(&mut self, bytes: &[u8]) {
        self.tail.extend_from_slice(bytes);
        if self.tail.len() > MOST_IN_MEMORY && !self.is_refused {
            self.is_refused = self.spill().is_none();
        }
    }

    fn spill(&mut self) -> Option<()> {
        let len = self.len();
        os::may_write(len as u64).then_some(())?;
        self.file = self.file.take().or_else(|| Temp::nameless().ok());
        self.file.as_ref()?.write_all(&self.tail).ok()?;
        self.on_disk = len;
        self.tail.clear();
        Some(())
    }

    pub fn len(&self) -> usize {
        self.on_disk + self.tail.len()
    }

    /// Copies some of the bytes from `at` on, and says how many.
    pub fn read_at(&self, room: &mut [u8], at: usize) -> io::Result<usize> {
        match &self.file {
            Some(file) if at < self.on_disk && !room.is_empty() => {
                let len = room.len().min(self.on_disk - at);
                let read = os::read_at(file, &mut room[..len], at as u64)?;
                if read == 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(read) }
            }
            _ => io::Read::read(&mut &self.tail[at.saturating_sub(self.on_disk)..], room),
        }
    }

    /// Shows `visit` all the texts, some whole ones at a time.
    pub fn each_piece(&self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let (mut buffer, mut at) = (Vec::new(), 0);
        while at < self.len() {
            let held = buffer.len();
            buffer.resize(held + PIECE.min(self.len() - at), 0);
            let read = self.read_at(&mut buffer[held..], at);
            let read = read.map_err(|error| Error::io("cannot read a temporary file", &error))?;
            buffer.truncate(held + read);
            at += read;
            if let Some(last) = memchr::memrchr(0, &buffer[held..]) {
                visit(&buffer[..=held + last])?;
                buffer.drain(..=held + last);
            }
        }
        Ok(())
    }

    /// All of it in memory, where it then stays.
    pub fn whole(&self) -> Result<&[u8]> {
        if self.on_disk == 0 {
            return Ok(&self.tail);
        }
        if let Some(whole) = self.whole.get() {
            return Ok(whole);
        }
        let mut whole = Vec::with_capacity(self.len());
        self.each_piece(|piece| {
            whole.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(self.whole.get_or_init(|| whole))
    }
}

#[derive(Clone, Default)]
struct Inlet(Arc<Mutex<Spool>>);

impl Inlet {
    fn spool(&self) -> MutexGuard<'_, Spool> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Inlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.spool().push(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let mut spool = self.spool();
        if spool.on_disk > 0 && !spool.is_refused {
            spool.is_refused = spool.spill().is_none();
        }
        spool.tail.shrink_to_fit();
        Ok(())
    }
}
