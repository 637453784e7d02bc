//! Warnings that only the data can settle.
//!
//! Each worker notes the first record that raised a doubt, and the earliest is told when the run
//! ends. So a warning names the same record on any number of threads.

use super::arguments::shown;
use crate::diagnostic::{Error, Result};
use crate::engine::host;
use crate::ir::{Context, State, natives};
use crate::value::{Notation, Number, Value};

natives! {
    /// Notes that the doubt holds of `text`.
    RAISE: Local Doubt::raise(doubt: &mut Doubt, text: &[u8], run: &Context) -> Result<()>;
    /// As `RAISE`, for no record.
    RAISE_AT_END: Local Doubt::raise_at_end(doubt: &mut Doubt, text: &[u8], run: &Context) -> Result<()>;
    /// As `RAISE`, if `text` is a number that would be printed in another way.
    RAISE_IF_RESPELT: Local Doubt::raise_if_respelt(doubt: &mut Doubt, text: &[u8], notation: Notation, run: &Context)
        -> Result<()>;
    /// As `RAISE`, if `text` is a word and `other` a number.
    RAISE_IF_UNLIKE: Local Doubt::raise_if_unlike(doubt: &mut Doubt, text: &[u8], other: &Value, run: &Context)
        -> Result<()>;
    /// As `RAISE`, if `text` is the word `false`.
    RAISE_IF_FALSE: Local Doubt::raise_if_false(doubt: &mut Doubt, text: &[u8], run: &Context) -> Result<()>;
    /// As `RAISE`, if `text` is that number.
    RAISE_IF_WORTH: Local Doubt::raise_if_worth(doubt: &mut Doubt, text: &[u8], number: Number, notation: Notation, run: &Context)
        -> Result<()>;
    IS_UTF8: Pure is_utf8(text: &[u8]) -> bool;
    /// As `RAISE`, if `text` is a word for a missing value, and some other is a number.
    RAISE_IF_MISSING: Local Doubt::raise_if_missing(doubt: &mut Doubt, text: &[u8], notation: Notation, run: &Context);
    /// Gives the warning, if it was raised.
    REPORT: Effect Doubt::report(doubt: &mut Doubt, run: &Context) -> Result<()>;
    /// As `REPORT`, for records that had been set aside, and unless another pass has given it.
    REPORT_LATER: Effect Doubt::report_later(doubt: &mut Doubt, run: &Context) -> Result<()>;
}

#[derive(Clone)]
pub struct Doubt {
    /// Its message goes on from the text that raises it.
    warning: Error,
    /// The number of the first record that did, and that text.
    first: Option<(u64, String)>,
    /// The same, but it counts only once a number has been met.
    missing: Option<(u64, String)>,
    has_met_number: bool,
    printed: Vec<u8>,
}

impl Doubt {
    pub fn new(warning: Error) -> Doubt {
        Doubt { warning, first: None, missing: None, has_met_number: false, printed: Vec::new() }
    }

    fn raise(&mut self, text: &[u8], run: &Context) -> Result<()> {
        if self.first.is_none() {
            let text = format!("`{}`", shown(text));
            if host::of(run)?.settings().warnings.are_fatal() {
                return Err(self.warning.clone().about(text));
            }
            self.first = Some((run.record, text));
        }
        Ok(())
    }

    fn raise_at_end(&mut self, text: &[u8], run: &Context) -> Result<()> {
        self.raise(text, run).map(|()| self.first.iter_mut().for_each(|(record, _)| *record = 0))
    }

    fn raise_if_respelt(&mut self, text: &[u8], notation: Notation, run: &Context) -> Result<()> {
        let Some(number) = self.first.is_none().then(|| notation.whole(text)).flatten() else {
            return Ok(());
        };
        self.printed.clear();
        number.write(&mut self.printed);
        if self.printed == text.trim_ascii() { Ok(()) } else { self.raise(text, run) }
    }

    fn raise_if_unlike(&mut self, text: &[u8], other: &Value, run: &Context) -> Result<()> {
        let is_word = || text.trim_ascii().first().is_some_and(|first| !b"+-.0123456789".contains(first));
        if matches!(other, Value::Number(_)) && is_word() { self.raise(text, run) } else { Ok(()) }
    }

    fn raise_if_false(&mut self, text: &[u8], run: &Context) -> Result<()> {
        if text.eq_ignore_ascii_case(b"false") { self.raise(text, run) } else { Ok(()) }
    }

    fn raise_if_worth(
        &mut self,
        text: &[u8],
        number: Number,
        notation: Notation,
        run: &Context,
    ) -> Result<()> {
        if self.first.is_none() && notation.whole(text) == Some(number) {
            self.raise(text, run)
        } else {
            Ok(())
        }
    }

    fn raise_if_missing(&mut self, text: &[u8], notation: Notation, run: &Context) {
        const MISSING: [&str; 10] = ["NA", "N/A", "#N/A", "NaN", "null", "none", "\\N", "-", "?", "."];
        self.has_met_number =
            self.has_met_number || notation.whole(text).is_some_and(|number| !number.is_nan());
        if self.missing.is_none() && MISSING.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes())) {
            self.missing = Some((run.record, format!("`{}`", shown(text))));
        }
    }

    fn take_first(&mut self) -> Option<(u64, String)> {
        self.first.take().or(self.missing.take().filter(|_| self.has_met_number))
    }

    fn report(&mut self, run: &Context) -> Result<()> {
        let Some((record, text)) = self.take_first() else { return Ok(()) };
        let warning = self.warning.clone().about(text);
        host::of(run)?.warn(if record > 0 {
            warning.context(format_args!("record {record}"))
        } else {
            warning
        })
    }

    fn report_later(&mut self, run: &Context) -> Result<()> {
        if let Some((_, text)) = self.take_first() {
            host::of(run)?.settings().warnings.mention_once(&self.warning, text);
        }
        Ok(())
    }
}

fn is_utf8(text: &[u8]) -> bool {
    text.is_ascii() || str::from_utf8(text).is_ok()
}

impl State for Doubt {
    type Parcel = ();

    fn fork(&self) -> Doubt {
        self.clone()
    }

    fn merge(&mut self, fork: Doubt) {
        self.first = self.first.take().into_iter().chain(fork.first).min();
        self.missing = self.missing.take().into_iter().chain(fork.missing).min();
        self.has_met_number |= fork.has_met_number;
    }
}
