//! Values from outside the specification: settings, the environment, and persistent variables.
//!
//! The variables' file has a line for each name and then one for its value, in order of name.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Supply::{self, Given, Or};
use super::function::functions;
use crate::diagnostic::{Error, Result};
use crate::io::Sink;
use crate::ir::{State, natives};
use crate::os;
use crate::os::lock::Lock;

const VARIABLES: Supply = Supply::Variables;

functions! {
    /// The setting `name`; if there is none, `default` or else NaN.
    "conf": Local setting(all: &mut Variables = VARIABLES, name: &[u8], given: bool = Given,
        default: &[u8] = Or("NaN")) -> (bool, &[u8]);
    /// 1 if there is a setting `name`.
    "defined": Local has_setting(all: &mut Variables = VARIABLES, name: &[u8]) -> bool;
    /// The environment variable `name`, or NaN.
    "getenv": Local environment(name: &[u8], out: &mut Vec<u8>) -> bool;
    /// The persistent variable `name`; if there is none, `default` or else NaN. `#name` is short for it.
    "pget": Local get(all: &mut Variables = VARIABLES, name: &[u8], given: bool = Given,
        default: &[u8] = Or("NaN")) -> Result<(bool, &[u8])>;
    /// 1 if there is a persistent variable `name`.
    "pdefined": Local has(all: &mut Variables = VARIABLES, name: &[u8]) -> Result<bool>;
    /// Sets the persistent variable `name`, and gives `value`. It is saved if the run succeeds.
    "pset": Effect set(all: &mut Variables = VARIABLES, name: &[u8], value: &[u8]) -> Result<&[u8]>;
    /// Removes the persistent variable `name`, and gives what it held, or NaN.
    "pclear": Effect clear(all: &mut Variables = VARIABLES, name: &[u8], out: &mut Vec<u8>) -> Result<bool>;
}

natives! {
    /// Starts a record whose changes `UNDO` can take back.
    BEGIN: Effect Variables::begin(all: &mut Variables);
    UNDO: Effect Variables::undo(all: &mut Variables);
}

pub type Settings = BTreeMap<Vec<u8>, Vec<u8>>;

/// A new value, or none.
type Change = Option<Vec<u8>>;

#[derive(Clone)]
pub struct Variables {
    settings: Arc<Settings>,
    file: Option<PathBuf>,
    /// What the file held, once that was needed.
    stored: Option<Settings>,
    /// The names whose stored value, or lack of one, this run has seen.
    seen: BTreeSet<Vec<u8>>,
    /// What this run has set, or removed.
    changes: BTreeMap<Vec<u8>, Change>,
    /// Once a record has begun that may be undone: each name that it has changed, and its change before.
    journal: Option<Vec<(Vec<u8>, Option<Change>)>>,
}

impl State for Variables {
    type Parcel = ();

    fn fork(&self) -> Variables {
        self.clone()
    }
}

impl Variables {
    pub fn new(settings: Arc<Settings>, file: Option<PathBuf>) -> Variables {
        Variables {
            settings,
            file,
            stored: None,
            seen: BTreeSet::new(),
            changes: BTreeMap::new(),
            journal: None,
        }
    }

    fn get(&mut self, name: &[u8]) -> Result<Option<&[u8]>> {
        if self.stored.is_none() {
            self.stored = Some(self.file.as_deref().map(load).transpose()?.unwrap_or_default());
        }
        if let Some(change) = self.changes.get(name) {
            return Ok(change.as_deref());
        }
        let stored = self.stored.as_ref().and_then(|stored| stored.get(name));
        if !self.seen.contains(name) {
            self.seen.insert(name.to_vec());
        }
        Ok(stored.map(Vec::as_slice))
    }

