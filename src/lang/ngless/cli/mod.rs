//! `recmill ngless`

mod config;
mod maintenance;
mod samples;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::PathBuf;

use clap::{CommandFactory, Parser};

use self::config::Config;
use self::maintenance::Maintenance;
use self::samples::Samples;
use super::compiled::{self, Compiled};
use super::options::{Options, Report, Verbosity};
use crate::diagnostic::{self, Error, ErrorKind, Result, Script};
use crate::front::{self, Common, print};
use crate::io::{Sink, Source};

const EXAMPLES: &str = "\
Examples:
  recmill ngless trim.ngl sample1.fq.gz
  recmill ngless -pe 'mapstats(samfile(\"hits.bam\"))'
  recmill ngless -e 'write(as_reads(select(samfile(STDIN), keep_if=[{unmapped}])), ofile=\"rest.fq.gz\")'
  recmill ngless --all-samples --slurm -j 8 study.ngl

A script:
  ngless \"1.6\"
  reads = preprocess(fastq(ARGV[1])) using |read|:
      read = substrim(read, min_quality=25)
      if len(read) < 45:
          discard
  write(reads, ofile=\"trimmed.fq.gz\")";

const LONGEST_SCRIPT: usize = 16 << 20;

/// Trim, map, filter and count sequencing reads (NGLess)
#[derive(Parser)]
#[command(name = "ngless", before_help = EXAMPLES, args_override_self = true)]
#[command(mut_arg("jobs", |jobs| jobs.visible_alias("threads").value_parser(config::parse_jobs)))]
struct Arguments {
    /// The script's file, or - for stdin; and then the script's own arguments
    #[arg(value_name = "SCRIPT [ARGS]")]
    words: Vec<OsString>,
    /// Run this text instead of a file; it needs no version line
    #[arg(short = 'e', long = "script", value_name = "TEXT", allow_hyphen_values = true)]
    inline: Option<String>,
    /// Print the value of the last line
    #[arg(short, long)]
    print_last: bool,
    /// Check the script and its files, and run nothing
    #[arg(short = 'n', long)]
    validate_only: bool,
    /// Try the script on every tenth of the first 250,000 reads; outputs get .subsampled
    #[arg(long)]
    subsample: bool,
    /// Describe a script that takes its files from ARGV as a CWL tool, and stop
    #[arg(long, value_name = "FILE", conflicts_with = "inline")]
    export_cwl: Option<PathBuf>,
    /// Write the script's syntax tree as JSON, and stop
    #[arg(long, value_name = "FILE")]
    export_json: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
    /// Give outside programs one thread fewer than -j
    #[arg(long, overrides_with = "no_strict_threads")]
    strict_threads: bool,
    #[arg(long, hide = true)]
    no_strict_threads: bool,
    #[command(flatten)]
    places: Places,
    #[command(flatten)]
    messages: Messages,
    #[command(flatten)]
    samples: Samples,
    #[command(flatten)]
    maintenance: Maintenance,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Files and folders", about = None)]
struct Places {
    /// Read settings from FILE too
    #[arg(short, long, value_name = "FILE")]
    config_file: Vec<PathBuf>,
    /// Keep temporary files in DIR
    #[arg(short, long, value_name = "DIR")]
    temporary_directory: Option<PathBuf>,
    /// Leave the files of outside programs there afterwards
    #[arg(long, overrides_with = "no_keep_temporary_files")]
    keep_temporary_files: bool,
    #[arg(long, hide = true)]
    no_keep_temporary_files: bool,
    /// A folder that <NAME> in a reference's path may stand for
    #[arg(long, value_name = "[NAME=]DIR")]
    search_path: Vec<String>,
    /// Keep mappers' indexes under DIR instead of beside each reference
    #[arg(long, value_name = "DIR")]
    index_path: Option<PathBuf>,
    /// Write a report even with -e
    #[arg(long, overrides_with = "no_create_report")]
    create_report: bool,
    /// Write no report
    #[arg(long)]
    no_create_report: bool,
    /// Write the report in DIR [default: SCRIPT.output_ngless]
    #[arg(short = 'o', long, value_name = "DIR")]
    html_report_directory: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Messages", about = None)]
struct Messages {
    /// Show only warnings and errors
    #[arg(short, long)]
    quiet: bool,
    /// Show each call, each outside command, and the code of each pass
    #[arg(long, overrides_with = "no_trace")]
    trace: bool,
    #[arg(long, hide = true)]
    no_trace: bool,
    /// As --quiet, as neither, or as --trace
    #[arg(short, long, value_name = "LEVEL", value_parser = ["quiet", "normal", "full", ""], hide_possible_values = true)]
    verbosity: Option<String>,
    /// Do not show the papers that modules ask to be cited
    #[arg(long)]
    no_header: bool,
    /// Colour messages: yes, no, or auto for a terminal
    #[arg(long, value_name = "WHEN", value_parser = config::COLOURS, hide_possible_values = true)]
    color: Option<String>,
    // Old command lines have these, and nothing here depends on them.
    #[arg(long, hide = true)]
    debug: Option<String>,
    #[arg(long, hide = true)]
    experimental_features: bool,
}

pub fn command() -> clap::Command {
    Arguments::command()
}

pub fn run(args: Vec<OsString>) -> Result<()> {
    let mut arguments: Arguments = front::parse(args.clone())?;
    let config = Config::load(&arguments.places.config_file)?;
    match arguments.messages.color.as_ref().or(config.colour.as_ref()).map(String::as_str) {
        Some("auto") | None => {}
        Some(when) => diagnostic::force_colour(matches!(when, "yes" | "force")),
    }
    let asked_cpus = arguments.common.jobs;
    arguments.common.jobs = asked_cpus.or(config.jobs);
    let options = arguments.options(&config);
    if arguments.maintenance.run(&options)? {
        return arguments.common.with_engine_showing(false, |host| config.warn(host));
    }
    let compiled = compiled::compile(&arguments.script()?, options.clone());
    let shows_progress = options.verbosity == Verbosity::Normal
        && std::io::stderr().is_terminal()
        && !(compiled.as_ref().is_ok_and(Compiled::writes_stdout) && std::io::stdout().is_terminal());
    arguments.common.with_engine_showing(shows_progress, |host| {
        let compiled = config.warn(host).and(compiled)?;
        compiled.warn(host)?;
        if arguments.common.explain {
            return print(arguments.samples.explain(host, &compiled));
        }
        if arguments.export_cwl.is_some() || arguments.export_json.is_some() {
            arguments.export_json.iter().try_for_each(|path| Sink::replace(path, compiled.as_json()?))?;
            return arguments.export_cwl.iter().try_for_each(|path| Sink::replace(path, compiled.as_cwl()?));
        }
        if !arguments.messages.no_header && config.prints_header {
            compiled
                .citations()
                .for_each(|paper| options.note(format_args!("Please cite: {}", paper.trim())));
        }
        match arguments.validate_only {
            true => compiled.validate(host).map(|()| options.note("The script is sound")),
            false => arguments.samples.run(host, &compiled, &args, asked_cpus),
        }
    })
}

/// What a flag and its opposite say, or else `default`.
fn switch(on: bool, off: bool, default: bool) -> bool {
    on || default && !off
}

impl Arguments {
    fn script(&self) -> Result<Script> {
        let source = match (&self.inline, self.words.first()) {
            (Some(text), _) => return Ok(Script::new("-e", text)),
            (None, Some(path)) if path == "-" && self.samples.is_on_slurm() => {
                Err(Error::program("Slurm needs the script in a file"))
            }
            (None, Some(path)) if path == "-" => Source::stdin(),
            (None, Some(path)) => Source::open(path)
                .map_err(|error| error.help("to run the text of a script, put -e before it")),
            (None, None) => {
                Err(Error::program("there is no script to run").help("name its file, or see --help"))
            }
        };
        let read = |source: Source| {
            let name = source.name().to_owned();
            Ok(Script::new(&name, source.read_all(LONGEST_SCRIPT)?))
        };
        source.and_then(read).map_err(|error: Error| error.with_kind(ErrorKind::Program))
    }

    fn options(&self, config: &Config) -> Options {
        let (places, set) = (&self.places, config.options.clone());
        Options {
            arguments: self.words.iter().cloned().map(OsString::into_encoded_bytes).collect(),
            is_inline: self.inline.is_some(),
            prints_last: self.print_last,
            subsample: self.subsample,
            search_path: if places.search_path.is_empty() {
                set.search_path
            } else {
                places.search_path.clone()
            },
            index_path: places.index_path.clone().or(set.index_path),
            temporary_directory: places.temporary_directory.clone().unwrap_or(set.temporary_directory),
            keeps_temporary_files: switch(
                places.keep_temporary_files,
                places.no_keep_temporary_files,
                set.keeps_temporary_files,
            ),
            strict_threads: switch(self.strict_threads, self.no_strict_threads, set.strict_threads),
            verbosity: match (&self.messages, self.messages.verbosity.as_deref()) {
                (Messages { trace: true, .. }, _) | (_, Some("full")) => Verbosity::Trace,
                (Messages { quiet: true, .. }, _) | (_, Some("quiet")) => Verbosity::Quiet,
                _ => Verbosity::Normal,
            },
            report: self.report(config),
            ..set
        }
    }

    fn report(&self, config: &Config) -> Option<Report> {
        let (places, chosen) = (&self.places, self.places.html_report_directory.clone());
        let by_default = chosen.is_some() || config.creates_report && self.inline.is_none();
        let script = match self.words.first() {
            _ if self.inline.is_some() => "INLINE_SCRIPT".into(),
            Some(path) if path != "-" && !PathBuf::from(path).starts_with("/dev") => PathBuf::from(path),
            _ => "STDIN".into(),
        };
        let report =
            chosen.map_or(Report::Default(script.with_added_extension("output_ngless")), Report::Chosen);
        switch(places.create_report, places.no_create_report, by_default).then_some(report)
    }
}
