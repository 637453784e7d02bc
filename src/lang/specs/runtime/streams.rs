//! Opens a run's inputs, and says where their records end.

use std::process::Stdio;
use std::sync::Arc;

use super::table::{DataRows, Table};
use crate::diagnostic::{Error, Result, Script};
use crate::engine::host::Host;
use crate::format::fixed::{Fixed, Unblocked, Variable, is_blocked};
use crate::format::{Framing, Lines};
use crate::io::{Overlaps, Source};
use crate::lang::specs::options::{Destination, Format, Options, Origin};
use crate::lang::specs::syntax::files::shell;
use crate::os::Child;

/// So many bytes hold two of the largest ordinary blocks.
const FIRST_BLOCKS: usize = 1 << 16;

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
                let started = shell(command).stdout(Stdio::piped()).start();
                let mut child = started.map_err(|error| Error::io("cannot start the shell", &error))?;
                let output =
                    child.stdout().map_err(|error| Error::io("cannot read the input command", &error))?;
                (Source::file("the input command", output)?, Some(child))
            }
        };
        let sources = [Ok(main)].into_iter().chain(options.more_inputs.values().map(Source::open));
        let sources = sources.map(|source| prepare(source?, options, host));
        Ok(Inputs { sources: sources.collect::<Result<_>>()?, child })
    }

    /// Whether the main output is one of them.
    pub fn are_replaced(&self, options: &Options) -> bool {
        let mut overlaps = Overlaps::default();
        self.sources.iter().for_each(|source| overlaps.reads(source));
        matches!(&options.output, Destination::File(path) if overlaps.is_read(path))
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

/// Says how the bytes of `source` are to be taken.
fn prepare(source: Source, options: &Options, host: &dyn Host) -> Result<Source> {
    let mut source = match options.encoding {
        _ if options.raw_input => source.raw(),
        _ if options.format.is_binary() => source.binary(),
        Some(encoding) => source.encoded_as(encoding),
        None => source,
    };
    let is_blocked = match options.format {
        Format::Variable => {
            !options.raw_input
                && is_blocked(source.peek(FIRST_BLOCKS)?.chunks(FIRST_BLOCKS).next().unwrap_or_default())
        }
        format => format == Format::Blocked,
    };
    if is_blocked {
        source.filter(Unblocked::new)?;
    } else if !options.raw_input
        && !options.format.is_binary()
        && let Some(format) = source.foreign_format()?
    {
        let warning =
            Error::run(format_args!("{} is {format}, and is read as the bytes that it is", source.name()));
        host.warn(
            warning.help("unpack it, or save it as text or CSV; --raw-input says that the bytes are meant"),
        )?;
    }
    Ok(source)
}

pub fn framing(options: &Options, table: &Table, script: &Script) -> Arc<dyn Framing> {
    let rows: Arc<dyn Framing> = match options.format {
        Format::Fixed(length) => Arc::new(Fixed(length)),
        Format::Variable | Format::Blocked => Arc::new(Variable),
        // As in the original, a record under another delimiter loses a line end.
        Format::Delimited(end) | Format::Padded(end, _) if end != b'\n' => {
            Arc::new(Lines::new(end).without_last(b'\n'))
        }
        _ if options.is_table() => Arc::new(table.csv),
        _ if options.raw_input => Arc::new(Lines::new(b'\n')),
        _ => Arc::new(Lines::new(b'\n').without_cr()),
    };
    if !options.is_table() {
        return rows;
    }
    let script = (!table.goes_on).then(|| script.clone());
    Arc::new(DataRows { rows, csv: table.csv, skips_blank: options.header, script })
}
