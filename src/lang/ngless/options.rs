//! How a script is run, and the versions of the language.

use std::io::Write;
use std::path::PathBuf;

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

impl Options {
    /// Says what is going on, unless the run is to be quiet.
    pub fn note(&self, note: impl std::fmt::Display) {
        if self.verbosity > Verbosity::Quiet {
            let _ = writeln!(std::io::stderr(), "{note}");
        }
    }
}

/// A version of the language, such as (1, 6).
pub type Version = (u32, u32);

pub const LATEST: Version = (1, 6);

pub fn parse_version(text: &str) -> Option<Version> {
    let mut numbers = text.split('.').map(|number| number.parse().ok());
    Some((numbers.next()??, numbers.next()??))
}
