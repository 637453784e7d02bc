//! The tasks of a parallel script, of which each run takes one.
//!
//! Runs know of each other only through files, in folders that are named after the script's text and its arguments:
//! `NAME.lock`, `NAME.finished` and `NAME.failed` under `ngless-locks`, and tables under `ngless-partials`.

use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::marks::{self, Fact};
use super::offer::{Offer, Picking};
use crate::diagnostic::{Error, Place, Result};
use crate::io::Sink;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::stamp::stamp;
use crate::lang::ngless::values::fingerprint;
use crate::os;
use crate::os::lock::Lock;

const LOCKS: &str = "ngless-locks";

#[derive(Default)]
pub struct Tasks {
    picking: Picking,
    claims: Vec<Claim>,
    pub tag: String,
    /// The task of `run_for_all`, and all that it chose from.
    pub for_all: Option<(String, Arc<[String]>)>,
    /// The script asked for a task and got none.
    pub has_run_out: bool,
    /// The tasks that were not finished when it did.
    pub unfinished: Vec<String>,
    /// The name of each task that it got.
    pub taken: Vec<String>,
    pub report_folder: Option<PathBuf>,
    /// What the run has depended on and made so far.
    pub facts: Vec<Fact>,
    /// The lists that it has read, each with its entries. One that names the task may grow without changing that.
    pub lists: Vec<(Option<Fact>, Vec<String>)>,
    /// The last list that it has asked for a task of.
    pub offered: Option<Arc<Offer>>,
}

struct Claim {
    /// With an added extension, the path of each of its marks.
    stem: PathBuf,
    lanes: Option<String>,
    _lock: Lock,
}

impl Tasks {
    pub fn new(picking: Picking) -> Tasks {
        Tasks { picking, ..Tasks::default() }
    }

    /// Marks the tasks by the run's `outcome`, and releases them.
    pub fn end(&mut self, env: &Env, outcome: &Result<()>) -> Result<()> {
        for Claim { stem, lanes, _lock } in
            std::mem::take(&mut self.claims).into_iter().filter(|_| !self.has_run_out)
        {
            let (kind, text) = match outcome {
                Ok(()) => ("finished", marks::finished(&self.facts_for_mark(env, lanes))),
                Err(error) => ("failed", format!("{}\n{error}\n", marks::FORMAT)),
            };
            Sink::replace(stem.with_added_extension(kind), text)?;
            if outcome.is_ok() {
                let _ = fs::remove_file(stem.with_added_extension("failed"));
            }
        }
        Ok(())
    }

    fn facts_for_mark(&self, env: &Env, lanes: Option<String>) -> Vec<Fact> {
        let files = locked(&env.files);
        let is_of_tasks = |entries: &[String]| self.taken.iter().any(|name| entries.contains(name));
        let lists = self
            .lists
            .iter()
            .filter(|(_, entries)| !is_of_tasks(entries))
            .filter_map(|(fact, _)| fact.as_ref());
        let is_own = |fact: &&Fact| matches!(fact, Fact::File { path, .. } if files.has_written(path));
        let is_table = |output: &PathBuf| {
            self.facts.iter().any(|fact| matches!(fact, Fact::Partial { table, .. } if table == output))
        };
        let lasts = |output: &&PathBuf| output.is_file() && !os::is_descriptor(output) && !is_table(output);
        let outputs = files.outputs().iter().filter(lasts);
        let outputs =
            outputs.filter_map(|path| Some(Fact::Output { path: path.clone(), stamp: stamp(path)? }));
        let found = locked(&env.found).clone().into_iter().map(|(name, path)| Fact::Found { name, path });
        let stamped = |mut fact| {
            if let Fact::Partial { path, stamp: then, .. } = &mut fact {
                *then = stamp(path).unwrap_or_default();
            }
            fact
        };
        self.facts
            .iter()
            .chain(lists)
            .filter(|fact| !is_own(fact))
            .cloned()
            .map(stamped)
            .chain(found)
            .chain(lanes.map(Fact::Lanes))
            .chain(outputs)
            .collect()
    }

