//! What a pass does to one record, and the top level to one value.

pub mod adapter;
pub mod aligner;
pub mod annotation;
pub mod barcodes;
pub mod cleaning;
pub mod clip;
pub mod failures;
pub mod fragments;
pub mod genes;
pub mod hits;
pub mod order;
pub mod overlap;
pub mod profile;
pub mod records;
pub mod sampling;
pub mod scalars;
mod selection;
pub mod spilling;
pub mod stats;
pub mod tally;
pub mod trim;
pub mod unique;
