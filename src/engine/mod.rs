//! Runs a program: chunks to workers, output in order.

mod feed;
pub mod host;
mod lane;
mod meter;
mod parking;
mod product;
mod relay;
mod run;
pub mod share;
mod survey;
pub mod turnstile;

use std::sync::Arc;

pub use meter::Meter;

use self::host::{Host, Input, MAX_CHUNK, Services, Settings};
use self::share::Share;
use crate::diagnostic::Result;
use crate::io::{Sink, Source};
use crate::ir::{Context, Program, States};
use crate::vm::Machine;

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
    fn run(&self, program: &Program, given: States, input: Input, sinks: &mut [Sink]) -> Result<States> {
        let services = Services(Arc::new(self.clone()));
        let context = Context::new(self.settings.max_record, &services);
        let machine = Machine::new(program, given, sinks.len(), context)?;
        let mut settings = self.settings.clone();
        if let Share::Part { .. } = input.share {
            // Each chunk saves a summary for each of its groups.
            settings.chunk_bytes = (settings.chunk_bytes * 16).min(MAX_CHUNK);
        }
        settings.chunk_bytes = settings.chunk_bytes.div_ceil(input.expansion);
        run::Run::new(program, machine, input, sinks, &settings, &self.meter).finish()
    }

    fn stdin(&self) -> Result<Source> {
        self.streams.stdin()
    }

    fn stdout(&self) -> Sink {
        self.streams.stdout()
    }

    fn inner(&self, settings: Settings) -> Box<dyn Host> {
        Box::new(Engine { settings, streams: self.streams.clone(), meter: self.meter.inner().into() })
    }

    fn divided(&self, runs: usize) -> Box<dyn Host> {
        let (threads, memory) = (self.settings.threads / runs, self.settings.memory_budget() / runs);
        let settings = Settings { threads: threads.max(1), memory: Some(memory), ..self.settings.clone() };
        Box::new(Engine { settings, streams: self.streams.clone(), meter: Arc::default() })
    }

    fn count(&self, records: usize, bytes: usize) {
        self.meter.add(records as u64, bytes);
    }

    fn settings(&self) -> &Settings {
        &self.settings
    }
}
