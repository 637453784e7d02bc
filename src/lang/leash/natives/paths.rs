//! A list of paths, each taken apart as text. The file system is never asked.

use std::ops::Range;

use super::entries::{Entries, is_blank, split_first};
use super::landmarks::landmarks;
use crate::diagnostic::Result;
use crate::format::Framing;
use crate::simd::positions::for_each_batch;
use crate::simd::{Lanes, Padded, vectorized};
use crate::value::Span;

pub const PARTS: usize = 6;

/// The parts of an entry:
///
/// 1. all of it;
/// 2. its end, from the first byte that a shell may take for something;
/// 3. its directory, if it has one;
/// 4. the same, ready for a slash to follow: the root is nothing;
/// 5. its name, which is `b` for `a/b/` too;
/// 6. its name without the last extension.
pub type Parts = [Span; PARTS];

/// The parts of the first entry of `group`, which starts at `base` in its buffer, and the other entries.
#[inline(always)]
pub fn first<'g>(lanes: impl Lanes, group: Padded<'g>, base: usize, separator: u8) -> (Parts, &'g [u8]) {
    let marks = landmarks(lanes, group, separator);
    let (path, others) = split_first(group.text, marks.end, separator);
    let (slash, dot, end) = (marks.after_slash, marks.after_dot, path.len());
    let span = |from: usize, to: usize| Span::new(base + from, base + to);
    let (whole, special) = (span(0, end), span(marks.plain_end.min(end), end));
    let is_usual = !matches!(path.split_at(slash), ([b'/'] | [.., b'/', b'/'], _) | (_, [] | [b'.', ..]));
    if !is_usual {
        let [a, b, c, d] = split(path);
        let span = |part: Range<usize>| span(part.start, part.end);
        return ([whole, special, span(a), span(b), span(c), span(d)], others);
    }
    let (directory, stem_end) = (span(0, slash.saturating_sub(1)), if dot > slash { dot - 1 } else { end });
    ([whole, special, directory, directory, span(slash, end), span(slash, stem_end)], others)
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

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        self.0.take(bytes, most)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (base, separator) = (spans.len(), self.0.separator);
        let (sound, fault) = self.0.inspect(&buffer[range.clone()]);
        let (mut start, end) = (range.start, range.start + sound.len());
        vectorized!(|lanes| {
            for_each_batch(
                buffer,
                start..end,
                #[inline(always)]
                |block| lanes.equal(block, separator),
                #[inline(always)]
                |ends| {
                    for &end in ends {
                        push_parts(lanes, buffer, start..end as usize, separator, spans);
                        start = end as usize + 1;
                    }
                },
            );
            push_parts(lanes, buffer, start..end, separator, spans);
        });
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

#[inline(always)]
fn push_parts(lanes: impl Lanes, buffer: &[u8], line: Range<usize>, separator: u8, spans: &mut Vec<Span>) {
    if !buffer[line.clone()].iter().all(|&byte| is_blank(byte, separator)) {
        let (parts, _) = first(lanes, Padded::new(buffer, line.clone()), line.start, separator);
        for part in parts {
            spans.push(part);
        }
    }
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
                let group = [&path[..], b"\0next/.."].concat();
                let (parts, others) =
                    vectorized!(level, |lanes| first(lanes, Padded::new(&group, 0..group.len()), 0, 0));
                let parts = parts.map(Span::range);
                assert_eq!((&parts[2..], others), (&split(&path)[..], &b"next/.."[..]));
                assert_eq!(parts[1].is_empty(), !path.iter().any(|byte| b" ,:".contains(byte)));
            }
        }
    }
}
