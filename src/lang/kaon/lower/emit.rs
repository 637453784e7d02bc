//! The pieces that an action's code is made of: calls on the database, loops, and interpolation.

use foldhash::HashMap;

use crate::dialect::shell::UNMARK;
use crate::ir::{Builder, Cond, Int, Label, Native, Op, Reg, Register, Slot, Text};
use crate::lang::kaon::natives::{self as native, Constants, DEFAULT_SUFFIX, Database, Datum, SEED};
use crate::lang::kaon::syntax::template::{Field, Part, Template};

pub struct Emitter<'c> {
    pub b: Builder,
    pub database: Slot<Database>,
    pub constants: &'c mut Constants,
    last_list: usize,
}

/// A counting loop whose body is being emitted.
#[derive(Clone, Copy)]
pub struct Loop {
    pub index: Int,
    /// Goes on with the next round.
    pub next: Label,
    end: Int,
    body: Label,
}

/// The values of a template's fields, in order.
pub struct Filled<'t> {
    template: &'t Template,
    values: Vec<Int>,
}

impl<'c> Emitter<'c> {
    pub fn new(constants: &'c mut Constants) -> Emitter<'c> {
        let mut b = Builder::default();
        Emitter { database: b.given_state(), b, constants, last_list: SEED }
    }

    /// Calls a native on the database.
    pub fn ask<R: Register>(&mut self, native: &'static Native, arguments: &[Reg]) -> R {
        self.b.call(native, &[&[self.database.into()], arguments].concat())
    }

    /// As [`Emitter::ask`], for one without a result.
    pub fn tell(&mut self, native: &'static Native, arguments: &[Reg]) {
        self.b.call_into(native, &[&[self.database.into()], arguments].concat(), &[]);
    }

    pub fn number(&mut self, number: usize) -> Reg {
        self.b.int(number as i64).into()
    }

    pub fn name(&mut self, name: &str) -> Reg {
        let number = self.constants.symbols.name(name.as_bytes());
        self.number(number as usize)
    }

    pub fn new_list(&mut self) -> Reg {
        self.last_list += 1;
        let list = self.number(self.last_list);
        self.tell(&native::NEW_LIST, &[list]);
        list
    }

    /// Opens a loop from `first` up to `end`.
    pub fn count(&mut self, first: usize, end: Int) -> Loop {
        let (index, next) = (self.b.fresh(), self.b.label());
        self.b.set(index, first as i64 - 1);
        self.b.jump(next);
        Loop { index, next, end, body: self.b.here() }
    }

    /// Opens a loop that takes each entry of `list` in hand.
    pub fn each_entry(&mut self, list: Reg) -> Loop {
        let count = self.ask(&native::COUNT, &[list]);
        let entries = self.count(0, count);
        self.tell(&native::LOAD, &[list, entries.index.into()]);
        entries
    }

    pub fn close(&mut self, open: Loop) {
        self.b.bind(open.next);
        self.b.emit(Op::Step { dst: open.index, count: open.index, limit: open.end, to: open.body });
    }

    /// Looks up the fields of `template`. `missing` emits what happens if the value in a register is absent.
    pub fn fill<'t>(
        &mut self,
        template: &'t Template,
        mut missing: impl FnMut(&mut Self, Int, &str),
    ) -> Filled<'t> {
        self.b.at(template.place.clone());
        let all =
            fields(&template.parts).flat_map(|field| std::iter::once(field).chain(fields(&field.layout)));
        let values = all.map(|Field { name, .. }| {
            let names = [self.name(name), self.name(&format!("{name}{DEFAULT_SUFFIX}"))];
            let value = self.ask(&native::LOOK_UP, &names);
            missing(self, value, name);
            value
        });
        Filled { template, values: values.collect() }
    }

    /// As [`Emitter::fill`], going to `skip` if a value is absent.
    pub fn fill_or_skip<'t>(&mut self, template: &'t Template, skip: Label) -> Filled<'t> {
        self.fill(template, |this, value, _| this.b.jump_if(value, Cond::EQ, Datum::ABSENT, skip))
    }

    /// The template's text, in which what came from a command is perhaps `marked`.
    pub fn interpolate(&mut self, filled: Filled, marked: bool) -> Text {
        self.b.at(filled.template.place.clone());
        self.concatenate(&filled.template.parts, &mut filled.values.into_iter(), marked)
    }

    fn concatenate(&mut self, parts: &[Part], values: &mut std::vec::IntoIter<Int>, marked: bool) -> Text {
        // A value that is used again is not copied again.
        let mut copies: HashMap<&str, Text> = HashMap::default();
        let texts = parts.iter().map(|part| match part {
            Part::Typed(text) => self.b.text(text),
            Part::Field(field) if field.is_plain() => {
                let value: Vec<Reg> = values.next().map(Reg::from).into_iter().collect();
                let native = if marked { &native::MARKED_TEXT } else { &native::TEXT };
                *copies.entry(&field.name).or_insert_with(|| self.ask(native, &value))
            }
            Part::Field(field) => self.formatted(field, values, marked),
        });
        match texts.collect::<Box<[Text]>>() {
            parts if parts.len() == 1 => parts[0],
            parts => self.b.make(|dst| Op::Concat { dst, parts }),
        }
    }

    fn formatted(&mut self, field: &Field, values: &mut std::vec::IntoIter<Int>, marked: bool) -> Text {
        let value: Vec<Reg> = values.next().map(Reg::from).into_iter().collect();
        let mut text: Text = self.ask(&native::MARKED_TEXT, &value);
        if let Some(index) = field.index {
            let index = self.number(index.min(i64::MAX as usize));
            text = self.b.call(&native::CHARACTER, &[text.into(), index]);
        }
        if field.quoted {
            text = self.b.call(&native::QUOTED, &[text.into()]);
        }
        if !field.layout.is_empty() {
            let layout = self.concatenate(&field.layout, values, true);
            text = self.b.call(&native::LAY_OUT, &[text.into(), layout.into()]);
        }
        if marked { text } else { self.b.call(&UNMARK, &[text.into()]) }
    }
}

fn fields(parts: &[Part]) -> impl Iterator<Item = &Field> {
    parts.iter().filter_map(|part| if let Part::Field(field) = part { Some(field) } else { None })
}
