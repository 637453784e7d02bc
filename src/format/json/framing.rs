//! A record is a top-level value, or an element of a top-level array.
//!
//! Within an array, a cut falls just before a comma, and nowhere else does it. So bytes that start
//! with a comma start within an array, and no other state has to cross from chunk to chunk.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use bstr::ByteSlice;

use super::outline::Outlines;
use super::scan::{Fault, Reader};
use super::{Paths, Scanner};
use crate::diagnostic::{Error, Result};
use crate::format::{Comment, Framing};
use crate::simd::{Lanes, vectorized};
use crate::value::Span;

pub struct Records {
    paths: Paths,
    /// After its text, a record has the value of each path as a part.
    has_parts: bool,
    /// A malformed record is as long as [`broken_len`] says. Every record then has a last part, which is empty unless it is one.
    keeps_broken: bool,
    comment: Option<Comment>,
    has_records: AtomicBool,
    /// For each path, whether any record has had it.
    was_found: Vec<AtomicBool>,
}

/// Goes from record to record.
struct Walk<'w, L> {
    reader: Reader<'w, L>,
    scanner: Scanner,
    comment: Option<Comment>,
    keeps_broken: bool,
    at: usize,
    is_in_array: bool,
}

/// What a walk is to find in each record.
struct Search<'p> {
    paths: &'p Paths,
    outlines: Outlines,
    /// Those of the latest record.
    values: Vec<Span>,
}

/// The start of a malformed record, and what is wrong with it.
struct Broken {
    start: usize,
    fault: Fault,
}

impl Records {
    pub fn new(paths: Paths, has_parts: bool, keeps_broken: bool, comment: Option<Comment>) -> Records {
        let was_found = (0..paths.len()).map(|_| false.into()).collect();
        Records { paths, has_parts, keeps_broken, comment, has_records: false.into(), was_found }
    }

    /// The numbers of the paths that none of the records so far has had, if there were any records.
    pub fn missing_paths(&self) -> impl Iterator<Item = usize> {
        let is_set = |flag: &AtomicBool| flag.load(Ordering::Relaxed);
        (0..self.paths.len()).filter(move |&path| is_set(&self.has_records) && !is_set(&self.was_found[path]))
    }

    #[inline(always)]
    fn walk<'w, L: Lanes>(&self, lanes: L, bytes: &'w [u8], at: usize) -> Walk<'w, L> {
        let (reader, is_in_array) = (Reader::new(lanes, bytes), bytes.get(at) == Some(&b','));
        Walk {
            reader,
            scanner: Scanner::default(),
            comment: self.comment,
            keeps_broken: self.keeps_broken,
            at,
            is_in_array,
        }
    }

    /// As `take`; and whether it has met a fault that ends the run.
    fn take_sound(&self, bytes: &[u8], most: usize) -> ((usize, usize), bool) {
        vectorized!(|lanes| {
            let (mut walk, mut count, mut whole) = (self.walk(lanes, bytes, 0), 0, (0, 0));
            while count < most {
                match walk.next(None) {
                    Ok(Some(_)) => {}
                    Err(Broken { start, fault }) if fault.at < bytes.len() => {
                        match broken_len(&bytes[start..]) {
                            _ if walk.is_in_array || !self.keeps_broken => return (whole, true),
                            Some(len) => walk.at = start + len,
                            None => break,
                        }
                    }
                    _ => break,
                }
                count += 1;
                let cut = if walk.is_in_array { walk.reader.past_blanks(walk.at) } else { walk.at };
                let is_settled = !self.keeps_broken || walk.reader.past_blanks(cut) < bytes.len();
                if is_settled && bytes.get(cut).is_some_and(|&next| (next == b',') == walk.is_in_array) {
                    whole = (cut, count);
                }
            }
            (whole, false)
        })
    }

    fn frame_all(
        &self,
        buffer: &[u8],
        range: Range<usize>,
        is_last: bool,
        spans: &mut Vec<Span>,
    ) -> Result<(), (Broken, Error)> {
        // A record that a cut has cut off is malformed, and the next byte that counts shows how.
        let ahead = buffer[range.end..].iter().take(8).position(|byte| !byte.is_ascii_whitespace());
        let bytes = &buffer[..range.end + if is_last { 0 } else { ahead.unwrap_or(0) + 1 }];
        let (first, mut was_found) = (spans.len(), vec![false; self.paths.len()]);
        let values = vec![Span::EMPTY; self.paths.len()];
        let mut search = Search { paths: &self.paths, outlines: Outlines::new(), values };
        let framed = vectorized!(|lanes| {
            let mut walk = self.walk(lanes, bytes, range.start);
            loop {
                walk.pass_between(range.end);
                if walk.at >= range.end && (!walk.is_in_array || bytes.get(range.end) == Some(&b',')) {
                    return Ok(());
                }
                match walk.next(Some(&mut search)) {
                    Ok(None) => return Ok(()),
                    Ok(Some(record)) => {
                        spans.push(record);
                        for (&value, was_found) in search.values.iter().zip(&mut was_found) {
                            *was_found |= value.len > 0;
                            spans.extend(self.has_parts.then_some(value));
                        }
                        spans.extend(self.keeps_broken.then_some(Span::EMPTY));
                    }
                    Err(Broken { start, .. }) if self.keeps_broken && !walk.is_in_array => {
                        let rest = &buffer[start..range.end];
                        let text = &rest[..broken_len(rest).unwrap_or(rest.len())];
                        let line = Span::new(
                            start,
                            start + text.trim_end_with(|end| matches!(end, '\r' | '\n')).len(),
                        );
                        spans.push(line);
                        spans.extend(std::iter::repeat_n(Span::EMPTY, self.width() - 2).chain([line]));
                        walk.at = line.range().end;
                    }
                    Err(broken) => return Err(broken),
                }
            }
        });
        self.has_records.fetch_or(spans.len() > first, Ordering::Relaxed);
        self.was_found
            .iter()
            .zip(was_found)
            .for_each(|(all, here)| _ = all.fetch_or(here, Ordering::Relaxed));
        framed.map_err(|broken| {
            let error = describe(broken.fault, bytes);
            (broken, error)
        })
    }
}

