//! One streaming engine for five record languages.

mod builtins;
mod cli;
mod diagnostic;
mod format;
mod jobs;
mod lang;
mod simd;

#[doc(hidden)]
pub use cli::run_command_line;
