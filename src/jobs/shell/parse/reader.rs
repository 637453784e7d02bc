//! A place in a command, and what has been learnt of the holes before it.

use std::ops::Range;

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::flow::{Flow, Passage};
use super::spot::{HOLE, Reach, Spot, Spots, guess_reach};
use crate::jobs::shell::quote::{Inside, Limit, Quoting};

const DEEPEST: usize = 50;

#[derive(Clone, Copy, PartialEq)]
pub enum Shell {
    Bash,
    /// Any POSIX shell, which may be bash too.
    Sh,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    /// What comes next is not understood.
    Unknown,
    /// The text ends inside a construct.
    Unclosed,
}

pub type Read<T = ()> = Result<T, Stop>;

/// A here-document that has been announced.
pub struct Document<'t> {
    pub delimiter: &'t [u8],
    pub is_literal: bool,
    pub strips_tabs: bool,
}

pub struct Reader<'t> {
    /// All up to the end of the innermost backquotes or here-document.
    pub text: &'t [u8],
    pub at: usize,
    pub shell: Shell,
    pub spots: Spots,
    /// The offset after the last hole that has its spot.
    noted: usize,
    depth: usize,
    /// Those whose bodies start after the current line.
    pub documents: SmallVec<[Document<'t>; 2]>,
    /// It is inside `$(…)`, `<(…)` or backquotes.
    pub in_substitution: bool,
    /// A line around that substitution has announced a here-document.
    pub is_document_due: bool,
    pub last_operator_end: usize,
    /// An `&` has sent something to the background.
    pub has_job: bool,
    /// The commands that have just ended print nothing but numbers.
    pub printed_count: bool,
    /// The limit of the holes that are never reached.
    pub unread: Limit,
    pub flow: Flow<'t>,
}

impl<'t> Reader<'t> {
    pub fn new(text: &'t [u8], shell: Shell) -> Reader<'t> {
        Reader {
            text,
            at: 0,
            shell,
            spots: Spots::new(),
            noted: 0,
            depth: 0,
            documents: SmallVec::new(),
            in_substitution: false,
            is_document_due: false,
            last_operator_end: 0,
            has_job: false,
            printed_count: false,
            unread: Limit::Unknown,
            flow: Flow::default(),
        }
    }

    pub fn rest(&self) -> &'t [u8] {
        &self.text[self.at..]
    }

    pub fn next(&mut self) -> Read<u8> {
        self.rest().first().copied().ok_or(Stop::Unclosed).inspect(|_| self.at += 1)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let is_there = self.rest().starts_with(text.as_bytes());
        self.at += if is_there { text.len() } else { 0 };
        is_there
    }

    pub fn take_while(&mut self, is_wanted: impl Fn(u8) -> bool) -> &'t [u8] {
        let rest = self.rest();
        let length = rest.iter().take_while(|&&byte| is_wanted(byte)).count();
        self.at += length;
        &rest[..length]
    }

    pub fn skip_blanks(&mut self) {
        while self.eat(" ") || self.eat("\t") || self.eat("\\\n") {}
    }

    pub fn needs_bash(&self) -> Read {
        understood(self.shell == Shell::Bash)
    }

    /// Notes the hole that has just been read.
    pub fn hole(&mut self, inside: Inside, reach: Reach) {
        self.spots.push(Spot { quoting: Quoting { inside, ..Quoting::default() }, reach });
        self.noted = self.at;
    }

    /// Passes over text in which no byte is special, up to the offset `end`.
    pub fn literal_until(&mut self, end: usize, inside: Inside) {
        while self.at < end {
            if self.next() == Ok(HOLE) {
                self.hole(inside, Reach::Nothing);
            }
        }
    }

    /// Goes to the offset `end`. The holes before it that were not reached take only data that needs no quotes.
    pub fn give_up_until(&mut self, end: usize) {
        let first = self.spots.len();
        for at in self.noted..end {
            if self.text[at] == HOLE {
                self.at = at + 1;
                self.hole(Inside::Nothing, guess_reach(&self.text[..at]));
            }
        }
        self.limit_since(first, self.unread);
        self.at = end;
    }

    pub fn limit_since(&mut self, first: usize, limit: Limit) {
        self.spots[first..].iter_mut().for_each(|spot| spot.quoting.limit = spot.quoting.limit.max(limit));
    }

    /// Reads a construct within another. All its holes get the `limit`, however the reading ends.
    pub fn nested<T>(&mut self, limit: Limit, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        understood(self.depth < DEEPEST)?;
        let first = self.spots.len();
        self.depth += 1;
        let outcome = read(self);
        self.depth -= 1;
        self.limit_since(first, limit);
        outcome
    }

    /// Reads, as [`Reader::nested`] does, text that the shell evaluates as arithmetic.
    pub fn evaluated(&mut self, limit: Limit, read: impl FnOnce(&mut Self) -> Read) -> Read {
        let start = self.at;
        let outcome = self.nested(limit, read);
        self.flow.evaluate(start..self.at, Limit::Arithmetic);
        outcome
    }

    /// Notes text that could not be read, and so may evaluate the variables that it names.
    pub fn doubt(&mut self, span: Range<usize>) {
        const SIGNS: [&str; 12] =
            ["((", "[", "let", ">&", "@P", "${!", "PS4", "declare", "typeset", "local", "unset", "-v"];
        if SIGNS.iter().any(|sign| self.text[span.clone()].contains_str(sign)) {
            self.flow.evaluated.push((span, Limit::Arithmetic, Passage::Perhaps));
        }
    }

    /// Reads as if the text ended at the offset `end`.
    pub fn until(&mut self, end: usize, read: impl FnOnce(&mut Self) -> Read) -> Read {
        let whole = self.text;
        self.text = &whole[..end];
        let outcome = read(self);
        self.text = whole;
        outcome
    }
}

/// Stops the reader unless `condition` holds.
pub fn understood(condition: bool) -> Read {
    if condition { Ok(()) } else { Err(Stop::Unknown) }
}

pub fn is_among(word: &[u8], all: &[&str]) -> bool {
    all.iter().any(|one| one.as_bytes() == word)
}

pub fn ends_word(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b';' | b'&' | b'|' | b'(' | b')' | b'<' | b'>')
}
