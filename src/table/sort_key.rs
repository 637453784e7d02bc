//! Values as bytes that compare as the values do. None is the start of another, so keys can be joined.
//!
//! Going up, numbers come by value and then text by its bytes. What is missing comes last either way.

use std::io::Write;

use crate::value::{Number, power_of_ten};

const NEGATIVE: u8 = 1;
const ZERO: u8 = 2;
const POSITIVE: u8 = 3;
const TEXT: u8 = 4;
const MISSING: u8 = 0xff;

#[inline]
pub fn write_number(number: Number, descends: bool, key: &mut Vec<u8>) {
    if number.is_nan() {
        return key.push(MISSING);
    }
    let (is_negative, digits, exponent) = match number.as_exact() {
        Some((digits, scale)) => (digits < 0, digits.unsigned_abs(), -(scale as i32)),
        None => shortest_digits(number.to_f64()),
    };
    let flip = if descends { 0xff } else { 0 };
    let Some(places) = digits.checked_ilog10() else { return key.push(ZERO ^ flip) };
    let size = u128::from((exponent + places as i32 + 0x4000) as u16) << 64
        | u128::from(digits * power_of_ten(18 - places) as u64);
    key.push(if is_negative { NEGATIVE } else { POSITIVE } ^ flip);
    key.extend_from_slice(&if is_negative == descends { size } else { !size }.to_be_bytes()[6..]);
}

/// Its sign, and the fewest digits that tell it from any other float, with their power of ten.
fn shortest_digits(float: f64) -> (bool, u64, i32) {
    let mut spelt = [b' '; 32];
    let _ = write!(&mut spelt[..], "{:e}", float.abs());
    let parts = str::from_utf8(&spelt).ok().and_then(|spelt| spelt.trim_end().split_once('e'));
    let (mantissa, exponent) = parts.unwrap_or(("1", "999"));
    let digits = mantissa
        .bytes()
        .filter(u8::is_ascii_digit)
        .fold(0, |digits, digit| 10 * digits + u64::from(digit - b'0'));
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
}
