//! Arithmetic and comparison. Operands of one scale are handled inline, the rest out of line.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::number::{FLOAT, MAX_SCALE, Number, power_of_ten};

impl Number {
    #[inline(always)]
    fn same_exact_scale(self, other: Number) -> bool {
        self.scale == other.scale && self.scale != FLOAT
    }

    /// The digits of both numbers at their common scale, if both are exact.
    fn aligned(self, other: Number) -> Option<(i128, i128, u32)> {
        let ((a, a_scale), (b, b_scale)) = (self.as_exact()?, other.as_exact()?);
        let scale = a_scale.max(b_scale);
        let widen = |digits: i64, from: u32| i128::from(digits) * i128::from(power_of_ten(scale - from));
        Some((widen(a, a_scale), widen(b, b_scale), scale))
    }

    #[cold]
    #[inline(never)]
    fn add_mixed(self, other: Number, sign: i8) -> Number {
        match self.aligned(other) {
            Some((a, b, scale)) => Number::decimal(a + b * i128::from(sign), scale),
            None => Number::float(self.to_f64() + other.to_f64() * f64::from(sign)),
        }
    }

    #[cold]
    #[inline(never)]
    fn mul_mixed(self, other: Number) -> Number {
        match (self.as_exact(), other.as_exact()) {
            (Some((a, a_scale)), Some((b, b_scale))) => {
                Number::decimal(i128::from(a) * i128::from(b), a_scale + b_scale)
            }
            _ => Number::float(self.to_f64() * other.to_f64()),
        }
    }

    /// Divides the whole parts, rounding toward zero. A zero divisor gives NaN.
    #[inline(always)]
    pub fn quotient(self, divisor: Number) -> Number {
        match self.small_naturals(divisor) {
            Some((a, b)) if b.is_power_of_two() => Number::int((a >> b.trailing_zeros()) as i64),
            Some((a, b)) => Number::int((a / b) as i64),
            None => self.divide_wholes(divisor).0,
        }
    }

    /// What [`Number::quotient`] leaves over, with the sign of `self`.
    #[inline(always)]
    pub fn remainder(self, divisor: Number) -> Number {
        match self.small_naturals(divisor) {
            Some((a, b)) if b.is_power_of_two() => Number::int((a & (b - 1)) as i64),
            Some((a, b)) => Number::int((a % b) as i64),
            None => self.divide_wholes(divisor).1,
        }
    }

    #[inline(always)]
    fn small_naturals(self, divisor: Number) -> Option<(u64, u64)> {
        (self.scale | divisor.scale == 0 && self.bits >= 0 && divisor.bits > 0)
            .then_some((self.bits as u64, divisor.bits as u64))
    }

    #[cold]
    #[inline(never)]
    fn divide_wholes(self, divisor: Number) -> (Number, Number) {
        let fits = |number: Number| number.scale != FLOAT || number.to_f64().abs() < i64::MAX as f64;
        if divisor.truncate() == 0 {
            (Number::NAN, Number::NAN)
        } else if fits(self) && fits(divisor) {
            let (a, b) = (i128::from(self.truncate()), i128::from(divisor.truncate()));
            (Number::decimal(a / b, 0), Number::decimal(a % b, 0))
        } else {
            let (a, b) = (self.to_f64().trunc(), divisor.to_f64().trunc());
            (Number::float((a / b).trunc()), Number::float(a % b))
        }
    }

    /// An order that is fit for sorting. `partial_cmp` is not: two integers may each equal one float.
    #[inline(always)]
    pub fn total_cmp(self, other: Number) -> Ordering {
        if self.same_exact_scale(other) {
            return self.bits.cmp(&other.bits);
        }
        let roughly =
            self.to_f64().total_cmp(&other.to_f64()).then((self.scale == FLOAT).cmp(&(other.scale == FLOAT)));
        roughly.then_with(|| self.compare_mixed(other).unwrap_or(Ordering::Equal))
    }

    #[cold]
    #[inline(never)]
    fn compare_mixed(self, other: Number) -> Option<Ordering> {
        match self.aligned(other) {
            Some((a, b, _)) => Some(a.cmp(&b)),
            None => self.to_f64().partial_cmp(&other.to_f64()),
        }
    }
}

