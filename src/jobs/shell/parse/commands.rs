//! Commands: operators, redirections, `case` and `[[ … ]]`.

use std::mem::{replace, take};

use bstr::ByteSlice;

use super::flow::Passage;
use super::reader::{Read, Reader, Shell, Stop, ends_word, is_among, understood};
use super::simple::{Simple, is_assignment};
use super::spot::is_in_name;
use crate::jobs::shell::quote::{Inside, Limit};

/// A command may follow these at once.
const KEYWORDS: [&str; 12] =
    ["if", "then", "elif", "else", "fi", "while", "until", "do", "done", "{", "}", "!"];
/// After these, a later word may still be a keyword.
const LOOSE_KEYWORDS: [&str; 4] = ["time", "coproc", "for", "select"];
const NUMERIC_TESTS: [&str; 6] = ["-eq", "-ne", "-lt", "-le", "-gt", "-ge"];

/// What a list of commands has ended at.
#[derive(PartialEq)]
enum End {
    Text,
    Parenthesis,
    /// `;;` or the like.
    Arm,
    Esac,
}

impl<'t> Reader<'t> {
    /// Reads all the rest as commands.
    pub fn script(&mut self) -> Read {
        understood(self.commands()? == End::Text)?;
        if self.documents.is_empty() { Ok(()) } else { Err(Stop::Unclosed) }
    }

    /// Reads commands whose text is a part of a word, by means of `read`.
    pub fn substitution(&mut self, read: impl FnOnce(&mut Self) -> Read) -> Read {
        let start = self.at;
        let outer = take(&mut self.documents);
        let was_due = self.is_document_due;
        self.is_document_due |= !outer.is_empty();
        let was_inside = replace(&mut self.in_substitution, true);
        let outcome = self.nested(Limit::None, read);
        (self.in_substitution, self.is_document_due) = (was_inside, was_due);
        let passage = if outcome.is_ok() && self.printed_count { Passage::Nothing } else { Passage::Perhaps };
        self.flow.filters.push((start..self.at, passage));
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
        let (mut simple, mut is_one_pipeline) = (Simple::default(), true);
        loop {
            if self.skip_space()? {
                (simple, is_one_pipeline) = (Simple::default(), false);
            }
            if let [] | [b')', ..] = self.rest() {
                self.printed_count = is_one_pipeline && simple.prints_count();
            }
            is_one_pipeline &= !matches!(self.rest(), [b';' | b'&' | b'(', ..] | [b'|', b'|', ..]);
            match self.rest() {
                [] => return Ok(End::Text),
                [b')', ..] => return self.next().map(|_| End::Parenthesis),
                _ if self.eat(";;&") || self.eat(";;") || self.eat(";&") => return Ok(End::Arm),
                [b'&', b'>', ..] if self.shell == Shell::Bash => self.at += 1,
                [b';' | b'&' | b'|', ..] => {
                    if !self.eat("&&") && !self.eat("|&") {
                        self.has_job |= self.next()? == b'&';
                    }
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
        self.nested(Limit::None, |this| {
            let start = this.at;
            this.subscript(simple.name.is_none())?;
            this.word()?;
            let word = &this.text[start..this.at];
            if word.ends_with(b"=") && is_assignment(word) && this.eat("(") {
                this.array()?;
            }
            let word = &this.text[start..this.at];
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
            (Some(b"function"), _) => {
                *simple = Simple::default();
                return Ok(());
            }
            (Some(first), b"case" | b"esac" | b"[[" | b"do" | b"{") if is_among(first, &LOOSE_KEYWORDS) => {
                return Err(Stop::Unknown);
            }
            _ if is_redirected && word.iter().all(u8::is_ascii_digit) => return Ok(()),
            _ => {}
        }
        self.add_word(word, simple)
    }

    fn redirection(&mut self) -> Read {
        if !self.rest().starts_with(b"<<<") && self.eat("<<") {
            return self.announce_document();
        }
        let operator = ["<<<", ">>", ">|", ">&", "<&", "<>", "<", ">"].into_iter().find(|it| self.eat(it));
        self.skip_blanks();
        let start = self.at;
        let target = self.nested(Limit::None, Reader::whole_word);
        match operator {
            // Bash expands what follows twice, unless it is a number.
            Some(">&" | "<&") => self.flow.evaluate(start..self.at, Limit::Descriptor),
            Some("<") if target.is_ok_and(|word| !word.contains_str("<(")) => {
                self.flow.filters.push((start..self.at, Passage::Nothing));
            }
            _ => {}
        }
        target.map(drop)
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
        self.tests().inspect_err(|_| {
            self.limit_since(first, Limit::Unknown);
            self.flow.evaluated.push((start..self.text.len(), Limit::Arithmetic, Passage::Perhaps));
        })
    }

    /// Reads up to `]]`.
    fn tests(&mut self) -> Read {
        let mut last = self.at..self.at;
        loop {
            self.skip_blanks();
            let (start, before) = (self.at, &self.text[last.clone()]);
            match self.rest() {
                [b'<' | b'>', b'(' | b'<' | b'>' | b'&', ..] | [b'(', b'(', ..] => return Err(Stop::Unknown),
                [b'&' | b'|' | b'(' | b')' | b'<' | b'>', ..] => self.at += 1,
                _ if is_among(before, &["==", "=", "!="]) => self.pattern()?,
                _ => match self.whole_word()? {
                    b"]]" => return Ok(()),
                    b"=~" => self.nested(Limit::Pattern, Reader::regular_expression)?,
                    word if is_among(word, &NUMERIC_TESTS) => self.flow.evaluate(last, Limit::Arithmetic),
                    _ => {}
                },
            }
            if is_among(before, &NUMERIC_TESTS) {
                self.flow.evaluate(start..self.at, Limit::Arithmetic);
            } else if before == b"-v" {
                self.flow.evaluate(start..self.at, Limit::Variable);
            }
            last = start..self.at;
        }
    }

    /// Reads the word after `==`, which may have simple groups such as `@(a|b)`.
    fn pattern(&mut self) -> Read {
        let start = self.at;
        understood(!self.rest().starts_with(b"#"))?;
        self.word()?;
        while self.eat("(") {
            let opener = &self.text[..self.at - 1];
            understood(
                matches!(opener, [.., before, b'@' | b'*' | b'+' | b'?' | b'!'] if !b"$\\".contains(before)),
            )?;
            self.take_while(|byte| is_in_name(byte) || b"|./-*?[]".contains(&byte));
            understood(self.eat(")"))?;
            self.word()?;
        }
        understood(!matches!(&self.text[start..self.at], b"" | b"]]"))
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
