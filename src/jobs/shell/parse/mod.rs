//! Reads the part of the shell's grammar that is fully understood, to learn what stands around each hole.
//!
//! Each rule accepts only the forms on which bash and a POSIX shell are known to agree with it. At anything else
//! the reader stops, and the holes that it has not reached take only data that needs no quotes.

mod commands;
mod documents;
mod flow;
mod reader;
mod simple;
mod spot;
mod words;

pub use reader::Shell;
pub(super) use reader::ends_word;
pub use spot::HOLE;
pub(super) use spot::{Reach, guess_reach};

use self::reader::{Reader, Stop};
use self::spot::Spots;
use super::quote::Limit;

/// What holds at each hole of `text`.
pub(super) fn spots(text: &[u8], shell: Shell) -> Spots {
    let mut reader = Reader::new(text, shell);
    let outcome = reader.script();
    if outcome.is_err() {
        // The command that was being read is not understood either.
        reader.doubt(reader.last_operator_end.min(reader.at.saturating_sub(3))..text.len());
    }
    reader.give_up_until(text.len());
    std::mem::take(&mut reader.flow).limit(text, &mut reader.spots);
    if outcome == Err(Stop::Unclosed) {
        reader.limit_since(0, Limit::Unclosed);
    }
    reader.spots
}

/// Whether any `&` in a bash `command` may send something to the background.
pub fn may_start_job(command: &[u8]) -> bool {
    let mut reader = Reader::new(command, Shell::Bash);
    reader.script().is_err() || reader.has_job
}

/// Whether the last byte of a bash `command` is an `&` that sends something to the background.
pub fn ends_in_background(command: &[u8]) -> bool {
    let [.., before, b'&'] = command else { return false };
    let mut reader = Reader::new(command, Shell::Bash);
    !b"\\&<>|;".contains(before)
        && match reader.script() {
            Ok(()) => reader.last_operator_end == command.len(),
            // If it is in a comment instead, nothing comes of dropping it.
            Err(stop) => stop == Stop::Unknown,
        }
}
