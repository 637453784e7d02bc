//! Commands: operators, redirections, `case`, `[[ … ]]`, and the builtins that evaluate their arguments.

use std::mem::{replace, take};

use bstr::ByteSlice;

use super::reader::{Read, Reader, Shell, Stop, ends_word, is_in_name, understood};
use crate::jobs::shell::quote::{Inside, Limit};

/// A command may follow these at once.
const KEYWORDS: [&str; 12] =
    ["if", "then", "elif", "else", "fi", "while", "until", "do", "done", "{", "}", "!"];
/// After these, a later word may still be a keyword.
const LOOSE_KEYWORDS: [&str; 5] = ["time", "coproc", "for", "select", "function"];
/// The command's name comes after these.
const PREFIXES: [&str; 6] = ["time", "coproc", "command", "builtin", "-p", "--"];
/// These take variables' names, in which a subscript is evaluated, or else arithmetic.
const EVALUATORS: [&str; 13] = [
    "compgen",
    "let",
    "declare",
    "typeset",
    "local",
    "readonly",
    "export",
    "unset",
    "read",
    "readarray",
    "mapfile",
    "getopts",
    "wait",
];
const EVALUATING_TESTS: [&str; 7] = ["-eq", "-ne", "-lt", "-le", "-gt", "-ge", "-v"];

/// What a list of commands has ended at.
#[derive(PartialEq)]
enum End {
    Text,
    Parenthesis,
    /// `;;` or the like.
    Arm,
    Esac,
}

/// The simple command that is being read.
#[derive(Default)]
struct Simple<'t> {
    /// It is empty if a redirection came first.
    first_word: Option<&'t [u8]>,
    name: Option<&'t [u8]>,
    last_word: &'t [u8],
    has_options: bool,
    /// That of a `for` loop.
    variable: Option<&'t [u8]>,
}

impl<'t> Reader<'t> {
    /// Reads all the rest as commands.
    pub fn script(&mut self) -> Read {
        understood(self.commands()? == End::Text)?;
        if self.documents.is_empty() { Ok(()) } else { Err(Stop::Unclosed) }
    }

    /// Reads commands whose text is a part of a word, by means of `read`.
    pub fn substitution(&mut self, read: impl FnOnce(&mut Self) -> Read) -> Read {
        let outer = take(&mut self.documents);
        let was_due = self.is_document_due;
        self.is_document_due |= !outer.is_empty();
        let was_inside = replace(&mut self.in_substitution, true);
        let outcome = self.nested(Limit::None, read);
        (self.in_substitution, self.is_document_due) = (was_inside, was_due);
        let inner = replace(&mut self.documents, outer);
        outcome.and(understood(inner.is_empty()))
    }

    /// Reads commands, and the `)` after them.
    pub fn parenthesized(&mut self) -> Read {
        match self.commands()? {
            End::Parenthesis => Ok(()),
            End::Text => Err(Stop::Unclosed),
            End::Arm | End::Esac => Err(Stop::Unknown),
        }
    }

    fn commands(&mut self) -> Read<End> {
        let mut simple = Simple::default();
        loop {
            if self.skip_space()? {
                simple = Simple::default();
            }
            match self.rest() {
                [] => return Ok(End::Text),
                [b')', ..] => return self.next().map(|_| End::Parenthesis),
                _ if self.eat(";;&") || self.eat(";;") || self.eat(";&") => return Ok(End::Arm),
                [b'&', b'>', ..] if self.shell == Shell::Bash => self.at += 1,
                [b';' | b'&' | b'|', ..] => {
                    self.at += 1;
                    self.last_operator_end = self.at;
                    simple = Simple::default();
                }
                [b'(', ..] => {
                    self.at += 1;
                    match self.eat("(") {
                        true => self.needs_bash().and_then(|()| self.arithmetic())?,
                        false => self.nested(Limit::None, Reader::parenthesized)?,
                    }
                    simple = Simple::default();
                }
                [b'<' | b'>', after @ ..] if !after.starts_with(b"(") => {
                    self.redirection()?;
                    simple.first_word.get_or_insert_default();
                }
                _ => match self.command_word(&simple)? {
                    b"esac" if simple.first_word.is_none() => return Ok(End::Esac),
                    word => self.follow_up(word, &mut simple)?,
                },
            }
        }
    }

