//! A log of finished commands, so that a second run can skip them.
//!
//! A line gives the format's version. Each further line is one of two things, in the order that they happened:
//!
//! - a [`Key`]: that command has succeeded, and its output has been written;
//! - `began`, purposes and a key: that command has been started, and what served those purposes before may be gone.
//!
//! A reader that knows only the first kind passes over the second.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use bstr::{ByteSlice, ByteVec};
use foldhash::{HashMap, HashSet};

use super::written;
use crate::diagnostic::{Error, Result};
use crate::os::SharedLock;

const FORMAT: &str = "recmill resume log, version ";
const VERSION: &str = "1";
const BEGAN: &[u8] = b"began\t";

/// Names a command across runs: how many equal commands came before it, its step, and its escaped text.
pub type Key = Vec<u8>;

/// When a command finished, as a line of the log.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(usize);

impl Moment {
    const TO_COME: Moment = Moment(usize::MAX);
}

/// What is known of one of the run's commands.
pub struct Claim<'c> {
    pub command: &'c [u8],
    /// Words without commas for what it does. Any other command with one of them undoes it.
    pub purposes: Vec<String>,
    /// The files that it is about, for a log whose commands have no purposes.
    pub names: Vec<Vec<u8>>,
    /// It must have finished after this.
    pub newest_input: Moment,
}

pub struct ResumeLog {
    path: PathBuf,
    /// Locked for as long as it is open.
    file: File,
    lines: usize,
    finished: HashMap<Key, Moment>,
    /// When each command was last started, if the log says so.
    begun: HashMap<Key, Moment>,
    /// The command that was last started for each purpose.
    latest: HashMap<Vec<u8>, Key>,
    /// The purposes of this run's commands that are yet to start.
    purposes: HashMap<Key, String>,
    reviewed: Keys,
    asked: Keys,
}

/// Gives the keys of a run's commands, in their order.
#[derive(Default)]
struct Keys(HashMap<Vec<u8>, u64>);

