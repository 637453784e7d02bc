//! Values as Python has them: how they are compared, combined, read and printed.
//!
//! An `int` is a `Number` or, past 64 bits, a `Value::Big`. A `float` is a `Number` too. Text is UTF-8, in
//! which a stray byte counts as one character.

mod arithmetic;
mod compare;
mod print;
mod real;
pub mod regex;
mod types;

pub use arithmetic::Operator;
pub use compare::{compare, equal};
pub use print::{write_repr, write_str, write_text_repr, wrong_type};
pub use real::{MAX_BITS, Real, float, integer, parse_float, parse_integer, ratio, too_many_digits};
pub use types::{Set, Tuple, characters, is_true, items, kind, tuple, weight};
