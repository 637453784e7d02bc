//! Threads that share out tasks after the last record.

use std::panic::resume_unwind;
use std::sync::{Mutex, PoisonError};
use std::thread;

use crate::os;

/// Runs `work` on up to so many `threads`, and gives their results. Each takes the next of `tasks` when it is ready.
pub fn share_out<T, R: Send>(
    threads: usize,
    tasks: impl Iterator<Item = T> + Send,
    work: impl Fn(&mut dyn Iterator<Item = T>) -> R + Sync,
) -> Vec<R> {
    let (threads, tasks) = (threads.min(tasks.size_hint().1.unwrap_or(threads)), Mutex::new(tasks));
    let work =
        || work(&mut std::iter::from_fn(|| tasks.lock().unwrap_or_else(PoisonError::into_inner).next()));
    thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let others = os::spawn_beside(scope, (1..threads).map(|_| work));
        let own = work();
        let ended = others.into_iter().map(|other| other.join().unwrap_or_else(|panic| resume_unwind(panic)));
        ended.chain([own]).collect()
    })
}