impl Keys {
    fn next(&mut self, step: &str, command: &[u8]) -> Key {
        let text = format!("{step}\t{}", command.escape_bytes()).replace(r"\x20", " ").into_bytes();
        let seen = self.0.entry(text.clone()).or_default();
        *seen += 1;
        [format!("{}\t", *seen - 1).into_bytes(), text].concat()
    }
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
            return Err(Error::run(format_args!("another run is using the resume log {}", path.display()))
                .help(
                    "if that run was killed, its commands are still running: wait for them, or stop them",
                ));
        }
        // Our commands will hold it too, and this still keeps other runs out.
        let _ = file.try_lock_shared();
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
        let (finished, begun, latest, purposes, reviewed, asked) = Default::default();
        let mut log = ResumeLog {
            path: path.into(),
            file,
            lines: 0,
            finished,
            begun,
            latest,
            purposes,
            reviewed,
            asked,
        };
        lines.for_each(|line| log.take_in(line));
        Ok(log)
    }

    fn take_in(&mut self, line: &[u8]) {
        self.lines += 1;
        match line.strip_prefix(BEGAN).and_then(|rest| rest.split_once_str("\t")) {
            Some((purposes, key)) => {
                self.finished.remove(key);
                self.begun.insert(key.into(), Moment(self.lines));
                let purposes = purposes.split_str(",").filter(|purpose| !purpose.is_empty());
                self.latest.extend(purposes.map(|purpose| (purpose.into(), key.into())));
            }
            None => drop(self.finished.insert(line.into(), Moment(self.lines))),
        }
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// A share of the lock for one command, which lasts while that command lives even if we are killed.
    pub(super) fn share_lock(&self) -> Option<SharedLock> {
        SharedLock::take(&self.path)
    }

    /// Says when each command of a `step` finished, or else that it is to come. It is to run again if it finished
    /// before its newest input, or if a command that is no longer among the run's `steps` has since undone it.
    ///
    /// A run reviews all its commands before it starts any, or it reviews none.
    pub fn review(&mut self, step: &str, steps: &[&str], claims: Vec<Claim>) -> Vec<Moment> {
        let keys: Vec<_> = claims.iter().map(|claim| self.reviewed.next(step, claim.command)).collect();
        let spoilt = self.spoilt(step, steps, &keys, &claims);
        let judge = |((key, claim), spoilt): ((Key, Claim), Moment)| {
            let differs = |other: &Key| without_count(other) != without_count(&key);
            let is_undone =
                claim.purposes.iter().any(|it| self.latest.get(it.as_bytes()).is_some_and(differs));
            match self.finished.get(&key) {
                Some(&moment) if moment > claim.newest_input.max(spoilt) && !is_undone => moment,
                _ => {
                    self.finished.remove(&key);
                    self.purposes.insert(key, claim.purposes.join(","));
                    Moment::TO_COME
                }
            }
        };
        keys.into_iter().zip(claims).zip(spoilt).map(judge).collect()
    }

    /// For each of the `claims`, when a former command last touched a file of its own, to judge by their text.
    fn spoilt(&self, step: &str, steps: &[&str], keys: &[Key], claims: &[Claim]) -> Vec<Moment> {
        let current: HashSet<_> = keys.iter().map(|key| without_count(key)).collect();
        let (mut replaced, mut named) = (HashMap::default(), HashMap::default());
        let note = |all: &mut HashMap<Vec<u8>, Moment>, word: &[u8], moment: Moment| {
            all.entry(word.into()).and_modify(|last| *last = moment.max(*last)).or_insert(moment);
        };
        for (key, &moment) in self.finished.iter().chain(&self.begun) {
            let Some((its_step, text)) = without_count(key).split_once_str("\t") else { continue };
            let is_ours = its_step == step.as_bytes();
            if current.contains(without_count(key))
                || (!is_ours && steps.iter().any(|it| it.as_bytes() == its_step))
            {
                continue;
            }
            let words = written::words(&Vec::unescape_bytes(text.to_str_lossy()));
            written::files(&words).into_iter().for_each(|file| note(&mut replaced, file, moment));
            if is_ours && !self.begun.contains_key(key) {
                words.iter().for_each(|word| note(&mut named, word, moment));
            }
        }
        if replaced.is_empty() && named.is_empty() {
            return vec![Moment::default(); claims.len()];
        }
        // What several commands name, such as a folder or a reference, is no one's own.
        let words: Vec<_> = claims.iter().map(|claim| written::words(claim.command)).collect();
        let mut users = HashMap::<&[u8], usize>::default();
        for words in &words {
            let distinct: HashSet<_> =
                words.iter().map(|word| &word[..]).chain(written::files(words)).collect();
            distinct.into_iter().for_each(|word| *users.entry(word).or_default() += 1);
        }
        let is_own = |word: &&[u8]| users.get(word) == Some(&1);
        let last = |(claim, words): (&Claim, &Vec<Vec<u8>>)| {
            let files =
                written::files(words).into_iter().filter(is_own).filter_map(|file| replaced.get(file));
            let names =
                claim.names.iter().map(|name| &name[..]).filter(is_own).filter_map(|name| named.get(name));
            files.chain(names).copied().max().unwrap_or_default()
        };
        claims.iter().zip(&words).map(last).collect()
    }

    /// Whether the run has commands, and all of them were found to be finished.
    pub fn leaves_nothing(&self) -> bool {
        !self.reviewed.0.is_empty() && self.purposes.is_empty()
    }

    /// The key of the run's next command, or `None` if an earlier run has finished that command.
    pub(super) fn pending(&mut self, step: &str, command: &[u8]) -> Option<Key> {
        Some(self.asked.next(step, command)).filter(|key| !self.has(key))
    }

    pub(super) fn has(&self, key: &[u8]) -> bool {
        self.finished.contains_key(key)
    }

    /// Notes that these commands are about to start.
    pub(super) fn begin(&mut self, keys: &[Key]) -> Result<()> {
        let line =
            |key: &Key| Some([BEGAN, self.purposes.remove(key)?.as_bytes(), b"\t", key, b"\n"].concat());
        let lines: Vec<u8> = keys.iter().filter_map(line).flatten().collect();
        self.append(&lines)
    }

    /// Notes that these commands have succeeded, and that their output has been written.
    pub(super) fn record(&mut self, keys: &[Key]) -> Result<()> {
        let new = keys.iter().filter(|key| !self.has(key));
        self.append(&new.flat_map(|key| key.iter().chain(b"\n")).copied().collect::<Vec<_>>())
    }

    fn append(&mut self, lines: &[u8]) -> Result<()> {
        let written = self.file.write_all(lines);
        written.map_err(|error| Error::io(format_args!("cannot write {}", self.path.display()), &error))?;
        lines.lines().for_each(|line| self.take_in(line));
        Ok(())
    }
}

fn without_count(key: &[u8]) -> &[u8] {
    key.split_once_str("\t").map_or(key, |(_, rest)| rest)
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
