//! Runs steps on a Slurm cluster: each is a job array that waits for the success of the one before.
//!
//! The tasks keep their scripts, output and a tally of finished commands in a [`Folder`] under the working
//! directory. That tally, not Slurm, says what has been done, so the site needs no accounting.

mod client;
mod folder;
mod monitor;

use std::io::Write;
use std::ops::Range;

use self::folder::Folder;
use super::{ResumeLog, Step, shell};
use crate::diagnostic::{Error, Result};
use crate::os::interrupt;

/// The flags of every language that can run on Slurm.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Slurm")]
pub struct SlurmFlags {
    /// Run the work on a Slurm cluster, and wait for it; -j is then the CPUs of a task
    #[arg(long)]
    pub slurm: bool,
    /// Options for sbatch, such as '--partition=long --mem=8G --time=2:00:00'
    #[arg(long, value_name = "OPTIONS", requires = "slurm", allow_hyphen_values = true)]
    pub sbatch: Option<String>,
    /// Print what would be submitted, and submit nothing
    #[arg(long, requires = "slurm")]
    pub dry_run: bool,
}

/// The CPUs that Slurm has granted, if this process is a task of a job.
pub fn granted_cpus() -> Option<usize> {
    let count = |name| std::env::var(name).ok()?.parse().ok().filter(|&count| count > 0);
    count("SLURM_CPUS_PER_TASK").or_else(|| count("SLURM_CPUS_ON_NODE"))
}

/// The command that runs this program with `args`.
pub fn own_command(args: impl IntoIterator<Item = impl AsRef<std::ffi::OsStr>>) -> Result<Vec<u8>> {
    let program = std::env::current_exe().map_err(|error| Error::io("cannot find this program", &error))?;
    let mut words = vec![shell::word(program.as_os_str().as_encoded_bytes())?];
    for arg in args {
        words.push(shell::word(arg.as_ref().as_encoded_bytes())?);
    }
    Ok(words.join(&b' '))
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

/// What one task of an array runs.
struct Task {
    /// Indexes into the step's commands.
    commands: Range<usize>,
}

/// A step, as a job array.
struct Array {
    step: Step,
    /// With a resume log, the key of each command.
    keys: Vec<Vec<u8>>,
    tasks: Vec<Task>,
}

impl Launch<'_> {
    /// Runs the steps and waits for them. The commands' stdout goes to `out`, in their order.
    pub fn run(mut self, steps: Vec<Step>, out: &mut dyn Write) -> Result<()> {
        let options = self.sbatch_options()?;
        if let Some(log) = self.resume.as_mut().filter(|_| !self.flags.dry_run) {
            recover(log)?;
        }
        let most_tasks = self.most_tasks.min(client::array_limit(!self.flags.dry_run)?).max(1);
        let mut arrays: Vec<_> = steps.into_iter().map(|step| self.plan(step, most_tasks)).collect();
        arrays.retain(|array| !array.tasks.is_empty());
        if arrays.is_empty() {
            return Ok(());
        }
        let folder = Folder::choose(self.resume.as_ref())?;
        if self.flags.dry_run {
            return describe(&arrays, &folder, &options, out);
        }
        folder.create(&arrays)?;
        let jobs = submit(&arrays, &folder, &options).inspect_err(|_| {
            client::cancel(&folder.jobs());
            // A resume log has yet to hear of anything that ran meanwhile.
            if folder.jobs().is_empty() {
                folder.remove();
            }
        })?;
        let result = monitor::watch(&arrays, &jobs, &folder, self.resume.as_mut(), out);
        match result {
            Ok(()) => folder.remove(),
            Err(_) => client::cancel(&jobs),
        }
        interrupt::hold().undo = None;
        result
    }

    fn sbatch_options(&self) -> Result<Vec<String>> {
        let typed = self.flags.sbatch.as_deref().unwrap_or_default();
        let words = shlex::split(typed).ok_or_else(|| Error::program("--sbatch has an unclosed quote"))?;
        if words.first().is_some_and(|word| !word.starts_with('-')) {
            let error = Error::program("--sbatch takes sbatch's options");
            return Err(error.help("for example: --sbatch '--partition=long --mem=8G'"));
        }
        Ok(self.cpus.map(|cpus| format!("--cpus-per-task={cpus}")).into_iter().chain(words).collect())
    }

    /// Drops the commands that are already done, and shares the rest evenly among tasks.
    fn plan(&mut self, mut step: Step, most_tasks: usize) -> Array {
        let mut keys = Vec::new();
        if let Some(log) = &mut self.resume {
            step.commands
                .retain(|command| log.pending(&step.name, command).map(|key| keys.push(key)).is_some());
        }
        let (commands, tasks) = (step.commands.len(), step.commands.len().min(most_tasks));
        let start = |task: usize| task * commands / tasks;
        Array {
            step,
            keys,
            tasks: (0..tasks).map(|task| Task { commands: start(task)..start(task + 1) }).collect(),
        }
    }
}

/// Brings `log` up to date with the tasks of an earlier launch that ended without us, waiting for any that are
/// still queued or running.
pub fn recover(log: &mut ResumeLog) -> Result<()> {
    let folder = Folder::choose(Some(log))?;
    if folder.exists() {
        monitor::wait_for_earlier_launch(&folder.jobs())?;
        folder.finished_keys()?.iter().try_for_each(|key| log.record(key))?;
        folder.remove();
    }
    Ok(())
}

/// The arguments of sbatch for the array at `index`. Ours come last, since the run depends on them.
fn arguments(
    array: &Array,
    index: usize,
    folder: &Folder,
    options: &[String],
    after: Option<&str>,
) -> Vec<String> {
    let mut arguments = vec!["--parsable".to_owned()];
    arguments.extend_from_slice(options);
    arguments.push(format!("--job-name=recmill-{}", array.step.name));
    arguments.push(format!("--array=0-{}", array.tasks.len() - 1));
    if let Some(job) = after {
        arguments.extend([format!("--dependency=afterok:{job}"), "--kill-on-invalid-dep=yes".into()]);
    }
    arguments.extend(folder.sbatch_arguments(index));
    arguments
}

fn submit(arrays: &[Array], folder: &Folder, options: &[String]) -> Result<Vec<String>> {
    let mut jobs: Vec<String> = Vec::new();
    for (index, array) in arrays.iter().enumerate() {
        let arguments = arguments(array, index, folder, options, jobs.last().map(String::as_str));
        let job = client::submit(&arguments, &mut |job| {
            let submitted = [&jobs[..], &[job.to_owned()]].concat();
            Box::new(move || client::cancel(&submitted))
        })?;
        folder.note_job(&job).inspect_err(|_| client::cancel(std::slice::from_ref(&job)))?;
        jobs.push(job);
    }
    Ok(jobs)
}

fn describe(arrays: &[Array], folder: &Folder, options: &[String], out: &mut dyn Write) -> Result<()> {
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
            for command in &array.step.commands[task.commands.clone()] {
                text.extend([format!("\n  task {number}: ").as_bytes(), command].concat());
            }
        }
        text.push(b'\n');
    }
    out.write_all(&text).map_err(|error| Error::io("cannot write the output", &error))
}
