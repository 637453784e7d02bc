//! `recmill kaon`, whose flags depend on the schemas that it is given.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Arg, ArgAction, ArgMatches, Command, CommandFactory, FromArgMatches, Parser, ValueEnum};

use super::natives::Filter;
use super::runtime::{Flag, Format, MAX_ENTRIES, Options, Role, explain};
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::front::{Common, from_clap, print, read_script};
use crate::io::{Overlaps, Sink};
use crate::lang::kaon;

const EXAMPLES: &str = "\
Examples:
  recmill kaon runs.json --show run file               print two properties
  recmill kaon runs.json --run 100:200 --output-format json
  recmill kaon runs.json --help                        list the flags that runs.json declares";

const FILTERS: &str = "\
A flag that a schema declares as an option takes values, START:END or START:STEP:END; END is left out.
It drops the entries that have another value. Entries without the property pass.";

/// Build and query a database of entries with JSON schemas (KaoN)
#[derive(Parser)]
#[command(name = "kaon", version, before_help = EXAMPLES, after_help = FILTERS)]
#[command(infer_long_args = true, args_override_self = true, allow_negative_numbers = true)]
#[command(mut_arg("jobs", |jobs| jobs.help("Run N commands at once [default: 1]")))]
struct Arguments {
    /// Schemas, which run in order; - is stdin
    #[arg(value_name = "FILE")]
    schemas: Vec<PathBuf>,
    /// Print only these properties, in this order
    #[arg(long, value_name = "PROPERTY", num_args = 1.., action = ArgAction::Set)]
    show: Option<Vec<String>>,
    /// How to print the entries
    #[arg(long, value_name = "FORMAT", default_value = "headless-table")]
    output_format: OutputFormat,
    /// What stands between the columns of a table
    #[arg(long, value_name = "TEXT", default_value = " ", allow_hyphen_values = true)]
    column_sep: String,
    /// Print only entries that pass one of the objects in these JSON files
    #[arg(long, value_name = "FILE", num_args = 1.., action = ArgAction::Set, alias = "constraints")]
    constrains: Vec<PathBuf>,
    /// Report actions and commands on stderr
    #[arg(long)]
    log: bool,
    /// The most entries in the database, or in one stage of an action
    #[arg(long, value_name = "N", default_value_t = MAX_ENTRIES as u32)]
    max_entries: u32,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, ValueEnum)]
enum OutputFormat {
    HeadlessTable,
    Table,
    Json,
    Schema,
}

pub fn command() -> Command {
    Arguments::command()
}

pub fn run(args: Vec<OsString>) -> Result<()> {
    let paths = leading_files(&args[1..]);
    let (compiled, flags) = Common::default().with_engine(|host| {
        let schemas = paths.iter().map(|path| read_script(path, host)).collect::<Result<Vec<_>>>()?;
        let compiled = kaon::compile(&schemas)?;
        compiled.flags(host).map(|flags| (compiled, flags))
    })?;
    let matches = flags.iter().try_fold(command(), declare)?.try_get_matches_from(args).map_err(|error| {
        let is_unknown = error.kind() == clap::error::ErrorKind::UnknownArgument;
        let error = from_clap(error);
        if is_unknown {
            error.help("a schema declares a flag with `option-name` and `option-doc`, and comes before it")
        } else {
            error
        }
    })?;
    let arguments = Arguments::from_arg_matches(&matches).map_err(from_clap)?;
    if paths.is_empty() || arguments.schemas != paths {
        return Err(Error::program("the schemas must be named together, before the flags")
            .help("as in: recmill kaon a.json b.json --show name; - reads one from stdin"));
    }
    if arguments.common.explain {
        let output = explain(arguments.format(), &arguments.column_sep)?;
        return print(format_args!("{compiled}{output}"));
    }
    let mut overlaps = Overlaps::default();
    paths.iter().chain(&arguments.constrains).for_each(|path| overlaps.reads_path(path));
    overlaps.appends(&Sink::stdout())?;
    arguments.common.with_engine(|host| compiled.run(&arguments.options(&flags, &matches, host)?, host))
}

