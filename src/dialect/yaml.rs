//! Reads YAML into a [`Node`], within limits on nesting and on what aliases expand to.

use foldhash::{HashMap, HashSet};
use granit_parser::{Event, Parser, ScalarStyle, Span};

use super::tree::{Content, Member, Node, decode, too_deep};
use crate::diagnostic::{Error, MAX_NESTING, Place, Result, Script};

/// How many bytes aliases, or a language's own variables, may expand to.
pub const MAX_EXPANSION: usize = 64 << 20;

const QUOTING: &str =
    "text needs quotes if it starts with a sign such as * or {, or holds `: `; indent with spaces";

/// Each of these costs a pass over the text.
const MOST_SPACES_SUPPLIED: usize = 1000;

/// Reads the one document in `script`. An empty one is [`Content::Null`].
pub fn parse(script: &Script) -> Result<Node> {
    let read =
        decode(&script.text).and_then(|(text, start)| read(text.into(), start..script.text.len(), script));
    read.map_err(|error| error.in_script(script))
}

/// Reads the part of `script` at `place` as if it stood between braces. Another byte must precede it.
pub fn parse_members(script: &Script, place: Place) -> Result<Node> {
    let text = format!("{{{}\n}}", String::from_utf8_lossy(&script.text[place.clone()]));
    read(text, place.start - 1..place.end, script).map_err(|error| error.in_script(script))
}

/// YAML allows `{key:{…}}`, but the parser wants a space after the colon, which is supplied where it asks.
fn read(mut text: String, place: Place, script: &Script) -> Result<Node> {
    let mut spaces = Vec::new();
    while spaces.len() < MOST_SPACES_SUPPLIED
        && (text.contains(":{") || text.contains(":["))
        && let Some(error) = Parser::new_from_str(&text).find_map(Result::err)
        && let Some(at) = error.marker().byte_offset()
        && matches!(text.get(at..at + 2), Some(":{" | ":["))
    {
        text.insert(at + 1, ' ');
        spaces.push(at + 1);
    }
    let (events, script) = (Box::new(Parser::new_from_str(&text)), &script.text);
    Reader { events, script, place, spaces, anchors: HashMap::default(), copied: 0 }.document()
}

struct Reader<'t> {
    events: Box<dyn Iterator<Item = Result<(Event<'t>, Span), granit_parser::ScanError>> + 't>,
    script: &'t [u8],
    /// Where the text stands in its script.
    place: Place,
    /// The offsets in the text of spaces that the script lacks.
    spaces: Vec<usize>,
    anchors: HashMap<usize, (Node, Extent)>,
    /// The bytes that anchors and aliases have copied.
    copied: usize,
}

/// The memory that a node takes, and how many levels it has.
#[derive(Clone, Copy)]
struct Extent {
    bytes: usize,
    levels: usize,
}

impl<'t> Reader<'t> {
    fn document(mut self) -> Result<Node> {
        let mut document = None;
        while let Some((event, place)) = self.next()? {
            match (self.node(event, place, 0)?, &document) {
                (Some(Node { content: Content::Null, .. }) | None, _) => {}
                (node, None) => document = node,
                (Some(second), _) => return Err(second.error("a second YAML document starts here")),
            }
        }
        Ok(document.unwrap_or(Node { place: 0..0, content: Content::Null }))
    }

    /// The next event that is part of a node.
    fn next(&mut self) -> Result<Option<(Event<'t>, Place)>> {
        let offset = |at: Option<usize>| {
            let at = at.map_or(0, |at| at - self.spaces.partition_point(|&space| space < at));
            (self.place.start + at).min(self.place.end)
        };
        for event in &mut self.events {
            let (event, span) = event.map_err(|error| {
                let at = offset(error.marker().byte_offset());
                match error.info() {
                    cause if cause.contains("recursion limit") => too_deep(at..at + 1),
                    cause => Error::program(format_args!("this is not valid YAML: {cause}"))
                        .at(at..at + 1)
                        .help(QUOTING),
                }
            })?;
            if event.is_node() || matches!(event, Event::SequenceEnd { .. } | Event::MappingEnd { .. }) {
                return Ok(Some((event, offset(span.start.byte_offset())..offset(span.end.byte_offset()))));
            }
        }
        Ok(None)
    }

    /// The node that `event` starts, or `None` if it ends a list or map.
    fn node(&mut self, event: Event, mut place: Place, depth: usize) -> Result<Option<Node>> {
        let (content, anchor) = match event {
            Event::Alias { anchor_id, .. } => return self.alias(anchor_id, place, depth).map(Some),
            // The parser makes up a `~` where a value is left out.
            Event::Scalar { value, style: ScalarStyle::Plain { .. }, anchor_id, .. }
                if value.is_empty() || (value == "~" && self.script.get(place.clone()) != Some(b"~")) =>
            {
                (Content::Null, anchor_id)
            }
            Event::Scalar { value, anchor_id, .. } => (Content::Text(value.into_owned()), anchor_id),
            Event::SequenceStart { anchor_id, .. } => {
                (Content::List(self.children(&mut place, depth)?), anchor_id)
            }
            Event::MappingStart { anchor_id, .. } => {
                (Content::Map(members(self.children(&mut place, depth)?)?), anchor_id)
            }
            _ => return Ok(None),
        };
        let node = Node { place, content };
        if anchor != 0 {
            let extent = extent(&node);
            self.charge(extent, &node.place)?;
            self.anchors.insert(anchor, (node.clone(), extent));
        }
        Ok(Some(node))
    }

