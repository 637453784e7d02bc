//! Replaces `$name` in a project by what the name stands for.

use std::ptr;

use foldhash::HashMap;

use super::expression::RESERVED_WORDS;
use crate::diagnostic::{MAX_NESTING, Result};
use crate::dialect::tree::{Content, Member, Node};
use crate::dialect::yaml::MAX_EXPANSION;

/// The names that one step can use.
pub struct Scope<'p> {
    variables: &'p [&'p Member],
    own_keys: &'p [Member],
    /// Names besides the reserved words that are not to be replaced, nor mistaken for shorter ones.
    kept: &'p [String],
    /// The bytes that the whole project has expanded to.
    spent: &'p mut usize,
    /// The values that are being expanded, outermost first.
    active: Vec<&'p Node>,
    expanded: HashMap<*const Node, Node>,
}

/// A name at the start of some text: its length, and its value unless it is to be kept.
type Found<'p> = (usize, Option<&'p Node>);

impl<'p> Scope<'p> {
    pub fn new(
        variables: &'p [&'p Member],
        own_keys: &'p [Member],
        kept: &'p [String],
        spent: &'p mut usize,
    ) -> Scope<'p> {
        Scope { variables, own_keys, kept, spent, active: Vec::new(), expanded: HashMap::default() }
    }

    pub fn expand(&mut self, node: &'p Node) -> Result<Node> {
        if !self.expanded.contains_key(&ptr::from_ref(node)) {
            if self.is_active(node) {
                return Err(node.error("this value needs itself, through the variables in it"));
            }
            if self.active.len() >= MAX_NESTING {
                return Err(node.error(format_args!("variables nest deeper than the limit of {MAX_NESTING}")));
            }
            self.active.push(node);
            let content = self.content(node)?;
            self.active.pop();
            self.expanded.insert(node, Node { place: node.place.clone(), content });
        }
        let expanded = &self.expanded[&ptr::from_ref(node)];
        *self.spent += size(expanded);
        if *self.spent > MAX_EXPANSION {
            return Err(node.error("variables expand to more than the limit of 64 MiB"));
        }
        Ok(expanded.clone())
    }

    fn content(&mut self, node: &'p Node) -> Result<Content> {
        Ok(match &node.content {
            Content::Text(text) => self.text(text)?,
            Content::List(items) => {
                Content::List(items.iter().map(|it| self.expand(it)).collect::<Result<_>>()?)
            }
            Content::Map(members) => {
                let expand = |member: &'p Member| {
                    let (key, key_place) = (member.key.clone(), member.key_place.clone());
                    Ok(Member { key, key_place, value: self.expand(&member.value)? })
                };
                Content::Map(members.iter().map(expand).collect::<Result<_>>()?)
            }
            other => other.clone(),
        })
    }

    /// `text` expanded. If it is one name and nothing else, it may turn into a list or an expression.
    pub fn text(&mut self, text: &str) -> Result<Content> {
        let (mut expanded, mut rest) = (String::new(), text);
        while let Some((before, after)) = rest.split_once('$') {
            expanded += before;
            let is_alone = after.len() + 1 == text.len();
            let (length, value) = self.find(after, is_alone);
            let name;
            (name, rest) = after.split_at(length);
            let Some(value) = value else {
                expanded.extend(["$", name]);
                continue;
            };
            match self.expand(value)?.content {
                Content::Text(value) => expanded += &value,
                Content::Null | Content::Literal => {}
                whole if is_alone && rest.is_empty() => return Ok(whole),
                _ if name.starts_with('~') => expanded += name,
                _ => {
                    return Err(
                        value.error(format_args!("${name} is a list, and cannot be part of `{text}`"))
                    );
                }
            }
        }
        Ok(Content::Text(expanded + rest))
    }

    /// The longest name that `text` starts with. Among equals, variables come first and the step's keys last.
    fn find(&self, text: &str, is_alone: bool) -> Found<'p> {
        let kept = RESERVED_WORDS.iter().map(|(word, _)| *word).chain(self.kept.iter().map(|name| &**name));
        let kept = kept.filter(|name| text.starts_with(name)).map(str::len).max().unwrap_or(0);
        let ends_word =
            |length: usize| !text[length..].starts_with(|it: char| it.is_alphanumeric() || it == '_');
        let fits = |&(length, value): &(usize, &Node)| match value.content {
            Content::Map(_) => (is_alone && length == text.len()) || text.starts_with('~'),
            Content::List(_) => ends_word(length),
            // `PATH: $PATH:/opt` means the shell's.
            _ => length != kept || !self.is_active(value),
        };
        let own = prefixes(self.own_keys.iter(), text).into_iter().filter(|&(length, _)| ends_word(length));
        let variables = prefixes(self.variables.iter().copied(), text);
        let replaced = |(length, value)| (length, Some(value));
        let all = own.filter(fits).map(replaced).chain([(kept, None)]);
        let longest = all.chain(variables.into_iter().filter(fits).map(replaced)).max_by_key(|found| found.0);
        longest.unwrap_or((0, None))
    }

    fn is_active(&self, node: &Node) -> bool {
        self.active.iter().any(|&active| ptr::eq(active, node))
    }

    /// Whether anything has used `value`.
    pub fn has_used(&self, value: &Node) -> bool {
        self.expanded.contains_key(&ptr::from_ref(value))
            || matches!(&value.content, Content::Map(members) if members.iter().any(|it| self.has_used(&it.value)))
    }
}

/// The values whose dotted names `text` starts with, and the lengths of those names.
fn prefixes<'p>(members: impl Iterator<Item = &'p Member>, text: &str) -> Vec<(usize, &'p Node)> {
    let mut found = Vec::new();
    for member in members.filter(|member| !member.key.is_empty() && text.starts_with(&member.key)) {
        let length = member.key.len();
        found.push((length, &member.value));
        if let (Content::Map(inner), Some(rest)) = (&member.value.content, text[length..].strip_prefix('.')) {
            found.extend(
                prefixes(inner.iter(), rest).into_iter().map(|(more, value)| (length + 1 + more, value)),
            );
        }
    }
    found
}

fn size(node: &Node) -> usize {
    match &node.content {
        Content::Text(text) => text.len(),
        Content::List(items) => items.iter().map(|item| size_of::<Node>() + size(item)).sum(),
        Content::Map(members) => {
            members.iter().map(|it| size_of::<Member>() + it.key.len() + size(&it.value)).sum()
        }
        Content::Null | Content::Literal => 0,
    }
}
