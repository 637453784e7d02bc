//! A list of tasks, and which of the finished ones must be done again.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use super::marks::{self, Fact, SampleLists};
use crate::diagnostic::{Error, Result};
use crate::lang::ngless::runtime::env::Env;
use crate::os::lock::Lock;

/// Which task a run takes.
#[derive(Clone, Default)]
pub enum Picking {
    /// The first that is free, with those that have failed last.
    #[default]
    Next,
    /// As `Next`, but never one whose mark is at one of these paths.
    Except(BTreeSet<PathBuf>),
    Only(String),
    /// None: the run only finds out which are left.
    List,
}

/// A list of tasks.
pub struct Offer {
    pub names: Vec<String>,
    /// For each that is a read set, what stands for its files' names.
    pub lanes: Vec<Option<String>>,
    /// Stands for the arguments that the tasks are done with.
    pub variant: String,
    pub folder: PathBuf,
    /// With an added extension, the path of each task's marks.
    pub stems: Vec<PathBuf>,
}

impl Offer {
    /// The facts of each task that is finished.
    pub fn facts(&self) -> impl Iterator<Item = Vec<Fact>> {
        self.stems.iter().filter_map(|stem| marks::read(&stem.with_added_extension("finished")))
    }

    /// Takes back the marks and the partials of the finished tasks that must be done again, all at once, so that no
    /// table mixes old columns with new ones. A run that only lists tasks changes nothing, and gives them instead.
    pub fn reopen_outdated(&self, env: &Env, picking: &Picking) -> Result<BTreeSet<usize>> {
        let (mut listed, mut lists) = (BTreeSet::new(), SampleLists::new());
        if matches!(picking, Picking::Except(tried) if tried.iter().any(|stem| stem.starts_with(&self.folder)))
        {
            return Ok(listed);
        }
        for (task, stem) in self.stems.iter().enumerate() {
            if self.reason_to_redo(env, picking, task, &mut lists)?.is_none() {
                continue;
            }
            if let Picking::List = picking {
                listed.insert(task);
            } else if let Some(_lock) = Lock::try_take(&stem.with_added_extension("lock"))?
// Another run may have done it again by now.
&& let Some(reason) = self.reason_to_redo(env, picking, task, &mut lists)?
            {
                env.note(format_args!("Task {} must be done again: {reason}", self.names[task]));
                let mark = stem.with_added_extension("finished");
                let partials = marks::read(&mark).into_iter().flatten().filter_map(|fact| match fact {
                    Fact::Partial { path, .. } => Some(path),
                    _ => None,
                });
                for file in partials.chain([mark.clone()]).filter(|file| file.exists()) {
                    fs::remove_file(&file).map_err(|error| {
                        Error::io(format_args!("cannot remove {}", file.display()), &error)
                    })?;
                }
            }
        }
        Ok(listed)
    }

    fn reason_to_redo(
        &self,
        env: &Env,
        picking: &Picking,
        task: usize,
        lists: &mut SampleLists,
    ) -> Result<Option<String>> {
        let mark = |stem: &PathBuf| stem.with_added_extension("finished");
        let Some(facts) = marks::read(&mark(&self.stems[task])) else {
            // Marks of format 1 do not say how a table is made, so the last task must show that again.
            let are_all_old =
                || self.stems.iter().all(|stem| mark(stem).exists()) && self.facts().next().is_none();
            let missing = env.collected.iter().find(|table| !table.exists() && !env.options.subsample);
            let missing = missing.filter(|_| task + 1 == self.stems.len() && are_all_old());
            return Ok(missing.map(|table| format!("{} is missing", table.display())));
        };
        if let Some(change) = facts.iter().find_map(|fact| fact.change(self.lanes[task].as_deref(), lists)) {
            return Ok(Some(change));
        }
        let Some(Fact::Output(output)) =
            facts.iter().find(|fact| matches!(fact, Fact::Output(path) if !path.exists()))
        else {
            return Ok(None);
        };
        let reason = format!("{} is missing", output.display());
        match picking {
            Picking::Only(name) => Ok((*name == self.names[task]).then_some(reason)),
            // Whoever runs one task at a time may move each result away, and would never get to the next task.
            Picking::Next if self.stems.iter().all(|stem| mark(stem).exists()) => {
                let warning = Error::run(format_args!("task {} is finished, but {reason}", self.names[task]));
                env.warn(warning.help("--all-samples or --sample makes it again")).map(|()| None)
            }
            Picking::Next => Ok(None),
            _ => Ok(Some(reason)),
        }
    }
}
