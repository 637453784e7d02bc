//! Lowers comparisons, which are of numbers or of text as their operands decide.

use super::value::{Test, Val};
use super::{Fact, Lowering};
use crate::ir::{Cond, Dyn, Native, Op, Reg};
use crate::lang::specs::natives::support::{ORDER, ORDER_KEPT, ORDER_TEXT, ORDER_VALUES};
use crate::value::Number;

impl Lowering<'_> {
    /// Compares as numbers if either side is one, and else as text. What `text()` gave is no number.
    pub fn compare(&mut self, a: &Val, cond: Cond, b: &Val) -> Test {
        if cond.is_ordering() {
            [a, b].into_iter().for_each(|side| self.note_counter(side, Fact::Computed));
        }
        match (a, b) {
            (Val::Verbatim(_), _) | (_, Val::Verbatim(_)) => self.compare_text(a, cond, b),
            (&Val::Dyn(kept), _) if self.is_verbatim(a) => self.compare_kept(kept, cond, b),
            (_, &Val::Dyn(kept)) if self.is_verbatim(b) => self.compare_kept(kept, cond.mirrored(), a),
            (&Val::Int(a), &Val::Int(b)) => Test::Int(a, cond, b),
            _ => match (a, b.literal_number().and_then(Number::as_int)) {
                (&Val::Int(a), Some(b)) => Test::Int(a, cond, self.b.int(b)),
                _ => self.compare_identifier(a, cond, b).unwrap_or_else(|| self.compare_by_type(a, cond, b)),
            },
        }
    }

    fn compare_by_type(&mut self, a: &Val, cond: Cond, b: &Val) -> Test {
        match (a, b) {
            _ if a.is_numeric() || b.is_numeric() => self.compare_numbers(a, cond, b),
            (&Val::Text(text), &Val::Dyn(value)) => {
                self.test_order(&ORDER_TEXT, &[text.into(), value.into(), self.notation_bits], cond)
            }
            (Val::Dyn(_), Val::Text(_)) => self.compare(b, cond.mirrored(), a),
            (Val::Dyn(_), _) | (_, Val::Dyn(_)) => {
                let args = [self.dynamic(a, false).into(), self.dynamic(b, false).into(), self.notation_bits];
                self.test_order(&ORDER_VALUES, &args, cond)
            }
            _ => self.compare_either_way(a, cond, b),
        }
    }

    pub fn compare_text(&mut self, a: &Val, cond: Cond, b: &Val) -> Test {
        let [a, b] = [a, b].map(|side| self.spelt(side));
        let test = Test::Text(self.text(&a), cond, self.text(&b));
        self.unless_nan(&a, &b, test)
    }

    fn compare_numbers(&mut self, a: &Val, cond: Cond, b: &Val) -> Test {
        Test::Num { a: self.num(a), cond, b: self.num(b), may_be_nan: a.may_be_nan() || b.may_be_nan() }
    }

    /// For two texts, which may turn out to be numbers.
    fn compare_either_way(&mut self, a: &Val, cond: Cond, b: &Val) -> Test {
        let args = [self.text(a).into(), self.text(b).into(), self.notation_bits];
        let test = Test::Int(self.b.call(&ORDER, &args), cond, self.b.int(0));
        self.unless_nan(a, b, test)
    }

    /// An identifier that has been given NaN holds the text `NaN`, and so may equal a text or another identifier.
    fn compare_identifier(&mut self, a: &Val, cond: Cond, b: &Val) -> Option<Test> {
        let spelt = [a, b].map(|side| self.spelt(side));
        if spelt.iter().any(Val::is_numeric) || !(a.is_numeric() || b.is_numeric()) || cond.is_ordering() {
            return None;
        }
        let number = if a.is_numeric() { a } else { b };
        let (is_nan, result, as_text, done) =
            (self.is_nan(number)?, self.b.fresh(), self.b.label(), self.b.label());
        let is_word = |side: &Val| matches!(side, Val::Literal(_));
        if !is_word(a) && !is_word(b) {
            self.jump_when(&is_nan, true, as_text);
            let test = self.compare_numbers(a, cond, b);
            self.store_truth(&test, result);
            self.b.jump(done);
        }
        self.b.bind(as_text);
        let test = self.compare_either_way(&spelt[0], cond, &spelt[1]);
        self.store_truth(&test, result);
        self.b.bind(done);
        Some(self.is_set(result))
    }

    fn compare_kept(&mut self, kept: Dyn, cond: Cond, other: &Val) -> Test {
        let other: Dyn = match other {
            Val::Literal(_) => {
                let text = self.text(other);
                self.b.make(|dst| Op::TextToDyn { dst, text })
            }
            _ => self.dynamic(other, false),
        };
        self.test_order(&ORDER_KEPT, &[kept.into(), other.into(), self.notation_bits], cond)
    }

    /// `order` gives -1, 0, 1 or NaN.
    fn test_order(&mut self, order: &'static Native, args: &[Reg], cond: Cond) -> Test {
        Test::Num { a: self.b.call(order, args), cond, b: self.b.num(Number::ZERO), may_be_nan: true }
    }

    pub fn either_is_nan(&mut self, a: &Val, b: &Val) -> Option<Test> {
        let tests: Vec<_> = [a, b].into_iter().filter_map(|value| self.is_nan(value)).collect();
        (!tests.is_empty()).then(|| self.settled(&Test::Any(tests)))
    }

    fn unless_nan(&mut self, a: &Val, b: &Val, test: Test) -> Test {
        match self.either_is_nan(a, b) {
            Some(is_nan) => Test::UnlessNan(Box::new(is_nan), Box::new(test)),
            None => test,
        }
    }
}
