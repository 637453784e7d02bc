//! The pieces that a stage's code is made of: its record loop, and interpolation.

use std::vec::IntoIter;

use foldhash::HashMap;

use crate::diagnostic::{Place, Result, Script};
use crate::dialect::shell::UNMARK;
use crate::ir::{Builder, Cond, Int, Label, Native, Op, Program, Reg, Register, Slot, Text};
use crate::lang::kaon::natives::{self as native, DEFAULT_SUFFIX, Datum, Reader, Scope, Symbols};
use crate::lang::kaon::syntax::template::{Field, Part, Template};

/// A record loop over a list of entries.
pub struct Loop {
    pub program: Program,
    pub scope: Slot<Scope>,
    pub reader: Slot<Reader>,
    /// What is blamed for a failure outside of the program.
    pub place: Place,
}

/// A [`Loop`] whose body is being emitted.
pub struct Emitter<'s> {
    pub b: Builder,
    pub symbols: &'s mut Symbols,
    /// That of the record, from 0.
    pub number: Int,
    pub entry: Text,
    /// Goes on with the next one.
    pub next: Label,
    end: Label,
    scope: Slot<Scope>,
    reader: Slot<Reader>,
    place: Place,
}

/// The values of a template's fields, in order.
pub struct Filled<'t> {
    template: &'t Template,
    values: Vec<Int>,
}

impl<'s> Emitter<'s> {
    /// The loop has a record for each entry.
    pub fn new(symbols: &'s mut Symbols, place: &Place) -> Emitter<'s> {
        let mut emitter = Emitter::without_entry(symbols, place);
        emitter.load(emitter.number);
        emitter
    }

    pub fn without_entry(symbols: &'s mut Symbols, place: &Place) -> Emitter<'s> {
        let mut b = Builder::default();
        b.at(place.clone());
        let (scope, reader, [record, entry], end) =
            (b.given_state(), b.given_state(), [b.fresh(), b.fresh()], b.label());
        let (next, one) = (b.record_loop(&[record], end), b.int(1));
        let a = b.make(|dst| Op::RecordNumber { dst });
        let number = b.make(|dst| Op::SubInt { dst, a, b: one });
        Emitter { b, symbols, number, entry, next, end, scope, reader, place: place.clone() }
    }

    pub fn load(&mut self, row: Int) {
        self.b.call_into(&native::ENTRY, &[self.reader.into(), row.into()], &[self.entry.into()]);
    }

    pub fn finish(mut self, script: &Script) -> Result<Loop> {
        self.b.jump(self.next);
        self.b.bind(self.end);
        Ok(Loop {
            program: self.b.finish(script)?,
            scope: self.scope,
            reader: self.reader,
            place: self.place,
        })
    }

    /// Calls a native on the [`Scope`].
    pub fn ask<R: Register>(&mut self, native: &'static Native, arguments: &[Reg]) -> R {
        self.b.call(native, &[&[self.scope.into()], arguments].concat())
    }

    /// As [`Emitter::ask`], for one without a result.
    pub fn tell(&mut self, native: &'static Native, arguments: &[Reg]) {
        self.b.call_into(native, &[&[self.scope.into()], arguments].concat(), &[]);
    }

    pub fn number(&mut self, number: usize) -> Reg {
        self.b.int(number as i64).into()
    }

    pub fn name(&mut self, name: &str) -> Reg {
        let number = self.symbols.name(name.as_bytes());
        self.number(number as usize)
    }

    /// Writes `entry` after a `tag` in several parts.
    pub fn write(&mut self, tag: &[Text], entry: Text) {
        tag.iter().chain([&entry]).for_each(|&text| self.b.emit(Op::Append { text }));
        let terminator = self.b.text("");
        self.b.emit(Op::EndLine { terminator });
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
            let arguments =
                [self.entry.into(), self.name(name), self.name(&format!("{name}{DEFAULT_SUFFIX}"))];
            let value = self.ask(&native::LOOK_UP, &arguments);
            missing(self, value, name);
            value
        });
        Filled { template, values: values.collect() }
    }

    /// As [`Emitter::fill`], dropping the entry if a value is absent.
    pub fn fill_or_skip<'t>(&mut self, template: &'t Template) -> Filled<'t> {
        self.fill(template, |this, value, _| this.b.jump_if(value, Cond::EQ, Datum::ABSENT, this.next))
    }

    /// The template's text, in which what came from a command is marked.
    pub fn interpolate(&mut self, filled: Filled) -> Text {
        self.b.at(filled.template.place.clone());
        self.concatenate(&filled.template.parts, &mut filled.values.into_iter(), true)
    }

    /// The template's text, without marks.
    pub fn spell(&mut self, filled: Filled) -> Text {
        self.concatenate(&filled.template.parts, &mut filled.values.into_iter(), false)
    }

    fn concatenate(&mut self, parts: &[Part], values: &mut IntoIter<Int>, marked: bool) -> Text {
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
        let texts: Vec<Text> = texts.collect();
        let typed = parts.iter().map(|part| if let Part::Typed(text) = part { text.len() } else { 0 });
        let mut len = self.b.int(typed.sum::<usize>() as i64);
        for (_, &text) in parts.iter().zip(&texts).filter(|(part, _)| matches!(part, Part::Field(_))) {
            let b = self.b.make(|dst| Op::Length { dst, text });
            len = self.b.make(|dst| Op::AddInt { dst, a: len, b });
        }
        // The machine's own limit is lifted, since it would hold for entries too.
        if texts.len() > 1 {
            self.tell(&native::CHECK_SIZE, &[len.into()]);
        }
        if let [only] = texts[..] { only } else { self.b.make(|dst| Op::Concat { dst, parts: texts.into() }) }
    }

    fn formatted(&mut self, field: &Field, values: &mut IntoIter<Int>, marked: bool) -> Text {
        let value: Vec<Reg> = values.next().map(Reg::from).into_iter().collect();
        let mut text: Text = self.ask(&native::MARKED_TEXT, &value);
        if let Some(index) = field.index {
            let index = self.number(index.min(i64::MAX as usize));
            text = self.b.call(&native::CHARACTER, &[text.into(), index]);
        }
        if field.quoted {
            text = self.ask(&native::QUOTED, &[text.into()]);
        }
        if !field.layout.is_empty() {
            let layout = self.concatenate(&field.layout, values, true);
            text = self.ask(&native::LAY_OUT, &[text.into(), layout.into()]);
        }
        if marked { text } else { self.b.call(&UNMARK, &[text.into()]) }
    }
}

fn fields(parts: &[Part]) -> impl Iterator<Item = &Field> {
    parts.iter().filter_map(|part| if let Part::Field(field) = part { Some(field) } else { None })
}
