//! The float functions of Python's `math`.

use num_bigint::BigInt;
use num_traits::float::FloatCore;
use num_traits::{Signed, ToPrimitive};

use crate::diagnostic::{Error, Result};
use crate::dialect::python::{Real, ratio};
use crate::value::Value;

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

pub const UNARY: [(&str, Unary); 26] = [
    ("acos", f64::acos),
    ("acosh", libm::acosh),
    ("asin", f64::asin),
    ("asinh", libm::asinh),
    ("atan", f64::atan),
    ("atanh", libm::atanh),
    ("cbrt", f64::cbrt),
    ("cos", f64::cos),
    ("cosh", f64::cosh),
    ("degrees", f64::to_degrees),
    ("erf", libm::erf),
    ("erfc", libm::erfc),
    ("exp", f64::exp),
    ("exp2", f64::exp2),
    ("expm1", f64::exp_m1),
    ("fabs", f64::abs),
    ("gamma", libm::tgamma),
    ("lgamma", libm::lgamma),
    ("log1p", f64::ln_1p),
    ("radians", f64::to_radians),
    ("sin", f64::sin),
    ("sinh", f64::sinh),
    ("sqrt", f64::sqrt),
    ("tan", f64::tan),
    ("tanh", f64::tanh),
    ("ulp", ulp),
];

pub const BINARY: [(&str, Binary); 6] = [
    ("atan2", f64::atan2),
    ("copysign", f64::copysign),
    ("fmod", libm::fmod),
    ("nextafter", libm::nextafter),
    ("pow", f64::powf),
    ("remainder", libm::remainder),
];

/// Refuses a NaN or an infinity that did not come from the `arguments`.
pub fn checked(result: f64, arguments: &[f64]) -> Result<f64> {
    if result.is_nan() && !arguments.iter().any(|it| it.is_nan()) {
        return Err(domain_error());
    }
    if result.is_infinite() && arguments.iter().all(|it| it.is_finite()) {
        return Err(Error::run("math range error: the result is infinite"));
    }
    Ok(result)
}

fn domain_error() -> Error {
    Error::run("math domain error: it is not defined there")
}

/// Takes integers too large for a float as well.
pub fn logarithm(x: &Value, log: Unary) -> Result<f64> {
    match Real::expect(x)? {
        Real::Int(int) if int.is_positive() && int.bits() > 1023 => {
            let fraction = (&int >> (int.bits() - 64)).to_f64().unwrap_or(0.0) / 2f64.powi(64);
            Ok(log(fraction) + log(2.0) * int.bits() as f64)
        }
        real => match real.to_float()? {
            x if x <= 0.0 => Err(domain_error()),
            x => Ok(log(x)),
        },
    }
}

pub fn is_close(a: f64, b: f64) -> bool {
    a == b || (a.is_finite() && b.is_finite() && (a - b).abs() <= 1e-9 * a.abs().max(b.abs()))
}

/// The length of a vector. The squares are summed without error, at a scale where none overflows.
pub fn norm(coordinates: &[f64]) -> f64 {
    let rough = coordinates.iter().copied().fold(0.0, f64::hypot);
    if !rough.is_normal() {
        return rough;
    }
    let (root, exponent) = libm::frexp(rough);
    let square = |x: f64| [x * x, x.mul_add(x, -(x * x))];
    let squares = coordinates.iter().flat_map(|&x| square(libm::ldexp(x, -exponent)));
    let excess = exact_sum(&squares.chain(square(root).map(|it| -it)).collect::<Vec<_>>()).unwrap_or(0.0);
    libm::ldexp(root + excess / (2.0 * root), exponent)
}

/// The sum, rounded once.
pub fn exact_sum(terms: &[f64]) -> Result<f64> {
    // Every float is a whole multiple of two to the power of minus this.
    const SCALE: i16 = 1075;
    if terms.iter().any(|term| !term.is_finite()) {
        return checked(terms.iter().filter(|term| !term.is_finite()).sum(), terms);
    }
    let scaled = terms.iter().map(|term| {
        let (digits, exponent, sign) = term.integer_decode();
        (BigInt::from(digits) * sign) << (exponent + SCALE)
    });
    ratio(&scaled.sum(), &(BigInt::from(1) << SCALE))
}

fn ulp(x: f64) -> f64 {
    match x.abs() {
        size if !size.is_finite() => size,
        f64::MAX => f64::MAX - f64::MAX.next_down(),
        size => size.next_up() - size,
    }
}
