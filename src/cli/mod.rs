//! Flags to options; errors to messages and an exit status.

mod languages;
mod setup;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use self::languages::LANGUAGES;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::os::{self, interrupt, memory};
use crate::simd::Allocator;

impl Allocator {
    /// Ends the process with an error once memory runs out. It is no part of the library's interface.
    pub const FOR_COMMAND_LINE: Allocator = Allocator(memory::exhausted);
}

/// All that the `recmill` binary does. It is no part of the library's interface.
pub fn run_command_line(args: impl IntoIterator<Item = OsString>) -> ExitCode {
    interrupt::watch();
    memory::watch_panics();
    os::allow_open_files();
    let result = run(args.into_iter().collect()).and_then(|()| close_stdout());
    interrupt::halt_if_interrupted();
    let Err(error) = result else { return ExitCode::SUCCESS };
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

/// Whoever wrote to stdout, a child included, a full disk may show only now.
fn close_stdout() -> Result<()> {
    os::stdout().map_or(Ok(()), os::close).map_err(|error| Error::io("cannot write stdout", &error))
}
