//! Everything besides the specification that decides what a run does.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use super::natives::persistent::Settings;
use super::natives::python::Python;
use super::natives::regex::Dialect;
use super::natives::time;
use crate::diagnostic::{Error, Result};
use crate::format::csv::Quotes;
use crate::value::{Notation, Value};

/// The version of the original whose language this is, and then our own.
pub const VERSION: &str = concat!("v0.9.5 (recmill ", env!("CARGO_PKG_VERSION"), ")");

/// With no terminal, the `screen` has the size that the original gives it.
pub fn built_in_settings(screen: Option<(u16, u16)>) -> Settings {
    let (columns, rows) = screen.unwrap_or((40, 10));
    let platform = format!("POSIX ({}) system running recmill", std::env::consts::OS);
    let settings = [
        ("version", VERSION.into()),
        ("platform", platform),
        ("cols", columns.to_string()),
        ("rows", rows.to_string()),
    ];
    settings.into_iter().map(|(name, value)| (name.into(), value.into())).collect()
}

#[derive(Default)]
pub struct Options {
    pub input: Origin,
    /// Streams 2 to 8.
    pub more_inputs: BTreeMap<u8, PathBuf>,
    pub format: Format,
    /// No unpacking, byte-order mark or CR LF.
    pub raw_input: bool,
    pub encoding: Option<&'static Encoding>,
    pub quotes: Quotes,
    pub trims: bool,
    pub header: bool,
    pub force_reading: bool,
    pub shard: Option<Shard>,

    pub output: Destination,
    /// Streams 2 to 8.
    pub more_outputs: BTreeMap<u8, PathBuf>,
    pub rejects: Option<PathBuf>,
    pub csv_output: bool,
    /// CSV cells that a spreadsheet would run are left as they are.
    pub keeps_formulas: bool,
    /// The output opens with the header row.
    pub keeps_header: bool,
    pub to_ascii: bool,

    pub group_by: Option<Vec<u8>>,
    pub notation: Notation,
    pub space_only: bool,
    pub no_while_guard: bool,
    /// These two win over the settings `timezone` and `regexType`.
    pub zone: Option<String>,
    pub regex_type: Option<String>,
    pub settings: Arc<Settings>,
    pub variables_file: Option<PathBuf>,
    pub python: PythonOptions,
}

#[derive(Default)]
pub enum Origin {
    #[default]
    Stdin,
    File(PathBuf),
    Command(Vec<u8>),
}

#[derive(Default)]
pub enum Destination {
    #[default]
    Stdout,
    File(PathBuf),
    /// The output is a script, which is run when it is whole.
    Shell,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Delimited(u8),
    /// Delimited, and then cut or padded to a width.
    Padded(u8, usize),
    Fixed(usize),
    /// They are taken to be in blocks if they look it.
    Variable,
    Blocked,
    Csv,
}

impl Default for Format {
    fn default() -> Format {
        Format::Delimited(b'\n')
    }
}

impl Format {
    pub fn is_binary(self) -> bool {
        matches!(self, Format::Fixed(_) | Format::Variable | Format::Blocked)
    }
}

/// Part `number`, from 1, of `count`.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    pub number: u64,
    pub count: u64,
}

impl Shard {
    pub fn is_last(self) -> bool {
        self.number == self.count
    }
}

#[derive(Default)]
pub struct PythonOptions {
    /// Where `localfuncs.py` may be; nowhere, if Python is off.
    pub folders: Vec<PathBuf>,
    /// What a function that raises gives; if none, it fails.
    pub fallback: Value,
    pub child: OnceLock<Result<Option<Arc<Python>>>>,
}

impl PythonOptions {
    pub fn started(&self) -> Result<Option<&Arc<Python>>> {
        let child = self.child.get_or_init(|| Ok(Python::start(&self.folders)?.map(Arc::new)));
        child.as_ref().map(Option::as_ref).map_err(Error::clone)
    }
}

impl Options {
    fn setting(&self, name: &str) -> Option<String> {
        self.settings.get(name.as_bytes()).map(|value| String::from_utf8_lossy(value).into())
    }

    /// How often a loop may run without reading a record.
    pub fn while_guard(&self) -> Result<Option<i64>> {
        let limit = self.setting("while-guard-limit").unwrap_or("5000".into());
        let faulty =
            |_| Error::program(format_args!("while-guard-limit is `{limit}`, which is not an integer"));
        limit.parse().map(|limit| (!self.no_while_guard).then_some(limit)).map_err(faulty)
    }

    pub fn zone(&self) -> Result<TimeZone> {
        time::zone(self.zone.clone().or_else(|| self.setting("timezone")).as_deref())
    }

    pub fn dialect(&self) -> Result<Dialect> {
        Dialect::parse(&self.regex_type.clone().or_else(|| self.setting("regexType")).unwrap_or_default())
    }

    pub fn is_table(&self) -> bool {
        self.header || self.format == Format::Csv
    }

    /// Whether a field may stand between quotes.
    pub fn has_quotes(&self) -> bool {
        self.format == Format::Csv && self.quotes != Quotes::None
    }

    pub fn forces_reading(&self) -> bool {
        self.force_reading || self.group_by.is_some()
    }

    pub fn input_index(&self, stream: u8) -> Result<usize> {
        index(&self.more_inputs, stream, "input", "--is")
    }

    /// The sinks are the main output, the further ones, that for rejects, and stderr.
    pub fn output_index(&self, stream: u8) -> Result<usize> {
        index(&self.more_outputs, stream, "output", "--os")
    }

    pub fn rejects_index(&self) -> usize {
        1 + self.more_outputs.len()
    }

    pub fn stderr_index(&self) -> usize {
        self.rejects_index() + usize::from(self.rejects.is_some())
    }
}

fn index(more: &BTreeMap<u8, PathBuf>, stream: u8, what: &str, flag: &str) -> Result<usize> {
    [&1].into_iter().chain(more.keys()).position(|&known| known == stream).ok_or_else(|| {
        Error::program(format_args!("there is no {what} stream {stream}"))
            .help(format_args!("name its file with {flag}{stream}"))
    })
}
