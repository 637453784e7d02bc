//! Regular expressions over bytes, in linear time wherever the pattern allows.

mod steps;
#[cfg(test)]
mod tests;
mod walker;

use std::borrow::Cow;
use std::ops::Range;

use regex_syntax::hir::{Hir, HirKind};

use self::walker::{Exhausted, NOWHERE, Walker};
use crate::diagnostic::{Error, Result};
use crate::simd::runs::Runs;
use crate::simd::search::{Clue, may_hold_both};
use crate::simd::{Padded, vectorized};

/// How often one match may backtrack. Only look-around and back-references ever do.
const BACKTRACK_LIMIT: usize = 1_000_000;

/// A compiled pattern. Each worker should use its own clone, which has its own cache.
#[derive(Clone)]
pub struct Pattern {
    engine: Matcher,
    unicode: bool,
    /// To literals that every match holds.
    clues: Option<[Clue; 2]>,
    /// It finds matches in place of the `engine`, for as long as it is the quicker.
    walker: Option<Box<Walker>>,
    locations: Option<regex::bytes::CaptureLocations>,
    /// The start and end of the last match, and of each of its groups.
    marks: Vec<usize>,
}

#[derive(Clone)]
enum Matcher {
    Linear(regex::bytes::Regex),
    /// It works on characters. Without `unicode`, each byte is given to it as one.
    Backtracking(Box<fancy_regex::Regex>),
}

impl Pattern {
    /// With `unicode`, `.` and the classes match UTF-8 characters; without, single bytes and ASCII.
    pub fn new(pattern: &[u8], unicode: bool) -> Result<Pattern> {
        Pattern::rewritten(pattern, pattern, unicode)
    }

    /// Compiles `pattern`, which stands for what the user `typed` in another dialect.
    pub fn rewritten(typed: &[u8], pattern: &[u8], unicode: bool) -> Result<Pattern> {
        let text = if unicode { String::from_utf8_lossy(pattern).into() } else { escape_high_bytes(pattern) };
        let engine = match regex::bytes::RegexBuilder::new(&text).unicode(unicode).build() {
            Ok(regex) => Matcher::Linear(regex),
            Err(plain) => {
                match fancy_regex::RegexBuilder::new(&text).backtrack_limit(BACKTRACK_LIMIT).build() {
                    Ok(regex) => Matcher::Backtracking(Box::new(regex)),
                    Err(fancy) => return Err(refusal(typed, &plain, &fancy)),
                }
            }
        };
        let hir = regex_syntax::ParserBuilder::new().unicode(unicode).utf8(false).build().parse(&text).ok();
        let (groups, walker) = match &engine {
            Matcher::Linear(regex) => {
                (regex.captures_len(), hir.as_ref().and_then(Walker::new).map(Box::new))
            }
            Matcher::Backtracking(regex) => (regex.captures_len(), None),
        };
        let clues = hir.as_ref().and_then(clues);
        Ok(Pattern { engine, unicode, clues, walker, locations: None, marks: vec![NOWHERE; 2 * groups] })
    }

    /// How many groups it has, besides the whole match.
    pub fn groups(&self) -> usize {
        self.marks.len() / 2 - 1
    }

    /// The place of a group in the last match, if it took part. Number 0 is the whole.
    #[inline]
    pub fn group(&self, number: usize) -> Option<Range<usize>> {
        let &[start, end] = self.marks.as_chunks().0.get(number)?;
        (start != NOWHERE).then_some(start..end)
    }

    /// The matches, if they are simply the runs of one class.
    pub fn runs(&self) -> Option<Runs> {
        self.walker.as_ref()?.runs()
    }

    /// Rules most records out in a few instructions, which is less than it costs to start a search.
    #[inline(always)]
    pub fn may_match(&self, text: Padded) -> bool {
        match &self.clues {
            Some(clues) => vectorized!(|lanes| may_hold_both(lanes, text, clues)),
            None => true,
        }
    }

    /// Leaves the work of [`Pattern::may_match`] to the caller.
    pub fn take_clues(&mut self) -> Option<[Clue; 2]> {
        self.clues.take()
    }

    #[inline]
    pub fn is_match(&self, text: &[u8]) -> Result<bool> {
        match &self.engine {
            Matcher::Linear(regex) => Ok(regex.is_match(text)),
            Matcher::Backtracking(regex) => regex.is_match(&*self.characters(text)).map_err(gave_up),
        }
    }

