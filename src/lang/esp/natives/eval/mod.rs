//! `ev`: arithmetic whose text is only known when the script runs.

mod floats;
mod functions;
mod integers;
mod parse;

use std::cmp::Ordering;
use std::f64::consts::{E, PI, TAU};

use self::parse::{Infix, Term};
use crate::diagnostic::{Error, Result};
use crate::dialect::python::{self, Operator, Real};
use crate::ir::Context;
use crate::value::Value;

const CONSTANTS: [(&str, f64); 5] =
    [("pi", PI), ("e", E), ("tau", TAU), ("inf", f64::INFINITY), ("nan", f64::NAN)];

pub fn evaluate(text: &[u8], context: &Context) -> Result<Value> {
    value(&parse::parse(&String::from_utf8_lossy(text))?, context)
}

fn value(term: &Term, context: &Context) -> Result<Value> {
    let values = |terms: &[Term]| {
        let mut bytes = 0;
        let each = terms.iter().map(|term| {
            let value = value(term, context)?;
            bytes += python::weight(&value);
            context.check_size(bytes).map(|()| value)
        });
        each.collect::<Result<Vec<_>>>()
    };
    match term {
        Term::Constant(constant) => Ok(constant.clone()),
        Term::Name(name) => match CONSTANTS.iter().find(|constant| constant.0 == *name) {
            Some(&(_, constant)) => Ok(python::float(constant)),
            None => Err(unknown(name)),
        },
        Term::Call(name, arguments) => {
            let result = functions::call(name, &values(arguments)?, context).ok_or_else(|| unknown(name))?;
            result.map_err(|error| error.context(name))
        }
        Term::List(items) => values(items).map(Value::list),
        Term::Tuple(items) => values(items).map(python::tuple),
        Term::Prefix(operator, operand) => prefix(operator, &value(operand, context)?),
        Term::Chain(first, links) => chain(value(first, context)?, links, context),
        Term::Choice(terms) => {
            value(&terms[if python::is_true(&value(&terms[1], context)?) { 0 } else { 2 }], context)
        }
    }
}

fn unknown(name: &str) -> Error {
    let constants = CONSTANTS.iter().map(|constant| constant.0);
    if functions::names().any(|known| known == name) {
        return Error::run(format_args!("`{name}` is a function")).help(format_args!("write {name}(…)"));
    }
    let error = Error::run(format_args!("unknown name `{name:.60}` in the expression"));
    match name {
        "math" => error.help("write the function's name alone, as in sqrt(2)"),
        _ if name.len() == 1 => error,
        _ => error.suggest(name, functions::names().chain(constants)),
    }
}

fn prefix(operator: &str, operand: &Value) -> Result<Value> {
    match operator {
        "not" => Ok(Value::Bool(!python::is_true(operand))),
        "~" => python::integer(!Real::expect_int(operand)?),
        sign => match Real::expect(operand)? {
            Real::Int(int) => python::integer(if sign == "-" { -int } else { int }),
            Real::Float(real) => Ok(python::float(if sign == "-" { -real } else { real })),
        },
    }
}

/// Operators of one strength, from left to right. `a < b < c` is `a < b and b < c`.
fn chain(mut left: Value, links: &[(Infix, Term)], context: &Context) -> Result<Value> {
    for (infix, right) in links {
        match (infix, python::is_true(&left)) {
            (Infix::Or, true) | (Infix::And, false) => return Ok(left),
            _ => {}
        }
        let right = value(right, context)?;
        let holds = match *infix {
            Infix::Arithmetic(operator) => {
                left = Operator::apply(operator, &left, &right, context)?;
                continue;
            }
            Infix::Or | Infix::And => true,
            Infix::Compare(cond) if cond.is_ordering() => cond.holds(python::compare(&left, &right)?),
            Infix::Compare(cond) => cond.holds(python::equal(&left, &right).then_some(Ordering::Equal)),
            Infix::In(wanted) => {
                functions::items(&right)?.iter().any(|item| python::equal(&left, item)) == wanted
            }
        };
        if !holds {
            return Ok(Value::Bool(false));
        }
        left = right;
    }
    Ok(if matches!(links, [(Infix::Compare(_) | Infix::In(_), _), ..]) { Value::Bool(true) } else { left })
}