    /// Passes over blanks, comments, line ends and here-documents. Says whether a line has ended.
    fn skip_space(&mut self) -> Read<bool> {
        let mut has_line_ended = false;
        loop {
            self.skip_blanks();
            if self.rest().starts_with(b"#") {
                let length = self.rest().find_byte(b'\n').unwrap_or(self.rest().len());
                self.literal_until(self.at + length, Inside::Nothing);
            }
            if !self.eat("\n") {
                return Ok(has_line_ended);
            }
            self.document_bodies()?;
            has_line_ended = true;
        }
    }

    fn command_word(&mut self, simple: &Simple<'t>) -> Read<&'t [u8]> {
        let name = simple.name.unwrap_or_default();
        let is_evaluated = match name {
            b"export" if !simple.has_options => !after_name(self.rest()).starts_with(b"="),
            b"printf" | b"test" | b"[" => simple.last_word == b"-v" || self.rest().starts_with(b"-v"),
            _ => is_among(name, &EVALUATORS),
        };
        self.nested(if is_evaluated { Limit::Evaluated } else { Limit::None }, |this| {
            let (start, first) = (this.at, this.spots.len());
            this.subscript(simple.name.is_none())?;
            this.word()?;
            let word = &this.text[start..this.at];
            if word.ends_with(b"=") && is_assignment(word) && this.eat("(") {
                this.array()?;
            }
            // What a command prints is no longer the data.
            if first < this.spots.len() && !word.contains_str("$(") && !word.contains(&b'`') {
                let assigned = is_assignment(word).then(|| &word[..word.len() - after_name(word).len()]);
                this.assigned
                    .extend(simple.variable.or(assigned).map(|name| (name, first..this.spots.len())));
            }
            this.arithmetic.extend(is_among(name, &["let"]).then_some(word));
            // Anything but a function's `()` may be a pattern, such as `@(a|b)`.
            understood(!this.rest().starts_with(b"(") || this.rest().starts_with(b"()")).map(|()| word)
        })
    }

    /// Reads the construct that `word` opens, or else adds it to `simple`.
    fn follow_up(&mut self, word: &'t [u8], simple: &mut Simple<'t>) -> Read {
        let is_redirected = matches!(self.rest(), [b'<' | b'>', ..]);
        match (simple.first_word, word) {
            (None, b"case") => return self.nested(Limit::None, Reader::case),
            (None, b"[[") => return self.needs_bash().and_then(|()| self.condition()),
            (None, _) if is_among(word, &KEYWORDS) => return Ok(()),
            (Some(first), b"case" | b"esac" | b"[[" | b"do" | b"{") if is_among(first, &LOOSE_KEYWORDS) => {
                return Err(Stop::Unknown);
            }
            _ if is_redirected && word.iter().all(u8::is_ascii_digit) => return Ok(()),
            _ => {}
        }
        simple.first_word.get_or_insert(word);
        simple.last_word = word;
        match simple.name {
            None if is_assignment(word) || is_among(word, &PREFIXES) => {}
            // Quotes around a builtin's name change nothing.
            None => simple.name = Some(word.trim_with(|letter| "\\'\"".contains(letter))),
            Some(b"for" | b"select") => simple.variable = simple.variable.or(Some(word)),
            // From then on, even an assignment may be evaluated.
            Some(b"declare" | b"typeset" | b"local") if word.starts_with(b"-") => {
                understood(word.find_byteset("in").is_none())?;
            }
            Some(_) => simple.has_options |= word.starts_with(b"-"),
        }
        understood(!matches!(simple.name, Some(b"alias")))
    }

    fn redirection(&mut self) -> Read {
        let limit = match self.rest() {
            [b'<', b'<', b'<', ..] => Limit::None,
            _ if self.eat("<<") => return self.announce_document(),
            // Bash expands what follows twice, unless it is a number.
            [_, b'&', ..] => Limit::Evaluated,
            _ => Limit::None,
        };
        let _ =
            ["<<<", ">>", ">|", ">&", "<&", "<>", "<", ">"].into_iter().any(|operator| self.eat(operator));
        self.skip_blanks();
        self.nested(limit, Reader::whole_word).map(drop)
    }

    /// A word that must be there, and is not the start of a comment or a pattern.
    fn whole_word(&mut self) -> Read<&'t [u8]> {
        let start = self.at;
        understood(!self.rest().starts_with(b"#"))?;
        self.word()?;
        understood(self.at > start && !self.rest().starts_with(b"(")).map(|()| &self.text[start..self.at])
    }

