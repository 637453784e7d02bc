//! Numbers as people want them printed.

use std::io::Write;

use super::Supply::{self, Given, Or, Setting};
use super::arguments::shown;
use super::function::functions;
use crate::diagnostic::{Error, Result};
use crate::value::{Notation, Number};

functions! {
    /// `x` with `digits` decimals if `style` starts with `f`, in scientific form if with `s` or `e`, and
    /// else with `digits` significant digits. `point` and `thousands` are the marks to use.
    "fmt": Pure format(x: Number, given: bool = Given, style: &[u8] = Or(""), digits: i64 = Or("6"),
        point: &[u8] = Or("."), thousands: &[u8] = Or(""), out: &mut Vec<u8>) -> Result<()>;
    /// `x` with its thousands marked as in `locale`, and six decimals unless it is an integer. From
    /// `float_digits` digits on, or `integer_digits`, it is in scientific form.
    "pretty": Pure pretty(notation: Notation = Supply::Notation, usual: &[u8] = Setting("locale", "en"), x: &[u8],
        float_digits: i64 = Or("10"), integer_digits: i64 = Or("0"), given: bool = Given, locale: &[u8] = Or(""),
        out: &mut Vec<u8>) -> Result<()>;
}

/// No float has more decimals than this.
const MOST_DIGITS: usize = 1100;

fn format(
    x: Number,
    given: bool,
    style: &[u8],
    digits: i64,
    point: &[u8],
    thousands: &[u8],
    out: &mut Vec<u8>,
) -> Result<()> {
    let digits = usize::try_from(digits).map_or(6, |digits| digits.min(MOST_DIGITS));
    match style.first().map(u8::to_ascii_lowercase) {
        _ if !given => Number::float(x.to_f64()).write_with(digits, out),
        Some(b'f') => fixed(x, digits, out),
        Some(b's' | b'e') => scientific(x.to_f64(), digits, out),
        _ => {
            return Err(Error::run(format_args!(
                "`style` is `{}`, but must start with f, s or e",
                shown(style)
            )));
        }
    }
    mark(*point.first().unwrap_or(&b'.'), thousands.first().copied(), out);
    Ok(())
}

/// Rounds as C's `printf` does, but keeps the digits of an exact number that a float would lose.
fn fixed(x: Number, decimals: usize, out: &mut Vec<u8>) {
    let Some((digits, scale)) = x
        .as_exact()
        .filter(|&(digits, scale)| scale as usize <= decimals || digits.unsigned_abs() >= 10u64.pow(15))
    else {
        let _ = write!(out, "{:.decimals$}", x.to_f64());
        return;
    };
    let kept = decimals.min(scale as usize);
    let dropped = 10u64.pow(scale - kept as u32);
    exact(digits < 0, ((digits.unsigned_abs() + dropped / 2) / dropped).into(), kept, out);
    out.extend((kept == 0 && decimals > 0).then_some(b'.'));
    out.resize(out.len() + decimals - kept, b'0');
}

/// Writes `digits` with all of its last `decimals` behind a point.
pub(super) fn exact(negative: bool, digits: u128, decimals: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let text = buffer.format(digits).as_bytes();
    out.extend(negative.then_some(b'-'));
    out.resize(out.len() + (decimals + 1).saturating_sub(text.len()), b'0');
    out.extend_from_slice(text);
    if decimals > 0 {
        out.insert(out.len() - decimals, b'.');
    }
}

fn scientific(x: f64, decimals: usize, out: &mut Vec<u8>) {
    let _ = write!(out, "{x:.decimals$e}");
    if let Some(mark) = memchr::memrchr(b'e', out) {
        let exponent = Notation::default().read(&out[mark + 1..]).map_or(0, Number::truncate);
        out.truncate(mark);
        let _ = write!(out, "e{exponent:+03}");
    }
}

/// Puts these marks into a printed number.
fn mark(point: u8, thousands: Option<u8>, number: &mut Vec<u8>) {
    let start = usize::from(number.starts_with(b"-"));
    let end = start + number[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    if number.get(end) == Some(&b'.') {
        number[end] = point;
    }
    if let Some(thousands) = thousands {
        (start + 1..end).rev().skip(2).step_by(3).for_each(|at| number.insert(at, thousands));
    }
}

#[allow(clippy::too_many_arguments)]
fn pretty(
    notation: Notation,
    usual: &[u8],
    text: &[u8],
    float_digits: i64,
    integer_digits: i64,
    given: bool,
    locale: &[u8],
    out: &mut Vec<u8>,
) -> Result<()> {
    let x = Notation::default().whole(text).map_or_else(|| notation.read(text), Ok)?;
    let is_integer = x.as_int().is_some() || notation.whole(text).is_none();
    let exceeds = |digits: i64| x.to_f64() > 10f64.powf(digits as f64 - 1.0);
    match is_integer {
        true if integer_digits > 0 && exceeds(integer_digits) => scientific(x.to_f64(), 6, out),
        true => Number::int(x.truncate()).write(out),
        false if exceeds(float_digits) => scientific(x.to_f64(), 6, out),
        false => fixed(x, 6, out),
    }
    let (point, thousands) = marks(if given { locale } else { usual })?;
    mark(point, thousands, out);
    Ok(())
}

/// The decimal and thousands marks of a locale such as `de_DE.UTF-8`.
fn marks(locale: &[u8]) -> Result<(u8, Option<u8>)> {
    let name = str::from_utf8(locale).unwrap_or("?").split('.').next().unwrap_or_default();
    Ok(match (name, name.split('_').next().unwrap_or_default()) {
        ("" | "C" | "POSIX", _) => (b'.', None),
        ("de_CH" | "it_CH" | "fr_CH", _) => (b'.', Some(b'\'')),
        ("es_MX" | "es_US", _) | (_, "en" | "he" | "ja" | "ko" | "th" | "zh") => (b'.', Some(b',')),
        (_, "da" | "de" | "el" | "es" | "id" | "it" | "nl" | "pt" | "ro" | "tr") => (b',', Some(b'.')),
        (_, "cs" | "fi" | "fr" | "hu" | "nb" | "pl" | "ru" | "sk" | "sv" | "uk") => (b',', Some(b' ')),
        _ => {
            let error = Error::run(format_args!("the locale `{}` is not known", shown(locale)));
            return Err(error.help("fmt() takes any decimal and thousands marks"));
        }
    })
}
