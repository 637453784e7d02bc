//! Other people's little languages: patterns, Python's values, JSON, YAML and the shell's words.

pub mod json;
pub mod pattern;
pub mod python;
pub mod shell;
pub mod tree;
pub mod yaml;
