//! The command line of specs: the original's flags, and ours.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bstr::ByteSlice;
use clap::{CommandFactory, Parser, ValueEnum};

use super::natives::persistent::Settings;
use super::options::{Destination, Format, Origin, PythonOptions, Shard, built_in_settings};
use super::syntax::files;
use super::{Options, Text};
use crate::diagnostic::{Error, Result};
use crate::front;
use crate::front::Common;
use crate::jobs::slurm::SlurmFlags;
use crate::lang::specs;
use crate::value::{Notation, Number, Value};

mod cluster;
mod help;

const EXAMPLES: &str = r##"Examples:
  recmill specs w1 1 w7 nextword < access.log           the first and seventh words
  recmill specs fs , f3 1.10 right f1 12 < list.txt     fields, laid out in columns
  recmill specs if 'word(9)>=500' < access.log          the records that pass a test
  recmill specs set '#0+=word(2)' eof print '#0' 1      a total
  recmill specs --csv --header --group-by "col('town')" \
      set "#0+=col('qty')" eof print 'groupkey()' 1 print '#0' nw    a total for each town"##;

/// Reshape text records
#[derive(Parser)]
#[command(name = "specs", version, before_help = EXAMPLES, disable_help_flag = true, args_override_self = true)]
struct Flags {
    /// The specification. Flags go before it
    #[arg(value_name = "UNITS", trailing_var_arg = true)]
    units: Vec<OsString>,
    /// Read the specification from FILE, here or on SPECSPATH
    #[arg(short = 'f', long = "specFile", value_name = "FILE")]
    spec_file: Option<PathBuf>,
    /// Show this help, or that on a TOPIC: builtin, pyfuncs, specs, or a function's or file's name
    #[arg(short = 'h', long, value_name = "TOPIC")]
    help: Option<Option<String>>,
    /// Describe this build
    #[arg(long)]
    info: bool,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    input: InputFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    tables: TableFlags,
    #[command(flatten)]
    language: LanguageFlags,
    #[command(flatten)]
    slurm: SlurmFlags,
    /// Cut the input into N parts, and run each as a task
    #[arg(long, value_name = "N", requires = "slurm", value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    shards: Option<u64>,
    /// Process only part I of N of the input file
    #[arg(long, value_name = "I/N", value_parser = parse_shard, conflicts_with = "slurm")]
    shard: Option<Shard>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
struct InputFlags {
    /// Read FILE instead of stdin. --is2 to --is8 name further inputs
    #[arg(short = 'i', long = "inFile", value_name = "FILE")]
    file: Option<PathBuf>,
    /// Read the output of a shell COMMAND
    #[arg(short = 'C', long = "inCmd", alias = "incmd", value_name = "COMMAND", conflicts_with = "file")]
    command: Option<OsString>,
    /// Delimited, fixed, fixed and delimited, or variable-length records
    #[arg(long, value_name = "FORMAT", ignore_case = true, conflicts_with = "csv")]
    recfm: Option<Recfm>,
    /// The length of F and FD records
    #[arg(long, value_name = "BYTES")]
    lrecl: Option<usize>,
    /// End records with this character instead of a line break
    #[arg(long, value_name = "CHARACTER", allow_hyphen_values = true, conflicts_with = "csv")]
    linedel: Option<OsString>,
    /// Keep every byte: CR, byte-order marks and compression
    #[arg(long)]
    raw_input: bool,
    /// Read the input even if no unit uses it
    #[arg(long)]
    force_read_input: bool,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "UPPER")]
