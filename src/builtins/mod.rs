//! Native functions, one file a subject.

pub mod host;
pub mod leash;
pub mod pattern;
pub mod shell;
