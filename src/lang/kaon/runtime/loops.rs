//! Runs a stage's record loop over a list.

use std::sync::Arc;

use crate::diagnostic::{Error, Result};
use crate::engine::host::{Host, Input, Settings};
use crate::io::{Sink, Stage};
use crate::ir::{Plan, States};
use crate::lang::kaon::lower::Loop;
use crate::lang::kaon::natives::{Entries, List, Numbered, Reader, Scope, check_count};

/// An entry makes about as much work as so many bytes of text.
const ENTRY_SIZE: usize = 256;

/// For records that are not the user's: no limit holds for them or their lines, and no statistic counts them.
pub fn engine(host: &dyn Host, chunk_bytes: usize, threads: usize) -> Box<dyn Host> {
    let chunk_bytes = chunk_bytes.max(1).next_multiple_of(size_of::<u32>());
    host.inner(Settings { max_record: usize::MAX, chunk_bytes, threads, ..host.settings().clone() })
}

/// What the loops of one action are run with.
#[derive(Clone, Copy)]
pub struct Loops<'r> {
    pub host: &'r dyn Host,
    /// What messages call the action.
    pub label: &'r str,
}

/// The input of a loop.
pub struct Reading {
    pub list: Arc<dyn Numbered>,
    pub records: usize,
    /// A record makes work for about so many entries.
    pub expansion: usize,
}

impl Reading {
    pub fn once(list: Arc<dyn Numbered>) -> Reading {
        Reading { records: list.len(), list, expansion: 1 }
    }
}

impl Loops<'_> {
    pub fn run(
        self,
        stage: &Loop,
        scope: &Scope,
        given: States,
        reading: Reading,
        sink: Sink,
    ) -> Result<States> {
        let (Reading { list, records, expansion }, settings) = (reading, self.host.settings());
        if records == 0 {
            return Ok(given);
        }
        let threads = if matches!(stage.program.plan, Plan::Parallel(_)) { settings.threads } else { 1 };
        let input = Input::numbers(records, expansion.max(1).saturating_mul(ENTRY_SIZE));
        let given = given.with(stage.scope, scope.clone()).with(stage.reader, Reader(list));
        let outcome =
            engine(self.host, settings.chunk_bytes, threads).run(&stage.program, given, input, &mut [sink]);
        outcome.map_err(|error| error.context(self.label))
    }

    /// Runs a loop that writes entries, each after a tag of `tag_len` bytes, and adds them to `list`.
    pub fn run_into(
        self,
        stage: &Loop,
        scope: &Scope,
        given: States,
        reading: Reading,
        (list, tag_len): (&mut List, usize),
    ) -> Result<States> {
        let (lent, limit, locate) = (Stage::new(std::mem::take(list)), scope.max_entries, locate(stage));
        let add = move |list: &mut List, block, _: &[u8]| {
            list.add(block);
            check_count(list.len(), limit).map_err(&locate)
        };
        let sink = lent.sink_after(move |written| Entries::written(written, tag_len), add);
        let outcome = self.run(stage, scope, given, reading, sink);
        *list = lent.into_inner();
        outcome
    }

    /// Makes a failure before or after a loop read like one inside it.
    pub fn blame(self, stage: &Loop) -> impl Fn(Error) -> Error {
        move |error| locate(stage)(error).context(self.label)
    }
}

fn locate(stage: &Loop) -> impl Fn(Error) -> Error + use<> {
    let (place, script) = (stage.place.clone(), stage.program.script.clone());
    move |error| error.at(place.clone()).in_script(&script)
}
