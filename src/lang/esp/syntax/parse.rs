//! Reads a script into its calls, and checks their names and arguments.

use super::command::{COMMANDS, Command};
use crate::diagnostic::{Error, ErrorKind, Place, Result};
use crate::dialect::python::parse_integer;
use crate::lang::esp::natives::pattern_named;

#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Pipe,
    Map,
    Reduce,
}

pub struct Call {
    pub link: Link,
    pub command: Command,
    pub arguments: Vec<Word>,
    pub place: Place,
}

pub struct Word {
    pub text: Vec<u8>,
    place: Place,
}

pub fn parse(script: &[u8]) -> Result<Vec<Call>> {
    let body = body(script)?;
    let (mut calls, mut link, mut at) = (Vec::new(), Link::Pipe, body.start);
    loop {
        let start = at;
        let words = words(&script[..body.end], &mut at)?;
        let next = script[..body.end].get(at).copied().and_then(as_link);
        if words.is_empty() {
            return Err(match (calls.is_empty(), next) {
                (true, None) => {
                    Error::program("the script is empty").help("try 'f w | l', which counts words")
                }
                (true, Some(_)) => Error::program("a command must come before this link")
                    .at(at..at + 1)
                    .help("`lst` takes the input's characters, and `f w` its words"),
                (false, _) => Error::program("a command must follow this link").at(start - 1..start),
            });
        }
        calls.push(call(link, words)?);
        let Some(next) = next else { return Ok(calls) };
        (link, at) = (next, at + 1);
    }
}

/// The script without the `!` and `;` of the trigger form.
fn body(script: &[u8]) -> Result<Place> {
    let start = script.len() - script.trim_ascii_start().len();
    if script.get(start) != Some(&b'!') {
        return Ok(0..script.len());
    }
    let last = script.trim_ascii_end().len() - 1;
    match (start + 1..=last).find(|&at| script[at] == b';' && script[at - 1] != b'\\') {
        Some(end) if end == last => Ok(start + 1..end),
        Some(end) => Err(Error::program("this `;` ends the trigger")
            .at(end..end + 1)
            .help(r"write \; for a semicolon")),
        None => Err(Error::program("a trigger that starts with `!` must end with `;`").at(last..last + 1)),
    }
}

fn as_link(byte: u8) -> Option<Link> {
    match byte {
        b'|' => Some(Link::Pipe),
        b'?' => Some(Link::Map),
        b'&' => Some(Link::Reduce),
        _ => None,
    }
}

/// The words from `at` to the next link, where `at` is left.
fn words(script: &[u8], at: &mut usize) -> Result<Vec<Word>> {
    let (mut words, mut word, mut open_quote) = (Vec::new(), None, None);
    while let Some(&byte) = script.get(*at).filter(|&&byte| open_quote.is_some() || as_link(byte).is_none()) {
        if open_quote.is_none() && byte.is_ascii_whitespace() {
            words.extend(word.take());
        } else {
            let word = word.get_or_insert_with(|| Word { text: Vec::new(), place: *at..*at });
            word.place.end = *at + 1;
            match byte {
                b'\'' => open_quote = open_quote.xor(Some(*at)),
                b'\\' if script.get(*at + 1) == Some(&b';') => {}
                _ => word.text.push(byte),
            }
        }
        *at += 1;
    }
    if let Some(quote) = open_quote {
        return Err(Error::program("this quote is never closed").at(quote..quote + 1));
    }
    words.extend(word);
    Ok(words)
}

fn call(link: Link, mut arguments: Vec<Word>) -> Result<Call> {
    let name = arguments.remove(0);
    let place = name.place.start..arguments.last().unwrap_or(&name).place.end;
    let typed = String::from_utf8_lossy(&name.text);
    let Some(&(names, command, usage)) = COMMANDS.iter().find(|row| row.0.contains(&&*typed)) else {
        return Err(unknown_command(&typed).at(name.place));
    };
    // `&` supplies the first argument.
    let supplied = usize::from(link == Link::Reduce);
    let (given, parameters) = (supplied + arguments.len(), usage.split_whitespace());
    let least = parameters.clone().filter(|parameter| !parameter.starts_with('[')).count();
    if given < least || (given > parameters.clone().count() && !usage.contains('…')) {
        let fault = if given < least { "needs another argument" } else { "is given too many arguments" };
        let help = match link {
            Link::Reduce if usage.is_empty() => {
                format!("`& {typed}` would give it the next element; write `| {typed}`")
            }
            Link::Reduce => format!("it is `{typed} {usage}`, and `&` supplies the first"),
            Link::Pipe if usage == "NUMBER" && given == 0 => {
                format!("write `& {typed}` to combine a list's elements")
            }
            _ if given > least && arguments.last().is_some_and(is_command) => {
                "`|` goes between two commands".into()
            }
            _ if usage.is_empty() => "it takes none".into(),
            _ => {
                format!("write `{} {usage}`, with single quotes around an argument that has spaces", names[0])
            }
        };
        return Err(Error::program(format_args!("`{typed}` {fault}")).at(place).help(help));
    }
    for (parameter, Word { text, place }) in parameters.skip(supplied).zip(&arguments) {
        let checked = match parameter.trim_matches(['[', ']']) {
            "PATTERN" => pattern_named(text).map(drop),
            "COUNT" => {
                parse_integer(text).map(drop).map_err(|error| error.help(format!("write `{typed} {usage}`")))
            }
            _ => Ok(()),
        };
        checked.map_err(|error| error.with_kind(ErrorKind::Program).at(place.clone()))?;
    }
    Ok(Call { link, command, arguments, place })
}

fn is_command(word: &Word) -> bool {
    COMMANDS.iter().flat_map(|row| row.0).any(|name| name.as_bytes() == word.text)
}

fn unknown_command(typed: &str) -> Error {
    const MISTAKES: [(&str, &str); 11] = [
        ("len", "l"),
        ("length", "l"),
        ("int", "i"),
        ("float", "fl"),
        ("bool", "b"),
        ("sum", "& +"),
        ("mean", "av"),
        ("avg", "av"),
        ("median", "md"),
        ("eval", "ev"),
        ("uniq", "set"),
    ];
    let names = || COMMANDS.iter().flat_map(|row| row.0).copied();
    let error = Error::program(format_args!("unknown command `{typed}`"));
    match MISTAKES.iter().find(|mistake| mistake.0 == typed) {
        Some((_, meant)) => error.help(format_args!("did you mean `{meant}`?")),
        None => error
            .help(format_args!("the commands are {}", names().collect::<Vec<_>>().join(" ")))
            .suggest(typed, names()),
    }
}
