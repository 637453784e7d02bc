//! `execute`: a command for each entry, and an entry for each line that it prints.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};

use bstr::ByteSlice;

use super::entry::{self, Cell, Entries, check_count};
use super::print::say;
use super::symbols::Symbols;
use crate::diagnostic::{Error, Result};
use crate::ir::Context;
use crate::jobs::excerpt;
use crate::jobs::local::{Deliver, Finished, Mode, Runner};
use crate::jobs::shell::{self, Marked, Shell};

#[derive(Default)]
pub struct Commands {
    /// How many may run at once.
    jobs: Option<usize>,
    log: bool,
    runner: Option<Runner>,
    /// The entries whose commands have been started and not yet heard from.
    waiting: VecDeque<Vec<Cell>>,
}

/// Where the lines that commands print go.
pub struct Harvest<'d> {
    /// The property that each field of a line becomes.
    pub names: &'d [u32],
    pub symbols: &'d mut Symbols,
    pub list: &'d mut Entries,
    pub max_entries: usize,
}

impl Commands {
    pub fn new(jobs: Option<usize>, log: bool) -> Commands {
        Commands { jobs, log, ..Commands::default() }
    }

    /// Starts the command that the marked `text` stands for. Each of its lines adds to a copy of `entry`.
    pub fn start(&mut self, text: &[u8], entry: &[Cell], harvest: Harvest, context: &Context) -> Result<()> {
        let mut command = Vec::new();
        shell::render(text, Marked::Data, Shell::Sh, &mut command)?;
        if self.log {
            say(&[b"Executing: ", &command[..], b"\n"].concat());
        }
        self.waiting.push_back(entry.into());
        self.with_runner(harvest, context, |runner, deliver| runner.run("", &command, deliver))
    }

    pub fn finish(&mut self, harvest: Harvest, context: &Context) -> Result<()> {
        self.with_runner(harvest, context, Runner::wait_for_all)
    }

    fn with_runner(
        &mut self,
        Harvest { names, symbols, list, max_entries }: Harvest,
        context: &Context,
        work: impl FnOnce(&mut Runner, Deliver) -> Result<()>,
    ) -> Result<()> {
        let (Commands { jobs, runner, waiting, .. }, mut entry) = (self, Vec::new());
        work(runner.get_or_insert_with(|| Runner::new(Mode::Queries, *jobs, None)), &mut |finished| {
            let parent = waiting.pop_front().unwrap_or_default();
            each_line(finished, names.len(), context, |line| {
                entry.clone_from(&parent);
                for (&name, field) in names.iter().zip(line.fields()) {
                    entry::set_if_absent(&mut entry, Cell { name, datum: symbols.output(field) });
                }
                list.push(&entry);
                check_count(list.len(), max_entries)
            })
        })
    }
}

/// Shows `visit` each line of a command that succeeded. Each must have that many `fields`.
fn each_line(
    finished: Finished,
    fields: usize,
    context: &Context,
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let (command, mut stdout, mut line) =
        (excerpt(&finished.command), BufReader::new(finished.stdout), Vec::new());
    for number in (1u64..).take_while(|_| finished.succeeded) {
        line.clear();
        let read = stdout.by_ref().take(context.max_value as u64 + 1).read_until(b'\n', &mut line);
        if read.map_err(|error| Error::io(format_args!("cannot read the output of `{command}`"), &error))?
            == 0
        {
            break;
        }
        context.check_size(line.len())?;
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