    fn named(&self, env: &Env, base: &str, details: &[&[u8]]) -> PathBuf {
        let hash = fingerprint([&env.script.text[..]].iter().chain(details));
        let tag =
            if self.tag.is_empty() { String::new() } else { format!("{}-", self.tag.replace('/', "_")) };
        Path::new(base).join(format!(
            "{tag}{}{}",
            &hash[..8],
            if env.options.subsample { "-subsample" } else { "" }
        ))
    }

    /// The folder under `base` for this script, for the part of it that `detail` stands for, and for `variant`.
    ///
    /// Release 0.1 had one folder for all variants. If `inherits`, the first variant to ask gets that one.
    fn folder(&self, env: &Env, base: &str, detail: &str, variant: &str, inherits: bool) -> Result<PathBuf> {
        let plain = self.named(env, base, &[detail.as_bytes()]);
        // The script is written after the variant, so it is looked for before.
        let is_there = plain.join("script.ngl").exists();
        let is_ours = match fs::read(plain.join(".variant")) {
            Ok(owner) => owner == variant.as_bytes(),
            Err(_) => variant.is_empty() || inherits && is_there,
        };
        let folder =
            if is_ours { plain } else { self.named(env, base, &[detail.as_bytes(), variant.as_bytes()]) };
        if !folder.join(".variant").exists() {
            if is_ours && !variant.is_empty() {
                let warning = Error::run(format_args!(
                    "{} does not say which arguments it is for, and is taken to be for these",
                    folder.display()
                ));
                env.warn(warning.help("to start afresh, remove ngless-locks and ngless-partials"))?;
            }
            fs::create_dir_all(&folder)
                .map_err(|error| Error::io(format_args!("cannot make {}", folder.display()), &error))?;
            Sink::replace(folder.join(".variant"), variant)?;
        }
        if !folder.join("script.ngl").exists() {
            Sink::replace(folder.join("script.ngl"), &env.script.text)?;
        }
        Ok(folder)
    }

    /// The folder for the partials of the `collect` at `place`, which joins those of `needed` in `table`.
    pub fn partials(&self, env: &Env, place: &Place, needed: &[String], table: &Path) -> Result<PathBuf> {
        let (variant, inherits) = match &self.offered {
            Some(offer)
                if *offer.names == *needed
                    || offer.names.iter().collect::<BTreeSet<_>>().is_superset(&needed.iter().collect()) =>
            {
                (offer.variant.clone(), offer.folder == self.named(env, LOCKS, &[b""]))
            }
            _ if env.arguments.is_empty() => (String::new(), true),
            // Other columns come from runs with other arguments, so only the table can tell which belong together.
            _ => (fingerprint([table.as_os_str().as_encoded_bytes()]), true),
        };
        self.folder(env, "ngless-partials", &place.start.to_string(), &variant, inherits)
    }

