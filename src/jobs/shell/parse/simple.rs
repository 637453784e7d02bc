//! Simple commands: what the builtins do with their arguments, and which programs print only a count.

use std::ops::Range;

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::flow::Passage;
use super::reader::{Read, Reader, Stop, is_among, understood};
use super::spot::is_in_name;
use crate::jobs::shell::quote::Limit;

/// The command's name comes after these.
const PREFIXES: [&str; 6] = ["time", "coproc", "command", "builtin", "-p", "--"];
const DECLARERS: [&str; 5] = ["declare", "typeset", "local", "readonly", "export"];
/// These set the variables that they are given.
const SETTERS: [&str; 4] = ["read", "readarray", "mapfile", "getopts"];
/// These too take variables' names, in which a subscript is evaluated.
const NAMERS: [&str; 3] = ["compgen", "unset", "wait"];

/// The simple command that is being read.
#[derive(Default)]
pub struct Simple<'t> {
    /// It is empty if a redirection came first.
    pub first_word: Option<&'t [u8]>,
    pub name: Option<&'t [u8]>,
    arguments: SmallVec<[&'t [u8]; 8]>,
    declares_arrays: bool,
}

impl Simple<'_> {
    /// Whether it prints nothing but numbers. Given files, `wc` names them, and so does `grep` if there are several.
    pub fn prints_count(&self) -> bool {
        let is_option = |word: &[u8], letters: &[u8]| {
            word.strip_prefix(b"-").is_some_and(|rest| rest.iter().all(|it| letters.contains(it)))
        };
        let is_one_word = |word: &&[u8]| match word {
            [b'\'', inner @ .., b'\''] => !inner.contains(&b'\''),
            [b'"', inner @ .., b'"'] => inner.find_byteset("\"@").is_none(),
            _ => !word.starts_with(b"-") && word.find_byteset("$`*?[{").is_none(),
        };
        match self.name {
            Some(b"wc") => self.arguments.iter().all(|word| is_option(word, b"lwcmL")),
            Some(b"grep" | b"zgrep") => {
                let count = self.arguments.iter().take_while(|word| is_option(word, b"cEFPaivwx-")).count();
                let (options, operands) = self.arguments.split_at(count);
                options.iter().any(|option| option.contains(&b'c'))
                    && operands.len() <= 2
                    && operands.iter().all(is_one_word)
            }
            _ => false,
        }
    }
}

impl<'t> Reader<'t> {
    /// Adds the word that has just been read to `simple`, and notes what becomes of its value.
    pub fn add_word(&mut self, word: &'t [u8], simple: &mut Simple<'t>) -> Read {
        let span = self.at - word.len()..self.at;
        simple.first_word.get_or_insert(word);
        if is_assignment(word) {
            let name = leading_name(word);
            self.flow.assigned.push((name, span.start + name.len()..span.end));
        }
        if let Some(name) = simple.name {
            self.argument(name, span, simple)?;
            simple.arguments.push(word);
        } else if !is_assignment(word) && !is_among(word, &PREFIXES) {
            // Quotes around a builtin's name change nothing.
            simple.name = Some(unquoted(word));
        }
        understood(!matches!(simple.name, Some(b"alias")))
    }

    fn argument(&mut self, command: &[u8], span: Range<usize>, simple: &mut Simple<'t>) -> Read {
        let (word, last) = (&self.text[span.clone()], simple.arguments.last().copied().unwrap_or_default());
        match command {
            b"for" | b"select" => match simple.arguments.first() {
                Some(variable) => self.flow.assigned.push((variable, span)),
                None if self.rest().trim_ascii_start().starts_with(b"in") => {}
                None => self.flow.untraced.push(word),
            },
            b"let" => self.flow.evaluate(span, Limit::Arithmetic),
            b"printf" | b"test" | b"[" if last == b"-v" || word.starts_with(b"-v") => {
                let name = leading_name(unquoted(word.strip_prefix(b"-v").unwrap_or(word)));
                self.flow.untraced.extend((command == b"printf").then_some(name));
                self.flow.evaluate(span, Limit::Variable);
            }
            b"read" if last.starts_with(b"-") && last.ends_with(b"p") => {}
            _ if is_among(command, &DECLARERS) => return self.declaration(command, span, simple),
            _ if is_among(command, &SETTERS) => {
                self.flow.untraced.push(leading_name(unquoted(word)));
                self.flow.evaluate(span, Limit::Variable);
            }
            _ if is_among(command, &NAMERS) => self.flow.evaluate(span, Limit::Variable),
            _ => {}
        }
        Ok(())
    }

    fn declaration(&mut self, command: &[u8], span: Range<usize>, simple: &mut Simple<'t>) -> Read {
        let word = &self.text[span.clone()];
        let bare = word.trim_start_with(|letter| "'\"".contains(letter));
        if bare.starts_with(b"-") && command != b"export" && bare.find_byteset("in").is_some() {
            // From then on, even an assignment may be evaluated.
            self.flow.evaluated.push((self.at..self.text.len(), Limit::Arithmetic, Passage::Perhaps));
            self.unread = Limit::Variable;
            return Err(Stop::Unknown);
        }
        let name = leading_name(bare);
        self.flow.arrays.extend(simple.declares_arrays.then_some(name));
        let value = span.end - bare.len() + name.len()..span.end;
        match &bare[name.len()..] {
            [b'=', b'(', ..] | [b'+', b'=', b'(', ..] if bare == word => {}
            [b'=', ..] | [b'+', b'=', ..] if !name.is_empty() => {
                self.flow.assigned.extend((bare != word).then(|| (name, value.clone())));
                if command != b"export" || simple.declares_arrays {
                    self.flow.declared.push((name, value));
                }
            }
            rest => {
                // An option may also come from a variable, or from data.
                simple.declares_arrays |= name.is_empty() && rest.find_byteset("aA$\0").is_some();
                self.flow.evaluate(span, Limit::Variable);
            }
        }
        Ok(())
    }
}

/// Whether `text` starts with `name=`, `name+=` or `name[`.
pub fn is_assignment(text: &[u8]) -> bool {
    let name = leading_name(text);
    !name.is_empty() && matches!(text[name.len()..], [b'=' | b'[', ..] | [b'+', b'=', ..])
}

/// The variable's name that `text` starts with, or else nothing.
fn leading_name(text: &[u8]) -> &[u8] {
    let name = &text[..text.iter().take_while(|&&byte| is_in_name(byte)).count()];
    if name.first().is_some_and(u8::is_ascii_digit) { &[] } else { name }
}

fn unquoted(word: &[u8]) -> &[u8] {
    word.trim_with(|letter| "\\'\"".contains(letter))
}
