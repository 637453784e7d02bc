//! Threads that start on cores of their own.
//!
//! Linux may put a new thread on its parent's core, and leave the two there for up to 20 ms while another core idles.
//! That is as long as a run over 100 MB takes.

use std::thread::{self, Scope, ScopedJoinHandle};

/// Starts a thread for each of `works`, beside this one. Those that the system refuses are left out.
pub fn spawn_beside<'s, T: Send + 's>(
    scope: &'s Scope<'s, '_>,
    works: impl Iterator<Item = impl FnOnce() -> T + Send + 's>,
) -> Vec<ScopedJoinHandle<'s, T>> {
    let spawned = works.flat_map(|work| thread::Builder::new().spawn_scoped(scope, on_another_core(work)));
    let threads: Vec<_> = spawned.collect();
    if !threads.is_empty() {
        // A thread can only move once it runs.
        thread::yield_now();
    }
    threads
}

#[cfg(target_os = "linux")]
fn on_another_core<T>(work: impl FnOnce() -> T) -> impl FnOnce() -> T {
    use rustix::thread::{sched_getaffinity, sched_getcpu, sched_setaffinity};
    let parents = sched_getcpu();
    move || {
        if sched_getcpu() == parents
            && let Ok(allowed) = sched_getaffinity(None)
        {
            let mut others = allowed;
            others.unset(parents);
            // With no other core the first call fails. The second leaves the scheduler free again.
            let _ = sched_setaffinity(None, &others).and_then(|()| sched_setaffinity(None, &allowed));
        }
        work()
    }
}

#[cfg(not(target_os = "linux"))]
fn on_another_core<W>(work: W) -> W {
    work
}

#[cfg(target_os = "linux")]
#[cfg(test)]
mod tests {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

    use super::*;

    #[test]
    fn threads_keep_the_cores_that_their_parent_may_use() {
        let allowed = || sched_getaffinity(None).unwrap();
        let mut only_one = CpuSet::new();
        only_one.set(sched_getcpu());
        for cores in [allowed(), only_one] {
            sched_setaffinity(None, &cores).unwrap();
            thread::scope(|scope| {
                let threads = spawn_beside(scope, [allowed; 8].into_iter());
                assert_eq!(Vec::from_iter(threads.into_iter().map(|it| it.join().unwrap())), [cores; 8]);
            });
        }
    }
}
