//! Statistics and frequency maps of the values that an identifier has had.

use super::Supply::{self, Occurrences, Or, OrRecord, Setting, Spread};
use super::dump::dump;
use super::function::functions;
use super::ledger::Ledger;
use crate::diagnostic::Result;
use crate::ir::Context;
use crate::simd::Padded;
use crate::simd::search::find;
use crate::table::{KeyTable, ShortKey};
use crate::value::Number;

const LEDGER: Supply = Supply::Ledger;
const STATISTIC: Supply = Supply::Statistic;
const MAP: Supply = Supply::Frequencies;
const IF_EMPTY: Supply = Setting("EmptyFrequencyMapMessage", "");

functions! {
    /// The sum of the numbers that identifier `id` has held. Other values do not count.
    "sum": Effect sum(ledger: &mut Ledger = LEDGER, id: usize = STATISTIC) -> Number;
    /// The least of those numbers, or NaN.
    "min": Effect minimum(ledger: &mut Ledger = LEDGER, id: usize = STATISTIC) -> Number;
    /// The greatest of those numbers, or NaN.
    "max": Effect maximum(ledger: &mut Ledger = LEDGER, id: usize = STATISTIC) -> Number;
    /// Their mean.
    "average": Effect average(ledger: &mut Ledger = LEDGER, id: usize = STATISTIC) -> Number;
    /// Their population variance.
    "variance": Effect variance(ledger: &mut Ledger = LEDGER, id: usize = Spread) -> f64;
    /// The square root of that.
    "stddev": Effect deviation(ledger: &mut Ledger = LEDGER, id: usize = Spread) -> f64;
    /// That, divided by one less than their count.
    "stderrmean": Effect error_of_mean(ledger: &mut Ledger = LEDGER, id: usize = Spread) -> f64;
    /// How many different values `id` has held.
    "fmap_nelem": Effect distinct(ledger: &mut Ledger = LEDGER, id: usize = MAP) -> usize;
    /// How many values `id` has held.
    "fmap_nsamples": Effect samples(ledger: &mut Ledger = LEDGER, id: usize = MAP) -> usize;
    /// How often `id` has held `value`.
    "fmap_count": Effect count(ledger: &mut Ledger = LEDGER, id: usize = MAP, value: &[u8]) -> usize;
    /// The fraction of times that `id` has held `value`.
    "fmap_frac": Effect fraction(ledger: &mut Ledger = LEDGER, id: usize = MAP, value: &[u8]) -> f64;
    /// The percentage of times that `id` has held `value`.
    "fmap_pct": Effect percentage(ledger: &mut Ledger = LEDGER, id: usize = MAP, value: &[u8]) -> f64;
    /// The value that `id` has held most often; of several, the first in byte order.
    "fmap_common": Effect commonest(ledger: &mut Ledger = LEDGER, id: usize = MAP) -> &[u8];
    /// The value that `id` has held least often; of several, the first in byte order.
    "fmap_rare": Effect rarest(ledger: &mut Ledger = LEDGER, id: usize = MAP) -> &[u8];
    /// Counts `value` as if `id` had held it, and gives its count.
    "fmap_sample": Effect sample(ledger: &mut Ledger = LEDGER, id: usize = MAP, value: &[u8]) -> usize;
    /// A table of the values of `id` and their counts. `format` is `txt`, `lin`, `csv`, `json` or a
    /// width; `order` is `sa`, `sd`, `ca` or `cd`, by string or count, ascending or descending.
    "fmap_dump": Effect table(ledger: &mut Ledger = LEDGER, id: usize = MAP, empty: &[u8] = IF_EMPTY,
        format: &[u8] = Or(""), order: &[u8] = Or(""), percentages: &[u8] = Or(""), run: &Context,
        out: &mut Vec<u8>) -> Result<()>;
    /// Counts this call if `text` holds `needle`, and gives that needle's count.
    "countocc": Effect occur(ledger: &mut Ledger = LEDGER, map: usize = Occurrences, needle: &[u8],
        text: &[u8] = OrRecord) -> usize;
    /// The count of `needle` in `countocc`.
    "countocc_get": Effect count(ledger: &mut Ledger = LEDGER, map: usize = Occurrences, needle: &[u8]) -> usize;
    /// A table of the counts of `countocc`, as by `fmap_dump`.
    "countocc_dump": Effect table(ledger: &mut Ledger = LEDGER, map: usize = Occurrences, empty: &[u8] = IF_EMPTY,
        format: &[u8] = Or(""), order: &[u8] = Or(""), percentages: &[u8] = Or(""), run: &Context,
        out: &mut Vec<u8>) -> Result<()>;
}

