//! A script as it is written: commands with links between.

mod command;
mod parse;

pub use command::Command;
pub use parse::{Call, Link, parse};
