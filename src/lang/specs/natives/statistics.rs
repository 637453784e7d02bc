//! The functions that ask about the values that an identifier has had.

use super::Supply::{self, Occurrences, Or, OrRecord, Setting, Spread};
use super::dump::dump;
use super::function::functions;
use super::ledger::Ledger;
use super::support::is_true;
use crate::diagnostic::{Error, Result};
use crate::ir::Context;
use crate::simd::search::find;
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
    /// The middle one by value, or halfway between the middle two.
    "median": Effect median(ledger: &mut Ledger = LEDGER, id: usize = Supply::Ranks) -> Result<Number>;
    /// The number that lies `p` percent of the way from the least to the greatest in their order, interpolated linearly.
    "percentile": Effect percentile(ledger: &mut Ledger = LEDGER, id: usize = Supply::Ranks, p: Number) -> Result<Number>;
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
        guards: bool = Supply::FormulaGuard,
        format: &[u8] = Or(""), order: &[u8] = Or(""), percentages: &[u8] = Or(""), run: &Context,
        out: &mut Vec<u8>) -> Result<()>;
    /// Counts this call if `text` holds `needle`, and gives that needle's count.
    "countocc": Effect occur(ledger: &mut Ledger = LEDGER, map: usize = Occurrences, needle: &[u8],
        text: &[u8] = OrRecord) -> usize;
    /// The count of `needle` in `countocc`.
    "countocc_get": Effect count(ledger: &mut Ledger = LEDGER, map: usize = Occurrences, needle: &[u8]) -> usize;
    /// A table of the counts of `countocc`, as by `fmap_dump`.
    "countocc_dump": Effect table(ledger: &mut Ledger = LEDGER, map: usize = Occurrences, empty: &[u8] = IF_EMPTY,
        guards: bool = Supply::FormulaGuard,
        format: &[u8] = Or(""), order: &[u8] = Or(""), percentages: &[u8] = Or(""), run: &Context,
        out: &mut Vec<u8>) -> Result<()>;
}

fn sum(ledger: &Ledger, id: usize) -> Number {
    ledger.statistic(id).sum
}

fn minimum(ledger: &Ledger, id: usize) -> Number {
    ledger.statistic(id).extent.least
}

fn maximum(ledger: &Ledger, id: usize) -> Number {
    ledger.statistic(id).extent.greatest
}

fn average(ledger: &Ledger, id: usize) -> Number {
    sum(ledger, id) / Number::int(ledger.statistic(id).extent.count as i64)
}

fn median(ledger: &mut Ledger, id: usize) -> Result<Number> {
    percentile(ledger, id, Number::int(50))
}

fn percentile(ledger: &mut Ledger, id: usize, p: Number) -> Result<Number> {
    if !(Number::ZERO..=Number::int(100)).contains(&p) {
        return Err(Error::run(format_args!("`p` is {p}, but a percentile is from 0 to 100")));
    }
    let ranks = ledger.ranks(id);
    let Some(last) = ranks.len().checked_sub(1) else { return Ok(Number::NAN) };
    let place = p * Number::int(last as i64) * Number::decimal(1, 2);
    let ([low, high], beyond) =
        (ranks.pair_at(last.min(place.truncate() as usize)), place - Number::int(place.truncate()));
    Ok(if beyond.is_true() && low != high { low + (high - low) * beyond } else { low })
}

fn variance(ledger: &Ledger, id: usize) -> f64 {
    ledger.statistic(id).spread.unwrap_or_default().squares / ledger.statistic(id).extent.count as f64
}

fn deviation(ledger: &Ledger, id: usize) -> f64 {
    variance(ledger, id).sqrt()
}

fn error_of_mean(ledger: &Ledger, id: usize) -> f64 {
    deviation(ledger, id) / (ledger.statistic(id).extent.count as f64 - 1.0)
}

fn distinct(ledger: &Ledger, id: usize) -> usize {
    ledger.map(id).len()
}

fn samples(ledger: &Ledger, id: usize) -> usize {
    ledger.map(id).samples as usize
}

fn count(ledger: &Ledger, id: usize, value: &[u8]) -> usize {
    ledger.map(id).count(value) as usize
}

fn fraction(ledger: &Ledger, id: usize, value: &[u8]) -> f64 {
    count(ledger, id, value) as f64 / samples(ledger, id) as f64
}

fn percentage(ledger: &Ledger, id: usize, value: &[u8]) -> f64 {
    100.0 * count(ledger, id, value) as f64 / samples(ledger, id) as f64
}

fn commonest(ledger: &mut Ledger, id: usize) -> &[u8] {
    ledger.map_mut(id).extreme(true)
}

fn rarest(ledger: &mut Ledger, id: usize) -> &[u8] {
    ledger.map_mut(id).extreme(false)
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
    guards: bool,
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
    dump(ledger.map(id), format, order, is_true(percentages, Default::default()), guards, run, out)
}
