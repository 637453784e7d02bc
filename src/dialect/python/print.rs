//! Python's `str` and `repr`, and values in messages.

use std::io::Write;

use bstr::ByteSlice;

use super::types::{Set, items, kind};
use crate::diagnostic::Error;
use crate::value::Value;

pub fn write_str(value: &Value, out: &mut Vec<u8>) {
    match value {
        Value::Text(text) => out.extend_from_slice(text),
        _ => write_repr(value, out),
    }
}

pub fn write_repr(value: &Value, out: &mut Vec<u8>) {
    let (open, close) = match (value, items(value)) {
        (Value::None, _) => return out.extend_from_slice(b"None"),
        (Value::Bool(truth), _) => return out.extend_from_slice(if *truth { b"True" } else { b"False" }),
        (Value::Number(number), _) if number.as_int().is_none() => return write_float(number.to_f64(), out),
        (Value::Number(_) | Value::Big(_), _) => return value.write(out),
        (Value::Text(text), _) => return write_text_repr(text, out),
        (Value::List(_), _) => ("[", "]"),
        (_, Some([])) if value.as_object::<Set>().is_some() => ("set(", ")"),
        _ if value.as_object::<Set>().is_some() => ("{", "}"),
        (_, Some([_])) => ("(", ",)"),
        _ => ("(", ")"),
    };
    out.extend_from_slice(open.as_bytes());
    for (index, item) in items(value).into_iter().flatten().enumerate() {
        out.extend_from_slice(if index == 0 { b"" } else { b", " });
        write_repr(item, out);
    }
    out.extend_from_slice(close.as_bytes());
}

/// The start of `value`, for a message.
pub fn excerpt(value: &Value) -> String {
    let mut text = Vec::new();
    write_repr(value, &mut text);
    let mut letters = text.chars();
    let start: String = letters.by_ref().take(60).collect();
    start + letters.next().map_or("", |_| "…")
}

pub fn write_text_repr(text: &[u8], out: &mut Vec<u8>) {
    if text.iter().all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'\'' | b'\\')) {
        out.push(b'\'');
        out.extend_from_slice(text);
        return out.push(b'\'');
    }
    let quote = if text.contains(&b'\'') && !text.contains(&b'"') { '"' } else { '\'' };
    out.push(quote as u8);
    // Writing to a vector cannot fail.
    for chunk in text.utf8_chunks() {
        for letter in chunk.valid().chars() {
            let _ = match u32::from(letter) {
                _ if letter == quote || "\\\n\r\t".contains(letter) => {
                    write!(out, "{}", letter.escape_default())
                }
                _ if is_printable(letter) => out.write_all(letter.encode_utf8(&mut [0; 4]).as_bytes()),
                code @ ..0x100 => write!(out, "\\x{code:02x}"),
                code @ ..0x10000 => write!(out, "\\u{code:04x}"),
                code => write!(out, "\\U{code:08x}"),
            };
        }
        let _ = chunk.invalid().iter().try_for_each(|byte| write!(out, "\\udc{byte:02x}"));
    }
    out.push(quote as u8);
}

fn is_printable(letter: char) -> bool {
    if letter.is_ascii() {
        return !letter.is_ascii_control();
    }
    // Rust escapes the same Unicode categories as Python, and also a combining mark that comes first.
    let mut pair = [b'a'; 5];
    let length = 1 + letter.encode_utf8(&mut pair[1..]).len();
    str::from_utf8(&pair[..length]).is_ok_and(|pair| pair.escape_debug().nth(1) == Some(letter))
}

/// The fewest digits that read back as `real`.
fn write_float(real: f64, out: &mut Vec<u8>) {
    let start = out.len();
    let _ = match real.abs() {
        size if size.is_nan() => write!(out, "nan"),
        size if size == 0.0 || size.is_infinite() || (1e-4..1e16).contains(&size) => write!(out, "{real:?}"),
        _ => {
            let text = format!("{real:e}");
            let (digits, exponent) = text.split_once('e').unwrap_or_default();
            write!(out, "{digits}e{:+03}", exponent.parse::<i32>().unwrap_or_default())
        }
    };
    break_tie_to_even(real, &mut out[start..]);
}

/// Of two spellings that are equally near, Rust takes the larger, and Python the even one.
fn break_tie_to_even(real: f64, spelt: &mut [u8]) {
    let end = spelt.iter().position(|&byte| byte == b'e').unwrap_or(spelt.len());
    // A tie takes sixteen digits or more, and an exact value with only one digit beyond.
    if end < 16 || spelt[end - 1].is_multiple_of(2) || (real * f64::from(1 << 27)).fract() != 0.0 {
        return;
    }
    let digits = spelt[..end].iter().filter(|byte| byte.is_ascii_digit()).skip_while(|&&digit| digit == b'0');
    let rounded = format!("{real:.*e}", digits.count() - 1);
    if rounded.parse() == Ok(real)
        && let Some(last) = rounded.bytes().take_while(|&byte| byte != b'e').last()
    {
        spelt[end - 1] = last;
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
