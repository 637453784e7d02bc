//! The expressions that flags give. They follow the units in one script, so that errors can point into any.

use bstr::ByteSlice;

use super::words::Word;
use super::{Expr, expression};
use crate::diagnostic::{Place, Result};
use crate::lang::specs::options::Options;

const REJECTS: &str = "\n--rejects";

#[derive(Default)]
pub struct Keys {
    pub group: Vec<Expr>,
    /// Each with whether it goes down.
    pub sort: Vec<(Expr, bool)>,
    /// Where a line goes.
    pub route: Vec<Expr>,
    /// A column of the joined table, and the value that it must have.
    pub join: Vec<(Vec<u8>, Expr)>,
    /// Where `--rejects` stands, for what it makes a run do to be put down to it.
    pub rejects: Place,
}

/// Each flag with its value, in the order in which they stand in the script.
fn flags(options: &Options) -> impl Iterator<Item = (&'static str, &Vec<u8>)> {
    let sorts = options
        .sort_by
        .iter()
        .map(|(key, descends)| (if *descends { "sort-down-by" } else { "sort-by" }, key));
    (options.group_by.iter().map(|key| ("group-by", key)))
        .chain(sorts)
        .chain(options.out_by.iter().map(|key| ("out-by", key)))
        .chain(options.join.iter().flat_map(|join| &join.on).map(|key| ("on", key)))
}

impl Keys {
    /// What follows the units in the script.
    pub fn text(options: &Options) -> Vec<u8> {
        let keys =
            flags(options).flat_map(|(flag, value)| [format!("\n--{flag} ").as_bytes(), value].concat());
        keys.chain(options.rejects.iter().flat_map(|_| REJECTS.bytes())).collect()
    }

    /// Their text starts at `start` in the script.
    pub fn parse(options: &Options, mut start: usize) -> Result<Keys> {
        let mut keys = Keys::default();
        for (flag, value) in flags(options) {
            start += "\n-- ".len() + flag.len() + value.len();
            let ending = |text: &[u8]| -> Place { start - text.len()..start };
            let parse = |text: &[u8]| expression::one(&Word::new(text.to_vec(), ending(text), false));
            match (flag, value.split_once_str("=")) {
                ("group-by", _) => keys.group.push(parse(value)?),
                ("out-by", _) => keys.route.push(parse(value)?),
                ("on", Some((column, key))) => keys.join.push((column.to_vec(), parse(key)?)),
                ("on", None) => keys.join.push((value.clone(), Expr::column(value, ending(value)))),
                _ => keys.sort.push((parse(value)?, flag == "sort-down-by")),
            }
        }
        keys.rejects = start + 1..start + REJECTS.len();
        Ok(keys)
    }
}
