//! Opens a run's inputs.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::table::Table;
use crate::diagnostic::{Error, Result, Warnings};
use crate::engine::host::{Host, Sequels};
use crate::format::Framing;
use crate::format::fixed::{Unblocked, is_blocked};
use crate::io::{Overlaps, Prefetch, Source};
use crate::lang::specs::options::{Destination, Format, Options, Origin};
use crate::lang::specs::syntax::files::shell;
use crate::os::{self, Access, Child};

/// So many bytes hold two of the largest ordinary blocks.
const FIRST_BLOCKS: usize = 1 << 16;

/// A smaller packed file is not worth a thread.
const LEAST_PREFETCHED: u64 = 16 << 10;

/// No file is unpacked further ahead of its turn.
const LONGEST_LEAD: usize = 64 << 20;

/// The sources of a run, the main one first.
#[derive(Default)]
pub struct Inputs {
    pub sources: Vec<Source>,
    /// The files that follow the main one.
    pub later: Vec<Later>,
    /// The command that the main one comes from.
    child: Option<Child>,
}

/// A file stays closed until it is due, unless it could not be opened a second time.
pub struct Later {
    path: PathBuf,
    source: Option<Source>,
    /// How many bytes of its text come before its records.
    start: usize,
}

/// How the bytes of a source are to be taken.
#[derive(Clone)]
struct Reading {
    format: Format,
    is_raw: bool,
    encoding: Option<&'static Encoding>,
    warnings: Warnings,
}

impl Inputs {
    pub fn open(options: &Options, host: &dyn Host) -> Result<Inputs> {
        let (reading, mut inputs) = (Reading::new(options, host), Inputs::default());
        let main = match &options.input {
            Origin::Stdin => host.stdin()?,
            Origin::Files(paths) => {
                if paths.iter().filter(|&path| path == "-").count() > 1 {
                    return Err(Error::program("`-` is named twice, but stdin can be read only once"));
                }
                inputs.later = paths[1..].iter().map(|path| Later::new(path, host)).collect::<Result<_>>()?;
                host.open(&paths[0])?
            }
            Origin::Command(command) => {
                let started = shell(command).stdout(Stdio::piped()).start();
                let child = inputs
                    .child
                    .insert(started.map_err(|error| Error::io("cannot start the shell", &error))?);
                let output =
                    child.stdout().map_err(|error| Error::io("cannot read the input command", &error))?;
                Source::file("the input command", output)?
            }
        };
        let sources = [Ok(main)].into_iter().chain(options.more_inputs.values().map(Source::open));
        inputs.sources = sources.map(|source| reading.prepare(source?)).collect::<Result<_>>()?;
        Ok(inputs)
    }

    pub fn of(source: Source) -> Inputs {
        Inputs { sources: vec![source], ..Inputs::default() }
    }

    /// Whether any is a pipe or the like.
    pub fn has_stream(&self) -> bool {
        self.sources.iter().any(|source| source.identity().is_none())
            || self.later.iter().any(|later| !later.path.is_file())
    }

    /// All the files that the run reads.
    pub fn overlaps(&self, options: &Options) -> Overlaps {
        let mut overlaps = Overlaps::default();
        self.sources.iter().for_each(|source| overlaps.reads(source));
        let paths =
            self.later.iter().map(|later| &later.path).chain(options.join.iter().map(|join| &join.file));
        paths.for_each(|path| overlaps.reads_path(path));
        overlaps
    }

    /// Whether the main output is one of them.
    pub fn are_replaced(&self, options: &Options) -> bool {
        matches!(&options.output, Destination::File(path) if self.overlaps(options).is_read(path))
    }

    /// Those of the main input's files that are not `members` count as empty.
    pub fn keep_only(&mut self, members: &[bool]) {
        if members.first() == Some(&false) {
            self.sources[0] = Source::bytes(self.sources[0].name(), Vec::new());
        }
        for (later, _) in self.later.iter_mut().zip(&members[1..]).filter(|(_, is_member)| !**is_member) {
            (later.source, later.start) = (Some(Source::bytes(&later.path.to_string_lossy(), Vec::new())), 0);
        }
    }

