//! Where shipments wait to be put into the parts of [`Groups`](super::Groups).

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::part::Part;
use super::{Rows, Shipment};

/// A part takes so many shipments at once, while it is in the cache.
const BATCH: usize = 16;

/// Shipments in input order, each with the number of sightings before it.
type Consignment<R> = Vec<(u64, Shipment<<R as Rows>::Gathered>)>;

pub(super) struct Exchange<R: Rows> {
    parts: Vec<Mutex<Option<Part<R>>>>,
    sizes: Vec<AtomicUsize>,
    waiting: Mutex<Consignment<R>>,
    /// Each is a batch for one part.
    tasks: Mutex<VecDeque<(Arc<Consignment<R>>, usize)>>,
}

/// A worker that panicked ends the process; until then the others need not mind.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<R: Rows> Exchange<R> {
    pub fn new(parts: usize) -> Exchange<R> {
        Exchange {
            parts: (0..parts).map(|_| None.into()).collect(),
            sizes: (0..parts).map(|_| 0.into()).collect(),
            waiting: Mutex::default(),
            tasks: Mutex::default(),
        }
    }

    pub fn parts(&self) -> usize {
        self.parts.len()
    }

    pub fn lend(&self, parts: Vec<Part<R>>) {
        self.parts.iter().zip(parts).for_each(|(place, part)| *lock(place) = Some(part));
    }

    pub fn enqueue(&self, sightings: u64, shipment: Shipment<R::Gathered>) {
        let mut waiting = lock(&self.waiting);
        waiting.push((sightings, shipment));
        if waiting.len() == BATCH {
            self.release(&mut waiting);
        }
    }

    /// Does tasks until none is left.
    pub fn work(&self) {
        loop {
            let mut tasks = lock(&self.tasks);
            let Some((batch, number)) = tasks.pop_front() else { return };
            // Whoever takes this part's next task must come second.
            let mut part = lock(&self.parts[number]);
            drop(tasks);
            if let Some(part) = &mut *part {
                batch.iter().for_each(|(sightings, shipment)| part.take_in(number, *sightings, shipment));
                self.sizes[number].store(part.size(), Ordering::Relaxed);
            }
        }
    }

    pub fn size(&self) -> usize {
        self.sizes.iter().map(|size| size.load(Ordering::Relaxed)).sum()
    }

    /// Gives the parts back, once no worker is left.
    pub fn finish(&self) -> Vec<Part<R>> {
        self.release(&mut lock(&self.waiting));
        self.work();
        self.parts.iter().filter_map(|part| lock(part).take()).collect()
    }

    fn release(&self, waiting: &mut Consignment<R>) {
        let batch = Arc::new(std::mem::take(waiting));
        lock(&self.tasks).extend((0..self.parts()).map(|number| (batch.clone(), number)));
    }
}
