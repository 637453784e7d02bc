//! One run of one program: workers take chunks, run them, and write in order.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;

use super::Meter;
use super::feed::{Delivery, Feed};
use super::host::{Input, Settings};
use super::parking::Parking;
use super::product::Product;
use super::relay::{Baton, Relay};
use super::share::{self, Entry, Share};
use super::turnstile::{OnPanic, Turnstile};
use crate::diagnostic::{Error, Result};
use crate::io::{Preparation, Sink};
use crate::ir::{InputFile, Label, Plan, Program, States};
use crate::os;
use crate::vm::{Arena, Carried, Chunk, Machine, Output, Pause};

pub struct Run<'r> {
    program: &'r Program,
    settings: &'r Settings,
    meter: &'r Meter,
    preparations: Vec<Preparation>,
    share: Share,
    is_users_input: bool,
    feed: Feed<'r>,
    /// The machine that starts and ends the run. In a serial plan it passes from worker to worker.
    main: Turnstile<Machine<'r>>,
    committed: Turnstile<Committed<'r>>,
    parking: Parking<Product>,
    /// Once workers have started on a plan with a scout.
    relay: OnceLock<Relay<'r>>,
    /// A state has asked the workers to start again.
    wants_new_forks: AtomicBool,
    /// How the input, or the program, came to an end.
    end: Mutex<Option<Result<Pause>>>,
}

/// The output so far, and how much input has gone into it.
struct Committed<'r> {
    sinks: &'r mut [Sink],
    records: u64,
    bytes: usize,
}

/// One thread's buffers.
struct Worker {
    chunk: Chunk,
    product: Product,
}

/// One thread's machines in a parallel plan.
struct Machines<'r> {
    own: Machine<'r>,
    guesser: Option<Machine<'r>>,
}

