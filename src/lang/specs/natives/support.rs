//! What operators and units need at run time, beyond plain instructions.

use std::cmp::Ordering;

use super::text::fit;
use crate::diagnostic::{Error, Result};
use crate::engine::host;
use crate::ir::{Align, Context, natives};
use crate::simd::Padded;
use crate::value::{Notation, Number, Value};

natives! {
    FAIL: Local fail(message: &[u8], help: &[u8]) -> Result<()>;
    /// Says so, if any records were rejected.
    REPORT_REJECTS: Effect report_rejects(count: Number, file: &[u8], run: &Context) -> Result<()>;
    IS_TRUE: Pure is_true(text: &[u8], notation: Notation) -> bool;
    VALUE_IS_TRUE: Pure value_is_true(value: &Value, notation: Notation) -> bool;
    /// The number that `value` is, if it is text that is one, and else `value`.
    GUESS: Pure guess(value: &Value, notation: Notation) -> Value;
    VALUE_IS_NAN: Pure value_is_nan(value: &Value) -> bool;
    /// -1, 0 or 1, as the operators that are not strict compare.
    ORDER: Pure order(a: &[u8], b: &[u8], notation: Notation) -> i64;
    /// As `ORDER`, or NaN.
    ORDER_VALUES: Pure order_values(a: &Value, b: &Value, notation: Notation) -> Result<Number>;
    /// As `ORDER_VALUES`, without first copying `text` into a value.
    ORDER_TEXT: Pure order_text(text: Padded, value: &Value, notation: Notation) -> Result<Number>;
    /// As `ORDER_VALUES`, but by their text if `kept` is text.
    ORDER_KEPT: Pure order_kept(kept: &Value, other: &Value, notation: Notation) -> Result<Number>;
    STRIP: Pure strip(text: &[u8]) -> &[u8];
    TO_ASCII: Pure to_ascii(text: &[u8], out: &mut Vec<u8>);
    /// The offset of a computed column.
    OFFSET: Pure offset(column: i64) -> Result<i64>;
    /// The columns from `offset` to the screen's edge.
    ROOM: Pure room(offset: i64, columns: i64) -> Result<i64>;
    /// `text` in a computed width and alignment.
    COMPOSE: Pure compose(text: &[u8], width: i64, align: &[u8], pad: i64, run: &Context, out: &mut Vec<u8>)
        -> Result<()>;
}

fn fail(message: &[u8], help: &[u8]) -> Result<()> {
    let error = Error::run(bstr::BStr::new(message));
    Err(if help.is_empty() { error } else { error.help(bstr::BStr::new(help)) })
}

fn report_rejects(count: Number, file: &[u8], run: &Context) -> Result<()> {
    if count.is_true() {
        let were = if count == Number::int(1) { "record was" } else { "records were" };
        let report = Error::run(format_args!("{count} {were} rejected; see {}", bstr::BStr::new(file)));
        host::of(run)?.settings().warnings.mention(report);
    }
    Ok(())
}

pub(super) fn is_true(text: &[u8], notation: Notation) -> bool {
    !text.is_empty() && notation.whole(text).is_none_or(Number::is_true)
}

fn value_is_true(value: &Value, notation: Notation) -> bool {
    match value {
        Value::Text(text) => is_true(text, notation),
        other => notation.read_value(other).is_ok_and(Number::is_true),
    }
}

fn guess(value: &Value, notation: Notation) -> Value {
    let number = if let Value::Text(text) = value { notation.whole(text) } else { None };
    number.map_or_else(|| value.clone(), Value::Number)
}

fn value_is_nan(value: &Value) -> bool {
    matches!(value, Value::Number(number) if number.is_nan())
}

