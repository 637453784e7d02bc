//! Text with `{property}` in it, in the syntax of Python's `format`.

use crate::diagnostic::{Error, ErrorKind, Place, Result};
use crate::lang::kaon::natives::check_layout;

pub struct Template {
    pub place: Place,
    pub parts: Vec<Part>,
}

pub enum Part {
    Typed(String),
    Field(Field),
}

/// `{name[index]!r:layout}`
pub struct Field {
    pub name: String,
    pub index: Option<usize>,
    pub quoted: bool,
    /// It may have fields of its own.
    pub layout: Vec<Part>,
}

impl Field {
    pub fn is_plain(&self) -> bool {
        self.index.is_none() && !self.quoted && self.layout.is_empty()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Text,
    /// `{4}` and `{1,2}` are repeat counts.
    Pattern,
    Layout,
}

impl Template {
    pub fn parse(text: &str, place: Place, dialect: Dialect) -> Result<Template> {
        let parts =
            parts(text, dialect).map_err(|error| error.with_kind(ErrorKind::Program).at(place.clone()))?;
        Ok(Template { place, parts })
    }

    /// Its text, if it has no fields.
    pub fn constant(&self) -> Option<&str> {
        constant(&self.parts)
    }
}

fn constant(parts: &[Part]) -> Option<&str> {
    match parts {
        [] => Some(""),
        [Part::Typed(text)] => Some(text),
        _ => None,
    }
}

fn fault(message: impl std::fmt::Display) -> Error {
    Error::program(message).help("write {name} for a property, and {{ or }} for a plain brace")
}

fn parts(mut rest: &str, dialect: Dialect) -> Result<Vec<Part>> {
    let (mut parts, mut typed) = (Vec::new(), String::new());
    while let Some(at) = rest.find(['{', '}']) {
        typed += &rest[..at];
        rest = &rest[at..];
        let length = if rest.starts_with("{{") || rest.starts_with("}}") {
            typed += &rest[..1];
            2
        } else {
            let braced = braced(rest)?;
            let inside = &braced[1..braced.len() - 1];
            if dialect == Dialect::Pattern
                && !inside.is_empty()
                && inside.bytes().all(|it| it.is_ascii_digit() || it == b',')
            {
                typed += braced;
            } else {
                parts.extend([Part::Typed(std::mem::take(&mut typed)), Part::Field(field(inside, dialect)?)]);
            }
            braced.len()
        };
        rest = &rest[length..];
    }
    parts.push(Part::Typed(typed + rest));
    parts.retain(|part| !matches!(part, Part::Typed(text) if text.is_empty()));
    Ok(parts)
}

/// From the brace that starts `text` to the one that closes it.
fn braced(text: &str) -> Result<&str> {
    let mut depth = 0usize;
    for (at, brace) in text.match_indices(['{', '}']) {
        depth = if brace == "{" {
            depth + 1
        } else {
            depth.checked_sub(1).ok_or_else(|| fault("a `}` closes nothing"))?
        };
        if depth == 0 {
            return Ok(&text[..=at]);
        }
    }
    Err(fault("a `{` is never closed"))
}

fn field(text: &str, dialect: Dialect) -> Result<Field> {
    let invalid = || fault(format_args!("`{{{text}}}` does not name a property"));
    let (head, layout) = text.split_once(':').unwrap_or((text, ""));
    let (head, conversion) = head.split_once('!').unwrap_or((head, "s"));
    let (name, index) = match head.strip_suffix(']').and_then(|head| head.split_once('[')) {
        Some((name, index)) => (name, Some(index.parse().map_err(|_| invalid())?)),
        None => (head, None),
    };
    let nests_again = dialect == Dialect::Layout && layout.contains('{');
    if name.bytes().all(|byte| byte.is_ascii_digit())
        || name.contains('{')
        || !["s", "r"].contains(&conversion)
        || nests_again
    {
        return Err(invalid());
    }
    let layout = parts(layout, Dialect::Layout)?;
    constant(&layout).map(|layout| check_layout(layout.as_bytes())).transpose()?;
    Ok(Field { name: name.into(), index, quoted: conversion == "r", layout })
}
