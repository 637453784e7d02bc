//! Errors and warnings, the program text that they point into, and their rendering.

mod error;
mod render;
mod suggest;
mod warning;

pub use error::{Error, ErrorKind, MAX_NESTING, Place, Result, Script};
pub use render::force_colour;
pub use suggest::closest;
pub use warning::{Policy, Warnings};
