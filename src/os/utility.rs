//! Asks one of the system's own programs for what Linux tells in `/proc`, and macOS in no file.
//!
//! Such a program is no `Child`: it ends at once, and cleaning up after children needs its answer.

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

pub struct Answer {
    /// The number of the process that gave it.
    pub process: u32,
    pub text: String,
}

/// What the program prints, if it succeeds. Ctrl-C does not reach it.
pub fn ask(program: &str, arguments: &[&str]) -> Option<Answer> {
    let mut command = Command::new(program);
    command.args(arguments).env_clear().process_group(0);
    let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    let process = child.id();
    let output = child.wait_with_output().ok().filter(|output| output.status.success())?;
    Some(Answer { process, text: String::from_utf8(output.stdout).ok()? })
}
