//! What the natives share that may go past the memory budget.

use std::path::PathBuf;

use crate::diagnostic::Error;

/// What one such native may use.
#[derive(Clone)]
pub struct Allowance {
    pub bytes: usize,
    pub threads: usize,
    /// For temporary files.
    pub folder: PathBuf,
}

/// A failure to spill, in the words of this language's flags.
pub fn explained(error: Error) -> Error {
    error.help("-t names another folder; with a greater --memory, less goes there")
}