/// If either text is a number, both count as numbers; but strictly, only blank text counts as 0.
fn order(a: &[u8], b: &[u8], notation: Notation) -> i64 {
    let numbers = match (notation.whole(a), notation.whole(b)) {
        (None, None) => None,
        (x, y) => x.or_else(|| notation.read(a).ok()).zip(y.or_else(|| notation.read(b).ok())),
    };
    numbers.map_or_else(|| a.cmp(b), |(a, b)| a.partial_cmp(&b).unwrap_or(Ordering::Equal)) as i64
}

fn order_values(a: &Value, b: &Value, notation: Notation) -> Result<Number> {
    if let (Value::Text(a), Value::Text(b)) = (a, b) {
        return Ok(Number::int(order(a, b, notation)));
    }
    Ok(order_numbers(notation.read_value(a)?, notation.read_value(b)?))
}

#[inline]
fn order_text(text: Padded, value: &Value, notation: Notation) -> Result<Number> {
    let short = text.onward.first_chunk().and_then(|&window| notation.short(window, text.text.len()));
    match (short, value) {
        (Some(a), &Value::Number(b)) => Ok(order_numbers(a, b)),
        (_, Value::Text(other)) => Ok(Number::int(order(text.text, other, notation))),
        _ => Ok(order_numbers(notation.read(text.text)?, notation.read_value(value)?)),
    }
}

#[inline]
fn order_numbers(a: Number, b: Number) -> Number {
    a.partial_cmp(&b).map_or(Number::NAN, |order| Number::int(order as i64))
}

fn order_kept(kept: &Value, other: &Value, notation: Notation) -> Result<Number> {
    match (kept, other) {
        (Value::Text(a), Value::Text(b)) => Ok(Number::int(a.cmp(b) as i64)),
        (Value::Text(a), Value::Number(b)) if !b.is_nan() => {
            Ok(Number::int(a[..].cmp(b.to_string().as_bytes()) as i64))
        }
        // Until it is given its first text, it holds 0.
        (Value::Number(a), Value::Text(b)) if notation.whole(b).is_none() => {
            Ok(Number::int(a.to_string().as_bytes().cmp(b) as i64))
        }
        _ => order_values(kept, other, notation),
    }
}

fn strip(text: &[u8]) -> &[u8] {
    text.trim_ascii()
}

fn to_ascii(text: &[u8], out: &mut Vec<u8>) {
    out.extend(text.iter().map(|&byte| if matches!(byte, b' '..=b'~') { byte } else { b'.' }));
}

fn offset(column: i64) -> Result<i64> {
    if column > 0 {
        Ok(column - 1)
    } else {
        Err(Error::run(format_args!("there is no column {column}; they count from 1")))
    }
}

fn room(offset: i64, columns: i64) -> Result<i64> {
    if offset >= columns {
        let error = Error::run(format_args!("column {} is past the screen's width of {columns}", offset + 1));
        return Err(error.help("give a width, or set one for the screen: --set cols=120"));
    }
    Ok(columns - offset)
}

fn compose(text: &[u8], width: i64, align: &[u8], pad: i64, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    let width = if width == 0 { text.len() } else { super::arguments::natural(width, "width")? };
    if let Some(head) = ellipsis_head(align, width, text.len()) {
        out.extend([&text[..head], b"...", &text[text.len() - (width - 3 - head)..]].concat());
        return Ok(());
    }
    fit(text, width, alignment(align), pad as u8, run, out)
}

/// How much comes before the `...`, if `align` asks for one and a text of `len` is too long for `width`.
pub(super) fn ellipsis_head(align: &[u8], width: usize, len: usize) -> Option<usize> {
    let ([_, style @ b'1'..=b'5'], true) = (align, (3..len).contains(&width)) else { return None };
    let kept = width - 3;
    Some([0, kept / 3, kept / 2, kept - kept / 3, kept][usize::from(style - b'1')])
}

pub(super) fn alignment(align: &[u8]) -> Align {
    match align.first().map(u8::to_ascii_lowercase) {
        Some(b'c') => Align::Centre,
        Some(b'r') => Align::Right,
        _ => Align::Left,
    }
}