impl<'r> Run<'r> {
    pub fn new(
        program: &'r Program,
        machine: Machine<'r>,
        input: Input,
        sinks: &'r mut [Sink],
        settings: &'r Settings,
        meter: &'r Meter,
    ) -> Run<'r> {
        let replays = matches!(&program.plan, Plan::Parallel(plan) if plan.replay.is_some());
        Run {
            program,
            settings,
            meter,
            preparations: sinks.iter().map(Sink::preparation).collect(),
            share: input.share.clone(),
            is_users_input: input.is_users,
            feed: Feed::new(input, settings, meter, replays && settings.threads > 1),
            main: Turnstile::new(machine),
            committed: Turnstile::new(Committed { sinks, records: 0, bytes: 0 }),
            parking: Parking::new(settings.threads),
            relay: OnceLock::new(),
            wants_new_forks: false.into(),
            end: Mutex::new(None),
        }
    }

    pub fn finish(self) -> Result<States> {
        let mut worker = self.worker();
        if self.before_records(&mut worker)? != Pause::Halted {
            match &self.share {
                Share::Whole => self.run_whole(&mut worker)?,
                Share::Part { .. } => self.run_part(&mut worker)?,
                Share::Rest(parts) => {
                    let (records, file) = share::restore(&mut self.main.lock(), parts)?;
                    self.committed.lock().records = records;
                    self.without_records(&mut worker, Some(file), false)?;
                }
            }
        }
        Ok(self.main.into_inner().into_states())
    }

    fn run_whole(&self, worker: &mut Worker) -> Result<()> {
        // Small input, and whatever comes before the latches are set, starts no thread.
        while self.step(worker, None).is_some() && !self.wants_threads() {}
        let needs_workers = self.end().is_none();
        if self.run_to_the_end(worker)? {
            self.without_records(worker, Some(self.feed.last_file()), needs_workers)?;
        }
        Ok(())
    }

    fn run_part(&self, worker: &mut Worker) -> Result<()> {
        self.run_to_the_end(worker)?;
        let (mut committed, file) = (self.committed.lock(), self.feed.last_file());
        let end = Entry::End {
            records: committed.records,
            last_file: file.index,
            before_last_file: file.records_before,
        };
        committed.sinks.last_mut().map_or(Ok(()), |tallies| tallies.write(&end.to_bytes()?))
    }

    /// Says whether it was the input that ended, and not the program.
    fn run_to_the_end(&self, worker: &mut Worker) -> Result<bool> {
        if self.end().is_none() {
            self.leave_the_main_machine(worker)?;
        }
        while self.end().is_none() {
            self.on_threads(worker)?;
        }
        if self.end().take().transpose()? == Some(Pause::Halted) {
            return Ok(false);
        }
        self.settings.warnings.warn_all(self.feed.doubts()).map(|()| true)
    }

    fn worker(&self) -> Worker {
        let chunk = Chunk { arena: Arena::new(self.program), ..Chunk::default() };
        Worker { chunk, product: Product::new(&self.preparations) }
    }

    fn end(&self) -> MutexGuard<'_, Option<Result<Pause>>> {
        self.end.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn replay(&self) -> Option<Label> {
        if let Plan::Parallel(plan) = &self.program.plan { plan.replay } else { None }
    }

    fn before_records(&self, worker: &mut Worker) -> Result<Pause> {
        if let Share::Whole | Share::Part { is_first: true, .. } = self.share {
            return self.without_records(worker, None, false);
        }
        let discard = |product: &mut Product| {
            product.outputs.iter_mut().for_each(Output::clear);
            Ok(())
        };
        let pause = self.run_chunk(&mut self.main.lock(), worker, 0, None, discard);
        discard(&mut worker.product).and(pause)
    }

    /// Runs the code before the first record, or after the last of `last_file`.
    fn without_records(
        &self,
        worker: &mut Worker,
        last_file: Option<InputFile>,
        has_workers_run: bool,
    ) -> Result<Pause> {
        let (mut main, mut committed) = (self.main.lock(), self.committed.lock());
        worker.chunk.arena.clear();
        worker.chunk.spans.clear();
        (worker.chunk.last, worker.chunk.file) = (last_file.is_some(), last_file.unwrap_or_default());
        let mut records = committed.records;
        if let Some(replay) = self.replay().filter(|_| has_workers_run)
            && self.feed.repeat_last_record(&mut worker.chunk)?
        {
            main.go_to(replay);
            records -= 1;
        }
        let carried = self.relay.get().map(Relay::last);
        let pause = self.run_chunk(&mut main, worker, records, carried.as_ref(), |product| {
            product.write(committed.sinks)
        });
        worker.product.prepare().and_then(|()| worker.product.write(committed.sinks)).and(pause)
    }

    fn wants_threads(&self) -> bool {
        let main = self.main.lock();
        let is_ready = match &self.program.plan {
            Plan::Parallel(plan) => {
                main.is_between_records() && plan.latches.iter().all(|&(latch, set)| main.int(latch) == set)
            }
            _ => true,
        };
        let committed = self.committed.lock();
        is_ready
            && self.settings.threads > 1
            && committed.records > 0
            && (committed.bytes >= self.settings.chunk_bytes || self.feed.is_long)
    }

    fn leave_the_main_machine(&self, worker: &mut Worker) -> Result<()> {
        // A latch may have been set while the last record ran, so a replay of it could come out
        // otherwise. None is needed, since each fork starts with what that record left.
        self.feed.forget_last_record();
        if let Some(scout) = self.program.scout.as_deref() {
            let (main, ticket) = (&mut self.main.lock(), self.feed.next_ticket());
            let relay = Relay::new(scout, main, &mut worker.chunk, ticket, self.meter)?;
            self.relay.get_or_init(|| relay);
        }
        Ok(())
    }

    fn on_threads(&self, worker: &mut Worker) -> Result<()> {
        let is_parallel = matches!(self.program.plan, Plan::Parallel(_));
        // A serial plan has work for one thread at each of reading, running, packing and writing.
        let threads = if is_parallel { self.settings.threads } else { self.settings.threads.min(4) };
        let fork = || {
            let main = self.main.lock();
            let guesser = self.program.scout.as_deref().map(|scout| main.scout(scout, true));
            is_parallel.then(|| Machines { own: main.fork(self.preparations.len()), guesser })
        };
        self.wants_new_forks.store(false, Ordering::Relaxed);
        let mut machines: Vec<_> = (0..threads).map(|_| fork()).collect();
        let work = |worker: &mut Worker, machine: &mut Option<Machines<'r>>| {
            let _closer = OnPanic(|| self.close());
            while self.step(worker, machine.as_mut()).is_some()
                && !self.wants_new_forks.load(Ordering::Relaxed)
            {}
        };
        thread::scope(|scope| {
            let (own, others) = machines.split_at_mut(1);
            // If the system refuses a thread, the others do its share.
            os::spawn_beside(scope, others.iter_mut().map(|machine| || work(&mut self.worker(), machine)));
            work(worker, &mut own[0]);
        });
        machines
            .into_iter()
            .flatten()
            .try_for_each(|machine| self.meter.in_order(|| self.main.lock().merge(machine.own)))
    }

    /// Takes one chunk from reading to writing, on the worker's `own` machine or else the main one.
    /// Gives `None` when the run is over.
    fn step(&self, worker: &mut Worker, own: Option<&mut Machines<'r>>) -> Option<()> {
        let Delivery { ticket, records_before, records, bytes, overlaps, end } =
            self.feed.fill(&mut worker.chunk, own.is_some())?;
        let absorbs = own.is_some() && matches!(self.share, Share::Whole);
        // Much output makes a worker wait for its turn early, and keep it.
        let mut turn = None;
        let mut commit = |product: &mut Product| {
            turn = turn.take().or_else(|| self.committed.enter(ticket));
            let committed = turn.as_mut().ok_or_else(|| Error::run("an earlier chunk has ended the run"))?;
            self.commit(committed, product, absorbs)
        };
        let pause = match own {
            Some(Machines { own, guesser }) => {
                if let Some(replay) = self.replay().filter(|_| overlaps) {
                    own.go_to(replay);
                }
                match self.relay.get().zip(guesser.as_mut()) {
                    Some((relay, guesser)) => {
                        match relay.pass(ticket, guesser, &mut worker.chunk, records_before)? {
                            Baton { is_done: true, .. } => Ok(Pause::Starved),
                            Baton { carried, .. } => {
                                self.run_chunk(own, worker, records_before, Some(&carried), &mut commit)
                            }
                        }
                    }
                    None => self.run_chunk(own, worker, records_before, None, &mut commit),
                }
            }
            None => {
                let mut main = self.main.enter(ticket)?;
                let pause = self.run_chunk(&mut main, worker, records_before, None, &mut commit);
                if !matches!(pause, Ok(Pause::Starved)) || end.is_some() {
                    self.main.close();
                }
                pause
            }
        };
        let product = &mut worker.product;
        (product.records, product.bytes) = (records, bytes);
        let prepared = product.prepare();
        let stop = match pause {
            Ok(Pause::Starved) => end.map(|end| end.map(|()| Pause::Starved)),
            stopped => Some(stopped),
        };
        let is_plain = prepared.is_ok() && stop.is_none() && turn.is_none();
        if is_plain
            && self.parking.park(&self.committed, ticket, product, || Product::new(&self.preparations))
        {
            return Some(());
        }
        let mut turn = turn.or_else(|| self.committed.enter(ticket))?;
        let written = prepared.and_then(|()| self.commit(&mut turn, product, absorbs));
        self.conclude(&mut turn, product, written.err().map(Err).or(stop))?;
        self.parking.pass_on(turn, |committed, product| {
            let written = self.commit(committed, product, absorbs);
            self.conclude(committed, product, written.err().map(Err))
        })
    }

    /// Counts a chunk's input. With a `stop`, it ends the run and gives `None`.
    fn conclude(
        &self,
        committed: &mut Committed,
        product: &Product,
        stop: Option<Result<Pause>>,
    ) -> Option<()> {
        committed.records += product.records;
        committed.bytes += product.bytes;
        if self.is_users_input {
            self.meter.add(product.records, product.bytes);
        }
        if stop.is_none() {
            return Some(());
        }
        *self.end() = stop;
        self.close();
        None
    }

    /// Runs the worker's chunk, and leaves the last of its output with the worker.
    fn run_chunk(
        &self,
        machine: &mut Machine<'r>,
        worker: &mut Worker,
        records_before: u64,
        carried: Option<&Carried>,
        mut commit: impl FnMut(&mut Product) -> Result<()>,
    ) -> Result<Pause> {
        let mut pause = machine.load(&mut worker.chunk, records_before).map(|()| Pause::Full);
        if let Some((scout, carried)) = self.program.scout.as_deref().zip(carried) {
            pause = pause.and_then(|pause| machine.resume(scout, carried).map(|()| pause));
        }
        while matches!(pause, Ok(Pause::Full)) {
            // A program without a record loop only starts other runs, which time themselves.
            let is_ordered = !machine.is_fork() && !matches!(self.program.plan, Plan::Once);
            let ran = if is_ordered { self.meter.in_order(|| machine.run()) } else { machine.run() };
            pause = ran.map_err(|error| match machine.current_record().filter(|_| self.is_users_input) {
                Some((file, record)) => error.context(self.feed.name_record(0, file, record)),
                None => error,
            });
            machine.hand_over(&mut worker.product.outputs, &mut worker.product.tallies);
            if let (&Share::Part { detail, .. }, true) = (&self.share, machine.is_fork()) {
                pause = pause.and_then(|pause| worker.product.save(machine, detail).map(|()| pause));
            }
            if matches!(pause, Ok(Pause::Full)) {
                pause = worker.product.prepare().and_then(|()| commit(&mut worker.product)).and(pause);
            }
        }
        machine.unload(&mut worker.chunk, matches!(pause, Ok(Pause::Starved)));
        pause
    }

    fn commit(&self, committed: &mut Committed, product: &mut Product, absorbs: bool) -> Result<()> {
        if committed.sinks.iter().any(Sink::is_stage) {
            self.meter.in_order(|| product.write(committed.sinks))?;
        } else {
            product.write(committed.sinks)?;
        }
        if !absorbs {
            return Ok(());
        }
        let (_clock, mut main) = (self.meter.ordered_section(), self.main.lock());
        main.absorb(&mut product.tallies)
            .map(|()| self.wants_new_forks.store(main.wants_new_forks(), Ordering::Relaxed))
    }

    fn close(&self) {
        self.committed.close();
        self.main.close();
        self.feed.close();
        self.relay.get().into_iter().for_each(Relay::close);
    }
}
