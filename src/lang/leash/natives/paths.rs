//! A list of paths, each taken apart as text. The file system is never asked.

use std::ops::Range;

use super::entries::{Entries, is_blank, split_first, trim_cr};
use super::landmarks::{Landmarks, are_plain, is_plain, landmarks, line_end};
use crate::diagnostic::Result;
use crate::format::Framing;
use crate::simd::positions::for_each_batch;
use crate::simd::{Lanes, Padded, vectorized};
use crate::value::Span;

pub const PARTS: usize = 6;

/// The parts of an entry:
///
/// 1. all of it;
/// 2. the same, if it has a byte that a shell may take for something;
/// 3. its directory, if it has one;
/// 4. the same, ready for a slash to follow: the root is nothing;
/// 5. its name, which is `b` for `a/b/` too;
/// 6. its name without the last extension.
pub type Parts = [Span; PARTS];

/// The parts of the first entry of `group`, and the other entries.
#[inline(always)]
pub fn first<'g>(lanes: impl Lanes, group: Padded<'g>, separator: u8) -> (Parts, &'g [u8]) {
    let (text, others) = split_first(group.text, line_end(lanes, group, separator), separator);
    let path = Padded { text, ..group };
    (parts(lanes, path, 0, is_plain(lanes, path)), others)
}

/// The parts of `path`, which starts at `base` in its buffer.
#[inline(always)]
fn parts(lanes: impl Lanes, path: Padded, base: usize, is_plain: bool) -> Parts {
    let (end, span) = (path.text.len(), |from: usize, to: usize| Span::new(base + from, base + to));
    let (whole, special) = (span(0, end), span(0, if is_plain { 0 } else { end }));
    let Some(Landmarks { name, extension }) = landmarks(lanes, path) else {
        let [a, b, c, d] = split(path.text).map(|part| span(part.start, part.end));
        return [whole, special, a, b, c, d];
    };
    let directory = span(0, name.saturating_sub(1));
    [whole, special, directory, directory, span(name, end), span(name, extension)]
}

/// The last four [`Parts`] of any path: also one with a leading dot, doubled slashes or the root in it.
#[cold]
pub fn split(path: &[u8]) -> [Range<usize>; 4] {
    let without_slashes =
        |end: usize| path[..end].iter().rposition(|&byte| byte != b'/').map_or(0, |at| at + 1);
    let end = without_slashes(path.len());
    let start = memchr::memrchr(b'/', &path[..end]).map_or(0, |slash| slash + 1);
    let name = &path[start..end];
    let stem = memchr::memrchr(b'.', name).filter(|&dot| dot > 0 && name != b"..").unwrap_or(name.len());
    let directory = without_slashes(start);
    [0..directory.max(path.starts_with(b"/").into()), 0..directory, start..end, start..start + stem]
}

/// A record has the [`Parts`] of each entry of a small group. Those that a last group lacks are empty.
///
/// This saves the program a call for each entry, which took a third of its time.
pub struct Paths(pub Entries);

impl Framing for Paths {
    fn width(&self) -> usize {
        self.0.group * PARTS
    }

    fn unit(&self) -> Option<&'static str> {
        self.0.unit()
    }

    fn cut(&self, bytes: &[u8]) -> usize {
        self.0.cut(bytes)
    }

    fn count_ahead(&self, block: &[u8]) -> Option<(usize, usize)> {
        self.0.count_ahead(block)
    }

    fn cut_counted(&self, bytes: &[u8], start: usize, count: usize) -> usize {
        self.0.cut_counted(bytes, start, count)
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        self.0.take(bytes, most)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (base, separator) = (spans.len(), self.0.separator);
        let (mut start, mut all_plain) = (range.start, true);
        vectorized!(|lanes| {
            for_each_batch(
                buffer,
                range.clone(),
                #[inline(always)]
                |block| lanes.equal(block, separator),
                #[inline(always)]
                |ends| all_plain &= push_parts(lanes, buffer, &mut start, ends, separator, spans),
            );
            if start < range.end {
                all_plain &= push_parts(lanes, buffer, &mut start, &[range.end as u32], separator, spans);
            }
        });
        // A plain entry is neither doubtful nor faulty.
        let lines = &buffer[range.clone()];
        let (sound, fault) = if all_plain { (lines, Ok(())) } else { self.0.inspect(lines) };
        let is_sound = |parts: &Parts| parts[0].range().start < range.start + sound.len();
        spans.truncate(base + PARTS * spans[base..].as_chunks().0.partition_point(is_sound));
        let framed = spans.len() - base;
        let kept = if fault.is_ok() {
            framed.next_multiple_of(self.width())
        } else {
            framed - framed % self.width()
        };
        spans.resize(base + kept, Span::EMPTY);
        fault
    }
}

/// Adds the entries among the lines from `start` on, which have these `ends`. Says whether all are plain.
#[inline(always)]
fn push_parts(
    lanes: impl Lanes,
    buffer: &[u8],
    start: &mut usize,
    ends: &[u32],
    separator: u8,
    spans: &mut Vec<Span>,
) -> bool {
    let Some(&last) = ends.last() else { return true };
    let lines = Padded::new(buffer, *start..last as usize);
    match are_plain(lanes, lines, separator) {
        true => push_parts_if::<true>(lanes, buffer, start, ends, separator, spans),
        false => push_parts_if::<false>(lanes, buffer, start, ends, separator, spans),
    }
}

/// Lines that are known to be `PLAIN` need no tests of their own.
#[inline(always)]
fn push_parts_if<const PLAIN: bool>(
    lanes: impl Lanes,
    buffer: &[u8],
    start: &mut usize,
    ends: &[u32],
    separator: u8,
    spans: &mut Vec<Span>,
) -> bool {
    let (base, mut from, mut count, mut special) = (spans.len(), *start, 0, 0);
    spans.resize(base + PARTS * ends.len(), Span::EMPTY);
    let rooms = spans[base..].as_chunks_mut().0;
    for &end in ends {
        let line = Padded::new(buffer, from..end as usize);
        let text = match line.text {
            text if PLAIN => Some(text).filter(|text| !text.is_empty()),
            [.., b'!'..=u8::MAX] => Some(line.text),
            text => (!text.iter().all(|&byte| is_blank(byte, separator))).then(|| trim_cr(text, separator)),
        };
        if let Some(text) = text {
            let path = Padded { text, ..line };
            let parts = parts(lanes, path, from, PLAIN || is_plain(lanes, path));
            (rooms[count], count, special) = (parts, count + 1, special | parts[1].len);
        }
        from = end as usize + 1;
    }
    spans.truncate(base + PARTS * count);
    *start = from;
    special == 0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Level;

    #[test]
    fn the_kernel_agrees_with_the_plain_split() {
        let mut random = fastrand::Rng::with_seed(6);
        for level in Level::available() {
            for _ in 0..5000 {
                let alphabet: &[u8] =
                    if random.bool() { b"ab/. " } else { b"aZ09_-bcdefghijklmnopqrstuvwxy/.,:" };
                let length = if random.bool() { random.usize(1..8) } else { random.usize(1..200) };
                let path: Vec<u8> = (0..length).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
                let group = [&path[..], b"\0next/..", &[b'.'; 64]].concat();
                let (parts, others) =
                    vectorized!(level, |lanes| first(lanes, Padded::new(&group, 0..group.len() - 64), 0));
                let parts = parts.map(Span::range);
                assert_eq!((&parts[2..], others), (&split(&path)[..], &b"next/.."[..]));
                assert_eq!(parts[1].is_empty(), !path.iter().any(|byte| b" ,:".contains(byte)));
            }
        }
    }
}
