//! The commands that take any value.

use std::cmp::Ordering;

use num_traits::{Signed, ToPrimitive};

use crate::diagnostic::Result;
use crate::dialect::python::{self, Operator, Real, Tuple};
use crate::ir::Context;
use crate::value::{Number, Value, character_count};

pub fn lines(value: &Value, out: &mut Vec<u8>) {
    let elements = python::items(value).filter(|_| value.as_object::<Tuple>().is_none());
    for line in elements.unwrap_or(std::slice::from_ref(value)) {
        python::write_str(line, out);
        out.push(b'\n');
    }
}

pub fn truth(value: &Value) -> Value {
    Value::Bool(python::is_true(value))
}

pub fn integer(value: &Value) -> Result<Value> {
    match value {
        Value::Text(text) => python::parse_integer(text),
        _ => Real::expect(value)?.into_integer(f64::trunc),
    }
}

pub fn float(value: &Value) -> Result<f64> {
    match value {
        Value::Text(text) => python::parse_float(text),
        _ => Real::expect_float(value),
    }
}

pub fn length(value: &Value) -> Result<usize> {
    match value {
        Value::Text(text) => Ok(character_count(text)),
        _ => Ok(items(value)?.len()),
    }
}

pub fn elements(value: &Value, context: &Context) -> Result<Value> {
    match value {
        Value::List(_) => Ok(value.clone()),
        Value::Text(text) => {
            context.check_size(character_count(text) * size_of::<Value>())?;
            Ok(Value::list(python::characters(text).map(Value::text)))
        }
        _ => Ok(Value::list(items(value)?.iter().cloned())),
    }
}

pub fn items(value: &Value) -> Result<&[Value]> {
    python::items(value).ok_or_else(|| python::wrong_type("text or a list", value))
}

/// Stable. Rust's own sort may panic where there is no total order, as among NaNs, so that case is merged here.
pub fn sorted(list: &Value) -> Result<Value> {
    let mut items = list.items().to_vec();
    let is_text = |item: &Value| matches!(item, Value::Text(_));
    let is_ordered_number = |item: &Value| matches!(item, Value::Number(number) if !number.is_nan());
    if items.iter().all(is_text) || items.iter().all(is_ordered_number) {
        items.sort_by(|a, b| python::compare(a, b).ok().flatten().unwrap_or(Ordering::Equal));
        return Ok(Value::list(items));
    }
    merge_sort(items).map(Value::list)
}

fn merge_sort(mut items: Vec<Value>) -> Result<Vec<Value>> {
    if items.len() < 2 {
        return Ok(items);
    }
    let mut right = merge_sort(items.split_off(items.len() / 2))?.into_iter().peekable();
    let mut merged = Vec::new();
    for left in merge_sort(items)? {
        while right.peek().map(|right| python::compare(right, &left)).transpose()?
            == Some(Some(Ordering::Less))
        {
            merged.extend(right.next());
        }
        merged.push(left);
    }
    merged.extend(right);
    Ok(merged)
}

pub fn add(a: &Value, b: &Value, context: &Context) -> Result<Value> {
    Operator::Add.apply(a, b, context)
}

pub fn multiply(a: &Value, b: &Value, context: &Context) -> Result<Value> {
    Operator::Multiply.apply(a, b, context)
}

pub fn argument_for(value: &Value, typed: &[u8]) -> Result<Value> {
    match value {
        Value::Bool(_) | Value::Number(_) | Value::Big(_) if typed.iter().any(|it| b".eEnN".contains(it)) => {
            python::parse_float(typed).map(python::float)
        }
        Value::Bool(_) | Value::Number(_) | Value::Big(_) => python::parse_integer(typed),
        _ => Ok(Value::text(typed)),
    }
}

/// A negative count is none, and a huge one as good as endless.
pub fn count(value: &Value) -> Result<usize> {
    let count = Real::expect_int(&integer(value)?)?;
    Ok(if count.is_negative() { 0 } else { count.to_i64().unwrap_or(i64::MAX) as usize })
}

pub fn repeat(value: &Value, times: &Value, separator: &Value, context: &Context) -> Result<Value> {
    let times = count(times)?;
    if let (Value::List(_), Value::None) = (value, separator) {
        return multiply(value, &Value::Number(Number::int(times as i64)), context);
    }
    let mut once = Vec::new();
    python::write_str(value, &mut once);
    let own_length = once.len();
    separator.write(&mut once);
    let length = once.len().saturating_mul(times).saturating_sub(once.len() - own_length);
    context.check_size(length)?;
    let mut all = if length == 0 { Vec::new() } else { once.repeat(times) };
    all.truncate(length);
    Ok(Value::Text(all.into()))
}
