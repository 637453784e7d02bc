//! The values that one property may have.

use std::collections::BTreeSet;
use std::sync::Arc;

use num_bigint::BigUint;

use crate::diagnostic::{Error, Result};
use crate::dialect::tree::Member;

/// An entry that lacks the property meets it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Condition {
    pub name: String,
    pub texts: BTreeSet<Vec<u8>>,
    pub ranges: Vec<Arc<Steps>>,
}

/// The numbers from `start` to before `end`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Steps {
    pub start: BigUint,
    step: BigUint,
    pub end: BigUint,
}

impl Steps {
    pub fn hold(&self, n: &BigUint) -> bool {
        self.start <= *n && *n < self.end && (n - &self.start) % &self.step == BigUint::ZERO
    }
}

impl Condition {
    pub fn read(member: &Member) -> Result<Condition> {
        let mut condition = Condition { name: member.key.clone(), ..Condition::default() };
        for value in member.value.one_or_many() {
            condition.allow(value.text("a value")?).map_err(|error| error.at(value.place.clone()))?;
        }
        Ok(condition)
    }

    pub fn allow(&mut self, value: &str) -> Result<()> {
        let numbers: Option<Vec<_>> = value.split(':').map(|part| number(part.as_bytes())).collect();
        match numbers.as_deref() {
            Some([_, step, _]) if *step == BigUint::ZERO => {
                return Err(Error::program(format_args!("the range {value} has a step of 0"))
                    .help("write START:END or START:STEP:END"));
            }
            Some([start, step, end]) => self.ranges.push(Arc::new(Steps {
                start: start.clone(),
                step: step.clone(),
                end: end.clone(),
            })),
            Some([start, end]) => {
                self.ranges.push(Arc::new(Steps { start: start.clone(), step: 1u8.into(), end: end.clone() }))
            }
            _ => self.texts.extend([value.into()]),
        }
        Ok(())
    }

    pub fn allows(&self, text: &[u8]) -> bool {
        self.texts.contains(text)
            || (!self.ranges.is_empty()
                && number(text).is_some_and(|n| self.ranges.iter().any(|range| range.hold(&n))))
    }
}

pub fn number(digits: &[u8]) -> Option<BigUint> {
    digits.iter().all(u8::is_ascii_digit).then(|| BigUint::parse_bytes(digits, 10))?
}
