//! Numbers to text, in the manner of C's `%g`.

use std::io::Write;

use super::Number;

/// The significant digits of a float.
const PRECISION: usize = 15;

const ZEROS: u128 = u128::from_le_bytes([b'0'; 16]);

impl Number {
    /// Appends the number: an integer in full, a decimal with all its digits, a float with fifteen.
    pub fn write(self, out: &mut Vec<u8>) {
        match self.short_text() {
            Some((text, len)) => {
                out.extend_from_slice(&text);
                out.truncate(out.len() - text.len() + len);
            }
            None => self.write_with(PRECISION, out),
        }
    }

    /// The digits of an integer from 0 to 99,999,999 and how many they are, found without a loop.
    #[inline(always)]
    pub fn short_digits(self) -> Option<([u8; 8], usize)> {
        let value = self.as_int().map(|value| value as u64).filter(|&value| value < 100_000_000)?;
        let digits = eight_places(value);
        let zeros = (digits | 1 << 56).trailing_zeros() / 8;
        Some((((digits | ZEROS as u64) >> (8 * zeros)).to_le_bytes(), 8 - zeros as usize))
    }

    /// As `short_digits`, with a sign, for up to 14 digits of which up to four are decimals.
    #[inline(always)]
    pub fn short_text(self) -> Option<([u8; 16], usize)> {
        let (value, scale) = self.as_exact()?;
        // Natural numbers need no search for a point.
        if let Some((digits, len)) = self.short_digits() {
            return Some((u128::from(u64::from_le_bytes(digits)).to_le_bytes(), len));
        }
        if scale == 0
            && value >= 100_000_000
            && let Some((high, len)) = Number::int(value / 100_000_000).short_digits()
        {
            let low = eight_places(value as u64 % 100_000_000) | ZEROS as u64;
            let text = u128::from(u64::from_le_bytes(high)) | u128::from(low) << (8 * len);
            return Some((text.to_le_bytes(), len + 8));
        }
        let size = Some(value.unsigned_abs()).filter(|&size| size < 10u64.pow(14) && scale <= 4)?;
        let digits =
            u128::from(eight_places(size / 100_000_000)) | u128::from(eight_places(size % 100_000_000)) << 64;
        let (point, decimals) = (16 - scale, scale.saturating_sub(digits.leading_zeros() / 8));
        let zeros = (digits.trailing_zeros() / 8).min(point - 1);
        let (whole, text) = (point - zeros, digits | ZEROS);
        let fraction = text.unbounded_shr(8 * point) << 8 | u128::from(b'.');
        let text = text << (8 * scale) >> (8 * (scale + zeros)) | fraction << (8 * whole);
        let len = whole + decimals + u32::from(decimals > 0) + u32::from(value < 0);
        Some((if value < 0 { text << 8 | u128::from(b'-') } else { text }.to_le_bytes(), len as usize))
    }

    /// As [`Number::write`], with `precision` significant digits for a float.
    pub fn write_with(self, precision: usize, out: &mut Vec<u8>) {
        match self.as_exact() {
            Some((value, 0)) => out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()),
            Some((0, _)) => out.push(b'0'),
            Some((value, scale)) => {
                let mut buffer = itoa::Buffer::new();
                let digits = buffer.format(value.unsigned_abs()).as_bytes();
                general(value < 0, digits, digits.len() as i32 - 1 - scale as i32, precision, out);
            }
            None => float(self.to_f64(), precision.clamp(1, 40), out),
        }
    }
}

