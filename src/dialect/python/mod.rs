//! Values as Python has them: how they are compared, combined, read and printed.
//!
//! An `int` is a [`Number`] or, past 64 bits, a `Value::Big`. A `float` is a `Number` too. Text is UTF-8, in
//! which a stray byte counts as one character.

mod arithmetic;
mod print;
mod real;
pub mod regex;

use std::cmp::Ordering;

pub use arithmetic::Operator;
pub use print::{excerpt, write_repr, write_str, write_text_repr};
pub use real::{MAX_BITS, Real, float, integer, parse_float, parse_integer, ratio, too_many_digits};

use crate::diagnostic::{Error, Result};
use crate::value::Value;

pub struct Tuple(pub Vec<Value>);

/// Its members are in the order they were first seen.
pub struct Set(pub Vec<Value>);

pub fn tuple(items: impl IntoIterator<Item = Value>) -> Value {
    Value::object(Tuple(items.into_iter().collect()))
}

/// The items of a list, tuple or set.
pub fn items(value: &Value) -> Option<&[Value]> {
    match value {
        Value::List(items) => Some(items),
        _ => value
            .as_object()
            .map(|Tuple(items)| items)
            .or(value.as_object().map(|Set(items)| items))
            .map(|it| &it[..]),
    }
}

/// What a message calls a value of this type.
pub fn kind(value: &Value) -> &'static str {
    match value {
        Value::None => "None",
        Value::Bool(_) => "a truth value",
        Value::Number(_) | Value::Big(_) => "a number",
        Value::Text(_) => "text",
        Value::List(_) => "a list",
        _ if value.as_object::<Set>().is_some() => "a set",
        _ => "a tuple",
    }
}

/// The error for a `value` that is not what was `wanted`.
#[cold]
pub fn wrong_type(wanted: &str, value: &Value) -> Error {
    let error = Error::run(format_args!("expected {wanted}, but got {}: {}", kind(value), excerpt(value)));
    match value {
        Value::Text(_) if wanted.contains("number") => error.help("`i` and `fl` make a number of text"),
        _ if items(value).is_some() => error.help("`?` in place of `|` applies a command to each element"),
        Value::Number(_) | Value::Big(_) if wanted.contains("text") => {
            error.help("`str` makes text of a number")
        }
        _ => error,
    }
}

pub fn is_true(value: &Value) -> bool {
    match value {
        Value::Bool(truth) => *truth,
        Value::Number(number) => number.to_f64() != 0.0,
        Value::Big(_) => true,
        Value::Text(text) => !text.is_empty(),
        _ => items(value).is_some_and(|items| !items.is_empty()),
    }
}

pub fn characters(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (letter, width) = bstr::decode_utf8(text);
        text.split_off(..letter.map_or(1, |_| width))
    })
}

pub fn equal(a: &Value, b: &Value) -> bool {
    match (items(a), items(b)) {
        (Some(x), Some(y)) => {
            kind(a) == kind(b) && x.len() == y.len() && x.iter().zip(y).all(|(x, y)| equal(x, y))
        }
        (None, None) if kind(a) == kind(b) || Real::of(a).is_some() && Real::of(b).is_some() => {
            matches!(a, Value::None) || compare(a, b).is_ok_and(|order| order == Some(Ordering::Equal))
        }
        _ => false,
    }
}

/// NaN has no order. Nor have two sets, unless one holds the other.
pub fn compare(a: &Value, b: &Value) -> Result<Option<Ordering>> {
    match (a, b) {
        (Value::Text(a), Value::Text(b)) => return Ok(Some(a[..].cmp(&b[..]))),
        (Value::Number(a), Value::Number(b)) if a.as_int().is_some() == b.as_int().is_some() => {
            return Ok(a.partial_cmp(b));
        }
        _ => {}
    }
    if let (Some(a), Some(b)) = (Real::of(a), Real::of(b)) {
        return Ok(a.compare(&b));
    }
    let Some((x, y)) = items(a).zip(items(b)).filter(|_| kind(a) == kind(b)) else {
        return Err(Error::run(format_args!("cannot compare {} with {}", kind(a), kind(b))));
    };
    if a.as_object::<Set>().is_some() {
        let (small, large) = if x.len() < y.len() { (x, y) } else { (y, x) };
        let is_subset = small.iter().all(|member| large.iter().any(|other| equal(member, other)));
        return Ok(is_subset.then(|| x.len().cmp(&y.len())));
    }
    x.iter()
        .zip(y)
        .find(|(x, y)| !equal(x, y))
        .map_or(Ok(Some(x.len().cmp(&y.len()))), |(x, y)| compare(x, y))
}

/// The memory that `value` takes as an element, were nothing in it shared.
pub fn weight(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::Text(text) if text.spilled() => text.len(),
            Value::Big(big) => big.bits() as usize / 8,
            _ => items(value).map_or(0, |items| items.iter().map(weight).sum()),
        }
}
