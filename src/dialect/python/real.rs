//! Integers of up to a million digits, and floats.

use std::cmp::Ordering;
use std::sync::Arc;

use bstr::ByteSlice;
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{FromPrimitive, Signed, ToPrimitive, Zero};

use super::print::{excerpt, wrong_type};
use crate::diagnostic::{Error, Result};
use crate::value::{Number, Value};

const MAX_DIGITS: u32 = 1_000_000;
/// The bits of the first integer with more than [`MAX_DIGITS`].
pub const MAX_BITS: u64 = 3_321_929;

/// A number taken out of its [`Value`]. A truth value is an integer.
pub enum Real {
    Int(BigInt),
    Float(f64),
}

impl Real {
    pub fn of(value: &Value) -> Option<Real> {
        match value {
            Value::Bool(truth) => Some(Real::Int(u8::from(*truth).into())),
            Value::Number(number) => {
                Some(number.as_int().map_or(Real::Float(number.to_f64()), |it| Real::Int(it.into())))
            }
            Value::Big(big) => Some(Real::Int(BigInt::clone(big))),
            _ => None,
        }
    }

    pub fn expect(value: &Value) -> Result<Real> {
        Real::of(value).ok_or_else(|| wrong_type("a number", value))
    }

    pub fn expect_float(value: &Value) -> Result<f64> {
        match value {
            Value::Number(number) => Ok(number.to_f64()),
            _ => Real::expect(value)?.to_float(),
        }
    }

    pub fn expect_int(value: &Value) -> Result<BigInt> {
        match Real::of(value) {
            Some(Real::Int(int)) => Ok(int),
            _ => Err(wrong_type("a whole number", value)),
        }
    }

    pub fn to_float(&self) -> Result<f64> {
        match self {
            Real::Int(int) => int.to_f64().filter(|it| it.is_finite()).ok_or_else(too_large_for_float),
            Real::Float(float) => Ok(*float),
        }
    }

    /// The integer that `round` makes of a float.
    pub fn into_integer(self, round: fn(f64) -> f64) -> Result<Value> {
        match self {
            Real::Int(int) => integer(int),
            Real::Float(real) if real.abs() < 1e18 => Ok(Value::Number(Number::int(round(real) as i64))),
            Real::Float(real) => match BigInt::from_f64(round(real)) {
                Some(int) => integer(int),
                None => Err(Error::run(format_args!("cannot make an integer of {}", excerpt(&float(real))))),
            },
        }
    }

    /// Exact, even between a float and an integer that no float can hold.
    pub fn compare(&self, other: &Real) -> Option<Ordering> {
        match (self, other) {
            (Real::Int(a), Real::Int(b)) => Some(a.cmp(b)),
            (Real::Float(a), Real::Float(b)) => a.partial_cmp(b),
            (Real::Float(_), Real::Int(_)) => other.compare(self).map(Ordering::reverse),
            (Real::Int(a), Real::Float(b)) => match BigInt::from_f64(b.floor()) {
                Some(floor) => Some(a.cmp(&floor).then(b.floor().partial_cmp(b)?)),
                None => 0.0.partial_cmp(b),
            },
        }
    }
}

pub fn float(real: f64) -> Value {
    Value::Number(Number::float(real))
}

pub fn integer(int: BigInt) -> Result<Value> {
    match int.to_i64() {
        Some(small) => Ok(Value::Number(Number::int(small))),
        None if int.bits() < MAX_BITS
            || int.bits() == MAX_BITS && int.abs() < BigInt::from(10).pow(MAX_DIGITS) =>
        {
            Ok(Value::Big(Arc::new(int)))
        }
        None => Err(too_many_digits()),
    }
}

#[cold]
pub fn too_many_digits() -> Error {
    Error::run("an integer would be longer than the limit of a million digits")
}

#[cold]
fn too_large_for_float() -> Error {
    Error::run("the number is too large for a float")
}

/// `a / b`, rounded once. `b` is not zero.
pub fn ratio(a: &BigInt, b: &BigInt) -> Result<f64> {
    // Eleven bits more than a float has, the last of which says whether anything was left over.
    let shift = 64 + b.bits() as i64 - a.bits() as i64;
    let (quotient, rest) = (a.abs() << shift.max(0)).div_rem(&(b.abs() << (-shift).max(0)));
    let quotient = quotient | BigInt::from(u8::from(!rest.is_zero()));
    let size = libm::ldexp(Real::Int(quotient).to_float()?, -shift as i32);
    let signed = if a.is_negative() == b.is_negative() { size } else { -size };
    Some(signed).filter(|it| it.is_finite()).ok_or_else(too_large_for_float)
}

/// Reads a decimal integer as `int` does.
pub fn parse_integer(text: &[u8]) -> Result<Value> {
    if let Some((digits, 0)) = short_decimal(text).filter(|_| text.last() != Some(&b'.')) {
        return Ok(Value::Number(Number::int(digits)));
    }
    let invalid = || Error::run(format_args!("{} is not a whole number", excerpt(&Value::text(text))));
    let digits = without_underscores(text).ok_or_else(invalid)?;
    if let Ok(small) = digits.parse() {
        return Ok(Value::Number(Number::int(small)));
    }
    let unsigned = digits.strip_prefix(['+', '-']).unwrap_or(&digits);
    if unsigned.is_empty() || !unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(if digits.parse::<f64>().is_ok() {
            invalid().help("`fl` reads it, and `i` then cuts it")
        } else {
            invalid()
        });
    }
    if unsigned.trim_start_matches('0').len() > MAX_DIGITS as usize {
        return Err(too_many_digits());
    }
    integer(digits.parse().map_err(|_| invalid())?)
}

/// Reads a number as `float` does.
pub fn parse_float(text: &[u8]) -> Result<f64> {
    if let Some((digits, places)) = short_decimal(text) {
        // Both are exact as floats, so their quotient is rightly rounded.
        return Ok(digits as f64 / 10i64.pow(places) as f64);
    }
    let real = without_underscores(text).and_then(|digits| digits.parse().ok());
    real.ok_or_else(|| Error::run(format_args!("{} is not a number", excerpt(&Value::text(text)))))
}

/// The digits and decimal places of the usual number: up to 15 digits, perhaps with a full stop among them.
#[inline]
fn short_decimal(text: &[u8]) -> Option<(i64, u32)> {
    let (mut digits, mut point) = (0, None);
    for (at, &byte) in Some(text).filter(|text| (1..16).contains(&text.len()))?.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + i64::from(byte - b'0'),
            b'.' if at > 0 && point.is_none() => point = Some(at + 1),
            _ => return None,
        }
    }
    Some((digits, point.map_or(0, |point| text.len() - point) as u32))
}

/// `text` without the blanks around it and the underscores between its digits. Any other underscore is a fault.
#[inline]
fn without_underscores(text: &[u8]) -> Option<std::borrow::Cow<'_, str>> {
    let text = text.to_str().ok()?.trim();
    if text.bytes().all(|byte| byte != b'_') {
        return Some(text.into());
    }
    let is_digit = |at: usize| text.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    let is_sound = text.match_indices('_').all(|(at, _)| is_digit(at.wrapping_sub(1)) && is_digit(at + 1));
    is_sound.then(|| text.replace('_', "").into())
}
