//! A script as it was written.

pub mod json;
pub mod lex;
pub mod parse;

use std::fmt;

use crate::diagnostic::Place;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    Version(Name),
    Import { local: bool, module: Name, version: Name },
    Assign(Name, Expr),
    Evaluate(Expr),
    If { condition: Expr, then: Vec<Statement>, otherwise: Vec<Statement> },
    Discard,
    Continue,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    Variable(String),
    List(Vec<Expr>),
    Parenthesised(Box<Expr>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Binary(Box<Expr>, Operator, Box<Expr>),
    Index(Box<Expr>, Box<Expr>),
    Slice { of: Box<Expr>, from: Option<Box<Expr>>, to: Option<Box<Expr>> },
    Call(Box<Call>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Bool(bool),
    Integer(i64),
    Double(f64),
    String(String),
    Symbol(String),
}

/// A call of a function or, with a receiver, of a method.
#[derive(Clone, Debug)]
pub struct Call {
    pub receiver: Option<Expr>,
    pub name: Name,
    pub arguments: Vec<Argument>,
    pub block: Option<Block>,
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

/// `using |variable|:` and what is indented under it.
#[derive(Clone, Debug)]
pub struct Block {
    pub variable: Name,
    pub body: Vec<Statement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    JoinPath,
    LessOrEqual,
    GreaterOrEqual,
    Equal,
    NotEqual,
    Less,
    Greater,
    Add,
    Subtract,
    Multiply,
}

impl Operator {
    /// Longer spellings come before their prefixes.
    pub const SPELLINGS: [(&str, Operator); 10] = [
        ("</>", Operator::JoinPath),
        ("<=", Operator::LessOrEqual),
        (">=", Operator::GreaterOrEqual),
        ("==", Operator::Equal),
        ("!=", Operator::NotEqual),
        ("<", Operator::Less),
        (">", Operator::Greater),
        ("+", Operator::Add),
        ("-", Operator::Subtract),
        ("*", Operator::Multiply),
    ];

    pub fn compares(self) -> bool {
        !matches!(self, Operator::JoinPath | Operator::Add | Operator::Subtract | Operator::Multiply)
    }
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Operator::SPELLINGS[*self as usize].0)
    }
}
