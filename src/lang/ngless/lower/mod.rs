//! The checked script to IR. The top level and the blocks go through the same code.
//!
//! A Boolean or an integer is an `Int`, a double a `Num`, and a string, a symbol or a mapped read a `Text`. A read is
//! its bases, its qualities and their offset. All else is a `Dyn`.

use std::collections::HashMap;
use std::sync::Arc;

use super::check::typed::{self, Call, Expr, Kind, Statement, Variable};
use super::library::function::Body;
use super::natives::{scalars, trim};
use super::runtime::functions::call::{self, Callee};
use super::runtime::plan::Block;
use super::runtime::session::Shared;
use super::runtime::session::args::Site;
use super::signature::{Param, Rule, Type};
use super::syntax::Operator;
use super::values;
use crate::diagnostic::{Result, Script};
use crate::ir::{Bank, Builder, Cond, Dyn, Int, Label, Native, Num, Op, Program, Reg, Slot, Text};
use crate::value::{Notation, Number, Value};

/// Only values that are already numbers are converted, so any notation would do.
const NOTATION: Notation = Notation { strict: true, comma: false };

/// The registers of one value.
type Regs = smallvec::SmallVec<[Reg; 3]>;

struct Lowerer<'a> {
    b: &'a mut Builder,
    variables: HashMap<Variable, Regs>,
    /// For each variable of the top level, whether it has been given a value.
    is_set: HashMap<Variable, Int>,
    /// Where `continue`, or running out of tasks, goes.
    end: Label,
    scope: Scope<'a>,
}

#[derive(Clone, Copy)]
enum Scope<'a> {
    Script { session: Slot<Shared>, last_use_of_sets: usize },
    Block { discards: &'a [Label], mate: Reg },
}

/// Statements of the top level, as a program that is given a session.
pub struct TopLevel {
    pub program: Program,
    pub session: Slot<Shared>,
}

pub fn script(script: &Script, body: &[Statement], last_use_of_sets: usize) -> Result<TopLevel> {
    let mut b = Builder::default();
    let session = b.given_state();
    Lowerer::run(&mut b, Scope::Script { session, last_use_of_sets }, HashMap::new(), body);
    Ok(TopLevel { program: b.finish(script)?, session })
}

fn block(block: &typed::Block) -> Block {
    let mut code = Builder::default();
    let banks: &[Bank] =
        if block.ty == Type::Read { &[Bank::Text, Bank::Text, Bank::Int] } else { &[Bank::Text] };
    let mut variable: Vec<Reg> = banks.iter().map(|&bank| code.fresh_in(bank)).collect();
    let mut variables: HashMap<_, Regs> = HashMap::from([(block.variable, variable[..].into())]);
    let capture = |(outer, ty)| variables.entry(outer).or_insert([code.fresh_in(bank(ty))][..].into())[0];
    let captured = block.outer_variables().map(capture).collect();
    let discards: Vec<Label> = block.discard_lines.iter().map(|_| code.label()).collect();
    let mate = code.fresh_in(Bank::Int);
    variable.extend((block.ty == Type::Read).then_some(mate));
    Lowerer::run(&mut code, Scope::Block { discards: &discards, mate }, variables, &block.body);
    Block { code, variable, captured, discards, discard_lines: block.discard_lines.clone() }
}

fn bank(ty: &Type) -> Bank {
    match ty {
        Type::Bool | Type::Integer => Bank::Int,
        Type::Double => Bank::Num,
        Type::String | Type::Symbol | Type::Sequences | Type::Read | Type::MappedRead => Bank::Text,
        _ => Bank::Dyn,
    }
}

