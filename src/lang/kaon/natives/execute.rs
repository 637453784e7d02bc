//! `execute`: a command for each entry, and an entry for each line that it prints.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};

use bstr::ByteSlice;

use super::entries::Entries;
use super::entry::{self, Cell, NO_SOURCE};
use super::list::check_count;
use super::print::say;
use super::scope::Scope;
use crate::diagnostic::{Error, Result};
use crate::ir::State;
use crate::jobs::excerpt;
use crate::jobs::local::{Deliver, Finished, Mode, Runner};
use crate::jobs::shell::{self, Marked, Shell};

pub struct Commands {
    scope: Scope,
    /// The property that each field of a line becomes.
    names: Vec<u32>,
    jobs: Option<usize>,
    log: bool,
    runner: Runner,
    /// The entries whose commands have been started and not yet heard from.
    waiting: VecDeque<Vec<Cell>>,
    made: Entries,
}

impl Commands {
    /// So many `jobs` may run at once.
    pub fn new(scope: Scope, names: Vec<u32>, jobs: Option<usize>, log: bool) -> Commands {
        let runner = Runner::new(Mode::Queries, jobs, None);
        Commands { scope, names, jobs, log, runner, waiting: VecDeque::new(), made: Entries::default() }
    }

    /// Starts the command that the marked `text` stands for. Each of its lines adds to a copy of `entry`.
    pub fn start(&mut self, text: &[u8], entry: &[u8]) -> Result<()> {
        let mut command = Vec::new();
        shell::render(text, Marked::Data, Shell::Sh, &mut command)?;
        if self.log {
            say(&[b"Executing: ", &command[..], b"\n"].concat());
        }
        let mut parent = entry::cells(entry).to_vec();
        entry::set(&mut parent, entry::end(NO_SOURCE));
        self.waiting.push_back(parent);
        self.with_runner(|runner, deliver| runner.run("", &command, deliver))
    }

    /// Waits for all that were started, and gives the entries that they made.
    pub fn finish(mut self) -> Result<Entries> {
        self.with_runner(Runner::wait_for_all).map(|()| self.made)
    }

    fn with_runner(&mut self, work: impl FnOnce(&mut Runner, Deliver) -> Result<()>) -> Result<()> {
        let (Commands { scope, names, runner, waiting, made, .. }, mut entry) = (self, Vec::new());
        work(runner, &mut |finished| {
            let parent = waiting.pop_front().unwrap_or_default();
            each_line(finished, names.len(), scope, |line| {
                entry.clone_from(&parent);
                for (&name, field) in names.iter().zip(line.fields()) {
                    entry::set_if_absent(&mut entry, Cell { name, datum: scope.output(field) });
                }
                made.push(&entry);
                check_count(made.len(), scope.max_entries)
            })
        })
    }
}

impl State for Commands {
    type Parcel = ();

    fn fork(&self) -> Commands {
        Commands::new(self.scope.clone(), self.names.clone(), self.jobs, self.log)
    }
}

/// Shows `visit` each line of a command that succeeded. Each must have that many `fields`.
fn each_line(
    finished: Finished,
    fields: usize,
    scope: &Scope,
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let (command, mut stdout, mut line) =
        (excerpt(&finished.command), BufReader::new(finished.stdout), Vec::new());
    for number in (1u64..).take_while(|_| finished.succeeded) {
        line.clear();
        let read = stdout.by_ref().take(scope.max_value as u64 + 1).read_until(b'\n', &mut line);
        if read.map_err(|error| Error::io(format_args!("cannot read the output of `{command}`"), &error))?
            == 0
        {
            break;
        }
        scope.check_size(line.len())?;
        let found = line.fields().count();
        if found != fields {
            let shown = excerpt(&line);
            return Err(Error::run(format_args!(
                "line {number} from `{command}` has {found} field(s), not {fields}: {shown:?}"
            ))
            .help("lines are split at white space, and `return-properties` must name each field"));
        }
        visit(&line)?;
    }
    Ok(())
}
