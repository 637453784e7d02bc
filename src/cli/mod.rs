//! Flags to options; errors to messages and an exit status.

pub mod common;
mod esp;
mod kaon;
mod leash;
mod ngless;
mod setup;
mod specs;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use crate::diagnostic::{ErrorKind, Result};

/// A front-end as the command line knows it.
struct Language {
    name: &'static str,
    /// Called through a link of this name, recmill is the original tool.
    link: Option<&'static str>,
    command: fn() -> clap::Command,
    /// Its first argument is the command's name.
    run: fn(Vec<OsString>) -> Result<()>,
}

const LANGUAGES: &[Language] = &[
    Language { name: "specs", link: Some("specs"), command: specs::command, run: specs::run },
    Language { name: "ngless", link: Some("ngless"), command: ngless::command, run: ngless::run },
    Language { name: "leash", link: Some("pipelinedog"), command: leash::command, run: leash::run },
    Language { name: "kaon", link: Some("kaon"), command: kaon::command, run: kaon::run },
    Language { name: "esp", link: None, command: esp::command, run: esp::run },
];

/// All that the `recmill` binary does. It is no part of the library's interface.
pub fn run_command_line(args: impl IntoIterator<Item = OsString>) -> ExitCode {
    let Err(error) = run(args.into_iter().collect()) else { return ExitCode::SUCCESS };
    let status = match error.kind() {
        ErrorKind::OutputClosed => return ExitCode::SUCCESS,
        ErrorKind::Run => 1,
        ErrorKind::Program => 2,
    };
    error.report();
    ExitCode::from(status)
}

fn run(mut args: Vec<OsString>) -> Result<()> {
    let called = args.first().and_then(|path| Path::new(path).file_name()?.to_str());
    if let Some(language) =
        LANGUAGES.iter().find(|language| language.link.is_some() && language.link == called)
    {
        return (language.run)(args);
    }
    match LANGUAGES.iter().find(|language| args.get(1).is_some_and(|name| name == language.name)) {
        Some(language) => {
            args.splice(..2, [format!("recmill {}", language.name).into()]);
            (language.run)(args)
        }
        None => setup::run(args),
    }
}
