//! `ch`: random elements.

use super::commands::{count, items};
use super::{gather, text};
use crate::diagnostic::Result;
use crate::dialect::python;
use crate::ir::{Context, State};
use crate::value::Value;

pub struct Dice(fastrand::Rng);

impl Dice {
    pub fn new(seed: Option<u64>) -> Dice {
        Dice(seed.map_or_else(fastrand::Rng::new, fastrand::Rng::with_seed))
    }

    pub fn choose(&mut self, value: &Value, wanted: &Value, context: &Context) -> Result<Value> {
        let characters: Vec<_> =
            text::expect(value).map_or(Vec::new(), |text| python::characters(text).collect());
        let items = if matches!(value, Value::Text(_)) { &[] } else { items(value)? };
        let mut bytes = 0;
        let mut draw = || {
            let item = self.0.choice(items).cloned().or_else(|| self.0.choice(&characters).map(Value::text));
            let item = item.ok_or_else(gather::no_elements)?;
            bytes += python::weight(&item);
            context.check_size(bytes).map(|()| item)
        };
        if matches!(wanted, Value::None) {
            return draw();
        }
        context.check_size(count(wanted)?.saturating_mul(size_of::<Value>()))?;
        (0..count(wanted)?).map(|_| draw()).collect::<Result<Vec<_>>>().map(Value::list)
    }
}

impl State for Dice {
    type Parcel = ();

    fn fork(&self) -> Dice {
        Dice::new(None)
    }
}
