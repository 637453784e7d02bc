//! Numbers as bytes, bits and hexadecimal digits. Binary numbers are little-endian.

use std::io::Write;

use super::Supply::Or;
use super::arguments::not;
use super::function::functions;
use crate::diagnostic::{Error, Result};
use crate::value::Number;

functions! {
    /// Two hexadecimal digits for each byte of `text`.
    "c2x": Pure to_hex(text: &[u8], out: &mut Vec<u8>);
    /// A byte for each two digits of `hex`.
    "x2ch": Pure from_hex(hex: &[u8], out: &mut Vec<u8>) -> Result<()>;
    /// The integer `n` in hexadecimal.
    "d2x": Pure decimal_to_hex(n: &[u8], out: &mut Vec<u8>) -> Result<()>;
    /// The value of `hex`. With a `length`, the signed value of its first so many digits.
    "x2d": Pure hex_value(hex: &[u8], length: usize = Or("0"), out: &mut Vec<u8>) -> Result<Number>;
    /// One to eight `bytes` as an unsigned integer.
    "c2u": Pure unsigned(bytes: &[u8]) -> Result<i64>;
    /// One to eight `bytes` as an integer, which is signed if there are 1, 2, 4 or 8.
    "c2d": Pure signed(bytes: &[u8]) -> Result<i64>;
    /// 4, 8 or 16 `bytes` as C's float, double or x86 long double.
    "c2f": Pure float(bytes: &[u8]) -> Result<f64>;
    /// One to eight `bytes` as a 64-bit integer.
    "frombin": Pure integer(bytes: &[u8]) -> Result<i64>;
    /// `n` in as few as it needs of 1, 2, 4 or 8 bytes.
    "tobin": Pure shortest(n: i64, out: &mut Vec<u8>);
    /// `n` in 8, 16, 32 or 64 `bits`.
    "tobine": Pure sized(n: i64, bits: i64, out: &mut Vec<u8>) -> Result<()>;
    /// The AND of `a` and `b`, byte by byte, as far as both go.
    "bitand": Pure and(a: &[u8], b: &[u8], out: &mut Vec<u8>);
    /// The OR of `a` and `b`, byte by byte, as far as both go.
    "bitor": Pure or(a: &[u8], b: &[u8], out: &mut Vec<u8>);
    /// The exclusive OR of `a` and `b`, byte by byte, as far as both go.
    "bitxor": Pure xor(a: &[u8], b: &[u8], out: &mut Vec<u8>);
}

pub(super) fn to_hex(text: &[u8], out: &mut Vec<u8>) {
    out.extend(
        text.iter().flat_map(|byte| [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[digit as usize])),
    );
}

pub(super) fn from_hex(hex: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let digit = |byte: Option<&u8>| char::from(*byte?).to_digit(16);
    for pair in hex.chunks(2) {
        let (high, low) =
            digit(pair.first()).zip(digit(pair.get(1))).ok_or_else(|| not("pairs of hex digits", hex))?;
        out.push((high << 4 | low) as u8);
    }
    Ok(())
}

/// The 64 bits of the integer that `text` starts with, and how many digits it has.
fn leading_integer(text: &[u8], radix: u32, most_digits: usize) -> Result<(u64, usize)> {
    let signed = text.trim_ascii_start();
    let digits = signed.strip_prefix(b"-").or(signed.strip_prefix(b"+")).unwrap_or(signed);
    let digits = match digits {
        [b'0', b'x' | b'X', rest @ ..] if radix == 16 && rest.first().is_some_and(u8::is_ascii_hexdigit) => {
            rest
        }
        _ => digits,
    };
    let mut digits = digits.iter().map_while(|&byte| char::from(byte).to_digit(radix)).take(most_digits);
    let grow = |(value, count): (u64, usize), digit: u32| {
        Some((value.checked_mul(radix.into())?.checked_add(digit.into())?, count + 1))
    };
    match digits.try_fold((0, 0), grow) {
        None => Err(not("a number that fits 64 bits", text)),
        Some((_, 0)) => Err(not(if radix == 16 { "a hexadecimal number" } else { "an integer" }, text)),
        Some((value, count)) => {
            Ok((if signed.starts_with(b"-") { value.wrapping_neg() } else { value }, count))
        }
    }
}

pub(super) fn decimal_to_hex(text: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let _ = write!(out, "{:x}", leading_integer(text, 10, usize::MAX)?.0);
    Ok(())
}

pub(super) fn hex_value(hex: &[u8], length: usize, out: &mut Vec<u8>) -> Result<Number> {
    let (bits, digits) = leading_integer(hex, 16, if length == 0 { usize::MAX } else { length.min(16) })?;
    let value = if length == 0 { i128::from(bits) } else { extend_sign(bits as i64, 4 * digits).into() };
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
    Ok(Number::decimal(value, 0))
}

fn extend_sign(value: i64, bits: usize) -> i64 {
    value << (64 - bits) >> (64 - bits)
}

fn integer(bytes: &[u8]) -> Result<i64> {
    match bytes.len() {
        1..=8 => Ok(bytes.iter().rev().fold(0, |value, &byte| value << 8 | i64::from(byte))),
        len => Err(Error::run(format_args!("a binary integer has 1 to 8 bytes, not {len}"))),
    }
}

fn unsigned(bytes: &[u8]) -> Result<i64> {
    let value = integer(bytes)?;
    if value < 0 {
        Err(Error::run(format_args!("{} is too large for an integer", value as u64)))
    } else {
        Ok(value)
    }
}

fn signed(bytes: &[u8]) -> Result<i64> {
    integer(bytes)
        .map(|value| if bytes.len().is_power_of_two() { extend_sign(value, 8 * bytes.len()) } else { value })
}

fn float(bytes: &[u8]) -> Result<f64> {
    match bytes.len() {
        4 => Ok(f32::from_bits(integer(bytes)? as u32).into()),
        8 => Ok(f64::from_bits(integer(bytes)? as u64)),
        16 => {
            let (mantissa, head) = (integer(&bytes[..8])? as u64, integer(&bytes[8..10])? as i32);
            let size = mantissa as f64 / 2f64.powi(63) * 2f64.powi((head & 0x7fff) - 16383);
            Ok(if head >> 15 == 1 { -size } else { size })
        }
        len => Err(Error::run(format_args!("a binary float has 4, 8 or 16 bytes, not {len}"))),
    }
}

fn shortest(n: i64, out: &mut Vec<u8>) {
    out.extend_from_slice(&n.to_le_bytes()[..(8 - n.leading_zeros() as usize / 8).next_power_of_two()]);
}

fn sized(n: i64, bits: i64, out: &mut Vec<u8>) -> Result<()> {
    if !matches!(bits, 8 | 16 | 32 | 64) {
        return Err(Error::run(format_args!("`bits` is {bits}, but must be 8, 16, 32 or 64")));
    }
    out.extend_from_slice(&n.to_le_bytes()[..bits as usize / 8]);
    Ok(())
}

fn and(a: &[u8], b: &[u8], out: &mut Vec<u8>) {
    out.extend(a.iter().zip(b).map(|(a, b)| a & b));
}

fn or(a: &[u8], b: &[u8], out: &mut Vec<u8>) {
    out.extend(a.iter().zip(b).map(|(a, b)| a | b));
}

fn xor(a: &[u8], b: &[u8], out: &mut Vec<u8>) {
    out.extend(a.iter().zip(b).map(|(a, b)| a ^ b));
}
