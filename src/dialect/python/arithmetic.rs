//! Python's binary operators.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive, Zero};

use super::real::{MAX_BITS, Real, float, integer, ratio, too_many_digits};
use super::types::{Set, items, kind, tuple, weight};
use crate::diagnostic::{Error, Result};
use crate::ir::Context;
use crate::value::{Number, Value};

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    Modulo,
    Power,
    ShiftLeft,
    ShiftRight,
    And,
    Xor,
    Or,
}

use Operator::*;

impl Operator {
    pub fn symbol(self) -> &'static str {
        ["+", "-", "*", "/", "//", "%", "**", "<<", ">>", "&", "^", "|"][self as usize]
    }

    pub fn apply(self, a: &Value, b: &Value, context: &Context) -> Result<Value> {
        match (self, a, b) {
            (_, Value::Number(a), Value::Number(b)) => {
                if let Some(small) = a.as_int().zip(b.as_int()).and_then(|(a, b)| self.on_small(a, b)) {
                    return Ok(Value::Number(Number::int(small)));
                }
            }
            (And, Value::Bool(a), Value::Bool(b)) => return Ok(Value::Bool(a & b)),
            (Xor, Value::Bool(a), Value::Bool(b)) => return Ok(Value::Bool(a ^ b)),
            (Or, Value::Bool(a), Value::Bool(b)) => return Ok(Value::Bool(a | b)),
            _ => {}
        }
        match (self, Real::of(a), Real::of(b)) {
            (_, Some(Real::Int(a)), Some(Real::Int(b))) => self.on_integers(a, b),
            (_, Some(a), Some(b)) => self.on_floats(a.to_float()?, b.to_float()?).map(float),
            (Add, None, None) if is_sequence(a) && kind(a) == kind(b) => repeated(&[a, b], 1, context),
            (Multiply, None, Some(Real::Int(times))) if is_sequence(a) => {
                repeated(&[a], count(&times), context)
            }
            (Multiply, Some(Real::Int(times)), None) if is_sequence(b) => {
                repeated(&[b], count(&times), context)
            }
            _ => {
                let error =
                    Error::run(format_args!("cannot apply {} to {} and {}", self.symbol(), kind(a), kind(b)));
                Err(match a {
                    Value::Text(_) => error.help("`i` and `fl` make a number of text, and `rp` repeats it"),
                    Value::List(_) => error.help("`?` applies a command to each element"),
                    _ => error,
                })
            }
        }
    }

    fn on_small(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Add => a.checked_add(b),
            Subtract => a.checked_sub(b),
            Multiply => a.checked_mul(b),
            _ => None,
        }
    }

    fn on_integers(self, a: BigInt, b: BigInt) -> Result<Value> {
        integer(match self {
            Add => a + b,
            Subtract => a - b,
            Multiply if a.bits() + b.bits() > MAX_BITS + 1 => return Err(too_many_digits()),
            Multiply => a * b,
            Divide | FloorDivide | Modulo if b.is_zero() => return Err(division_by_zero()),
            Divide => return ratio(&a, &b).map(float),
            FloorDivide => a.div_floor(&b),
            Modulo => a.mod_floor(&b),
            Power if b.is_negative() => {
                return self.on_floats(Real::Int(a).to_float()?, Real::Int(b).to_float()?).map(float);
            }
            // Of 0, 1 and -1, only the exponent's parity matters.
            Power if a.bits() <= 1 => a.pow(if b.is_zero() { 0 } else { 2 - u32::from(b.is_odd()) }),
            Power if log2(&a) * count(&b) as f64 > MAX_BITS as f64 => return Err(too_many_digits()),
            Power => a.pow(count(&b) as u32),
            ShiftLeft | ShiftRight if b.is_negative() => {
                return Err(Error::run("cannot shift by a negative count"));
            }
            ShiftLeft if a.is_zero() => a,
            ShiftLeft if count(&b) as u64 > MAX_BITS => return Err(too_many_digits()),
            ShiftLeft => a << count(&b),
            ShiftRight => a >> count(&b).min(MAX_BITS as usize),
            And => a & b,
            Xor => a ^ b,
            Or => a | b,
        })
    }

    fn on_floats(self, a: f64, b: f64) -> Result<f64> {
        let are_finite = a.is_finite() && b.is_finite();
        match self {
            Add => Ok(a + b),
            Subtract => Ok(a - b),
            Multiply => Ok(a * b),
            Divide if b == 0.0 => Err(division_by_zero()),
            Divide => Ok(a / b),
            FloorDivide => Ok(float_divmod(a, b)?.0),
            Modulo => Ok(float_divmod(a, b)?.1),
            Power if a == 0.0 && b < 0.0 && are_finite => Err(division_by_zero()),
            Power => match a.powf(b) {
                power if power.is_nan() && are_finite => {
                    Err(Error::run("the power would be a complex number"))
                }
                power if power.is_infinite() && are_finite => {
                    Err(Error::run("the power is too large for a float"))
                }
                power => Ok(power),
            },
            _ => Err(Error::run(format_args!("{} needs whole numbers", self.symbol()))),
        }
    }
}

/// The quotient rounded down, and the remainder, which has the sign of `b`.
fn float_divmod(a: f64, b: f64) -> Result<(f64, f64)> {
    if b == 0.0 {
        return Err(division_by_zero());
    }
    let (mut quotient, mut rest) = ((a - a % b) / b, a % b);
    if rest != 0.0 && (rest < 0.0) != (b < 0.0) {
        (quotient, rest) = (quotient - 1.0, rest + b);
    }
    Ok((if quotient == 0.0 { 0f64.copysign(a / b) } else { quotient.round() }, rest.copysign(b)))
}

fn division_by_zero() -> Error {
    Error::run("division by zero")
}

fn log2(int: &BigInt) -> f64 {
    int.abs().to_f64().filter(|it| it.is_finite()).map_or(int.bits() as f64 - 1.0, f64::log2)
}

/// A negative count is none, and a huge one as good as endless.
fn count(int: &BigInt) -> usize {
    if int.is_negative() { 0 } else { int.to_usize().unwrap_or(usize::MAX) }
}

fn is_sequence(value: &Value) -> bool {
    matches!(value, Value::Text(_)) || (items(value).is_some() && value.as_object::<Set>().is_none())
}

/// `parts`, which are sequences of one type, end to end and that many `times` over.
fn repeated(parts: &[&Value], times: usize, context: &Context) -> Result<Value> {
    if let [Value::Text(_), ..] = parts {
        let mut once = Vec::new();
        parts.iter().for_each(|part| part.write(&mut once));
        context.check_size(once.len().saturating_mul(times))?;
        return Ok(Value::Text(if once.is_empty() { once } else { once.repeat(times) }.into()));
    }
    let once: Vec<_> = parts.iter().filter_map(|part| items(part)).flatten().collect();
    context.check_size(once.iter().copied().map(weight).sum::<usize>().saturating_mul(times))?;
    let all = once.iter().copied().cycle().take(once.len() * times).cloned();
    Ok(if matches!(parts, [Value::List(_), ..]) { Value::list(all) } else { tuple(all) })
}
