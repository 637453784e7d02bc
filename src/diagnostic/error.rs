//! A failure, and the program text that it points into.

use std::fmt::Display;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::suggest::closest;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A byte range in a [`Script`].
pub type Place = Range<usize>;

/// How deeply a program, JSON or YAML may nest.
pub const MAX_NESTING: usize = 200;

/// The text of a program, with the name that messages give it.
#[derive(Clone, Debug, Default)]
pub struct Script {
    pub name: Arc<str>,
    pub text: Arc<[u8]>,
}

impl Script {
    pub fn new(name: &str, text: impl AsRef<[u8]>) -> Script {
        Script { name: name.into(), text: text.as_ref().into() }
    }
}

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program or its options are faulty. No input was read.
    Program,
    /// Something failed while running: bad input, a failed check, a read or a write.
    Run,
    /// Whoever was reading the output has stopped reading.
    OutputClosed,
}

/// A failure, with its cause and, where there is one, its place in the program.
#[derive(Clone, Debug)]
pub struct Error(pub(super) Box<Details>);

#[derive(Clone, Debug)]
pub(super) struct Details {
    pub kind: ErrorKind,
    pub message: String,
    pub place: Option<Place>,
    pub script: Option<Script>,
    pub help: Option<String>,
    /// It is no fault of the record that met it, so a program cannot set that aside and go on.
    pub is_fatal: bool,
    /// Further errors that were found in the same check.
    pub others: Vec<Error>,
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause, without the excerpt of the program that [`Display`] adds.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The bytes of the program's text that are at fault.
    pub fn place(&self) -> Option<Range<usize>> {
        self.0.place.clone()
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Error {
        let message = message.to_string();
        Error(Box::new(Details {
            kind,
            message,
            place: None,
            script: None,
            help: None,
            is_fatal: false,
            others: Vec::new(),
        }))
    }

    /// A faulty program or command line.
    pub(crate) fn program(message: impl Display) -> Error {
        Error::new(ErrorKind::Program, message)
    }

    /// A failure while running.
    pub(crate) fn run(message: impl Display) -> Error {
        Error::new(ErrorKind::Run, message)
    }

    /// A failed system call. `doing` reads like "cannot read a.txt".
    pub(crate) fn io(doing: impl Display, error: &io::Error) -> Error {
        let cause = error.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        Error::run(format_args!("{doing}: {cause}"))
    }

    /// All of `errors` as one, or `Ok` if there are none.
    pub(crate) fn all(errors: impl IntoIterator<Item = Error>) -> Result<()> {
        let mut errors = errors.into_iter();
        let Some(mut first) = errors.next() else { return Ok(()) };
        first.0.others.extend(errors);
        Err(first)
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Error {
        self.0.kind = kind;
        self
    }

    pub(crate) fn fatal(mut self) -> Error {
        self.0.is_fatal = true;
        self
    }

    /// Whether the record that met it is to blame.
    pub(crate) fn is_the_records(&self) -> bool {
        self.0.kind == ErrorKind::Run && !self.0.is_fatal
    }

    /// Points at `place`, unless the error already points somewhere.
    pub(crate) fn at(mut self, place: Place) -> Error {
        self.0.place.get_or_insert(place);
        self
    }

    /// Says which script the places are in, unless that is already known.
    pub(crate) fn in_script(mut self, script: &Script) -> Error {
        if self.0.place.is_some() {
            self.0.script.get_or_insert_with(|| script.clone());
        }
        self.0.others = self.0.others.into_iter().map(|other| other.in_script(script)).collect();
        self
    }

    /// Puts `context` in front of the message: "record 7: …".
    pub(crate) fn context(mut self, context: impl Display) -> Error {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// Puts `subject` in front of a message that goes on from it: "`0.50` becomes a number".
    pub(crate) fn about(mut self, subject: impl Display) -> Error {
        self.0.message = format!("{subject} {}", self.0.message);
        self
    }

    /// Says what to do instead.
    pub(crate) fn help(mut self, help: impl Display) -> Error {
        self.0.help = Some(help.to_string());
        self
    }

    /// As [`Error::help`], unless it has a help already.
    pub(crate) fn or_help(self, help: impl Display) -> Error {
        if self.0.help.is_some() { self } else { self.help(help) }
    }

    /// Suggests the name in `known` that `typed` is likely a misspelling of.
    pub(crate) fn suggest<'a>(self, typed: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
        match closest(typed, known) {
            Some(name) => self.help(format_args!("did you mean `{name}`?")),
            None => self,
        }
    }
}