#[derive(Clone, Copy)]
pub struct Statistic {
    count: u64,
    sum: Number,
    least: Number,
    greatest: Number,
    /// Welford's running mean and sum of squared deviations, which lose little to cancellation.
    mean: f64,
    squares: f64,
}

impl Default for Statistic {
    fn default() -> Statistic {
        Statistic {
            count: 0,
            sum: Number::ZERO,
            least: Number::NAN,
            greatest: Number::NAN,
            mean: 0.0,
            squares: 0.0,
        }
    }
}

impl Statistic {
    #[inline]
    pub fn add(&mut self, number: Number, with_spread: bool) {
        if self.count == 0 || number < self.least {
            self.least = number;
        }
        if self.count == 0 || number > self.greatest {
            self.greatest = number;
        }
        self.count += 1;
        self.sum = self.sum + number;
        if with_spread {
            let deviation = number.to_f64() - self.mean;
            self.mean += deviation / self.count as f64;
            self.squares += deviation * (number.to_f64() - self.mean);
        }
    }
}

#[derive(Default)]
pub struct Frequencies {
    keys: KeyTable,
    counts: Vec<u64>,
    pub samples: u64,
    /// Not counted until `catch_up`.
    waiting: Vec<ShortKey>,
}

impl Frequencies {
    pub fn len(&self) -> usize {
        self.counts.len()
    }

    pub fn entries(&self) -> impl Iterator<Item = (&[u8], u64)> {
        self.keys.keys().zip(self.counts.iter().copied())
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
        (number, self.counts[number])
    }

    /// Adds 1 by the next [`Frequencies::catch_up`], which is faster once the map outgrows the cache.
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
    pub fn catch_up(&mut self) {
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
        if was_new {
            self.counts.pop();
            self.keys.pop();
        }
    }

    pub fn merge(&mut self, other: &Frequencies) {
        for (key, count) in other.entries() {
            self.add(key.into(), count);
        }
    }
}

fn sum(ledger: &Ledger, id: usize) -> Number {
    ledger.statistic(id).sum
}

fn minimum(ledger: &Ledger, id: usize) -> Number {
    ledger.statistic(id).least
}

fn maximum(ledger: &Ledger, id: usize) -> Number {
    ledger.statistic(id).greatest
}

fn average(ledger: &Ledger, id: usize) -> Number {
    sum(ledger, id) / Number::int(ledger.statistic(id).count as i64)
}

fn variance(ledger: &Ledger, id: usize) -> f64 {
    ledger.statistic(id).squares / ledger.statistic(id).count as f64
}

fn deviation(ledger: &Ledger, id: usize) -> f64 {
    variance(ledger, id).sqrt()
}

fn error_of_mean(ledger: &Ledger, id: usize) -> f64 {
    deviation(ledger, id) / (ledger.statistic(id).count as f64 - 1.0)
}

fn distinct(ledger: &Ledger, id: usize) -> usize {
    ledger.map(id).len()
}

fn samples(ledger: &Ledger, id: usize) -> usize {
    ledger.map(id).samples as usize
}

fn count(ledger: &Ledger, id: usize, value: &[u8]) -> usize {
    let map = ledger.map(id);
    map.keys.find(value).map_or(0, |number| map.counts[number] as usize)
}

fn fraction(ledger: &Ledger, id: usize, value: &[u8]) -> f64 {
    count(ledger, id, value) as f64 / samples(ledger, id) as f64
}

fn percentage(ledger: &Ledger, id: usize, value: &[u8]) -> f64 {
    100.0 * count(ledger, id, value) as f64 / samples(ledger, id) as f64
}

fn commonest(ledger: &Ledger, id: usize) -> &[u8] {
    ledger.map(id).entries().min_by_key(|&(key, count)| (!count, key)).unwrap_or_default().0
}

fn rarest(ledger: &Ledger, id: usize) -> &[u8] {
    ledger.map(id).entries().min_by_key(|&(key, count)| (count, key)).unwrap_or_default().0
}

fn sample(ledger: &mut Ledger, id: usize, value: &[u8]) -> usize {
    ledger.count(id, value.into(), 1) as usize
}

fn occur(ledger: &mut Ledger, map: usize, needle: &[u8], text: &[u8]) -> usize {
    ledger.count(map, needle.into(), find(text, needle).is_some().into()) as usize
}

#[allow(clippy::too_many_arguments)]
fn table(
    ledger: &Ledger,
    id: usize,
    empty: &[u8],
    format: &[u8],
    order: &[u8],
    percentages: &[u8],
    run: &Context,
    out: &mut Vec<u8>,
) -> Result<()> {
    if ledger.map(id).len() == 0 {
        out.extend_from_slice(empty);
        return Ok(());
    }
    dump(ledger.map(id), format, order, super::support::is_true(percentages, Default::default()), run, out)
}
