//! Which stored entries are printed: declared flags and constraints files decide.

mod condition;
mod sieve;

use std::sync::{Arc, OnceLock};

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use self::condition::Condition;
use self::sieve::Sieve;
use super::entry::{self, Cell};
use super::symbols::Symbols;
use crate::diagnostic::{Result, Script};
use crate::dialect::json;
use crate::dialect::tree::Node;

/// Entries that have the same properties share a sieve. Beyond this many kinds, they try each alternative.
const MOST_SIEVES: usize = 64;

#[derive(Default)]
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
}

/// Those of an entry's names that the alternatives ask about.
type Kind = SmallVec<[u32; 16]>;

/// A filter made ready for the entries of one database. Workers share it.
pub struct Test {
    filter: Arc<Filter>,
    named: HashSet<u32>,
    /// Each is made when it is first needed.
    sieves: HashMap<Kind, OnceLock<Sieve>>,
}

impl Test {
    pub fn new<'e>(
        filter: Arc<Filter>,
        entries: impl Iterator<Item = &'e [Cell]>,
        symbols: &Symbols,
    ) -> Test {
        let named = filter.alternatives.iter().flatten().filter_map(|it| name_of(it, symbols)).collect();
        let mut test = Test { filter, named, sieves: HashMap::default() };
        for entry in entries {
            if test.filter.alternatives.is_empty() || test.sieves.len() == MOST_SIEVES {
                break;
            }
            test.sieves.entry(test.kind(entry)).or_default();
        }
        test
    }

    pub fn passes(&self, entry: &[Cell], symbols: &Symbols) -> bool {
        let Filter { required, alternatives } = &*self.filter;
        let meets = |conditions: &Vec<Condition>| {
            conditions.iter().all(|it| {
                let datum = name_of(it, symbols).and_then(|name| entry::get(entry, name));
                datum.is_none_or(|datum| it.allows(symbols.text(datum)))
            })
        };
        let is_fit = meets(required);
        if !is_fit || alternatives.is_empty() {
            return is_fit;
        }
        let kind = self.kind(entry);
        let Some(sieve) = self.sieves.get(&kind) else { return alternatives.iter().any(meets) };
        let applying = |it| Some((name_of(it, symbols).filter(|name| kind.contains(name))?, it));
        let new = || Sieve::new(alternatives.iter().map(|all| all.iter().filter_map(applying)), symbols);
        sieve.get_or_init(new).passes(entry, symbols)
    }

    fn kind(&self, entry: &[Cell]) -> Kind {
        entry.iter().map(|cell| cell.name).filter(|name| self.named.contains(name)).collect()
    }
}

fn name_of(condition: &Condition, symbols: &Symbols) -> Option<u32> {
    symbols.names.find(condition.name.as_bytes()).map(|name| name as u32)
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
            let entry = |_| {
                let cell = |&name| (rng.usize(..3) > 0).then(|| Cell { name, datum: data[rng.usize(..6)] });
                numbers.iter().filter_map(cell).collect()
            };
            let entries: Vec<Vec<_>> = (0..100).map(entry).collect();
            let test = Test::new(Arc::new(filter), entries.iter().map(Vec::as_slice), &symbols);
            for entry in &entries {
                let is_met = |it: &Condition| {
                    entry.iter().all(|cell| {
                        names[cell.name as usize] != it.name || it.allows(symbols.text(cell.datum))
                    })
                };
                let want = test.filter.alternatives.iter().any(|conditions| conditions.iter().all(is_met));
                assert_eq!(test.passes(entry, &symbols), want);
                passed += usize::from(want);
            }
        }
        assert!((3000..27_000).contains(&passed), "{passed}");
    }
}
