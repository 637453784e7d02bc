//! A warning, as the library gives it.

use std::fmt;
use std::ops::Range;

use crate::diagnostic::Error;

/// Something legal in a program or its input, whose result is probably not what was meant.
#[derive(Clone, Debug)]
pub struct Warning(pub(super) Error);

impl Warning {
    /// The doubt, without the excerpt of the program and the advice that [`Display`](fmt::Display) adds.
    pub fn message(&self) -> &str {
        self.0.message()
    }

    /// The bytes of the program's text that it is about.
    pub fn place(&self) -> Option<Range<usize>> {
        self.0.place()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.render("Warning", false).trim_end())
    }
}
