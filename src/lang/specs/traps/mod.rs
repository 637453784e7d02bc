//! Warnings for what is legal in a specification, but is not what someone who knows awk would expect.
//!
//! These follow from its text. Those that depend on the data are lowered to code; see `natives::doubt`.

mod expressions;
mod finder;
mod patterns;
mod units;

use self::finder::Finder;
use super::options::Options;
use super::syntax::{Keys, Parsed};
use crate::diagnostic::Error;

/// The warnings, in the order of the text. `columns` are the names in the header, once that has been read.
pub fn find(parsed: &Parsed, options: &Options, columns: &[Vec<u8>], writes_in_cycle: bool) -> Vec<Error> {
    let mut finder = Finder {
        script: &parsed.script,
        options,
        columns,
        is_split: parsed.is_split,
        is_past_input: false,
        found: Vec::new(),
    };
    finder.units(&parsed.spec.cycle);
    finder.is_past_input = true;
    finder.run_out(parsed.spec.run_out.as_deref().unwrap_or_default());
    // Each key is an argument of its own.
    finder.is_split = false;
    let Keys { group, sort, route, join, .. } = &parsed.keys;
    // These are computed when a line is written.
    finder.is_past_input &= parsed.spec.run_out.is_some() && !writes_in_cycle;
    sort.iter().map(|key| &key.0).chain(route).for_each(|key| finder.key(key));
    finder.is_past_input = false;
    group.iter().for_each(|key| finder.key(key));
    join.iter().for_each(|key| finder.deciding(&key.1));
    finder.found.sort_by_key(|warning| warning.place().map(|place| place.start));
    finder.found
}
