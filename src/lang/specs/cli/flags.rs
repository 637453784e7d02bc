//! The flags of specs: the original's, and ours.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{CommandFactory, Parser, ValueEnum};
use encoding_rs::Encoding;

use crate::format::Comment;
use crate::front::Common;
use crate::jobs::slurm::SlurmFlags;
use crate::lang::specs::options::{Shard, Unmatched};

const EXAMPLES: &str = r##"Examples:
  recmill specs w1 1 w7 nextword < access.log           the first and seventh words
  recmill specs fs , f3 1.10 right f1 12 < list.txt     fields, laid out in columns
  recmill specs if 'word(9)>=500' < access.log          the records that pass a test
  recmill specs set '#0+=word(2)' eof print '#0' 1      a total
  recmill specs --csv --header 1-* cells print '$qty*$price' as total     one more column
  recmill specs --json --otable if '${http.status}>=500'                 JSON, filtered, as a table
  recmill specs --csv --header --group-by '$town' --sort-down-by '#0' --limit 10 \
      set '#0+=$qty' eof print 'groupkey()' as town print '#0' as qty     the ten greatest totals"##;

/// Reshape text records
#[derive(Parser)]
#[command(name = "specs", version, before_help = EXAMPLES, disable_help_flag = true, args_override_self = true)]
pub struct Flags {
    /// The specification. Flags go before it
    #[arg(value_name = "UNITS", trailing_var_arg = true)]
    pub units: Vec<OsString>,
    /// Read the specification from FILE, here or on SPECSPATH
    #[arg(short = 'f', long = "specFile", value_name = "FILE")]
    pub spec_file: Option<PathBuf>,
    /// Show this help, or that on a TOPIC: builtin, pyfuncs, specs, or a function's or file's name
    #[arg(short = 'h', long, value_name = "TOPIC")]
    pub help: Option<Option<String>>,
    /// Describe this build
    #[arg(long)]
    pub info: bool,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub input: InputFlags,
    #[command(flatten)]
    pub output: OutputFlags,
    #[command(flatten)]
    pub tables: TableFlags,
    #[command(flatten)]
    pub relations: RelationFlags,
    #[command(flatten)]
    pub language: LanguageFlags,
    #[command(flatten)]
    pub slurm: SlurmFlags,
    /// Cut the input into N parts, and run each as a task
    #[arg(long, value_name = "N", requires = "slurm", value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    pub shards: Option<u64>,
    /// Process only part I of N of the input
    #[arg(long, value_name = "I/N", value_parser = parse_shard, conflicts_with = "slurm")]
    pub shard: Option<Shard>,
    /// Write parcels for a launch
    #[arg(long, hide = true, requires = "shard")]
    pub hand_over: bool,
    /// Save totals and groups for a launch, and leave the run-out to it
    #[arg(long, hide = true, requires = "shard")]
    pub save_tallies: Option<PathBuf>,
    /// Save each step of them
    #[arg(long, hide = true, requires = "save_tallies")]
    pub save_steps: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
pub struct InputFlags {
    /// Read FILE instead of stdin; repeat it for several in turn. --is2 to --is8 name inputs to read side by side
    #[arg(short = 'i', long = "inFile", value_name = "FILE")]
    pub file: Vec<PathBuf>,
    /// Read these files in turn. `--` ends the list
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub files: Vec<PathBuf>,
    /// Read the output of a shell COMMAND
    #[arg(short = 'C', long = "inCmd", alias = "incmd", value_name = "COMMAND", conflicts_with_all = ["file", "files"])]
    pub command: Option<OsString>,
    /// Delimited, fixed, fixed and delimited, variable-length, or blocked variable-length records
    #[arg(long, value_name = "FORMAT", ignore_case = true, conflicts_with = "syntax")]
    pub recfm: Option<Recfm>,
    /// The length of F and FD records
    #[arg(long, value_name = "BYTES")]
    pub lrecl: Option<usize>,
    /// End records with this character instead of a line break
    #[arg(long, value_name = "CHARACTER", allow_hyphen_values = true, conflicts_with = "syntax")]
    pub linedel: Option<OsString>,
    /// End records with NUL, as `find -print0` does
    #[arg(short = 'z', long, conflicts_with_all = ["syntax", "linedel"])]
    pub null: bool,
    /// Convert the input from this encoding, such as latin1, windows-1250 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = parse_encoding, conflicts_with = "raw_input")]
    pub encoding: Option<&'static Encoding>,
    /// Count characters instead of bytes, and place text by its display width
    #[arg(long)]
    pub utf8: bool,
    /// Skip the lines that start with MARK
    #[arg(long, value_name = "MARK", allow_hyphen_values = true, value_parser = parse_comment)]
    pub comment: Option<Comment>,
    /// Keep every byte: CR, byte-order marks and compression
    #[arg(long)]
    pub raw_input: bool,
    /// Read the input even if no unit uses it
    #[arg(long)]
    pub force_read_input: bool,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "UPPER")]
