//! The tasks of a parallel script, of which each run takes one.
//!
//! Runs know of each other only through files, in folders that are named after the script's text:
//! `NAME.lock`, `NAME.finished` and `NAME.failed` under `ngless-locks`, and tables under `ngless-partials`.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use crate::diagnostic::{Error, Result};
use crate::io::Sink;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::values::fingerprint;
use crate::os::lock::Lock;

const MARK_FORMAT: &str = "recmill task 1";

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

#[derive(Default)]
pub struct Tasks {
    picking: Picking,
    claims: Vec<Claim>,
    pub tag: String,
    /// The task of `run_for_all`, and all that it chose from.
    pub for_all: Option<(String, Vec<String>)>,
    /// The script asked for a task and got none.
    pub has_run_out: bool,
    /// The tasks that were not finished when it did.
    pub unfinished: Vec<String>,
    /// The name and the mark's path of each task that it got.
    pub taken: Vec<(String, PathBuf)>,
    pub report_folder: Option<PathBuf>,
}

struct Claim {
    /// With an added extension, the path of each of its marks.
    stem: PathBuf,
    _lock: Lock,
}

impl Tasks {
    pub fn new(picking: Picking) -> Tasks {
        Tasks { picking, ..Tasks::default() }
    }

    /// Marks the tasks by the run's `outcome`, and releases them.
    pub fn end(&mut self, outcome: &Result<()>) -> Result<()> {
        for Claim { stem, _lock } in self.claims.drain(..).filter(|_| !self.has_run_out) {
            let (kind, text) = match outcome {
                Ok(()) => ("finished", jiff::Timestamp::now().to_string()),
                Err(error) => ("failed", error.to_string()),
            };
            let mut mark = Sink::atomic(stem.with_added_extension(kind))?;
            mark.write(format!("{MARK_FORMAT}\n{text}\n").as_bytes())?;
            mark.finish()?;
            if outcome.is_ok() {
                let _ = fs::remove_file(stem.with_added_extension("failed"));
            }
        }
        Ok(())
    }

    /// The folder under `base` for this script, and for the part of it that `detail` stands for.
    pub fn folder(&self, env: &Env, base: &str, detail: &str) -> PathBuf {
        let hash = fingerprint([&env.script.text[..], detail.as_bytes()]);
        let tag =
            if self.tag.is_empty() { String::new() } else { format!("{}-", self.tag.replace('/', "_")) };
        Path::new(base).join(format!(
            "{tag}{}{}",
            &hash[..8],
            if env.options.subsample { "-subsample" } else { "" }
        ))
    }

    /// Takes one of the tasks `names`, unless none is left for this run.
    pub fn claim(&mut self, env: &Env, names: &[String]) -> Result<Option<usize>> {
        let (folder, files) = (self.folder(env, "ngless-locks", ""), file_names(names));
        make_folder(env, &folder)?;
        let Some((task, claim)) = self.pick(env, &folder, names, &files)? else {
            let marks = marks(&folder)?;
            let left =
                names.iter().zip(&files).filter(|(_, file)| !marks.contains(&format!("{file}.finished")));
            let mut seen = BTreeSet::new();
            self.unfinished =
                left.filter(|(name, _)| seen.insert(*name)).map(|(name, _)| name.clone()).collect();
            self.has_run_out = true;
            return out_of_tasks(env, self, names).map(|()| None);
        };
        env.note(format_args!("Task {} of {}: {}", task + 1, names.len(), names[task]));
        self.taken.push((names[task].clone(), claim.stem.clone()));
        self.claims.push(claim);
        self.report_folder = Some(self.folder(env, "ngless-stats", "").join(&files[task]));
        Ok(Some(task))
    }

    fn pick(
        &self,
        env: &Env,
        folder: &Path,
        names: &[String],
        files: &[String],
    ) -> Result<Option<(usize, Claim)>> {
        let has = |task: usize, kind: &str| folder.join(&files[task]).with_added_extension(kind).exists();
        let marks = marks(folder)?;
        let had = |task: usize, kind: &str| marks.contains(&format!("{}.{kind}", files[task]));
        let mut candidates: Vec<usize> = (0..names.len()).filter(|&task| !had(task, "finished")).collect();
        candidates.retain(|&task| match &self.picking {
            Picking::Except(tried) => !tried.contains(&folder.join(&files[task])),
            Picking::Only(name) => *name == names[task] || !self.claims.is_empty(),
            picking => matches!(picking, Picking::Next),
        });
        candidates.sort_by_key(|&task| (had(task, "failed"), had(task, "lock")));
        for task in candidates {
            let stem = folder.join(&files[task]);
            let path = stem.with_added_extension("lock");
            let lock = match Lock::try_take(&path)? {
                // Its holder may be a task of an earlier launch, alive or not.
                None if matches!(self.picking, Picking::Only(_)) && self.claims.is_empty() => {
                    env.note(format_args!("Waiting for the run that holds {}", path.display()));
                    Some(Lock::take(&path)?)
                }
                lock => lock,
            };
            if let Some(lock) = lock.filter(|_| !has(task, "finished")) {
                return Ok(Some((task, Claim { stem, _lock: lock })));
            }
        }
        Ok(None)
    }
}

fn marks(folder: &Path) -> Result<BTreeSet<String>> {
    let name = |entry: std::io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into_owned());
    let listed = folder.read_dir().and_then(|entries| entries.map(name).collect());
    listed.map_err(|error| Error::io(format_args!("cannot list {}", folder.display()), &error))
}

/// Makes `folder`, with a copy of the script that it belongs to.
pub fn make_folder(env: &Env, folder: &Path) -> Result<()> {
    if folder.join("script.ngl").exists() {
        return Ok(());
    }
    fs::create_dir_all(folder)
        .map_err(|error| Error::io(format_args!("cannot make {}", folder.display()), &error))?;
    let mut copy = Sink::atomic(folder.join("script.ngl"))?;
    copy.write(&env.script.text)?;
    copy.finish()
}

/// A file name for each task, the same for two only if their names are.
fn file_names(names: &[String]) -> Vec<String> {
    let flatten = |name: &String| name.replace(['/', '\\'], "_");
    let mut owners: HashMap<String, BTreeSet<&String>> = HashMap::new();
    for name in names {
        owners.entry(flatten(name)).or_default().insert(name);
    }
    let file_name = |name: &String| match flatten(name) {
        flat if owners[&flat].len() == 1 && flat.len() < 200 && !flat.starts_with('.') => flat,
        flat => format!(
            "{}-{}",
            fingerprint([name.as_bytes()]),
            &flat[flat.ceil_char_boundary(flat.len().saturating_sub(100))..]
        ),
    };
    names.iter().map(file_name).collect()
}

fn out_of_tasks(env: &Env, tasks: &Tasks, names: &[String]) -> Result<()> {
    match &tasks.picking {
        Picking::Only(name) if !names.contains(name) => {
            let error = Error::program(format_args!("the script has no task {name}"));
            return Err(error.suggest(name, names.iter().map(String::as_str)));
        }
        _ if tasks.unfinished.is_empty() => env.note("Every task is finished"),
        Picking::Next => env.note("Every task is finished, or taken by another run"),
        _ => {}
    }
    Ok(())
}
