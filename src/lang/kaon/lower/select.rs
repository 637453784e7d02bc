//! Lowers `select`: constraints to comparisons and jumps, and `joint` to nested loops over hash tables.

use super::emit::{Emitter, Filled, Loop};
use crate::diagnostic::{Result, Script};
use crate::ir::{Cond, Int, Op, Reg, Slot, Text};
use crate::lang::kaon::natives::{self as native, Datum, Join, Matchers, NUMBER_LEN, Symbols};
use crate::lang::kaon::syntax::schema::{Constraint, Selection, Test};
use crate::lang::kaon::syntax::template::Template;

/// A longer `in` is looked up instead.
const MOST_COMPARISONS: usize = 4;

pub enum Selector {
    /// It runs over the stored entries.
    Constraints(Loop, Slot<Matchers>),
    Union(Vec<Selector>),
    /// It runs over one of the sides. Before each result it writes the rows that this is made of.
    Joint(Loop, Slot<Join>, Vec<Selector>),
}

/// What a constraint has found in the stored entry.
struct Found<'c> {
    own: Int,
    interpolated: Option<Int>,
    pattern: Option<Filled<'c>>,
}

impl Selector {
    pub fn new(selection: &Selection, symbols: &mut Symbols, script: &Script) -> Result<Selector> {
        let mut lower_all = |parts: &[Selection]| {
            parts.iter().map(|part| Selector::new(part, symbols, script)).collect::<Result<Vec<_>>>()
        };
        Ok(match selection {
            Selection::Union(parts) => Selector::Union(lower_all(parts)?),
            Selection::Joint(place, parts) => {
                let (sides, mut emitter) = (lower_all(parts)?, Emitter::new(symbols, place));
                let join = emitter.join(sides.len());
                Selector::Joint(emitter.finish(script)?, join, sides)
            }
            Selection::Constraints(place, constraints) => {
                let mut emitter = Emitter::new(symbols, place);
                let matchers = emitter.b.given_state();
                let entry = emitter.constrain(constraints, matchers);
                emitter.write(&[], entry);
                Selector::Constraints(emitter.finish(script)?, matchers)
            }
        })
    }

    /// In the order in which they run.
    pub fn loops(&self) -> Vec<&Loop> {
        match self {
            Selector::Constraints(filter, _) => vec![filter],
            Selector::Union(parts) => parts.iter().flat_map(Selector::loops).collect(),
            Selector::Joint(join, _, sides) => sides.iter().flat_map(Selector::loops).chain([join]).collect(),
        }
    }
}

