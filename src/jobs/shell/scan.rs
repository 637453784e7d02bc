//! Follows shell text, a byte at a time, just closely enough to know which quotes are open.

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::quote::{Backquotes, Inside, Quoting};
use crate::diagnostic::Result;

type Word = SmallVec<[u8; 16]>;

/// A construct that has been opened and not yet closed.
#[derive(Clone, Debug, PartialEq)]
enum Open {
    /// `(` or `$(`
    Parenthesis,
    /// Between `case` and `esac`, where a `)` closes nothing.
    Case,
    Backquotes,
    Comment,
    /// The word after `<<`, which is being read.
    Delimiter,
    Quotes(Inside),
}

/// What the last bytes began, which the next may continue.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Pending {
    #[default]
    Nothing,
    Backslash,
    Dollar,
    VariableName,
    Parenthesis,
    Less,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scanner {
    open: SmallVec<[Open; 8]>,
    pending: Pending,
    /// The start of the current word, or of the current line in a here-document.
    word: Word,
    /// The delimiters and kinds of the here-documents that have been announced and have not ended.
    documents: Vec<(Word, Inside)>,
}

impl Scanner {
    /// Appends the author's `text` to the command in `out`.
    pub fn write_typed(&mut self, text: &[u8], out: &mut Vec<u8>) {
        self.skip_typed(text);
        out.extend_from_slice(text);
    }

    pub fn skip_typed(&mut self, text: &[u8]) {
        text.iter().for_each(|&byte| self.step(byte));
    }

    /// Steps over data, and gives its quoting, unless the author's last bytes could reach into it.
    pub fn skip_data(&mut self) -> Option<Quoting> {
        let reaches = matches!(self.pending, Pending::Backslash | Pending::Dollar | Pending::VariableName);
        (!reaches).then(|| self.expect_data(&mut Vec::new()))
    }

    /// Appends `data` to the command in `out`, quoted as its place needs.
    pub fn write_data(&mut self, data: &[u8], out: &mut Vec<u8>) -> Result<()> {
        match data {
            [] => Ok(()),
            // These continue nothing, and may well be the author's: `\.` in a pattern, or `~/`.
            [first @ (b'.' | b'/'), rest @ ..] if self.pending != Pending::Nothing || out.ends_with(b"~") => {
                self.write_typed(&[*first], out);
                self.write_data(rest, out)
            }
            _ => self.expect_data(out).write(data, out),
        }
    }

    /// Steps over data that the caller will append to `out` with the quoting returned. First, whatever the
    /// author's last bytes began is ended, so that `$name` or a backslash cannot reach into the data.
    fn expect_data(&mut self, out: &mut Vec<u8>) -> Quoting {
        let quoting = self.quoting();
        match std::mem::take(&mut self.pending) {
            Pending::Backslash => out.push(b'\\'),
            Pending::Dollar if out.last() == Some(&b'$') => out.insert(out.len() - 1, b'\\'),
            Pending::VariableName if quoting.inside == Inside::HereDocument => out.extend_from_slice(b"$()"),
            Pending::VariableName if quoting.inside != Inside::Arithmetic => out.extend_from_slice(b"\"\""),
            _ => {}
        }
        self.word = Word::from_slice(b"?");
        quoting
    }

    /// Whether the text so far ends in an `&` that sends a command to the background.
    pub fn ends_in_background(text: &[u8]) -> bool {
        let [.., last, b'&'] = text else { return false };
        let mut scanner = Scanner::default();
        scanner.skip_typed(&text[..text.len() - 1]);
        scanner.open.is_empty() && scanner.pending != Pending::Backslash && !b"&<>|;".contains(last)
    }

    fn quoting(&self) -> Quoting {
        let inside = match self.open.last() {
            Some(Open::Quotes(inside)) => *inside,
            _ => Inside::Nothing,
        };
        let backquotes = match self.open.iter().position(|open| *open == Open::Backquotes) {
            None => Backquotes::None,
            Some(at) if self.open[..at].last() == Some(&Open::Quotes(Inside::DoubleQuotes)) => {
                Backquotes::InDoubleQuotes
            }
            Some(_) => Backquotes::Bare,
        };
        Quoting { inside, backquotes }
    }

    fn step(&mut self, byte: u8) {
        let pending = std::mem::take(&mut self.pending);
        let unescaped = || byte == b'"' && self.quoting().backquotes == Backquotes::InDoubleQuotes;
        match self.open.last() {
            _ if pending == Pending::Backslash && !unescaped() => self.extend_word(byte),
            Some(Open::Comment) if byte == b'\n' => {
                self.open.pop();
                self.step_in_commands(byte, pending);
            }
            Some(Open::Comment) => {}
            Some(Open::Delimiter) => self.step_in_delimiter(byte),
            Some(&Open::Quotes(inside)) => self.step_in_quotes(inside, byte, pending),
            _ => self.step_in_commands(byte, pending),
        }
    }

