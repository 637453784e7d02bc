//! The functions and conversions of specs, and what its units need at run time.

mod arguments;
mod binary;
pub mod bookmark;
pub mod cells;
pub mod columns;
pub mod convert;
pub mod doubt;
mod dump;
mod function;
pub mod index;
pub mod items;
pub mod ledger;
mod mainframe;
mod numeric;
pub mod parcels;
pub mod persistent;
pub mod python;
mod ranks;
mod recent;
pub mod regex;
pub mod relations;
pub mod rows;
mod samples;
mod spell;
mod statistics;
pub mod support;
mod text;
pub mod time;
pub mod utf8;
mod words;

pub use columns::column_index;
pub use function::{Function, Id, Items, Parameter, Supply};
pub use mainframe::DESCRIBE_RECORD;

/// Every function that an expression may call, by subject.
pub static SUBJECTS: [(&str, &[Function]); 14] = [
    ("The run", function::INLINE),
    ("The record", items::FUNCTIONS),
    ("Tables", function::TABLES),
    ("Lists", relations::FUNCTIONS),
    ("Text", text::FUNCTIONS),
    ("Words of a text", words::FUNCTIONS),
    ("Regular expressions", regex::FUNCTIONS),
    ("Numbers", numeric::FUNCTIONS),
    ("Printing numbers", spell::FUNCTIONS),
    ("Bytes and hexadecimal", binary::FUNCTIONS),
    ("Mainframe data", mainframe::FUNCTIONS),
    ("Time", time::FUNCTIONS),
    ("Statistics and frequencies", statistics::FUNCTIONS),
    ("Settings and persistent variables", persistent::FUNCTIONS),
];

pub fn functions() -> impl Iterator<Item = &'static Function> {
    SUBJECTS.iter().flat_map(|(_, functions)| functions.iter())
}

pub fn function(name: &str) -> Option<&'static Function> {
    functions().find(|function| function.names().any(|known| known.eq_ignore_ascii_case(name)))
}
