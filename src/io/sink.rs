//! Output: a file, pipe or writer, packed if its name asks for that.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use super::{Codec, Packer, Packing, bgzf};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::os::atomic::Pending;
use crate::os::pipe::Pipe;
use crate::os::{self, is_descriptor};

/// Small writes to a packed sink are gathered into members of this size.
const MEMBER: usize = 256 << 10;

/// Only [`Sink::finish`] makes sure that everything has arrived.
pub struct Sink {
    name: String,
    /// `None` keeps the bytes in `gathered`.
    writer: Option<Box<dyn Write + Send>>,
    packing: Option<Packing>,
    gathered: Vec<u8>,
    pending: Option<Pending>,
    identity: Option<(u64, u64)>,
    is_empty: bool,
}

impl Sink {
    pub fn stdout() -> Sink {
        match os::stdout() {
            Ok(stdout) => Sink::file("stdout", stdout),
            Err(_) => Sink::writer("stdout", io::stdout()),
        }
    }

    /// Writes `path` as a redirection would.
    pub fn create(path: impl AsRef<Path>) -> Result<Sink> {
        let path = path.as_ref();
        // Such a name may stand for a file that the shell has opened, and already emptied if it meant to.
        let shared = is_descriptor(path);
        let file = File::options().create(true).write(true).truncate(!shared).append(shared).open(path);
        Ok(Sink::named(path, file.map_err(|error| cannot_create(path, &error))?))
    }

    /// Replaces `path` on `finish`, or not at all. Pipes and devices are written directly.
    pub fn atomic(path: impl AsRef<Path>) -> Result<Sink> {
        let path = path.as_ref();
        if is_descriptor(path) || fs::metadata(path).is_ok_and(|old| !old.is_file()) {
            return Sink::create(path);
        }
        let (pending, file) = Pending::create(path).map_err(|error| cannot_create(path, &error))?;
        Ok(Sink { pending: Some(pending), ..Sink::named(path, file) })
    }

    fn named(path: &Path, file: File) -> Sink {
        Sink::file(&path.display().to_string(), file).packed(Codec::of_name(path))
    }

    pub fn file(name: &str, file: File) -> Sink {
        let identity = file.metadata().ok().and_then(|file| os::identity(&file));
        Sink { identity, ..Sink::writer(name, Pipe::new(file, Default::default())) }
    }

    /// The device and inode of the regular file that it writes.
    pub fn identity(&self) -> Option<(u64, u64)> {
        self.identity
    }

    pub fn writer(name: &str, writer: impl Write + Send + 'static) -> Sink {
        Sink { name: name.into(), writer: Some(Box::new(writer)), ..Sink::memory() }
    }

    /// Keeps its bytes for [`Sink::into_bytes`].
    pub fn memory() -> Sink {
        Sink {
            name: "memory".into(),
            writer: None,
            packing: None,
            gathered: Vec::new(),
            pending: None,
            identity: None,
            is_empty: true,
        }
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.gathered
    }

    pub fn packed(self, codec: Option<Codec>) -> Sink {
        self.packed_as(codec.map(|codec| Packing { codec, level: None }))
    }

    pub fn packed_as(self, packing: Option<Packing>) -> Sink {
        Sink { packing: packing.filter(|_| self.writer.is_some()), ..self }
    }

    pub fn at_level(self, level: Option<u32>) -> Sink {
        Sink { packing: self.packing.map(|packing| Packing { level, ..packing }), ..self }
    }

    pub fn packing(&self) -> Option<Packing> {
        self.packing
    }

    /// Whether nothing has been written to it.
    pub fn is_empty(&self) -> bool {
        self.is_empty && self.gathered.is_empty()
    }

    /// Makes an atomic sink replace another file instead.
    pub fn renamed(mut self, path: &Path) -> Sink {
        self.pending.iter_mut().for_each(|pending| pending.retarget(path));
        Sink { name: path.display().to_string(), ..self }
    }

    pub fn write(&mut self, plain: &[u8]) -> Result<()> {
        if self.packing.is_none() {
            return self.send(plain);
        }
        self.gathered.extend_from_slice(plain);
        if self.gathered.len() >= MEMBER { self.pack_gathered() } else { Ok(()) }
    }

    /// Writes bytes that a worker has already packed with [`Sink::packing`], if there is one.
    pub fn write_packed(&mut self, packed: &[u8]) -> Result<()> {
        if !self.gathered.is_empty() {
            self.pack_gathered()?;
        }
        self.send(packed)
    }

    pub fn finish(self) -> Result<()> {
        Sink::finish_together([self])
    }

    /// Replaces no file until all are written, so that a full disk cannot leave old ones beside new ones.
    pub fn finish_together<const N: usize>(mut sinks: [Sink; N]) -> Result<()> {
        sinks.iter_mut().try_for_each(Sink::close)?;
        sinks.iter_mut().try_for_each(|sink| {
            sink.pending.take().map_or(Ok(()), Pending::commit).map_err(|error| sink.failure(&error))
        })
    }

    fn close(&mut self) -> Result<()> {
        // Even an empty packed file needs one member.
        if self.is_empty || !self.gathered.is_empty() {
            self.pack_gathered()?;
        }
        if self.packing.is_some_and(|packing| packing.codec == Codec::Bgzf) {
            self.send(bgzf::END)?;
        }
        let flushed = self.writer.take().map_or(Ok(()), |mut writer| writer.flush());
        flushed.map_err(|error| self.failure(&error))
    }

    fn pack_gathered(&mut self) -> Result<()> {
        let Some(mut packer) = self.packing.map(Packer::new) else { return Ok(()) };
        packer.pack(&self.gathered).map_err(|error| self.failure(&error))?;
        self.gathered.clear();
        self.send(packer.packed())
    }

    fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.is_empty &= bytes.is_empty();
        let writer: &mut dyn Write = match &mut self.writer {
            Some(writer) => writer,
            None => &mut self.gathered,
        };
        writer.write_all(bytes).map_err(|error| self.failure(&error))
    }

    fn failure(&self, error: &io::Error) -> Error {
        let failure = Error::io(format_args!("cannot write {}", self.name), error);
        // Only stdout's reader may leave in peace: with any other, a result is incomplete.
        let closed =
            error.kind() == io::ErrorKind::BrokenPipe && matches!(&*self.name, "stdout" | "/dev/stdout");
        if closed { failure.with_kind(ErrorKind::OutputClosed) } else { failure }
    }
}

fn cannot_create(path: &Path, error: &io::Error) -> Error {
    Error::io(format_args!("cannot create {}", path.display()), error)
}
