//! Sorts values by their keys, byte by byte, in bounded memory. Equal keys keep their order.
//!
//! Whenever its budget is used up, it writes what it holds in order, as a *run*. Reading merges the runs.

mod entry;
mod held;
mod merge;

use std::path::{Path, PathBuf};

use self::entry::Entry;
use self::held::Held;
use self::merge::Merge;
use super::spill::{Spill, Stretch, failure};
use crate::diagnostic::Result;

/// Each run that is being merged has a buffer of this size.
const BUFFER: usize = 64 << 10;

pub struct Sorter {
    budget: usize,
    threads: usize,
    folder: PathBuf,
    /// Only so many of the first are wanted.
    limit: usize,
    /// No later entry with this key or a greater one is among them.
    worst: Option<Vec<u8>>,
    held: Held,
    spill: Option<Spill>,
    runs: Vec<Stretch>,
}

impl Sorter {
    /// `folder` is for temporary files.
    pub fn new(budget: usize, threads: usize, folder: &Path) -> Sorter {
        let (held, folder) = (Held::default(), folder.into());
        Sorter {
            budget,
            threads,
            folder,
            limit: usize::MAX,
            worst: None,
            held,
            spill: None,
            runs: Vec::new(),
        }
    }

    /// It may then drop any but the first `limit` values.
    pub fn keeping(self, limit: usize) -> Sorter {
        Sorter { limit, ..self }
    }

    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        if self.worst.as_deref().is_some_and(|worst| key >= worst) {
            return Ok(());
        }
        self.held.push(key, value);
        if self.held.size() > self.budget || self.held.len() / 2 > self.limit.max(256) {
            self.make_room()
        } else {
            Ok(())
        }
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        self.held.sort(self.threads);
        if self.held.len() / 2 >= self.limit {
            let mut best = Held::default();
            self.held.entries().take(self.limit).for_each(|entry| best.push(entry.key(), entry.value()));
            self.worst = Some(best.entries().last().map_or(Vec::new(), |entry| entry.key().into()));
            self.held = best;
            return Ok(());
        }
        let spill = match &mut self.spill {
            Some(spill) => spill,
            none => none.insert(Spill::new(&self.folder, 4 * BUFFER)?),
        };
        self.held.entries().take(self.limit).try_for_each(|entry| spill.write(entry.0))?;
        self.runs.push(spill.stretch()?);
        self.held.clear();
        Ok(())
    }

    /// Shows `take` the values in order, for as long as it gives `true`.
    pub fn drain(mut self, mut take: impl FnMut(&[u8]) -> Result<bool>) -> Result<()> {
        if self.runs.is_empty() {
            self.held.sort(self.threads);
            return self
                .held
                .entries()
                .map(|entry| take(entry.value()))
                .find(|more| !matches!(more, Ok(true)))
                .transpose()
                .map(drop);
        }
        self.limit = usize::MAX;
        self.make_room()?;
        (self.held, self.spill) = Default::default();
        let widest = (self.budget / BUFFER).clamp(8, 1024);
        while self.runs.len() > widest {
            let (mut spill, mut runs) =
                (Spill::new(&self.folder, 4 * BUFFER)?, std::mem::take(&mut self.runs).into_iter());
            while runs.len() > 0 {
                self.merge(runs.by_ref().take(widest).collect(), |entry| {
                    spill.write(entry.0).map(|()| true)
                })?;
                self.runs.push(spill.stretch()?);
            }
        }
        let runs = std::mem::take(&mut self.runs);
        self.merge(runs, |entry| take(entry.value()))
    }

    fn merge(&self, runs: Vec<Stretch>, mut take: impl FnMut(Entry) -> Result<bool>) -> Result<()> {
        let cannot_read = |error| failure("read", &self.folder, &error);
        let mut merge = Merge::new(runs, BUFFER).map_err(cannot_read)?;
        while let Some(entry) = merge.least()
            && take(entry)?
        {
            merge.advance().map_err(cannot_read)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_budget_and_limit_give_the_order_of_a_stable_sort() {
        let mut rng = fastrand::Rng::with_seed(6);
        for (count, budget, limit) in [
            (0, 99, 9),
            (90_000, 1 << 30, usize::MAX),
            (9000, 2000, usize::MAX),
            (9000, 9999, 7),
            (9000, 999, 700),
        ] {
            let key =
                |_| [vec![0; rng.usize(..30)], (0..rng.usize(..4)).map(|_| rng.u8(..3)).collect()].concat();
            let mut pairs: Vec<_> = (0..count).map(key).zip((0..).map(u32::to_be_bytes)).collect();
            let (mut sorter, mut got) =
                (Sorter::new(budget, 3, &std::env::temp_dir()).keeping(limit), Vec::new());
            pairs.iter().for_each(|(key, value)| sorter.push(key, value).unwrap());
            sorter.drain(|value| Ok((got.push(value.to_vec()), got.len() < limit).1)).unwrap();
            pairs.sort();
            assert!(got.iter().eq(pairs.iter().take(limit).map(|pair| &pair.1)), "{count} in {budget}");
        }
    }
}
