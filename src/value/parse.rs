//! Text to numbers.

use bstr::ByteSlice;

use super::number::power_of_ten;
use super::{Number, Value};
use crate::diagnostic::{Error, Result};

const ONES: u64 = u64::MAX / 255;

/// How text is read as a number.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Notation {
    /// Text must be wholly a number, or blank. Otherwise its numeric prefix counts, or 0.
    pub strict: bool,
    /// The decimal mark is a comma.
    pub comma: bool,
}

impl std::fmt::Debug for Notation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(["plain", "strict", "comma", "strict,comma"][self.bits() as usize])
    }
}

impl Notation {
    /// As an integer, which is how natives get it.
    pub fn bits(self) -> i64 {
        i64::from(self.strict) | i64::from(self.comma) << 1
    }

    #[inline(always)]
    pub fn from_bits(bits: i64) -> Notation {
        Notation { strict: bits & 1 != 0, comma: bits & 2 != 0 }
    }

    /// The number that arithmetic sees in `text`.
    pub fn read(self, text: &[u8]) -> Result<Number> {
        let text = text.trim_ascii();
        let (number, used) = self.prefix(text);
        if self.strict && used < text.len() { Err(self.refusal(text)) } else { Ok(number) }
    }

    /// As `read`, for the first `len` of `onward`. Up to 18 digits, with a sign and a mark, are read eight at a time.
    #[inline(never)]
    pub fn read_padded(self, onward: &[u8], len: usize) -> Result<Number> {
        let plain = || {
            let is_negative = *onward.first()? == b'-';
            let (mut at, mut digits, mut mark) = (usize::from(is_negative), 0, None);
            while at < len {
                let window = u64::from_le_bytes(*onward.get(at..)?.first_chunk()?) ^ (ONES * 0x30);
                let count = (strangers(window).trailing_zeros() as usize / 8).min(len - at);
                if count > 0 {
                    digits = digits * power_of_ten(count as u32) + eight_digits(window << (64 - 8 * count));
                } else if onward[at] != self.mark()
                    || at == usize::from(is_negative)
                    || mark.replace(at).is_some()
                {
                    return None;
                }
                at += count.max(1);
            }
            let scale = mark.map_or(0, |mark| len - mark - 1) as u32;
            (len > usize::from(is_negative))
                .then_some(Number { bits: if is_negative { -digits } else { digits }, scale })
        };
        (len <= 18).then(plain).flatten().map_or_else(|| self.read(&onward[..len]), Ok)
    }

    #[inline(always)]
    fn mark(self) -> u8 {
        if self.comma { b',' } else { b'.' }
    }

    /// The number that arithmetic sees in `value`.
    pub fn read_value(self, value: &Value) -> Result<Number> {
        match value {
            Value::Number(number) => Ok(*number),
            Value::Text(text) => self.read(text),
            Value::Bool(truth) => Ok(Number::int(i64::from(*truth))),
            Value::Big(big) => self.read(big.to_string().as_bytes()),
            Value::None | Value::List(_) | Value::Object(_) => Ok(Number::ZERO),
        }
    }

    /// The number that `text` is, apart from blanks around it.
    pub fn whole(self, text: &[u8]) -> Option<Number> {
        let text = text.trim_ascii();
        let (number, used) = self.prefix(text);
        (used > 0 && used == text.len()).then_some(number)
    }

    /// The number that `text` starts with, and its length; 0 and 0 if there is none.
    fn prefix(self, text: &[u8]) -> (Number, usize) {
        let digits_from = |from: usize| from + text[from..].iter().take_while(|b| b.is_ascii_digit()).count();
        let sign_from = |from: usize| from + usize::from(matches!(text.get(from), Some(b'+' | b'-')));
        let start = sign_from(0);
        let point = digits_from(start);
        let has_mark = text.get(point) == Some(&self.mark());
        let end = if has_mark { digits_from(point + 1) } else { point };
        let (whole, fraction) = (&text[start..point], &text[end.min(point + 1)..end]);
        if whole.is_empty() && fraction.is_empty() {
            return (Number::ZERO, 0);
        }
        if let Some(b'e' | b'E') = text.get(end) {
            let exponent = sign_from(end + 1);
            if digits_from(exponent) > exponent {
                return (float(&text[..digits_from(exponent)]), digits_from(exponent));
            }
        }
        (exact(text[0] == b'-', whole, fraction).unwrap_or_else(|| float(&text[..end])), end)
    }

