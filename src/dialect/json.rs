//! Reads JSON into a [`Node`], and writes JSON strings.
//!
//! serde_json keeps no places, which every message about a KaoN schema needs.

use std::io::Write;

use foldhash::HashMap;

use super::tree::{Content, Member, Node, decode, too_deep};
use crate::diagnostic::{Error, MAX_NESTING, Result, Script};

/// Gives `visit` each item of the list that `script` must be, so that only one is in memory at a time.
/// `refusal` makes the error for a document of another kind.
pub fn each_item(
    script: &Script,
    refusal: impl FnOnce(&Node) -> Error,
    mut visit: impl FnMut(&Node) -> Result<()>,
) -> Result<()> {
    let read = decode(&script.text).and_then(|(text, start)| {
        let mut reader = Reader { rest: text.trim_ascii_start(), end: start + text.len() };
        // A fault in the JSON comes first, since it may well be why an item makes no sense.
        let mut visited = Ok(());
        if reader.rest.starts_with('[') {
            reader.sequence("]", |reader| {
                let item = reader.value(1)?;
                if visited.is_ok() {
                    visited = visit(&item);
                }
                Ok(())
            })?;
        } else {
            visited = Err(refusal(&reader.value(0)?));
        }
        reader.skip_blanks();
        if reader.rest.is_empty() { visited } else { Err(reader.expected("the end of the file")) }
    });
    read.map_err(|error| error.in_script(script))
}

/// Appends `text` as a JSON string in ASCII, as Python writes it. A byte outside UTF-8 becomes `\udcXX`.
pub fn write_string(text: &[u8], out: &mut Vec<u8>) {
    let unit = |unit: u16, out: &mut Vec<u8>| write!(out, "\\u{unit:04x}").unwrap_or(());
    out.push(b'"');
    for chunk in text.utf8_chunks() {
        for letter in chunk.valid().chars() {
            match ESCAPES.iter().find(|&&(_, meant)| meant == letter && letter != '/') {
                Some(&(name, _)) => out.extend([b'\\', name as u8]),
                None if matches!(letter, ' '..='~') => out.push(letter as u8),
                None => letter.encode_utf16(&mut [0; 2]).iter().for_each(|&half| unit(half, out)),
            }
        }
        chunk.invalid().iter().for_each(|&byte| unit(0xdc00 + u16::from(byte), out));
    }
    out.push(b'"');
}

/// What follows a backslash, and what that stands for.
const ESCAPES: [(char, char); 8] = [
    ('"', '"'),
    ('\\', '\\'),
    ('/', '/'),
    ('b', '\x08'),
    ('f', '\x0c'),
    ('n', '\n'),
    ('r', '\r'),
    ('t', '\t'),
];

struct Reader<'t> {
    rest: &'t str,
    /// The offset in the script at which `rest` ends.
    end: usize,
}

