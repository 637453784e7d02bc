//! The value of an expression, in the narrowest registers that can hold it, and conversions between them.

use super::facts::Carried;
use super::{Fact, Lowering};
use crate::ir::{Cond, Dyn, Int, Label, Num, Op, Text};
use crate::lang::specs::natives::support::{GUESS, IS_TRUE, VALUE_IS_NAN, VALUE_IS_TRUE};
use crate::value::{Notation, Number};

#[derive(Clone)]
pub enum Val {
    /// Text that is known now. If it is a number, it keeps its spelling.
    Literal(Vec<u8>),
    Int(Int),
    Num {
        num: Num,
        may_be_nan: bool,
    },
    Text(Text),
    /// Text that a counter or a comparison never takes for a number.
    Verbatim(Text),
    /// A number, and text that spells it.
    Spelt(Num, Text),
    /// Text; or NaN, spelt in that text, if the integer is set.
    TextOrNan(Int, Text),
    Dyn(Dyn),
    /// 1 or 0. A comparison with NaN is false, but as a value it is NaN.
    Test(Test),
}

/// A condition whose operands have all been computed, so that its jumps may take short cuts.
#[derive(Clone)]
pub enum Test {
    Int(Int, Cond, Int),
    Num {
        a: Num,
        cond: Cond,
        b: Num,
        may_be_nan: bool,
    },
    Text(Text, Cond, Text),
    /// The second, unless the first says that an operand is NaN.
    UnlessNan(Box<Test>, Box<Test>),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
}

const ORDERED: Cond = Cond(0b111);

impl Val {
    pub fn num(num: Num) -> Val {
        Val::Num { num, may_be_nan: true }
    }

    pub fn literal_number(&self) -> Option<Number> {
        if let Val::Literal(text) = self { Notation::default().whole(text) } else { None }
    }

    /// Whether it is sure to be a number.
    pub fn is_numeric(&self) -> bool {
        matches!(self, Val::Int(_) | Val::Num { .. } | Val::Spelt(..) | Val::Test(_))
            || self.literal_number().is_some()
    }

    pub fn may_be_nan(&self) -> bool {
        match self {
            Val::Num { may_be_nan, .. } | Val::Test(Test::Num { may_be_nan, .. }) => *may_be_nan,
            Val::TextOrNan(..) | Val::Dyn(_) | Val::Test(Test::UnlessNan(..)) => true,
            _ => false,
        }
    }
}

