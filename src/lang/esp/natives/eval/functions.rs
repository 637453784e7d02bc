//! The functions that `ev` knows: Python's `math` module, and its numeric built-ins.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};

use super::{floats, integers};
use crate::diagnostic::{Error, Result};
use crate::dialect::python::{self, Operator, Real, float, integer, tuple};
use crate::ir::Context;
use crate::value::{Number, Value};

const OTHERS: [&str; 33] = [
    "abs",
    "ceil",
    "comb",
    "dist",
    "divmod",
    "factorial",
    "float",
    "floor",
    "fma",
    "frexp",
    "fsum",
    "gcd",
    "hypot",
    "int",
    "isclose",
    "isfinite",
    "isinf",
    "isnan",
    "isqrt",
    "lcm",
    "ldexp",
    "log",
    "log10",
    "log2",
    "max",
    "min",
    "modf",
    "perm",
    "prod",
    "round",
    "sum",
    "sumprod",
    "trunc",
];

pub fn names<'n>() -> impl Iterator<Item = &'n str> {
    floats::UNARY.iter().map(|it| it.0).chain(floats::BINARY.iter().map(|it| it.0)).chain(OTHERS)
}

/// `None` if there is no such function.
pub fn call(name: &str, arguments: &[Value], context: &Context) -> Option<Result<Value>> {
    let result = on_floats(name, arguments).transpose();
    let result = result.or_else(|| on_numbers(name, arguments, context).transpose());
    let result = result.or_else(|| on_lists(name, arguments, context).transpose());
    let miscounted = |_| Err(Error::run(format_args!("it cannot take {} argument(s)", arguments.len())));
    result.or_else(|| names().find(|&known| known == name).map(miscounted))
}

pub fn items(value: &Value) -> Result<&[Value]> {
    python::items(value)
        .ok_or_else(|| Error::run(format_args!("expected a list, but got {}", python::kind(value))))
}

fn on_floats(name: &str, arguments: &[Value]) -> Result<Option<Value>> {
    let real = Real::expect_float;
    if let [x] = arguments
        && let Some((_, function)) = floats::UNARY.iter().find(|it| it.0 == name)
    {
        return Ok(Some(float(floats::checked(function(real(x)?), &[real(x)?])?)));
    }
    if let [x, y] = arguments
        && let Some((_, function)) = floats::BINARY.iter().find(|it| it.0 == name)
    {
        return Ok(Some(float(floats::checked(function(real(x)?, real(y)?), &[real(x)?, real(y)?])?)));
    }
    Ok(Some(match (name, arguments) {
        ("log", [x]) => float(floats::logarithm(x, f64::ln)?),
        ("log2", [x]) => float(floats::logarithm(x, f64::log2)?),
        ("log10", [x]) => float(floats::logarithm(x, f64::log10)?),
        ("log", [x, base]) => {
            let (x, base) = (floats::logarithm(x, f64::ln)?, floats::logarithm(base, f64::ln)?);
            float(floats::checked(x / base, &[x, base])?)
        }
        ("float", []) => float(0.0),
        ("float", [x]) => float(real(x)?),
        ("isnan", [x]) => Value::Bool(real(x)?.is_nan()),
        ("isinf", [x]) => Value::Bool(real(x)?.is_infinite()),
        ("isfinite", [x]) => Value::Bool(real(x)?.is_finite()),
        ("isclose", [x, y]) => Value::Bool(floats::is_close(real(x)?, real(y)?)),
        ("hypot", _) => float(floats::norm(&reals(arguments)?)),
        ("fma", [x, y, z]) => {
            float(floats::checked(real(x)?.mul_add(real(y)?, real(z)?), &reals(arguments)?)?)
        }
        ("modf", [x]) => tuple(<[f64; 2]>::from(libm::modf(real(x)?)).map(float)),
        ("frexp", [x]) => {
            let (fraction, exponent) = libm::frexp(real(x)?);
            tuple([float(fraction), Value::Number(Number::int(exponent.into()))])
        }
        ("ldexp", [x, exponent]) => {
            let exponent = Real::expect_int(exponent)?.clamp(i32::MIN.into(), i32::MAX.into());
            float(floats::checked(libm::ldexp(real(x)?, exponent.to_i32().unwrap_or(0)), &[real(x)?])?)
        }
        _ => return Ok(None),
    }))
}

