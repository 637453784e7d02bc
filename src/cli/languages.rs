//! The table of commands.

use std::ffi::OsString;

use crate::diagnostic::Result;
use crate::lang::{esp, kaon, leash, ngless, specs};

/// A front-end as the command line knows it.
pub struct Language {
    pub name: &'static str,
    /// Called through a link of this name, recmill is the original tool.
    pub link: Option<&'static str>,
    pub command: fn() -> clap::Command,
    /// Its first argument is the command's name.
    pub run: fn(Vec<OsString>) -> Result<()>,
}

pub const LANGUAGES: &[Language] = &[
    Language { name: "specs", link: Some("specs"), command: specs::cli::command, run: specs::cli::run },
    Language { name: "ngless", link: Some("ngless"), command: ngless::cli::command, run: ngless::cli::run },
    Language { name: "leash", link: Some("pipelinedog"), command: leash::cli::command, run: leash::cli::run },
    Language { name: "kaon", link: Some("kaon"), command: kaon::cli::command, run: kaon::cli::run },
    Language { name: "esp", link: None, command: esp::cli::command, run: esp::cli::run },
];
