//! Instructions that are rare or bulky, kept out of the dispatch loop so that it stays small.

use std::sync::Arc;

use super::Core;
use crate::diagnostic::Result;
use crate::ir::{Call, Dyn, Op, Registers, Text};
use crate::simd::fields::unquote;
use crate::value::{Notation, Number, Span, Value};

impl Core<'_> {
    #[inline(never)]
    pub(super) fn rare(&mut self, op: &Op, r: &mut Registers) -> Result<()> {
        let at = |register: Dyn| usize::from(register.0);
        let bytes = self.chunk.arena.bytes();
        self.work.built.clear();
        match *op {
            Op::Try { handler } => {
                self.handler = Some(handler);
                self.line.mark(&mut self.marks);
            }
            Op::EndTry {} => self.handler = None,
            Op::Caught { dst } => {
                self.work.values[at(dst)] = self.caught.take().map_or(Value::None, Value::object)
            }
            Op::TakeLine { dst } => {
                r[dst] = self.chunk.arena.push(self.line.text())?;
                self.line.discard();
                self.tidy(r);
            }
            Op::MoveDyn { dst, a } => match self.work.values.get_disjoint_mut([at(dst), at(a)]) {
                Ok([dst, Value::Text(text)]) => dst.set_text(text),
                Ok([dst, a]) => *dst = a.clone(),
                Err(_) => {}
            },
            Op::NumToDyn { dst, a } => self.work.values[at(dst)] = Value::Number(r[a]),
            Op::TextToDyn { dst, text } => self.work.values[at(dst)].set_text(r[text].of(bytes)),
            Op::GuessDyn { dst, text, notation } => match notation.whole(r[text].of(bytes)) {
                Some(number) => self.work.values[at(dst)] = Value::Number(number),
                None => self.work.values[at(dst)].set_text(r[text].of(bytes)),
            },
            Op::DynToNum { dst, a, notation } => r[dst] = notation.read_value(&self.work.values[at(a)])?,
            Op::DynToText { dst, a } => {
                self.work.values[at(a)].write(&mut self.work.built);
                self.keep_built(dst, r)?;
            }
            Op::Extend { dst, a, text, notation } => {
                if dst != a {
                    self.work.values[at(dst)] = self.work.values[at(a)].clone();
                }
                let len = extend(&mut self.work.values[at(dst)], r[text].of(bytes), notation);
                self.work.context.check_size(len)?;
            }
            Op::Push { dst, list, item } => {
                let item = self.work.values[at(item)].clone();
                if dst != list {
                    self.work.values[at(dst)] = self.work.values[at(list)].clone();
                }
                match &mut self.work.values[at(dst)] {
                    Value::List(items) => Arc::make_mut(items).push(item),
                    other => *other = Value::list([item]),
                }
            }
            _ => unreachable!("the dispatch loop runs {op:?} itself"),
        }
        Ok(())
    }

    /// `dst = list[index]`, if there is such an item.
    #[inline(never)]
    pub(super) fn item(&mut self, dst: Dyn, list: Dyn, index: i64) -> bool {
        let item = self.work.values[usize::from(list.0)].items().get(index as usize).cloned();
        item.map(|item| self.work.values[usize::from(dst.0)] = item).is_some()
    }

    #[inline(never)]
    pub(super) fn concat(&mut self, dst: Text, parts: &[Text], r: &mut Registers) -> Result<()> {
        r[dst] = self.joined(parts.iter().map(|&part| r[part]))?;
        self.tidy(r);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn joined(&mut self, parts: impl Iterator<Item = Span> + Clone) -> Result<Span> {
        let len = parts.clone().map(|part| part.len as usize).sum();
        self.work.context.check_size(len)?;
        self.chunk.arena.join(parts, len)
    }

    #[inline(never)]
    pub(super) fn append_number(&mut self, number: Number, spaced: bool) -> Result<()> {
        if let Some((text, len)) = number.short_text() {
            return self.line.append_short(text, len, spaced);
        }
        self.work.built.clear();
        number.write(&mut self.work.built);
        self.line.put(&self.work.built, spaced)
    }

    #[inline(never)]
    pub(super) fn print_number(&mut self, dst: Text, number: Number, r: &mut Registers) -> Result<()> {
        r[dst] = self.printed(number)?;
        self.tidy(r);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn printed(&mut self, number: Number) -> Result<Span> {
        let Some((text, len)) = number.short_text() else {
            self.work.built.clear();
            number.write(&mut self.work.built);
            return self.built();
        };
        self.work.context.check_size(len)?;
        self.chunk.arena.push_short(&text, len)
    }

    /// Turns the CSV cell in `cell`, which may be quoted, into its value.
    #[inline]
    pub(super) fn unquote(&mut self, cell: Text, r: &mut Registers) -> Result<()> {
        match r[cell].of(self.chunk.arena.bytes()) {
            [b'"', inner @ .., b'"'] if memchr::memchr(b'"', inner).is_none() => {
                r[cell] = r[cell].part(1, 1 + inner.len());
            }
            bare if !bare.contains(&b'"') => {}
            quoted => {
                self.work.built.clear();
                unquote(quoted, &mut self.work.built);
                self.keep_built(cell, r)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn call(&mut self, call: &Call, r: &mut Registers) -> Result<()> {
        (call.native.code.once)(call, r, self.chunk.arena.in_use(), &mut self.work)?;
        if call.native.builds || !self.work.copied.is_empty() { self.keep_results(call, r) } else { Ok(()) }
    }

    /// Moves the text that a native gave into the arena.
    #[inline(never)]
    fn keep_results(&mut self, call: &Call, r: &mut Registers) -> Result<()> {
        if !self.work.copied.is_empty() {
            let moved = self.chunk.arena.push_padding(&mut self.work.copied);
            self.work.copied.clear();
            moved?;
        }
        match call.results.last() {
            Some(last) if call.native.builds => self.keep_built(Text(last.index), r)?,
            _ => self.tidy(r),
        }
        Ok(())
    }

    #[inline(always)]
    fn keep_built(&mut self, dst: Text, r: &mut Registers) -> Result<()> {
        r[dst] = self.built()?;
        self.tidy(r);
        Ok(())
    }

    #[inline(always)]
    fn built(&mut self) -> Result<Span> {
        self.work.context.check_size(self.work.built.len())?;
        self.chunk.arena.push_padding(&mut self.work.built)
    }

    /// Sweeps the arena if that is due. All spans in use must be in registers.
    #[inline(always)]
    pub(super) fn tidy(&mut self, r: &mut Registers) {
        if self.chunk.arena.wants_sweep() {
            self.chunk.arena.sweep(&mut r.texts[..self.text_registers], &mut self.order);
        }
    }
}

/// Does what `Op::Extend` says, and gives the length of the text.
fn extend(value: &mut Value, more: &[u8], notation: Option<Notation>) -> usize {
    let mut text = match std::mem::take(value) {
        Value::Text(text) => text,
        Value::Number(number) if number.is_nan() => {
            *value = Value::Number(number);
            return 0;
        }
        other => {
            let mut text = Vec::new();
            other.write(&mut text);
            text.into()
        }
    };
    text.extend_from_slice(more);
    let len = text.len();
    *value = notation.and_then(|notation| notation.whole(&text)).map_or(Value::Text(text), Value::Number);
    len
}
