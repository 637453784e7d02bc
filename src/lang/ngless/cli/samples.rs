//! Running every task of a parallel script in one launch, here or on Slurm.

use std::ffi::OsString;
use std::sync::Arc;

use crate::diagnostic::{Error, ErrorKind, Result};
use crate::engine::host::Host;
use crate::jobs::slurm::{Launch, SlurmFlags};
use crate::jobs::{Step, own_command};
use crate::lang::ngless::compiled::Compiled;
use crate::lang::ngless::runtime::session::offer::Picking;

#[derive(clap::Args)]
#[command(next_help_heading = "Parallel scripts", about = None)]
#[command(mut_arg("slurm", |slurm| slurm.requires("all_samples")))]
pub struct Samples {
    /// Run every task that is not finished, instead of the next one
    #[arg(long)]
    all_samples: bool,
    /// Run this task
    #[arg(long, value_name = "NAME")]
    sample: Option<String>,
    #[command(flatten)]
    slurm: SlurmFlags,
}

impl Samples {
    pub fn is_on_slurm(&self) -> bool {
        self.slurm.slurm
    }

    /// `args` is the whole command line, and `cpus` its `-j`.
    pub fn run(
        &self,
        host: &dyn Host,
        script: &Compiled,
        args: &[OsString],
        cpus: Option<usize>,
    ) -> Result<()> {
        match &self.sample {
            None if !self.all_samples => script.run(host),
            _ if !script.is_parallel() => Err(Error::program("the script has no tasks")
                .help("import \"parallel\", and take each sample from `run_for_all` or `lock1`")),
            // On Slurm each task gets the launch's own command line, with this added.
            Some(name) => script.run_task(host, Picking::Only(name.clone())).0,
            None if self.slurm.slurm => self.on_slurm(host, script, args, cpus),
            None => one_after_another(host, script),
        }
    }

    pub fn explain(&self, host: &dyn Host, script: &Compiled) -> String {
        script.explain(host, self.sample.as_deref())
    }

    fn on_slurm(
        &self,
        host: &dyn Host,
        script: &Compiled,
        args: &[OsString],
        cpus: Option<usize>,
    ) -> Result<()> {
        let (listed, tasks) = script.run_task(host, Picking::List);
        listed?;
        let command = |name: &String| {
            let own = ["ngless".into(), format!("--sample={name}").into()];
            own_command(own.iter().chain(&args[1..]))
        };
        let step = Step {
            name: "ngless".into(),
            commands: tasks.unfinished.iter().map(command).collect::<Result<_>>()?,
        };
        Launch { flags: &self.slurm, cpus, most_tasks: usize::MAX, resume: None }
            .run(vec![step], &mut std::io::stdout())
    }
}

/// A task that fails does not keep the others from running.
fn one_after_another(host: &dyn Host, script: &Compiled) -> Result<()> {
    let (picking, mut failed) = (Picking::InRound(Arc::default()), Vec::new());
    let unfinished = loop {
        let (outcome, tasks) = script.run_task(host, picking.clone());
        let Some(name) = tasks.taken.first().filter(|_| !tasks.has_run_out).cloned() else {
            break outcome.map(|()| tasks.unfinished)?;
        };
        match outcome {
            Err(error) if error.kind() == ErrorKind::OutputClosed => return Err(error),
            Err(error) => {
                error.context(format_args!("task {name}")).report();
                failed.push(name);
            }
            Ok(()) => {}
        }
    };
    let elsewhere: Vec<_> = unfinished.into_iter().filter(|name| !failed.contains(name)).collect();
    if !elsewhere.is_empty() {
        host.warn(Error::run(format_args!("other runs hold these tasks: {}", elsewhere.join(", "))))?;
    }
    if failed.is_empty() {
        return Ok(());
    }
    Err(Error::run(format_args!("these tasks failed: {}", failed.join(", ")))
        .help("the same command runs only what is missing"))
}
