//! The functions of the top level. `library` has their signatures.

pub mod call;
pub mod collect;
pub mod count;
pub mod count_genes;
pub mod external;
pub mod load;
pub mod map;
pub mod parallel;
pub mod refine;
mod spool;
pub mod steps;
pub mod subsample;
pub mod tables;
pub mod tools;
pub mod unique;
pub mod write;
mod write_reads;