/// The first run of arguments that belong to no flag. Any flag that is not our own takes all that follow it.
fn leading_files(args: &[OsString]) -> Vec<PathBuf> {
    let mut own = command();
    own.build();
    let (mut files, mut values_due) = (Vec::new(), 0);
    for (arg, text) in args.iter().map(|arg| (arg, arg.to_string_lossy())) {
        if text.starts_with('-') && text != "-" {
            if !files.is_empty() {
                break;
            }
            let is_it = |flag: &&Arg| match text.strip_prefix("--") {
                Some(long) => flag.get_long() == Some(long),
                None => flag.get_short().is_some_and(|short| text[1..].starts_with(short)),
            };
            let has_value = text == "--" || text.contains('=') || (text.len() > 2 && !text.starts_with("--"));
            let most = own.get_arguments().find(is_it).map(most_values_after);
            values_due = if has_value { 0 } else { most.unwrap_or(usize::MAX) };
        } else if values_due > 0 {
            values_due -= 1;
        } else {
            files.push(arg.into());
        }
    }
    files
}

fn most_values_after(flag: &Arg) -> usize {
    flag.get_num_args().filter(|_| !flag.is_require_equals_set()).map_or(0, |count| count.max_values())
}

/// A flag takes all that follows it, a late schema too.
fn doubt_schema(flag: &str, values: &[&str]) -> Option<Error> {
    let first @ 1.. = values.iter().position(|value| value.ends_with(".json"))? else { return None };
    let warning =
        Error::program(format_args!("{} is a value of --{flag} here, and is not read", values[first]));
    Path::new(values[first]).is_file().then(|| warning.help("schemas go before the flags"))
}

fn id_of(flag: &Flag) -> String {
    format!("declared {}", flag.name)
}

/// Adds a declared flag. One of our own that has its name gives way.
fn declare(mut command: Command, flag: &Flag) -> Result<Command> {
    let name = &flag.name;
    if name.is_empty() || name.starts_with('-') || name.contains('=') {
        return Err(Error::program(format_args!("a schema declares `{name}`, which cannot be a flag"))
            .help("write the name without dashes in front"));
    }
    let clash =
        command.get_arguments().find(|own| own.get_long() == Some(name)).map(|own| own.get_id().clone());
    command = match (clash, &**name) {
        (Some(own), _) => command.mut_arg(own, |own| own.long(format!("recmill-{name}"))),
        (_, "constraints") => command.mut_arg("constrains", |own| own.alias(None)),
        (_, "help") => command.disable_help_flag(true),
        (_, "version") => command.disable_version_flag(true),
        _ => command,
    };
    let arg = Arg::new(id_of(flag)).long(name.clone()).help(flag.doc.clone()).value_name("VALUE");
    Ok(command.arg(match &flag.role {
        Role::Filter { group: None } => arg.num_args(1..).help_heading("Filters"),
        Role::Filter { group: Some(group) } => arg.num_args(1..).help_heading(format!("Filters for {group}")),
        Role::Variable { default } => {
            let arg = arg.allow_hyphen_values(true).help_heading("Variables");
            default.iter().fold(arg, |arg, default| arg.default_value(default.clone()))
        }
    }))
}

impl Arguments {
    fn format(&self) -> Format {
        match self.output_format {
            OutputFormat::HeadlessTable => Format::HeadlessTable,
            OutputFormat::Table => Format::Table,
            OutputFormat::Json => Format::Json,
            OutputFormat::Schema => Format::Schema,
        }
    }

    fn options(&self, flags: &[Flag], matches: &ArgMatches, host: &dyn Host) -> Result<Options> {
        let mut options = Options {
            show: self.show.clone(),
            format: self.format(),
            column_separator: self.column_sep.clone(),
            log: self.log,
            stats: self.common.stats.is_some(),
            jobs: self.common.jobs,
            max_entries: self.max_entries as usize,
            ..Options::default()
        };
        let mut filter = Filter::default();
        for flag in flags {
            let Some(values) = matches.get_many::<String>(&id_of(flag)) else { continue };
            match flag.role {
                Role::Filter { .. } => {
                    let values: Vec<_> = values.map(String::as_str).collect();
                    host.settings().warnings.warn_all(doubt_schema(&flag.name, &values))?;
                    filter.require(&flag.name, values)?
                }
                Role::Variable { .. } => {
                    options.variables.extend(values.map(|value| (flag.name.clone(), value.clone())))
                }
            }
        }
        self.constrains.iter().try_for_each(|path| filter.read(&read_script(path, host)?))?;
        Ok(Options { filter: Arc::new(filter), ..options })
    }
}