    /// Takes one of the tasks `names`, unless none is left for this run. `lanes` gives what [`Offer`] keeps for each.
    pub fn claim(
        &mut self,
        env: &Env,
        names: &Arc<[String]>,
        lanes: impl Fn(usize) -> Option<String>,
    ) -> Result<Option<usize>> {
        // An argument that is the only task's name says which task is done, and not how.
        let settings: Vec<_> = env
            .arguments
            .iter()
            .filter(|argument| !matches!(&names[..], [name] if name.as_bytes() == *argument))
            .collect();
        let variant = if settings.is_empty() { String::new() } else { fingerprint(settings) };
        let folder = self.folder(env, LOCKS, "", &variant, true)?;
        let round = if let Picking::InRound(round) = &self.picking { Some(round.clone()) } else { None };
        let known = round.as_ref().and_then(|round| locked(round).queues.remove(&folder));
        // Within a round, what is finished stays so.
        let is_first_look = known.is_none();
        let (offer, mut queue) = known.filter(|(offer, _)| offer.names == *names).unwrap_or_else(|| {
            let stems = file_names(names).iter().map(|file| folder.join(file)).collect();
            let lanes = (0..names.len()).map(&lanes).collect();
            (Arc::new(Offer { names: names.clone(), lanes, variant, folder, stems }), VecDeque::new())
        });
        let outdated =
            if is_first_look { offer.reopen_outdated(env, &self.picking)? } else { BTreeSet::new() };
        let mut picked = self.pick(env, &offer, &mut queue)?;
        if picked.is_none() {
            queue = self.candidates(&offer)?;
            picked = self.pick(env, &offer, &mut queue)?;
        }
        if let Some(mut round) = round.as_deref().map(locked) {
            round.tried.extend(picked.iter().map(|&(task, _)| offer.stems[task].clone()));
            round.queues.insert(offer.folder.clone(), (offer.clone(), queue));
        }
        self.offered = Some(offer.clone());
        let Some((task, lock)) = picked else {
            let is_left = |&task: &usize| {
                outdated.contains(&task) || !offer.stems[task].with_added_extension("finished").exists()
            };
            let mut seen = BTreeSet::new();
            self.unfinished = (0..names.len())
                .filter(is_left)
                .map(|task| &names[task])
                .filter(|name| seen.insert(*name))
                .cloned()
                .collect();
            self.has_run_out = true;
            return out_of_tasks(env, self, names).map(|()| None);
        };
        env.note(format_args!("Task {} of {}: {}", task + 1, names.len(), names[task]));
        let stem = offer.stems[task].clone();
        self.report_folder = stem.strip_prefix(LOCKS).ok().map(|own| Path::new("ngless-stats").join(own));
        self.taken.push(names[task].clone());
        self.claims.push(Claim { stem, lanes: lanes(task), _lock: lock });
        Ok(Some(task))
    }

    /// Whether more runs follow in this launch.
    pub fn is_in_round(&self) -> bool {
        matches!(self.picking, Picking::InRound(_))
    }

    /// The tasks that this run may take, the best first.
    fn candidates(&self, offer: &Offer) -> Result<VecDeque<usize>> {
        let marks = files_in(&offer.folder)?;
        let had = |task: usize, kind: &str| marks.contains(&offer.stems[task].with_added_extension(kind));
        let mut candidates: Vec<usize> =
            (0..offer.names.len()).filter(|&task| !had(task, "finished")).collect();
        candidates.retain(|&task| match &self.picking {
            Picking::InRound(round) => !locked(round).tried.contains(&offer.stems[task]),
            Picking::Only(name) => *name == offer.names[task] || !self.claims.is_empty(),
            picking => matches!(picking, Picking::Next),
        });
        // A name that is listed twice is one task.
        let mut seen = HashSet::new();
        candidates.retain(|&task| seen.insert(&offer.names[task]));
        candidates.sort_by_key(|&task| (had(task, "failed"), had(task, "lock")));
        Ok(candidates.into())
    }

    fn pick(&self, env: &Env, offer: &Offer, queue: &mut VecDeque<usize>) -> Result<Option<(usize, Lock)>> {
        while let Some(task) = queue.pop_front() {
            let stem = &offer.stems[task];
            let path = stem.with_added_extension("lock");
            let lock = match Lock::try_take(&path)? {
                // Its holder may be a task of an earlier launch, alive or not.
                None if matches!(self.picking, Picking::Only(_)) && self.claims.is_empty() => {
                    env.note(format_args!("Waiting for the run that holds {}", path.display()));
                    Some(Lock::take(&path)?)
                }
                lock => lock,
            };
            if let Some(lock) = lock.filter(|_| !stem.with_added_extension("finished").exists()) {
                return Ok(Some((task, lock)));
            }
        }
        Ok(None)
    }
}

fn files_in(folder: &Path) -> Result<HashSet<PathBuf>> {
    let listed = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    listed.map_err(|error| Error::io(format_args!("cannot list {}", folder.display()), &error))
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
