//! Checks one value from end to end, and notes on the way where the wanted paths lead.

use super::paths::{Node, Paths, ROOT};
use super::text::{number_end, unescape};
use crate::simd::{Lanes, block_at, vectorized};
use crate::value::Span;

pub(super) const DEEPEST: usize = 10_000;

/// What should have stood at an offset. One past the end means that the text is cut off.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    pub at: usize,
    pub expected: &'static str,
}

#[derive(Clone, Default)]
pub struct Scanner {
    open: Vec<Open>,
    /// For each node of the paths.
    pub(super) found: Vec<Span>,
    key: Vec<u8>,
}

/// An object or an array that has yet to close.
#[derive(Clone, Copy)]
struct Open {
    closer: u8,
    node: Option<Node>,
    start: usize,
    index: usize,
}

/// Bytes, and where those are in the last block looked at that a string cannot simply go past.
pub(super) struct Reader<'b, L> {
    pub lanes: L,
    pub bytes: &'b [u8],
    block: usize,
    stops: u64,
}

impl<'b, L: Lanes> Reader<'b, L> {
    #[inline(always)]
    pub fn new(lanes: L, bytes: &'b [u8]) -> Self {
        Reader { lanes, bytes, block: bytes.len(), stops: 1 }
    }

    #[inline(always)]
    pub fn byte(&self, at: usize) -> u8 {
        self.bytes.get(at).copied().unwrap_or(0)
    }

    #[inline(always)]
    pub fn past_blanks(&self, mut at: usize) -> usize {
        while self.byte(at) <= b' ' && matches!(self.byte(at), b' ' | b'\n' | b'\r' | b'\t') {
            at += 1;
        }
        at
    }

    /// The next quote, backslash or control character; past the end, all are.
    #[inline(always)]
    fn next_stop(&mut self, mut at: usize) -> usize {
        loop {
            let offset = at.wrapping_sub(self.block);
            if offset < 64 {
                match self.stops >> offset {
                    0 => at = self.block + 64,
                    ahead => return at + ahead.trailing_zeros() as usize,
                }
            }
            self.look_at(at);
        }
    }

    #[inline(always)]
    fn look_at(&mut self, at: usize) {
        let (lanes, spare) = (self.lanes, &mut std::mem::MaybeUninit::uninit());
        let block = match self.bytes.get(at..).and_then(<[u8]>::first_chunk) {
            Some(block) => block,
            None => block_at(self.bytes, at, spare.write([0; 64])),
        };
        (self.block, self.stops) =
            (at, lanes.equal(block, b'"') | lanes.equal(block, b'\\') | lanes.within(block, 0, 0x1f));
    }

    /// The end of the string that opens at `at`, and whether it has escapes.
    #[inline(always)]
    fn string(&mut self, at: usize) -> Result<(usize, bool), Fault> {
        let (mut at, mut has_escapes) = (at + 1, false);
        loop {
            at = self.next_stop(at);
            match self.byte(at) {
                b'"' => return Ok((at + 1, has_escapes)),
                b'\\' => (at, has_escapes) = (escape_end(self.bytes, at)?, true),
                _ => return Err(Fault { at, expected: "the string's closing quote" }),
            }
        }
    }

    /// The end of the string, number, `true`, `false` or `null` at `at`, if that is one.
    #[inline(always)]
    pub fn scalar(&mut self, at: usize) -> Option<usize> {
        match self.byte(at) {
            b'"' => {
                // Whether the last block reaches far enough is hard to predict, and a new one mostly does.
                self.look_at(at + 1);
                self.string(at).ok().map(|(end, _)| end)
            }
            b'-' | b'0'..=b'9' => number_end(self.bytes, at).ok(),
            b't' => self.word(at, b"true").ok(),
            b'f' => self.word(at, b"false").ok(),
            b'n' => self.word(at, b"null").ok(),
            _ => None,
        }
    }

    #[inline(always)]
    fn word(&self, at: usize, word: &[u8]) -> Result<usize, Fault> {
        let rest = &self.bytes[at..];
        match rest.starts_with(word) {
            true => Ok(at + word.len()),
            false => Err(Fault {
                at: if word.starts_with(rest) { self.bytes.len() } else { at },
                expected: "a value",
            }),
        }
    }
}