pub enum Recfm {
    #[value(alias = "delimited")]
    D,
    #[value(alias = "fixed")]
    F,
    #[value(alias = "fixed-delimited")]
    Fd,
    #[value(alias = "variable")]
    V,
    Vb,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum QuoteStyle {
    Doubled,
    Backslash,
    None,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write FILE, packed if its name says so. --os2 to --os8 name further outputs
    #[arg(id = "out", short = 'o', long = "outFile", value_name = "FILE")]
    pub file: Option<PathBuf>,
    /// Run the output as a shell script
    #[arg(short = 'X', long, conflicts_with = "out")]
    pub shell: bool,
    /// Write a period for each byte that is not printable ASCII
    #[arg(long = "toASCII")]
    pub to_ascii: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tables", group = clap::ArgGroup::new("table").args(["csv", "tsv", "header"]).multiple(true))]
pub struct TableFlags {
    /// Read CSV; the separator is detected. Implies --strict
    #[arg(long, group = "syntax")]
    pub csv: bool,
    /// Read fields between tabs, with the escapes that --otsv writes. Implies --strict
    #[arg(long, group = "syntax")]
    pub tsv: bool,
    /// Read JSON values, or the elements of an array; $name and ${a.b[0]} pick from them. Implies --strict
    #[arg(long, group = "syntax")]
    pub json: bool,
    /// Take the names for $name from a header row. Implies --strict
    #[arg(long)]
    pub header: bool,
    /// How a quote stands within a cell: doubled, after a backslash, or as plain text [default: doubled]
    #[arg(long, value_name = "STYLE", requires = "csv")]
    pub quotes: Option<QuoteStyle>,
    /// Drop the blanks around each cell that is not quoted
    #[arg(long, requires = "table")]
    pub trim: bool,
    /// Open the output with the header row
    #[arg(long, requires = "header")]
    pub keep_header: bool,
    /// Write CSV, in which NEXTFIELD starts a cell
    #[arg(long, group = "rows")]
    pub ocsv: bool,
    /// Write fields between tabs, with \t, \n, \r and \\ as escapes
    #[arg(long, group = "rows")]
    pub otsv: bool,
    /// Write each row of named cells as a line of JSON
    #[arg(long, group = "rows")]
    pub ojson: bool,
    /// Write the rows of named cells in aligned columns
    #[arg(long, group = "rows")]
    pub otable: bool,
    /// Leave these cells out of each row
    #[arg(long, value_name = "NAME,...", allow_hyphen_values = true)]
    pub drop: Vec<OsString>,
    /// Give a cell of each row another name
    #[arg(long, value_name = "OLD=NEW", allow_hyphen_values = true)]
    pub rename: Vec<OsString>,
    /// Write the type, counts, range and mean of each column
    #[arg(long)]
    pub describe: bool,
    /// Leave cells that look like formulas as they are
    #[arg(long)]
    pub no_formula_guard: bool,
    /// Numbers in the input have a decimal comma
    #[arg(long)]
    pub decimal_comma: bool,
    /// Fail on a number or time that cannot be read, instead of taking 0
    #[arg(long)]
    pub strict: bool,
    /// Set records that fail aside in FILE, and go on
    #[arg(long, value_name = "FILE")]
    pub rejects: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Groups, order and joins")]
pub struct RelationFlags {
    /// Run the specification apart for each value of EXPRESSION; repeat it for more keys
    #[arg(long, value_name = "EXPRESSION", allow_hyphen_values = true)]
    pub group_by: Vec<OsString>,
    /// Order the output by EXPRESSION, going up; repeat it for more keys
    #[arg(long, value_name = "EXPRESSION", allow_hyphen_values = true)]
    pub sort_by: Vec<OsString>,
    /// As --sort-by, going down
    #[arg(long, value_name = "EXPRESSION", allow_hyphen_values = true)]
    pub sort_down_by: Vec<OsString>,
    /// Write N lines at most, a header aside
    #[arg(long, value_name = "N")]
    pub limit: Option<u64>,
    /// Write each line to the file that -o names, with the value of EXPRESSION for its {}
    #[arg(long, value_name = "EXPRESSION", allow_hyphen_values = true)]
    pub out_by: Option<OsString>,
    /// Run each cycle once for each matching row of this CSV, TSV or JSON table
    #[arg(long, value_name = "FILE")]
    pub join: Vec<PathBuf>,
    /// The column of --join's table that must equal EXPRESSION, or else the input's column of that name
    #[arg(long, value_name = "COLUMN[=EXPRESSION]", requires = "join")]
    pub on: Vec<OsString>,
    /// What becomes of records that match no row [default: drop]
    #[arg(long, value_name = "WHAT", requires = "join")]
    pub unmatched: Option<Unmatched>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Language")]
pub struct LanguageFlags {
    /// Give a setting, for @NAME
    #[arg(short = 's', long, value_name = "NAME=VALUE")]
    pub set: Vec<OsString>,
    /// Read settings from FILE instead of ~/.specs
    #[arg(short = 'c', long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Only spaces separate words, not all white space
    #[arg(short = 'w', long = "spaceWS")]
    pub space_only: bool,
    /// Let a WHILE loop run without limit
    #[arg(long)]
    pub no_while_guard: bool,
    /// The zone of printed times, such as Europe/Berlin
    #[arg(long, value_name = "ZONE")]
    pub timezone: Option<String>,
    /// Options for regular expressions, such as icase,extended
    #[arg(long = "regexType", value_name = "OPTIONS")]
    pub regex_type: Option<String>,
    /// Whether localfuncs.py is used; auto starts Python only for a function that is not built in
    #[arg(long = "pythonFuncs", value_name = "WHEN", ignore_case = true, value_parser = ["auto", "on", "off"])]
    pub python: Option<String>,
    /// What a Python function that raises gives
    #[arg(long = "pythonErr", value_name = "RESULT", ignore_case = true, value_parser = ["throw", "NaN", "zero", "nullstr"])]
    pub python_error: Option<String>,
}

fn parse_encoding(label: &str) -> Result<&'static Encoding, String> {
    let known = [label.into(), label.replace('-', "")]
        .iter()
        .find_map(|label: &String| Encoding::for_label_no_replacement(label.as_bytes()));
    known.ok_or_else(|| "give a name such as latin1, windows-1250, macintosh, utf-16le or shift_jis".into())
}

fn parse_comment(mark: &str) -> Result<Comment, String> {
    Comment::new(mark.as_bytes()).ok_or_else(|| "give a mark of one to eight bytes, such as # or //".into())
}

fn parse_shard(text: &str) -> Result<Shard, String> {
    let numbers =
        text.split_once('/').and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()));
    let shard = numbers
        .map(|(number, count)| Shard { number, count })
        .filter(|shard| (1..=shard.count).contains(&shard.number));
    shard.ok_or_else(|| "give a part from 1 to N, and then N, such as 2/8".into())
}

pub fn command() -> clap::Command {
    let stream =
        |name: String| clap::Arg::new(&name).long(name).value_parser(clap::value_parser!(PathBuf)).hide(true);
    let streams = (2..=8).flat_map(|number| ["is", "os"].map(|kind| stream(format!("{kind}{number}"))));
    // These change nothing here, but old scripts pass them.
    let idle =
        [("threaded", Some('t')), ("verbose", Some('v')), ("debug-alu-comp", None), ("debug-alu-run", None)];
    let idle = idle.map(|(long, short)| {
        clap::Arg::new(long).long(long).short(short).action(clap::ArgAction::SetTrue).hide(true)
    });
    Flags::command().args(streams).args(idle)
}