    /// Hands over the later files, each with its framing. Those that are packed are unpacked ahead of their turn.
    pub fn sequels(
        &mut self,
        framings: Vec<Arc<dyn Framing>>,
        options: &Options,
        host: &dyn Host,
    ) -> Option<Sequels> {
        let (settings, reading) = (host.settings(), Reading::new(options, host));
        if self.later.is_empty() {
            return None;
        }
        let size_of = |later: &Later| {
            fs::metadata(&later.path).ok().filter(fs::Metadata::is_file).map(|file| file.len())
        };
        let size = self.later.iter().map(size_of).sum();
        let ahead = settings.threads.min(64) - 1;
        let lead = (ahead > 0).then(|| (settings.memory_budget() / 8 / ahead).min(LONGEST_LEAD));
        let mut files = std::mem::take(&mut self.later).into_iter().zip(framings).peekable();
        let mut opened = VecDeque::new();
        // Opening a pipe may wait for its writer, who may be waiting for us.
        let mut next = move |is_due: bool| {
            let (later, framing) = files.next_if(|(later, _)| is_due || later.path.is_file())?;
            Some(later.open(&reading, lead).map(|source| (source, framing)))
        };
        opened.extend(std::iter::from_fn(|| next(false)).take(ahead));
        let files = std::iter::from_fn(move || {
            let due = opened.pop_front().or_else(|| next(true));
            let room = ahead - opened.len();
            opened.extend(std::iter::from_fn(|| next(false)).take(room));
            due
        });
        Some(Sequels { files: Box::new(files), size })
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

impl Later {
    fn new(path: &Path, host: &dyn Host) -> Result<Later> {
        let source = match path == "-" {
            true => Some(host.stdin()?),
            // Opening it says best what is wrong with it.
            false if path.is_dir() || os::allows(path, Access::Read).is_err() => Some(Source::open(path)?),
            false => None,
        };
        Ok(Later { path: path.into(), source, start: 0 })
    }

    pub fn read_table(
        &mut self,
        options: &Options,
        host: &dyn Host,
        read: impl FnOnce(&mut Source) -> Result<Table>,
    ) -> Result<Table> {
        let source = self.source.take().map_or_else(|| Source::open(&self.path), Ok)?;
        let mut source = Reading::new(options, host).prepare(source)?;
        let table = read(&mut source)?;
        match self.path != Path::new("-") && self.path.is_file() && !os::is_descriptor(&self.path) {
            true => self.start = table.start,
            false => self.source = Some(source),
        }
        Ok(table)
    }

    fn open(self, reading: &Reading, lead: Option<usize>) -> Result<Source> {
        let mut source = reading.prepare(self.source.map_or_else(|| Source::open(&self.path), Ok)?)?;
        source.peek(self.start)?;
        source.skip(self.start);
        let is_large =
            fs::metadata(&self.path).is_ok_and(|file| file.is_file() && file.len() >= LEAST_PREFETCHED);
        if let Some(lead) = lead.filter(|_| is_large)
            && source.offsets()?.is_none()
        {
            source.filter(|source| Prefetch::new(source, lead))?;
        }
        Ok(source)
    }
}

impl Reading {
    fn new(options: &Options, host: &dyn Host) -> Reading {
        let warnings = host.settings().warnings.clone();
        Reading { format: options.format, is_raw: options.raw_input, encoding: options.encoding, warnings }
    }

    fn prepare(&self, source: Source) -> Result<Source> {
        let mut source = match self.encoding {
            _ if self.is_raw => source.raw(),
            _ if self.format.is_binary() => source.binary(),
            Some(encoding) => source.encoded_as(encoding),
            None => source,
        };
        let is_blocked = match self.format {
            Format::Variable => {
                !self.is_raw
                    && is_blocked(source.peek(FIRST_BLOCKS)?.chunks(FIRST_BLOCKS).next().unwrap_or_default())
            }
            format => format == Format::Blocked,
        };
        if is_blocked {
            source.filter(Unblocked::new)?;
        } else if !self.is_raw
            && !self.format.is_binary()
            && let Some(format) = source.foreign_format()?
        {
            let warning = Error::run(format_args!(
                "{} is {format}, and is read as the bytes that it is",
                source.name()
            ));
            self.warnings
                .warn(warning.help(
                    "unpack it, or save it as text or CSV; --raw-input says that the bytes are meant",
                ))?;
        }
        // To the framing, a comma at the start means that it is within an array.
        if self.format == Format::Json && source.peek(1)?.starts_with(b",") {
            return Err(Error::run("this is not JSON: expected a value, but found `,`")
                .context(format_args!("{}, line 1", source.name())));
        }
        Ok(source)
    }
}
