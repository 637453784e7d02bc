//! Flags to options; errors to messages and an exit status.

use std::ffi::OsString;
use std::process::ExitCode;

pub fn run_command_line(_args: impl IntoIterator<Item = OsString>) -> ExitCode {
    ExitCode::SUCCESS
}
