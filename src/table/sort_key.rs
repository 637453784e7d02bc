//! Values as bytes that compare as the values do. None is the start of another, so keys can be joined.
//!
//! Going up, numbers come by value and then text by its bytes. What is missing comes last either way.

use std::io::Write;

use bstr::ByteSlice;

use crate::value::{Number, power_of_ten};

const NEGATIVE: u8 = 1;
const ZERO: u8 = 2;
const POSITIVE: u8 = 3;
const TEXT: u8 = 4;
const MISSING: u8 = 0xff;

/// So many fit a `u64`.
const DIGITS: usize = 19;

#[inline]
pub fn write_number(number: Number, descends: bool, key: &mut Vec<u8>) {
    if number.is_nan() {
        return key.push(MISSING);
    }
    let (is_negative, digits, exponent) = match number.as_exact() {
        Some((digits, scale)) => (digits < 0, digits.unsigned_abs(), -(scale as i32)),
        None => shortest_digits(number.to_f64()),
    };
    let Some(places) = digits.checked_ilog10() else { return key.push(if descends { !ZERO } else { ZERO }) };
    let digits = digits * power_of_ten(DIGITS as u32 - 1 - places) as u64;
    write_size(is_negative, (exponent + places as i32, digits, false), descends, key);
}

/// For a `number` that was read from `text`. An integer keeps all its digits, even if it has become a float.
#[inline]
pub fn write_spelt(number: Number, text: &[u8], descends: bool, key: &mut Vec<u8>) {
    if number.as_exact().is_some() || write_long_integer(text.trim_ascii(), descends, key).is_none() {
        write_number(number, descends, key);
    }
}

fn write_long_integer(text: &[u8], descends: bool, key: &mut Vec<u8>) -> Option<()> {
    let digits = &text[text.iter().position(|byte| !b"+-0".contains(byte))?..];
    if digits.len() > f64::MAX_10_EXP as usize || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let (first, rest) = digits.split_at_checked(DIGITS)?;
    let (is_negative, rest) = (text[0] == b'-', rest.trim_end_with(|digit| digit == '0'));
    write_size(is_negative, (digits.len() as i32 - 1, value_of(first), !rest.is_empty()), descends, key);
    if !rest.is_empty() {
        key.extend(rest.iter().chain(&[0]).map(|&byte| if is_negative == descends { byte } else { !byte }));
    }
    Some(())
}

/// A size is a power of ten, the first `DIGITS` digits, and whether more follow.
#[inline(always)]
fn write_size(is_negative: bool, size: (i32, u64, bool), descends: bool, key: &mut Vec<u8>) {
    let (exponent, digits, goes_on) = size;
    let size = u128::from((exponent + 0x4000) as u16) << 65 | u128::from(digits) << 1 | u128::from(goes_on);
    key.push(if is_negative { NEGATIVE } else { POSITIVE } ^ if descends { 0xff } else { 0 });
    key.extend_from_slice(&if is_negative == descends { size } else { !size }.to_be_bytes()[6..]);
}

/// That of its digits alone.
fn value_of(text: &[u8]) -> u64 {
    text.iter().filter(|byte| byte.is_ascii_digit()).fold(0, |sum, digit| 10 * sum + u64::from(digit - b'0'))
}

/// Its sign, and the fewest digits that tell it from any other float, with their power of ten.
fn shortest_digits(float: f64) -> (bool, u64, i32) {
    let mut spelt = [b' '; 32];
    let _ = write!(&mut spelt[..], "{:e}", float.abs());
    let parts = str::from_utf8(&spelt).ok().and_then(|spelt| spelt.trim_end().split_once('e'));
    let (mantissa, exponent) = parts.unwrap_or(("1", "999"));
    let digits = value_of(mantissa.as_bytes());
    (float < 0.0, digits, exponent.parse().unwrap_or(0) - mantissa.len().saturating_sub(2) as i32)
}

#[inline]
pub fn write_text(text: &[u8], descends: bool, key: &mut Vec<u8>) {
    if text.is_empty() {
        return key.push(MISSING);
    }
    let start = key.len();
    key.push(TEXT);
    // A zero ends it, so its own zeros and ones become two bytes each.
    for piece in text.split_inclusive(|&byte| byte < 2) {
        match *piece {
            [ref before @ .., low @ 0..2] => key.extend(before.iter().chain(&[1, low + 1])),
            _ => key.extend_from_slice(piece),
        }
    }
    key.push(0);
    if descends {
        key[start..].iter_mut().for_each(|byte| *byte = !*byte);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::Notation;

    #[test]
    fn keys_compare_as_their_values_do() {
        let numbers = [
            Number::float(f64::NEG_INFINITY),
            Number::int(i64::MIN),
            Number::decimal(-25, 1),
            Number::float(-1e-300),
            Number::ZERO,
            Number::decimal(99, 3),
            Number::float(0.1),
            Number::int(9),
            Number::int((1 << 53) + 1),
            Number::int((1 << 53) + 2),
            Number::float(1.5e300),
        ];
        for descends in [false, true] {
            let key = |write: &dyn Fn(&mut Vec<u8>)| {
                let mut key = Vec::new();
                write(&mut key);
                key
            };
            let number = |number| key(&|key| write_number(number, descends, key));
            let texts = ["\0", "\0\0", "\x01", "a", "a\0", "ab"]
                .map(|text| key(&|key| write_text(text.as_bytes(), descends, key)));
            let mut keys = [&numbers.map(number)[..], &texts].concat();
            if descends {
                keys.reverse();
            }
            keys.push(number(Number::NAN));
            assert!(keys.is_sorted_by(|a, b| a < b && !b.starts_with(a)));
            assert_eq!(number(Number::decimal(250, 2)), number(Number::float(2.5)));
        }
    }

    #[test]
    fn long_integers_keep_every_digit() {
        let sizes = "9223372036854775807 9223372036854775808 009223372036854775809 9.3e18 \
            89014103211118510700 89014103211118510701 89014103211118510709 89014103211118510710 \
            1e22 10000000000000000000001 10000000000000000000010 10000000000000000000011 1.1e22";
        let signed = |sign| sizes.split(' ').map(move |size| format!("{sign}{size}"));
        let texts: Vec<_> = signed('-').rev().chain(signed('+')).collect();
        for descends in [false, true] {
            let key = |text: &str| {
                let (mut key, number) = (Vec::new(), Notation::default().whole(text.as_bytes()).unwrap());
                write_spelt(number, text.as_bytes(), descends, &mut key);
                key
            };
            let keys: Vec<_> = texts.iter().map(|text| key(text)).collect();
            assert!(keys.is_sorted_by(|a, b| (a > b) == descends && !a.starts_with(b) && !b.starts_with(a)));
            assert_eq!(key("1e22"), key("10000000000000000000000"));
        }
    }
}
