//! Opens a run's inputs and outputs, and closes them in the right order.

use std::fs::{self, File};
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use tempfile::NamedTempFile;

use super::table::Table;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::csv::{Csv, WithoutBlankRows};
use crate::format::fixed::{Fixed, Variable};
use crate::format::{Framing, Lines};
use crate::io::{Sink, Source};
use crate::lang::specs::options::{Destination, Format, Options, Origin};
use crate::os::identity;

/// The sources of a run, the main one first.
#[derive(Default)]
pub struct Inputs {
    pub sources: Vec<Source>,
    /// The command that the main one comes from.
    child: Option<Child>,
}

impl Inputs {
    pub fn open(options: &Options, host: &dyn Host) -> Result<Inputs> {
        let (main, child) = match &options.input {
            Origin::Stdin => (host.stdin()?, None),
            Origin::File(path) => (Source::open(path)?, None),
            Origin::Command(command) => {
                let started =
                    crate::lang::specs::syntax::files::shell(command).stdout(Stdio::piped()).spawn();
                let mut child = started.map_err(|error| Error::io("cannot start the shell", &error))?;
                let output =
                    child.stdout.take().ok_or_else(|| Error::run("the input command has no output"))?;
                (Source::file("the input command", OwnedFd::from(output).into())?, Some(child))
            }
        };
        let is_raw = options.raw_input || matches!(options.format, Format::Fixed(_) | Format::Variable);
        let sources = [Ok(main)].into_iter().chain(options.more_inputs.values().map(Source::open));
        let sources = sources.map(|source| source.map(|source| if is_raw { source.raw() } else { source }));
        Ok(Inputs { sources: sources.collect::<Result<_>>()?, child })
    }

    /// A command that failed may have given only part of its records.
    pub fn finish(self, was_read_whole: bool) -> Result<()> {
        let Some(mut child) = self.child.filter(|_| was_read_whole) else { return Ok(()) };
        match child.wait().map_err(|error| Error::io("cannot wait for the input command", &error))? {
            status if status.success() => Ok(()),
            status => Err(Error::run(format_args!("the input command failed ({status})"))
                .help("if that is to be expected, end the command with `|| true`")),
        }
    }
}

pub fn framing(options: &Options, table: &Table) -> Arc<dyn Framing> {
    let terminator = table.line_end.last().copied().unwrap_or(b'\n');
    let rows: Arc<dyn Framing> = match options.format {
        Format::Fixed(length) => Arc::new(Fixed(length)),
        Format::Variable => Arc::new(Variable),
        Format::Csv => Arc::new(Csv::new(table.separator, terminator).keeping_cr(options.raw_input)),
        // As in the original, a record under another delimiter loses a line end.
        _ if terminator != b'\n' => Arc::new(Lines::new(terminator).without_last(b'\n')),
        _ if options.raw_input => Arc::new(Lines::new(terminator)),
        _ => Arc::new(Lines::new(terminator).without_cr()),
    };
    if options.header { Arc::new(WithoutBlankRows { rows, separator: table.separator }) } else { rows }
}

/// The sinks of a run, in the order of [`Options::output_index`].
pub struct Outputs {
    pub sinks: Vec<Sink>,
    /// For each sink, whether it will replace a file that is being read.
    replaces_input: Vec<bool>,
    script: Option<NamedTempFile>,
}

impl Outputs {
    pub fn open(options: &Options, host: &dyn Host, inputs: &Inputs, writes_stderr: bool) -> Result<Outputs> {
        let mut outputs = Outputs { sinks: Vec::new(), replaces_input: Vec::new(), script: None };
        let read: Vec<_> = inputs.sources.iter().filter_map(Source::identity).collect();
        let main = match &options.output {
            Destination::File(path) => Some(path),
            Destination::Stdout => {
                let stdout = host.stdout();
                if stdout.identity().is_some_and(|file| read.contains(&file)) {
                    return Err(
                        Error::run("the output would be added to the input, without end").help("use -o FILE")
                    );
                }
                outputs.push(stdout, false);
                None
            }
            Destination::Shell => {
                let script = NamedTempFile::new()
                    .map_err(|error| Error::io("cannot create a script for the shell", &error))?;
                outputs.push(Sink::create(script.path())?, false);
                outputs.script = Some(script);
                None
            }
        };
        let paths: Vec<_> =
            main.into_iter().chain(options.more_outputs.values()).chain(&options.rejects).collect();
        check_distinct(&paths)?;
        for path in paths {
            let is_read = fs::metadata(path)
                .ok()
                .and_then(|file| identity(&file))
                .is_some_and(|file| read.contains(&file));
            outputs.push(if is_read { Sink::atomic(path) } else { Sink::create(path) }?, is_read);
        }
        if writes_stderr {
            let stderr = std::io::stderr()
                .as_fd()
                .try_clone_to_owned()
                .map_err(|error| Error::io("cannot write stderr", &error))?;
            outputs.push(Sink::file("stderr", File::from(stderr)), false);
        }
        Ok(outputs)
    }

    fn push(&mut self, sink: Sink, replaces_input: bool) {
        self.sinks.push(sink);
        self.replaces_input.push(replaces_input);
    }

    /// After a failed `run`, what came before the error is kept, but no input is replaced and no script run.
    pub fn finish(self, run: Result<()>) -> Result<()> {
        let (replacing, others): (Vec<_>, Vec<_>) =
            self.sinks.into_iter().zip(self.replaces_input).partition(|sink| sink.1);
        others.into_iter().map(|(sink, _)| sink.finish()).fold(run, Result::and)?;
        replacing.into_iter().try_for_each(|(sink, _)| sink.finish())?;
        self.script.map_or(Ok(()), |script| run_script(script.path()))
    }
}

/// Two streams into one file would write over each other.
fn check_distinct(paths: &[&std::path::PathBuf]) -> Result<()> {
    let resolved = |path: &Path| match fs::metadata(path) {
        Ok(file) if !file.is_file() => None,
        _ => fs::canonicalize(path).or_else(|_| std::path::absolute(path)).ok(),
    };
    for (index, path) in paths.iter().enumerate() {
        if resolved(path).is_some()
            && paths[..index].iter().any(|earlier| resolved(earlier) == resolved(path))
        {
            return Err(Error::program(format_args!("{} is the file of two outputs", path.display())));
        }
    }
    Ok(())
}

fn run_script(script: &Path) -> Result<()> {
    match Command::new("/bin/sh")
        .arg(script)
        .status()
        .map_err(|error| Error::io("cannot start the shell", &error))?
    {
        status if status.success() => Ok(()),
        status => Err(Error::run(format_args!("the last of the commands failed ({status})"))),
    }
}
