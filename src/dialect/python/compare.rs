//! Python's `==` and `<`.

use std::cmp::Ordering;

use super::real::Real;
use super::types::{Set, items, kind};
use crate::diagnostic::{Error, Result};
use crate::value::Value;

pub fn equal(a: &Value, b: &Value) -> bool {
    match (items(a), items(b)) {
        (Some(x), Some(y)) => {
            kind(a) == kind(b) && x.len() == y.len() && x.iter().zip(y).all(|(x, y)| equal(x, y))
        }
        (None, None) if kind(a) == kind(b) || Real::of(a).is_some() && Real::of(b).is_some() => {
            matches!(a, Value::None) || compare(a, b).is_ok_and(|order| order == Some(Ordering::Equal))
        }
        _ => false,
    }
}

/// NaN has no order. Nor have two sets, unless one holds the other.
pub fn compare(a: &Value, b: &Value) -> Result<Option<Ordering>> {
    match (a, b) {
        (Value::Text(a), Value::Text(b)) => return Ok(Some(a[..].cmp(&b[..]))),
        (Value::Number(a), Value::Number(b)) if a.as_int().is_some() == b.as_int().is_some() => {
            return Ok(a.partial_cmp(b));
        }
        _ => {}
    }
    if let (Some(a), Some(b)) = (Real::of(a), Real::of(b)) {
        return Ok(a.compare(&b));
    }
    let Some((x, y)) = items(a).zip(items(b)).filter(|_| kind(a) == kind(b)) else {
        return Err(Error::run(format_args!("cannot compare {} with {}", kind(a), kind(b))));
    };
    if a.as_object::<Set>().is_some() {
        let (small, large) = if x.len() < y.len() { (x, y) } else { (y, x) };
        let is_subset = small.iter().all(|member| large.iter().any(|other| equal(member, other)));
        return Ok(is_subset.then(|| x.len().cmp(&y.len())));
    }
    x.iter()
        .zip(y)
        .find(|(x, y)| !equal(x, y))
        .map_or(Ok(Some(x.len().cmp(&y.len()))), |(x, y)| compare(x, y))
}
