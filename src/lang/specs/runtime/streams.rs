//! Opens a run's inputs, and says where their records end.

use std::process::Stdio;
use std::sync::Arc;

use super::table::Table;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::csv::{Csv, WithoutBlankRows};
use crate::format::fixed::{Fixed, Variable};
use crate::format::{Framing, Lines};
use crate::io::Source;
use crate::lang::specs::options::{Format, Options, Origin};
use crate::os::Child;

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
                    crate::lang::specs::syntax::files::shell(command).stdout(Stdio::piped()).start();
                let mut child = started.map_err(|error| Error::io("cannot start the shell", &error))?;
                let output =
                    child.stdout().map_err(|error| Error::io("cannot read the input command", &error))?;
                (Source::file("the input command", output)?, Some(child))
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
