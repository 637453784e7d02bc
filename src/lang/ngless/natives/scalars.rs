//! Natives on numbers, strings, symbols and lists.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::ir::natives;
use crate::value::Value;

natives! {
    /// `a </> b`
    JOIN_PATH: Pure join_path(a: &[u8], b: &[u8], out: &mut Vec<u8>);
    /// An integer in decimal.
    SHOW_INTEGER: Pure show_integer(value: i64, out: &mut Vec<u8>);
    /// A double in its shortest form.
    SHOW_DOUBLE: Pure show_double(value: f64, out: &mut Vec<u8>);
    /// The double nearest to an integer.
    TO_DOUBLE: Pure to_double(value: i64) -> f64;
    /// The integer in `text`.
    READ_INT: Pure read_int(text: &[u8], has_fallback: bool, fallback: i64) -> Result<i64>;
    /// The double in `text`.
    READ_DOUBLE: Pure read_double(text: &[u8], has_fallback: bool, fallback: f64) -> Result<f64>;
    /// Which of the space-separated `words` the symbol is.
    CHOICE: Pure choice(symbol: &[u8], words: &[u8], param: &[u8]) -> Result<usize>;
    /// `value`, which must be `least` or more.
    AT_LEAST: Pure at_least(value: i64, least: i64, param: &[u8]) -> Result<i64>;
    /// How many items a list has.
    LIST_LENGTH: Pure list_length(list: &Value) -> usize;
    /// `list[index]`
    LIST_ITEM: Pure list_item(list: &Value, index: i64) -> Result<Value>;
    /// `list[from:to]`, clamped. Negative bounds count from the end.
    LIST_SLICE: Pure list_slice(list: &Value, from: i64, to: i64) -> Value;
    /// Whether there is no value.
    IS_NONE: Pure is_none(value: &Value) -> bool;
    /// Fails with `message` unless the condition holds.
    ENSURE: Local ensure(condition: bool, message: &[u8]) -> Result<()>;
}

fn join_path(a: &[u8], b: &[u8], out: &mut Vec<u8>) {
    if !a.is_empty() && !b.starts_with(b"/") {
        out.extend_from_slice(a);
        out.extend((!a.ends_with(b"/")).then_some(b'/'));
    }
    out.extend_from_slice(b);
}

fn show_integer(value: i64, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

fn show_double(value: f64, out: &mut Vec<u8>) {
    out.extend_from_slice(double_text(value).as_bytes());
}

/// Always with a fraction: plain from 0.1 to below ten million, and otherwise with an exponent.
pub fn double_text(value: f64) -> String {
    if !value.is_finite() {
        return value.to_string().replace("inf", "Infinity");
    }
    let is_plain = value == 0.0 || (0.1..1e7).contains(&value.abs());
    let mut text = if is_plain { value.to_string() } else { format!("{value:e}") };
    if !text.contains('.') {
        text.insert_str(text.find('e').unwrap_or(text.len()), ".0");
    }
    text
}

fn to_double(value: i64) -> f64 {
    value as f64
}

fn read_int(text: &[u8], has_fallback: bool, fallback: i64) -> Result<i64> {
    read(text, has_fallback.then_some(fallback), "an integer")
}

fn read_double(text: &[u8], has_fallback: bool, fallback: f64) -> Result<f64> {
    read(text, has_fallback.then_some(fallback), "a number")
}

fn read<T: std::str::FromStr>(text: &[u8], fallback: Option<T>, wanted: &str) -> Result<T> {
    let fault = || Error::run(format_args!("{:?} is not {wanted}", text.as_bstr()));
    match text {
        [] => fallback.ok_or_else(|| fault().help("`on_empty_return=` gives empty text a value")),
        _ => text.to_str_lossy().trim().parse().map_err(|_| fault()),
    }
}

pub fn choice(symbol: &[u8], words: &[u8], param: &[u8]) -> Result<usize> {
    words.split(|&byte| byte == b' ').position(|word| word == symbol).ok_or_else(|| {
        let allowed: Vec<_> = words.split_str(" ").map(|word| format!("{{{}}}", word.as_bstr())).collect();
        Error::program(format_args!("`{}` cannot be {{{}}}", param.as_bstr(), symbol.as_bstr()))
            .help(format_args!("write one of {}", allowed.join(", ")))
    })
}

pub fn at_least(value: i64, least: i64, param: &[u8]) -> Result<i64> {
    if value < least {
        return Err(Error::program(format_args!(
            "`{}` must be at least {least}, not {value}",
            param.as_bstr()
        )));
    }
    Ok(value)
}

fn list_length(list: &Value) -> usize {
    list.items().len()
}

fn list_item(list: &Value, index: i64) -> Result<Value> {
    let items = list.items();
    usize::try_from(index).ok().and_then(|index| items.get(index)).cloned().ok_or_else(|| {
        Error::run(format_args!("there is no item {index} in a list of {}", items.len()))
            .help("items are counted from 0; the script's own arguments start at ARGV[1]")
    })
}

fn list_slice(list: &Value, from: i64, to: i64) -> Value {
    let len = list.items().len() as i64;
    let [from, to] = [from, to].map(|at| if at < 0 { at + len } else { at }.clamp(0, len) as usize);
    Value::list(list.items()[from..to.max(from)].iter().cloned())
}

fn is_none(value: &Value) -> bool {
    matches!(value, Value::None)
}

fn ensure(condition: bool, message: &[u8]) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::run(message.as_bstr())) }
}
