//! A file that is read later than it is named, and perhaps more than once.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use super::locked;
use crate::diagnostic::{Error, Result, Script};
use crate::dialect::{tree, yaml};
use crate::engine::host::Host;
use crate::format::wrapped::Unwrapped;
use crate::io::{Sink, Source};
use crate::lang::ngless::values::STDIN;
use crate::os;

pub struct InputFile {
    pub name: String,
    supply: Mutex<Supply>,
    /// It is FASTQ, and some of its reads have more than four lines.
    is_wrapped: AtomicBool,
}

enum Supply {
    /// With what the file was like when it was first opened.
    Path(PathBuf, Option<Stamp>),
    /// A file that may have no name, or whose name may come to mean another.
    Held(File),
    /// A pipe that has been looked into.
    Stream(Source),
    Spent,
}

/// Device, inode, size and time of change.
type Stamp = (Option<(u64, u64)>, u64, Option<SystemTime>);

fn stamp(file: &fs::Metadata) -> Stamp {
    (os::identity(file), file.len(), file.modified().ok())
}

fn is_stream(path: &Path) -> bool {
    path == STDIN || fs::metadata(path).is_ok_and(|file| !file.is_file())
}

impl InputFile {
    pub fn at(path: &Path) -> InputFile {
        InputFile {
            name: path.display().to_string(),
            supply: Supply::Path(path.into(), None).into(),
            is_wrapped: false.into(),
        }
    }

    pub fn held(name: &str, file: File) -> InputFile {
        InputFile { name: name.into(), supply: Supply::Held(file).into(), is_wrapped: false.into() }
    }

    /// Has it unwrapped from now on, and says whether that is news.
    pub fn mark_wrapped(&self) -> bool {
        !self.is_wrapped.swap(true, Ordering::Relaxed)
    }

    /// Its bytes from the start.
    pub fn open(&self, host: &dyn Host) -> Result<Source> {
        let source = self.open_as_it_is(host)?;
        if !self.is_wrapped.load(Ordering::Relaxed) {
            return Ok(source);
        }
        let name = source.name().to_owned();
        Ok(Source::reader(
            &name,
            Unwrapped::new(BufReader::with_capacity(1 << 18, source), host.settings().max_record),
        ))
    }

    fn open_as_it_is(&self, host: &dyn Host) -> Result<Source> {
        let cannot = |error| Error::io(format_args!("cannot open {}", self.name), &error);
        let supply = &mut *locked(&self.supply);
        match supply {
            Supply::Path(path, first_seen) if !is_stream(path) => {
                let file = File::open(path).map_err(cannot)?;
                let now = stamp(&file.metadata().map_err(cannot)?);
                if *first_seen.get_or_insert(now) != now {
                    return Err(Error::run(format_args!(
                        "{} changed while the script was using it",
                        self.name
                    )));
                }
                Source::file(&self.name, file)
            }
            Supply::Held(file) => {
                Source::file(&self.name, file.rewind().and_then(|()| file.try_clone()).map_err(cannot)?)
            }
            _ => match std::mem::replace(supply, Supply::Spent) {
                Supply::Path(path, _) => open(host, &path),
                Supply::Stream(source) => Ok(source),
                _ => Err(Error::run(format_args!("{} is a pipe, and has already been read", self.name))),
            },
        }
    }

    /// Lets `look` peek at its start, and loses nothing of a pipe.
    pub fn look<T>(&self, host: &dyn Host, look: impl FnOnce(&mut Source) -> Result<T>) -> Result<T> {
        let mut source = self.open_as_it_is(host)?;
        let seen = look(&mut source);
        if self.is_spent() {
            *locked(&self.supply) = Supply::Stream(source);
        }
        seen
    }

    /// Whether it can be read only once.
    pub fn is_pipe(&self) -> bool {
        match &*locked(&self.supply) {
            Supply::Path(path, _) => is_stream(path),
            supply => !matches!(supply, Supply::Held(_)),
        }
    }

