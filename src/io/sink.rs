//! Output: a file, pipe or writer, packed if its name asks for that.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::Path;
use std::sync::Arc;

use super::{Codec, Packer, Packing, bgzf};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::os::atomic::{self, Pending, Ready};
use crate::os::pipe::Pipe;
use crate::os::{self, is_descriptor};

/// Small writes to a packed sink are gathered into members of this size.
const MEMBER: usize = 256 << 10;

/// This much of a packed file shows its format, and is less than any whole member.
const STUB: usize = 10;

/// Only [`Sink::finish`] makes sure that everything has arrived.
pub struct Sink {
    name: String,
    outlet: Outlet,
    packing: Option<Packing>,
    gathered: Vec<u8>,
    pending: Option<Pending>,
    identity: Option<(u64, u64)>,
    is_empty: bool,
    /// The last byte so far of a packed file that is written in place. Without it the file does not look whole.
    withheld: Option<Vec<u8>>,
    outlives_reader: bool,
    fails_late: bool,
    /// After one failed write, any other would leave a gap.
    failure: Option<Error>,
}

enum Outlet {
    /// The bytes stay in `gathered`.
    Memory,
    File(Pipe),
    Writer(Box<dyn Write + Send>),
    Stage(Prepare),
}

/// What a worker does with its lines before its turn has come.
#[derive(Clone)]
pub enum Preparation {
    None,
    Packing(Packing),
    Stage(Prepare),
}

/// A [`Stage`](super::Stage)'s work on some lines: first what needs no turn, which gives the rest.
type Prepare = Arc<dyn Fn(&[u8]) -> InTurn + Send + Sync>;
pub type InTurn = Box<dyn FnOnce(&[u8]) -> Result<()> + Send>;

impl Sink {
    pub fn stdout() -> Sink {
        match os::stdout() {
            Ok(stdout) => Sink::file("stdout", stdout),
            Err(_) => Sink::writer("stdout", io::stdout()),
        }
    }

    /// Writes `path` as a redirection would. A packed file looks cut off until it is finished.
    pub fn create(path: impl AsRef<Path>) -> Result<Sink> {
        let path = path.as_ref();
        // Such a name may stand for a file that the shell has opened, and already emptied if it meant to.
        let file = if is_descriptor(path) { os::open_descriptor(path) } else { File::create(path) };
        let mut sink = Sink::named(path, file.map_err(|error| cannot_create(path, &error))?);
        sink.mark_unfinished().map_err(|error| cannot_create(path, &error))?;
        Ok(sink)
    }

    /// Adds to the end of `path`; if that is packed, as members of their own.
    pub fn append(path: &Path) -> Result<Sink> {
        let file = File::options().append(true).open(path);
        Ok(Sink::named(
            path,
            file.map_err(|error| Error::io(format_args!("cannot add to {}", path.display()), &error))?,
        ))
    }