    /// Reads what follows `name=(`.
    fn array(&mut self) -> Read {
        self.needs_bash()?;
        loop {
            understood(self.documents.is_empty())?;
            self.skip_space()?;
            if self.eat(")") {
                return understood(self.rest().first().is_none_or(|&byte| ends_word(byte)));
            }
            if self.eat("[") {
                self.index()?;
                understood(self.rest().starts_with(b"="))?;
            }
            self.whole_word()?;
        }
    }

    /// Reads what follows `case`.
    fn case(&mut self) -> Read {
        self.skip_blanks();
        self.whole_word()?;
        self.skip_space()?;
        understood(self.whole_word()? == b"in")?;
        loop {
            self.skip_space()?;
            let mut may_end = !self.eat("(");
            loop {
                self.skip_blanks();
                if self.whole_word()? == b"esac" {
                    return understood(may_end);
                }
                self.skip_blanks();
                if !self.eat("|") {
                    break;
                }
                may_end = false;
            }
            understood(self.eat(")"))?;
            match self.commands()? {
                End::Arm => {}
                End::Esac => return Ok(()),
                End::Text => return Err(Stop::Unclosed),
                End::Parenthesis => return Err(Stop::Unknown),
            }
        }
    }

    /// Reads what follows `[[`. An operator may come after the operand that it evaluates.
    fn condition(&mut self) -> Read {
        let (start, first) = (self.at, self.spots.len());
        let evaluates = self.tests();
        self.arithmetic.extend((evaluates == Ok(true)).then(|| &self.text[start..self.at]));
        let limit = evaluates.map_or(Limit::Unknown, |it| if it { Limit::Evaluated } else { Limit::None });
        self.limit_since(first, limit);
        evaluates.map(drop)
    }

    /// Reads up to `]]`, and says whether any operand is evaluated.
    fn tests(&mut self) -> Read<bool> {
        let mut evaluates = false;
        loop {
            self.skip_blanks();
            match self.rest() {
                [b'<' | b'>', b'(' | b'<' | b'>' | b'&', ..] | [b'(', b'(', ..] => return Err(Stop::Unknown),
                [b'&' | b'|' | b'(' | b')' | b'<' | b'>', ..] => self.at += 1,
                _ => match self.whole_word()? {
                    b"]]" => return Ok(evaluates),
                    b"=~" => self.nested(Limit::Unknown, Reader::regular_expression)?,
                    word => evaluates |= is_among(word, &EVALUATING_TESTS),
                },
            }
        }
    }

    /// Reads the word after `=~`, in which parentheses and bars are ordinary.
    fn regular_expression(&mut self) -> Read {
        self.skip_blanks();
        understood(!self.rest().starts_with(b"#"))?;
        let mut depth = 0usize;
        loop {
            let start = self.at;
            self.word()?;
            understood(depth == 0 || self.text[start..self.at].find_byteset("$`<>").is_none())?;
            match self.rest() {
                [b'(', ..] => depth += 1,
                [b')', ..] if depth > 0 => depth -= 1,
                [b'|', ..] => {}
                _ => return understood(depth == 0),
            }
            self.at += 1;
        }
    }
}

fn is_among(word: &[u8], all: &[&str]) -> bool {
    all.iter().any(|one| one.as_bytes() == word)
}

/// Whether `text` starts with `name=`, `name+=` or `name[`.
fn is_assignment(text: &[u8]) -> bool {
    matches!(after_name(text), [b'=' | b'[', ..] | [b'+', b'=', ..])
}

/// What follows the variable's name that `text` starts with, or else nothing.
fn after_name(text: &[u8]) -> &[u8] {
    let (name, rest) = text.split_at(text.iter().take_while(|&&byte| is_in_name(byte)).count());
    if name.first().is_some_and(|first| !first.is_ascii_digit()) { rest } else { &[] }
}
