//! Shell commands made of an author's text, which stays as typed, and of data, which must arrive literally.
//!
//! How data is quoted depends on where it stands. `parse` reads the author's text, with a [`HOLE`] for each piece
//! of data, and gives each hole its [`Quoting`]. It knows only a part of the shell's grammar, and never guesses:
//! inside or after anything else, only data that needs no quotes is let through.

mod marks;
mod parse;
mod quote;
mod render;
#[cfg(test)]
mod tests;

pub use marks::{MARK, mark, units};
pub use parse::{HOLE, Shell, ends_in_background, may_start_job};
pub use quote::{PLAIN_BYTES, Quoting, is_plain, word};
pub use render::{Marked, fixed_quotings, render};