/// The digits of `value`, which is under 100,000,000, one to a byte and the first in the lowest.
#[inline(always)]
fn eight_places(value: u64) -> u64 {
    let fours = (value / 10_000) | (value % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x7f_0000_007f;
    let pairs = hundreds | (fours - 100 * hundreds) << 16;
    let tens = (pairs * 103) >> 10 & 0x000f_000f_000f_000f;
    tens | (pairs - 10 * tens) << 8
}

fn float(value: f64, precision: usize, out: &mut Vec<u8>) {
    if value == 0.0 || !value.is_finite() {
        // Rust prints NaN, inf and -inf as we do; adding zero turns -0 into 0.
        let _ = write!(out, "{}", value + 0.0);
    } else if let Some((digits, exponent)) = fifteen_digits(value.abs()).filter(|_| precision == PRECISION) {
        general(value < 0.0, itoa::Buffer::new().format(digits).as_bytes(), exponent, precision, out);
    } else {
        let mut text = [0; 64];
        let _ = write!(&mut text[..], "{:.*e}", precision - 1, value.abs());
        let mark = memchr::memchr(b'e', &text).unwrap_or(0);
        let exponent = super::Notation::default().read(&text[mark + 1..]).map_or(0, Number::truncate);
        // The first digit takes the place of the point that follows it.
        let first = usize::from(mark > 1);
        text[first] = text[0];
        general(value < 0.0, &text[first..mark], exponent as i32, precision, out);
    }
}

/// The correctly rounded digits of a positive float of ordinary size, and the power of ten of the
/// first. Exact in 128 bits, and several times faster than the formatter's general method.
fn fifteen_digits(value: f64) -> Option<(u64, i32)> {
    const LOWEST: u64 = 10u64.pow(PRECISION as u32 - 1);
    if !(1e-6..1e14).contains(&value) {
        return None;
    }
    let bits = value.to_bits();
    let (mantissa, shift) = (u128::from(bits & ((1 << 52) - 1) | 1 << 52), 1075 - (bits >> 52) as i32);
    // 1233 / 4096 is just under log10(2), so this is the exponent or one less.
    let guess = ((52 - shift) * 1233) >> 12;
    (guess..=guess + 2).find_map(|exponent| {
        let scaled = mantissa * 10u128.pow((PRECISION as i32 - 1 - exponent) as u32);
        let (whole, rest, half) = ((scaled >> shift) as u64, scaled & ((1 << shift) - 1), 1 << (shift - 1));
        let rounded = whole + u64::from(rest > half || rest == half && whole % 2 == 1);
        (LOWEST..10 * LOWEST).contains(&rounded).then_some((rounded, exponent))
    })
}

/// Writes `digits`, whose first stands for `10^exponent`, plainly or with an exponent.
fn general(negative: bool, digits: &[u8], exponent: i32, precision: usize, out: &mut Vec<u8>) {
    let digits = &digits[..digits.iter().rposition(|&digit| digit != b'0').map_or(1, |last| last + 1)];
    if negative {
        out.push(b'-');
    }
    if exponent < -4 || exponent >= precision.max(digits.len()) as i32 {
        pointed(digits, 1, out);
        let _ = write!(out, "e{exponent:+03}");
    } else if exponent < 0 {
        out.extend_from_slice(&b"0.000"[..(1 - exponent) as usize]);
        out.extend_from_slice(digits);
    } else {
        pointed(digits, exponent as usize + 1, out);
    }
}

/// Writes `digits` with `whole` places before the point.
fn pointed(digits: &[u8], whole: usize, out: &mut Vec<u8>) {
    let (before, after) = digits.split_at(whole.min(digits.len()));
    out.extend_from_slice(before);
    out.resize(out.len() + whole - before.len(), b'0');
    if !after.is_empty() {
        out.push(b'.');
        out.extend_from_slice(after);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_text_is_what_the_general_way_writes() {
        let mut rng = fastrand::Rng::with_seed(7);
        for _ in 0..100_000 {
            let digits = i128::from(rng.i64(..) >> rng.u32(..64)) * 10i128.pow(rng.u32(..4));
            let (number, [mut short, mut general]) =
                (Number::decimal(digits, rng.u32(..6)), [vec![], vec![]]);
            number.write(&mut short);
            number.write_with(PRECISION, &mut general);
            assert_eq!(short, general, "{digits}");
        }
    }

    #[test]
    fn prints_like_percent_g() {
        let rows = [
            (Number::float(1.0 / 3.0), "0.333333333333333"),
            (Number::float(-0.0), "0"),
            (Number::float(2.5e-7), "2.5e-07"),
            (Number::float(1e15), "1e+15"),
            (Number::float(9.999999999999999), "10"),
            (Number::NAN, "NaN"),
            (Number::decimal(-2500, 3), "-2.5"),
            (Number::decimal(1, 4), "0.0001"),
            (Number::decimal(12345678901234568, 2), "123456789012345.68"),
        ];
        for (number, want) in rows {
            assert_eq!(number.to_string(), want);
        }
    }

    #[test]
    fn short_digits_agree_with_the_formatter() {
        for value in (0..20_000).chain((0..100_000_000).rev().step_by(4999)) {
            let (digits, len) = Number::int(value).short_digits().unwrap();
            assert_eq!(&digits[..len], value.to_string().as_bytes());
        }
    }

    #[test]
    fn quick_digits_agree_with_the_formatter() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..50_000 {
            let value = f64::from(rng.u32(1..)) / f64::from(rng.u32(1..) >> rng.u32(..32) | 1);
            if let Some((digits, exponent)) = fifteen_digits(value) {
                assert_eq!(format!("{digits}e{exponent}"), format!("{value:.14e}").replace('.', ""));
            }
        }
    }
}