    fn step_in_commands(&mut self, byte: u8, pending: Pending) {
        if ends_word(byte) {
            self.end_word();
        }
        match (byte, pending) {
            (b'#', _) if self.word.is_empty() => self.open.push(Open::Comment),
            (b'\'', Pending::Dollar) => self.enter(Inside::DollarQuotes),
            (b'\'', _) => self.enter(Inside::SingleQuotes),
            (b'"', _) => self.enter(Inside::DoubleQuotes),
            (b'`', _) if self.open.last() == Some(&Open::Backquotes) => self.leave(),
            // `((` takes two `)` to close.
            (b'(', Pending::Parenthesis) => {
                self.open.pop();
                self.open.extend([Open::Quotes(Inside::Arithmetic), Open::Quotes(Inside::Arithmetic)]);
            }
            (b'(', _) => self.open_parenthesis(),
            (b')', _) if self.open.last() == Some(&Open::Parenthesis) => self.leave(),
            (b'<', Pending::Less) => self.open.push(Open::Delimiter),
            (b'<', _) => self.pending = Pending::Less,
            (b'\n', _) => self.start_document(),
            _ if ends_word(byte) => {}
            _ => self.step_in_expansions(byte, pending),
        }
    }

    fn step_in_quotes(&mut self, inside: Inside, byte: u8, pending: Pending) {
        use Inside::*;
        match (inside, byte) {
            (SingleQuotes | DollarQuotes, b'\'')
            | (DoubleQuotes, b'"')
            | (Expansion, b'}')
            | (Arithmetic, b')') => {
                self.leave();
            }
            (HereDocument | LiteralHereDocument, b'\n') => self.end_document_line(),
            (DollarQuotes, b'\\') => self.pending = Pending::Backslash,
            (SingleQuotes | DollarQuotes | LiteralHereDocument, _) => self.extend_word(byte),
            (Expansion, b'"') => self.enter(DoubleQuotes),
            (Expansion, b'\'') if self.open.iter().rev().nth(1) != Some(&Open::Quotes(DoubleQuotes)) => {
                self.enter(SingleQuotes);
            }
            (Arithmetic, b'(') if pending != Pending::Dollar => self.enter(Arithmetic),
            _ => self.step_in_expansions(byte, pending),
        }
    }

    /// Handles what is special both in commands and between double quotes.
    fn step_in_expansions(&mut self, byte: u8, pending: Pending) {
        self.extend_word(byte);
        match (byte, pending) {
            (b'\\', _) => self.pending = Pending::Backslash,
            (b'`', _) => self.open.push(Open::Backquotes),
            (b'(', Pending::Dollar) => self.open_parenthesis(),
            (b'{', Pending::Dollar) => self.enter(Inside::Expansion),
            (b'$', Pending::Dollar) => {}
            (b'$', _) => self.pending = Pending::Dollar,
            (b'a'..=b'z' | b'A'..=b'Z' | b'_', Pending::Dollar | Pending::VariableName)
            | (b'0'..=b'9', Pending::VariableName) => self.pending = Pending::VariableName,
            _ => {}
        }
    }

    fn step_in_delimiter(&mut self, byte: u8) {
        match byte {
            b' ' | b'\t' | b'-' if self.word.is_empty() => {}
            _ if ends_word(byte) => {
                self.open.pop();
                let typed = std::mem::take(&mut self.word);
                let delimiter: Word = typed.iter().copied().filter(|byte| !b"'\"\\".contains(byte)).collect();
                // With no word, this was `<<<`.
                if !typed.is_empty() {
                    let kind =
                        if delimiter == typed { Inside::HereDocument } else { Inside::LiteralHereDocument };
                    self.documents.push((delimiter, kind));
                    self.step(byte);
                }
            }
            _ => self.extend_word(byte),
        }
    }

    fn start_document(&mut self) {
        if let Some(&(_, kind)) = self.documents.first() {
            self.open.push(Open::Quotes(kind));
        }
    }

    fn end_document_line(&mut self) {
        let line = std::mem::take(&mut self.word);
        if self.documents.first().is_some_and(|(delimiter, _)| line.trim_start() == &delimiter[..]) {
            self.documents.remove(0);
            self.open.pop();
            self.start_document();
        }
    }

    fn extend_word(&mut self, byte: u8) {
        // Only keywords and delimiters matter, and those are short.
        if self.word.len() < 64 {
            self.word.push(byte);
        }
    }

    fn end_word(&mut self) {
        match &self.word[..] {
            b"case" => self.open.extend((!self.open.is_empty()).then_some(Open::Case)),
            b"esac" if self.open.last() == Some(&Open::Case) => self.leave(),
            _ => {}
        }
        self.word.clear();
    }

    fn open_parenthesis(&mut self) {
        self.open.push(Open::Parenthesis);
        self.pending = Pending::Parenthesis;
        self.word.clear();
    }

    fn enter(&mut self, inside: Inside) {
        self.open.push(Open::Quotes(inside));
    }

    /// Closes the innermost construct, which is part of a word.
    fn leave(&mut self) {
        self.open.pop();
        self.word = Word::from_slice(b"?");
    }
}

fn ends_word(byte: u8) -> bool {
    b" \t\n;&|()<>".contains(&byte)
}