fn on_numbers(name: &str, arguments: &[Value], context: &Context) -> Result<Option<Value>> {
    let ints = || arguments.iter().map(Real::expect_int);
    Ok(Some(match (name, arguments) {
        ("int", []) => integer(BigInt::ZERO)?,
        ("int" | "trunc", [x]) => Real::expect(x)?.into_integer(f64::trunc)?,
        ("floor", [x]) => Real::expect(x)?.into_integer(f64::floor)?,
        ("ceil", [x]) => Real::expect(x)?.into_integer(f64::ceil)?,
        ("round", [x]) => Real::expect(x)?.into_integer(f64::round_ties_even)?,
        ("round", [x, places]) => integers::round(Real::expect(x)?, &Real::expect_int(places)?)?,
        ("abs", [x]) => match Real::expect(x)? {
            Real::Int(int) => integer(int.abs())?,
            Real::Float(real) => float(real.abs()),
        },
        ("divmod", [a, b]) => {
            tuple([Operator::FloorDivide.apply(a, b, context)?, Operator::Modulo.apply(a, b, context)?])
        }
        ("gcd", _) => {
            integer(ints().try_fold(BigInt::ZERO, |all, int| Ok::<_, Error>(integers::gcd(all, int?)))?)?
        }
        ("lcm", _) => {
            ints().try_fold(integer(1.into())?, |all, int| integer(Real::expect_int(&all)?.lcm(&int?)))?
        }
        ("isqrt", [n]) => integer(integers::square_root(&integers::natural(n)?))?,
        ("factorial" | "perm", [n]) => integers::arrangements(n, n)?,
        ("perm", [n, k]) => integers::arrangements(n, k)?,
        ("comb", [n, k]) => integers::combinations(n, k)?,
        _ => return Ok(None),
    }))
}

fn on_lists(name: &str, arguments: &[Value], context: &Context) -> Result<Option<Value>> {
    let int = |small| Value::Number(Number::int(small));
    let fold = |operator: Operator, start: Value, items: &[Value]| {
        items.iter().try_fold(start, |total, item| operator.apply(&total, item, context))
    };
    Ok(Some(match (name, arguments) {
        ("min", [list]) => extreme(items(list)?, Ordering::Less)?,
        ("max", [list]) => extreme(items(list)?, Ordering::Greater)?,
        ("min", [_, ..]) => extreme(arguments, Ordering::Less)?,
        ("max", [_, ..]) => extreme(arguments, Ordering::Greater)?,
        ("sum", [list]) => fold(Operator::Add, int(0), items(list)?)?,
        ("sum", [list, start]) => fold(Operator::Add, start.clone(), items(list)?)?,
        ("prod", [list]) => fold(Operator::Multiply, int(1), items(list)?)?,
        ("fsum", [list]) => float(floats::exact_sum(&reals(items(list)?)?)?),
        ("dist", [p, q]) => float(floats::norm(&reals(&pairwise(Operator::Subtract, p, q, context)?)?)),
        ("sumprod", [p, q]) => fold(Operator::Add, int(0), &pairwise(Operator::Multiply, p, q, context)?)?,
        _ => return Ok(None),
    }))
}

fn reals(values: &[Value]) -> Result<Vec<f64>> {
    values.iter().map(Real::expect_float).collect()
}

fn pairwise(operator: Operator, p: &Value, q: &Value, context: &Context) -> Result<Vec<Value>> {
    let (p, q) = (items(p)?, items(q)?);
    if p.len() != q.len() {
        return Err(Error::run("the lists differ in length"));
    }
    p.iter().zip(q).map(|(a, b)| operator.apply(a, b, context)).collect()
}

fn extreme(items: &[Value], wanted: Ordering) -> Result<Value> {
    let (first, others) = items.split_first().ok_or_else(|| Error::run("the list is empty"))?;
    let better = |best, item| Ok(if python::compare(item, best)? == Some(wanted) { item } else { best });
    others.iter().try_fold(first, better).cloned()
}
