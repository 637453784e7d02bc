//! What bash is given for one of the user's commands.

use std::ffi::OsStr;

use bstr::ByteSlice;

use super::shell;
use crate::diagnostic::{Error, Result};
use crate::os;

/// Makes a script outlast what it sends to the background, and fail if any of that does.
const AWAIT_BACKGROUND: &str = "trap 'recmill_status=$?; for recmill_job in $(jobs -p); do \
    wait $recmill_job || recmill_status=$?; done; exit $recmill_status' EXIT; ";

/// Which failures within a command make it fail.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Rigour {
    /// Only that of its last part.
    #[default]
    Lenient,
    /// Also those of an earlier part, and of any part of a pipeline.
    Strict,
}

impl Rigour {
    /// The line that a script starts with.
    pub fn setting(self) -> &'static str {
        if self == Rigour::Strict { "set -eo pipefail\n" } else { "" }
    }

    /// The script whose status says whether `command` has succeeded. Lines keep their numbers.
    pub(super) fn script(self, command: &[u8]) -> Vec<u8> {
        let command = without_ampersand(command).unwrap_or(command);
        let awaits = if may_have_background(command) { AWAIT_BACKGROUND } else { "" };
        [self.setting().replace('\n', "; ").as_bytes(), awaits.as_bytes(), command].concat()
    }
}

/// If `command` sends anything to the background, a subshell that runs it and then waits for that.
pub fn awaiting_background(command: &[u8]) -> Option<Vec<u8>> {
    (may_have_background(command) && shell::may_start_job(command))
        .then(|| [b"(", AWAIT_BACKGROUND.as_bytes(), command, b"\n)"].concat())
}

/// Whether `text` has an `&` that is not part of another operator.
pub(super) fn may_have_background(text: &[u8]) -> bool {
    let is_among = |at: usize, bytes: &[u8]| text.get(at).is_some_and(|byte| bytes.contains(byte));
    text.find_iter("&").any(|at| !is_among(at.wrapping_sub(1), b"&<>|") && !is_among(at + 1, b"&>"))
}

/// The command that a final `&` sends to the background, if `command` ends in one.
pub fn without_ampersand(command: &[u8]) -> Option<&[u8]> {
    let command = command.trim_ascii_end();
    shell::ends_in_background(command).then(|| &command[..command.len() - 1])
}

/// The command that runs this program with `args`.
pub fn own_command(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<Vec<u8>> {
    let program = os::own_path().map_err(|error| Error::io("cannot find this program", &error))?;
    let mut words = vec![shell::word(program.as_os_str().as_encoded_bytes())?];
    for arg in args {
        words.push(shell::word(arg.as_ref().as_encoded_bytes())?);
    }
    Ok(words.join(&b' '))
}
