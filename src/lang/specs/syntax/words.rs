//! Divides a specification into words: its arguments, or one text split at blanks.

use super::token::{Token, classify};
use crate::diagnostic::{Error, Place, Result};

#[derive(Clone, Debug, PartialEq)]
pub struct Word {
    /// Without its delimiters and escapes. Parentheses stay.
    pub text: Vec<u8>,
    pub place: Place,
    /// It stood between delimiters, and so is no keyword.
    pub is_quoted: bool,
}

impl Word {
    /// Where `text` starts in the script.
    pub fn start(&self) -> usize {
        self.place.start + usize::from(self.is_quoted)
    }

    fn is_one_of(&self, keywords: &[&str]) -> bool {
        !self.is_quoted && keywords.iter().any(|keyword| self.text.eq_ignore_ascii_case(keyword.as_bytes()))
    }
}

fn is_delimiter(byte: u8) -> bool {
    matches!(byte, b'/' | b'"' | b'\'')
}

/// Each argument is a word. Places are in the arguments joined by spaces.
pub fn of_arguments(arguments: &[Vec<u8>]) -> Vec<Word> {
    let mut end = 0;
    let word = |argument: &Vec<u8>| {
        let place = end..end + argument.len();
        end = place.end + 1;
        match &argument[..] {
            [open, inner @ .., close] if open == close && is_delimiter(*open) => {
                Word { text: inner.to_vec(), place, is_quoted: true }
            }
            _ => Word { text: argument.clone(), place, is_quoted: false },
        }
    };
    arguments.iter().map(word).collect()
}

pub fn split(text: &[u8]) -> Result<Vec<Word>> {
    let (mut words, mut at) = (Vec::<Word>::new(), 0);
    // How many words a condition has had so far, while one is open.
    let mut condition = None;
    loop {
        at = text.len() - text[at..].trim_ascii_start().len();
        let Some(&first) = text.get(at) else { return Ok(words) };
        let is_slash_itself = first == b'/'
            && (condition > Some(0)
                || words.last().is_some_and(names_separators) && is_unclosed(&text[at..]));
        let word = match first {
            _ if is_delimiter(first) && !is_slash_itself => delimited(text, at)?,
            b'(' => parenthesised(text, at)?,
            _ => plain(text, at),
        };
        condition = match condition {
            _ if word.is_one_of(&["then", "do"]) => None,
            None if word.is_one_of(&["if", "elseif", "while"]) => Some(0),
            open => open.map(|words| words + 1),
        };
        at = word.place.end;
        words.push(word);
    }
}

fn names_separators(word: &Word) -> bool {
    matches!(classify(&word.text, word.is_quoted), Token::Separators(_))
}

/// Whether the slash that `rest` starts with is not closed before a blank; `/ /` is a quoted space.
fn is_unclosed(rest: &[u8]) -> bool {
    let mut words = rest.split(u8::is_ascii_whitespace);
    match (words.next(), words.next()) {
        (Some(b"/"), Some(b"/")) => false,
        (first, _) => !first.unwrap_or_default()[1..].contains(&b'/'),
    }
}

/// Reads from `at` until `ends` says so of a byte that has no backslash before it.
fn read(text: &[u8], mut at: usize, mut ends: impl FnMut(u8) -> bool) -> (Vec<u8>, usize) {
    let mut content = Vec::new();
    while let Some(&byte) = text.get(at).filter(|&&byte| byte == b'\\' || !ends(byte)) {
        at += usize::from(byte == b'\\' && at + 1 < text.len());
        match text[at..] {
            [b'\r', b'\n', ..] => {}
            [b'\n', ..] => content.push(b' '),
            _ => content.push(text[at]),
        }
        at += 1;
    }
    (content, at)
}

fn plain(text: &[u8], start: usize) -> Word {
    let (text, end) = read(text, start, |byte| byte.is_ascii_whitespace());
    Word { text, place: start..end, is_quoted: false }
}

fn delimited(text: &[u8], start: usize) -> Result<Word> {
    let (content, end) = read(text, start + 1, |byte| byte == text[start]);
    if end == text.len() {
        return Err(unclosed(text, start).help("to mean the character itself, put a backslash before it"));
    }
    Ok(Word { text: content, place: start..end + 1, is_quoted: true })
}

/// Up to the matching parenthesis, and on from there if an operator follows at once.
fn parenthesised(text: &[u8], start: usize) -> Result<Word> {
    let (mut depth, mut quote, mut goes_on) = (0, None, false);
    let (content, end) = read(text, start, |byte| {
        if depth == 0 && byte != b'(' && quote.is_none() {
            goes_on |= b"+-*%|&<>=!".contains(&byte);
            if !goes_on || byte.is_ascii_whitespace() {
                return true;
            }
        }
        match (quote, byte) {
            (None, b'"' | b'\'') => quote = Some(byte),
            (None, b'(') => depth += 1,
            (None, b')') => depth -= 1,
            _ => quote = quote.filter(|&open| open != byte),
        }
        false
    });
    if depth > 0 {
        Err(unclosed(text, start))
    } else {
        Ok(Word { text: content, place: start..end, is_quoted: false })
    }
}

fn unclosed(text: &[u8], start: usize) -> Error {
    Error::program(format_args!("this `{}` is never closed", char::from(text[start]))).at(start..start + 1)
}
