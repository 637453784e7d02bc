//! Reads an arithmetic expression in Python's syntax.

use num_bigint::BigInt;

use crate::diagnostic::{Error, MAX_NESTING, Result};
use crate::dialect::python::{self, MAX_BITS, Operator};
use crate::ir::Cond;
use crate::value::Value;

/// Operators of one strength are kept in a list, so that only true nesting makes the tree deep.
pub enum Term<'t> {
    Constant(Value),
    Name(&'t str),
    Call(&'t str, Vec<Term<'t>>),
    List(Vec<Term<'t>>),
    Tuple(Vec<Term<'t>>),
    /// `+`, `-`, `~` or `not`, and its operand.
    Prefix(&'t str, Box<Term<'t>>),
    Chain(Box<Term<'t>>, Vec<(Infix, Term<'t>)>),
    /// `a if condition else b`, in that order.
    Choice(Box<[Term<'t>; 3]>),
}

#[derive(Clone, Copy)]
pub enum Infix {
    Or,
    And,
    Compare(Cond),
    In(bool),
    Arithmetic(Operator),
}

const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 11;

/// The operator that `token` is, and how tightly it binds.
fn infix(token: &str) -> Option<(Infix, u8)> {
    let arithmetic = |operator, strength| (Infix::Arithmetic(operator), strength);
    let compare = |cond| (Infix::Compare(cond), COMPARISON);
    Some(match token {
        "or" => (Infix::Or, 1),
        "and" => (Infix::And, 2),
        "in" | "not" => (Infix::In(token == "in"), COMPARISON),
        "<" => compare(Cond::LT),
        "<=" => compare(Cond::LE),
        ">" => compare(Cond::GT),
        ">=" => compare(Cond::GE),
        "==" => compare(Cond::EQ),
        "!=" => compare(!Cond::EQ),
        "|" => arithmetic(Operator::Or, 5),
        "^" => arithmetic(Operator::Xor, 6),
        "&" => arithmetic(Operator::And, 7),
        "<<" => arithmetic(Operator::ShiftLeft, 8),
        ">>" => arithmetic(Operator::ShiftRight, 8),
        "+" => arithmetic(Operator::Add, 9),
        "-" => arithmetic(Operator::Subtract, 9),
        "*" => arithmetic(Operator::Multiply, 10),
        "/" => arithmetic(Operator::Divide, 10),
        "//" => arithmetic(Operator::FloorDivide, 10),
        "%" => arithmetic(Operator::Modulo, 10),
        "**" => arithmetic(Operator::Power, SIGN + 1),
        _ => return None,
    })
}

pub fn parse(text: &str) -> Result<Term<'_>> {
    let mut parser = Parser { token: "", rest: text, depth: 0 };
    parser.advance();
    if parser.token.is_empty() {
        return Err(Error::run("there is nothing to evaluate"));
    }
    parser.tuple_or_term("")
}

struct Parser<'t> {
    /// The next token, which is empty at the end.
    token: &'t str,
    rest: &'t str,
    depth: usize,
}

impl<'t> Parser<'t> {
    fn term(&mut self) -> Result<Term<'t>> {
        let first = self.operation(1)?;
        if !self.eat("if") {
            return Ok(first);
        }
        let condition = self.operation(1)?;
        self.expect("else")?;
        Ok(Term::Choice(Box::new([first, condition, self.nested(Self::term)?])))
    }

    /// Reads operators that are at least as strong as `weakest`.
    fn operation(&mut self, weakest: u8) -> Result<Term<'t>> {
        let mut left = match self.token {
            "not" if weakest <= NOT => {
                Term::Prefix(self.advance(), self.nested(|it| it.operation(NOT))?.into())
            }
            "+" | "-" | "~" => Term::Prefix(self.advance(), self.nested(|it| it.operation(SIGN))?.into()),
            _ => self.atom()?,
        };
        while let Some((_, strength)) = infix(self.token).filter(|&(_, strength)| strength >= weakest) {
            let mut links = Vec::new();
            while let Some((operator, _)) = infix(self.token).filter(|found| found.1 == strength) {
                if self.advance() == "not" {
                    self.expect("in")?;
                }
                // A power takes the powers after it as its exponent.
                links.push((operator, self.nested(|it| it.operation((strength + 1).min(SIGN)))?));
            }
            left = Term::Chain(left.into(), links);
        }
        Ok(left)
    }

    fn atom(&mut self) -> Result<Term<'t>> {
        match self.token.as_bytes() {
            b"(" => self.after_bracket(|it| it.tuple_or_term(")")),
            b"[" => self.after_bracket(|it| Ok(Term::List(it.terms("]")?.0))),
            b"True" | b"False" => Ok(Term::Constant(Value::Bool(self.advance() == "True"))),
            [b'0'..=b'9', ..] | [b'.', _, ..] => number(self.advance()).map(Term::Constant),
            _ if self.token.starts_with(is_in_name) && infix(self.token).is_none() => match self.advance() {
                name if self.token == "(" => self.after_bracket(|it| Ok(Term::Call(name, it.terms(")")?.0))),
                name => Ok(Term::Name(name)),
            },
            _ => Err(self.unexpected("a number")),
        }
    }

    fn tuple_or_term(&mut self, close: &str) -> Result<Term<'t>> {
        let (mut terms, has_comma) = self.terms(close)?;
        Ok(terms.pop_if(|_| !has_comma).unwrap_or(Term::Tuple(terms)))
    }

    /// The terms up to `close`, and whether there was a comma.
    fn terms(&mut self, close: &str) -> Result<(Vec<Term<'t>>, bool)> {
        let (mut terms, mut has_comma) = (Vec::new(), false);
        while self.token != close {
            terms.push(self.term()?);
            if !self.eat(",") {
                break;
            }
            has_comma = true;
        }
        self.expect(close).map(|()| (terms, has_comma))
    }

    fn after_bracket(&mut self, read: impl FnOnce(&mut Self) -> Result<Term<'t>>) -> Result<Term<'t>> {
        self.advance();
        self.nested(read)
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Result<Term<'t>>) -> Result<Term<'t>> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(Error::run(format_args!(
                "the expression nests deeper than the limit of {MAX_NESTING}"
            )));
        }
        read(self).inspect(|_| self.depth -= 1)
    }

    fn eat(&mut self, token: &str) -> bool {
        (self.token == token).then(|| self.advance()).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        let wanted = || if token.is_empty() { "an operator".into() } else { format!("`{token}`") };
        if self.eat(token) { Ok(()) } else { Err(self.unexpected(&wanted())) }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let error = match self.token {
            "" => Error::run(format_args!("the expression ends where {wanted} should follow")),
            token => Error::run(format_args!("the expression has `{token:.40}` where {wanted} should be")),
        };
        error.help("`ev` does arithmetic only; `run` runs any Python")
    }

    /// Gives the current token, and finds the next.
    fn advance(&mut self) -> &'t str {
        let mut rest = self.rest.trim_start();
        while let Some(comment) = rest.strip_prefix('#') {
            rest = comment.split_once('\n').unwrap_or_default().1.trim_start();
        }
        let length = match rest.as_bytes() {
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => number_length(rest.as_bytes()),
            _ if rest.starts_with(is_in_name) => rest.find(|it| !is_in_name(it)).unwrap_or(rest.len()),
            _ if rest.get(..2).and_then(infix).is_some() => 2,
            _ => rest.chars().next().map_or(0, char::len_utf8),
        };
        self.rest = &rest[length..];
        std::mem::replace(&mut self.token, &rest[..length])
    }
}

fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn number_length(text: &[u8]) -> usize {
    let is_hex = matches!(text, [b'0', b'x' | b'X', ..]);
    let continues = |&at: &usize| match text[at] {
        b'+' | b'-' => !is_hex && matches!(text[at - 1], b'e' | b'E'),
        byte => byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.'),
    };
    1 + (1..text.len()).take_while(continues).count()
}

fn number(token: &str) -> Result<Value> {
    let invalid = || Error::run(format_args!("`{token:.40}` is not a number"));
    let radix: u32 = match token.as_bytes() {
        [b'0', b'x' | b'X', ..] => 16,
        [b'0', b'o' | b'O', ..] => 8,
        [b'0', b'b' | b'B', ..] => 2,
        _ if token.contains(['.', 'e', 'E']) => {
            return python::parse_float(token.as_bytes()).map(python::float);
        }
        [b'0', rest @ ..] if rest.iter().any(|digit| matches!(digit, b'1'..=b'9')) => {
            return Err(invalid().help("an integer cannot start with 0"));
        }
        digits => return python::parse_integer(digits),
    };
    let digits = token[2..].replace('_', "");
    if digits.len() as u64 > MAX_BITS {
        return Err(python::too_many_digits());
    }
    let is_sound = !token.ends_with('_') && !token.contains("__");
    python::integer(BigInt::parse_bytes(digits.as_bytes(), radix).filter(|_| is_sound).ok_or_else(invalid)?)
}