fn escape_end(bytes: &[u8], at: usize) -> Result<usize, Fault> {
    match bytes.get(at + 1) {
        Some(b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't') => Ok(at + 2),
        Some(b'u') => match (at + 2..at + 6).find(|&at| !bytes.get(at).is_some_and(u8::is_ascii_hexdigit)) {
            Some(at) => Err(Fault { at, expected: "four hexadecimal digits after `\\u`" }),
            None => Ok(at + 6),
        },
        _ => Err(Fault { at: at + 1, expected: r#"one of `"\/bfnrtu` after a backslash"# }),
    }
}

impl Scanner {
    /// The value that the first of `paths` has in `record`, or else empty text; or `None` if that is not JSON.
    pub fn find<'r>(&mut self, paths: &Paths, record: &'r [u8]) -> Option<&'r [u8]> {
        let end = vectorized!(|lanes| self.value(&mut Reader::new(lanes, record), 0, Some(paths))).ok()?;
        let value = paths.values(&self.found).next()?;
        record[end..].trim_ascii().is_empty().then(|| value.of(record))
    }

    /// The end of the value at `at`, if it is sound.
    #[inline(never)]
    pub(super) fn end_of(&mut self, bytes: &[u8], at: usize) -> Option<usize> {
        vectorized!(|lanes| self.value(&mut Reader::new(lanes, bytes), at, None)).ok()
    }

    /// Shows `visit` each key of `object`, unescaped, with its value. Says whether it is an object.
    pub fn each_member<'o>(&mut self, object: &'o [u8], mut visit: impl FnMut(&[u8], &'o [u8])) -> bool {
        vectorized!(|lanes| {
            let reader = &mut Reader::new(lanes, object);
            let mut at = reader.past_blanks(0);
            if reader.byte(at) != b'{' {
                return false;
            }
            if reader.byte(reader.past_blanks(at + 1)) == b'}' {
                return true;
            }
            loop {
                let Ok((key, has_escapes, start)) = key_at(reader, reader.past_blanks(at + 1)) else {
                    return false;
                };
                let Ok(end) = self.value(reader, start, None) else { return false };
                visit(if has_escapes { self.unescaped(key) } else { key }, &object[start..end]);
                at = reader.past_blanks(end);
                if reader.byte(at) != b',' {
                    return reader.byte(at) == b'}';
                }
            }
        })
    }

    /// The end of the value that starts at `at`, blanks aside.
    #[inline(always)]
    pub(super) fn value(
        &mut self,
        reader: &mut Reader<impl Lanes>,
        at: usize,
        paths: Option<&Paths>,
    ) -> Result<usize, Fault> {
        self.open.clear();
        self.found.clear();
        self.found.resize(paths.map_or(0, Paths::nodes), Span::EMPTY);
        let (mut at, mut node) = (reader.past_blanks(at), paths.map(|_| ROOT));
        // The innermost is kept out of the list, since it is in constant use.
        let mut inner = Open { closer: 0, node: None, start: at, index: 0 };
        loop {
            let mut start = at;
            let mut is_whole = true;
            at = match reader.byte(at) {
                b'"' => reader.string(at)?.0,
                b'-' | b'0'..=b'9' => {
                    number_end(reader.bytes, at).map_err(|at| Fault { at, expected: "a digit" })?
                }
                opener @ (b'{' | b'[') => {
                    let first = reader.past_blanks(at + 1);
                    is_whole = reader.byte(first) == opener + 2;
                    if self.open.len() == DEEPEST {
                        return Err(Fault { at, expected: "no more than 10,000 levels of nesting" });
                    } else if !is_whole {
                        self.open.push(std::mem::replace(
                            &mut inner,
                            Open { closer: opener + 2, node, start, index: 0 },
                        ));
                    }
                    first + usize::from(is_whole)
                }
                b't' => reader.word(at, b"true")?,
                b'f' => reader.word(at, b"false")?,
                b'n' => reader.word(at, b"null")?,
                _ => return Err(Fault { at, expected: "a value" }),
            };
            while is_whole {
                if let Some(node) = node {
                    self.found[node] = Span::new(start, at);
                }
                let Some(&outer) = self.open.last() else { return Ok(at) };
                at = reader.past_blanks(at);
                if reader.byte(at) == b',' {
                    (at, is_whole) = (reader.past_blanks(at + 1), false);
                    inner.index += 1;
                } else if reader.byte(at) == inner.closer {
                    (at, node, start, inner) = (at + 1, inner.node, inner.start, outer);
                    self.open.pop();
                } else {
                    return Err(Fault {
                        at,
                        expected: if inner.closer == b'}' { "`,` or `}`" } else { "`,` or `]`" },
                    });
                }
            }
            (at, node) = self.member(reader, at, &inner, paths)?;
        }
    }

    /// Where the value of the member at `at` starts, and the node that it is.
    #[inline(always)]
    fn member(
        &mut self,
        reader: &mut Reader<impl Lanes>,
        at: usize,
        of: &Open,
        paths: Option<&Paths>,
    ) -> Result<(usize, Option<Node>), Fault> {
        let wanted = paths.zip(of.node);
        if of.closer == b']' {
            return Ok((at, wanted.and_then(|(paths, node)| paths.at_index(node, of.index))));
        }
        let (key, has_escapes, start) = key_at(reader, at)?;
        let Some((paths, node)) = wanted else { return Ok((start, None)) };
        let child = paths.under_key(node, if has_escapes { self.unescaped(key) } else { key });
        if let Some(child) = child.filter(|&child| self.found[child].len > 0) {
            paths.forget_below(child, &mut self.found);
        }
        Ok((start, child))
    }

    #[cold]
    fn unescaped(&mut self, key: &[u8]) -> &[u8] {
        self.key.clear();
        unescape(key, &mut self.key);
        &self.key
    }
}

/// The key at `at` without its quotes, whether it has escapes, and where its value starts.
#[inline(always)]
fn key_at<'b>(reader: &mut Reader<'b, impl Lanes>, at: usize) -> Result<(&'b [u8], bool, usize), Fault> {
    if reader.byte(at) != b'"' {
        return Err(Fault { at, expected: "a key in double quotes" });
    }
    let (end, has_escapes) = reader.string(at)?;
    let colon = reader.past_blanks(end);
    match reader.byte(colon) {
        b':' => Ok((&reader.bytes[at + 1..end - 1], has_escapes, reader.past_blanks(colon + 1))),
        _ => Err(Fault { at: colon, expected: "`:`" }),
    }
}
