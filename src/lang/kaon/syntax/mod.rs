//! Schemas and their templates, as they are written.

pub mod schema;
pub mod template;
