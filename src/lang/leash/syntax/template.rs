//! A template: the author's text, with targets in it, and the expressions that they name.

use bstr::ByteSlice;

use super::expression::Expression;
use crate::diagnostic::{Error, Place, Result, Script};
use crate::dialect::tree::{Member, Node};
use crate::lang::leash::natives::Ranges;

#[derive(Clone)]
pub struct Template {
    pub place: Place,
    pub parts: Vec<Part>,
    /// Each of these limits the number of commands, whether or not a target names it.
    pub expressions: Vec<Expression>,
}

#[derive(Clone)]
pub enum Part {
    Typed(String),
    /// An index into the expressions.
    Target(usize),
}

/// The expressions of a step.
#[derive(Default)]
pub struct Definitions {
    expressions: Vec<Expression>,
}

impl Definitions {
    /// Adds `~NAME: {…}`, whose `body` has had its variables replaced.
    pub fn add(&mut self, member: &Member, body: &Node) -> Result<()> {
        let key = &member.key;
        let fault = |message: String| Error::program(message).at(member.key_place.clone());
        if !key.starts_with('~') || key.len() == 1 || target_length(key) != key.len() {
            return Err(fault(format!(
                "`{key}` is not a target's name, which is `~` with letters and digits"
            ))
            .help("write the name, a colon and the body, such as ~in2: {line: 1-3}"));
        }
        if self.names().any(|name| name == key) {
            return Err(fault(format!("{key} is defined twice")));
        }
        let expression = Expression::parse(body).map_err(|error| error.context(key))?;
        self.expressions.push(Expression { name: key.clone(), ..expression });
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.expressions.is_empty()
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.expressions.iter().map(|expression| &*expression.name)
    }

    /// Reads `text`, which stands at `place` or was made from what does.
    pub fn template(&self, text: &str, place: Place, script: &Script) -> Result<Template> {
        let (mut parts, mut typed_from) = (Vec::new(), 0);
        for (at, _) in text.match_indices('~') {
            let name = &text[at..at + target_length(&text[at..])];
            if name.len() > 1 {
                let index = self.names().position(|defined| defined == name);
                let index = index.ok_or_else(|| self.undefined(name, &place, script))?;
                parts.extend([Part::Typed(text[typed_from..at].into()), Part::Target(index)]);
                typed_from = at + name.len();
            }
        }
        parts.push(Part::Typed(text[typed_from..].into()));
        parts.retain(|part| !matches!(part, Part::Typed(text) if text.is_empty()));
        Ok(Template { place, parts, expressions: self.expressions.clone() })
    }

    fn undefined(&self, name: &str, place: &Place, script: &Script) -> Error {
        let found = script.text.get(place.clone()).and_then(|source| source.find(name));
        let place = found.map_or(place.clone(), |at| place.start + at..place.start + at + name.len());
        let mut help = format!("add `{name}: {{}}` to take every entry");
        if !self.is_empty() {
            help += &format!(", or use one of {}", self.names().collect::<Vec<_>>().join(", "));
        }
        Error::program(format_args!("the target {name} has no expression")).at(place).help(help)
    }
}

impl Template {
    /// A target by itself.
    pub fn of(expression: Expression) -> Template {
        Template {
            place: expression.place.clone(),
            parts: vec![Part::Target(0)],
            expressions: vec![expression],
        }
    }

    pub fn uses(&self, expression: usize) -> bool {
        self.parts.iter().any(|part| matches!(part, &Part::Target(used) if used == expression))
    }

    /// Whether a target takes all its entries at once, so that there is one command whatever the list.
    pub fn gathers(&self) -> bool {
        self.expressions.iter().any(|expression| expression.group == Ranges::END)
    }

    /// As the `out` of a step with so many `commands`, it has an entry for each member of that many groups.
    pub fn most_entries(&self, commands: usize) -> usize {
        commands.saturating_mul(self.expressions.iter().map(|expression| expression.group).min().unwrap_or(1))
    }

    /// Drops the expressions that no target names.
    pub fn without_unused(mut self) -> Template {
        let used: Vec<_> = (0..self.expressions.len()).filter(|&index| self.uses(index)).collect();
        self.expressions = used.iter().map(|&index| self.expressions[index].clone()).collect();
        for part in &mut self.parts {
            if let Part::Target(index) = part {
                *index = used.partition_point(|used| used < index);
            }
        }
        self
    }
}

/// The length of the first byte of `text` and the letters and digits after it.
fn target_length(text: &str) -> usize {
    1 + text.bytes().skip(1).take_while(u8::is_ascii_alphanumeric).count()
}