    /// Its path, unless that may no longer lead to it.
    pub fn path(&self) -> Option<PathBuf> {
        if let Supply::Path(path, _) = &*locked(&self.supply) { Some(path.clone()) } else { None }
    }

    pub fn is_spent(&self) -> bool {
        matches!(*locked(&self.supply), Supply::Spent)
    }

    /// Makes sure that it can be read twice, by copying a pipe to disk.
    pub fn keep(&self, host: &dyn Host, spool: impl FnOnce() -> Result<(File, Sink)>) -> Result<()> {
        if self.is_pipe() && !self.is_spent() {
            let (file, mut sink) = spool()?;
            copy(self.open_as_it_is(host)?, |bytes| sink.write(bytes))?;
            sink.finish()?;
            *locked(&self.supply) = Supply::Held(file);
        }
        Ok(())
    }

    /// Keeps hold of its present content, if it is the file that is about to be replaced.
    pub fn outlive(&self, replaced: &fs::Metadata) {
        let supply = &mut *locked(&self.supply);
        if let Supply::Path(path, _) = supply
            && fs::metadata(&path).is_ok_and(|file| file.is_file() && stamp(&file) == stamp(replaced))
            && let Ok(file) = File::open(path)
        {
            *supply = Supply::Held(file);
        }
    }
}

pub fn open(host: &dyn Host, path: &Path) -> Result<Source> {
    if path == STDIN { host.stdin() } else { Source::open(path) }
}

/// Hands all of `source` to `write`, piece by piece.
pub fn copy(mut source: Source, mut write: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    loop {
        let piece = source.peek(1 << 18)?;
        if piece.is_empty() {
            return Ok(());
        }
        write(piece)?;
        let len = piece.len();
        source.skip(len);
    }
}

pub fn copy_file(from: &Path, mut to: Sink) -> Result<()> {
    copy(Source::open(from)?, |bytes| to.write(bytes))?;
    to.finish()
}

/// The lines of a list, a table or an annotation, one at a time.
pub struct LineReader {
    source: BufReader<Source>,
    longest: usize,
    number: u64,
    line: Vec<u8>,
}

impl LineReader {
    pub fn new(host: &dyn Host, source: Source) -> LineReader {
        LineReader {
            source: BufReader::new(source),
            longest: host.settings().max_record,
            number: 0,
            line: Vec::new(),
        }
    }

    pub fn open(host: &dyn Host, path: &Path) -> Result<LineReader> {
        Ok(LineReader::new(host, open(host, path)?))
    }

    /// The next line, without its LF or CR LF.
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        self.line.clear();
        self.number += 1;
        let read = (&mut self.source).take(self.longest as u64 + 2).read_until(b'\n', &mut self.line);
        if read.map_err(|error| self.source.get_ref().failure(&error))? == 0 {
            return Ok(None);
        }
        self.line.pop_if(|byte| *byte == b'\n');
        self.line.pop_if(|byte| *byte == b'\r');
        if self.line.len() > self.longest {
            let error = Error::run(format_args!("it is longer than the limit of {} bytes", self.longest));
            return Err(self.locate(error.help("--max-record raises the limit")));
        }
        Ok(Some(&self.line))
    }

    /// Puts `error` down to the last line.
    pub fn locate(&self, error: Error) -> Error {
        error.context(format_args!("{}, line {}", self.source.get_ref().name(), self.number))
    }
}

/// Reads a YAML file, and gives its tree to `read`, whose errors point into the file.
pub fn with_yaml<T>(source: Source, read: impl FnOnce(&tree::Node) -> Result<T>) -> Result<T> {
    let name = source.name().to_owned();
    let script = Script::new(&name, source.read_all(64 << 20)?);
    yaml::parse(&script).and_then(|document| read(&document)).map_err(|error| error.in_script(&script))
}
