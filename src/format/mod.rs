//! Where records begin and end, and what their parts are.

pub mod json;
pub mod tree;
pub mod yaml;
