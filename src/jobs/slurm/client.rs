//! Slurm's own commands, retried when they fail for a reason that may pass.

use std::io;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use crate::diagnostic::{Error, Result};
use crate::os::{Child, interrupt};

/// How long the controller may be out of reach.
const PATIENCE: Duration = Duration::from_secs(30 * 60);
const RETRY_AFTER: Duration = Duration::from_secs(2);
/// Slurm's default for `MaxArraySize`.
const USUAL_ARRAY_LIMIT: usize = 1001;

/// What Slurm's commands say when they got no answer, rather than a refusal.
const UNREACHABLE: [&str; 12] = [
    "Unexpected message received",
    "Protocol authentication error",
    "Rate limit exceeded",
    "temporarily",
    "Communication connection failure",
    "Unable to contact slurm controller",
    "Socket timed out",
    "Zero Bytes were transmitted",
    "Connection refused",
    "Connection reset",
    "Transport endpoint is not connected",
    "in standby mode",
];

const MISSING: &str = "Slurm is missing";

/// The states that a job never leaves, as `squeue` names them.
const FINAL_STATES: [&str; 9] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
];

/// The state of each task in the queue, by its name: `JOB_TASK`.
pub type States = HashMap<String, String>;

pub fn is_final(state: &str) -> bool {
    FINAL_STATES.contains(&state)
}

/// The most tasks that the site allows in an array. Only if the answer is `needed` is a lack of one an error.
pub fn array_limit(needed: bool) -> Result<usize> {
    let ask = || call("scontrol", &["show", "config"]);
    let config = if needed { patiently(is_unanswered, ask)? } else { ask().unwrap_or_default() };
    let setting = |name: &str| {
        let value = config.split_once(name)?.1.trim_start_matches([' ', '=']);
        value.split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
    };
    match setting("MaxArraySize")
        .unwrap_or(USUAL_ARRAY_LIMIT)
        .min(setting("max_array_tasks").unwrap_or(usize::MAX))
    {
        0 => Err(Error::run("this Slurm site has switched job arrays off")),
        limit => Ok(limit),
    }
}

/// Submits a job, whose script is the last of the `arguments`, and gives its id. From the moment that it is
/// queued, an interruption runs what `undo` makes of the id.
pub fn submit(
    arguments: &[String],
    undo: &mut dyn FnMut(&str) -> Box<dyn FnOnce() + Send>,
) -> Result<String> {
    let script = arguments.last().map_or("", String::as_str);
    let mut tried = false;
    patiently(
        |error| is_unanswered(error) || error.message().starts_with("squeue failed"),
        || {
            let mut cleanup = interrupt::hold();
            // A request that got no answer may still have arrived.
            let earlier = if std::mem::replace(&mut tried, true) { job_running(script)? } else { None };
            let answer = earlier.map_or_else(|| call("sbatch", arguments), Ok)?;
            let id = answer.lines().last().and_then(|line| line.split(';').next()).unwrap_or_default().trim();
            if id.parse::<u64>().is_err() {
                return Err(Error::run(format_args!("sbatch gave no job id, but said {answer:?}")));
            }
            cleanup.undo = Some(undo(id));
            Ok(id.to_owned())
        },
    )
}

fn job_running(script: &str) -> Result<Option<String>> {
    let queue = call("squeue", &["--noheader", "--me", "--all", "--states=all", "--format=%F %o"])?;
    Ok(queue
        .lines()
        .find_map(|line| line.split_once(' ').filter(|job| job.1 == script))
        .map(|job| job.0.to_owned()))
}

/// The states of the tasks of `jobs`. Slurm forgets a task some minutes after its end.
///
/// Whatever keeps us from asking says nothing about the jobs, so any failure is taken to be passing.
pub fn states(jobs: &[String]) -> Result<States> {
    let jobs = format!("--jobs={}", jobs.join(","));
    let ask = || match call("squeue", &["--noheader", "--array", "--states=all", "--format=%i %T", &jobs]) {
        Err(error) if error.message().contains("Invalid job id") => Ok(String::new()),
        queue => queue,
    };
    let queue = patiently(|error| !error.message().starts_with(MISSING), ask)?;
    // Under SLURM_CLUSTERS, a line names the cluster.
    let tasks = queue.lines().filter(|line| line.starts_with(|letter: char| letter.is_ascii_digit()));
    Ok(tasks
        .filter_map(|line| line.split_once(' '))
        .map(|(task, state)| (task.into(), state.into()))
        .collect())
}

/// Cancels whatever is left of `jobs`.
pub fn cancel(jobs: &[String]) {
    if !jobs.is_empty()
        && let Err(error) = call("scancel", &[&["--quiet".to_owned()], jobs].concat())
    {
        error.help(format_args!("cancel them yourself: scancel {}", jobs.join(" "))).notice();
    }
}

fn is_unanswered(error: &Error) -> bool {
    UNREACHABLE.iter().any(|sign| error.message().contains(sign))
}

fn patiently<T>(may_pass: impl Fn(&Error) -> bool, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let start = Instant::now();
    let mut warned = false;
    loop {
        let result = attempt();
        interrupt::halt_if_interrupted();
        match result {
            Err(error) if start.elapsed() < PATIENCE && may_pass(&error) => {
                if !std::mem::replace(&mut warned, true) {
                    error.context("Slurm's controller does not answer; trying again").notice();
                }
                std::thread::sleep(RETRY_AFTER);
            }
            result => return result,
        }
    }
}

fn call(program: &str, arguments: &[impl AsRef<str>]) -> Result<String> {
    let mut command = Child::of(program);
    // A user's defaults for squeue and scancel, such as a partition, would hide our jobs from them.
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(|name| name.starts_with("SQUEUE_") || name.starts_with("SCANCEL_")) {
            command.env_remove(name);
        }
    }
    command.env_remove("SBATCH_WAIT");
    // In a group of its own it survives Ctrl-C, so that a job that it submits is known and gets cancelled.
    command.shielded();
    let output = command.args(arguments.iter().map(AsRef::as_ref)).output().map_err(|error| {
        let failure = Error::io(format_args!("cannot run {program}"), &error);
        match error.kind() {
            io::ErrorKind::NotFound => failure
                .context(MISSING)
                .help("--slurm needs Slurm's commands: run it on the cluster's login node"),
            _ => failure,
        }
    })?;
    if !output.status.success() {
        let said =
            String::from_utf8_lossy(if output.stderr.is_empty() { &output.stdout } else { &output.stderr });
        return Err(Error::run(format_args!("{program} failed: {}", said.trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
