//! Which stored entries are printed: declared flags and constraints files decide.

use foldhash::{HashMap, HashSet};

use super::condition::Condition;
use super::sieve::Sieve;
use crate::diagnostic::{Result, Script};
use crate::dialect::json;
use crate::dialect::tree::Node;
use crate::lang::kaon::natives::Symbols;
use crate::lang::kaon::natives::entry::{self, Cell};

/// Entries that have the same properties share a sieve. Beyond this many kinds, they try each alternative.
const MOST_SIEVES: usize = 64;

#[derive(Clone, Default)]
pub struct Filter {
    /// An entry must meet all of these.
    required: Vec<Condition>,
    /// It must also meet all in one of these, unless there are none. Each is in order of name.
    alternatives: Vec<Vec<Condition>>,
}

impl Filter {
    pub fn require<'v>(&mut self, name: &str, values: impl IntoIterator<Item = &'v str>) -> Result<()> {
        let mut condition = Condition { name: name.into(), ..Condition::default() };
        values.into_iter().try_for_each(|value| condition.allow(value))?;
        self.required.push(condition);
        Ok(())
    }

    /// Adds the objects of a constraints file.
    pub fn read(&mut self, script: &Script) -> Result<()> {
        json::each_item(
            script,
            |node: &Node| node.is_no_list("a constraints file"),
            |node| {
                let mut conditions =
                    node.map("a constraint")?.iter().map(Condition::read).collect::<Result<Vec<_>>>()?;
                conditions.sort_by(|a, b| a.name.cmp(&b.name));
                self.alternatives.push(conditions);
                Ok(())
            },
        )
    }

    /// Tells whether an entry passes.
    pub fn test<'f>(&'f self, symbols: &'f Symbols) -> impl FnMut(&[Cell]) -> bool + 'f {
        let number_of = |name: &str| symbols.names.find(name.as_bytes()).map(|name| name as u32);
        let named: HashSet<u32> =
            self.alternatives.iter().flatten().filter_map(|it| number_of(&it.name)).collect();
        let mut sieves = HashMap::<Vec<u32>, Sieve>::default();
        move |entry| {
            let value_of = |name: &str| Some(symbols.text(entry::get(entry, number_of(name)?)?));
            let meets = |conditions: &Vec<Condition>| {
                conditions.iter().all(|it| value_of(&it.name).is_none_or(|text| it.allows(text)))
            };
            let is_fit = meets(&self.required);
            if !is_fit || self.alternatives.is_empty() {
                return is_fit;
            }
            let kind: Vec<u32> =
                entry.iter().map(|cell| cell.name).filter(|name| named.contains(name)).collect();
            if sieves.len() == MOST_SIEVES && !sieves.contains_key(&kind) {
                return self.alternatives.iter().any(meets);
            }
            let applies = |condition: &&Condition| value_of(&condition.name).is_some();
            let sieve =
                || Sieve::new(self.alternatives.iter().map(|conditions| conditions.iter().filter(applies)));
            sieves.entry(kind).or_insert_with(sieve).passes(|name| value_of(name).unwrap_or_default())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sieve_passes_what_some_alternative_allows() {
        const VALUES: [&str; 10] = ["0", "1", "02", "3", "7", "x", "0:2", "1:3:9", "2:8", "5:5"];
        let (mut rng, mut passed) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..300 {
            let (mut symbols, mut filter) = (Symbols::default(), Filter::default());
            let names = ["h", "g", "f", "e", "d", "c", "b", "a"];
            let mut alternative = || {
                let named: Vec<_> = names.iter().filter(|_| rng.usize(..3) > 0).collect();
                let mut value = || VALUES[rng.usize(..VALUES.len())];
                serde_json::Value::from_iter(
                    named.into_iter().map(|&name| (name, [value(), value(), value()])),
                )
            };
            let file = serde_json::Value::from_iter((0..12).map(|_| alternative()));
            filter.read(&Script::new("test", file.to_string())).unwrap();
            let data = VALUES.map(|value| symbols.typed(value.as_bytes()));
            let numbers = names.map(|name| symbols.name(name.as_bytes()));
            let mut passes = filter.test(&symbols);
            for _ in 0..100 {
                let cell = |&name| (rng.usize(..3) > 0).then(|| Cell { name, datum: data[rng.usize(..6)] });
                let entry: Vec<_> = numbers.iter().filter_map(cell).collect();
                let is_met = |it: &Condition| {
                    entry.iter().all(|cell| {
                        names[cell.name as usize] != it.name || it.allows(symbols.text(cell.datum))
                    })
                };
                let want = filter.alternatives.iter().any(|conditions| conditions.iter().all(is_met));
                assert_eq!(passes(&entry), want);
                passed += usize::from(want);
            }
        }
        assert!((3000..27_000).contains(&passed), "{passed}");
    }
}