impl Lowering<'_> {
    /// The counter that `value` is, if that may hold text.
    pub fn counter_in(&self, value: &Val) -> Option<u16> {
        let Val::Dyn(register) = *value else { return None };
        self.carried.iter().find_map(|(&(carried, _), &held)| match carried {
            Carried::Counter(counter) if held == register.into() => Some(counter),
            _ => None,
        })
    }

    pub fn note_counter(&mut self, value: &Val, fact: fn(u16) -> Fact) {
        if let Some(counter) = self.counter_in(value) {
            self.facts.note(fact(counter));
        }
    }

    pub fn is_verbatim(&self, value: &Val) -> bool {
        matches!(value, Val::Verbatim(_))
            || self.counter_in(value).is_some_and(|counter| self.facts.has(&Fact::Verbatim(counter)))
    }

    /// The text of an identifier that holds computed numbers, and any other value as it is.
    pub fn spelt(&self, value: &Val) -> Val {
        let text_of =
            |number: Num| self.ids.values().find(|held| held.0 == number).map(|held| Val::Text(held.1));
        if let Val::Num { num, .. } = *value
            && let Some(text) = text_of(num)
        {
            text
        } else {
            value.clone()
        }
    }

    pub fn text(&mut self, value: &Val) -> Text {
        self.note_counter(value, Fact::Shown);
        match *value {
            Val::Literal(ref text) => {
                if !text.is_ascii() && str::from_utf8(text).is_ok() {
                    self.facts.note(Fact::HasAccents);
                }
                self.b.text(text)
            }
            Val::Text(text) | Val::Verbatim(text) | Val::Spelt(_, text) | Val::TextOrNan(_, text) => text,
            Val::Dyn(a) => self.b.make(|dst| Op::DynToText { dst, a }),
            Val::Int(_) | Val::Num { .. } | Val::Test(_) => {
                let a = self.num(value);
                self.b.make(|dst| Op::NumToText { dst, a })
            }
        }
    }

    pub fn num(&mut self, value: &Val) -> Num {
        self.note_counter(value, Fact::Computed);
        let notation = self.options.notation;
        match *value {
            Val::Num { num, .. } | Val::Spelt(num, _) => num,
            Val::Int(a) => self.b.make(|dst| Op::IntToNum { dst, a }),
            Val::Dyn(a) => self.b.make(|dst| Op::DynToNum { dst, a, notation }),
            Val::Literal(_) | Val::Text(_) | Val::Verbatim(_) => {
                if let Some(number) = value.literal_number() {
                    return self.b.num(number);
                }
                let text = self.text(value);
                self.b.make(|dst| Op::ParseNum { dst, text, notation })
            }
            Val::TextOrNan(_, text) => self.nan_or(value, |this| this.num(&Val::Text(text))),
            Val::Test(ref test) => self.nan_or(value, |this| {
                let choices = [0, 1].map(|truth| this.b.num(Number::int(truth)));
                this.choose(test, choices)
            }),
        }
    }

    /// NaN if `value` is, and else what `otherwise` computes.
    fn nan_or(&mut self, value: &Val, otherwise: impl FnOnce(&mut Self) -> Num) -> Num {
        let Some(is_nan) = self.is_nan(value) else { return otherwise(self) };
        let (result, nan, done) = (self.b.fresh(), self.b.num(Number::NAN), self.b.label());
        self.b.assign(result, nan);
        self.jump_when(&is_nan, true, done);
        let number = otherwise(self);
        self.b.assign(result, number);
        self.b.bind(done);
        result
    }

    /// As a function's argument, NaN counts as 0.
    pub fn num_or_zero(&mut self, value: &Val) -> Num {
        let num = self.num(value);
        let Some(is_nan) = self.is_nan(&Val::Num { num, may_be_nan: value.may_be_nan() }) else { return num };
        let (result, zero, done) = (self.b.fresh(), self.b.num(Number::ZERO), self.b.label());
        self.b.assign(result, num);
        self.jump_when(&is_nan, false, done);
        self.doubt_nan_argument();
        self.b.assign(result, zero);
        self.b.bind(done);
        result
    }

    pub fn int(&mut self, value: &Val) -> Int {
        match (value, value.literal_number()) {
            (&Val::Int(int), _) => int,
            (_, Some(number)) => self.b.int(number.truncate()),
            _ => {
                let a = self.num(value);
                self.b.make(|dst| Op::NumToInt { dst, a })
            }
        }
    }

    /// With `guess`, text that is a number becomes that number.
    pub fn dynamic(&mut self, value: &Val, guess: bool) -> Dyn {
        let notation = self.options.notation;
        match *value {
            Val::Dyn(a) if !guess => a,
            _ if value.is_numeric() => {
                let a = self.num(value);
                self.b.make(|dst| Op::NumToDyn { dst, a })
            }
            Val::Dyn(a) => self.b.call(&GUESS, &[a.into(), self.notation_bits]),
            Val::TextOrNan(is_nan, text) => {
                let (nan, zero) = (self.b.value(crate::value::Value::Number(Number::NAN)), self.b.int(0));
                let text = self.dynamic(&Val::Text(text), guess);
                self.choose(&Test::Int(is_nan, Cond::NE, zero), [text, nan])
            }
            _ => {
                let text = self.text(value);
                self.b.make(|dst| {
                    if guess { Op::GuessDyn { dst, text, notation } } else { Op::TextToDyn { dst, text } }
                })
            }
        }
    }

    pub fn is_set(&mut self, flag: Int) -> Test {
        Test::Int(flag, Cond::NE, self.b.int(0))
    }

    pub fn is_empty(&mut self, text: Text) -> Test {
        Test::Text(text, Cond::EQ, self.b.text(""))
    }

    pub fn is_nan(&mut self, value: &Val) -> Option<Test> {
        match *value {
            _ if !value.may_be_nan() => None,
            Val::Num { num, .. } => Some(Test::Num { a: num, cond: !ORDERED, b: num, may_be_nan: false }),
            Val::Test(Test::Num { a, b, .. }) => Some(Test::Num { a, cond: !ORDERED, b, may_be_nan: false }),
            Val::Test(Test::UnlessNan(ref is_nan, _)) => Some((**is_nan).clone()),
            Val::TextOrNan(flag, _) => Some(self.is_set(flag)),
            Val::Dyn(value) => {
                let flag = self.b.call(&VALUE_IS_NAN, &[value.into()]);
                Some(self.is_set(flag))
            }
            _ => None,
        }
    }

    pub fn truth(&mut self, value: Val) -> Test {
        let flag = match value {
            Val::Test(test) => return test,
            Val::Int(flag) => flag,
            _ if value.is_numeric() => {
                return Test::Num {
                    a: self.num(&value),
                    cond: Cond::NE,
                    b: self.b.num(Number::ZERO),
                    may_be_nan: false,
                };
            }
            Val::TextOrNan(is_nan, text) => {
                return Test::UnlessNan(Box::new(self.is_set(is_nan)), Box::new(self.truth(Val::Text(text))));
            }
            Val::Dyn(value) => self.b.call(&VALUE_IS_TRUE, &[value.into(), self.notation_bits]),
            _ => {
                let text = self.text(&value);
                self.doubt_false(&value, text);
                self.b.call(&IS_TRUE, &[text.into(), self.notation_bits])
            }
        };
        self.is_set(flag)
    }

    /// The second of `choices` if `test` holds, and else the first.
    pub fn choose<R: crate::ir::Register>(&mut self, test: &Test, choices: [R; 2]) -> R {
        let (result, done) = (self.b.fresh(), self.b.label());
        self.b.assign(result, choices[0]);
        self.jump_when(test, false, done);
        self.b.assign(result, choices[1]);
        self.b.bind(done);
        result
    }

    /// Jumps if the truth of `test` is `wanted`.
    pub fn jump_when(&mut self, test: &Test, wanted: bool, to: Label) {
        let as_wanted = |cond: Cond| if wanted { cond } else { !cond };
        match *test {
            Test::Int(a, cond, b) => self.b.emit(Op::JumpInt { a, cond: as_wanted(cond), b, to }),
            Test::Num { a, cond, b, .. } => self.b.emit(Op::JumpNum { a, cond: as_wanted(cond), b, to }),
            Test::Text(a, cond, b) => self.b.emit(Op::JumpText { a, cond: as_wanted(cond), b, to }),
            Test::Not(ref test) => self.jump_when(test, !wanted, to),
            Test::UnlessNan(ref is_nan, ref test) => {
                self.jump_when(&Test::All(vec![Test::Not(is_nan.clone()), (**test).clone()]), wanted, to);
            }
            Test::All(ref tests) | Test::Any(ref tests) => {
                // One part with this truth decides the whole.
                let (deciding, past) = (matches!(test, Test::Any(_)), self.b.label());
                let Some((last, others)) = tests.split_last() else { return };
                others.iter().for_each(|part| {
                    self.jump_when(part, deciding, if wanted == deciding { to } else { past })
                });
                self.jump_when(last, wanted, to);
                self.b.bind(past);
            }
        }
    }
}
