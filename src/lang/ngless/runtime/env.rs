//! What all parts of one run share: options, the script, temporary files and messages.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Mutex;

use super::locked;
use super::reference::Reference;
use super::tool::Drafts;
use crate::diagnostic::{Error, Result, Script};
use crate::engine::host::Host;
use crate::io::Sink;

/// How a script is run. Nothing here but `arguments` and `subsample` changes its results.
#[derive(Clone, Debug)]
pub struct Options {
    /// `ARGV`
    pub arguments: Vec<Vec<u8>>,
    /// The script may leave out its version line.
    pub is_inline: bool,
    pub prints_last: bool,
    pub subsample: bool,
    pub search_path: Vec<String>,
    pub index_path: Option<PathBuf>,
    pub temporary_directory: PathBuf,
    pub keeps_temporary_files: bool,
    pub strict_threads: bool,
    pub verbosity: Verbosity,
    pub report: Option<Report>,
    /// Where references and modules are looked for. They are installed in the first.
    pub data_directories: Vec<PathBuf>,
    pub download_url: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verbosity {
    Quiet,
    Normal,
    Trace,
}

/// The folder of the report.
#[derive(Clone, Debug)]
pub enum Report {
    /// A task of a parallel script has its own instead.
    Default(PathBuf),
    Chosen(PathBuf),
}

impl Default for Options {
    fn default() -> Options {
        Options {
            arguments: Vec::new(),
            is_inline: true,
            prints_last: false,
            subsample: false,
            search_path: Vec::new(),
            index_path: None,
            temporary_directory: std::env::temp_dir(),
            keeps_temporary_files: false,
            strict_threads: false,
            verbosity: Verbosity::Quiet,
            report: None,
            data_directories: Vec::new(),
            download_url: "https://ngless-resources.big-data-biology.org/".into(),
        }
    }
}

/// A version of the language, such as (1, 6).
pub type Version = (u32, u32);

pub struct Env {
    pub options: Options,
    pub script: Script,
    pub version: Version,
    /// Those of the imported modules.
    pub references: Vec<Reference>,
    pub has_minimap2: bool,
    /// Something will read these figures.
    pub measures_reads: bool,
    pub measures_mapping: bool,
    pub has_report: bool,
    /// They last as long as the run.
    pub folders: Mutex<Vec<Drafts>>,
}

impl Env {
    fn cannot_make(&self, error: &std::io::Error) -> Error {
        let folder = self.options.temporary_directory.display();
        Error::io(format_args!("cannot make a temporary file in {folder}"), error)
            .help("-t names another folder")
    }

    /// A temporary file that has no name, and a sink that writes it.
    pub fn spool(&self) -> Result<(File, Sink)> {
        let folder = &self.options.temporary_directory;
        let files = tempfile::tempfile_in(folder).and_then(|file| Ok((file.try_clone()?, file)));
        let (file, writer) = files.map_err(|error| self.cannot_make(&error))?;
        Ok((file, Sink::file(&format!("a temporary file in {}", folder.display()), writer)))
    }

    /// A new, empty folder for the files of an outside program.
    pub fn temporary_folder(&self) -> Result<PathBuf> {
        let (parent, cannot) = (&self.options.temporary_directory, |error| self.cannot_make(&error));
        if self.options.keeps_temporary_files {
            return Ok(tempfile::Builder::new()
                .prefix("recmill-")
                .tempdir_in(parent)
                .map_err(cannot)?
                .keep());
        }
        let folder = Drafts::folder_in(parent).map_err(cannot)?;
        let path = folder.path().to_owned();
        locked(&self.folders).push(folder);
        Ok(path)
    }

    /// How many threads an outside program gets while we feed it.
    pub fn tool_threads(&self, host: &dyn Host) -> String {
        (host.settings().threads - usize::from(self.options.strict_threads)).max(1).to_string()
    }

    /// The first file that `name` may stand for, if it holds a `<place>` of the search path; else `name`.
    pub fn search(&self, name: &str) -> PathBuf {
        let expand = || {
            let (before, rest) = name.split_once('<')?;
            let (wanted, after) = rest.split_once('>')?;
            let rest = format!("{before}{after}");
            let folders = self.options.search_path.iter().filter_map(|entry| match entry.split_once('=') {
                Some((place, folder)) => (place == wanted).then_some(folder),
                None => Some(entry),
            });
            folders
                .map(|folder| PathBuf::from(folder).join(rest.trim_start_matches('/')))
                .find(|path| path.exists())
        };
        expand().unwrap_or_else(|| name.into())
    }

    pub fn warn(&self, warning: Error) {
        warning.in_script(&self.script).warn();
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

impl Options {
    /// Says what is going on, unless the run is to be quiet.
    pub fn note(&self, note: impl std::fmt::Display) {
        if self.verbosity > Verbosity::Quiet {
            let _ = writeln!(std::io::stderr(), "{note}");
        }
    }
}
