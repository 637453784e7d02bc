//! One streaming engine for five record languages.

#![deny(unsafe_code)]

mod builtins;
mod cli;
mod diagnostic;
mod engine;
mod format;
mod io;
mod ir;
mod jobs;
mod lang;
mod simd;
mod value;
mod vm;

#[doc(hidden)]
pub use cli::run_command_line;