    /// Reads to the end of a list or map, and stretches its `place` that far.
    fn children(&mut self, place: &mut Place, depth: usize) -> Result<Vec<Node>> {
        if depth >= MAX_NESTING {
            return Err(too_deep(place.clone()));
        }
        let mut children = Vec::new();
        while let Some((event, at)) = self.next()? {
            place.end = if at.is_empty() { place.end } else { at.end };
            let Some(child) = self.node(event, at, depth + 1)? else { break };
            place.end = place.end.max(child.place.end);
            children.push(child);
        }
        Ok(children)
    }

    fn alias(&mut self, anchor: usize, place: Place, depth: usize) -> Result<Node> {
        let Some(&(_, extent)) = self.anchors.get(&anchor) else {
            return Err(Error::program("this alias stands inside what it names").at(place));
        };
        if depth + extent.levels > MAX_NESTING {
            return Err(too_deep(place));
        }
        self.charge(extent, &place)?;
        Ok(self.anchors[&anchor].0.clone())
    }

    fn charge(&mut self, extent: Extent, place: &Place) -> Result<()> {
        self.copied += extent.bytes;
        if self.copied > MAX_EXPANSION {
            return Err(Error::program("aliases expand to more than the limit of 64 MiB").at(place.clone()));
        }
        Ok(())
    }
}

/// Pairs keys with values. The key `<<` supplies another map's members as defaults.
fn members(children: Vec<Node>) -> Result<Vec<Member>> {
    let (mut members, mut defaults, mut seen) = (Vec::new(), Vec::new(), HashSet::default());
    let mut children = children.into_iter();
    while let (Some(key), Some(value)) = (children.next(), children.next()) {
        let name = key.text("a key")?;
        if name == "<<" {
            for map in value.one_or_many() {
                defaults.extend_from_slice(map.map("what `<<` merges")?);
            }
        } else if seen.insert(name.to_owned()) {
            members.push(Member { key: name.to_owned(), key_place: key.place, value });
        } else {
            return Err(key.error(format_args!("the key `{name}` is given twice")));
        }
    }
    members.extend(defaults.into_iter().filter(|default| seen.insert(default.key.clone())));
    Ok(members)
}

fn extent(node: &Node) -> Extent {
    let own = |text: &str, levels| Extent { bytes: size_of::<Member>() + text.len(), levels };
    let around = |outer: Extent, (key, child): (&str, &Node)| {
        let inner = extent(child);
        Extent { bytes: outer.bytes + key.len() + inner.bytes, levels: outer.levels.max(inner.levels + 1) }
    };
    match &node.content {
        Content::Null | Content::Literal => own("", 0),
        Content::Text(text) => own(text, 0),
        Content::List(items) => items.iter().map(|item| ("", item)).fold(own("", 1), around),
        Content::Map(members) => members.iter().map(|it| (&*it.key, &it.value)).fold(own("", 1), around),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Node> {
        parse(&Script::new("test", text))
    }

    fn fault(text: &str) -> String {
        read(text).unwrap_err().message().to_owned()
    }

    #[test]
    fn scalars_are_text_as_typed_and_know_their_place() {
        let text = "\u{feff}é: 1.10\r\nhome: ~\r\nnone:\r\nflow: {a:, b}\r\n";
        let document = read(text).unwrap();
        let number = document.get("é").unwrap();
        assert_eq!((number.text("").unwrap(), &text[number.place.clone()]), ("1.10", "1.10"));
        assert_eq!(document.get("home").unwrap().text("").unwrap(), "~");
        let flow = document.get("flow").unwrap();
        for absent in [document.get("none"), flow.get("a"), flow.get("b")] {
            assert!(matches!(absent.unwrap().content, Content::Null));
        }
    }

    #[test]
    fn merged_keys_are_defaults() {
        let document = read("a: &a {x: 1, y: 2}\nb: {<<: *a, x: 3}").unwrap();
        let value = |key| document.get("b").unwrap().get(key).unwrap().text("").unwrap();
        assert_eq!((value("x"), value("y")), ("3", "2"));
    }

    #[test]
    fn nothing_is_dropped_silently() {
        assert!(fault("a: 1\na: 2").contains("twice"));
        assert!(fault("a: 1\n---\nb: 2").contains("second"));
    }

    #[test]
    fn limits_hold() {
        assert!(fault(&"[".repeat(100_000)).contains("limit of 200"));
        let lines = (1..40).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1));
        assert!(fault(&format!("a0: &a0 x\n{}", lines.collect::<String>())).contains("64 MiB"));
        assert!(fault("a: &a [*a]").contains("alias"));
    }
}
