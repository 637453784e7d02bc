//! Runs templates over lists: one as a filter, or many as a project.

mod commands;
mod expansion;
mod filter;
mod lineage;
mod list;
mod project;
mod purposes;
mod script;
mod spool;

pub use commands::Commands;
pub use filter::Filter;
pub use project::Project;
pub use script::Lines;
