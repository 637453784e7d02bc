//! An expression: which entries a target takes, how many at a time, and what it makes of each.

use crate::diagnostic::{Error, ErrorKind, Place, Result};
use crate::dialect::pattern::Pattern;
use crate::dialect::tree::{Content, Node};
use crate::lang::leash::natives::{Ranges, Selector};

const KEYWORDS: [&str; 5] = ["file", "line", "mod", "mods", "sep"];

/// The words of `mods` in both dialects. One that begins another comes after it.
pub const RESERVED_WORDS: [(&str, Option<Datum>); 10] = [
    ("FILENAME_WITHOUT_EXTENSION", Some(Datum::Stem)),
    ("FILENAME_NOEXT", Some(Datum::Stem)),
    ("FILENAME", Some(Datum::Name)),
    ("LINE", Some(Datum::Entry)),
    ("ENTRY", Some(Datum::Entry)),
    ("PATH", Some(Datum::Directory { slash_follows: false })),
    ("DIRNAME", Some(Datum::Directory { slash_follows: false })),
    ("..PATH", Some(Datum::Parent { slash_follows: false })),
    ("PARENT_DIR", Some(Datum::Parent { slash_follows: false })),
    ("SEP", None),
];

#[derive(Clone)]
pub struct Expression {
    /// Such as `~A`, if it has one.
    pub name: String,
    pub place: Place,
    pub files: Selector,
    pub lines: Selector,
    /// The entries in a group. [`Ranges::END`] puts them all in one.
    pub group: usize,
    pub separator: String,
    /// What stands for each entry.
    pub pieces: Vec<Piece>,
}

#[derive(Clone)]
pub enum Piece {
    /// The author's shell text.
    Typed(String),
    Data(Datum),
}

/// Text that comes from the entry.
#[derive(Clone)]
pub enum Datum {
    Entry,
    Name,
    Stem,
    Directory { slash_follows: bool },
    Parent { slash_follows: bool },
    Levels { selector: Selector, name_follows: bool },
    NameParts(Selector),
}

impl Expression {
    pub fn is_rewritten(&self) -> bool {
        !matches!(self.pieces[..], [Piece::Data(Datum::Entry)])
    }

    /// Every entry by itself, unchanged.
    pub fn identity(place: Place) -> Expression {
        let (files, lines, pieces) =
            (Selector::default(), Selector::default(), vec![Piece::Data(Datum::Entry)]);
        Expression { name: String::new(), place, files, lines, group: 1, separator: " ".into(), pieces }
    }

    pub fn parse(node: &Node) -> Result<Expression> {
        let members =
            node.map("an expression").map_err(|error| error.help("`{}` takes every entry as it is"))?;
        if let Some(member) = members.iter().find(|member| !KEYWORDS.contains(&&*member.key)) {
            let error = member.unknown("an expression", &KEYWORDS);
            return Err(match member.value.content {
                Content::Null if member.key.contains(':') => error.help("put a space after the colon"),
                Content::Null => error.help("a value with a comma needs quotes, as in line: \"1,3\""),
                _ => error,
            });
        }
        let mut expression = Expression::identity(node.place.clone());
        // In this order, so that `line` beats `sep`, and `mod` beats `mods`.
        for keyword in ["file", "sep", "line", "mods", "mod"] {
            if let Some(value) = node.get(keyword).filter(|value| !matches!(value.content, Content::Null)) {
                let set = expression.set(keyword, shell_text(value, &format!("`{keyword}`"))?);
                set.map_err(|error| error.at(value.place.clone()))?;
            }
        }
        Ok(expression)
    }

    fn set(&mut self, keyword: &str, text: &str) -> Result<()> {
        match keyword {
            "sep" => self.separator = text.into(),
            "mod" => self.pieces = tags(text)?,
            _ if text.is_empty() => {}
            "file" => self.files = selector(text)?,
            "line" => self.set_line(text)?,
            _ => self.pieces = mods(text),
        }
        Ok(())
    }

    /// Reads `RANGE[:GROUP[:'SEPARATOR']]`.
    fn set_line(&mut self, text: &str) -> Result<()> {
        let range_end = if text.starts_with('/') {
            let mut closings = text.rmatch_indices('/').map(|(at, _)| at + 1).filter(|&end| end > 1);
            closings.clone().find(|&end| grouping(&text[end..]).is_ok()).or(closings.next())
        } else {
            text.find(':')
        };
        let (range, rest) = text.split_at(range_end.unwrap_or(text.len()));
        let (group, separator) = grouping(rest)?;
        self.lines = selector(range)?;
        self.group = if group == 0 { Ranges::END } else { group };
        if let Some(separator) = separator {
            self.separator = separator.into();
        }
        Ok(())
    }
}

/// The text of `node`, which will be part of a command.
pub fn shell_text<'n>(node: &'n Node, what: &str) -> Result<&'n str> {
    match node.text(what)? {
        text if text.contains('\0') => Err(node.error("a command cannot hold a NUL character")),
        text => Ok(text),
    }
}

/// The group size and the separator in what follows a range.
fn grouping(text: &str) -> Result<(usize, Option<&str>)> {
    let usage = "write RANGE:SIZE:'SEPARATOR', as in \"-:2:','\"; size 0 puts all entries in one group";
    let fault = |message: String| Error::program(message).help(usage);
    let fields = match text.strip_prefix(':') {
        Some(fields) => fields,
        None if text.is_empty() => return Ok((1, None)),
        None => return Err(fault(format!("unexpected `{text}` after the pattern"))),
    };
    let (size, separator) = fields.split_once(':').map_or((fields, None), |(size, rest)| (size, Some(rest)));
    let size = number(size).ok_or_else(|| fault(format!("the group size `{size}` is not a whole number")))?;
    let unquoted = |text: &'_ str| fault(format!("the separator `{text}` needs quotes around it"));
    let separator = separator.map(|text| {
        let inside = |quote| text.trim().strip_prefix(quote)?.strip_suffix(quote);
        inside('\'').or(inside('"')).ok_or_else(|| unquoted(text))
    });
    Ok((size, separator.transpose()?))
}

