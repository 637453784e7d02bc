//! A YAML or JSON document, in which every node knows its place in the text.

use crate::diagnostic::{Error, MAX_NESTING, Place, Result};

#[derive(Clone, Debug)]
pub struct Node {
    pub place: Place,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub enum Content {
    /// JSON's `null`, or a YAML value that was left out.
    Null,
    /// A JSON string, or any YAML scalar as it was typed: `1.10` stays `1.10`.
    Text(String),
    /// A JSON number, `true` or `false`.
    Literal,
    List(Vec<Node>),
    /// In the document's order.
    Map(Vec<Member>),
}

#[derive(Clone, Debug)]
pub struct Member {
    pub key: String,
    pub key_place: Place,
    pub value: Node,
}

impl Node {
    /// The node's text. `what` names it for the error, as in "`name` must be text".
    pub fn text(&self, what: &str) -> Result<&str> {
        match &self.content {
            Content::Text(text) => Ok(text),
            Content::Literal => Err(self.must_be(what, "text").help("put it in double quotes")),
            _ => Err(self.must_be(what, "text")),
        }
    }

    pub fn list(&self, what: &str) -> Result<&[Node]> {
        match &self.content {
            Content::List(items) => Ok(items),
            _ => Err(self.is_no_list(what)),
        }
    }

    pub fn is_no_list(&self, what: &str) -> Error {
        self.must_be(what, "a list, as in […]")
    }

    pub fn map(&self, what: &str) -> Result<&[Member]> {
        match &self.content {
            Content::Map(members) => Ok(members),
            _ => Err(self.must_be(what, "keys with values, as in {…}")),
        }
    }

    /// The items of a list, or else the node itself.
    pub fn one_or_many(&self) -> &[Node] {
        match &self.content {
            Content::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// The value of `key`, if this is a map that has one.
    pub fn get(&self, key: &str) -> Option<&Node> {
        let Content::Map(members) = &self.content else { return None };
        members.iter().find(|member| member.key == key).map(|member| &member.value)
    }

    /// A faulty program, with this node as its place.
    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::program(message).at(self.place.clone())
    }

    fn must_be(&self, what: &str, wanted: &str) -> Error {
        let found = match self.content {
            Content::Null => "empty",
            Content::Text(_) => "text",
            Content::Literal => "a number or truth value",
            Content::List(_) => "a list",
            Content::Map(_) => "a mapping",
        };
        self.error(format_args!("{what} must be {wanted}, but it is {found}"))
    }
}

impl Member {
    /// The error for a key that is not among the `known` keys of `what`.
    pub fn unknown(&self, what: &str, known: &[&str]) -> Error {
        Error::program(format_args!("unknown key `{}` in {what}", self.key))
            .at(self.key_place.clone())
            .help(format_args!("the keys are {}", known.join(", ")))
            .suggest(&self.key, known.iter().copied())
    }
}

/// The text of a document, and the length of the byte-order mark before it.
pub(super) fn decode(bytes: &[u8]) -> Result<(&str, usize)> {
    let text = std::str::from_utf8(bytes).map_err(|error| {
        let at = error.valid_up_to();
        Error::program("this is not UTF-8 text").at(at..at + 1).help("save the file as UTF-8")
    })?;
    let body = text.strip_prefix('\u{feff}').unwrap_or(text);
    Ok((body, text.len() - body.len()))
}

pub(super) fn too_deep(place: Place) -> Error {
    Error::program(format_args!("this is nested deeper than the limit of {MAX_NESTING} levels")).at(place)
}
