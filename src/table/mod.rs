//! State across records.

mod keys;

pub use keys::{KeyTable, ShortKey};