    /// Applies this run's changes to the file as it is now, so that those of another run survive. A change that
    /// rests on a value which another run has since replaced is refused.
    pub fn save(mut self) -> Result<()> {
        let Some(file) = self.file.as_deref().filter(|_| !self.changes.is_empty()) else { return Ok(()) };
        // The folder's lock is quick, and all that earlier versions take. Only the other holds between machines.
        let _here =
            file.parent().and_then(|folder| File::open(folder).ok()).filter(|folder| folder.lock().is_ok());
        let _everywhere = Lock::take(&file.with_added_extension("lock"))?;
        let mut all = load(file)?;
        let is_outdated = |name: &&Vec<u8>| {
            self.seen.contains(*name)
                && self.stored.as_ref().and_then(|stored| stored.get(*name)) != all.get(*name)
        };
        if let Some(name) = self.changes.keys().find(is_outdated) {
            let name = String::from_utf8_lossy(name);
            return Err(Error::run(format_args!(
                "another run has changed the persistent variable `{name}` meanwhile"
            ))
            .help("no variable was saved; run this again"));
        }
        for (name, change) in std::mem::take(&mut self.changes) {
            match change {
                Some(value) => all.insert(name, value),
                None => all.remove(&name),
            };
        }
        let lines: Vec<_> = all.iter().flat_map(|(name, value)| [name, &b"\n"[..], value, b"\n"]).collect();
        Sink::replace(file, lines.concat())
    }

    fn change(&mut self, name: &[u8], change: Change) {
        let before = self.changes.insert(name.to_vec(), change);
        if let Some(journal) = &mut self.journal {
            journal.push((name.to_vec(), before));
        }
    }

    fn begin(&mut self) {
        self.journal.get_or_insert_default().clear();
    }

    fn undo(&mut self) {
        while let Some((name, before)) = self.journal.as_mut().and_then(Vec::pop) {
            match before {
                Some(change) => self.changes.insert(name, change),
                None => self.changes.remove(&name),
            };
        }
    }
}

fn load(file: &Path) -> Result<Settings> {
    let text = match fs::read(file) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Vec::new(),
        read => read.map_err(|error| Error::io(format_args!("cannot read {}", file.display()), &error))?,
    };
    let mut lines =
        text.split_inclusive(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\n").unwrap_or(line));
    Ok(std::iter::from_fn(|| Some((lines.next()?.to_vec(), lines.next().unwrap_or_default().to_vec())))
        .collect())
}

fn setting<'a>(all: &'a Variables, name: &[u8], given: bool, default: &'a [u8]) -> (bool, &'a [u8]) {
    all.settings.get(name).map_or((!given, default), |value| (false, value))
}

fn has_setting(all: &Variables, name: &[u8]) -> bool {
    all.settings.contains_key(name)
}

fn environment(name: &[u8], out: &mut Vec<u8>) -> bool {
    let value = std::env::var_os(os::str_of(name));
    out.extend_from_slice(value.as_ref().map_or(b"NaN", |value| value.as_encoded_bytes()));
    value.is_none()
}

fn get<'a>(all: &'a mut Variables, name: &[u8], given: bool, default: &'a [u8]) -> Result<(bool, &'a [u8])> {
    Ok(all.get(name)?.map_or((!given, default), |value| (false, value)))
}

fn has(all: &mut Variables, name: &[u8]) -> Result<bool> {
    Ok(all.get(name)?.is_some())
}

fn set<'v>(all: &mut Variables, name: &[u8], value: &'v [u8]) -> Result<&'v [u8]> {
    if name.contains(&b'\n') || value.contains(&b'\n') {
        return Err(Error::run("a persistent variable cannot hold a line break")
            .help("c2x() and x2ch() get one through"));
    }
    all.change(name, Some(value.to_vec()));
    Ok(value)
}

fn clear(all: &mut Variables, name: &[u8], out: &mut Vec<u8>) -> Result<bool> {
    let (is_missing, value) = get(all, name, false, b"NaN")?;
    out.extend_from_slice(value);
    all.change(name, None);
    Ok(is_missing)
}