impl Add for Number {
    type Output = Number;

    #[inline(always)]
    fn add(self, other: Number) -> Number {
        match self.bits.checked_add(other.bits) {
            Some(bits) if self.same_exact_scale(other) => Number { bits, scale: self.scale },
            _ => self.add_mixed(other, 1),
        }
    }
}

impl Sub for Number {
    type Output = Number;

    #[inline(always)]
    fn sub(self, other: Number) -> Number {
        match self.bits.checked_sub(other.bits) {
            Some(bits) if self.same_exact_scale(other) => Number { bits, scale: self.scale },
            _ => self.add_mixed(other, -1),
        }
    }
}

impl Mul for Number {
    type Output = Number;

    #[inline(always)]
    fn mul(self, other: Number) -> Number {
        match (self.bits.checked_mul(other.bits), self.scale.wrapping_add(other.scale)) {
            (Some(bits), scale @ ..=MAX_SCALE) => Number { bits, scale },
            _ => self.mul_mixed(other),
        }
    }
}

impl Div for Number {
    type Output = Number;

    /// Integers that divide evenly give an integer. A zero divisor gives NaN.
    fn div(self, other: Number) -> Number {
        if !other.is_true() {
            Number::NAN
        } else if self.scale | other.scale == 0 && self.bits.checked_rem(other.bits) == Some(0) {
            Number::int(self.bits / other.bits)
        } else if self.same_exact_scale(other) {
            Number::float(self.bits as f64 / other.bits as f64)
        } else {
            Number::float(self.to_f64() / other.to_f64())
        }
    }
}

impl Neg for Number {
    type Output = Number;

    fn neg(self) -> Number {
        if self.scale == FLOAT { Number::float(-self.to_f64()) } else { Number::ZERO - self }
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Number) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Number {
    #[inline(always)]
    fn partial_cmp(&self, other: &Number) -> Option<Ordering> {
        if self.same_exact_scale(*other) {
            Some(self.bits.cmp(&other.bits))
        } else {
            self.compare_mixed(*other)
        }
    }
}

#[cfg(test)]
mod tests {
    use num_bigint::BigInt;

    use super::*;

    /// The number times 10^40, so that every product in the test is whole.
    fn scaled(number: Number) -> Option<BigInt> {
        number.as_exact().map(|(digits, scale)| BigInt::from(digits) * BigInt::from(10).pow(40 - scale))
    }

    #[test]
    fn decimals_agree_with_big_integers() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut any =
            || Number::decimal((rng.i64(..) >> rng.u32(..64)).into(), rng.u32(..=18) / rng.u32(1..6));
        let unit = BigInt::from(10).pow(40);
        for _ in 0..20_000 {
            let (a, b) = (any(), any());
            let (x, y) = (scaled(a).unwrap(), scaled(b).unwrap());
            assert_eq!(a.partial_cmp(&b), Some(x.cmp(&y)), "{a} against {b}");
            for (got, want) in [(a + b, &x + &y), (a - b, &x - &y), (a * b, &x * &y / &unit)] {
                let digits = want.magnitude().to_string();
                let shortest = digits.trim_end_matches('0').len();
                let decimals = (shortest + 40).saturating_sub(digits.len());
                match scaled(got) {
                    Some(exact) => assert_eq!(exact, want, "{a} and {b}"),
                    None => {
                        assert!(
                            shortest > 18 || digits.len() > 58 || decimals > 18,
                            "{a} and {b} went inexact"
                        );
                        let near: f64 = format!("{want}e-40").parse().unwrap();
                        assert!((got.to_f64() / near - 1.0).abs() < 1e-14, "{a} and {b}");
                    }
                }
            }
        }
    }

    #[test]
    fn whole_division_survives_its_edges() {
        let (min, minus_one) = (Number::int(i64::MIN), Number::int(-1));
        assert_eq!(min.quotient(minus_one).to_string(), "9.22337203685478e+18");
        assert_eq!(min.remainder(minus_one), Number::ZERO);
        assert!(min.quotient(Number::float(0.5)).is_nan());
        assert_eq!(Number::int(-7).remainder(Number::int(2)), minus_one);
    }
}
