//! The figures behind progress and `--stats`.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::io::{Reach, Source};
use crate::os;

/// How much input all runs so far have got through, and what of that work threads could not share.
#[derive(Default)]
pub struct Meter {
    pub records: AtomicU64,
    pub bytes: AtomicU64,
    /// The files that the latest run has opened, and the size of all its input if that is known.
    reading: Mutex<(Vec<Arc<Reach>>, Option<u64>)>,
    ordered: Arc<Stopwatch>,
}

#[derive(Default)]
struct Stopwatch {
    is_on: AtomicBool,
    nanos: AtomicU64,
}

/// Until it is dropped, its thread does work that no other may do meanwhile. Waiting is no work.
pub struct OrderedSection<'m> {
    meter: &'m Meter,
    start: Instant,
    cpu_start: Duration,
}

impl Meter {
    /// One that counts its own input, but whose ordered sections count here.
    pub(super) fn inner(&self) -> Meter {
        Meter { ordered: self.ordered.clone(), ..Meter::default() }
    }

    pub fn add(&self, records: u64, bytes: usize) {
        self.records.fetch_add(records, Ordering::Relaxed);
        self.bytes.fetch_add(bytes as u64, Ordering::Relaxed);
    }

    /// How many bytes of its files the latest run has read, and how many they have.
    pub fn share(&self) -> Option<(u64, u64)> {
        let (opened, size) = &*self.reading();
        Some((opened.iter().map(|reach| reach.done()).sum(), (*size)?))
    }

    /// A run starts on these `sources`, and so many bytes follow them.
    pub(super) fn begin(&self, sources: &[Source], to_follow: Option<u64>) {
        let sizes: Option<u64> =
            sources.iter().map(|source| Some(source.reach()?.size)).chain([to_follow]).sum();
        if !sources.is_empty() {
            *self.reading() = (sources.iter().filter_map(Source::reach).collect(), sizes);
        }
    }

    pub(super) fn go_on_with(&self, source: &Source) {
        self.reading().0.extend(source.reach());
    }

    fn reading(&self) -> MutexGuard<'_, (Vec<Arc<Reach>>, Option<u64>)> {
        self.reading.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reading clocks has a price, so ordered sections are timed only on request.
    pub fn start_timing(&self) {
        self.ordered.is_on.store(true, Ordering::Relaxed);
    }

    /// The part of the process's CPU time that went on ordered sections, writing aside.
    pub fn ordered_share(&self) -> f64 {
        let ordered = Duration::from_nanos(self.ordered.nanos.load(Ordering::Relaxed));
        ordered.div_duration_f64(os::process_time()).min(1.0)
    }

    pub(super) fn ordered_section(&self) -> Option<OrderedSection<'_>> {
        self.ordered.is_on.load(Ordering::Relaxed).then(|| OrderedSection {
            meter: self,
            cpu_start: os::thread_time(),
            start: Instant::now(),
        })
    }

    pub(super) fn in_order<T>(&self, work: impl FnOnce() -> T) -> T {
        let _clock = self.ordered_section();
        work()
    }

    pub(super) fn add_ordered(&self, time: Duration) {
        self.ordered.nanos.fetch_add(time.as_nanos() as u64, Ordering::Relaxed);
    }
}

impl Drop for OrderedSection<'_> {
    fn drop(&mut self) {
        // In a short section, most of the CPU time is that of reading its clock.
        self.meter.add_ordered(self.start.elapsed().min(os::thread_time().saturating_sub(self.cpu_start)));
    }
}
