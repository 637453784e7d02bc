//! Words: quotes, and all that starts with `$` or a backquote.

use bstr::ByteSlice;

use super::flow::Passage;
use super::reader::{Read, Reader, Stop, ends_word, understood};
use super::spot::{HOLE, Reach, is_in_name, reach_between};
use crate::jobs::shell::quote::{Inside, Limit};

impl Reader<'_> {
    /// Reads to the end of a word, which may be empty.
    pub fn word(&mut self) -> Read {
        loop {
            match self.rest() {
                [b'<' | b'>', b'(', ..] => {
                    self.needs_bash()?;
                    self.at += 2;
                    understood(!self.rest().starts_with(b"("))?;
                    self.substitution(Reader::parenthesized)?;
                }
                // A continued line could put a keyword or an operator together.
                [b'\\', b'\n', after @ ..] => return understood(matches!(after, [b' ' | b'\t', ..])),
                [byte, ..] if !ends_word(*byte) => match self.next()? {
                    b'\'' => self.single_quotes()?,
                    b'"' => self.double_quotes()?,
                    HOLE => self.hole(Inside::Nothing, reach_between(&self.text[..self.at - 1], self.rest())),
                    byte => self.expanding(byte, Inside::Nothing)?,
                },
                _ => return Ok(()),
            }
        }
    }

    /// Deals with `byte`, which has just been read in a place where `$` and backslashes work.
    pub fn expanding(&mut self, byte: u8, inside: Inside) -> Read {
        match byte {
            HOLE => self.hole(inside, Reach::Nothing),
            b'\\' => self.escaped(inside)?,
            b'$' => self.dollar(inside)?,
            b'`' => self.backquotes(inside)?,
            _ => {}
        }
        Ok(())
    }

    fn escaped(&mut self, inside: Inside) -> Read {
        if self.next()? == HOLE {
            self.hole(inside, Reach::Backslash);
        }
        Ok(())
    }

    fn single_quotes(&mut self) -> Read {
        let length = self.rest().find_byte(b'\'').ok_or(Stop::Unclosed)?;
        self.literal_until(self.at + length + 1, Inside::SingleQuotes);
        Ok(())
    }

    fn double_quotes(&mut self) -> Read {
        loop {
            match self.next()? {
                b'"' => return Ok(()),
                byte => self.expanding(byte, Inside::DoubleQuotes)?,
            }
        }
    }

    fn dollar_quotes(&mut self) -> Read {
        loop {
            match self.next()? {
                b'\'' => return Ok(()),
                b'\\' => self.escaped(Inside::DollarQuotes)?,
                HOLE => self.hole(Inside::DollarQuotes, Reach::Nothing),
                _ => {}
            }
        }
    }

    /// Reads what follows a `$`.
    fn dollar(&mut self, inside: Inside) -> Read {
        let mut reach = Reach::Dollar;
        match self.rest() {
            _ if self.eat("((") => return self.arithmetic(),
            _ if self.eat("(") => return self.substitution(Reader::parenthesized),
            _ if self.eat("[") => return self.index(),
            [b'{', b' ' | b'\t' | b'|', ..] | [b'$', b'(' | b'{' | b'[' | b'\'', ..] => {
                return Err(Stop::Unknown);
            }
            _ if self.eat("{") => return self.braces(),
            [b'"', ..] if inside == Inside::Nothing => return Err(Stop::Unknown),
            _ if inside == Inside::Nothing && self.eat("'") => {
                return self.needs_bash().and_then(|()| self.dollar_quotes());
            }
            _ if self.eat("$") || self.eat("#") => reach = Reach::Nothing,
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
                self.take_while(is_in_name);
                reach = if inside == Inside::HereDocument { Reach::NameAmongQuotes } else { Reach::Name };
            }
            _ => {}
        }
        match self.rest() {
            [b'\\', b'\n', after @ ..] => understood(matches!(after, [b' ' | b'\t', ..])),
            [HOLE, ..] if reach != Reach::Nothing => self.next().map(|_| self.hole(inside, reach)),
            // Some versions of bash take the second sign of `$$` for the start of something.
            [HOLE, ..] => self.nested(Limit::Unknown, |this| this.next().map(|_| this.hole(inside, reach))),
            _ => Ok(()),
        }
    }

    /// Reads what follows `${`.
    fn braces(&mut self) -> Read {
        let (start, is_length, is_indirect) = (self.at - 2, self.eat("#"), self.eat("!"));
        let name = self.take_while(is_in_name);
        let (operator, rest) = (self.at, |this: &mut Self| this.enclosed(b'}', b"<>"));
        match self.rest() {
            [b':', next, ..] if !b"-=+?".contains(next) => self.evaluated(Limit::Unknown, rest)?,
            _ => self.nested(Limit::Unknown, rest)?,
        }
        let operation = &self.text[operator..self.at - 1];
        let lists_keys = matches!(operation, b"[@]" | b"[*]");
        if (is_indirect && !lists_keys) || operation.ends_with(b"@P") {
            self.flow.evaluated.push((start..self.at, Limit::Variable, Passage::Perhaps));
        }
        if operation.starts_with(b"=") || operation.starts_with(b":=") {
            self.flow.assigned.push((name, operator..self.at));
        }
        if is_length && !name.is_empty() {
            self.flow.filters.push((start..self.at, Passage::Nothing));
        } else if !operation.is_empty() {
            self.flow.filters.push((start..self.at, Passage::Perhaps));
        }
        Ok(())
    }

    /// Reads what follows `((`.
    pub fn arithmetic(&mut self) -> Read {
        self.evaluated(Limit::None, |this| this.enclosed(b')', b"}]"))?;
        understood(self.eat(")"))
    }

    /// Reads what follows the `[` of a subscript. Bash looks for its end only in some places, so it must not
    /// hold anything that would end a word in the others.
    pub fn index(&mut self) -> Read {
        self.evaluated(Limit::Unknown, |this| this.enclosed(b']', b" \t;&|()<>}"))
    }

    /// Reads the `name[…]` at the start of a word that `may_assign`, or of a redirection's `{name[…]}`.
    pub fn subscript(&mut self, may_assign: bool) -> Read {
        let start = self.at;
        let has_name =
            (self.eat("{") || may_assign) && !self.take_while(|it| is_in_name(it) || it == HOLE).is_empty();
        let bracket = std::mem::replace(&mut self.at, start);
        if !has_name || self.text.get(bracket) != Some(&b'[') {
            return Ok(());
        }
        self.literal_until(bracket + 1, Inside::Nothing);
        self.index()
    }

    /// Reads up to `close`. Shells differ on what quotes mean in here, so only the simplest are accepted.
    fn enclosed(&mut self, close: u8, forbidden: &[u8]) -> Read {
        loop {
            match self.next().map_err(|_| Stop::Unknown)? {
                byte if byte == close => return Ok(()),
                // It is all one whether these are quotes or text.
                b'\'' if close == b'}' => {
                    self.take_while(|byte| is_in_name(byte) || b"./-+,:=@% ".contains(&byte));
                    understood(self.eat("'"))?;
                }
                byte if forbidden.contains(&byte) || b"'`{\n".contains(&byte) => return Err(Stop::Unknown),
                b'#' if close != b'}' => understood(self.text[self.at - 2].is_ascii_digit())?,
                b'\\' => understood(close == b'}' && b"/.\\ *?#%$".contains(&self.next()?))?,
                b'(' if close == b')' => self.nested(Limit::None, |this| this.enclosed(close, forbidden))?,
                b'[' => self.index()?,
                b'"' => {
                    let quoted = self.rest().split_once_str("\"").ok_or(Stop::Unknown)?.0;
                    understood(quoted.find_byteset("'`\\(){}[]<>#\n").is_none() && !quoted.ends_with(b"$"))?;
                    self.double_quotes()?;
                }
                b'$' if self.rest().starts_with(b"\"") => return Err(Stop::Unknown),
                byte => self.expanding(byte, Inside::HereDocument)?,
            }
        }
    }

    /// Reads what follows a backquote. Its end is certain, whatever stands before that.
    fn backquotes(&mut self, outside: Inside) -> Read {
        let (start, first) = (self.at, self.spots.len());
        loop {
            match self.next()? {
                b'`' => break,
                b'\\' => drop(self.next()?),
                _ => {}
            }
        }
        let end = std::mem::replace(&mut self.at, start) - 1;
        let has = |bytes| self.text[start..end].find_byteset(bytes).is_some();
        // Bash expands braces as if these quotes closed those around the backquotes.
        understood(outside != Inside::DoubleQuotes || !(has("\"") && has("'{\\`")))?;
        // Backslashes are taken off before the text is read.
        let read = !has("\\") && self.until(end, |this| this.substitution(Reader::script)).is_ok();
        self.give_up_until(end + 1);
        self.flow.filters.push((start..end, Passage::Perhaps));
        if !read {
            self.doubt(start..end);
        }
        self.limit_since(first, if read { Limit::Inert } else { Limit::Unknown });
        for spot in &mut self.spots[first..] {
            if spot.reach == Reach::Dollar {
                spot.reach = Reach::Unknown;
            }
        }
        Ok(())
    }
}
