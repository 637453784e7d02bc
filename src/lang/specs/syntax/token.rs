//! What a word is, taken by itself.

use super::{Bounds, Gap};
use crate::lang::specs::natives::convert::CONVERSIONS;
use crate::lang::specs::natives::{Id, Items};

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    /// One of [`KEYWORDS`].
    Keyword(&'static str),
    /// An index into `CONVERSIONS`.
    Conversion(usize),
    /// WORD or FIELD, before a range.
    Items(Items),
    /// WORDS or FIELDS, which are literals unless a range follows.
    Plural(Items),
    Separators(Items),
    Range(Option<Items>, Bounds),
    Next(Gap, Option<i64>),
    Label(Id),
    /// `?` with an expression joined to it.
    Question,
    Parenthesised,
    Literal(Vec<u8>),
}

pub const KEYWORDS: &[&str] = &[
    ".",
    "?",
    "abend",
    "alleof",
    "anyeof",
    "assert",
    "break",
    "center",
    "centre",
    "continue",
    "do",
    "done",
    "dtodclock",
    "else",
    "elseif",
    "endif",
    "eof",
    "first",
    "id",
    "if",
    "keep",
    "left",
    "noprint",
    "nowrite",
    "number",
    "of",
    "outstream",
    "pad",
    "print",
    "printonly",
    "read",
    "readstop",
    "redo",
    "requires",
    "right",
    "second",
    "select",
    "set",
    "skip-until",
    "skip-while",
    "stderr",
    "stop",
    "strip",
    "substring",
    "then",
    "timediff",
    "todclock",
    "unread",
    "while",
    "write",
];

pub fn classify(text: &[u8], is_quoted: bool) -> Token {
    let special = match *text {
        _ if is_quoted => None,
        [letter, b':'] => Id::new(letter).map(Token::Label),
        [b'?', _, ..] => Some(Token::Question),
        [b'(', .., b')'] => Some(Token::Parenthesised),
        _ => str::from_utf8(text).ok().and_then(|text| named(&text.to_ascii_lowercase())),
    };
    let digits = text.strip_prefix(b"x").filter(|digits| !is_quoted && !digits.is_empty());
    special.unwrap_or_else(|| Token::Literal(digits.and_then(hexadecimal).unwrap_or_else(|| text.to_vec())))
}

fn named(text: &str) -> Option<Token> {
    let abbreviates = |whole: &str, shortest: usize| text.len() >= shortest && whole.starts_with(text);
    let short = [("substring", 6), ("todclock", 3), ("dtodclock", 4)]
        .into_iter()
        .find(|&(whole, n)| abbreviates(whole, n));
    let keyword =
        short.map(|(whole, _)| whole).or_else(|| KEYWORDS.iter().copied().find(|&keyword| keyword == text));
    let item_range = |letter, items| Some(Token::Range(Some(items), bounds(text.strip_prefix(letter)?)?));
    match text {
        _ if keyword.is_some() => keyword.map(Token::Keyword),
        "words" => Some(Token::Plural(Items::Words)),
        "fields" => Some(Token::Plural(Items::Fields)),
        _ if abbreviates("word", 1) => Some(Token::Items(Items::Words)),
        _ if abbreviates("field", 1) => Some(Token::Items(Items::Fields)),
        _ if text == "ws" || abbreviates("wordseparator", 7) => Some(Token::Separators(Items::Words)),
        _ if text == "fs" || abbreviates("fieldseparator", 8) => Some(Token::Separators(Items::Fields)),
        _ => (CONVERSIONS.iter().position(|(name, _)| *name == text).map(Token::Conversion))
            .or_else(|| next(text))
            .or_else(|| item_range('w', Items::Words))
            .or_else(|| item_range('f', Items::Fields))
            .or_else(|| Some(Token::Range(None, bounds(text)?))),
    }
}

fn next(text: &str) -> Option<Token> {
    let (name, width) = match text.split_once('.') {
        Some((name, width)) => (name, Some(number(width).filter(|&width| width > 0)?)),
        None => (text, None),
    };
    let gap = match name {
        "n" | "ne" | "nex" | "next" => Gap::None,
        "nw" | "nword" | "nextw" | "nextwo" | "nextwor" | "nextword" => Gap::Word,
        "nf" | "nfield" | "nextf" | "nextfi" | "nextfie" | "nextfiel" | "nextfield" => Gap::Field,
        _ => return None,
    };
    Some(Token::Next(gap, width))
}

/// A number other than 0, spelt in the one plain way.
fn number(text: &str) -> Option<i64> {
    text.parse().ok().filter(|number: &i64| *number != 0 && number.to_string() == text && *number != i64::MIN)
}

fn bounds(text: &str) -> Option<Bounds> {
    let Some((at, mark)) = text.char_indices().skip(1).find(|(_, mark)| "-:;.".contains(*mark)) else {
        return number(text).map(|only| Bounds { from: only, to: only, is_open: true });
    };
    let (from, rest) = (number(&text[..at])?, &text[at + 1..]);
    let to = match (mark, rest) {
        ('-' | ':' | ';', "*") => return Some(Bounds { from, to: -1, is_open: true }),
        ('-', _) => number(rest).filter(|&to| 0 < from && from <= to)?,
        ('.', _) => {
            let to = from.saturating_add(number(rest).filter(|&length| length > 0)? - 1);
            // There is no column 0 to count.
            if from < 0 && to >= 0 { to + 1 } else { to }
        }
        _ => number(rest)?,
    };
    Some(Bounds { from, to, is_open: false })
}

fn hexadecimal(digits: &[u8]) -> Option<Vec<u8>> {
    let digit = |byte: Option<&u8>| char::from(*byte?).to_digit(16);
    digits.chunks(2).map(|pair| Some((digit(pair.first())? << 4 | digit(pair.get(1))?) as u8)).collect()
}
