//! What a loop makes of its elements, one at a time.

use std::cmp::Ordering;
use std::mem::take;
use std::sync::Arc;

use crate::diagnostic::{Error, Result};
use crate::dialect::python::{self, Operator, Real, Set, Tuple};
use crate::ir::{Context, State};
use crate::simd::Padded;
use crate::table::{KeyTable, ShortKey};
use crate::value::{Number, Value};

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    List,
    Set,
    /// The least or the greatest.
    Extreme(Ordering),
    /// What `+` makes of them. Sums of integers or of text are `exact`: they can be made in parts.
    Sum {
        exact: bool,
    },
    Statistic(Statistic),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Statistic {
    Mean,
    Median,
    Variance,
}

pub struct Gather {
    goal: Goal,
    /// A worker passes on to the main machine what only that can deal with.
    is_worker: bool,
    /// The members of a set so far: texts as they are, and others as [`write_key`] writes them.
    texts: KeyTable,
    keys: KeyTable,
    key: Vec<u8>,
    /// Texts that are yet to be looked up. Together, their cache misses overlap.
    waiting: Vec<ShortKey>,
    part: Part,
}

/// What has been gathered since the start, or in a worker, since its last chunk.
#[derive(Default)]
pub struct Part {
    items: Vec<Value>,
    reals: Vec<f64>,
    running: Option<Value>,
    bytes: usize,
    max_bytes: usize,
}

impl Gather {
    pub fn new(goal: Goal) -> Gather {
        Gather {
            goal,
            is_worker: false,
            texts: KeyTable::default(),
            keys: KeyTable::default(),
            key: Vec::new(),
            waiting: Vec::new(),
            part: Part::default(),
        }
    }

    pub fn add(&mut self, item: &Value, context: &Context) -> Result<()> {
        if !self.waiting.is_empty() {
            self.look_up();
        }
        let part = &mut self.part;
        part.max_bytes = context.max_value;
        match (self.goal, &mut part.running) {
            (Goal::List, _) => part.keep(item),
            (Goal::Set, _) => {
                let is_new = if let Value::Text(text) = item {
                    self.texts.len() == self.texts.intern(text)
                } else {
                    self.key.clear();
                    write_key(item, &mut self.key)?;
                    self.keys.len() == self.keys.intern(&self.key)
                };
                if is_new {
                    part.keep(item);
                }
            }
            (Goal::Statistic(_), _) => part.reals.push(Real::expect_float(item)?),
            (Goal::Sum { exact: false }, _) if self.is_worker => part.keep(item),
            // A NaN wins only if it is the first of all.
            (Goal::Extreme(_), None) if self.is_worker && !python::equal(item, item) => part.keep(item),
            (_, running @ None) => *running = Some(item.clone()),
            (Goal::Extreme(wanted), Some(best)) if python::compare(item, best)? == Some(wanted) => {
                *best = item.clone()
            }
            (Goal::Extreme(_), Some(_)) => {}
            (Goal::Sum { .. }, Some(total)) => part.bytes += add_to(total, item, context)?,
        }
        context.check_size(part.bytes + size_of_val(&part.reals[..]))
    }

    #[inline]
    pub fn add_text(&mut self, Padded { text, onward }: Padded, context: &Context) -> Result<()> {
        match (self.goal, &mut self.part.running) {
            (Goal::Set, _) => {
                let Some(key) = ShortKey::new(text.len(), onward) else {
                    return self.add(&Value::text(text), context);
                };
                self.waiting.push(key);
                self.part.max_bytes = context.max_value;
                if self.waiting.len() == ShortKey::BATCH {
                    self.look_up();
                }
                context.check_size(self.part.bytes)
            }
            (Goal::Extreme(wanted), Some(Value::Text(best))) if text.cmp(best) != wanted => Ok(()),
            (Goal::Sum { exact: true }, Some(Value::Text(total))) => {
                context.check_size(total.len() + text.len()).map(|()| total.extend_from_slice(text))
            }
            _ => self.add(&Value::text(text), context),
        }
    }

    #[inline]
    pub fn add_count(&mut self, count: i64, context: &Context) -> Result<()> {
        match (self.goal, &self.part.running) {
            (Goal::Extreme(wanted), Some(Value::Number(best)))
                if best.as_int().is_some_and(|best| count.cmp(&best) != wanted) =>
            {
                Ok(())
            }
            _ => self.add(&Value::Number(Number::int(count)), context),
        }
    }

    fn look_up(&mut self) {
        let known = self.texts.len();
        self.texts.intern_all(&self.waiting, |_| {});
        self.waiting.clear();
        (known..self.texts.len()).for_each(|new| self.part.keep(&Value::text(self.texts.key(new))));
    }

