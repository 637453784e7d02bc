//! Lowers the tests behind the warnings that only the data can settle.

use super::facts::Topic;
use super::value::{Test, Val};
use super::{Fact, Lowering, Phase, WhichPass};
use crate::diagnostic::{Error, Place};
use crate::ir::{Cond, Op, Reg, Text};
use crate::lang::specs::natives::doubt::{
    Doubt, RAISE, RAISE_AT_END, RAISE_IF_FALSE, RAISE_IF_MISSING, RAISE_IF_RESPELT, RAISE_IF_UNLIKE,
    RAISE_IF_WORTH, REPORT, REPORT_LATER,
};
use crate::lang::specs::natives::support::STRIP;
use crate::lang::specs::syntax::Expr;
use crate::value::Number;

impl Lowering<'_> {
    /// The state in which a run notes where the doubt first held.
    pub fn doubt(&mut self, topic: Topic, warning: Error) -> Reg {
        // Only that one names no record.
        if topic != Topic::NanInRunOut {
            self.note_looking_back();
        }
        let doubt = Doubt::new(warning.in_script(self.script));
        (*self.doubts.entry(topic).or_insert_with(|| self.b.state(move || doubt.clone()))).into()
    }

    pub fn report_doubts(&mut self) {
        for doubt in std::mem::take(&mut self.doubts).into_values() {
            let report = if self.pass == WhichPass::Later { &REPORT_LATER } else { &REPORT };
            self.b.call_into(report, &[doubt.into()], &[]);
        }
    }

    /// A counter that only carries text from one place to another should not change it on the way.
    pub fn doubt_respelling(&mut self, counter: u16, value: &Val, place: &Place) {
        let only_carries = self.facts.has(&Fact::Shown(counter)) && !self.facts.has(&Fact::Computed(counter));
        if only_carries && let Val::Text(text) | Val::TextOrNan(_, text) = *value {
            let warning = Error::run(format_args!("becomes a number in #{counter}, and loses its spelling"))
                .at(place.clone())
                .help(format_args!("#{counter}:=text(…) keeps it as it is"));
            let args = [self.doubt(Topic::At(place.start), warning), text.into(), self.notation_bits];
            self.b.call_into(&RAISE_IF_RESPELT, &args, &[]);
        }
    }

    /// Going down, text comes before numbers, so that a table's `NA` would head its top ten.
    pub fn doubt_descending_key(&mut self, text: Text, place: &Place) {
        if self.options.has_values() && self.phase == Phase::Cycle {
            let warning = Error::run("is text, which sorts before the numbers when going down")
                .at(place.clone())
                .help("leave such records out with IF; an empty key comes last");
            let args = [self.doubt(Topic::At(place.start), warning), text.into(), self.notation_bits];
            self.b.call_into(&RAISE_IF_MISSING, &args, &[]);
        }
    }

    /// Rounding a ratio would hide that it has no value.
    pub fn doubt_nan_argument(&mut self) {
        let warning = Error::run("counts as 0 in a function")
            .help("it comes of dividing by zero, or of a statistic with no numbers; test for that with IF");
        let (topic, raise) = match self.phase {
            Phase::Cycle => (Topic::NanInCycle, &RAISE),
            _ => (Topic::NanInRunOut, &RAISE_AT_END),
        };
        let args = [self.doubt(topic, warning), self.b.text("NaN").into()];
        self.b.call_into(raise, &args, &[]);
    }

    /// Tables and JSON have a word for what is not so, but any word is true.
    pub fn doubt_false(&mut self, value: &Val, text: Text) {
        if self.options.has_values() && !matches!(value, Val::Literal(_)) {
            let warning =
                Error::run("counts as true, as any word does").help("compare it, as in $done=='true'");
            let args = [self.doubt(Topic::False, warning), text.into()];
            self.b.call_into(&RAISE_IF_FALSE, &args, &[]);
        }
    }

    /// Without quotes, `number` suggests that `==` was meant to compare it with the value of `other` as a number.
    pub fn doubt_text_equality(&mut self, number: &Expr, other: &Val) {
        let (Some((spelling, false)), &Val::Text(text)) = (number.literal(self.script), other) else {
            return;
        };
        let is_plain = |value: &Number| value.to_string().as_bytes() == spelling && self.options.has_values();
        let Some(value) = Val::Literal(spelling.into()).literal_number().filter(is_plain) else { return };
        let (value, to) = (self.b.num(value), self.b.label());
        // Any other spelling of a number is longer.
        let len = self.b.make(|dst| Op::Length { dst, text });
        self.b.jump_if(len, Cond::LE, spelling.len() as i64, to);
        let warning = Error::run(format_args!(
            "differs from `{}`, since the two are compared as text",
            bstr::BStr::new(spelling)
        ))
        .at(number.place.clone())
        .help("`=` and `!=` compare as numbers");
        let args = [
            self.doubt(Topic::At(number.place.start), warning),
            text.into(),
            value.into(),
            self.notation_bits,
        ];
        self.b.call_into(&RAISE_IF_WORTH, &args, &[]);
        self.b.bind(to);
    }

    /// In awk's `$1!=last`, the variable starts empty. A counter starts as 0, which any word equals.
    pub fn doubt_unset_counter(&mut self, sides: [&Val; 2], test: &Test, place: &Place) {
        let ([&Val::Text(text), counter @ &Val::Dyn(held)] | [counter @ &Val::Dyn(held), &Val::Text(text)]) =
            sides
        else {
            return;
        };
        let (&Test::Num { a, cond: Cond::EQ | Cond::NE, b, .. }, Some(number)) =
            (test, self.counter_in(counter))
        else {
            return;
        };
        let differs = self.b.label();
        self.jump_when(&Test::Num { a, cond: Cond::EQ, b, may_be_nan: false }, false, differs);
        let warning = Error::run(format_args!(
            "equals #{number}, since that holds 0 and the two are compared as numbers"
        ))
        .at(place.clone())
        .help("`==` and `!==` compare as text");
        let args = [self.doubt(Topic::At(place.start), warning), text.into(), held.into()];
        self.b.call_into(&RAISE_IF_UNLIKE, &args, &[]);
        self.b.bind(differs);
    }

    /// The quotes of `quoted` suggest that `test`, which compares it with `other`, was meant to compare text.
    /// But digits count as a number, and so does any word beside one: as 0.
    pub fn doubt_equality(&mut self, quoted: &Expr, other: &Val, test: &Test) {
        let (Some((spelling, true)), &(Val::Text(text) | Val::TextOrNan(_, text))) =
            (quoted.literal(self.script), other)
        else {
            return;
        };
        let number = Val::Literal(spelling.into()).literal_number();
        let equal = match *test {
            // Digits that are spelt in another way than their number have had a warning already.
            _ if number.is_some_and(|number| number.to_string().as_bytes() != spelling) => return,
            Test::Num { a, cond: Cond::EQ | Cond::NE, b, .. } => {
                Test::Num { a, cond: Cond::EQ, b, may_be_nan: false }
            }
            Test::Int(order, Cond::EQ | Cond::NE, zero) => Test::Int(order, Cond::EQ, zero),
            _ => return,
        };
        let (literal, agrees) = (self.b.text(spelling), self.b.label());
        self.jump_when(&equal, false, agrees);
        self.b.emit(Op::JumpText { a: text, cond: Cond::EQ, b: literal, to: agrees });
        let stripped = self.b.call(&STRIP, &[text.into()]);
        self.b.emit(Op::JumpText { a: stripped, cond: Cond::EQ, b: literal, to: agrees });
        let warning = Error::run(format_args!(
            "equals `{}`, since the two are compared as numbers",
            bstr::BStr::new(spelling)
        ))
        .at(quoted.place.clone())
        .help("`==` and `!==` compare as text");
        let args = [self.doubt(Topic::At(quoted.place.start), warning), text.into()];
        self.b.call_into(&RAISE, &args, &[]);
        self.b.bind(agrees);
    }
}