enum Recfm {
    #[value(alias = "delimited")]
    D,
    #[value(alias = "fixed")]
    F,
    #[value(alias = "fixed-delimited")]
    Fd,
    #[value(alias = "variable")]
    V,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
struct OutputFlags {
    /// Write FILE, packed if its name says so. --os2 to --os8 name further outputs
    #[arg(id = "out", short = 'o', long = "outFile", value_name = "FILE")]
    file: Option<PathBuf>,
    /// Run the output as a shell script
    #[arg(short = 'X', long, conflicts_with = "out")]
    shell: bool,
    /// Write a period for each byte that is not printable ASCII
    #[arg(long = "toASCII")]
    to_ascii: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tables")]
struct TableFlags {
    /// Read CSV; the separator is detected. Implies --strict
    #[arg(long)]
    csv: bool,
    /// Take the names for col('name') from a header row. Implies --strict
    #[arg(long)]
    header: bool,
    /// Write CSV, in which NEXTFIELD starts a cell
    #[arg(long)]
    ocsv: bool,
    /// With --ocsv, leave cells that look like formulas as they are
    #[arg(long)]
    no_formula_guard: bool,
    /// Numbers in the input have a decimal comma
    #[arg(long)]
    decimal_comma: bool,
    /// Run the specification apart for each value of EXPRESSION
    #[arg(long, value_name = "EXPRESSION", allow_hyphen_values = true)]
    group_by: Option<OsString>,
    /// Fail on a number or time that cannot be read, instead of taking 0
    #[arg(long)]
    strict: bool,
    /// Set records that fail aside in FILE, and go on
    #[arg(long, value_name = "FILE")]
    rejects: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Language")]
struct LanguageFlags {
    /// Give a setting, for @NAME
    #[arg(short = 's', long, value_name = "NAME=VALUE")]
    set: Vec<OsString>,
    /// Read settings from FILE instead of ~/.specs
    #[arg(short = 'c', long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Only spaces separate words, not all white space
    #[arg(short = 'w', long = "spaceWS")]
    space_only: bool,
    /// Let a WHILE loop run without limit
    #[arg(long)]
    no_while_guard: bool,
    /// The zone of printed times, such as Europe/Berlin
    #[arg(long, value_name = "ZONE")]
    timezone: Option<String>,
    /// Options for regular expressions, such as icase,extended
    #[arg(long = "regexType", value_name = "OPTIONS")]
    regex_type: Option<String>,
    /// Whether localfuncs.py is used; auto starts Python only for a function that is not built in
    #[arg(long = "pythonFuncs", value_name = "WHEN", ignore_case = true, value_parser = ["auto", "on", "off"])]
    python: Option<String>,
    /// What a Python function that raises gives
    #[arg(long = "pythonErr", value_name = "RESULT", ignore_case = true, value_parser = ["throw", "NaN", "zero", "nullstr"])]
    python_error: Option<String>,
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

pub fn run(args: Vec<OsString>) -> Result<()> {
    let matches = command().try_get_matches_from(&args).map_err(|error| {
        let is_range = error
            .get(clap::error::ContextKind::InvalidArg)
            .is_some_and(|arg| arg.to_string().parse::<i64>().is_ok());
        let error = front::from_clap(error);
        if is_range {
            error.help("put `--` before a specification that starts with a negative range")
        } else {
            error
        }
    })?;
    let flags = <Flags as clap::FromArgMatches>::from_arg_matches(&matches).map_err(front::from_clap)?;
    let streams = |kind| {
        (2..=8)
            .filter_map(|n| Some((n, matches.get_one::<PathBuf>(&format!("{kind}{n}"))?.clone())))
            .collect()
    };
    let home = std::env::var_os("HOME").map(PathBuf::from);
    let settings = flags.language.settings(home.as_deref())?;
    let folders = files::search_path(&settings, home.as_deref());
    let options = Options {
        more_inputs: streams("is"),
        more_outputs: streams("os"),
        ..flags.options(settings, &folders, home)?
    };
    if flags.info || flags.help.is_some() {
        return help::show(flags.help, &folders, &options);
    }
    let text = match &flags.spec_file {
        Some(name) => Text::File(files::read(&files::find(name, &folders))?),
        None if flags.units.is_empty() => {
            return Err(Error::program("no specification was given")
                .help("try `specs w1 1 w2 nextword`, or `specs --help`"));
        }
        None => Text::Arguments(flags.units.iter().cloned().map(OsString::into_encoded_bytes).collect()),
    };
    let compiled = specs::compile(text, options)?;
    compiled.warnings().iter().for_each(Error::warn);
    if flags.common.explain {
        front::print(compiled.program())
    } else if flags.slurm.slurm {
        compiled.check_sharding().and_then(|()| cluster::run(&flags, &matches, compiled.program()))
    } else {
        flags.common.with_engine(|host| compiled.run(host))
    }
}

impl Flags {
    fn options(&self, settings: Settings, folders: &[PathBuf], home: Option<PathBuf>) -> Result<Options> {
        let Flags { input, output, tables, language, .. } = self;
        Ok(Options {
            input: input.origin(),
            format: if tables.csv { Format::Csv } else { input.format()? },
            raw_input: input.raw_input,
            header: tables.header,
            force_reading: input.force_read_input,
            shard: self.shard,
            output: output.file.clone().map_or(
                if output.shell { Destination::Shell } else { Destination::Stdout },
                Destination::File,
            ),
            rejects: tables.rejects.clone(),
            csv_output: tables.ocsv.then_some(!tables.no_formula_guard),
            to_ascii: output.to_ascii,
            group_by: tables.group_by.clone().map(OsString::into_encoded_bytes),
            notation: Notation { strict: tables.strict, comma: tables.decimal_comma },
            space_only: language.space_only,
            no_while_guard: language.no_while_guard,
            zone: language.timezone.clone(),
            regex_type: language.regex_type.clone(),
            variables_file: home.map(|home| home.join(".specs_persistent")),
            python: language.python(folders, settings[&b"python"[..]] == b"Enabled"),
            settings: Arc::new(settings),
            ..Options::default()
        })
    }
}

impl InputFlags {
    fn origin(&self) -> Origin {
        let command = self.command.clone().map(|command| Origin::Command(command.into_encoded_bytes()));
        self.file.clone().map(Origin::File).or(command).unwrap_or_default()
    }

