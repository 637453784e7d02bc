//! Templates, expressions and projects, as they are written.

pub mod expression;
pub mod step;
pub mod template;
pub mod variables;
