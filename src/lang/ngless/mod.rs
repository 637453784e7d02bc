//! NGLess: scripts that take sequencing reads to tables of counts.
//!
//! A script is parsed (`syntax`), checked against the `library` (`check`), and lowered (`lower`) once. Its top level
//! then runs as a program whose calls build a plan, and the code of its blocks is copied into each pass that needs
//! it. `runtime` has that side, and `natives` what a pass does to one record.

mod check;
pub mod cli;
mod compiled;
mod cwl;
mod library;
mod lower;
mod natives;
mod options;
mod runtime;
mod signature;
mod syntax;
mod values;

pub use compiled::compile;
