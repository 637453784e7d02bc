//! What a pass does to one record, and the top level to one value.

mod adapter;
pub mod annotation;
pub mod clip;
pub mod failures;
pub mod hits;
pub mod records;
pub mod scalars;
mod selection;
pub mod sorter;
pub mod stats;
pub mod tally;
pub mod trim;
pub mod unique;
