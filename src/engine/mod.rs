//! Runs a program: chunks to workers, output in order.

mod feed;
mod run;
mod turnstile;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::builtins::host::{Finished, Host, Input, Services, Settings};
use crate::diagnostic::Result;
use crate::io::{Sink, Source};
use crate::ir::{Context, Program};

/// Where a program's standard input and output lead.
pub trait Streams: Send + Sync {
    fn stdin(&self) -> Result<Source>;

    fn stdout(&self) -> Sink;
}

/// Those of this process.
pub struct ProcessStreams;

impl Streams for ProcessStreams {
    fn stdin(&self) -> Result<Source> {
        Source::stdin()
    }

    fn stdout(&self) -> Sink {
        Sink::stdout()
    }
}

/// How much input all runs so far have got through.
#[derive(Default)]
pub struct Meter {
    pub records: AtomicU64,
    pub bytes: AtomicU64,
}

#[derive(Clone)]
pub struct Engine {
    settings: Settings,
    streams: Arc<dyn Streams>,
    meter: Arc<Meter>,
}

impl Engine {
    pub fn new(settings: Settings, streams: impl Streams + 'static) -> Engine {
        Engine { settings, streams: Arc::new(streams), meter: Arc::default() }
    }

    pub fn meter(&self) -> &Meter {
        &self.meter
    }
}

impl Host for Engine {
    fn run(&self, program: &Program, input: Input, sinks: &mut [Sink]) -> Result<Finished> {
        let services = Services(Arc::new(self.clone()));
        let context = Context { record: 0, max_value: self.settings.max_record, services: &services };
        run::Run::new(program, input, sinks, &self.settings, context, &self.meter).finish()
    }

    fn stdin(&self) -> Result<Source> {
        self.streams.stdin()
    }

    fn stdout(&self) -> Sink {
        self.streams.stdout()
    }

    fn count(&self, records: usize, bytes: usize) {
        self.meter.records.fetch_add(records as u64, Ordering::Relaxed);
        self.meter.bytes.fetch_add(bytes as u64, Ordering::Relaxed);
    }

    fn settings(&self) -> &Settings {
        &self.settings
    }
}
