//! Lowers `select`: constraints to comparisons and jumps, and `joint` to nested loops over hash tables.

use super::emit::{Emitter, Filled};
use crate::ir::{Cond, Int, Label, Op, Reg};
use crate::lang::kaon::natives::{self as native, Datum, STORED};
use crate::lang::kaon::syntax::schema::{Constraint, Selection, Test};

/// A longer `in` is looked up instead.
const MOST_COMPARISONS: usize = 4;

/// What a constraint has found in the stored entry.
struct Found<'c> {
    own: Int,
    interpolated: Option<Int>,
    pattern: Option<Filled<'c>>,
}

impl Emitter<'_> {
    /// A new list with the selected entries.
    pub fn select(&mut self, selection: &Selection) -> Reg {
        let list = self.new_list();
        self.select_into(selection, list);
        list
    }

    fn select_into(&mut self, selection: &Selection, list: Reg) {
        match selection {
            Selection::Constraints(place, constraints) => {
                self.b.at(place.clone());
                let stored = self.number(STORED);
                let entries = self.each_entry(stored);
                self.constrain(constraints, entries.next);
                self.b.at(place.clone());
                self.tell(&native::KEEP, &[list]);
                self.close(entries);
            }
            Selection::Union(parts) => parts.iter().for_each(|part| self.add_part(part, list)),
            Selection::Joint(place, parts) => {
                let sides: Vec<_> = parts.iter().map(|part| self.select(part)).collect();
                self.b.at(place.clone());
                self.join(&sides, list);
            }
        }
    }

    /// A join sorts its list, and so needs one to itself.
    fn add_part(&mut self, part: &Selection, list: Reg) {
        if !matches!(part, Selection::Joint(..)) {
            return self.select_into(part, list);
        }
        let joined = self.select(part);
        let entries = self.each_entry(joined);
        self.tell(&native::KEEP, &[list]);
        self.close(entries);
    }

    fn join(&mut self, sides: &[Reg], list: Reg) {
        sides.iter().for_each(|&side| self.tell(&native::JOIN_SIDE, &[side]));
        self.tell(&native::PLAN_JOIN, &[]);
        let open = |depth| {
            let depth = self.number(depth);
            let count = self.ask(&native::PROBE, &[depth]);
            let matches = self.count(0, count);
            self.tell(&native::PICK, &[depth, matches.index.into()]);
            matches
        };
        let loops: Vec<_> = (0..sides.len()).map(open).collect();
        self.tell(&native::KEEP_JOINED, &[list]);
        loops.into_iter().rev().for_each(|matches| self.close(matches));
        self.tell(&native::FINISH_JOIN, &[list]);
    }

    /// All constraints read the entry before any changes it, and all removals come before anything is set.
    fn constrain(&mut self, constraints: &[Constraint], skip: Label) {
        let found: Vec<_> = constraints.iter().map(|constraint| self.test(constraint, skip)).collect();
        for constraint in constraints.iter().filter(|constraint| constraint.move_to.is_some()) {
            self.b.at(constraint.place.clone());
            let name = self.name(&constraint.name);
            self.tell(&native::TAKE_OUT, &[name]);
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
                self.tell(&native::SET, &[name, value.into()]);
            }
            if let Some(pattern) = pattern {
                let pattern = self.interpolate(pattern, true);
                let matched =
                    self.ask(&native::MATCHES, &[pattern.into(), interpolated.unwrap_or(own).into()]);
                self.b.jump_if(matched, Cond::EQ, 0, skip);
            }
        }
    }

    /// Goes to `skip` unless the entry in hand may satisfy `constraint`. Only its pattern is left to try.
    fn test<'c>(&mut self, constraint: &'c Constraint, skip: Label) -> Found<'c> {
        self.b.at(constraint.place.clone());
        let name = self.name(&constraint.name);
        let own = self.ask(&native::PROPERTY, &[name]);
        if constraint.copy_to.is_some()
            || constraint.move_to.is_some()
            || matches!(constraint.test, Some(Test::Present | Test::Among(_)))
            || (constraint.pattern.is_some() && constraint.interpolate.is_none())
        {
            self.b.jump_if(own, Cond::EQ, Datum::ABSENT, skip);
        }
        match &constraint.test {
            Some(Test::Absent) => self.b.jump_if(own, Cond::NE, Datum::ABSENT, skip),
            Some(Test::Among(texts)) => self.test_among(own, texts, skip),
            Some(Test::Present) | None => {}
        }
        let interpolated = constraint.interpolate.as_ref().map(|template| {
            let filled = self.fill_or_skip(template, skip);
            let (text, agrees) = (self.interpolate(filled, true), self.b.label());
            let value = self.ask(&native::INTERN, &[text.into()]);
            self.b.jump_if(own, Cond::EQ, Datum::ABSENT, agrees);
            let (a, b) = (self.text_number(own), self.text_number(value));
            self.b.emit(Op::JumpInt { a, cond: Cond::NE, b, to: skip });
            self.b.bind(agrees);
            value
        });
        Found {
            own,
            interpolated,
            pattern: constraint.pattern.as_ref().map(|it| self.fill_or_skip(it, skip)),
        }
    }

    fn test_among(&mut self, value: Int, texts: &[String], skip: Label) {
        let (text, passes) = (self.text_number(value), self.b.label());
        let numbers: Vec<_> =
            texts.iter().map(|text| self.constants.symbols.typed(text.as_bytes()).text).collect();
        if numbers.len() <= MOST_COMPARISONS {
            numbers.into_iter().for_each(|number| self.b.jump_if(text, Cond::EQ, number.into(), passes));
        } else {
            let set = self.number(self.constants.sets.len());
            self.constants.sets.push(numbers.into_iter().collect());
            let is_among = self.ask(&native::IS_AMONG, &[set, text.into()]);
            self.b.jump_if(is_among, Cond::NE, 0, passes);
        }
        self.b.jump(skip);
        self.b.bind(passes);
    }

    /// Comparisons ignore where a text came from.
    fn text_number(&mut self, value: Int) -> Int {
        let b = self.b.int(Datum::TEXT_BITS);
        self.b.make(|dst| Op::AndInt { dst, a: value, b })
    }
}
