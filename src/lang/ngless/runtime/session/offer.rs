//! A list of tasks, and which of the finished ones must be done again.

use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::marks::{self, Fact, SampleLists};
use crate::diagnostic::{Error, Result};
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::stamp::stamp;
use crate::os::lock::Lock;

/// Which task a run takes.
#[derive(Clone, Default)]
pub enum Picking {
    /// The first that is free, with those that have failed last.
    #[default]
    Next,
    /// As `Next`, but never one that this round has tried.
    InRound(Arc<Mutex<Round>>),
    Only(String),
    /// None: the run only finds out which are left.
    List,
}

/// What the runs of one launch know of its tasks, so that none has to look at them all again.
#[derive(Default)]
pub struct Round {
    /// The stems of the tasks that have been taken.
    pub tried: HashSet<PathBuf>,
    /// By folder: the last list, and those of its tasks that were still to be done.
    pub queues: HashMap<PathBuf, (Arc<Offer>, VecDeque<usize>)>,
}

/// A list of tasks.
pub struct Offer {
    pub names: Arc<[String]>,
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
            return Ok(self.reason_to_redo_old(env, task));
        };
        let change = |fact: &Fact| fact.change(env, &facts, self.lanes[task].as_deref(), lists);
        if let Some(change) = facts.iter().find_map(change).or_else(|| self.overwritten(task, &facts)) {
            return Ok(Some(change));
        }
        let Some(Fact::Output { path: output, .. }) =
            facts.iter().find(|fact| matches!(fact, Fact::Output { path, .. } if !path.exists()))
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

    /// Marks of format 1 do not say how a table is made, so the last task must show that again.
    fn reason_to_redo_old(&self, env: &Env, task: usize) -> Option<String> {
        let are_all_old = || {
            self.stems.iter().all(|stem| stem.with_added_extension("finished").exists())
                && self.facts().next().is_none()
        };
        if task + 1 < self.stems.len() || env.options.subsample || !are_all_old() {
            return None;
        }
        let rivals = self.rival_facts(task);
        env.collected.iter().find_map(|ours| match ours.exists() {
            false => Some(format!("{} is missing", ours.display())),
            true => rivals
                .iter()
                .any(|fact| matches!(fact, Fact::Partial { table, .. } if table == ours))
                .then(|| taken_over(ours)),
        })
    }

    /// Which of the task's files is as another study has left it. One that a person has changed is left alone.
    fn overwritten(&self, task: usize, facts: &[Fact]) -> Option<String> {
        let is_as_written = |&(path, then): &(&Path, &str)| stamp(path).is_some_and(|now| now == then);
        let changed: Vec<_> =
            facts.iter().filter_map(Fact::written).filter(|file| !is_as_written(file)).collect();
        let rivals = if changed.is_empty() { Vec::new() } else { self.rival_facts(task) };
        let mut theirs = rivals.iter().filter_map(Fact::written).filter(is_as_written);
        theirs
            .find(|(path, _)| changed.iter().any(|(ours, _)| ours == path))
            .map(|(path, _)| taken_over(path))
    }

    /// What the task's marks say in the other studies.
    fn rival_facts(&self, task: usize) -> Vec<Fact> {
        let mark = self.stems[task].with_added_extension("finished");
        let folders = self.folder.with_file_name("").read_dir().into_iter().flatten().flatten();
        let rivals = folders.map(|folder| folder.path()).filter(|folder| *folder != self.folder);
        rivals.filter_map(|folder| marks::read(&folder.join(mark.file_name()?))).flatten().collect()
    }
}

fn taken_over(path: &Path) -> String {
    format!("{} holds the results of another script, or of other arguments", path.display())
}
