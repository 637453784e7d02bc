//! Runs steps on a Slurm cluster: each is a job array that waits for the success of the one before.
//!
//! The tasks keep their scripts, output and a tally of finished commands in a [`Folder`] under the working
//! directory. That tally, not Slurm, says what has been done, so the site needs no accounting.

mod array;
mod client;
mod folder;
mod monitor;
mod options;

use std::io::Write;

pub use options::SlurmFlags;

use self::array::Array;
use self::folder::Folder;
use self::options::Sbatch;
use super::bash::Rigour;
use super::{ResumeLog, Step, shell};
use crate::diagnostic::{Error, Result};
use crate::os::interrupt;

/// The CPUs that Slurm has granted, if this process is a task of a job.
pub fn granted_cpus() -> Option<usize> {
    let count = |name| std::env::var(name).ok()?.parse().ok().filter(|&count| count > 0);
    count("SLURM_CPUS_PER_TASK").or_else(|| count("SLURM_CPUS_ON_NODE"))
}

/// One launch on the cluster.
pub struct Launch<'a> {
    pub flags: &'a SlurmFlags,
    /// The CPUs of a task.
    pub cpus: Option<usize>,
    /// A step with more commands than this, or than the site's limit, has them packed into that many tasks.
    pub most_tasks: usize,
    pub resume: Option<ResumeLog>,
}

impl Launch<'_> {
    /// Runs the steps and waits for them. The commands' stdout goes to `out`, in their order.
    pub fn run(self, steps: Vec<Step>, out: &mut dyn Write) -> Result<()> {
        self.run_with(Rigour::Lenient, steps, out)
    }

    pub fn run_with(mut self, rigour: Rigour, steps: Vec<Step>, out: &mut dyn Write) -> Result<()> {
        let mut options = Sbatch::parse(self.flags.sbatch.as_deref().unwrap_or_default())?;
        options.words.splice(..0, self.cpus.map(|cpus| format!("--cpus-per-task={cpus}")));
        if let Some(log) = self.resume.as_mut().filter(|_| !self.flags.dry_run) {
            recover(log, out)?;
        }
        let most_tasks = self.most_tasks.min(client::array_limit(!self.flags.dry_run)?).max(1);
        let arrays = steps.into_iter().map(|step| Array::new(step, most_tasks, self.resume.as_mut()));
        let arrays: Vec<_> = arrays.filter(|array| !array.tasks.is_empty()).collect();
        if arrays.is_empty() {
            return Ok(());
        }
        let folder = Folder::choose(self.resume.as_ref())?;
        if self.flags.dry_run {
            return describe(&arrays, &folder, &options, out);
        }
        if let Some(log) = &mut self.resume {
            arrays.iter().try_for_each(|array| log.begin(&array.keys))?;
        }
        folder.create(&arrays, rigour)?;

        let mut jobs = Vec::new();
        let result = submit(&arrays, &folder, &options, &mut jobs)
            .and_then(|()| monitor::watch(&arrays, &jobs, &folder, self.resume.as_mut(), out));
        if result.is_err() {
            client::cancel(&jobs);
        }
        interrupt::hold().undo = None;
        // After a failure it has the tasks' logs, and what a resume log has yet to hear of.
        if result.is_ok() || jobs.is_empty() {
            folder.remove();
        }
        result
    }
}

/// Takes over from an earlier launch that ended before its tasks did: waits for any that are still queued or
/// running, passes their output on to `out`, and brings `log` up to date.
pub fn recover(log: &mut ResumeLog, out: &mut dyn Write) -> Result<()> {
    let folder = Folder::choose(Some(log))?;
    if folder.exists() {
        monitor::wait_for_earlier_launch(&folder.jobs()?)?;
        for (task, keys) in folder.finished()? {
            if !keys.iter().all(|key| log.has(key)) {
                folder.pass_on(task, false, out)?;
                log.record(&keys)?;
            }
        }
        folder.remove();
    }
    Ok(())
}

/// The arguments of sbatch for the array at `index`. Ours come last, since the run depends on them.
fn arguments(
    array: &Array,
    index: usize,
    folder: &Folder,
    options: &Sbatch,
    after: Option<&str>,
) -> Vec<String> {
    let mut arguments = vec!["--parsable".to_owned()];
    arguments.extend_from_slice(&options.words);
    arguments.push(format!("--job-name=recmill-{}", array.step.name));
    let throttle = options.throttle.map(|most| format!("%{most}")).unwrap_or_default();
    arguments.push(format!("--array=0-{}{throttle}", array.tasks.len() - 1));
    if let Some(job) = after {
        arguments.extend([format!("--dependency=afterok:{job}"), "--kill-on-invalid-dep=yes".into()]);
    }
    arguments.extend(folder.sbatch_arguments(index));
    arguments
}

/// Adds each job to `jobs` as soon as it is queued.
fn submit(arrays: &[Array], folder: &Folder, options: &Sbatch, jobs: &mut Vec<String>) -> Result<()> {
    for (index, array) in arrays.iter().enumerate() {
        let arguments = arguments(array, index, folder, options, jobs.last().map(String::as_str));
        let job = client::submit(&arguments, &mut |job| {
            let submitted = [&jobs[..], &[job.to_owned()]].concat();
            Box::new(move || client::cancel(&submitted))
        })?;
        jobs.push(job);
        folder.note_job(&jobs[index])?;
    }
    Ok(())
}

fn describe(arrays: &[Array], folder: &Folder, options: &Sbatch, out: &mut dyn Write) -> Result<()> {
    let mut text = Vec::new();
    for (index, array) in arrays.iter().enumerate() {
        let after = index.checked_sub(1).map(|before| format!("JOB_OF_{}", arrays[before].step.name));
        text.extend_from_slice(b"sbatch");
        for argument in arguments(array, index, folder, options, after.as_deref()) {
            let simple = argument.bytes().all(|byte| b"=:,%".contains(&byte) || shell::is_plain(&[byte]));
            text.push(b' ');
            text.extend(if simple { argument.into_bytes() } else { shell::word(argument.as_bytes())? });
        }
        for (number, task) in array.tasks.iter().enumerate() {
            for command in &array.step.commands[task.clone()] {
                text.extend([format!("\n  task {number}: ").as_bytes(), command].concat());
            }
        }
        text.push(b'\n');
    }
    out.write_all(&text)
        .and_then(|()| out.flush())
        .map_err(|error| Error::io("cannot write the output", &error))
}
