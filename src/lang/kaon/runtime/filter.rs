//! Which stored entries are printed: declared flags and constraints files decide.

use foldhash::HashSet;
use num_bigint::BigUint;

use crate::diagnostic::{Error, Result, Script};
use crate::dialect::json;
use crate::dialect::tree::{Member, Node};
use crate::lang::kaon::natives::Symbols;
use crate::lang::kaon::natives::entry::{self, Cell};

#[derive(Clone, Default)]
pub struct Filter {
    /// An entry must meet all of these.
    required: Vec<Condition>,
    /// It must also meet all in one of these, unless there are none.
    alternatives: Vec<Vec<Condition>>,
}

/// An entry that lacks the property meets it.
#[derive(Clone, Default)]
struct Condition {
    name: String,
    texts: HashSet<Vec<u8>>,
    /// The start, the step and the end, which is left out.
    ranges: Vec<[BigUint; 3]>,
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
        let alternative = |node: &Node| node.map("a constraint")?.iter().map(Condition::read).collect();
        let document = json::parse(script)?;
        let read =
            document.list("a constraints file").and_then(|list| list.iter().map(alternative).collect());
        self.alternatives.extend::<Vec<_>>(read.map_err(|error| error.in_script(script))?);
        Ok(())
    }

    pub fn passes(&self, entry: &[Cell], symbols: &Symbols) -> bool {
        let meets = |conditions: &Vec<Condition>| conditions.iter().all(|it| it.is_met(entry, symbols));
        meets(&self.required) && (self.alternatives.is_empty() || self.alternatives.iter().any(meets))
    }
}

impl Condition {
    fn read(member: &Member) -> Result<Condition> {
        let mut condition = Condition { name: member.key.clone(), ..Condition::default() };
        for value in member.value.one_or_many() {
            condition.allow(value.text("a value")?).map_err(|error| error.at(value.place.clone()))?;
        }
        Ok(condition)
    }

    fn allow(&mut self, value: &str) -> Result<()> {
        let numbers: Option<Vec<_>> = value.split(':').map(|part| number(part.as_bytes())).collect();
        match numbers.as_deref() {
            Some([_, step, _]) if *step == BigUint::ZERO => {
                return Err(Error::program(format_args!("the range {value} has a step of 0"))
                    .help("write START:END or START:STEP:END"));
            }
            Some([start, step, end]) => self.ranges.push([start.clone(), step.clone(), end.clone()]),
            Some([start, end]) => self.ranges.push([start.clone(), 1u8.into(), end.clone()]),
            _ => self.texts.extend([value.into()]),
        }
        Ok(())
    }

    fn is_met(&self, entry: &[Cell], symbols: &Symbols) -> bool {
        let name = symbols.names.find(self.name.as_bytes());
        let Some(text) =
            name.and_then(|name| entry::get(entry, name as u32)).map(|datum| symbols.text(datum))
        else {
            return true;
        };
        let holds = |[start, step, end]: &[BigUint; 3], n: &BigUint| {
            start <= n && n < end && (n - start) % step == BigUint::ZERO
        };
        self.texts.contains(text)
            || (!self.ranges.is_empty()
                && number(text).is_some_and(|n| self.ranges.iter().any(|range| holds(range, &n))))
    }
}

fn number(digits: &[u8]) -> Option<BigUint> {
    digits.iter().all(u8::is_ascii_digit).then(|| BigUint::parse_bytes(digits, 10))?
}