    /// The result. It is then ready for another loop.
    pub fn finish(&mut self) -> Result<Value> {
        if !self.waiting.is_empty() {
            self.look_up();
            Context::new(self.part.max_bytes, &()).check_size(self.part.bytes)?;
        }
        let Part { items, mut reals, running, .. } = take(&mut self.part);
        self.texts.clear();
        self.keys.clear();
        match self.goal {
            Goal::List => Ok(Value::List(Arc::new(items))),
            Goal::Set => Ok(Value::object(Set(items))),
            Goal::Extreme(_) | Goal::Sum { .. } => running.ok_or_else(no_elements),
            Goal::Statistic(_) if reals.is_empty() => Err(no_elements()),
            Goal::Statistic(statistic) => Ok(python::float(statistic.of(&mut reals))),
        }
    }
}

pub fn no_elements() -> Error {
    Error::run("this needs at least one element, and there is none")
}

impl Part {
    fn keep(&mut self, item: &Value) {
        self.bytes += python::weight(item);
        self.items.push(item.clone());
    }
}

impl State for Gather {
    type Parcel = Part;

    fn fork(&self) -> Gather {
        Gather { is_worker: true, ..Gather::new(self.goal) }
    }

    fn drain(&mut self) -> Option<Self::Parcel> {
        self.look_up();
        Some(take(&mut self.part))
    }

    fn absorb(&mut self, part: Part) -> Result<()> {
        self.part.max_bytes = self.part.max_bytes.max(part.max_bytes);
        let context = Context::new(self.part.max_bytes, &());
        part.items.iter().chain(&part.running).try_for_each(|item| self.add(item, &context))?;
        self.part.reals.extend(part.reals);
        context.check_size(size_of_val(&self.part.reals[..]))
    }
}

/// Text and lists grow in place. Gives the bytes that they grew by.
fn add_to(total: &mut Value, item: &Value, context: &Context) -> Result<usize> {
    match (&mut *total, item) {
        (Value::Text(total), Value::Text(more)) => {
            context.check_size(total.len() + more.len())?;
            total.extend_from_slice(more);
        }
        (Value::List(total), Value::List(more)) => {
            Arc::make_mut(total).extend_from_slice(more);
            return Ok(python::weight(item));
        }
        _ => *total = Operator::Add.apply(total, item, context)?,
    }
    Ok(0)
}

/// Equal values have equal keys: `1`, `1.0` and `True` are one member of a set.
fn write_key(value: &Value, key: &mut Vec<u8>) -> Result<()> {
    match value {
        Value::Text(text) => {
            key.push(b'"');
            key.extend_from_slice(text);
        }
        Value::Number(number) if number.as_int().is_some() || number.to_f64().fract() != 0.0 => {
            python::write_repr(value, key)
        }
        Value::Number(_) | Value::Bool(_) => Real::expect(value)?.into_integer(f64::trunc)?.write(key),
        Value::None | Value::Big(_) => python::write_repr(value, key),
        _ => {
            let unfit = || Error::run(format_args!("{} cannot be a member of a set", python::kind(value)));
            let Tuple(items) = value.as_object().ok_or_else(unfit)?;
            key.push(b'(');
            items.iter().try_for_each(|item| write_key(item, key).map(|()| key.push(b',')))?;
            key.push(b')');
        }
    }
    Ok(())
}

impl Statistic {
    fn of(self, reals: &mut [f64]) -> f64 {
        let mean = |reals: &[f64]| pairwise_sum(reals) / reals.len() as f64;
        match self {
            Statistic::Mean => mean(reals),
            Statistic::Variance => {
                let centre = mean(reals);
                reals.iter_mut().for_each(|real| *real = (*real - centre) * (*real - centre));
                mean(reals)
            }
            Statistic::Median if reals.iter().any(|real| real.is_nan()) => f64::NAN,
            Statistic::Median => {
                let count = reals.len();
                let (below, &mut middle, _) = reals.select_nth_unstable_by(count / 2, f64::total_cmp);
                let before = below.iter().copied().reduce(f64::max).filter(|_| count.is_multiple_of(2));
                before.map_or(middle, |before| (before + middle) / 2.0)
            }
        }
    }
}

/// Adds in the order that NumPy does, on which the original's last digits depend.
fn pairwise_sum(reals: &[f64]) -> f64 {
    if reals.len() > 128 {
        let (left, right) = reals.split_at(reals.len() / 16 * 8);
        return pairwise_sum(left) + pairwise_sum(right);
    }
    let (rows, rest) = reals.as_chunks::<8>();
    let [a, b, c, d, e, f, g, h] =
        std::array::from_fn(|column| rows.iter().fold(0.0, |sum, row| sum + row[column]));
    rest.iter().fold(((a + b) + (c + d)) + ((e + f) + (g + h)), |sum, real| sum + real)
}
