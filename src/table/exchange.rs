//! Where shipments wait to be put into the parts of [`Groups`](super::Groups).

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::part::Part;
use super::{Rows, Shipment};

/// A part takes so many shipments at once, while it is in the cache; or fewer, if they have so many entries.
const BATCH: usize = 8;
const MOST_ENTRIES: u64 = 1 << 16;

/// Shipments in input order, each with the number of sightings before it.
type Consignment<R> = Vec<(u64, Shipment<<R as Rows>::Gathered>)>;

pub(super) struct Exchange<R: Rows> {
    docks: Vec<Dock<R>>,
    waiting: Mutex<Consignment<R>>,
    threads: usize,
    /// How many have been made.
    gatherers: AtomicUsize,
}

struct Dock<R: Rows> {
    part: Mutex<Option<Part<R>>>,
    size: AtomicUsize,
    queue: Mutex<VecDeque<Arc<Consignment<R>>>>,
    queued: AtomicUsize,
}

/// A worker that panicked ends the process; until then the others need not mind.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<R: Rows> Exchange<R> {
    pub fn new(parts: usize, threads: usize) -> Exchange<R> {
        let dock = |_| Dock { part: None.into(), size: 0.into(), queue: Mutex::default(), queued: 0.into() };
        Exchange {
            docks: (0..parts).map(dock).collect(),
            waiting: Mutex::default(),
            threads,
            gatherers: 0.into(),
        }
    }

    pub fn parts(&self) -> usize {
        self.docks.len()
    }

    /// The number for a new gatherer. A part stays with those of one number if it can, and so in one core's cache.
    pub fn enrol(&self) -> usize {
        self.gatherers.fetch_add(1, Ordering::Relaxed) % self.threads
    }

    pub fn lend(&self, parts: Vec<Part<R>>) {
        self.docks.iter().zip(parts).for_each(|(dock, part)| *lock(&dock.part) = Some(part));
    }

    pub fn enqueue(&self, sightings: u64, shipment: Shipment<R::Gathered>) {
        let (mut waiting, end) = (lock(&self.waiting), sightings + shipment.len() as u64);
        waiting.push((sightings, shipment));
        if waiting.len() == BATCH || end - waiting[0].0 >= MOST_ENTRIES {
            self.release(&mut waiting);
        }
    }

    /// Unloads what waits for the parts of `gatherer`, and for any others that have fallen behind.
    pub fn work(&self, gatherer: usize) {
        for (number, dock) in self.docks.iter().enumerate() {
            if dock.queued.load(Ordering::Relaxed) > usize::from(number % self.threads != gatherer) {
                dock.unload(number);
            }
        }
    }

    pub fn size(&self) -> usize {
        self.docks.iter().map(|dock| dock.size.load(Ordering::Relaxed)).sum()
    }

    /// Gives the parts back, once no worker is left.
    pub fn finish(&self) -> Vec<Part<R>> {
        self.release(&mut lock(&self.waiting));
        self.docks.iter().enumerate().for_each(|(number, dock)| dock.unload(number));
        self.docks.iter().filter_map(|dock| lock(&dock.part).take()).collect()
    }

    fn release(&self, waiting: &mut Consignment<R>) {
        let batch = Arc::new(std::mem::take(waiting));
        for dock in &self.docks {
            dock.change_queue(|queue| queue.push_back(batch.clone()));
        }
    }
}

impl<R: Rows> Dock<R> {
    fn change_queue<T>(&self, change: impl FnOnce(&mut VecDeque<Arc<Consignment<R>>>) -> T) -> T {
        let mut queue = lock(&self.queue);
        let result = change(&mut queue);
        self.queued.store(queue.len(), Ordering::Relaxed);
        result
    }

    fn unload(&self, number: usize) {
        let Some(part) = &mut *lock(&self.part) else { return };
        while let Some(batch) = self.change_queue(VecDeque::pop_front) {
            batch.iter().for_each(|(sightings, shipment)| part.take_in(number, *sightings, shipment));
        }
        self.size.store(part.size(), Ordering::Relaxed);
    }
}
