//! Other programs, and the files that they make or fetch.

pub mod cram;
pub mod index;
pub mod minimap2;
pub mod reference;
pub mod tool;
