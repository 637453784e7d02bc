//! Sorts values by their keys, byte by byte, in bounded memory. Equal keys keep their order.
//!
//! Whenever its budget is used up, it writes what it holds in order, as a *run*. Reading merges the runs.

mod held;
mod merge;
mod sorted;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::held::Held;
pub use self::held::Load;
use self::sorted::BUFFER;
pub use self::sorted::Sorted;
use super::shelf::Stock;
use super::spill::{Spill, Stretch};
use crate::diagnostic::Result;

/// About what a packed run takes while it is being merged.
const UNPACKING: usize = 1 << 20;

pub struct Sorter {
    budget: usize,
    threads: usize,
    folder: PathBuf,
    /// Only so many of the first are wanted.
    limit: usize,
    /// No later entry with this key or a greater one is among them.
    worst: Option<Vec<u8>>,
    packs: bool,
    held: Held,
    spill: Option<Spill>,
    runs: Vec<Stretch>,
}

impl Sorter {
    /// `folder` is for temporary files.
    pub fn new(budget: usize, threads: usize, folder: &Path) -> Sorter {
        let (held, folder) = (Held::new(Stock::new(budget, threads)), folder.into());
        Sorter {
            budget,
            threads,
            folder,
            limit: usize::MAX,
            worst: None,
            packs: false,
            held,
            spill: None,
            runs: Vec::new(),
        }
    }

    /// It may then drop any but the first `limit` values.
    pub fn keeping(self, limit: usize) -> Sorter {
        let stock = Stock::new(self.budget.min(limit.saturating_mul(1024)), self.threads);
        Sorter { limit, held: Held::new(stock), ..self }
    }

    /// Its runs then take less disk, and more time.
    pub fn packing(self) -> Sorter {
        Sorter { packs: true, ..self }
    }

    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        if self.worst.as_deref().is_some_and(|worst| key >= worst) {
            return Ok(());
        }
        self.held.push(key, value);
        self.keep_to_budget()
    }

    /// What a [`Load`] is made from.
    pub fn stock(&self) -> Stock {
        self.held.stock.clone()
    }

    pub fn add(&mut self, load: Load) -> Result<()> {
        self.held.add(load);
        self.keep_to_budget()
    }

    #[inline(always)]
    fn keep_to_budget(&mut self) -> Result<()> {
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
            let mut best = Held::new(self.stock());
            for entry in self.held.entries(0..self.limit) {
                best.push(entry.key(), entry.value());
            }
            let last = self.held.entries(self.limit.saturating_sub(1)..self.limit).next();
            self.worst = Some(last.map_or(Vec::new(), |entry| entry.key().into()));
            std::mem::replace(&mut self.held, best).clear();
            return Ok(());
        }
        let spill = match &mut self.spill {
            Some(spill) => spill,
            none => none.insert(Spill::new(&self.folder, 4 * BUFFER)?.packing(self.packs)),
        };
        self.held.entries(0..self.limit).try_for_each(|entry| spill.write(entry.0))?;
        self.runs.push(spill.stretch()?);
        self.held.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Sorted> {
        if self.runs.is_empty() {
            self.held.sort(self.threads);
        } else {
            self.limit = usize::MAX;
            self.make_room()?;
            (self.held, self.spill) = (Held::new(Stock::new(0, 1)), None);
        }
        let widest = (self.budget / if self.packs { UNPACKING } else { BUFFER }).clamp(8, 1024);
        let (held, mut runs) = (Arc::new(self.held), self.runs);
        let sorted =
            |runs| Sorted { held: held.clone(), runs, are_packed: self.packs, folder: self.folder.clone() };
        while runs.len() > widest {
            let mut spill = Spill::new(&self.folder, 4 * BUFFER)?.packing(self.packs);
            let merge = |some: &[Stretch]| {
                sorted(some.to_vec()).visit(|entry| spill.write(entry.0).map(|()| true))?;
                spill.stretch()
            };
            runs = runs.chunks(widest).map(merge).collect::<Result<_>>()?;
        }
        Ok(sorted(runs))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::entry::Entry;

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
            for pairs in pairs.chunks(7) {
                let mut entries = Vec::new();
                pairs
                    .iter()
                    .for_each(|(key, value)| Entry::write(key[..].into(), value[..].into(), &mut entries));
                match Load::of(&entries, &sorter.stock()).filter(|_| rng.bool()) {
                    Some(load) => sorter.add(load).unwrap(),
                    None => pairs.iter().for_each(|(key, value)| sorter.push(key, value).unwrap()),
                }
            }
            let sorted = sorter.finish().unwrap();
            sorted.drain(|value| Ok((got.push(value.to_vec()), got.len() < limit).1)).unwrap();
            pairs.sort();
            assert!(got.iter().eq(pairs.iter().take(limit).map(|pair| &pair.1)), "{count} in {budget}");
        }
    }

    #[test]
    fn a_result_can_be_read_several_times_at_once() {
        use std::io::Read;
        for (count, budget) in [(0, 0), (40, 0), (50_000, 1 << 30), (50_000, 20_000), (50_000, 600_000)] {
            let mut sorter = Sorter::new(budget, 1, &std::env::temp_dir()).packing();
            (0..count).rev().map(u32::to_be_bytes).for_each(|key| sorter.push(&key, &key).unwrap());
            let sorted = sorter.finish().unwrap();
            for mut reader in [sorted.reader().unwrap(), sorted.reader().unwrap()] {
                let mut got = Vec::new();
                reader.read_to_end(&mut got).unwrap();
                assert!(got.into_iter().eq((0..count).flat_map(u32::to_be_bytes)), "{count} in {budget}");
            }
        }
    }
}
