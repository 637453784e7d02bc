//! Divides a specification into words: its arguments, or one text split at blanks.

use std::ops::Range;

use super::quoting::Quoting;
use super::token::{Token, classify};
use crate::diagnostic::{Error, Place, Result};

#[derive(Clone, Debug, PartialEq)]
pub struct Word {
    /// Without its delimiters and escapes. Parentheses stay.
    pub text: Vec<u8>,
    pub place: Place,
    /// It stood between delimiters, and so is no keyword.
    pub is_quoted: bool,
    /// For each byte of the script that `text` lacks, such as a backslash, the offset where it stood.
    pub dropped: Vec<usize>,
}

impl Word {
    pub fn new(text: Vec<u8>, place: Place, is_quoted: bool) -> Word {
        Word { text, place, is_quoted, dropped: Vec::new() }
    }

    /// `parts` as one word, with a space between them. Those that were quoted get `quote` around them.
    pub fn join(parts: &[Word], quote: &str) -> Word {
        let (first, last) = (&parts[0], &parts[parts.len() - 1]);
        let mut whole =
            Word::new(Vec::new(), first.place.start..last.place.end, first.is_quoted && quote.is_empty());
        for (index, part) in parts.iter().enumerate() {
            let quote = if part.is_quoted { quote } else { "" };
            whole.text.extend((index > 0).then_some(b' ').into_iter().chain(quote.bytes()));
            let (at, gap) = (whole.text.len(), part.offset(0).saturating_sub(whole.offset(whole.text.len())));
            whole.dropped.extend(std::iter::repeat_n(at.saturating_sub(1), gap));
            whole.dropped.extend(part.dropped.iter().map(|offset| at + offset));
            whole.text.extend(part.text.iter().copied().chain(quote.bytes()));
        }
        whole
    }

    /// The word without its first byte.
    pub fn tail(&self) -> Word {
        let dropped = self.dropped.iter().map(|offset| offset.saturating_sub(1)).collect();
        Word { text: self.text[1..].to_vec(), place: self.place.start + 1..self.place.end, dropped, ..*self }
    }

    /// Where this part of `text` stands in the script. A setting's value may be longer than its name.
    pub fn place_of(&self, part: Range<usize>) -> Place {
        let start = self.offset(part.start).min(self.place.end.saturating_sub(1)).max(self.place.start);
        start..self.offset(part.end).min(self.place.end)
    }

    fn offset(&self, at: usize) -> usize {
        self.place.start
            + usize::from(self.is_quoted)
            + at
            + self.dropped.partition_point(|&dropped| dropped < at)
    }

    pub fn is_one_of(&self, keywords: &[&str]) -> bool {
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
                Word::new(inner.to_vec(), place, true)
            }
            _ => Word::new(argument.clone(), place, false),
        }
    };
    arguments.iter().map(word).collect()
}

pub fn split(text: &[u8]) -> Result<Vec<Word>> {
    let (mut words, mut at) = (Vec::<Word>::new(), 0);
    // How many words a condition has had so far, while one is open.
    let (mut condition, mut quoting) = (None, Quoting::default());
    loop {
        at = text.len() - text[at..].trim_ascii_start().len();
        let Some(&first) = text.get(at) else { return Ok(words) };
        let is_slash_itself = first == b'/'
            && (condition > Some(0)
                || words.last().is_some_and(names_separators) && is_unclosed(&text[at..]));
        let is_expression = condition.is_some()
            || matches!(first, b'?' | b'(')
            || words.last().is_some_and(|last| {
                last.is_one_of(&["print", "?", "set", "assert", "skip-while", "skip-until"])
            });
        // A string may span the words of a condition.
        if condition.is_none_or(|words| words == 0) {
            quoting = Quoting::default();
        }
        let quoting = is_expression.then_some(&mut quoting);
        let word = match first {
            _ if is_delimiter(first) && !is_slash_itself => delimited(text, at, quoting)?,
            b'(' => parenthesised(text, at, quoting)?,
            _ => read(text, at, quoting, |byte| byte.is_ascii_whitespace()),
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

/// Reads a word from `start` until `ends` says so of a byte that has no backslash before it.
/// In an expression, whose `quoting` is followed, `r'…'` and `${…}` are taken as they stand.
fn read(
    text: &[u8],
    start: usize,
    mut quoting: Option<&mut Quoting>,
    mut ends: impl FnMut(u8) -> bool,
) -> Word {
    let (mut word, mut at) = (Word::new(Vec::new(), start..start, false), start);
    while let Some(&byte) = text.get(at).filter(|&&byte| byte == b'\\' || !ends(byte)) {
        let is_own_end =
            |len: &usize| start > 0 && is_delimiter(text[start - 1]) && text[at + len - 1] == text[start - 1];
        if let Some(quoting) = &mut quoting
            && let Some(len) = quoting.verbatim_len(&text[at..]).filter(|len| !is_own_end(len))
        {
            (at..at + len).for_each(|at| _ = quoting.pass(&text[at..]));
            word.text.extend_from_slice(&text[at..at + len]);
            at += len;
            continue;
        }
        if byte == b'\\' && at + 1 < text.len() {
            word.dropped.push(word.text.len());
            at += 1;
        }
        match text[at..] {
            [b'\r', b'\n', ..] => word.dropped.push(word.text.len()),
            [b'\n', ..] => word.text.push(b' '),
            _ => word.text.push(text[at]),
        }
        quoting.iter_mut().for_each(|quoting| _ = quoting.pass(&text[at..=at]));
        at += 1;
    }
    quoting.iter_mut().for_each(|quoting| _ = quoting.pass(b" "));
    Word { place: start..at, ..word }
}

fn delimited(text: &[u8], start: usize, quoting: Option<&mut Quoting>) -> Result<Word> {
    let word = read(text, start + 1, quoting, |byte| byte == text[start]);
    if word.place.end == text.len() {
        return Err(unclosed(text, start).help("to mean the character itself, put a backslash before it"));
    }
    Ok(Word { place: start..word.place.end + 1, is_quoted: true, ..word })
}

/// Up to the matching parenthesis, and on from there if an operator follows at once.
fn parenthesised(text: &[u8], start: usize, quoting: Option<&mut Quoting>) -> Result<Word> {
    let (mut depth, mut quote, mut goes_on) = (0, None, false);
    let word = read(text, start, quoting, |byte| {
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
    if depth > 0 { Err(unclosed(text, start)) } else { Ok(word) }
}

fn unclosed(text: &[u8], start: usize) -> Error {
    Error::program(format_args!("this `{}` is never closed", char::from(text[start]))).at(start..start + 1)
}
