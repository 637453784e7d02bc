//! Resolves names and infers types. It goes on after a fault, so that all are shown together.

mod call;
pub mod early;
mod expr;
pub mod header;
pub mod typed;

use std::collections::{BTreeMap, BTreeSet};

use self::header::Header;
use self::typed::{Expr, Kind, Statement, Variable};
use super::signature::Type;
use super::syntax::{self, Argument, ExprKind, Name, StatementKind};
use super::values::fingerprint;
use crate::diagnostic::{Error, Place, Result};
use crate::value::Value;

pub struct Checked {
    pub body: Vec<Statement>,
    pub warnings: Vec<Error>,
    /// Where the last statement ends that takes records from a variable.
    pub last_use_of_sets: usize,
}

struct Checker<'a> {
    text: &'a str,
    /// Where each line starts.
    lines: Vec<usize>,
    header: &'a Header,
    names: BTreeMap<String, Variable>,
    types: Vec<Type>,
    /// For each variable, what it was computed from.
    fingerprints: Vec<String>,
    /// The variables that have a value here, whichever branches were taken.
    assigned: BTreeSet<Variable>,
    /// Stands for the conditions that lead here.
    conditions: String,
    block: Option<OpenBlock>,
    statement_end: usize,
    last_use_of_sets: usize,
    has_run_for_all: bool,
    errors: Vec<Error>,
    warnings: Vec<Error>,
    /// Files that seem to be missing. They are looked for properly only in a script without other faults.
    doubts: Vec<Error>,
}

struct OpenBlock {
    variable: Variable,
    captured: BTreeMap<Variable, Expr>,
    discard_lines: Vec<usize>,
}