impl Emitter<'_> {
    fn join(&mut self, sides: usize) -> Slot<Join> {
        let (join, nothing) = (self.b.given_state(), self.b.text(""));
        let [zero, row_len, all] = [0, NUMBER_LEN as i64, i64::MAX].map(|number| self.b.int(number));
        let mut tag = vec![self.b.call(&native::NUMBER, &[self.number.into()])];
        let (mut entry, mut next) = (self.entry, self.next);
        for depth in 1..sides {
            let asker = [join.into(), self.number(depth), entry.into()];
            let rows: Text = self.b.call(&native::PROBE, &asker);
            let done = std::mem::replace(&mut next, self.b.here());
            self.b.emit(Op::JumpText { a: rows, cond: Cond::EQ, b: nothing, to: done });
            let row: Text = self.b.make(|dst| Op::Slice { dst, text: rows, from: zero, to: row_len });
            self.b.emit(Op::Slice { dst: rows, text: rows, from: row_len, to: all });
            entry = self.b.call(&native::PICK, &[&asker[..], &[row.into()]].concat());
            tag.push(row);
        }
        self.write(&tag, entry);
        self.b.jump(next);
        join
    }

    /// All constraints read the entry before any changes it, and all removals come before anything is set.
    fn constrain(&mut self, constraints: &[Constraint], matchers: Slot<Matchers>) -> Text {
        let (skip, changed, mut entry) = (self.next, self.b.fresh::<Text>(), self.entry);
        // The next change is made to the result of this one.
        let mut source = || Reg::from(std::mem::replace(&mut entry, changed));
        let found: Vec<_> = constraints.iter().map(|constraint| self.test(constraint)).collect();
        for constraint in constraints.iter().filter(|constraint| constraint.move_to.is_some()) {
            self.b.at(constraint.place.clone());
            let name = self.name(&constraint.name);
            self.b.call_into(&native::WITHOUT, &[source(), name], &[changed.into()]);
        }
        for (constraint, Found { own, interpolated, pattern }) in constraints.iter().zip(found) {
            self.b.at(constraint.place.clone());
            let settings = [
                interpolated.filter(|_| constraint.move_to.is_none()).map(|value| (&constraint.name, value)),
                constraint.copy_to.as_ref().map(|name| (name, own)),
                constraint.move_to.iter().flatten().map(|name| (name, own)).next(),
            ];
            for (name, value) in settings.into_iter().flatten() {
                let name = self.name(name);
                self.b.call_into(&native::WITH, &[source(), name, value.into()], &[changed.into()]);
            }
            if let Some(pattern) = pattern {
                let is_fixed = constraint.pattern.as_ref().and_then(Template::constant).is_some();
                let (pattern, matched) = (self.interpolate(pattern), self.b.fresh::<Int>());
                self.b.call_into(
                    if is_fixed { &native::MATCHES } else { &native::MATCHES_IN_ORDER },
                    &[matchers.into(), pattern.into(), interpolated.unwrap_or(own).into(), source()],
                    &[matched.into(), changed.into()],
                );
                self.b.jump_if(matched, Cond::EQ, 0, skip);
            }
        }
        entry
    }

    /// Drops the entry unless it may satisfy `constraint`. Only its pattern is left to try.
    fn test<'c>(&mut self, constraint: &'c Constraint) -> Found<'c> {
        self.b.at(constraint.place.clone());
        let (name, skip) = (self.name(&constraint.name), self.next);
        let own = self.b.call(&native::PROPERTY, &[self.entry.into(), name]);
        if constraint.copy_to.is_some()
            || constraint.move_to.is_some()
            || matches!(constraint.test, Some(Test::Present | Test::Among(_)))
            || (constraint.pattern.is_some() && constraint.interpolate.is_none())
        {
            self.b.jump_if(own, Cond::EQ, Datum::ABSENT, skip);
        }
        match &constraint.test {
            Some(Test::Absent) => self.b.jump_if(own, Cond::NE, Datum::ABSENT, skip),
            Some(Test::Among(texts)) => self.test_among(own, texts),
            Some(Test::Present) | None => {}
        }
        let interpolated = constraint.interpolate.as_ref().map(|template| {
            let filled = self.fill_or_skip(template);
            let (text, agrees) = (self.interpolate(filled), self.b.label());
            let value = self.ask(&native::INTERN, &[text.into()]);
            self.b.jump_if(own, Cond::EQ, Datum::ABSENT, agrees);
            let (a, b) = (self.text_number(own), self.text_number(value));
            self.b.emit(Op::JumpInt { a, cond: Cond::NE, b, to: skip });
            self.b.bind(agrees);
            value
        });
        Found { own, interpolated, pattern: constraint.pattern.as_ref().map(|it| self.fill_or_skip(it)) }
    }

    fn test_among(&mut self, value: Int, texts: &[String]) {
        let (text, passes) = (self.text_number(value), self.b.label());
        let mut numbers: Vec<_> = texts.iter().map(|text| self.symbols.typed(text.as_bytes()).text).collect();
        if numbers.len() <= MOST_COMPARISONS {
            numbers.into_iter().for_each(|number| self.b.jump_if(text, Cond::EQ, number.into(), passes));
        } else {
            numbers.sort_unstable();
            let set = self.b.text(numbers.into_iter().flat_map(u32::to_be_bytes).collect::<Vec<_>>());
            let is_among = self.b.call(&native::IS_AMONG, &[set.into(), text.into()]);
            self.b.jump_if(is_among, Cond::NE, 0, passes);
        }
        self.b.jump(self.next);
        self.b.bind(passes);
    }

    /// Comparisons ignore where a text came from.
    fn text_number(&mut self, value: Int) -> Int {
        let b = self.b.int(Datum::TEXT_BITS);
        self.b.make(|dst| Op::AndInt { dst, a: value, b })
    }
}
