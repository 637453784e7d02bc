//! Native functions, one file a subject.

pub mod host;
pub mod pattern;