/// How much of `bytes` the malformed record at their start takes, if they go far enough to tell. That is its line; or
/// if it is pretty-printed, its indented lines and closing brace too, whose values would otherwise pass for records.
fn broken_len(bytes: &[u8]) -> Option<usize> {
    let mut ends = memchr::memchr_iter(b'\n', bytes);
    let mut end = ends.next()?;
    if bytes[..end].trim_ascii_end() != b"{" {
        return Some(end);
    }
    loop {
        match bytes.get(end + 1..)? {
            [b' ' | b'\t' | b'\r' | b'\n', ..] => end = ends.next()?,
            [b'}', b'{', ..] => return Some(end + 2),
            [b'}', ..] => return ends.next(),
            rest => return rest.first().map(|_| end),
        }
    }
}

fn describe(Fault { at, expected }: Fault, bytes: &[u8]) -> Error {
    let found = match bytes.get(at..).and_then(|rest| rest.chars().next()) {
        None => "the input ends".into(),
        Some('\n' | '\r') => "the line ends".into(),
        Some(found) if found.is_control() => format!("found `{}`", found.escape_debug()),
        Some(found) => format!("found `{found}`"),
    };
    Error::run(format_args!("this is not JSON: expected {expected}, but {found}"))
        .help("outside a top-level array, --rejects FILE sets malformed records aside")
}

