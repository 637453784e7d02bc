//! What the engine offers to front-ends and natives.

use std::any::Any;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use super::share::Share;
use crate::diagnostic::{Error, Result, Warnings};
use crate::format::fixed::Fixed;
use crate::format::{Framing, Lines};
use crate::io::{Sink, Source};
use crate::ir::{Context, Program, States};

/// The most that the limit on a record may be: spans have 32 bits, and a worker holds a record and
/// what is made of it.
pub const MAX_RECORD: usize = 1 << 30;

pub(super) const MAX_CHUNK: usize = 64 << 20;

pub trait Host: Send + Sync {
    /// Runs `program` over `input`. `Select` picks among `sinks`, which the caller then finishes.
    /// It starts from the `given` states, and gives back all the states that it ends with.
    fn run(&self, program: &Program, given: States, input: Input, sinks: &mut [Sink]) -> Result<States>;

    fn stdin(&self) -> Result<Source>;

    fn stdout(&self) -> Sink;

    fn settings(&self) -> &Settings;

    /// A host for a run with other `settings`. No statistic counts its records.
    fn inner(&self, settings: Settings) -> Box<dyn Host>;

    /// A host for each of so many runs that share the threads and the memory. No statistic counts their records.
    fn divided(&self, runs: usize) -> Box<dyn Host>;

    /// Adds to the statistics what was not read as an [`Input`].
    fn count(&self, records: usize, bytes: usize);

    /// Says once that the result may not be what was meant. Fails if warnings are fatal.
    fn warn(&self, warning: Error) -> Result<()> {
        self.settings().warnings.warn(warning)
    }

    /// The file at `path`, or stdin for `-`.
    fn open(&self, path: &Path) -> Result<Source> {
        if path == "-" { self.stdin() } else { Source::open(path) }
    }
}

/// What [`Context::services`] holds in a run.
pub struct Services(pub Arc<dyn Host>);

/// The host of the run that a native is called in.
pub fn of<'r>(context: &Context<'r>) -> Result<&'r dyn Host> {
    let services = (context.services as &dyn Any).downcast_ref::<Services>();
    services.map(|services| &*services.0).ok_or_else(|| Error::run("internal error: no engine is running"))
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub threads: usize,
    /// The most bytes in one record, or in one value that a program builds.
    pub max_record: usize,
    /// How many bytes a worker reads at a time.
    pub chunk_bytes: usize,
    /// What `--memory` says.
    pub memory: Option<usize>,
    pub warnings: Warnings,
}

impl Settings {
    /// How many bytes a run may hold of what grows with its input.
    pub fn memory_budget(&self) -> usize {
        self.memory.unwrap_or_else(|| crate::os::memory_capacity() / 2)
    }
}

impl Default for Settings {
    fn default() -> Settings {
        let number = |name| std::env::var(name).ok()?.parse().ok().filter(|&number: &usize| number > 0);
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        Settings {
            threads: number("RECMILL_THREADS")
                .or_else(crate::jobs::slurm::granted_cpus)
                .unwrap_or_else(cores),
            warnings: Warnings::default(),
            memory: None,
            max_record: 256 << 20,
            chunk_bytes: number("RECMILL_CHUNK_BYTES").map_or(256 << 10, |bytes| bytes.min(MAX_CHUNK)),
        }
    }
}

/// Records for one run. Several sources are read side by side: a record has the parts of each in turn.
pub struct Input {
    pub sources: Vec<Source>,
    pub framing: Arc<dyn Framing>,
    pub ending: Ending,
    /// What follows the only source, file after file.
    pub sequels: Option<Sequels>,
    pub share: Share,
    /// Only the user's own records are counted by statistics, and named by messages.
    pub is_users: bool,
    /// A byte makes as much work as so many usual ones.
    pub expansion: usize,
}

/// A source, and where its records end.
pub type Sequel = (Source, Arc<dyn Framing>);

pub struct Sequels {
    /// Each is opened only when it is due. Their framings are of one width.
    pub files: Box<dyn Iterator<Item = Result<Sequel>> + Send>,
    /// How many bytes they have, if that is known.
    pub size: Option<u64>,
}

/// What happens when sources that are read side by side end at different records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// That is an error.
    Together,
    /// The input ends with the first of them.
    Shortest,
    /// The input ends with the last of them. The others give empty parts.
    Longest,
    /// The input ends with the source of this index.
    With(usize),
}

impl Input {
    pub fn new(source: Source, framing: impl Framing + 'static) -> Input {
        Input::side_by_side(vec![source], framing)
    }

    pub fn side_by_side(sources: Vec<Source>, framing: impl Framing + 'static) -> Input {
        Input {
            sources,
            framing: Arc::new(framing),
            ending: Ending::Together,
            sequels: None,
            share: Share::Whole,
            is_users: true,
            expansion: 1,
        }
    }

    /// So many records that have nothing but their numbers. Each makes as much work as `size` usual bytes.
    pub fn numbers(count: usize, size: usize) -> Input {
        let records = Source::reader("numbers", io::repeat(0).take(count as u64)).raw();
        Input { is_users: false, expansion: size.max(1), ..Input::new(records, Fixed(1)) }
    }

    pub fn none() -> Input {
        Input::side_by_side(Vec::new(), Lines::new(b'\n'))
    }
}
