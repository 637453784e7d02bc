//! Runs templates over lists: one as a filter, or many as a project.

pub mod filter;
pub mod list;
pub mod project;
