//! Lowers operators, counters and identifiers.

use super::facts::Carried;
use super::known::Switch;
use super::value::{Test, Val};
use super::{Fact, Lowering};
use crate::diagnostic::{Error, Place, Result};
use crate::ir::{Bank, Cond, Dyn, Int, Num, Op, Register};
use crate::lang::specs::natives::Id;
use crate::lang::specs::syntax::{Binary, Expr, Term, Unary};
use crate::value::{Change, Number, Value};

impl Lowering<'_> {
    pub fn expression(&mut self, expr: &Expr) -> Result<Val> {
        let outer = self.b.at(expr.place.clone());
        let value = self.term(&expr.term).map_err(|error| error.at(expr.place.clone()));
        self.b.at(outer);
        value
    }

    pub fn condition(&mut self, expr: &Expr) -> Result<Test> {
        let value = self.expression(expr)?;
        Ok(self.truth(value))
    }

    fn term(&mut self, term: &Term) -> Result<Val> {
        Ok(match *term {
            Term::Literal(ref text) => Val::Literal(text.clone()),
            Term::Raw(ref text) => {
                let text = self.text(&Val::Literal(text.clone()));
                Val::Verbatim(text)
            }
            Term::Setting(ref name) => Val::Literal(self.setting(name)?.to_vec()),
            Term::Id(id) => self.identifier(id),
            Term::Counter(counter) => self.counter(counter),
            Term::Record => Val::Text(self.record()),
            Term::Call(ref name, ref arguments) => self.call(name, arguments)?,
            Term::Unary(operator, ref operand) => {
                let operand = self.expression(operand)?;
                self.unary(operator, operand)
            }
            Term::Chain(ref first, ref rest) => self.chain(first, rest)?,
            Term::Assign(counter, operator, ref operand) => {
                let value = self.expression(operand)?;
                self.assign(counter, operator, value, &operand.place);
                self.counter(counter)
            }
        })
    }

    fn chain(&mut self, first: &Expr, rest: &[(Binary, Expr)]) -> Result<Val> {
        let mut value = self.expression(first)?;
        for (index, (operator, right)) in rest.iter().enumerate() {
            if let Binary::AndThen | Binary::OrElse = operator {
                value = self.short_circuit(value, *operator == Binary::OrElse, right)?;
                continue;
            }
            let operand = self.expression(right)?;
            if let Binary::CompareText(Cond::EQ | Cond::NE) = operator {
                self.doubt_text_equality(right, &value);
            }
            let result = self.binary(value.clone(), *operator, operand.clone());
            if let (Binary::Compare(_), Val::Test(test)) = (operator, &result) {
                self.doubt_unset_counter([&value, &operand], test, &right.place);
                self.doubt_equality(right, &value, test);
                if index == 0 {
                    self.doubt_equality(first, &operand, test);
                }
            }
            value = result;
        }
        Ok(value)
    }

    pub fn setting(&self, name: &[u8]) -> Result<&[u8]> {
        self.options.settings.get(name).map(Vec::as_slice).ok_or_else(|| {
            let (name, known) = (String::from_utf8_lossy(name), self.options.settings.keys());
            let error = Error::program(format_args!("there is no setting called `{name}`"));
            let error = error.help(format_args!("give it with --set {name}=VALUE, or in ~/.specs"));
            error.suggest(&name, known.filter_map(|known| str::from_utf8(known).ok()))
        })
    }

    /// An assignment whose result nothing needs.
    pub fn statement(&mut self, expr: &Expr) -> Result<()> {
        let Term::Assign(counter, operator, ref operand) = expr.term else { return Ok(()) };
        self.b.at(expr.place.clone());
        if let Some(parts) = appended(counter, operator, operand)
            && self.extend(counter, &parts)?
        {
            return Ok(());
        }
        let value = self.expression(operand)?;
        self.assign(counter, operator, value, &operand.place);
        Ok(())
    }

    /// Adds `parts` to the counter's text where it stands, so that a long text is not copied for each record.
    /// Gives `false` in a round that has yet to learn that the counter holds text.
    fn extend(&mut self, counter: u16, parts: &[&Expr]) -> Result<bool> {
        let held @ Val::Dyn(dst) = self.counter(counter) else { return Ok(false) };
        let mut more = self.expression(parts[0])?;
        for part in &parts[1..] {
            let part = self.expression(part)?;
            more = self.join(&more, &part);
        }
        let (more, done) = (self.spelt(&more), self.b.label());
        if self.is_verbatim(&more) {
            self.facts.note(Fact::Verbatim(counter));
        }
        let (text, notation) =
            (self.text(&more), Some(self.options.notation).filter(|_| !self.is_verbatim(&held)));
        self.b.emit(Op::Extend { dst, a: dst, text, notation });
        if let Some(is_nan) = self.is_nan(&more).filter(|_| notation.is_some()) {
            let nan = self.b.value(Value::Number(Number::NAN));
            self.jump_when(&is_nan, false, done);
            self.b.assign(dst, nan);
        }
        self.b.bind(done);
        Ok(true)
    }

    fn counter(&mut self, counter: u16) -> Val {
        let carried = Carried::Counter(counter);
        if self.bank_of(carried) == Bank::Dyn {
            Val::Dyn(self.carried(carried))
        } else {
            Val::num(self.carried(carried))
        }
    }

    fn assign(&mut self, counter: u16, operator: Option<Binary>, mut value: Val, place: &Place) {
        let carried = Carried::Counter(counter);
        if let Some(change) = operator.and_then(as_change)
            && self.bank_of(carried) == Bank::Num
            && let Some(column) = self.unread_column(carried)
        {
            let number = self.num(&value);
            return self.change_column(column, change, number);
        }
        if let Some(operator) = operator {
            let former = self.counter(counter);
            value = self.binary(former, operator, value);
        }
        if !value.is_numeric() {
            self.facts.note(Fact::Dynamic(counter));
        }
        let is_verbatim = self.is_verbatim(&value);
        if is_verbatim {
            self.facts.note(Fact::Verbatim(counter));
        }
        self.note_counter(&value, Fact::Shown);
        self.doubt_respelling(counter, &value, place);
        let column = self.unread_column(carried).filter(|_| operator.is_none());
        if self.bank_of(carried) == Bank::Dyn {
            let value: Dyn = self.dynamic(&value, !is_verbatim);
            match column {
                Some(column) => self.store_column(column, value),
                None => self.assign_carried(carried, value),
            }
        } else {
            let number = self.num(&value);
            match column {
                Some(column) => self.change_column(column, Change::Set, number),
                None => self.assign_carried(carried, number),
            }
        }
    }

    fn assign_carried<R: Register>(&mut self, carried: Carried, value: R) {
        let dst = self.carried(carried);
        self.b.assign(dst, value);
    }

    pub fn identifier(&mut self, id: Id) -> Val {
        if self.known.get(Switch::Assigned(id)) != Some(1) {
            self.facts.note(Fact::Uncertain(id));
            let mut assigned = self.exit();
            self.go_if(Switch::Assigned(id), true, 1, &mut assigned);
            let help = format!("`{id}: w1 .` assigns it, until the cycle ends; the letter itself is '{id}'");
            self.fail(format!("identifier `{id}` has no value"), help);
            self.land(assigned);
        }
        let (num, text) = self.id_registers(id);
        if self.facts.has(&Fact::Textual(id)) { Val::Text(text) } else { Val::num(num) }
    }

    fn unary(&mut self, operator: Unary, operand: Val) -> Val {
        match (operator, operand.literal_number()) {
            (Unary::Not, _) => Val::Test(Test::Not(Box::new(self.truth(operand)))),
            (Unary::Plus, _) => Val::Num { num: self.num(&operand), may_be_nan: operand.may_be_nan() },
            // As a literal, `-1` can pick a word at compile time.
            (Unary::Minus, Some(number)) if number.as_int().is_some() => {
                Val::Literal((-number).to_string().into())
            }
            (Unary::Minus, _) => self.binary(Val::Literal(b"0".into()), Binary::Subtract, operand),
        }
    }

    fn binary(&mut self, a: Val, operator: Binary, b: Val) -> Val {
        let arithmetic: fn(Num, Num, Num) -> Op = match operator {
            Binary::Add => |dst, a, b| Op::AddNum { dst, a, b },
            Binary::Subtract => |dst, a, b| Op::SubNum { dst, a, b },
            Binary::Multiply => |dst, a, b| Op::MulNum { dst, a, b },
            Binary::Divide => |dst, a, b| Op::DivNum { dst, a, b },
            Binary::Quotient => |dst, a, b| Op::QuotientNum { dst, a, b },
            Binary::Remainder => |dst, a, b| Op::RemainderNum { dst, a, b },
            Binary::Join => return self.join(&a, &b),
            Binary::Compare(cond) => return Val::Test(self.compare(&a, cond, &b)),
            Binary::CompareText(cond) => return Val::Test(self.compare_text(&a, cond, &b)),
            Binary::And | Binary::AndThen => return Val::Test(self.logic(a, true, b)),
            Binary::Or | Binary::OrElse => return Val::Test(self.logic(a, false, b)),
        };
        let divides = matches!(operator, Binary::Divide | Binary::Quotient | Binary::Remainder);
        let may_be_nan = a.may_be_nan()
            || b.may_be_nan()
            || divides && b.literal_number().is_none_or(|b| b.truncate() == 0);
        let (a, b) = (self.num(&a), self.num(&b));
        Val::Num { num: self.b.make(|dst| arithmetic(dst, a, b)), may_be_nan }
    }

    /// `right` is not computed if `left` has the `deciding` truth.
    fn short_circuit(&mut self, left: Val, deciding: bool, right: &Expr) -> Result<Val> {
        let (left, result, mut done) = (self.truth(left), self.b.fresh(), self.exit());
        self.b.set(result, deciding.into());
        let to = self.toward(&mut done);
        self.jump_when(&left, deciding, to);
        let right = self.condition(right)?;
        self.jump_when(&right, deciding, to);
        self.b.set(result, (!deciding).into());
        self.land(done);
        Ok(Val::Test(self.is_set(result)))
    }

    fn logic(&mut self, a: Val, is_and: bool, b: Val) -> Test {
        // Alternating operators in parentheses would otherwise nest without limit.
        let mut parts = match (self.truth(a), is_and) {
            (Test::All(parts), true) | (Test::Any(parts), false) => parts,
            (Test::Any(parts), true) => vec![self.settled(&Test::Any(parts))],
            (test, _) => vec![test],
        };
        parts.push(self.truth(b));
        if is_and { Test::All(parts) } else { Test::Any(parts) }
    }

    /// The same test, with its outcome in a register.
    pub fn settled(&mut self, test: &Test) -> Test {
        let flag = self.b.fresh();
        self.store_truth(test, flag);
        self.is_set(flag)
    }

    pub fn store_truth(&mut self, test: &Test, flag: Int) {
        let done = self.b.label();
        self.b.set(flag, 0);
        self.jump_when(test, false, done);
        self.b.set(flag, 1);
        self.b.bind(done);
    }

    fn join(&mut self, a: &Val, b: &Val) -> Val {
        let [a, b] = &[a, b].map(|side| self.spelt(side));
        let parts = [self.text(a), self.text(b)].into();
        let joined = self.b.make(|dst| Op::Concat { dst, parts });
        if self.is_verbatim(a) || self.is_verbatim(b) {
            return Val::Verbatim(joined);
        }
        let Some(is_nan @ Test::Int(flag, ..)) = self.either_is_nan(a, b) else { return Val::Text(joined) };
        let nan = self.b.text("NaN");
        Val::TextOrNan(flag, self.choose(&is_nan, [joined, nan]))
    }
}

fn as_change(operator: Binary) -> Option<Change> {
    match operator {
        Binary::Add => Some(Change::Add),
        Binary::Subtract => Some(Change::Subtract),
        Binary::Multiply => Some(Change::Multiply),
        _ => None,
    }
}

/// What `#0||=a` or `#0:=#0||a||b` adds to the counter.
fn appended(counter: u16, operator: Option<Binary>, operand: &Expr) -> Option<Vec<&Expr>> {
    match (operator, &operand.term) {
        (Some(Binary::Join), _) => Some(vec![operand]),
        (None, Term::Chain(first, rest)) if matches!(first.term, Term::Counter(same) if same == counter) => {
            rest.iter().map(|(operator, part)| (*operator == Binary::Join).then_some(part)).collect()
        }
        _ => None,
    }
}
