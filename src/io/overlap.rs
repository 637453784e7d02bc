//! Refuses two outputs that are one file, and an output that grows at the end of an input.
//!
//! Files are told apart by what they are, not by their names. Pipes and devices may be shared freely.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::sink::Sink;
use super::source::Source;
use crate::diagnostic::{Error, Result};
use crate::os;

/// The files of one run. Tell it of the inputs first, and of each output before that is opened.
#[derive(Default)]
pub struct Overlaps {
    inputs: foldhash::HashSet<(u64, u64)>,
    outputs: Vec<Output>,
}

struct Output {
    name: String,
    file: FileId,
    /// The descriptor that someone else has opened for it.
    shared: Option<File>,
}

#[derive(PartialEq)]
enum FileId {
    Existing((u64, u64)),
    /// Where it will be, with every link resolved.
    New(PathBuf),
}

impl Overlaps {
    pub fn reads(&mut self, source: &Source) {
        self.inputs.extend(source.identity());
    }

    /// As [`Overlaps::reads`], for a file that need not be open. `-` is this process's stdin.
    pub fn reads_path(&mut self, path: &Path) {
        let file =
            if path == "-" { os::stdin().and_then(|stdin| stdin.metadata()) } else { fs::metadata(path) };
        self.inputs.extend(file.ok().as_ref().and_then(os::identity));
    }

    /// Whether `path` is one of the inputs, which only [`Sink::atomic`] may replace.
    pub fn is_read(&self, path: &Path) -> bool {
        matches!(FileId::of(path), Some(FileId::Existing(file)) if self.inputs.contains(&file))
    }

    /// Whether `path` is one of the inputs or outputs.
    pub fn is_in_use(&self, path: &Path) -> bool {
        self.is_read(path)
            || FileId::of(path).is_some_and(|file| self.outputs.iter().any(|output| output.file == file))
    }

    /// Notes an output that is to be written from its start. It may be an input.
    pub fn writes(&mut self, path: &Path) -> Result<()> {
        let Some(file) = FileId::of(path) else { return Ok(()) };
        if os::is_descriptor(path) {
            return self.appends(&Sink::create(path)?);
        }
        self.add(Output { name: path.display().to_string(), file, shared: None })
    }

    /// Notes an output that was open already, such as stdout.
    pub fn appends(&mut self, sink: &Sink) -> Result<()> {
        let Some(file) = sink.identity() else { return Ok(()) };
        if self.inputs.contains(&file) {
            let error = Error::run(format_args!("{} would be added to the input, without end", sink.name()));
            return Err(error.help("write to another file"));
        }
        let shared = sink.descriptor().and_then(|file| file.try_clone().ok());
        self.add(Output { name: sink.name().into(), file: FileId::Existing(file), shared })
    }

    fn add(&mut self, new: Output) -> Result<()> {
        let take_turns = |old: &Output| {
            old.shared.as_ref().zip(new.shared.as_ref()).is_some_and(|(a, b)| os::take_turns(a, b))
        };
        if let Some(old) = self.outputs.iter().find(|old| old.file == new.file && !take_turns(old)) {
            let alias =
                if old.name == new.name { String::new() } else { format!(": it is also {}", old.name) };
            return Err(Error::program(format_args!("{} is the file of two outputs{alias}", new.name))
                .help("they would write over each other; give each a file of its own"));
        }
        self.outputs.push(new);
        Ok(())
    }
}

impl FileId {
    /// `None` unless `path` is a regular file, or could become one.
    fn of(path: &Path) -> Option<FileId> {
        match fs::metadata(path) {
            Ok(file) => os::identity(&file).map(FileId::Existing),
            Err(_) => os::resolve(path).ok().map(FileId::New),
        }
    }
}
