//! Native functions, one file a subject.

pub mod esp;
pub mod host;
pub mod kaon;
pub mod leash;
pub mod ngless;
pub mod pattern;
pub mod python;
pub mod shell;
pub mod specs;