impl<L: Lanes> Walk<'_, L> {
    /// Passes over blanks, comments, the end of an array and empty arrays, but starts on none of them from `end` on.
    #[inline(always)]
    fn pass_between(&mut self, end: usize) {
        loop {
            self.at = self.reader.past_blanks(self.at);
            let rest = self.reader.bytes.get(self.at..end).unwrap_or_default();
            match rest.first() {
                Some(b']') if self.is_in_array => (self.at, self.is_in_array) = (self.at + 1, false),
                None | Some(b'{') => return,
                _ if self.is_in_array => return,
                Some(b'[') if self.reader.byte(self.reader.past_blanks(self.at + 1)) == b']' => {
                    self.at = self.reader.past_blanks(self.at + 1) + 1;
                }
                _ if self.comment.is_some_and(|comment| comment.opens(rest)) => {
                    self.at += rest.find_byte(b'\n').unwrap_or(rest.len());
                }
                _ => return,
            }
        }
    }

    #[inline(always)]
    fn next(&mut self, search: Option<&mut Search>) -> Result<Option<Span>, Broken> {
        self.pass_between(self.reader.bytes.len());
        let mut start = self.at;
        match (self.is_in_array, self.reader.byte(start)) {
            (false, _) if start >= self.reader.bytes.len() => return Ok(None),
            (true, b',') | (false, b'[') => {
                (start, self.is_in_array) = (self.reader.past_blanks(start + 1), true)
            }
            (true, _) => return Err(Broken { start, fault: Fault { at: start, expected: "`,` or `]`" } }),
            (false, _) => {}
        }
        let end = match search {
            Some(search) => self.search(start, search),
            None => self.scanner.value(&mut self.reader, start, None),
        };
        let end = end.map_err(|fault| Broken { start, fault })?;
        // Or else `01`, `12:30` and `trueish` would each be several records.
        let needs_gap = !self.is_in_array && !matches!(self.reader.byte(start), b'{' | b'"');
        if needs_gap && end < self.reader.bytes.len() && self.reader.past_blanks(end) == end {
            return Err(Broken { start, fault: Fault { at: end, expected: "the end of the value" } });
        }
        // And `404 not found` would be one.
        if needs_gap && self.keeps_broken && self.reader.bytes[end - 1].is_ascii_digit() {
            let next = self.reader.past_blanks(end);
            if self.reader.byte(next).is_ascii_alphabetic() && !self.reader.bytes[end..next].contains(&b'\n')
            {
                return Err(Broken { start, fault: Fault { at: next, expected: "the end of the line" } });
            }
        }
        self.at = end;
        Ok(Some(Span::new(start, end)))
    }

    /// The end of the record at `start`.
    #[inline(always)]
    fn search(&mut self, start: usize, search: &mut Search) -> Result<usize, Fault> {
        let (Walk { reader, scanner, .. }, Search { paths, outlines, values }) = (self, search);
        if let Some(end) = outlines.read(reader, start, scanner, values) {
            return Ok(end);
        }
        let end = scanner.value(reader, start, Some(paths))?;
        values.iter_mut().zip(paths.values(&scanner.found)).for_each(|(value, found)| *value = found);
        outlines.learn(reader.bytes, Span::new(start, end), paths, &scanner.found);
        Ok(end)
    }
}

/// Within no JSON value can `{` follow `}`, and within no string can a line end.
fn last_sure_cut(bytes: &[u8]) -> Option<usize> {
    let is_cut = |&end: &usize| {
        bytes.get(end + 1) == Some(&b'{') && matches!(bytes[..end], [.., b'}'] | [.., b'}', b'\r'])
    };
    memchr::memrchr_iter(b'\n', bytes).find(is_cut)
}

impl Framing for Records {
    fn width(&self) -> usize {
        1 + if self.has_parts { self.paths.len() } else { 0 } + usize::from(self.keeps_broken)
    }

    fn cut(&self, bytes: &[u8]) -> usize {
        let sure = last_sure_cut(bytes).unwrap_or(0);
        sure + self.take(&bytes[sure..], usize::MAX).0
    }

    /// All is taken if there is a fault, for `frame` to find.
    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let ((len, count), has_fault) = self.take_sound(bytes, most);
        (if has_fault { bytes.len() } else { len }, count)
    }

    /// Only the elements of an array need this. A comma deeper down is soon followed by a `]` and then by a fault.
    fn guess_start(&self, block: &[u8]) -> Option<usize> {
        let head = &block[..block.len().min(16 << 10)];
        let commas = memchr::memchr_iter(b',', head).filter(|&at| at > 0 && head[at - 1] == b'}');
        let is_likely = |&at: &usize| !self.take_sound(&head[at..head.len().min(at + 2048)], usize::MAX).1;
        last_sure_cut(head).map_or_else(|| commas.take(32).find(is_likely), |_| None)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        self.frame_all(buffer, range, false, spans).map_err(|(_, error)| error)
    }

    fn frame_last(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        self.frame_all(buffer, range, true, spans).map_err(|(_, error)| error)
    }

    fn names_lines(&self) -> bool {
        true
    }

    fn locate_fault(&self, buffer: &[u8], range: Range<usize>, is_last: bool) -> Option<[usize; 2]> {
        let (Broken { start, fault }, _) =
            self.frame_all(buffer, range.clone(), is_last, &mut Vec::new()).err()?;
        // Where the input ends too soon, its last line with anything on it is named.
        let last =
            if is_last { buffer[..range.end].trim_ascii_end().len().max(range.start) } else { usize::MAX };
        Some([start.min(last), fault.at.min(last)])
    }

    fn why_long(&self) -> Option<&'static str> {
        Some(
            "only a top-level array is read an element at a time, and a bracket that is never closed would make it so",
        )
    }
}