fn selector(text: &str) -> Result<Selector> {
    let Some(rest) = text.strip_prefix('/') else {
        return Ok(Selector::Numbers(Ranges::new(text.split(',').map(range).collect::<Result<Vec<_>>>()?)));
    };
    let unclosed = || Error::program(format_args!("the pattern `{text}` needs a closing `/`"));
    let pattern = rest.strip_suffix('/').ok_or_else(unclosed)?;
    let compiled =
        Pattern::new(pattern.as_bytes(), true).map_err(|error| error.with_kind(ErrorKind::Program))?;
    Ok(Selector::Matching(compiled, pattern.into()))
}

fn range(text: &str) -> Result<std::ops::Range<usize>> {
    let bound = |text: &str, open| if text.trim().is_empty() { Some(open) } else { number(text) };
    let bounds = match text.split_once('-') {
        Some((first, last)) => bound(first, 1).zip(bound(last, Ranges::END - 1)),
        None => number(text).zip(number(text)),
    };
    match bounds {
        Some((0, _) | (_, 0)) => {
            Err(Error::program(format_args!("`{text}` holds 0, but numbers start at 1")))
        }
        Some((first, last)) if first <= last => Ok(first..last + 1),
        Some((first, last)) => Err(Error::program(format_args!("the range `{text}` runs backwards"))
            .help(format!("write {last}-{first}"))),
        None => Err(Error::program(format_args!("`{text}` is not a range"))
            .help("write 3, 2-5, 2-, -5 or - for all, several of those with commas, or a /pattern/")),
    }
}

/// A whole number. One too large to matter is as good as endless.
fn number(text: &str) -> Option<usize> {
    let digits =
        Some(text.trim()).filter(|it| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_digit()))?;
    Some(digits.parse().unwrap_or(usize::MAX).min(Ranges::END - 1))
}

/// The pieces of `mods`: text with reserved words in it.
fn mods(text: &str) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let mut parts = text.split('$');
    push_typed(&mut pieces, parts.next().unwrap_or_default());
    for part in parts {
        let word = RESERVED_WORDS.into_iter().find(|(word, _)| part.starts_with(word));
        let rest = &part[word.as_ref().map_or(0, |(word, _)| word.len())..];
        match word {
            Some((_, Some(datum))) => pieces.push(Piece::Data(datum)),
            Some((_, None)) => push_typed(&mut pieces, "/"),
            None => push_typed(&mut pieces, "$"),
        }
        push_typed(&mut pieces, rest);
    }
    pieces
}

fn push_typed(pieces: &mut Vec<Piece>, text: &str) {
    match pieces.last_mut() {
        _ if text.is_empty() => return,
        Some(Piece::Typed(before)) => return before.push_str(text),
        Some(Piece::Data(Datum::Directory { slash_follows } | Datum::Parent { slash_follows })) => {
            *slash_follows = text.starts_with('/');
        }
        _ => {}
    }
    pieces.push(Piece::Typed(text.into()));
}

/// The pieces of `mod`: prefix, levels, name parts and suffix.
fn tags(text: &str) -> Result<Vec<Piece>> {
    let [prefix, levels, name_parts, suffix] = tag_texts(text)?;
    let (levels, name_parts) = (levels.map(selector).transpose()?, name_parts.map(selector).transpose()?);
    let mut suffix = suffix.unwrap_or_default();
    let data = match (levels, name_parts) {
        (None, None) => vec![Datum::Entry],
        (Some(levels), Some(parts)) if levels.is_all() && parts.is_all() => vec![Datum::Entry],
        (Some(selector), Some(parts)) => {
            vec![Datum::Levels { selector, name_follows: true }, Datum::NameParts(parts)]
        }
        (Some(selector), None) => {
            let levels = Datum::Levels { selector, name_follows: !suffix.is_empty() };
            suffix = suffix.strip_prefix('/').unwrap_or(suffix);
            vec![levels]
        }
        (None, Some(parts)) => vec![Datum::NameParts(parts)],
    };
    let mut pieces = Vec::new();
    push_typed(&mut pieces, prefix.unwrap_or_default());
    pieces.extend(data.into_iter().map(Piece::Data));
    push_typed(&mut pieces, suffix);
    Ok(pieces)
}

/// The texts of the tags `P`, `L`, `F` and `S`.
fn tag_texts(mut text: &str) -> Result<[Option<&str>; 4]> {
    let usage =
        "the tags are P'prefix', L'levels', F'name parts' and S'suffix'; `mods` takes words like $LINE";
    let fault = |message: String| Error::program(message).help(usage);
    let mut texts = [None; 4];
    loop {
        let mut letters = text.trim_start().chars();
        let Some(tag) = letters.next() else { return Ok(texts) };
        let slot = "PLFS".find(if tag == 'B' { 'L' } else { tag });
        let slot = slot.ok_or_else(|| fault(format!("unknown tag `{tag}` in `mod`")))?;
        let quote = letters.next().filter(|quote| matches!(quote, '\'' | '"'));
        let quoted = quote.and_then(|quote| letters.as_str().split_once(quote));
        let (inside, rest) =
            quoted.ok_or_else(|| fault(format!("the text of tag {tag} needs quotes on both sides")))?;
        if texts[slot].replace(inside).is_some() {
            return Err(fault(format!("tag {tag} is given twice")));
        }
        text = rest;
    }
}
