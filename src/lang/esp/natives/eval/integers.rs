//! Rounding, and the integer functions of Python's `math`. One whose result is too long is refused at once.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::float::FloatCore;
use num_traits::{Signed, ToPrimitive, Zero};

use crate::diagnostic::{Error, Result};
use crate::dialect::python::{MAX_BITS, Real, float, integer, ratio, too_many_digits};
use crate::value::Value;

pub fn natural(value: &Value) -> Result<BigInt> {
    Some(Real::expect_int(value)?)
        .filter(|int| !int.is_negative())
        .ok_or_else(|| Error::run("a number is negative"))
}

/// One division first spares the binary algorithm a long walk from a huge number to a small one.
pub fn gcd(a: BigInt, b: BigInt) -> BigInt {
    let (small, large) = if a.bits() < b.bits() { (a, b) } else { (b, a) };
    if small.is_zero() { large.abs() } else { small.gcd(&(large % &small)) }
}

/// The root of the upper half is close enough for one Newton step. `BigInt::sqrt` takes twenty at full length.
pub fn square_root(n: &BigInt) -> BigInt {
    if n.bits() <= 256 {
        return n.sqrt();
    }
    let shift = n.bits() / 4 - 2;
    let guess = square_root(&(n >> (2 * shift))) << shift;
    let root: BigInt = (n / &guess + guess) >> 1;
    if &root * &root > *n { root - 1 } else { root }
}

/// `n! / (n - k)!`
pub fn arrangements(n: &Value, k: &Value) -> Result<Value> {
    let (n, k) = (natural(n)?, natural(k)?);
    if k > n {
        return integer(BigInt::ZERO);
    }
    integer(falling(&n, factors_within_limit(&n, &k, false)?))
}

/// `n! / (n - k)! / k!`
pub fn combinations(n: &Value, k: &Value) -> Result<Value> {
    let (n, k) = (natural(n)?, natural(k)?);
    if k > n {
        return integer(BigInt::ZERO);
    }
    integer(binomial(&n, factors_within_limit(&n, &(&n - &k).min(k), true)?))
}

/// `k`, if the product of that many factors from `n` down, perhaps `divided` by `k!`, is not too long.
fn factors_within_limit(n: &BigInt, k: &BigInt, divided: bool) -> Result<u64> {
    let k = k.to_u64().filter(|&k| k <= MAX_BITS).ok_or_else(too_many_digits)?;
    let factorial_bits = |n: f64| libm::lgamma(n + 1.0) / std::f64::consts::LN_2;
    let bits = match n.to_u32() {
        Some(n) => factorial_bits(n.into()) - factorial_bits(f64::from(n) - k as f64),
        None => ((n.bits() - 1) * k) as f64,
    };
    let bits = bits - if divided { factorial_bits(k as f64) } else { 0.0 };
    if bits > MAX_BITS as f64 { Err(too_many_digits()) } else { Ok(k) }
}

/// Halving keeps the factors of each product alike in size, which is much the fastest.
fn falling(n: &BigInt, k: u64) -> BigInt {
    match k {
        0 => 1.into(),
        1 => n.clone(),
        _ => falling(n, k / 2) * falling(&(n - k / 2), k - k / 2),
    }
}

fn binomial(n: &BigInt, k: u64) -> BigInt {
    match k {
        ..64 => falling(n, k) / falling(&k.into(), k),
        _ => binomial(n, k / 2) * binomial(&(n - k / 2), k - k / 2) / binomial(&k.into(), k / 2),
    }
}

/// To that many decimal `places`. A tie goes to the even digit.
pub fn round(x: Real, places: &BigInt) -> Result<Value> {
    let power = |limit: u32| BigInt::from(10).pow(places.abs().to_u32().unwrap_or(limit).min(limit));
    match x {
        Real::Int(int) if !places.is_negative() => integer(int),
        Real::Int(int) => {
            let unit = power(int.bits() as u32 / 3 + 2);
            integer(nearest(&int, &unit) * unit)
        }
        Real::Float(real) if !real.is_finite() => Ok(float(real)),
        Real::Float(real) => {
            let (digits, exponent, _) = real.integer_decode();
            let (top, bottom) =
                (BigInt::from(digits) << exponent.max(0), BigInt::from(1) << (-exponent).max(0));
            let (power, one) = (power(400), BigInt::from(1));
            let (up, down) = if places.is_negative() { (one, power) } else { (power, one) };
            Ok(float(ratio(&(nearest(&(top * &up), &(bottom * &down)) * down), &up)?.copysign(real)))
        }
    }
}

/// The integer nearest to `a / b`, for a positive `b`.
fn nearest(a: &BigInt, b: &BigInt) -> BigInt {
    let (below, rest) = a.div_mod_floor(b);
    match (rest * 2u8).cmp(b) {
        Ordering::Less => below,
        Ordering::Equal if below.is_even() => below,
        _ => below + 1,
    }
}
