//! Runs a stage's record loop over a list.

use std::mem::take;
use std::sync::{Arc, Mutex, PoisonError};

use crate::diagnostic::{Error, Result};
use crate::engine::host::{Host, Input, Settings};
use crate::io::{Sink, Source};
use crate::ir::{Plan, States};
use crate::lang::kaon::lower::Loop;
use crate::lang::kaon::natives::{Entries, Reader, Records, Scope};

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
    pub list: Arc<Entries>,
    /// How often the list is read.
    pub rounds: usize,
    /// A record makes work for about so many, and a chunk is that much shorter.
    pub expansion: usize,
}

impl Reading {
    pub fn once(list: impl Into<Arc<Entries>>) -> Reading {
        Reading { list: list.into(), rounds: 1, expansion: 1 }
    }
}

impl Loops<'_> {
    pub fn run(
        self,
        stage: &Loop,
        scope: &Scope,
        given: States,
        reading: Reading,
        sink: &mut Sink,
    ) -> Result<States> {
        let (Reading { list, rounds, expansion }, settings) = (reading, self.host.settings());
        let size = list.size().saturating_mul(rounds);
        if size == 0 {
            return Ok(given);
        }
        // Room for a whole chunk would cost a short list more than its work does.
        let chunk_bytes = (settings.chunk_bytes / expansion.max(1)).min(size.saturating_add(1));
        let threads = if matches!(stage.program.plan, Plan::Parallel(_)) { settings.threads } else { 1 };
        // A failure in a record is put down to its source.
        let input = Input::new(Source::reader(self.label, Reader::new(list, rounds)).raw(), Records);
        let given = given.with(stage.scope, scope.clone());
        engine(self.host, chunk_bytes, threads).run(&stage.program, given, input, std::slice::from_mut(sink))
    }

    /// Runs a loop whose output `add` puts into `target`, a chunk at a time and in order.
    pub fn run_into<T: Default + Send + 'static>(
        self,
        stage: &Loop,
        scope: &Scope,
        given: States,
        reading: Reading,
        target: &mut T,
        add: impl Fn(&mut T, &[u8]) -> Result<()> + Send + 'static,
    ) -> Result<States> {
        let lent = Arc::new(Mutex::new(take(target)));
        let (shared, blame) = (lent.clone(), self.blame(stage));
        let mut sink = Sink::stage("entries", move |written| {
            add(&mut shared.lock().unwrap_or_else(PoisonError::into_inner), written).map_err(&blame)
        });
        let outcome = self.run(stage, scope, given, reading, &mut sink);
        *target = take(&mut *lent.lock().unwrap_or_else(PoisonError::into_inner));
        outcome
    }

    /// Makes a failure before or after a loop read like one inside it.
    pub fn blame(self, stage: &Loop) -> impl Fn(Error) -> Error + use<> {
        let (place, script, label) =
            (stage.place.clone(), stage.program.script.clone(), self.label.to_owned());
        move |error| error.at(place.clone()).in_script(&script).context(&label)
    }
}
