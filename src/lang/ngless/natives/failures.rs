//! The failures that a pass outlives, for the sake of the steps that come before them in the script.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::ir::{Context, State, natives};
use crate::lang::ngless::values::object;
use crate::value::Value;

natives! {
    /// Remembers a caught `failure` of this record. `name` is what stands before its number.
    NOTE_FAILURE: Tally note_failure(context: &Context, earliest: &mut EarliestFailure, failure: &Value, name: &[u8]) -> Result<()>;
}

/// Of the step that is first in the script, the first failure.
#[derive(Default)]
pub struct EarliestFailure(pub Option<Error>);

impl EarliestFailure {
    fn is_replaced_by(&self, failure: &Error) -> bool {
        let start = |error: &Error| error.place().map(|place| place.start);
        self.0.as_ref().is_none_or(|old| start(failure) < start(old))
    }

    pub fn add(&mut self, failure: Error) {
        if self.is_replaced_by(&failure) {
            self.0 = Some(failure);
        }
    }
}

impl State for EarliestFailure {
    type Parcel = Error;

    fn fork(&self) -> EarliestFailure {
        EarliestFailure::default()
    }

    fn drain(&mut self) -> Option<Error> {
        self.0.take()
    }

    fn absorb(&mut self, failure: Error) -> Result<()> {
        self.add(failure);
        Ok(())
    }
}

fn note_failure(
    context: &Context,
    earliest: &mut EarliestFailure,
    failure: &Value,
    name: &[u8],
) -> Result<()> {
    let failure: &Error = object(failure)?;
    if earliest.is_replaced_by(failure) {
        earliest.add(failure.clone().context(format_args!("{} {}", name.as_bstr(), context.record)));
    }
    Ok(())
}
