//! A log of finished commands, so that a second run can skip them.
//!
//! After a line that gives the format's version, each line is a [`Key`].

use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use crate::diagnostic::{Error, Result};

const FORMAT: &str = "recmill resume log, version ";
const VERSION: &str = "1";

/// Names a command across runs: how many equal commands came before it, its step, and its escaped text.
pub type Key = Vec<u8>;

pub struct ResumeLog {
    path: PathBuf,
    /// Locked for as long as it is open.
    file: File,
    finished: HashSet<Key>,
    seen: HashMap<Vec<u8>, u64>,
}

impl ResumeLog {
    /// Opens or creates the log at `path`.
    pub fn open(path: &Path) -> Result<ResumeLog> {
        let failed = |error: io::Error| {
            Error::io(format_args!("cannot use the resume log {}", path.display()), &error)
        };
        let mut file = File::options().read(true).append(true).create(true).open(path).map_err(failed)?;
        // Some cluster file systems have no locks at all, which must not stop the run.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::run(format_args!("another run is using the resume log {}", path.display())));
        }
        let mut text = Vec::new();
        file.read_to_end(&mut text).map_err(failed)?;
        let mut lines = text.lines_with_terminator().filter_map(|line| line.strip_suffix(b"\n"));
        if text.is_empty() {
            file.write_all(format!("{FORMAT}{VERSION}\n").as_bytes()).map_err(failed)?;
        } else {
            check_version(lines.next().unwrap_or_default(), path)?;
            // A run that was killed may have left half a line.
            file.set_len(text.rfind_byte(b'\n').map_or(0, |at| at as u64 + 1)).map_err(failed)?;
        }
        let finished = lines.map(<[u8]>::to_vec).collect();
        Ok(ResumeLog { path: path.into(), file, finished, seen: HashMap::default() })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// The key of the run's next command, or `None` if an earlier run has finished that command.
    pub(super) fn pending(&mut self, step: &str, command: &[u8]) -> Option<Key> {
        let text = format!("{step}\t{}", command.escape_bytes()).replace(r"\x20", " ").into_bytes();
        let seen = self.seen.entry(text.clone()).or_default();
        let key = [format!("{seen}\t").into_bytes(), text].concat();
        *seen += 1;
        (!self.finished.contains(&key)).then_some(key)
    }

    pub(super) fn record(&mut self, key: &[u8]) -> Result<()> {
        if !self.finished.insert(key.to_vec()) {
            return Ok(());
        }
        let written = self.file.write_all(&[key, b"\n"].concat());
        written.map_err(|error| Error::io(format_args!("cannot write {}", self.path.display()), &error))
    }
}

fn check_version(header: &[u8], path: &Path) -> Result<()> {
    let path = path.display();
    match header.strip_prefix(FORMAT.as_bytes()) {
        Some(version) if version == VERSION.as_bytes() => Ok(()),
        Some(version) => Err(Error::run(format_args!(
            "{path} is a resume log of version {}, and this recmill reads version {VERSION}",
            version.as_bstr()
        ))),
        None => {
            Err(Error::run(format_args!("{path} is not a resume log"))
                .help("give --resume a new file's name"))
        }
    }
}
