//! Puts data into the holes of a command.

use std::ops::Range;

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::marks::units;
use super::parse::{HOLE, Reach, Shell, ends_word, guess_reach, spots};
use super::quote::{Limit, Quoting, is_plain, refusal};
use crate::diagnostic::{Error, Result};

type Bytes = SmallVec<[u8; 256]>;
type Ranges = SmallVec<[Range<usize>; 16]>;

/// Which of the two origins the marked bytes of a text have.
#[derive(Clone, Copy, PartialEq)]
pub enum Marked {
    Typed,
    Data,
}

/// The quoting of each hole in `typed`, if that is all that any data there will need. Otherwise each command
/// must go through [`render`].
pub fn fixed_quotings(typed: &[u8], shell: Shell) -> Option<Vec<Quoting>> {
    if delimiters(typed).next().is_some() {
        return None;
    }
    spots(typed, shell)
        .into_iter()
        .map(|spot| (spot.reach == Reach::Nothing).then_some(spot.quoting))
        .collect()
}

/// Appends the command that the marked `text` stands for: its typed bytes as they are, and its data quoted.
pub fn render(text: &[u8], marked: Marked, shell: Shell, out: &mut Vec<u8>) -> Result<()> {
    let (typed, data, pieces) = take_apart(text, marked)?;
    let (start, mut written) = (out.len(), Ranges::new());
    let mut between = typed.split(|&byte| byte == HOLE);
    out.extend_from_slice(between.next().unwrap_or_default());
    for ((spot, piece), after) in spots(&typed, shell).into_iter().zip(&pieces).zip(between) {
        let data = &data[piece.clone()];
        match spot.reach {
            Reach::Nothing | Reach::Redirection | Reach::Sequence => {}
            Reach::Backslash => out.push(b'\\'),
            Reach::Dollar => out.insert(out.len() - 1, b'\\'),
            Reach::Name => out.extend_from_slice(b"\"\""),
            Reach::NameAmongQuotes => out.extend_from_slice(b"$()"),
            Reach::Unknown => {
                return Err(refusal(data, "it may continue the `$` or `\\` before it")
                    .help("write ${name} for a variable, and $(…) for backquotes"));
            }
        }
        let from = out.len() - start;
        let is_syntax = match spot.reach {
            Reach::Redirection => data.iter().all(u8::is_ascii_digit),
            Reach::Sequence => data.contains_str("..") && is_plain(data),
            _ => false,
        };
        match is_syntax && spot.quoting.limit != Limit::Unknown {
            true => out.extend([b"'", data, b"'"].concat()),
            false => spot.quoting.write(data, out)?,
        }
        written.push(from..out.len() - start);
        out.extend_from_slice(after);
    }
    let command = &out[start..];
    for delimiter in delimiters(&typed) {
        if let Some(data) = written.iter().find(|data| ends_document(command, data.start, &delimiter)) {
            return Err(refusal(&command[data.clone()], "it would end the here-document")
                .help("choose another word after <<"));
        }
    }
    Ok(())
}

/// The typed text with its holes, all the data, and the piece of it that belongs in each hole.
fn take_apart(text: &[u8], marked: Marked) -> Result<(Bytes, Bytes, Ranges)> {
    let (mut typed, mut data, mut pieces) = (Bytes::new(), Bytes::new(), Ranges::new());
    for (byte, is_marked) in units(text) {
        if byte == HOLE {
            return Err(Error::run("a command cannot hold a NUL byte"));
        }
        // These continue nothing, and may well be the author's: `\.` in a pattern, or `~/`.
        let is_neutral = || {
            matches!(byte, b'.' | b'/') && (typed.ends_with(b"~") || guess_reach(&typed) != Reach::Nothing)
        };
        if is_marked == (marked == Marked::Typed) || is_neutral() {
            typed.push(byte);
            continue;
        }
        match pieces.last_mut() {
            Some(piece) if typed.last() == Some(&HOLE) => piece.end += 1,
            _ => {
                typed.push(HOLE);
                pieces.push(data.len()..data.len() + 1);
            }
        }
        data.push(byte);
    }
    Ok((typed, data, pieces))
}

/// Every word that may end a here-document. Even plain data must not spell one, so this relies on no parsing.
fn delimiters(typed: &[u8]) -> impl Iterator<Item = Bytes> {
    let lines = &typed[..typed.rfind_byte(b'\n').unwrap_or(0)];
    let starts = (0..lines.len()).filter(|&at| lines[at..].starts_with(b"<<"));
    let words = starts.map(|at| {
        let rest = &lines[at + 2..];
        let (mut word, mut quote) = (Bytes::new(), None);
        let mut bytes = rest.strip_prefix(b"-").unwrap_or(rest).trim_ascii_start().iter().copied();
        while let Some(byte) = bytes.next().filter(|&byte| quote.is_some() || !ends_word(byte)) {
            match byte {
                b'\'' | b'"' if quote.is_none_or(|open| open == byte) => quote = quote.xor(Some(byte)),
                b'\\' if quote.is_none() => word.extend(bytes.next()),
                _ => word.push(byte),
            }
        }
        word
    });
    words.filter(|word| !word.is_empty())
}

/// Whether the line of `command` around offset `at` could be taken for `delimiter`.
fn ends_document(command: &[u8], at: usize, delimiter: &[u8]) -> bool {
    [false, true].into_iter().any(|joins_lines| {
        let is_end = |&at: &usize| command[at] == b'\n' && !(joins_lines && command[..at].ends_with(b"\\"));
        let Some(before) = (0..at).rfind(is_end) else { return false };
        let line = &command[before + 1..(at..command.len()).find(is_end).unwrap_or(command.len())];
        let line = line.replace("\\\n", "");
        // Inside `$(…)`, bash asks less of a line that has a parenthesis.
        let rest = line.trim_start_with(|letter| letter == '\t').strip_prefix(delimiter);
        rest.is_some_and(|rest| rest.is_empty() || rest.contains(&b')'))
    })
}