impl Reader<'_> {
    fn value(&mut self, depth: usize) -> Result<Node> {
        self.skip_blanks();
        let start = self.at();
        let content = match self.rest.chars().next() {
            Some('[' | '{') if depth >= MAX_NESTING => return Err(too_deep(start..start + 1)),
            Some('[') => Content::List(self.sequence("]", |reader| reader.value(depth + 1))?),
            Some('{') => Content::Map(last_wins(self.sequence("}", |reader| reader.member(depth + 1))?)),
            Some('"') => Content::Text(self.string()?),
            _ => self.literal()?,
        };
        Ok(Node { place: start..self.at(), content })
    }

    /// Reads from an opening bracket to `close`.
    fn sequence<T>(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.rest = &self.rest[1..];
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn member(&mut self, depth: usize) -> Result<Member> {
        self.skip_blanks();
        let start = self.at();
        if !self.rest.starts_with('"') {
            return Err(self.expected("a key in double quotes"));
        }
        let (key, key_place) = (self.string()?, start..self.at());
        if !self.eat(":") {
            return Err(self.expected("`:`"));
        }
        Ok(Member { key, key_place, value: self.value(depth)? })
    }

    fn literal(&mut self) -> Result<Content> {
        let rest = self.rest.trim_start_matches(|it: char| it.is_ascii_alphanumeric() || "+-.".contains(it));
        let content = match &self.rest[..self.rest.len() - rest.len()] {
            "null" => Content::Null,
            "true" | "false" => Content::Literal,
            number if number.parse::<f64>().is_ok() => Content::Literal,
            _ => return Err(self.expected("a value")),
        };
        self.rest = rest;
        Ok(content)
    }

    fn string(&mut self) -> Result<String> {
        let (start, mut text) = (self.at(), String::new());
        self.rest = &self.rest[1..];
        loop {
            let stop = self.rest.bytes().position(|byte| matches!(byte, b'"' | b'\\' | b'\n'));
            let (plain, rest) = self.rest.split_at(stop.unwrap_or(self.rest.len()));
            text += plain;
            self.rest = rest;
            match rest.as_bytes().first() {
                Some(b'\\') => text.push(self.escape()?),
                Some(b'"') => {
                    self.rest = &rest[1..];
                    return Ok(text);
                }
                _ => return Err(invalid("this string does not end on its line").at(start..self.at())),
            }
        }
    }

    fn escape(&mut self) -> Result<char> {
        let start = self.at();
        if let Some(&(_, meant)) = ESCAPES.iter().find(|(name, _)| self.rest[1..].starts_with(*name)) {
            self.rest = &self.rest[2..];
            return Ok(meant);
        }
        let units = std::iter::from_fn(|| {
            let (digits, rest) = self.rest.strip_prefix("\\u")?.split_at_checked(4)?;
            let unit = u16::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))?;
            self.rest = rest;
            Some(unit)
        });
        match char::decode_utf16(units).next() {
            Some(Ok(letter)) => Ok(letter),
            Some(Err(_)) => Err(invalid("this is half of a character").at(start..start + 6)),
            None => Err(invalid("unknown escape").at(start..start + 2).help(r"write \\ for a backslash")),
        }
    }

    fn at(&self) -> usize {
        self.end - self.rest.len()
    }

    fn skip_blanks(&mut self) {
        self.rest = self.rest.trim_ascii_start();
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip_blanks();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expected(&self, wanted: &str) -> Error {
        let found = self.rest.chars().next();
        let error =
            invalid(&format!("expected {wanted}")).at(self.at()..self.at() + found.map_or(0, char::len_utf8));
        match found {
            Some(']' | '}') if !wanted.contains(',') => {
                error.help("JSON allows no comma after the last item")
            }
            Some('/' | '#') => error.help("JSON has no comments"),
            Some('\'') => error.help("JSON strings take double quotes"),
            _ => error,
        }
    }
}

fn invalid(cause: &str) -> Error {
    Error::program(format_args!("this is not valid JSON: {cause}"))
}

/// As in Python, a repeated key keeps its first position and its last value.
fn last_wins(members: Vec<Member>) -> Vec<Member> {
    let is_new = |at: usize| members[..at].iter().all(|earlier| earlier.key != members[at].key);
    if members.len() <= 16 && (0..members.len()).all(is_new) {
        return members;
    }
    let (mut kept, mut positions) = (Vec::<Member>::new(), HashMap::default());
    for member in members {
        match *positions.entry(member.key.clone()).or_insert(kept.len()) {
            position if position < kept.len() => kept[position] = member,
            _ => kept.push(member),
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: impl AsRef<[u8]>) -> Result<Node> {
        let (script, mut items) = (Script::new("test", [b"[", text.as_ref(), b"]"].concat()), Vec::new());
        let keep = |item: &Node| {
            items.push(item.clone());
            Ok(())
        };
        each_item(&script, |node| node.error("no list"), keep)?;
        items.pop().ok_or_else(|| Error::program("no item"))
    }

    #[test]
    fn strings_round_trip_and_agree_with_serde() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..500 {
            let letter = |_| if random.bool() { random.char(..'\u{80}') } else { random.char(..) };
            let (text, mut written) = ((0..8).map(letter).collect::<String>(), Vec::new());
            write_string(text.as_bytes(), &mut written);
            assert_eq!(read(&written).unwrap().text("").unwrap(), text);
            assert_eq!(serde_json::from_slice::<String>(&written).unwrap(), text);
        }
    }

    #[test]
    fn every_cut_of_a_document_is_refused() {
        let text = r#"{"a": [1.5e3, true, null, "\u00e9é\n"], "b": {}}"#;
        assert!(read(text).is_ok());
        (0..text.len()).for_each(|cut| assert!(read(&text.as_bytes()[..cut]).is_err(), "{cut}"));
        assert!(read("[".repeat(100_000)).unwrap_err().message().contains("limit of 200"));
    }
}
