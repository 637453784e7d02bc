//! The flags that every language takes, and the engine that they set up.

use std::ffi::OsString;
use std::io::{IsTerminal, Write, stderr, stdout};
use std::path::Path;
use std::sync::OnceLock;
use std::sync::mpsc;
use std::time::Instant;

use super::progress;
use crate::diagnostic::{Error, ErrorKind, Policy, Result, Script, Warnings};
use crate::engine::host::{Host, MAX_RECORD, Settings};
use crate::engine::{Engine, ProcessStreams};

/// More would only cost memory.
const MAX_THREADS: usize = 1024;

#[derive(clap::Args, Clone, Debug, Default)]
#[command(about = None, long_about = None)]
pub struct Common {
    /// Use N threads [default: the cores available]
    #[arg(short = 'j', long = "jobs", value_name = "N", value_parser = parse_threads)]
    pub jobs: Option<usize>,
    /// Show the compiled program and how it will run, and stop
    #[arg(long)]
    pub explain: bool,
    /// Print records, bytes, time, throughput and the ordered share to stderr
    #[arg(long, value_name = "FORM", num_args = 0..=1, require_equals = true, default_missing_value = "text")]
    pub stats: Option<progress::Form>,
    /// Show progress even if stderr is no terminal
    #[arg(long)]
    pub progress: bool,
    /// The longest record or value, such as 512M [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub max_record: Option<usize>,
    /// Hold so much at most, such as 4G; sorts and groups then use temporary files [default: half of all]
    #[arg(long, value_name = "SIZE", value_parser = parse_memory)]
    pub memory: Option<usize>,
    /// Print warnings, make them errors, or keep silent
    #[arg(long, value_name = "MODE", default_value = "on")]
    warnings: WarningMode,
    /// Made once, so that all the settings of a run share what has been said.
    #[arg(skip)]
    given: OnceLock<Warnings>,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug, Default)]
enum WarningMode {
    #[default]
    On,
    Error,
    Off,
}

pub fn parse_threads(text: &str) -> Result<usize, String> {
    let threads = text.parse().ok().filter(|threads| (1..=MAX_THREADS).contains(threads));
    threads.ok_or_else(|| format!("give a number from 1 to {MAX_THREADS}"))
}

fn bytes_in(text: &str) -> Option<usize> {
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power =
        ["", "K", "M", "G", "T"].iter().position(|&name| name == unit.trim_end_matches(['I', 'B']))?;
    digits.parse::<usize>().ok()?.checked_mul(1 << (10 * power))
}

fn parse_size(text: &str) -> Result<usize, String> {
    bytes_in(text)
        .filter(|size| (1..=MAX_RECORD).contains(size))
        .ok_or_else(|| "give a size from 1 to 1G, such as 512M".into())
}

fn parse_memory(text: &str) -> Result<usize, String> {
    bytes_in(text)
        .filter(|&size| size >= 1 << 10)
        .ok_or_else(|| "give a size of 1K or more, such as 500M or 8G".into())
}

impl Common {
    pub fn warnings(&self) -> &Warnings {
        self.given.get_or_init(|| {
            Warnings::new(match self.warnings {
                WarningMode::On => Policy::Print,
                WarningMode::Error => Policy::Fail,
                WarningMode::Off => Policy::Keep,
            })
        })
    }

    pub fn settings(&self) -> Settings {
        let default = Settings::default();
        let (threads, max_record) = (self.jobs.unwrap_or(default.threads), self.max_record);
        let warnings = self.warnings().clone();
        Settings {
            threads,
            max_record: max_record.unwrap_or(default.max_record),
            memory: self.memory,
            warnings,
            ..default
        }
    }

    /// Runs `work` on an engine, with progress on a terminal and then any statistics.
    pub fn with_engine<T>(&self, work: impl FnOnce(&dyn Host) -> Result<T>) -> Result<T> {
        // Progress would get in the way of someone who is reading the output.
        let shows_progress = stderr().is_terminal() && !stdout().is_terminal();
        self.with_engine_showing(shows_progress, work)
    }

    /// As [`Common::with_engine`], for a language that knows better when progress is welcome.
    pub fn with_engine_showing<T>(
        &self,
        shows_progress: bool,
        work: impl FnOnce(&dyn Host) -> Result<T>,
    ) -> Result<T> {
        let (engine, start) = (Engine::new(self.settings(), ProcessStreams), Instant::now());
        if self.stats.is_some() {
            engine.meter().start_timing();
        }
        let (running, finished) = mpsc::channel::<()>();
        let result = std::thread::scope(|scope| {
            if shows_progress || self.progress {
                // If the system refuses a thread, the run does without.
                let show = || progress::show(engine.meter(), start, self.progress, finished);
                let _ = std::thread::Builder::new().spawn_scoped(scope, show);
            }
            let _running = running;
            work(&engine)
        });
        if let Some(form) = self.stats {
            let _ = writeln!(stderr(), "{}", progress::statistics(engine.meter(), start, form));
        }
        result
    }
}

/// Parses `args`, the first of which is the command's name.
pub fn parse<T: clap::Parser>(args: Vec<OsString>) -> Result<T> {
    T::try_parse_from(args).map_err(from_clap)
}

/// Help and the version are printed here, and end the run quietly.
pub fn from_clap(error: clap::Error) -> Error {
    if error.use_stderr() {
        let text = error.render().to_string();
        return Error::program(text.trim_start_matches("error: ").trim_end());
    }
    match error.print() {
        Err(failure) if failure.kind() != std::io::ErrorKind::BrokenPipe => {
            Error::io("cannot write stdout", &failure)
        }
        _ => Error::new(ErrorKind::OutputClosed, "help was shown"),
    }
}

/// Writes `text` to stdout.
pub fn print(text: impl std::fmt::Display) -> Result<()> {
    crate::io::Sink::stdout().write(text.to_string().as_bytes())
}

/// Reads the program at `path`, which is stdin if it is `-`.
pub fn read_script(path: &Path, host: &dyn Host) -> Result<Script> {
    let read = host.open(path).and_then(|source| {
        let name = source.name().to_owned();
        Ok(Script::new(&name, source.read_all(host.settings().max_record)?))
    });
    read.map_err(|error| error.with_kind(ErrorKind::Program))
}
