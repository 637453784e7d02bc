//! The mark of a finished task, which says what its result depends on.
//!
//! After a line with the format and one with the time, each line is a [`Fact`]: fields between tabs, in which other
//! bytes than printable text are escaped. Format 1 has no facts, so such a task is never found to be outdated.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use bstr::{ByteSlice, ByteVec};

use crate::io::Source;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::folder::Listing;
use crate::lang::ngless::runtime::sample_list::{self, Sample};
use crate::lang::ngless::runtime::stamp::{content, stamp};
use crate::os;

pub const FORMAT: &str = "recmill task 2";

#[derive(Clone, PartialEq)]
pub enum Fact {
    /// An input, with its size and time of change; and a hash, if it is small.
    File { path: PathBuf, stamp: String, content: String },
    /// A folder of reads, with a hash of its files' names.
    Folder { path: PathBuf, names: String },
    /// An entry in a sample list, with the same.
    Sample { list: PathBuf, name: String, files: String },
    /// The same for the read set that was the task.
    Lanes(String),
    /// The file that a name with a `<place>` of the search path stood for.
    Found { name: PathBuf, path: PathBuf },
    /// With its size and time of change.
    Output { path: PathBuf, stamp: String },
    /// The task's column of a collected table.
    Partial { path: PathBuf, table: PathBuf, stamp: String },
}

impl Fact {
    /// `None` unless `path` is a regular file.
    pub fn file(path: &Path) -> Option<Fact> {
        Some(Fact::File {
            path: path.into(),
            stamp: stamp(path)?,
            content: content(path).unwrap_or_default(),
        })
    }

    /// Why it no longer holds. An input that is gone has not changed: the task could not be done again.
    /// `lanes` is what [`Fact::Lanes`] would say now, and `all` are the task's facts.
    pub fn change(
        &self,
        env: &Env,
        all: &[Fact],
        lanes: Option<&str>,
        lists: &mut SampleLists,
    ) -> Option<String> {
        match self {
            Fact::File { path, stamp: then, content: held } => {
                let has_changed = stamp(path)? != *then && content(path).as_ref() != Some(held);
                has_changed.then(|| format!("{} has changed", path.display()))
            }
            Fact::Folder { path, names } => {
                let listing = Listing::of(path).ok().filter(|listing| !listing.is_empty())?;
                let outputs = all.iter().filter_map(Fact::written).map(|(output, _)| output);
                (listing.fingerprint() != *names && listing.without(outputs).fingerprint() != *names)
                    .then(|| format!("{} holds other files", path.display()))
            }
            Fact::Sample { list, name, files } => {
                let read = || list.is_file().then(|| Source::open(list).and_then(sample_list::read).ok())?;
                let sample = lists
                    .entry(list.clone())
                    .or_insert_with(read)
                    .iter()
                    .flatten()
                    .find(|sample| sample.name == *name)?;
                (sample.fingerprint() != *files)
                    .then(|| format!("{} lists other files for {name}", list.display()))
            }
            Fact::Lanes(then) => (lanes? != then).then(|| "it has other files of reads".into()),
            Fact::Found { name, path } => {
                let now = env.first_match(name).filter(|now| now != path)?;
                Some(format!("{} is now {}", name.display(), now.display()))
            }
            Fact::Partial { path, table, .. } => (!path.exists() && !table.exists())
                .then(|| format!("{} is missing, and so is its column", table.display())),
            Fact::Output { .. } => None,
        }
    }

    /// The file that the task wrote, and its stamp then.
    pub fn written(&self) -> Option<(&Path, &str)> {
        match self {
            Fact::Output { path, stamp } | Fact::Partial { path, stamp, .. } => Some((path, stamp)),
            _ => None,
        }
    }

    fn line(&self) -> String {
        let path = |path: &'_ Path| path.as_os_str().as_encoded_bytes().escape_bytes().to_string();
        let fields = match self {
            Fact::File { path: file, stamp, content } => {
                vec!["file".into(), path(file), stamp.clone(), content.clone()]
            }
            Fact::Folder { path: folder, names } => vec!["folder".into(), path(folder), names.clone()],
            Fact::Sample { list, name, files } => {
                vec!["sample".into(), path(list), path(name.as_ref()), files.clone()]
            }
            Fact::Lanes(files) => vec!["lanes".into(), files.clone()],
            Fact::Found { name, path: file } => vec!["found".into(), path(name), path(file)],
            Fact::Output { path: file, stamp } => vec!["output".into(), path(file), stamp.clone()],
            Fact::Partial { path: partial, table, stamp } => {
                vec!["partial".into(), path(partial), path(table), stamp.clone()]
            }
        };
        fields.join("\t") + "\n"
    }

    fn parse(line: &str) -> Option<Fact> {
        let path = |field: &str| PathBuf::from(os::str_of(&Vec::unescape_bytes(field)));
        Some(match line.split('\t').collect::<Vec<_>>()[..] {
            ["file", file, stamp, content] => {
                Fact::File { path: path(file), stamp: stamp.into(), content: content.into() }
            }
            ["folder", folder, names] => Fact::Folder { path: path(folder), names: names.into() },
            ["sample", list, name, files] => {
                Fact::Sample { list: path(list), name: path(name).display().to_string(), files: files.into() }
            }
            ["lanes", files] => Fact::Lanes(files.into()),
            ["found", name, file] => Fact::Found { name: path(name), path: path(file) },
            ["output", file, stamp] => Fact::Output { path: path(file), stamp: stamp.into() },
            ["partial", partial, table, stamp] => {
                Fact::Partial { path: path(partial), table: path(table), stamp: stamp.into() }
            }
            _ => return None,
        })
    }
}

/// The sample lists that have been read, if they could be.
pub type SampleLists = HashMap<PathBuf, Option<Vec<Sample>>>;

pub fn finished(facts: &[Fact]) -> String {
    format!("{FORMAT}\n{}\n{}", jiff::Timestamp::now(), facts.iter().map(Fact::line).collect::<String>())
}

/// The facts of a mark, if it has the format that has any.
pub fn read(path: &Path) -> Option<Vec<Fact>> {
    let text = fs::read_to_string(path).ok()?;
    (text.lines().next()? == FORMAT).then(|| text.lines().skip(2).filter_map(Fact::parse).collect())
}
