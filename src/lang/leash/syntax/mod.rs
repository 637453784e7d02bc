//! Templates, expressions and projects, as they are written.

mod expression;
mod step;
mod template;
mod variables;

pub use expression::{Datum, Expression, Piece};
pub use step::{Step, parse_project};
pub use template::{Definitions, Part, Template};
pub use variables::Scope;
