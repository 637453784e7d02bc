//! A run: the flags and options, the database that the actions build, and filtering and printing.

mod database;
mod flags;
mod loops;
mod options;
mod output;

pub use database::Database;
pub use flags::{Flag, Role, declared};
pub use options::{Format, MAX_ENTRIES, Options};
pub use output::{explain, print};