    /// Even an empty file would pass for a whole one, so it gets a stub, which the first member overwrites.
    fn mark_unfinished(&mut self) -> io::Result<()> {
        let Some(mut packer) = self.packing.map(Packer::new) else { return Ok(()) };
        if let Some(mut file) = self.descriptor().filter(|_| self.identity.is_some()) {
            packer.pack(b"?")?;
            file.write_all(&packer.packed()[..STUB]).and_then(|()| file.rewind())?;
        }
        self.withheld = Some(Vec::new());
        Ok(())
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

    /// Replaces `path` with `content`, as [`Sink::atomic`] does.
    pub fn replace(path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<()> {
        let mut sink = Sink::atomic(path)?;
        sink.write(content.as_ref()).and_then(|()| sink.finish())
    }

    fn named(path: &Path, file: File) -> Sink {
        Sink::file(&path.display().to_string(), file).packed(Codec::of_name(path))
    }

    pub fn file(name: &str, file: File) -> Sink {
        let identity = file.metadata().ok().and_then(|file| os::identity(&file));
        let outlet = Outlet::File(Pipe::new(file, Default::default()));
        Sink { name: name.into(), outlet, identity, ..Sink::memory() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn descriptor(&self) -> Option<&File> {
        if let Outlet::File(pipe) = &self.outlet { Some(pipe.file()) } else { None }
    }

    /// The device and inode of the regular file that it writes.
    pub fn identity(&self) -> Option<(u64, u64)> {
        self.identity
    }

    pub fn writer(name: &str, writer: impl Write + Send + 'static) -> Sink {
        Sink { name: name.into(), outlet: Outlet::Writer(Box::new(writer)), ..Sink::memory() }
    }

    pub fn is_stage(&self) -> bool {
        matches!(self.outlet, Outlet::Stage(_))
    }

    pub(super) fn stage(prepare: Prepare) -> Sink {
        Sink { name: "the output".into(), outlet: Outlet::Stage(prepare), ..Sink::memory() }
    }

    /// Keeps its bytes for [`Sink::into_bytes`].
    pub fn memory() -> Sink {
        Sink {
            name: "memory".into(),
            outlet: Outlet::Memory,
            packing: None,
            gathered: Vec::new(),
            pending: None,
            identity: None,
            is_empty: true,
            withheld: None,
            outlives_reader: false,
            fails_late: false,
            failure: None,
        }
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.gathered
    }

    pub fn packed(self, codec: Option<Codec>) -> Sink {
        self.packed_as(codec.map(|codec| Packing { codec, level: None }))
    }

    pub fn packed_as(self, packing: Option<Packing>) -> Sink {
        Sink { packing: packing.filter(|_| !matches!(self.outlet, Outlet::Memory)), ..self }
    }

    pub fn at_level(self, level: Option<u32>) -> Sink {
        Sink { packing: self.packing.map(|packing| Packing { level, ..packing }), ..self }
    }

    pub fn packing(&self) -> Option<Packing> {
        self.packing
    }

    pub fn preparation(&self) -> Preparation {
        match &self.outlet {
            Outlet::Stage(prepare) => Preparation::Stage(prepare.clone()),
            _ => self.packing.map_or(Preparation::None, Preparation::Packing),
        }
    }

    /// If its reader stops, it drops what it is given, so that the run can finish its other outputs.
    pub fn outliving_its_reader(self) -> Sink {
        Sink { outlives_reader: true, ..self }
    }

    /// A write that fails is told only by `finish`, so that the run can finish its other outputs.
    pub fn failing_late(self) -> Sink {
        Sink { fails_late: true, ..self }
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

    /// Replaces all the files or none, so that a full disk cannot leave old ones beside new ones.
    pub fn finish_together(sinks: impl IntoIterator<Item = Sink>) -> Result<()> {
        let (mut replacing, mut drafts) = (Vec::new(), Vec::new());
        for mut sink in sinks {
            if let Some(draft) = sink.close()? {
                replacing.push(sink);
                drafts.push(draft);
            }
        }
        atomic::commit(&drafts).map_err(|(index, error)| replacing[index].failure(&error))
    }

    fn close(&mut self) -> Result<Option<Ready>> {
        self.fails_late = false;
        // Even an empty packed file needs one member.
        if self.is_empty || !self.gathered.is_empty() {
            self.pack_gathered()?;
        }
        let rest = self.withheld.take().unwrap_or_default();
        self.send(&rest)?;
        if self.packing.is_some_and(|packing| packing.codec == Codec::Bgzf) {
            self.send(bgzf::END)?;
        }
        let closed = match std::mem::replace(&mut self.outlet, Outlet::Memory) {
            Outlet::Memory | Outlet::Stage(_) => Ok(()),
            Outlet::File(pipe) => os::close(pipe.into_file()),
            Outlet::Writer(mut writer) => writer.flush(),
        };
        let ready = closed.and_then(|()| self.pending.take().map(Pending::prepare).transpose());
        ready.map_err(|error| self.failure(&error))
    }

    fn pack_gathered(&mut self) -> Result<()> {
        let Some(mut packer) = self.packing.map(Packer::new) else { return Ok(()) };
        packer.pack(&self.gathered).map_err(|error| self.failure(&error))?;
        self.gathered.clear();
        self.send(packer.packed())
    }

    fn send(&mut self, bytes: &[u8]) -> Result<()> {
        if let Some(failure) = &self.failure {
            return if self.fails_late { Ok(()) } else { Err(failure.clone()) };
        }
        self.is_empty &= bytes.is_empty();
        let writer: &mut dyn Write = match &mut self.outlet {
            Outlet::Memory => &mut self.gathered,
            Outlet::File(pipe) => pipe,
            Outlet::Writer(writer) => writer,
            Outlet::Stage(prepare) => return prepare(bytes)(bytes),
        };
        let written = match (&mut self.withheld, bytes) {
            // In two writes, the first would complete a member.
            (Some(withheld), [most @ .., last]) => {
                withheld.extend_from_slice(most);
                writer.write_all(withheld).map(|()| drop(withheld.splice(.., [*last])))
            }
            _ => writer.write_all(bytes),
        };
        match written.map_err(|error| self.failure(&error)) {
            Err(failure) if failure.kind() == ErrorKind::OutputClosed && self.outlives_reader => {
                self.outlet = Outlet::Writer(Box::new(io::sink()));
                Ok(())
            }
            Err(failure) => {
                self.failure = Some(failure);
                self.send(&[])
            }
            Ok(()) => Ok(()),
        }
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
