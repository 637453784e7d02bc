//! Other programs, and the files that they make or fetch.

pub mod index;
pub mod reference;
pub mod tool;
