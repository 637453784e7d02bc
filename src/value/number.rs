//! The number that registers hold.

use std::fmt;

use bytemuck::Zeroable;
use serde::{Deserialize, Serialize};

/// An integer, an exact decimal or a float.
///
/// An exact number is `bits / 10^scale`. Whatever does not fit that becomes a float.
#[derive(Clone, Copy, Default, Zeroable, Serialize, Deserialize)]
pub struct Number {
    pub(super) bits: i64,
    /// At most [`MAX_SCALE`], or [`FLOAT`] where `bits` are those of an `f64`.
    /// Being narrower than `bits`, it is never loaded with them in one vector, which would stall.
    pub(super) scale: u32,
}

pub(super) const MAX_SCALE: u32 = 18;
pub(super) const FLOAT: u32 = 255;

#[inline]
pub fn power_of_ten(scale: u32) -> i64 {
    const POWERS: [i64; MAX_SCALE as usize + 1] = {
        let (mut powers, mut scale) = ([1; MAX_SCALE as usize + 1], 1);
        while scale < powers.len() {
            powers[scale] = 10 * powers[scale - 1];
            scale += 1;
        }
        powers
    };
    POWERS[scale as usize]
}

impl Number {
    pub const ZERO: Number = Number::int(0);
    pub const NAN: Number = Number::float(f64::NAN);

    #[inline(always)]
    pub const fn int(value: i64) -> Number {
        Number { bits: value, scale: 0 }
    }

    #[inline(always)]
    pub const fn float(value: f64) -> Number {
        Number { bits: value.to_bits() as i64, scale: FLOAT }
    }

    /// `digits / 10^scale`, exact if that fits.
    #[inline]
    pub fn decimal(digits: i128, scale: u32) -> Number {
        match i64::try_from(digits) {
            Ok(bits) if scale <= MAX_SCALE => Number { bits, scale },
            _ => Number::shortened(digits, scale),
        }
    }

    fn shortened(mut digits: i128, mut scale: u32) -> Number {
        let fits = |digits: i128, scale: u32| i64::try_from(digits).ok().filter(|_| scale <= MAX_SCALE);
        while fits(digits, scale).is_none() && scale > 0 && digits % 10 == 0 {
            (digits, scale) = (digits / 10, scale - 1);
        }
        match fits(digits, scale) {
            Some(bits) => Number { bits, scale },
            None => Number::float(digits as f64 / 10f64.powi(scale as i32)),
        }
    }

    /// The value of an integer; a decimal or float gives `None`, even a whole one.
    #[inline(always)]
    pub fn as_int(self) -> Option<i64> {
        (self.scale == 0).then_some(self.bits)
    }

    /// The digits and scale of an integer or decimal.
    #[inline(always)]
    pub fn as_exact(self) -> Option<(i64, u32)> {
        (self.scale != FLOAT).then_some((self.bits, self.scale))
    }

    #[inline]
    pub fn to_f64(self) -> f64 {
        match self.scale {
            0 => self.bits as f64,
            FLOAT => f64::from_bits(self.bits as u64),
            scale => self.bits as f64 / power_of_ten(scale) as f64,
        }
    }

    /// The whole part. NaN gives 0, and what is out of range the nearest integer.
    #[inline]
    pub fn truncate(self) -> i64 {
        match self.scale {
            0 => self.bits,
            FLOAT => self.to_f64() as i64,
            scale => self.bits / power_of_ten(scale),
        }
    }

    #[inline]
    pub fn is_nan(self) -> bool {
        self.scale == FLOAT && self.to_f64().is_nan()
    }

    /// Stricter than equality: 1 is not 1.0, but NaN is NaN.
    pub fn is_same(self, other: Number) -> bool {
        (self.bits, self.scale) == (other.bits, other.scale)
    }

    /// Neither zero nor NaN.
    #[inline]
    pub fn is_true(self) -> bool {
        if self.scale == FLOAT { self.to_f64().abs() > 0.0 } else { self.bits != 0 }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.write(&mut text);
        f.write_str(&String::from_utf8_lossy(&text))
    }
}

impl fmt::Debug for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
