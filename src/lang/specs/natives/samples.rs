//! What is kept of the values that an identifier has had: a statistic, or a frequency map.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::simd::Padded;
use crate::table::{KeyTable, ShortKey};
use crate::value::{Bytes, Change, Changes, Fold, Number};

#[derive(Clone, Copy)]
pub struct Statistic {
    pub extent: Extent,
    pub sum: Number,
    /// Only if it is asked for.
    pub spread: Option<Spread>,
}

/// How many numbers there were, and the first of the least and of the greatest.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Extent {
    pub count: u64,
    pub least: Number,
    pub greatest: Number,
}

/// Welford's running mean and sum of squared deviations, which lose little to cancellation.
#[derive(Clone, Copy, Default)]
pub struct Spread {
    mean: f64,
    pub squares: f64,
}

impl Statistic {
    pub fn new(needs_spread: bool) -> Statistic {
        Statistic { extent: Extent::default(), sum: Number::ZERO, spread: needs_spread.then(Spread::default) }
    }
}

impl Fold for Statistic {
    type Step = Number;
    type Summary = (Extent, Changes);

    #[inline]
    fn step(&mut self, number: Number) {
        self.extent.include(Extent::of(number));
        self.sum = self.sum + number;
        if let Some(Spread { mean, squares }) = &mut self.spread {
            let deviation = number.to_f64() - *mean;
            *mean += deviation / self.extent.count as f64;
            *squares += deviation * (number.to_f64() - *mean);
        }
    }

    #[inline(always)]
    fn note((extent, changes): &mut Self::Summary, number: Number) {
        extent.include(Extent::of(number));
        Number::note(changes, (Change::Add, number));
    }

    /// A sum leaps only if all numbers are exact, and then their order is beyond doubt too.
    fn leap(&mut self, (extent, changes): &Self::Summary) -> bool {
        let has_leapt = self.spread.is_none() && self.sum.leap(changes);
        if has_leapt {
            self.extent.include(*extent);
        }
        has_leapt
    }
}

impl Default for Extent {
    fn default() -> Extent {
        Extent { count: 0, least: Number::NAN, greatest: Number::NAN }
    }
}

impl Extent {
    #[inline(always)]
    fn of(number: Number) -> Extent {
        Extent { count: 1, least: number, greatest: number }
    }

    #[inline(always)]
    fn include(&mut self, later: Extent) {
        if self.count == 0 || later.least < self.least {
            self.least = later.least;
        }
        if self.count == 0 || later.greatest > self.greatest {
            self.greatest = later.greatest;
        }
        self.count += later.count;
    }
}

#[derive(Clone, Default)]
pub struct Frequencies {
    keys: KeyTable,
    counts: Vec<u64>,
    pub samples: u64,
    /// Not counted until `catch_up`.
    waiting: Vec<ShortKey>,
    ranking: Ranking,
}

/// The keys in the order of their counts. It is kept up only for a map that is asked again and again.
#[derive(Clone, Default)]
enum Ranking {
    #[default]
    Unasked,
    AskedOnce,
    Kept(BTreeSet<(u64, Bytes)>),
}

impl Frequencies {
    pub fn len(&self) -> usize {
        self.counts.len()
    }

    /// About how many bytes it takes.
    pub fn size(&self) -> usize {
        self.keys.size() + size_of_val(&self.counts[..])
    }

    pub fn entries(&self) -> impl Iterator<Item = (&[u8], u64)> {
        self.keys.keys().zip(self.counts.iter().copied())
    }

    pub fn count(&self, key: &[u8]) -> u64 {
        self.keys.find(key).map_or(0, |number| self.counts[number])
    }

    /// Gives the number of `key`, and its new count.
    #[inline]
    pub fn add(&mut self, key: Padded, amount: u64) -> (usize, u64) {
        let number = self.keys.intern_in(key.text, key.onward);
        if number == self.counts.len() {
            self.counts.push(0);
        }
        self.counts[number] += amount;
        self.samples += amount;
        if let Ranking::Kept(ranked) = &mut self.ranking {
            rerank(ranked, key.text, self.counts[number] - amount, Some(self.counts[number]));
        }
        (number, self.counts[number])
    }

    /// Adds 1 by the time that it is [swallowed](Frequencies::swallow), which is faster once the map outgrows the cache.
    #[inline(always)]
    pub fn add_later(&mut self, key: Padded) {
        match ShortKey::new(key.text.len(), key.onward) {
            Some(key) => self.waiting.push(key),
            None => _ = self.add(key, 1),
        }
        if self.waiting.len() == ShortKey::BATCH {
            self.catch_up();
        }
    }

    #[inline(never)]
    fn catch_up(&mut self) {
        self.keys.intern_all(&self.waiting, |number| match self.counts.get_mut(number) {
            Some(count) => *count += 1,
            None => self.counts.push(1),
        });
        self.samples += self.waiting.len() as u64;
        self.waiting.clear();
    }

    /// Undoes the last `add`.
    pub fn take_back(&mut self, number: usize, amount: u64, was_new: bool) {
        self.counts[number] -= amount;
        self.samples -= amount;
        if let Ranking::Kept(ranked) = &mut self.ranking {
            let count = self.counts[number];
            rerank(ranked, self.keys.key(number), count + amount, (!was_new).then_some(count));
        }
        if was_new {
            self.counts.pop();
            self.keys.pop();
        }
    }

    /// The key with the greatest count, or the least; of several, the first in byte order.
    pub fn extreme(&mut self, is_greatest: bool) -> &[u8] {
        match self.ranking {
            Ranking::Unasked => self.ranking = Ranking::AskedOnce,
            Ranking::AskedOnce => {
                let ranked = self.entries().map(|(key, count)| (count, key.into())).collect();
                self.ranking = Ranking::Kept(ranked);
            }
            Ranking::Kept(_) => {}
        }
        let Ranking::Kept(ranked) = &self.ranking else {
            let rank = |&(key, count): &(_, u64)| (if is_greatest { !count } else { count }, key);
            return self.entries().min_by_key(rank).unwrap_or_default().0;
        };
        let count = ranked.last().filter(|_| is_greatest).map_or(0, |last| last.0);
        ranked.range((count, Bytes::new())..).next().map_or(&[], |first| &first.1)
    }

    /// As `merge`, by adding the smaller map to the larger.
    pub fn swallow(&mut self, mut other: Frequencies) {
        self.catch_up();
        other.catch_up();
        if other.len() > self.len() {
            std::mem::swap(self, &mut other);
        }
        self.merge(&other);
    }

    pub fn merge(&mut self, other: &Frequencies) {
        for (key, count) in other.entries() {
            self.add(key.into(), count);
        }
    }
}

#[cold]
fn rerank(ranked: &mut BTreeSet<(u64, Bytes)>, key: &[u8], old: u64, new: Option<u64>) {
    let entry = (old, Bytes::from_slice(key));
    ranked.remove(&entry);
    ranked.extend(new.map(|count| (count, entry.1)));
}
