//! What surrounds the actions: the flags and options before them, and filtering and printing after.

mod flags;
mod options;
mod output;

pub use flags::{Flag, Role, declared};
pub use options::{Format, MAX_ENTRIES, Options};
pub use output::{explain, print};
