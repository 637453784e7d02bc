//! Mathematics. A result is exact wherever its arguments are and it fits.

use super::Supply::{Given, Or};
use super::arguments::natural;
use super::function::functions;
use crate::diagnostic::{Error, Result};
use crate::value::{Number, power_of_ten};

functions! {
    /// `x` without its sign.
    "abs": Pure absolute(x: Number) -> Number;
    /// -1, 0 or 1, as `x` is negative, zero or positive.
    "sign": Pure sign(x: Number) -> i64;
    /// The greatest integer that is not above `x`.
    "floor": Pure floor(x: Number) -> Number;
    /// The least integer that is not below `x`.
    "ceil": Pure ceiling(x: Number) -> Number;
    /// `x` rounded to `decimals` places; halves go away from zero.
    "round": Pure round(x: Number, decimals: i64 = Or("0")) -> Result<Number>;
    /// The square root of `x`.
    "sqrt": Pure f64::sqrt(x: f64) -> f64;
    /// `x` to the power of `y`.
    "pow": Pure power(x: Number, y: Number) -> Number;
    /// e to the power of `x`.
    "exp": Pure f64::exp(x: f64) -> f64;
    /// The logarithm of `x`; by default the natural one.
    "log": Pure logarithm(x: f64, given: bool = Given, base: f64 = Or("0")) -> f64;
    /// The factorial of `n`.
    "fact": Pure factorial(n: usize) -> Number;
    /// In how many orders `k` of `n` things can be picked.
    "permutations": Pure permutations(n: i64, k: i64) -> Result<Number>;
    /// In how many ways `k` of `n` things can be picked, in any order.
    "combinations": Pure combinations(n: i64, k: i64) -> Result<Number>;
    /// A random integer from 0 to below `limit`; with no limit, a fraction from 0 to below 1.
    "rand": Local random(given: bool = Given, limit: i64 = Or("0")) -> Result<Number>;
    /// The sine of `x` radians.
    "sin": Pure f64::sin(x: f64) -> f64;
    /// The cosine of `x` radians.
    "cos": Pure f64::cos(x: f64) -> f64;
    /// The tangent of `x` radians.
    "tan": Pure f64::tan(x: f64) -> f64;
    /// The angle, in radians, whose sine is `x`.
    "arcsin": Pure f64::asin(x: f64) -> f64;
    /// The angle, in radians, whose cosine is `x`.
    "arccos": Pure f64::acos(x: f64) -> f64;
    /// The angle, in radians, whose tangent is `x`.
    "arctan": Pure f64::atan(x: f64) -> f64;
    /// The sine of `x` degrees.
    "dsin": Pure degrees::sin(x: f64) -> f64;
    /// The cosine of `x` degrees.
    "dcos": Pure degrees::cos(x: f64) -> f64;
    /// The tangent of `x` degrees.
    "dtan": Pure degrees::tan(x: f64) -> f64;
    /// The angle, in degrees, whose sine is `x`.
    "arcdsin": Pure degrees::asin(x: f64) -> f64;
    /// The angle, in degrees, whose cosine is `x`.
    "arcdcos": Pure degrees::acos(x: f64) -> f64;
    /// The angle, in degrees, whose tangent is `x`.
    "arcdtan": Pure degrees::atan(x: f64) -> f64;
}

mod degrees {
    macro_rules! in_degrees {
        ($($function:ident $inverse:ident),+) => {$(
            pub fn $function(x: f64) -> f64 {
                x.to_radians().$function()
            }

            pub fn $inverse(x: f64) -> f64 {
                x.$inverse().to_degrees()
            }
        )+};
    }

    in_degrees!(sin asin, cos acos, tan atan);
}

const ONE: Number = Number::int(1);

fn absolute(x: Number) -> Number {
    if x < Number::ZERO { -x } else { x }
}

fn sign(x: Number) -> i64 {
    i64::from(x > Number::ZERO) - i64::from(x < Number::ZERO)
}

/// A float that is whole, as an integer if it fits one.
fn whole(x: f64) -> Number {
    if x.abs() < i64::MAX as f64 { Number::int(x as i64) } else { Number::float(x) }
}

fn floor(x: Number) -> Number {
    x.as_exact().map_or_else(
        || whole(x.to_f64().floor()),
        |(digits, scale)| Number::int(digits.div_euclid(power_of_ten(scale))),
    )
}

fn ceiling(x: Number) -> Number {
    if floor(x) == x { floor(x) } else { floor(x) + ONE }
}

fn round(x: Number, decimals: i64) -> Result<Number> {
    let decimals = natural(decimals, "decimals")?.min(400) as u32;
    Ok(match x.as_exact() {
        Some((_, scale)) if scale <= decimals => x,
        Some((digits, scale)) => {
            let (digits, unit) = (i128::from(digits), 10i128.pow(scale - decimals));
            Number::decimal((digits + digits.signum() * unit / 2) / unit, decimals)
        }
        None => match whole((x.to_f64() * 10f64.powi(decimals as i32)).round()).as_int() {
            Some(digits) if decimals == 0 || digits.abs() < 10i64.pow(15) => {
                Number::decimal(digits.into(), decimals)
            }
            _ => x,
        },
    })
}

fn power(x: Number, y: Number) -> Number {
    let exact = || {
        let ((digits, scale), exponent) = (x.as_exact()?, u32::try_from(y.as_int()?).ok()?);
        let power =
            Number::decimal(i128::from(digits).checked_pow(exponent)?, scale.checked_mul(exponent)?.min(99));
        power.as_exact().map(|_| power)
    };
    exact().unwrap_or_else(|| Number::float(x.to_f64().powf(y.to_f64())))
}

fn logarithm(x: f64, given: bool, base: f64) -> f64 {
    match base {
        _ if !given => x.ln(),
        // These are exact at the powers of the base, where a quotient may fall just short.
        2.0 => x.log2(),
        10.0 => x.log10(),
        _ => x.log(base),
    }
}

/// `n` times the `count - 1` integers below it. Past 170 of them every product is infinite.
fn falling_product(n: i64, count: usize) -> Number {
    (0..count.min(200) as i64).fold(ONE, |product, step| product * Number::int(n - step))
}

fn factorial(n: usize) -> Number {
    falling_product(n as i64, n)
}

fn check_choice(n: i64, k: i64) -> Result<usize> {
    if k > n {
        Err(Error::run(format_args!("{k} things cannot be picked from {n}")))
    } else {
        natural(k, "k")
    }
}

fn permutations(n: i64, k: i64) -> Result<Number> {
    Ok(falling_product(n, check_choice(n, k)?))
}

fn combinations(n: i64, k: i64) -> Result<Number> {
    check_choice(n, k)?;
    // Each step at least doubles the result, so after 1,100 it is infinite.
    Ok((1..=k.min(n - k).min(1100)).fold(ONE, |ways, step| match ways.as_int() {
        Some(ways) => Number::decimal(i128::from(ways) * i128::from(n - step + 1) / i128::from(step), 0),
        None => Number::float(ways.to_f64() / step as f64 * (n - step + 1) as f64),
    }))
}

fn random(given: bool, limit: i64) -> Result<Number> {
    match limit {
        _ if !given => Ok(Number::float(fastrand::f64())),
        1.. => Ok(Number::int(fastrand::i64(0..limit))),
        _ => Err(Error::run(format_args!("`limit` is {limit}, but must be at least 1"))),
    }
}
