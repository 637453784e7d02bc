//! What every front-end needs: the common flags, progress and warnings.

mod flags;
pub mod progress;

pub use flags::{Common, from_clap, parse, parse_threads, print, read_script};
