//! Follows submitted arrays to their end: progress, the resume log, output and failures.

use std::io::Write;
use std::thread::sleep;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::array::Array;
use super::client;
use super::folder::{Folder, TaskId};
use crate::diagnostic::{Error, Result};
use crate::jobs::{ResumeLog, excerpt, progress};

/// How long a shared file system may take to show what a successful task wrote.
const FILE_SYSTEM_LAG: Duration = Duration::from_secs(65);
/// How long a task must be gone, or lost with its node, before it is taken not to be requeued.
const QUEUE_LAG: Duration = Duration::from_secs(5);
const MOST_FAILURES_SHOWN: usize = 10;

/// What is known of a task.
#[derive(Clone, Default)]
struct Seen {
    /// How many of its commands have finished.
    done: usize,
    /// Its last state in the queue.
    state: String,
    /// When it was first seen to be over.
    ended: Option<Instant>,
}

struct Monitor<'a> {
    folder: &'a Folder,
    progress: ProgressBar,
}

/// Waits for each array in turn, passes on its output, and stops at the first in which a task fails.
pub fn watch(
    arrays: &[Array],
    jobs: &[String],
    folder: &Folder,
    mut resume: Option<&mut ResumeLog>,
    out: &mut dyn Write,
) -> Result<()> {
    let progress = progress::counter(Some(arrays.iter().map(|array| array.step.commands.len()).sum()));
    let monitor = Monitor { folder, progress };
    for (index, (array, job)) in arrays.iter().zip(jobs).enumerate() {
        monitor.progress.set_message(format!("({}: job {job})", array.step.name));
        let seen = monitor.wait(array, index, job)?;
        let failed: Vec<_> =
            (0..seen.len()).filter(|&task| seen[task].done < array.tasks[task].len()).collect();
        // What follows a failed task's output would leave a gap. But what a log calls done is never run again.
        let shown = failed.first().filter(|_| resume.is_none()).map_or(seen.len(), |&task| task + 1);
        for (task, seen) in seen.iter().enumerate().take(shown) {
            monitor.progress.suspend(|| folder.pass_on((index, task), true, out))?;
            if let Some(log) = &mut resume {
                log.record(&array.keys[array.tasks[task].start..][..seen.done])?;
            }
        }
        let named = failed.iter().take(MOST_FAILURES_SHOWN);
        let unnamed = failed.len().saturating_sub(MOST_FAILURES_SHOWN);
        let errors = named.map(|&task| monitor.failure(array, (index, task), job, &seen[task]));
        Error::all(
            errors.chain((unnamed > 0).then(|| Error::run(format_args!("{unnamed} more tasks failed")))),
        )?;
    }
    Ok(())
}

pub fn wait_for_earlier_launch(jobs: &[String]) -> Result<()> {
    let start = Instant::now();
    let active = || Ok::<_, Error>(!client::states(jobs)?.values().all(|state| client::is_final(state)));
    if !jobs.is_empty() && active()? {
        Error::run(format_args!("waiting for the jobs of an earlier launch: {}", jobs.join(", "))).notice();
        while active()? {
            pause(start);
        }
    }
    Ok(())
}

/// Short jobs are noticed quickly, and long ones cost the controller two questions a minute.
fn pause(start: Instant) {
    sleep((start.elapsed() / 10).clamp(Duration::from_millis(250), Duration::from_secs(30)));
}

impl Monitor<'_> {
    fn wait(&self, array: &Array, index: usize, job: &String) -> Result<Vec<Seen>> {
        let start = Instant::now();
        let mut seen = vec![Seen::default(); array.tasks.len()];
        loop {
            let mut states = client::states(std::slice::from_ref(job))?;
            let mut waiting = false;
            for (number, (task, seen)) in array.tasks.iter().zip(&mut seen).enumerate() {
                let state = states.remove(&format!("{job}_{number}"));
                let over = state.as_deref().is_none_or(client::is_final);
                seen.ended = over.then(|| seen.ended.unwrap_or_else(Instant::now));
                seen.state = state.unwrap_or_else(|| std::mem::take(&mut seen.state));
                if seen.done < task.len() && (seen.state != "PENDING" || over) {
                    let done = self.folder.done((index, number)).clamp(seen.done, task.len());
                    self.progress.inc((done - seen.done) as u64);
                    seen.done = done;
                }
                let lag = match seen.state.as_str() {
                    _ if seen.done == task.len() => Duration::ZERO,
                    "FAILED" | "CANCELLED" | "TIMEOUT" | "OUT_OF_MEMORY" => Duration::ZERO,
                    "COMPLETED" => FILE_SYSTEM_LAG,
                    _ => QUEUE_LAG,
                };
                waiting |= seen.ended.is_none_or(|ended| ended.elapsed() < lag);
            }
            self.progress.tick();
            if !waiting {
                return Ok(seen);
            }
            pause(start);
        }
    }

    fn failure(&self, array: &Array, id: TaskId, job: &str, seen: &Seen) -> Error {
        let command = excerpt(&array.step.commands[array.tasks[id.1].start + seen.done]);
        let fate = match seen.state.as_str() {
            "FAILED" => "failed".into(),
            "TIMEOUT" | "DEADLINE" => "timed out".into(),
            "CANCELLED" => "was cancelled".into(),
            "OUT_OF_MEMORY" => "ran out of memory".into(),
            "COMPLETED" => "left no record here, as if its node had another file system,".into(),
            state if client::is_final(state) => format!("ended as {state}"),
            _ => "left the queue unfinished".into(),
        };
        let (task, step, log) = (id.1, &array.step.name, self.folder.file(id, "log"));
        Error::run(format_args!(
            "Slurm task {job}_{task} of {step} {fate} at `{command}`; its log is {}",
            log.display()
        ))
    }
}
