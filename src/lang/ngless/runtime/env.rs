//! What all parts of one run share: options, the script, temporary files and messages.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use bstr::ByteSlice;

use super::locked;
use super::output::UsedFiles;
use super::outside::reference::{self, Files, Reference};
use super::rehearsal::{self, Rehearsal};
use crate::diagnostic::{Error, Result, Script, Warnings};
use crate::engine::host::{Host, Input};
use crate::io::Sink;
use crate::ir::{Builder, States};
use crate::lang::ngless::natives::spilling::Allowance;
use crate::lang::ngless::options::{Options, Verbosity, Version};
use crate::lang::ngless::values::STDOUT;
use crate::os::{self, Temp};

pub struct Env {
    pub options: Options,
    pub script: Script,
    pub warnings: Warnings,
    pub version: Version,
    /// Those of the imported modules.
    pub references: Vec<Reference>,
    pub has_minimap2: bool,
    pub has_trim_2: bool,
    /// Something will read these figures.
    pub measures_reads: bool,
    /// The script shows their GC content itself, so no sample will do.
    pub surveys_all_reads: bool,
    pub measures_mapping: bool,
    pub has_report: bool,
    pub has_tasks: bool,
    /// The script has other outputs than stdout, so it goes on if the reader of that stops.
    pub writes_files: bool,
    /// The script's own arguments, if it looks at them.
    pub arguments: Vec<Vec<u8>>,
    /// The tables of `collect` whose names are literals.
    pub collected: Vec<PathBuf>,
    /// Each name that has been looked for on the search path, and what was found.
    pub found: Mutex<BTreeMap<PathBuf, PathBuf>>,
    pub files: Mutex<UsedFiles>,
    /// They last as long as the run.
    pub folders: Mutex<Vec<Temp>>,
    pub rehearsal: Option<Rehearsal>,
}

impl Env {
    /// Runs the record loop in `code`.
    pub fn run(
        &self,
        host: &dyn Host,
        code: Builder,
        given: States,
        mut input: Input,
        sinks: &mut [Sink],
    ) -> Result<States> {
        let program = code.finish(&self.script)?;
        self.trace(|| format!("pass over {}:\n{program}", input.sources[0].name()));
        if let Some(rehearsal) = &self.rehearsal {
            rehearsal.take_down(&program, &mut input);
        }
        host.run(&program, given, input, sinks)
    }

    fn cannot_make(&self, error: &std::io::Error) -> Error {
        let folder = self.options.temporary_directory.display();
        Error::io(format_args!("cannot make a temporary file in {folder}"), error)
            .help("-t names another folder")
    }

    /// A quarter of the memory budget, since a pass may read one sorting and make others. Unless `--memory` is given it
    /// is at most `modest`: a study runs many scripts side by side, and their mappers need the rest.
    fn allowance(&self, host: &dyn Host, modest: usize) -> Allowance {
        let settings = host.settings();
        let bytes = (settings.memory_budget() / 4).min(settings.memory.unwrap_or(modest));
        Allowance { bytes, threads: settings.threads, folder: self.options.temporary_directory.clone() }
    }

    pub fn allowance_for_sorting(&self, host: &dyn Host) -> Allowance {
        self.allowance(host, 64 << 20)
    }

    pub fn allowance_for_copies(&self, host: &dyn Host) -> Allowance {
        self.allowance(host, 256 << 20)
    }

    /// A temporary file that has no name, and a sink that writes it.
    pub fn spool(&self) -> Result<(File, Sink)> {
        let folder = &self.options.temporary_directory;
        let files = Temp::nameless_in(folder).and_then(|file| Ok((file.try_clone()?, file)));
        let (file, writer) = files.map_err(|error| self.cannot_make(&error))?;
        Ok((file, Sink::file(&format!("a temporary file in {}", folder.display()), writer)))
    }

    /// A new, empty folder for the files of an outside program.
    pub fn temporary_folder(&self) -> Result<PathBuf> {
        let (parent, cannot) = (&self.options.temporary_directory, |error| self.cannot_make(&error));
        if self.options.keeps_temporary_files {
            return Temp::kept_folder_in(parent).map_err(cannot);
        }
        let folder = Temp::folder_in(parent).map_err(cannot)?;
        let path = folder.path().to_owned();
        locked(&self.folders).push(folder);
        Ok(path)
    }

    /// How many threads an outside program gets while we feed it.
    pub fn tool_threads(&self, host: &dyn Host) -> String {
        (host.settings().threads - usize::from(self.options.strict_threads)).max(1).to_string()
    }

    /// The first file that `name` may stand for, if it holds a `<place>` of the search path; else `name`.
    pub fn search(&self, name: &Path) -> PathBuf {
        let Some(path) = self.first_match(name) else { return name.into() };
        locked(&self.found).insert(name.into(), path.clone());
        path
    }

    pub fn first_match(&self, name: &Path) -> Option<PathBuf> {
        let (before, rest) = name.as_os_str().as_encoded_bytes().split_once_str("<")?;
        let (wanted, after) = rest.split_once_str(">")?;
        let rest = [before, after].concat();
        let folders = self.options.search_path.iter().filter_map(|entry| match entry.split_once('=') {
            Some((place, folder)) => (place.as_bytes() == wanted).then_some(folder),
            None => Some(entry),
        });
        let rest = os::str_of(rest.trim_start_with(|c| c == '/'));
        folders.map(|folder| Path::new(folder).join(rest)).find(|path| path.exists())
    }

    /// An output of the script.
    pub fn sink(&self, host: &dyn Host, path: &Path, level: Option<u32>) -> Result<Sink> {
        if self.rehearsal.is_some() {
            return Ok(Sink::memory());
        }
        let sink = if path == STDOUT { host.stdout() } else { Sink::atomic(path)?.at_level(level) };
        Ok(if self.writes_files { sink.outliving_its_reader() } else { sink })
    }

    pub fn check_reference(&self, name: &str) -> Result<()> {
        reference::check(&self.options, &self.references, name)
    }

    pub fn fetch_reference(&self, name: &str) -> Result<Files> {
        if self.rehearsal.is_some() && !reference::is_at_hand(&self.options, &self.references, name) {
            return Err(rehearsal::needs(format_args!("a download of {name}")));
        }
        reference::fetch(&self.options, &self.references, name)
    }

    pub fn warn(&self, warning: Error) -> Result<()> {
        if self.rehearsal.is_some() { Ok(()) } else { self.warnings.warn(warning.in_script(&self.script)) }
    }

    pub fn note(&self, note: impl std::fmt::Display) {
        self.options.note(note);
    }

    pub fn trace(&self, note: impl FnOnce() -> String) {
        if self.options.verbosity == Verbosity::Trace {
            self.note(note());
        }
    }
}

pub fn temporary_failure(error: std::io::Error) -> Error {
    Error::io("cannot use a temporary file", &error)
}

pub fn duplicate(file: &File) -> Result<File> {
    file.try_clone().map_err(temporary_failure)
}
