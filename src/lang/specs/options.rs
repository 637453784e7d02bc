//! Everything besides the specification that decides what a run does.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use bstr::ByteSlice;
use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use super::natives::persistent::Settings;
use super::natives::python::Python;
use super::natives::regex::Dialect;
use super::natives::time;
use crate::diagnostic::{Error, Result};
use crate::format::Comment;
use crate::format::csv::Quotes;
use crate::ir::Detail;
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

/// The totals and groups of a launch pass from its tasks to itself.
pub enum TallyRole {
    SavesTo(PathBuf, Detail),
    Restores,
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
    pub comment: Option<Comment>,
    pub header: bool,
    pub force_reading: bool,
    pub shard: Option<Shard>,
    /// The run is a task whose launch will sort, split or align its lines.
    pub hands_over: bool,
    pub tallies: Option<TallyRole>,

    pub output: Destination,
    /// Streams 2 to 8.
    pub more_outputs: BTreeMap<u8, PathBuf>,
    pub rejects: Option<PathBuf>,
    pub row_format: Option<RowFormat>,
    pub drops: Vec<Vec<u8>>,
    /// Each is an old name and a new one.
    pub renames: Vec<[Vec<u8>; 2]>,
    /// The rows are summed up, column by column, instead of being written.
    pub describes: bool,
    /// CSV cells that a spreadsheet would run are left as they are.
    pub keeps_formulas: bool,
    /// The output opens with the header row.
    pub keeps_header: bool,
    pub to_ascii: bool,

    pub group_by: Vec<Vec<u8>>,
    /// Each with whether it goes down.
    pub sort_by: Vec<(Vec<u8>, bool)>,
    pub limit: Option<u64>,
    pub out_by: Option<Vec<u8>>,
    pub join: Option<Join>,

    pub notation: Notation,
    /// Text is counted in characters, and placed by its display width.
    pub utf8: bool,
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
    /// One or more, of which `-` is stdin.
    Files(Vec<PathBuf>),
    Command(Vec<u8>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowFormat {
    Csv,
    Tsv,
    Json,
    Table,
}

pub struct Join {
    pub file: PathBuf,
    /// Each is `COLUMN` or `COLUMN=EXPRESSION`.
    pub on: Vec<Vec<u8>>,
    pub unmatched: Unmatched,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Unmatched {
    #[default]
    Drop,
    Keep,
    Only,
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
    /// With the escapes of [`tsv`](crate::format::tsv).
    Tsv,
    Json,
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

impl Origin {
    pub fn files(&self) -> &[PathBuf] {
        if let Origin::Files(files) = self { files } else { &[] }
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
        Dialect::parse(
            &self.regex_type.clone().or_else(|| self.setting("regexType")).unwrap_or_default(),
            self.utf8,
        )
    }

    pub fn is_table(&self) -> bool {
        self.header || matches!(self.format, Format::Csv | Format::Tsv)
    }

    /// Whether the input is a table or JSON.
    pub fn has_values(&self) -> bool {
        self.is_table() || self.format == Format::Json
    }

    /// Whether the input's values have names.
    pub fn has_names(&self) -> bool {
        self.header || self.format == Format::Json
    }

    pub fn is_grouped(&self) -> bool {
        !self.group_by.is_empty()
    }

    pub fn asks_for_rows(&self) -> bool {
        self.row_format.is_some() || self.flag_needing_cells().is_some()
    }

    /// Whether it makes sense to run with no units, which then copy each record.
    pub fn needs_no_units(&self) -> bool {
        self.asks_for_rows()
            || !self.sort_by.is_empty()
            || self.limit.is_some()
            || self.out_by.is_some()
            || self.join.is_some()
    }

    pub fn adds_joined_columns(&self) -> bool {
        self.join.as_ref().is_some_and(|join| join.unmatched != Unmatched::Only)
    }

    /// Those of the main input, and then that of a join.
    pub fn files_read(&self) -> impl Iterator<Item = &Path> {
        self.input.files().iter().chain(self.join.iter().map(|join| &join.file)).map(PathBuf::as_path)
    }

    /// Whether the lines are sorted, split or aligned after they have been made.
    pub fn arranges_lines(&self) -> bool {
        !self.sort_by.is_empty() || self.out_by.is_some() || self.row_format == Some(RowFormat::Table)
    }

    pub fn only_asks_for_csv(&self) -> bool {
        self.row_format == Some(RowFormat::Csv) && self.flag_needing_cells().is_none() && self.join.is_none()
    }

    pub fn flag_needing_cells(&self) -> Option<&'static str> {
        let flags = [
            (self.describes, "--describe"),
            (self.row_format == Some(RowFormat::Json), "--ojson"),
            (self.row_format == Some(RowFormat::Table), "--otable"),
            (!self.drops.is_empty(), "--drop"),
            (!self.renames.is_empty(), "--rename"),
        ];
        flags.into_iter().find_map(|(is_given, flag)| is_given.then_some(flag))
    }

    /// Settles what some options imply, and refuses those that cannot go together.
    pub fn settled(mut self) -> Result<Options> {
        self.dialect()?;
        self.notation.strict |= self.is_table() || self.format == Format::Json;
        self.row_format = self.row_format.or(self.describes.then_some(RowFormat::Table));
        let has_pattern = matches!(&self.output, Destination::File(path) if path.as_os_str().as_encoded_bytes().contains_str("{}"));
        let (splits, is_json, has_streams) =
            (self.out_by.is_some(), self.format == Format::Json, !self.more_inputs.is_empty());
        let faults = [
            (
                splits && !has_pattern && !self.hands_over,
                "--out-by needs -o with `{}` where the key goes, as in -o 'parts/{}.csv'",
            ),
            (
                splits && self.row_format == Some(RowFormat::Table),
                "--out-by cannot be used with --otable or --describe",
            ),
            (is_json && self.header, "JSON has no header row, so --header cannot be used with --json"),
            (is_json && has_streams, "--is2 to --is8 cannot be used with --json"),
            (
                self.join.as_ref().is_some_and(|join| join.on.is_empty()),
                "--join needs --on, the column of its key",
            ),
            (self.comment.is_some() && self.format.is_binary(), "--comment needs records that are lines"),
            (
                has_streams && matches!(&self.input, Origin::Files(files) if files.len() > 1),
                "--is2 to --is8 cannot be used with several input files",
            ),
        ];
        faults.iter().find(|fault| fault.0).map_or(Ok(self), |fault| Err(Error::program(fault.1)))
    }

    /// Whether a field may stand between quotes.
    pub fn has_quotes(&self) -> bool {
        self.format == Format::Csv && self.quotes != Quotes::None
    }

    pub fn forces_reading(&self) -> bool {
        self.force_reading || self.is_grouped() || self.join.is_some()
    }

    pub fn input_index(&self, stream: u8) -> Result<usize> {
        index(&self.more_inputs, stream, "input", "--is")
    }

    /// The sinks are the main output, the further ones, that for rejects, and then either stderr or that for
    /// the records that are left to a later pass.
    pub fn output_index(&self, stream: u8) -> Result<usize> {
        index(&self.more_outputs, stream, "output", "--os")
    }

    pub fn rejects_index(&self) -> usize {
        1 + self.more_outputs.len()
    }

    pub fn overflow_index(&self) -> usize {
        self.stderr_index()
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
