//! The files that say what `count` counts.

pub mod gff;
pub mod map;