pub fn check(
    text: &str,
    header: &Header,
    statements: &[syntax::Statement],
    prints_last: bool,
) -> Result<Checked> {
    let mut checker = Checker {
        text,
        lines: [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect(),
        header,
        names: BTreeMap::new(),
        types: Vec::new(),
        fingerprints: Vec::new(),
        assigned: BTreeSet::new(),
        conditions: String::new(),
        block: None,
        statement_end: 0,
        last_use_of_sets: 0,
        has_run_for_all: false,
        errors: Vec::new(),
        warnings: Vec::new(),
        doubts: Vec::new(),
    };
    let (before, last) = statements.split_at(statements.len().saturating_sub(prints_last.into()));
    let mut body = checker.statements(before);
    body.extend(last.iter().flat_map(|last| checker.printed(last)));
    let Checker { warnings, last_use_of_sets, mut errors, doubts, .. } = checker;
    if !errors.is_empty() {
        errors.extend(doubts);
        errors.sort_by_key(|error| error.place().map(|place| place.start));
    }
    Error::all(errors.into_iter().take(20)).map(|()| Checked { body, warnings, last_use_of_sets })
}

fn is_constant(name: &str) -> bool {
    name.contains(|c: char| c.is_ascii_uppercase()) && !name.contains(|c: char| c.is_ascii_lowercase())
}

impl Checker<'_> {
    /// Notes a fault, and gives a value that causes no further ones.
    fn fault(&mut self, error: Error, place: &Place) -> Expr {
        self.errors.push(error.at(place.clone()));
        Expr { kind: Kind::Constant(Value::None), ty: Type::Unknown, place: place.clone() }
    }

    fn line_of(&self, place: &Place) -> usize {
        self.lines.partition_point(|&start| start <= place.start)
    }

    fn statements(&mut self, statements: &[syntax::Statement]) -> Vec<Statement> {
        statements.iter().map(|statement| self.statement(statement)).collect()
    }

    fn statement(&mut self, statement: &syntax::Statement) -> Statement {
        let (place, line) = (&statement.place, self.line_of(&statement.place));
        if self.block.is_none() {
            self.statement_end = place.end;
        }
        let fault = match (&statement.kind, &mut self.block) {
            (StatementKind::Assign(name, value), _) => return self.assignment(name, value),
            (StatementKind::Evaluate(value), _) => return self.evaluation(value),
            (StatementKind::If { condition, then, otherwise }, _) => {
                return self.conditional(condition, then, otherwise);
            }
            (StatementKind::Continue, Some(_)) => return Statement::Continue(place.clone()),
            (StatementKind::Discard, Some(block)) => {
                block.discard_lines.push(line);
                return Statement::Discard(block.discard_lines.len() - 1, place.clone());
            }
            (StatementKind::Discard | StatementKind::Continue, None) => {
                Error::program("this means something only in the block of `preprocess` or `select`")
                    .help("indent it under a line that ends with `using |read|:`")
            }
            (StatementKind::Version(_), _) => Error::program("the version is said once, on the first line"),
            (StatementKind::Import { .. }, _) => {
                Error::program("imports come straight after the version line")
            }
        };
        Statement::Evaluate(self.fault(fault, place))
    }

    fn assignment(&mut self, name: &Name, value: &syntax::Expr) -> Statement {
        let (value, text) = (self.expr(value), &name.text);
        let known = self.names.get(text).copied();
        let fault = match known {
            _ if self.block.as_ref().is_some_and(|block| known != Some(block.variable)) => Some(
                Error::program(format_args!("a block can assign only to its own variable, not to `{text}`"))
                    .help("give it its value before the block, or write that value in its place"),
            ),
            _ if value.ty == Type::Void => {
                Some(Error::program(format_args!("there is no value to keep in `{text}`")))
            }
            _ if self.header.constants.iter().any(|(name, ..)| name == text) => {
                Some(Error::program(format_args!("`{text}` is a built-in constant")))
            }
            Some(variable)
                if is_constant(text) && self.block.is_none() && self.assigned.contains(&variable) =>
            {
                Some(
                    Error::program(format_args!(
                        "`{text}` already has a value, and a name in capitals is a constant"
                    ))
                    .help("write it in small letters to make it a variable"),
                )
            }
            Some(variable) if !value.ty.fits(&self.types[variable]) => Some(
                Error::program(format_args!(
                    "`{text}` is {}, and cannot become {}",
                    self.types[variable], value.ty
                ))
                .help("use another name"),
            ),
            _ => None,
        };
        let variable = known.unwrap_or_else(|| self.declare(text, value.ty.clone()));
        match fault {
            Some(fault) => drop(self.fault(fault, &name.place)),
            None if self.types[variable] == Type::Unknown.list() => self.types[variable] = value.ty.clone(),
            None => {}
        }
        let new = self.fingerprint(&value);
        let old = &mut self.fingerprints[variable];
        *old = if self.conditions.is_empty() { new } else { fingerprint([&self.conditions, old, &new]) };
        self.assigned.insert(variable);
        Statement::Assign(variable, value)
    }

    fn declare(&mut self, name: &str, ty: Type) -> Variable {
        self.names.insert(name.into(), self.types.len());
        self.types.push(ty);
        self.fingerprints.push(String::new());
        self.types.len() - 1
    }

    fn evaluation(&mut self, value: &syntax::Expr) -> Statement {
        // Long ago, `preprocess` changed its argument.
        if let ExprKind::Call(call) = &value.kind
            && let [Argument { value: syntax::Expr { kind: ExprKind::Variable(text), place }, .. }, ..] =
                &call.arguments[..]
            && call.name.text == "preprocess"
            && self.header.version < (1, 0)
        {
            return self.assignment(&Name { text: text.clone(), place: place.clone() }, value);
        }
        let value = self.expr(value);
        let has_effect = matches!(&value.kind, Kind::Call(call) if !call.function.is_pure);
        if !has_effect && value.ty != Type::Unknown {
            let help = match (&value.kind, value.parts().first()) {
                (Kind::Call(_) | Kind::Slice(_), Some(first)) if first.ty == value.ty => {
                    format!(
                        "nothing is changed in place: start the line with `{} =`",
                        &self.text[first.place.clone()]
                    )
                }
                _ => "assign it to a variable, or give it to `write` or `println`".into(),
            };
            self.fault(Error::program("this result is not kept").help(help), &value.place);
        }
        Statement::Evaluate(value)
    }

    fn conditional(
        &mut self,
        condition: &syntax::Expr,
        then: &[syntax::Statement],
        otherwise: &[syntax::Statement],
    ) -> Statement {
        let condition = self.expr_of(condition, &Type::Bool, "a condition");
        let inner = fingerprint([&self.conditions, &self.fingerprint(&condition)]);
        let (outer, before) = (std::mem::replace(&mut self.conditions, inner), self.assigned.clone());
        let then = self.statements(then);
        let after_then = std::mem::replace(&mut self.assigned, before);
        let otherwise = self.statements(otherwise);
        self.assigned.retain(|variable| after_then.contains(variable));
        self.conditions = outer;
        Statement::If { condition, then, otherwise }
    }

    /// The last statement, and one that prints its value.
    fn printed(&mut self, last: &syntax::Statement) -> Vec<Statement> {
        let (StatementKind::Evaluate(value) | StatementKind::Assign(_, value)) = &last.kind else {
            return vec![self.statement(last)];
        };
        self.statement_end = last.place.end;
        let value = self.expr(value);
        let (function, ofile) = match value.ty {
            Type::Void | Type::Unknown => return vec![Statement::Evaluate(value)],
            Type::String | Type::Integer | Type::Double => ("println", None),
            _ => ("write", Some(("ofile", self.variable("STDOUT", &last.place)))),
        };
        vec![Statement::Evaluate(self.implied_call(function, value, ofile))]
    }

    /// Stands for a value by what it is computed from, whatever the variables on the way are called.
    fn fingerprint(&self, expr: &Expr) -> String {
        let own = match &expr.kind {
            Kind::Variable(variable, _) => return self.fingerprints[*variable].clone(),
            Kind::Constant(value) => format!("{value:?}"),
            Kind::Binary(_, operator, _) => operator.to_string(),
            Kind::Call(call) => {
                let captured = call.block.iter().flat_map(|block| &block.captured);
                let counts = |&at: &usize| call.given[at] || !call.function.params[at].is_recent;
                let (given, args): (Vec<bool>, Vec<_>) =
                    (0..call.args.len()).filter(counts).map(|at| (call.given[at], &call.args[at])).unzip();
                let others =
                    args.into_iter().skip(1).flatten().chain(captured).map(|arg| self.fingerprint(arg));
                let own = [call.function.name.clone(), format!("{given:?}"), call.fingerprint.clone()];
                return fingerprint(
                    own.into_iter()
                        .chain(call.block.iter().map(|block| block.fingerprint.clone()))
                        .chain(others),
                );
            }
            Kind::Not(_) | Kind::Negate(_) => "-".into(),
            _ => format!("{:?}", expr.ty),
        };
        fingerprint([own].into_iter().chain(expr.parts().into_iter().map(|part| self.fingerprint(part))))
    }
}