    /// The first match that starts at `from` or later, which is at most the text's length.
    #[inline]
    pub fn find(&mut self, text: Padded, from: usize) -> Result<Option<Range<usize>>> {
        let is_found = match self.walker.as_mut().map(|walker| walker.find(text, from, &mut self.marks)) {
            Some(Ok(is_found)) => is_found,
            Some(Err(Exhausted)) | None => {
                self.walker = None;
                self.find_by_engine(text.text, from)?
            }
        };
        Ok(is_found.then(|| self.marks[0]..self.marks[1]))
    }

    fn find_by_engine(&mut self, text: &[u8], from: usize) -> Result<bool> {
        fn mark(marks: &mut [usize], place: impl Fn(usize) -> Option<(usize, usize)>) {
            for (group, marks) in marks.as_chunks_mut::<2>().0.iter_mut().enumerate() {
                *marks = place(group).map_or([NOWHERE; 2], Into::into);
            }
        }
        let found = match &self.engine {
            Matcher::Linear(regex) if regex.captures_len() == 1 => regex
                .find_at(text, from)
                .map(|found| mark(&mut self.marks, |_| Some((found.start(), found.end())))),
            Matcher::Linear(regex) => {
                let locations = self.locations.get_or_insert_with(|| regex.capture_locations());
                regex
                    .captures_read_at(locations, text, from)
                    .map(|_| mark(&mut self.marks, |group| locations.get(group)))
            }
            Matcher::Backtracking(regex) => {
                let characters = self.characters(text);
                let offsets = byte_offsets(&characters, text);
                let from =
                    if offsets.is_empty() { from } else { offsets.partition_point(|&offset| offset < from) };
                let place = |at: usize| offsets.get(at).copied().unwrap_or(at);
                regex.captures_from_pos(&*characters, from).map_err(gave_up)?.map(|found| {
                    mark(&mut self.marks, |group| {
                        found.get(group).map(|it| (place(it.start()), place(it.end())))
                    })
                })
            }
        };
        Ok(found.is_some())
    }

    fn characters<'t>(&self, text: &'t [u8]) -> Cow<'t, str> {
        match str::from_utf8(text) {
            Ok(valid) if self.unicode || valid.is_ascii() => valid.into(),
            _ => text.iter().map(|&byte| char::from(byte)).collect(),
        }
    }
}

/// Clues to the two longest literals that stand in the pattern's main sequence.
fn clues(hir: &Hir) -> Option<[Clue; 2]> {
    fn collect(hir: &Hir, found: &mut Vec<Vec<u8>>) {
        match hir.kind() {
            HirKind::Literal(literal) => found.push(literal.0.to_vec()),
            HirKind::Concat(parts) => parts.iter().for_each(|part| collect(part, found)),
            HirKind::Capture(group) => collect(&group.sub, found),
            HirKind::Repetition(repeated) if repeated.min > 0 => collect(&repeated.sub, found),
            _ => {}
        }
    }
    let mut found = Vec::new();
    collect(hir, &mut found);
    found.sort_by_key(|literal| std::cmp::Reverse(literal.len()));
    let mut clues = found.iter().filter(|literal| literal.len() > 1).filter_map(|literal| Clue::new(literal));
    clues.next().map(|first| [first, clues.next().unwrap_or(first)])
}

/// For each offset in `characters`, the one in `text`; nothing if they are the same.
fn byte_offsets(characters: &str, text: &[u8]) -> Vec<usize> {
    if characters.len() == text.len() {
        return Vec::new();
    }
    let widths = characters.chars().map(char::len_utf8).chain([1]);
    widths.enumerate().flat_map(|(at, width)| std::iter::repeat_n(at, width)).collect()
}

fn escape_high_bytes(pattern: &[u8]) -> String {
    let escape =
        |&byte: &u8| if byte.is_ascii() { char::from(byte).into() } else { format!("\\x{byte:02x}") };
    pattern.iter().map(escape).collect()
}

fn refusal(pattern: &[u8], plain: &regex::Error, fancy: &fancy_regex::Error) -> Error {
    let plain = plain.to_string();
    let cause = match plain.rsplit_once("error: ") {
        Some((_, cause)) if !cause.contains("not supported") => cause.to_owned(),
        Some(_) => fancy.to_string(),
        None => plain,
    };
    let shown = bstr::BStr::new(&pattern[..pattern.len().min(200)]);
    Error::run(format_args!("`{shown}` is not a valid regular expression: {cause}"))
}

#[cold]
fn gave_up(_: fancy_regex::Error) -> Error {
    Error::run(format_args!("a regular expression backtracked past the limit of {BACKTRACK_LIMIT} steps"))
        .help("without look-around and back-references, a pattern never backtracks")
}
