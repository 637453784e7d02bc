//! Moves the checks of files, folders and tools to the earliest point at which their names are known.
//!
//! What follows from literals and `ARGV` alone is checked by a *preflight*, a slice of the script that runs before
//! the rest. Any other name is checked right after the last assignment that it depends on.

use std::collections::{HashMap, HashSet};

use super::typed::{Call, Expr, Kind, Statement, Variable};
use crate::lang::ngless::library::function::Body;
use crate::lang::ngless::runtime::functions::call::Routine;
use crate::lang::ngless::signature::{Rule, Type};
use crate::lang::ngless::syntax::Operator;
use crate::value::Value;

#[derive(Default)]
struct Arranger {
    preflight: Vec<Statement>,
    /// The variables whose present values the preflight has.
    known: HashSet<Variable>,
    /// For each variable, how many statements have run once it has its present value.
    ready: HashMap<Variable, usize>,
    /// An outside command has run, and may have made any file.
    has_run_command: bool,
}

/// The preflight, and the script with its early checks.
pub fn arrange(body: Vec<Statement>) -> (Vec<Statement>, Vec<Statement>) {
    let mut arranger = Arranger::default();
    let mut checks_before = vec![Vec::new(); body.len()];
    for (index, statement) in body.iter().enumerate() {
        for (nested, inner) in statement.all().into_iter().enumerate() {
            for call in inner
                .expr()
                .into_iter()
                .flat_map(Expr::calls)
                .filter(|call| !matches!(call.function.body, Body::Inline(_)))
            {
                // In a branch, even computing a name may be wrong, as with an argument that was not given.
                let is_known =
                    |expr: &Expr| if nested > 0 { is_literal(expr) } else { arranger.is_known(expr) };
                arranger.preflight.push(arranger.check(call, &is_known));
                if let Some(position) = arranger.position(call).filter(|_| nested == 0) {
                    checks_before[position].push(arranger.check(call, &is_cheap));
                }
                arranger.has_run_command |= matches!(call.function.body, Body::Step(Routine::External(_)));
            }
        }
        arranger.pass(statement, index);
    }
    let checked = checks_before
        .into_iter()
        .zip(body)
        .flat_map(|(checks, statement)| checks.into_iter().chain([statement]));
    (arranger.preflight, checked.collect())
}

fn is_literal(expr: &Expr) -> bool {
    expr.all().iter().all(|part| matches!(part.kind, Kind::Constant(_) | Kind::List(_)))
}

/// Whether it can be computed early and again, and nothing can tell.
fn is_cheap(expr: &Expr) -> bool {
    let is_harmless = |part: &&Expr| match &part.kind {
        Kind::Call(call) => {
            call.function.is_pure
                && (call.function.is_method || matches!(call.function.body, Body::Inline(_)))
        }
        Kind::Variable(_, perhaps_unset) => perhaps_unset.is_none(),
        _ => true,
    };
    !expr.ty.is_lazy() && expr.all().iter().all(is_harmless)
}

fn variables(expr: &Expr) -> impl Iterator<Item = Variable> {
    expr.all().into_iter().filter_map(Expr::as_variable)
}

impl Arranger {
    fn is_known(&self, expr: &Expr) -> bool {
        is_cheap(expr) && variables(expr).all(|variable| self.known.contains(&variable))
    }

    /// How many statements must run before more is known of `call` than the preflight knows, if that ever is.
    fn position(&self, call: &Call) -> Option<usize> {
        let later = call.args.iter().flatten().filter(|arg| is_cheap(arg) && !self.is_known(arg));
        let has_rules =
            call.function.check.is_some() || call.function.params.iter().any(|param| param.rule != Rule::Any);
        let all = call.args.iter().flatten().filter(|arg| is_cheap(arg)).flat_map(variables);
        all.filter_map(|variable| self.ready.get(&variable).copied())
            .max()
            .filter(|_| has_rules && later.count() > 0)
    }

    fn check(&self, call: &Call, is_known: &dyn Fn(&Expr) -> bool) -> Statement {
        let known_part = |(arg, rule): (&Option<Expr>, &Rule)| match (arg.as_ref()?, rule) {
            (_, Rule::InputFile | Rule::SearchedFile | Rule::InputFolder) if self.has_run_command => None,
            (arg, _) if is_known(arg) => Some(arg.clone()),
            (arg, Rule::OutputFile) => known_folder(arg, is_known),
            _ => None,
        };
        let args = call
            .args
            .iter()
            .zip(call.function.params.iter().map(|param| &param.rule))
            .map(known_part)
            .collect();
        Statement::Check(Call { args, block: None, ..call.clone() })
    }

    fn pass(&mut self, statement: &Statement, index: usize) {
        let known = matches!(statement, Statement::Assign(_, value) if self.is_known(value));
        self.preflight.extend(known.then(|| statement.clone()));
        for inner in statement.all() {
            if let &Statement::Assign(variable, _) = inner {
                self.ready.insert(variable, index + 1);
                if known {
                    self.known.insert(variable)
                } else {
                    self.known.remove(&variable)
                };
            }
        }
    }
}

/// The folder, with a `/` at its end, that a name surely lies in although its end is not known.
fn known_folder(name: &Expr, is_known: &dyn Fn(&Expr) -> bool) -> Option<Expr> {
    let text = |text: &[u8]| Expr {
        kind: Kind::Constant(Value::text(text)),
        ty: Type::String,
        place: name.place.clone(),
    };
    match &name.kind {
        Kind::Constant(Value::Text(start)) => {
            start.iter().rposition(|&byte| byte == b'/').map(|slash| text(&start[..=slash]))
        }
        Kind::Binary(left, operator, right) if is_known(left) => {
            let rest = known_folder(right, is_known)
                .or_else(|| (*operator == Operator::JoinPath).then(|| text(b"")));
            let joined = rest.map(|rest| Expr {
                kind: Kind::Binary(left.clone(), *operator, Box::new(rest)),
                ..name.clone()
            });
            joined.or_else(|| known_folder(left, is_known))
        }
        Kind::Binary(left, ..) => known_folder(left, is_known),
        _ => None,
    }
}
