//! Rows as RFC 4180 has them, and as people's files do: a line break between quotes ends no row.

mod framing;
mod rows;
mod write;

pub use rows::{Csv, Quotes};
pub use write::{is_formula, is_number, write_cell, write_guarded_cell, write_output_cell};
