//! The containers that only Python has, and what holds of a value of any type.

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

/// The memory that `value` takes as an element, were nothing in it shared.
pub fn weight(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::Text(text) if text.spilled() => text.len(),
            Value::Big(big) => big.bits() as usize / 8,
            _ => items(value).map_or(0, |items| items.iter().map(weight).sum()),
        }
}
