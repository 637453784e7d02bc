//! Writes commands one after another, for a shell to read.

use bstr::ByteSlice;

use super::commands::{Commands, split};
use crate::diagnostic::Result;
use crate::io::Sink;
use crate::jobs::{Rigour, awaiting_background, without_ampersand};

/// `set -e` passes over a failure before `&&` or after `!`, even if it gives the whole command its status. In the
/// bash 3.2 of macOS it passes over that of a subshell too.
const CHECK_STATUS: &[u8] = b"(exit $?) || exit\n";
/// A bare `wait` succeeds whatever became of the commands, so a strict script keeps their numbers.
const NOTE_JOB: &[u8] = b"recmill_jobs+=($!)\n";
const AWAIT_JOBS: &[u8] =
    b"for recmill_job in \"${recmill_jobs[@]}\"; do wait $recmill_job; done; recmill_jobs=()\n";

/// If it is strict, it adds what makes the shell stop where `--run` would.
pub struct Lines {
    rigour: Rigour,
    has_jobs: bool,
}

impl Lines {
    /// Writes the commands of all the `steps`, without a script around them.
    pub fn write_all(rigour: Rigour, steps: &[Commands], sink: &mut Sink) -> Result<()> {
        let mut lines = Lines::new(rigour);
        steps.chunk_by(|one, next| one.stage == next.stage).try_for_each(|stage| {
            stage.iter().try_for_each(|step| lines.write(step, sink))?;
            lines.end_stage(sink)
        })
    }

    pub(super) fn new(rigour: Rigour) -> Lines {
        Lines { rigour, has_jobs: false }
    }

    /// Whether strict commands that are made from `text` may need more than `set -eo pipefail`.
    pub(super) fn may_add_to(text: &[u8]) -> bool {
        text.find_byteset("&!").is_some()
    }

    pub(super) fn write(&mut self, commands: &Commands, sink: &mut Sink) -> Result<()> {
        let mut lines = Vec::new();
        commands.text.each_piece(|piece| {
            lines.clear();
            if self.rigour == Rigour::Lenient || !Lines::may_add_to(piece) {
                lines.extend(piece.iter().map(|&byte| if byte == 0 { b'\n' } else { byte }));
            } else {
                split(piece).for_each(|command| lines.extend(self.checked(command)));
            }
            sink.write(&lines)
        })
    }

    pub(super) fn end_stage(&mut self, sink: &mut Sink) -> Result<()> {
        sink.write(if std::mem::take(&mut self.has_jobs) { AWAIT_JOBS } else { b"" })
    }

    fn checked(&mut self, command: &[u8]) -> Vec<u8> {
        let job = without_ampersand(command);
        self.has_jobs |= job.is_some();
        let awaiting = awaiting_background(job.unwrap_or(command));
        let may_slip = command.contains_str("&&") || command.contains_str("! ");
        match (awaiting, job) {
            (Some(subshell), Some(_)) => [&subshell[..], b" &\n", NOTE_JOB].concat(),
            (Some(subshell), None) => [&subshell[..], b"\n", CHECK_STATUS].concat(),
            (None, Some(_)) => [command, b"\n", NOTE_JOB].concat(),
            (None, None) => [command, b"\n", if may_slip { CHECK_STATUS } else { b"" }].concat(),
        }
    }
}
