//! What the command line can ask of a template or project.

use crate::jobs::Rigour;

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Entries go into commands unquoted.
    pub raw: bool,
    /// The entries of a list end in NUL.
    pub null: bool,
    pub rigour: Rigour,
}
