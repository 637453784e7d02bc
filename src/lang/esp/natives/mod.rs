//! What EspScript's programs call, and the two ways in which their input is cut up: [`Blocks`] and [`SHAPES`].

mod blocks;
mod commands;
mod dice;
mod eval;
mod gather;
mod run;
mod shapes;
mod text;

pub use blocks::Blocks;
pub use dice::Dice;
pub use gather::{Gather, Goal, Statistic};
pub use shapes::SHAPES;
pub use text::{Matches, pattern_named};

use crate::diagnostic::Result;
use crate::dialect::python;
use crate::ir::{Context, natives};
use crate::simd::Padded;
use crate::value::Value;

natives! {
    /// The text that `value` must be.
    TEXT: Pure text::expect(value: &Value) -> Result<&[u8]>;
    /// The first character of `text`, and the others.
    FIRST_CHARACTER: Pure text::first_character(text: &[u8]) -> (&[u8], &[u8]);
    /// The number of the pattern with this name.
    PATTERN: Pure text::pattern_named(name: &[u8]) -> Result<usize>;
    /// Finds all the matches of `text`.
    FIND: Local Matches::find(matches: &mut Matches, text: Padded, pattern: usize);
    /// The next of them, or nothing.
    NEXT_MATCH: Local Matches::next(matches: &mut Matches, text: &[u8]) -> &[u8];
    /// How many matches `text` has.
    COUNT: Pure text::count(text: Padded, pattern: usize) -> usize;
    /// `text` with `new` in place of each match.
    SUBSTITUTE: Pure text::substitute(text: Padded, pattern: usize, new: &[u8], context: &Context, out: &mut Vec<u8>)
        -> Result<()>;
    /// `text` with `new` in place of each `old`.
    REPLACE: Pure text::replace(text: &[u8], old: &[u8], new: &[u8], context: &Context, out: &mut Vec<u8>) -> Result<()>;

    /// Python's `str`.
    STR: Pure python::write_str(value: &Value, out: &mut Vec<u8>);
    /// Python's `repr`.
    REPR: Pure python::write_repr(value: &Value, out: &mut Vec<u8>);
    /// Python's `repr`, of text.
    QUOTED: Pure python::write_text_repr(text: &[u8], out: &mut Vec<u8>);
    /// `quote`, if that on both sides of `text` is sure to be its `repr`; or else nothing.
    QUOTE_FOR: Pure text::quote_for(text: Padded, quote: &[u8]) -> &[u8];
    /// Python's `str`, and a newline; but a list or set has a line for each element.
    LINES: Pure commands::lines(value: &Value, out: &mut Vec<u8>);
    /// Python's `bool`.
    TRUTH: Pure commands::truth(value: &Value) -> Value;
    /// Python's `int`.
    INTEGER: Pure commands::integer(value: &Value) -> Result<Value>;
    /// Python's `int`, of text.
    READ_INTEGER: Pure python::parse_integer(text: &[u8]) -> Result<Value>;
    /// Python's `float`.
    FLOAT: Pure commands::float(value: &Value) -> Result<f64>;
    /// Python's `float`, of text.
    READ_FLOAT: Pure python::parse_float(text: &[u8]) -> Result<f64>;
    /// Python's `len`.
    LENGTH: Pure commands::length(value: &Value) -> Result<usize>;
    /// Python's `list`.
    ELEMENTS: Pure commands::elements(value: &Value, context: &Context) -> Result<Value>;
    /// Python's `sorted`.
    SORTED: Pure commands::sorted(list: &Value) -> Result<Value>;
    /// `a + b`
    ADD: Pure commands::add(a: &Value, b: &Value, context: &Context) -> Result<Value>;
    /// `a * b`
    MULTIPLY: Pure commands::multiply(a: &Value, b: &Value, context: &Context) -> Result<Value>;
    /// The `typed` argument as a number if `value` is one, and else as text.
    ARGUMENT_FOR: Pure commands::argument_for(value: &Value, typed: &[u8]) -> Result<Value>;
    /// `value` that many `times` over, with any `separator` between.
    REPEAT: Pure commands::repeat(value: &Value, times: &Value, separator: &Value, context: &Context) -> Result<Value>;
    /// The value of an arithmetic expression.
    EVALUATE: Pure eval::evaluate(text: &[u8], context: &Context) -> Result<Value>;
    /// What the Python `program` prints.
    RUN: Effect run::run_python(program: &[u8], arguments: &Value, context: &Context) -> Result<Value>;
    /// A random element of `value`, or a list of `count` of them.
    CHOOSE: Local Dice::choose(dice: &mut Dice, value: &Value, count: &Value, context: &Context) -> Result<Value>;
    /// As `CHOOSE`, in input order, so that a seed gives the same draws each time.
    CHOOSE_IN_ORDER: Effect Dice::choose(dice: &mut Dice, value: &Value, count: &Value, context: &Context)
        -> Result<Value>;

    /// Adds an element, in a loop within one record.
    GATHER: Local Gather::add(gather: &mut Gather, item: &Value, context: &Context) -> Result<()>;
    /// Adds an element, in a loop over the whole input.
    TALLY: Tally Gather::add(gather: &mut Gather, item: &Value, context: &Context) -> Result<()>;
    /// As `TALLY`, for text. It is copied only if it is kept.
    TALLY_TEXT: Tally Gather::add_text(gather: &mut Gather, text: Padded, context: &Context) -> Result<()>;
    /// As `TALLY`, for a count.
    TALLY_COUNT: Tally Gather::add_count(gather: &mut Gather, count: i64, context: &Context) -> Result<()>;
    /// What has been gathered.
    GATHERED: Local Gather::finish(gather: &mut Gather) -> Result<Value>;
    /// Fails, since a loop had no elements.
    NO_ELEMENTS: Local no_elements() -> Result<()>;
}

fn no_elements() -> Result<()> {
    Err(gather::no_elements())
}