    #[cold]
    fn refusal(self, text: &[u8]) -> Error {
        let error = Error::run(format_args!("`{}` is not a number", text[..text.len().min(80)].as_bstr()));
        match (Notation { comma: !self.comma, ..self }).whole(text) {
            Some(_) if self.comma => error.help("with --decimal-comma, the decimal mark is a comma"),
            Some(_) => error.help(
                "if the comma is a decimal mark, add --decimal-comma; one that marks thousands goes with substitute(…, ',', '', 'U')",
            ),
            None => error,
        }
    }

    /// Reads the first `len` bytes of `window` without a loop, if they are up to eight digits
    /// with at most one decimal mark among them.
    #[inline(always)]
    pub fn short(self, window: [u8; 8], len: usize) -> Option<Number> {
        if !(1..=8).contains(&len) {
            return None;
        }
        // The text moves to the top bytes, so that zeros lead it.
        let mut digits = (u64::from_le_bytes(window) ^ (ONES * 0x30)) << (64 - 8 * len);
        let strangers = strangers(digits);
        let mut scale = 0;
        if strangers != 0 {
            let at = strangers.trailing_zeros() & !7;
            if !strangers.is_power_of_two() || (digits >> at) as u8 != self.mark() ^ 0x30 || len == 1 {
                return None;
            }
            let before = (1u64 << at) - 1;
            digits = (digits & before) << 8 | digits & (!before << 8);
            scale = 7 - at / 8;
        }
        Some(Number { bits: eight_digits(digits), scale })
    }
}

/// The top bit of each byte of `digits` that is over 9; and perhaps of some after the first such.
#[inline(always)]
fn strangers(digits: u64) -> u64 {
    (digits.wrapping_add(ONES * 0x76) | digits) & (ONES * 0x80)
}

/// How many digits `window` starts with.
#[inline(always)]
pub fn leading_digits(window: [u8; 8]) -> usize {
    strangers(u64::from_le_bytes(window) ^ (ONES * 0x30)).trailing_zeros() as usize / 8
}

/// The number whose digits are the bytes of `digits`, the lowest byte first.
#[inline(always)]
pub fn eight_digits(digits: u64) -> i64 {
    let pairs = digits.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64
}

fn exact(negative: bool, whole: &[u8], fraction: &[u8]) -> Option<Number> {
    let all = whole.iter().chain(fraction).map(|digit| digit - b'0');
    let digits = if whole.len() + fraction.len() <= 18 {
        i128::from(all.fold(0, |sum: i64, digit| sum * 10 + i64::from(digit)))
    } else {
        { all }.try_fold(0, |sum: i128, digit| sum.checked_mul(10)?.checked_add(digit.into()))?
    };
    let number = Number::decimal(if negative { -digits } else { digits }, fraction.len().try_into().ok()?);
    number.as_exact().map(|_| number)
}

fn float(text: &[u8]) -> Number {
    let parsed = |text: &[u8]| text.to_str().ok()?.parse().ok();
    Number::float(parsed(text).or_else(|| parsed(&text.replace(",", "."))).unwrap_or(f64::NAN))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_reads_the_numeric_prefix() {
        let rows =
            [("12kg", "12"), (" -.5x", "-0.5"), ("1e3", "1000"), ("1e", "1"), ("nan", "0"), ("-", "0")];
        for (text, want) in rows {
            assert_eq!(Notation::default().read(text.as_bytes()).unwrap().to_string(), want);
        }
    }

    #[test]
    fn padded_text_is_read_as_any_other() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..100_000 {
            let wild = rng.u8(..60);
            let text = [(); 30].map(|()| {
                if rng.u8(..) < wild { b"..,--e \xff"[rng.usize(..8)] } else { rng.u8(b'0'..=b'9') }
            });
            let (len, notation) = (rng.usize(..22), Notation { strict: rng.bool(), comma: rng.bool() });
            let parts = |number: Result<Number>| number.ok().map(|number| (number.bits, number.scale));
            assert_eq!(parts(notation.read_padded(&text, len)), parts(notation.read(&text[..len])));
        }
    }

    #[test]
    fn the_short_path_agrees_with_the_plain_one() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut taken = 0;
        for _ in 0..50_000 {
            let window = [(); 8].map(|()| *rng.choice(b"01234567890123456789..,-/: e\xb5\xff").unwrap());
            let (len, notation) = (rng.usize(..=8), Notation { strict: false, comma: rng.bool() });
            if let Some(short) = notation.short(window, len) {
                taken += 1;
                assert_eq!(short.as_exact(), notation.whole(&window[..len]).and_then(Number::as_exact));
            }
        }
        assert!(taken > 5000);
    }
}