    fn format(&self) -> Result<Format> {
        let end =
            self.linedel.as_ref().and_then(|end| end.as_encoded_bytes().first().copied()).unwrap_or(b'\n');
        let missing =
            || Error::program("fixed records need a length of 1 or more").help("give it with --lrecl");
        let length = || self.lrecl.filter(|&length| length > 0).ok_or_else(missing);
        Ok(match self.recfm.unwrap_or(Recfm::D) {
            Recfm::D => Format::Delimited(end),
            Recfm::Fd => Format::Padded(end, length()?),
            Recfm::F => Format::Fixed(length()?),
            Recfm::V => Format::Variable,
        })
    }
}

impl LanguageFlags {
    /// Those that are built in, then those of the file, then those of `--set`.
    fn settings(&self, home: Option<&Path>) -> Result<Settings> {
        let mut settings = built_in_settings(crate::os::screen_size());
        let usual = home.map(|home| home.join(".specs")).filter(|file| file.is_file());
        if let Some(file) = self.config.clone().or(usual) {
            settings.extend(files::settings(&files::read(&file)?));
        }
        for pair in &self.set {
            let faulty = || {
                Error::program(format_args!("--set {} has no `=`", pair.display()))
                    .help("write --set NAME=VALUE")
            };
            match pair.as_encoded_bytes().split_once_str("=").ok_or_else(faulty)? {
                (name, []) => settings.remove(name),
                (name, value) => settings.insert(name.to_vec(), value.to_vec()),
            };
        }
        let is_off = self.python.as_ref().is_some_and(|when| when.eq_ignore_ascii_case("off"))
            || settings.get(&b"pythonDisabled"[..]).is_some_and(|disabled| disabled == b"1");
        settings.insert("python".into(), if is_off { "Disabled" } else { "Enabled" }.into());
        Ok(settings)
    }

    fn python(&self, folders: &[PathBuf], is_enabled: bool) -> PythonOptions {
        let fallback = match self.python_error.as_deref().map(str::to_ascii_lowercase).as_deref() {
            Some("nan") => Value::Number(Number::NAN),
            Some("zero") => Value::Number(Number::ZERO),
            Some("nullstr") => Value::text(""),
            _ => Value::None,
        };
        PythonOptions {
            folders: if is_enabled { folders.to_vec() } else { Vec::new() },
            fallback,
            ..Default::default()
        }
    }
}
