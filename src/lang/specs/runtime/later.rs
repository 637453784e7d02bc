//! Runs the passes over records that were [set aside](super::overflow), and finds the earliest failure among them.

use std::panic::resume_unwind;
use std::sync::mpsc::channel;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

use super::overflow;
use crate::diagnostic::Error;
use crate::engine::host::{Host, Input};
use crate::io::Sink;
use crate::ir::States;
use crate::lang::specs::lower::{Fact, Lowered};
use crate::lang::specs::natives::bookmark::Bookmark;
use crate::lang::specs::natives::cells::row::Row;
use crate::os;

/// More at once would each have too little of the memory.
const MOST_PASSES: usize = 16;

pub struct Failure {
    pub error: Error,
    /// As the sort key of a line that was written there. It is empty if no instruction has failed.
    pub position: Vec<u8>,
    /// Everything that comes before it has been run.
    pub is_first: bool,
}

impl Failure {
    /// One that has cut the passes short goes before all.
    pub fn earliest(all: impl Iterator<Item = Failure>) -> Option<Failure> {
        all.min_by(|one, other| (one.is_first, &one.position).cmp(&(other.is_first, &other.position)))
    }
}

struct Passes<'p> {
    lowered: &'p Lowered,
    host: Box<dyn Host>,
    waiting: Mutex<Vec<Input>>,
}

/// Lines are sorted by position, so the passes may run in any order, and side by side. `row` has the header so far.
pub fn run(
    lowered: &Lowered,
    waiting: Vec<Input>,
    row: Option<Row>,
    mut sinks: impl FnMut() -> Vec<Sink>,
    host: &dyn Host,
) -> Option<Failure> {
    // One group's percentiles or frequencies may need all the memory, and rows that vary share a header.
    let is_light = !lowered.facts.all().any(|fact| matches!(fact, Fact::Ranked(_) | Fact::Counted(_)));
    let most = if is_light && lowered.row.is_none() { MOST_PASSES } else { 1 };
    let at_once = host.settings().threads.min(waiting.len()).min(most);
    let passes = &Passes { lowered, host: host.divided(at_once), waiting: waiting.into() };
    thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let work = |sinks| || passes.work(None, sinks);
        let others = os::spawn_beside(scope, (1..at_once).map(|_| work(sinks())));
        let own = passes.work(row, sinks());
        let ended =
            others.into_iter().flat_map(|other| other.join().unwrap_or_else(|panic| resume_unwind(panic)));
        Failure::earliest(ended.chain(own))
    })
}

impl Passes<'_> {
    fn waiting(&self) -> MutexGuard<'_, Vec<Input>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// It goes on after a record's failure, since another pass may have an earlier one.
    fn work(&self, mut row: Option<Row>, mut sinks: Vec<Sink>) -> Vec<Failure> {
        let (lowered, mut failures) = (self.lowered, Vec::new());
        for input in std::iter::from_fn(|| self.waiting().pop()) {
            let (reader, marked) = channel();
            let given = States::none()
                .with_any(lowered.row.zip(row.take()))
                .with_any(lowered.bookmark.zip(Some(Bookmark::new(reader))));
            let (states, more) = overflow::pass(lowered, given, input, &mut sinks, &*self.host);
            self.waiting().extend(more);
            match states.and_then(|mut states| lowered.row.map(|slot| states.take(slot)).transpose()) {
                Ok(last) => row = last,
                Err(error) => {
                    let is_placed = error.is_the_records() && error.place().is_some();
                    let position = marked.try_iter().max().filter(|_| is_placed).unwrap_or_default();
                    // Rows that vary cannot go on without the header, which has gone with the states.
                    let is_first = is_placed && lowered.row.is_none();
                    failures.push(Failure { error, position, is_first });
                    if !is_first {
                        self.waiting().clear();
                    }
                }
            }
        }
        failures
    }
}
