//! A script once it has been checked: every name is resolved, and every value has a type.

use std::sync::Arc;

use crate::diagnostic::Place;
use crate::lang::ngless::library::function::Function;
use crate::lang::ngless::signature::Type;
use crate::lang::ngless::syntax::Operator;
use crate::value::Value;

/// Variables are numbered through the whole script.
pub type Variable = usize;

#[derive(Clone)]
pub enum Statement {
    Assign(Variable, Expr),
    Evaluate(Expr),
    If {
        condition: Expr,
        then: Vec<Statement>,
        otherwise: Vec<Statement>,
    },
    /// With its number among those of its block.
    Discard(usize, Place),
    Continue(Place),
    /// Looks early for faults in a later call, in which the arguments that are not known yet are left out.
    Check(Call),
}

#[derive(Clone)]
pub struct Expr {
    pub kind: Kind,
    pub ty: Type,
    pub place: Place,
}

#[derive(Clone)]
pub enum Kind {
    Constant(Value),
    /// With its name, if only some branches have given it a value.
    Variable(Variable, Option<String>),
    List(Vec<Expr>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Length(Box<Expr>),
    ToDouble(Box<Expr>),
    /// Both sides have one type.
    Binary(Box<Expr>, Operator, Box<Expr>),
    Index(Box<Expr>, Box<Expr>),
    Slice(Box<[Expr; 3]>),
    Call(Call),
}

#[derive(Clone)]
pub struct Call {
    pub function: Arc<Function>,
    /// One for each parameter, with defaults filled in.
    pub args: Vec<Option<Expr>>,
    pub given: Vec<bool>,
    pub block: Option<Arc<Block>>,
    pub place: Place,
    pub line: usize,
    /// Stands for everything that the first argument was computed from.
    pub fingerprint: String,
}

pub struct Block {
    pub variable: Variable,
    pub ty: Type,
    pub body: Vec<Statement>,
    /// The script's variables that it uses.
    pub captured: Vec<Expr>,
    pub discard_lines: Vec<usize>,
    /// Stands for its text.
    pub fingerprint: String,
}

impl Block {
    pub fn outer_variables(&self) -> impl Iterator<Item = (Variable, &Type)> {
        self.captured.iter().filter_map(|expr| Some((expr.as_variable()?, &expr.ty)))
    }
}

impl Expr {
    pub fn as_variable(&self) -> Option<Variable> {
        if let Kind::Variable(variable, _) = self.kind { Some(variable) } else { None }
    }

    /// The expressions directly within it. A block's are not among them.
    pub fn parts(&self) -> Vec<&Expr> {
        match &self.kind {
            Kind::Constant(_) | Kind::Variable(..) => Vec::new(),
            Kind::List(items) => items.iter().collect(),
            Kind::Not(inner) | Kind::Negate(inner) | Kind::Length(inner) | Kind::ToDouble(inner) => {
                vec![inner]
            }
            Kind::Binary(a, _, b) | Kind::Index(a, b) => vec![a, b],
            Kind::Slice(parts) => parts.iter().collect(),
            Kind::Call(call) => call.args.iter().flatten().collect(),
        }
    }

    /// It and all the expressions within it, the inner ones first.
    pub fn all(&self) -> Vec<&Expr> {
        self.parts().into_iter().flat_map(Expr::all).chain([self]).collect()
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.all()
            .into_iter()
            .filter_map(|expr| if let Kind::Call(call) = &expr.kind { Some(call) } else { None })
    }
}

impl Statement {
    /// What it evaluates in any case.
    pub fn expr(&self) -> Option<&Expr> {
        match self {
            Statement::Assign(_, expr)
            | Statement::Evaluate(expr)
            | Statement::If { condition: expr, .. } => Some(expr),
            _ => None,
        }
    }

    /// It, and then all the statements in its branches.
    pub fn all(&self) -> Vec<&Statement> {
        match self {
            Statement::If { then, otherwise, .. } => {
                [self].into_iter().chain(then.iter().chain(otherwise).flat_map(Statement::all)).collect()
            }
            _ => vec![self],
        }
    }
}
