//! What `--drop` and `--rename` make of a row's names.

use super::super::arguments::shown;
use crate::diagnostic::Error;

#[derive(Clone, Default)]
pub struct Edits {
    pub drops: Vec<Vec<u8>>,
    pub renames: Vec<[Vec<u8>; 2]>,
}

impl Edits {
    /// What the cell called `name` is written as, unless it is dropped.
    pub fn apply<'n>(&'n self, name: &'n [u8]) -> Option<&'n [u8]> {
        let renamed = self.renames.iter().fold(name, |name, [old, new]| if name == old { new } else { name });
        self.drops.iter().all(|dropped| dropped != name).then_some(renamed)
    }

    /// The names that some row must have, each with its flag.
    pub fn needed(&self) -> impl Iterator<Item = (&'static str, &[u8])> {
        let is_made = |at: usize, name: &[u8]| self.renames[..at].iter().any(|[_, new]| new == name);
        let renamed = self.renames.iter().enumerate().filter(move |(at, [old, _])| !is_made(*at, old));
        self.drops
            .iter()
            .map(|name| ("--drop", &name[..]))
            .chain(renamed.map(|(_, [old, _])| ("--rename", &old[..])))
    }
}

pub fn unknown<'n>(flag: &str, name: &[u8], known: impl Iterator<Item = &'n [u8]>) -> Error {
    let known: Vec<_> = known.take(200).map(|name| shown(name).to_string()).collect();
    let error = Error::run(format_args!(
        "{flag} names `{}`, but no cell is called so; there are: {}",
        shown(name),
        known.join(", ")
    ));
    error.suggest(&String::from_utf8_lossy(name), known.iter().map(String::as_str))
}

pub fn clash(name: &[u8]) -> Error {
    Error::run(format_args!("--rename would give two cells the name `{}`", shown(name)))
        .help("leave the other one out with --drop")
}