impl Lowerer<'_> {
    fn run(b: &mut Builder, scope: Scope, variables: HashMap<Variable, Regs>, body: &[Statement]) {
        let end = b.label();
        Lowerer { b, variables, is_set: HashMap::new(), end, scope }.statements(body);
        b.bind(end);
    }

    fn statements(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &Statement) {
        match (statement, self.scope) {
            (Statement::Assign(variable, value), scope) => {
                let target = self.registers_of(*variable, &value.ty);
                self.b.at(value.place.clone());
                let computed = self.value_in(value, Some(&target));
                target
                    .iter()
                    .zip(computed)
                    .filter(|(to, from)| *to != from)
                    .for_each(|(&to, from)| self.b.assign(to, from));
                if let Scope::Script { .. } = scope {
                    let is_set = self.is_set(*variable);
                    self.b.set(is_set, 1);
                }
            }
            (Statement::Evaluate(value), _) => drop(self.value(value)),
            (Statement::If { condition, then, otherwise }, scope) => {
                if let (Scope::Block { discards, .. }, [Statement::Discard(number, _)], []) =
                    (scope, &then[..], &otherwise[..])
                {
                    return self.branch(condition, true, discards[*number]);
                }
                let (other, end) = (self.b.label(), self.b.label());
                self.branch(condition, false, other);
                self.statements(then);
                self.b.jump(end);
                self.b.bind(other);
                self.statements(otherwise);
                self.b.bind(end);
            }
            (Statement::Discard(number, place), Scope::Block { discards, .. }) => {
                self.b.at(place.clone());
                self.b.jump(discards[*number]);
            }
            (Statement::Discard(_, place) | Statement::Continue(place), _) => {
                self.b.at(place.clone());
                self.b.jump(self.end);
            }
            (Statement::Check(call), _) => self.through_session(&call::CHECK, call, &[]),
        }
    }

    fn registers_of(&mut self, variable: Variable, ty: &Type) -> Regs {
        self.variables.entry(variable).or_insert_with(|| [self.b.fresh_in(bank(ty))][..].into()).clone()
    }

    fn is_set(&mut self, variable: Variable) -> Int {
        *self.is_set.entry(variable).or_insert_with(|| self.b.fresh())
    }

    /// Goes to `to` if the condition is `when`.
    fn branch(&mut self, condition: &Expr, when: bool, to: Label) {
        let outer = self.b.at(condition.place.clone());
        match &condition.kind {
            Kind::Not(inner) => self.branch(inner, !when, to),
            Kind::Binary(left, operator, right) => {
                let (a, b) = (self.one(left), self.one(right).index);
                let cond = if when { comparison(*operator) } else { !comparison(*operator) };
                self.b.emit(match a.bank {
                    Bank::Int => Op::JumpInt { a: Int(a.index), cond, b: Int(b), to },
                    Bank::Num => Op::JumpNum { a: Num(a.index), cond, b: Num(b), to },
                    _ => Op::JumpText { a: Text(a.index), cond, b: Text(b), to },
                });
            }
            _ => {
                let truth = self.integer(condition);
                self.b.jump_if(truth, if when { Cond::NE } else { Cond::EQ }, 0, to);
            }
        }
        self.b.at(outer);
    }

    fn value(&mut self, expr: &Expr) -> Regs {
        self.value_in(expr, None)
    }

    fn one(&mut self, expr: &Expr) -> Reg {
        self.value(expr)[0]
    }

    fn integer(&mut self, expr: &Expr) -> Int {
        Int(self.one(expr).index)
    }

    /// A read may be computed straight into `target`, which saves two moves a record.
    fn value_in(&mut self, expr: &Expr, target: Option<&Regs>) -> Regs {
        let outer = self.b.at(expr.place.clone());
        let registers = match &expr.kind {
            Kind::Variable(variable, perhaps_unset) => {
                perhaps_unset.iter().for_each(|name| self.ensure_set(*variable, name));
                self.registers_of(*variable, &expr.ty)
            }
            Kind::Call(call) => match call.function.body {
                Body::Inline(native) => self.inline_call(native, call, target),
                _ => [self.scalar(expr)][..].into(),
            },
            Kind::Index(read, index) if expr.ty == Type::Read => {
                let (read, index) = (self.value(read), self.integer(index));
                let [zero, one, end] = [0, 1, i64::MAX].map(|bound| self.b.int(bound));
                let rest = self.slice_read(&read, index, end, None);
                self.slice_read(&rest, zero, one, target)
            }
            Kind::Slice(parts) if expr.ty == Type::Read => {
                let (read, from, to) =
                    (self.value(&parts[0]), self.integer(&parts[1]), self.integer(&parts[2]));
                self.slice_read(&read, from, to, target)
            }
            _ => [self.scalar(expr)][..].into(),
        };
        self.b.at(outer);
        registers
    }

    fn ensure_set(&mut self, variable: Variable, name: &str) {
        if let Scope::Script { .. } = self.scope {
            let message =
                self.b.text(format!("`{name}` has no value, as no branch that gives it one was taken"));
            let args = [self.is_set(variable).into(), message.into()];
            self.b.call_into(&scalars::ENSURE, &args, &[]);
        }
    }

    fn slice_read(&mut self, read: &Regs, from: Int, to: Int, target: Option<&Regs>) -> Regs {
        let mut part = read.clone();
        for side in 0..2 {
            part[side] = target.map_or_else(|| self.b.fresh_in(Bank::Text), |target| target[side]);
            self.b.emit(Op::Slice { dst: Text(part[side].index), text: Text(read[side].index), from, to });
        }
        part
    }

    /// A value that takes one register.
    fn scalar(&mut self, expr: &Expr) -> Reg {
        match &expr.kind {
            Kind::Constant(value) => values::constant(self.b, value, bank(&expr.ty)),
            Kind::List(items) => {
                let items: Vec<Dyn> = items.iter().map(|item| self.dynamic(item)).collect();
                self.list(&items).into()
            }
            Kind::Not(_) | Kind::Binary(..) if expr.ty == Type::Bool => {
                let (truth, end) = (self.b.fresh::<Int>(), self.b.label());
                self.b.set(truth, 1);
                self.branch(expr, true, end);
                self.b.set(truth, 0);
                self.b.bind(end);
                truth.into()
            }
            Kind::Negate(inner) => {
                let minus_one = if expr.ty == Type::Double { Number::float(-1.0) } else { Number::int(-1) };
                let (a, b) =
                    (self.one(inner), values::constant(self.b, &Value::Number(minus_one), bank(&expr.ty)));
                self.arithmetic(a, Operator::Multiply, b)
            }
            Kind::Binary(left, operator, right) => {
                let (a, b) = (self.one(left), self.one(right));
                self.arithmetic(a, *operator, b)
            }
            Kind::Length(read) if read.ty == Type::Read => {
                let text = Text(self.one(read).index);
                self.b.make::<Int>(|dst| Op::Length { dst, text }).into()
            }
            Kind::Length(_) => self.apply(&scalars::LIST_LENGTH, expr),
            Kind::ToDouble(_) => self.apply(&scalars::TO_DOUBLE, expr),
            Kind::Slice(_) => self.apply(&scalars::LIST_SLICE, expr),
            Kind::Call(call) => self.step_call(call, &expr.ty),
            _ => self.item(expr),
        }
    }

    /// Calls `native` on the parts of `expr`.
    fn apply(&mut self, native: &'static Native, expr: &Expr) -> Reg {
        let args: Vec<Reg> = expr.parts().into_iter().map(|part| self.one(part)).collect();
        let result = self.b.fresh_in(native.result_banks()[0]);
        self.b.call_into(native, &args, &[result]);
        result
    }

    fn item(&mut self, index: &Expr) -> Reg {
        let item = self.apply(&scalars::LIST_ITEM, index);
        if let (Type::ReadSet, Scope::Script { session, .. }) = (&index.ty, self.scope) {
            self.b.call_into(&call::OPEN, &[session.into(), item], &[]);
        }
        self.typed(Dyn(item.index), &index.ty)
    }

    fn arithmetic(&mut self, left: Reg, operator: Operator, right: Reg) -> Reg {
        let (result, a, b) = (self.b.fresh_in(left.bank), left.index, right.index);
        let (ints, nums) = ([result.index, a, b].map(Int), [result.index, a, b].map(Num));
        let op = match (left.bank, operator, ints, nums) {
            (Bank::Int, Operator::Add, [dst, a, b], _) => Op::AddInt { dst, a, b },
            (Bank::Int, Operator::Subtract, [dst, a, b], _) => Op::SubInt { dst, a, b },
            (Bank::Int, _, [dst, a, b], _) => Op::MulInt { dst, a, b },
            (Bank::Num, Operator::Add, _, [dst, a, b]) => Op::AddNum { dst, a, b },
            (Bank::Num, Operator::Subtract, _, [dst, a, b]) => Op::SubNum { dst, a, b },
            (Bank::Num, _, _, [dst, a, b]) => Op::MulNum { dst, a, b },
            (_, Operator::Add, ..) => {
                Op::Concat { dst: Text(result.index), parts: [Text(a), Text(b)].into() }
            }
            _ => return self.b.call::<Text>(&scalars::JOIN_PATH, &[left, right]).into(),
        };
        self.b.emit(op);
        result
    }

    fn list(&mut self, items: &[Dyn]) -> Dyn {
        let empty = self.b.value(Value::list([]));
        let list = self.b.make(|dst| Op::MoveDyn { dst, a: empty });
        items.iter().for_each(|&item| self.b.emit(Op::Push { dst: list, list, item }));
        list
    }

    fn dynamic(&mut self, expr: &Expr) -> Dyn {
        if let Kind::Constant(value) = &expr.kind {
            return self.b.value(value.clone());
        }
        let Reg { bank, index } = self.one(expr);
        let a = match bank {
            Bank::Int => self.b.make(|dst| Op::IntToNum { dst, a: Int(index) }),
            Bank::Num => Num(index),
            Bank::Text => return self.b.make(|dst| Op::TextToDyn { dst, text: Text(index) }),
            _ => return Dyn(index),
        };
        self.b.make(|dst| Op::NumToDyn { dst, a })
    }

    fn typed(&mut self, a: Dyn, ty: &Type) -> Reg {
        let mut number = || self.b.make::<Num>(|dst| Op::DynToNum { dst, a, notation: NOTATION });
        match bank(ty) {
            Bank::Num => number().into(),
            Bank::Int => {
                let a = number();
                self.b.make::<Int>(|dst| Op::NumToInt { dst, a }).into()
            }
            Bank::Text => self.b.make::<Text>(|dst| Op::DynToText { dst, a }).into(),
            _ => a.into(),
        }
    }

    fn inline_call(&mut self, native: &'static Native, call: &Call, target: Option<&Regs>) -> Regs {
        let has_scratch = native.param_banks().next() == Some(Bank::Slot);
        let mut args: Vec<Reg> =
            has_scratch.then(|| self.b.state(trim::Scratch::default).into()).into_iter().collect();
        for (param, arg) in call.function.params.iter().zip(&call.args) {
            if !param.is_required && matches!(param.default, Value::None) {
                args.push(self.b.int(arg.is_some().into()).into());
            }
            match arg {
                Some(arg) => args.extend(self.inline_argument(param, arg)),
                None => args.push(self.b.fresh_in(bank(&param.types[0]))),
            }
        }
        if let (true, Scope::Block { mate, .. }) = (call.function.takes_mate, self.scope) {
            args.push(mate);
        }
        let is_read = call.function.result == Type::Read;
        let mut results: Regs = match target.filter(|_| is_read) {
            Some(target) => target[..2].into(),
            None => native.result_banks().into_iter().map(|bank| self.b.fresh_in(bank)).collect(),
        };
        self.b.call_into(native, &args, &results);
        results.extend(is_read.then(|| args[usize::from(has_scratch) + 2]));
        results
    }

    /// A symbol becomes its number among the allowed ones. For a constant, the passes do that and any check at once.
    fn inline_argument(&mut self, param: &Param, arg: &Expr) -> Regs {
        let value = self.value(arg);
        let (check, limit): (&'static Native, Reg) = match &param.rule {
            Rule::OneOf(words) => (&scalars::CHOICE, self.b.text(words).into()),
            &Rule::AtLeast(least) => (&scalars::AT_LEAST, self.b.int(least).into()),
            _ => return value,
        };
        let args = [value[0], limit, self.b.text(&param.name).into()];
        [self.b.call::<Int>(check, &args).into()][..].into()
    }

    fn step_call(&mut self, call: &Call, ty: &Type) -> Reg {
        let result = self.b.fresh::<Dyn>();
        self.through_session(&call::CALL, call, &[result.into()]);
        if call.function.claims_task {
            let has_none = self.b.call(&scalars::IS_NONE, &[result.into()]);
            self.b.jump_if(has_none, Cond::EQ, 1, self.end);
        }
        self.typed(result, ty)
    }

    fn through_session(&mut self, native: &'static Native, call: &Call, results: &[Reg]) {
        let (Scope::Script { session, last_use_of_sets }, Body::Step(routine)) =
            (self.scope, &call.function.body)
        else {
            unreachable!("the checker lets a block call only natives")
        };
        self.b.at(call.place.clone());
        let mut values = Vec::new();
        for arg in &call.args {
            values.push(if let Some(arg) = arg { self.dynamic(arg) } else { self.b.fresh() });
        }
        if let Some(block) = &call.block {
            values.extend(block.captured.iter().map(|variable| self.dynamic(variable)));
        }
        let function = &call.function;
        let site = Site {
            name: function.name.clone(),
            params: function.params.clone(),
            result: function.result.clone(),
            block: call.block.as_deref().map(block).map(Arc::new),
            place: call.place.clone(),
            line: call.line,
            given: call.given.clone(),
            fingerprint: call.fingerprint.clone(),
            sets_are_used_later: call.place.start < last_use_of_sets,
        };
        let callee = Callee {
            site,
            routine: routine.clone(),
            check: function.check,
            maps_lists: function.maps_lists,
            can_rehearse: function.can_rehearse(),
        };
        let (name, callee) = (self.b.text(&function.name), self.b.value(Value::object(callee)));
        let args = [session.into(), name.into(), callee.into(), self.list(&values).into()];
        self.b.call_into(native, &args, results);
    }
}

fn comparison(operator: Operator) -> Cond {
    match operator {
        Operator::Less => Cond::LT,
        Operator::LessOrEqual => Cond::LE,
        Operator::Greater => Cond::GT,
        Operator::GreaterOrEqual => Cond::GE,
        Operator::NotEqual => !Cond::EQ,
        _ => Cond::EQ,
    }
}
