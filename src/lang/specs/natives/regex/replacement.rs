//! What `rreplace` puts in place of a match: text, with references to the match and its groups.

use std::ops::Range;

use crate::simd::runs::Runs;
use crate::simd::{Padded, vectorized};

/// Short text is copied in one move of this size, whatever its length.
const MOVE: usize = 64;

/// The most room that is made for a result before its length is known.
const MOST_ROOM: usize = 1 << 20;

#[derive(Clone, Default)]
pub struct Replacement {
    typed: Vec<u8>,
    parts: Vec<Part>,
    /// All the plain text, and then room for a move.
    plain: Vec<u8>,
}

#[derive(Clone)]
enum Part {
    Plain(Range<usize>),
    Group(usize),
    Before,
    After,
}

impl Replacement {
    /// Becomes what `typed` says, in sed's notation or else ECMAScript's. Mostly it is that already.
    #[inline]
    pub fn set(&mut self, typed: &[u8], is_sed: bool) {
        // Comparing empty slices is slow where their pointers dangle.
        if self.plain.is_empty()
            || self.typed.len() != typed.len()
            || !typed.is_empty() && self.typed != typed
        {
            self.read(typed, is_sed);
        }
    }

    fn read(&mut self, mut typed: &[u8], is_sed: bool) {
        typed.clone_into(&mut self.typed);
        self.parts.clear();
        self.plain.clear();
        let mark = if is_sed { b'\\' } else { b'$' };
        while let Some(&byte) = typed.first() {
            let (used, reference) = match (is_sed, &typed[1..]) {
                (true, _) if byte == b'&' => (1, Some(Part::Group(0))),
                _ if byte != mark => (1, None),
                (false, [tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..]) => {
                    (3, Some(Part::Group((10 * (tens & 15) + (ones & 15)).into())))
                }
                (_, [digit @ b'0'..=b'9', ..]) => (2, Some(Part::Group((digit & 15).into()))),
                (false, [b'&', ..]) => (2, Some(Part::Group(0))),
                (false, [b'`', ..]) => (2, Some(Part::Before)),
                (false, [b'\'', ..]) => (2, Some(Part::After)),
                (false, [b'$', ..]) | (true, [_, ..]) => (2, None),
                _ => (1, None),
            };
            match reference {
                Some(reference) => self.parts.push(reference),
                None => self.add_plain(typed[used - 1]),
            }
            typed = &typed[used..];
        }
        self.plain.extend([0; MOVE]);
    }

    fn add_plain(&mut self, byte: u8) {
        match self.parts.last_mut() {
            Some(Part::Plain(range)) => range.end += 1,
            _ => self.parts.push(Part::Plain(self.plain.len()..self.plain.len() + 1)),
        }
        self.plain.push(byte);
    }

    /// Writes `text` with this in place of each of the `runs`, if this is short, plain text. The room for the
    /// longest result is made first, so that the loop does nothing but move bytes.
    #[inline]
    pub fn write_over(&self, runs: &Runs, text: Padded, out: &mut Vec<u8>) -> bool {
        let ([] | [Part::Plain(_)], Some(&new)) = (&self.parts[..], self.plain.first_chunk::<{ MOVE / 4 }>())
        else {
            return false;
        };
        let (len, new_len) = (text.text.len(), self.plain.len() - MOVE);
        let longest = len + len.div_ceil(2) * new_len.saturating_sub(1);
        if new_len > new.len() || longest > MOST_ROOM || text.onward.len() < len + MOVE {
            return false;
        }
        out.resize(longest + MOVE, 0);
        let end = vectorized!(|lanes| {
            let (room, new, bytes, mut done, mut end) = (&mut out[..], new, text.onward, 0, 0);
            let keep = |room: &mut [u8], from: usize, len: usize| {
                room[..MOVE].copy_from_slice(&bytes[from..from + MOVE]);
                if len > MOVE {
                    crate::simd::cold_path();
                    room[..len].copy_from_slice(&bytes[from..from + len]);
                }
            };
            runs.each(
                lanes,
                text,
                #[inline(always)]
                |run, _| {
                    keep(&mut room[end..], done, run.start - done);
                    end += run.start - done;
                    room[end..end + new.len()].copy_from_slice(&new);
                    (done, end) = (run.end, end + new_len);
                },
            );
            keep(&mut room[end..], done, len - done);
            end + len - done
        });
        out.truncate(end);
        true
    }

    /// Writes it for a match in `text`, whose groups have the places that `group` gives.
    #[inline(always)]
    pub fn write(&self, text: Padded, group: impl Fn(usize) -> Range<usize>, out: &mut Pen) {
        for part in &self.parts {
            match part {
                Part::Plain(range) => out.copy(&self.plain, range.clone()),
                Part::Group(number) => out.copy(text.onward, group(*number)),
                Part::Before => out.copy(text.onward, 0..group(0).start),
                Part::After => out.copy(text.onward, group(0).end..text.text.len()),
            }
        }
    }
}

/// Fills a buffer with many short pieces. A move of fixed size needs no call, and no branch on the length.
pub struct Pen<'b> {
    /// Longer than `len` until the end, so that a move may overshoot.
    buffer: &'b mut Vec<u8>,
    len: usize,
}

impl<'b> Pen<'b> {
    #[inline(always)]
    pub fn new(buffer: &'b mut Vec<u8>, likely_len: usize) -> Pen<'b> {
        buffer.resize(likely_len + 2 * MOVE, 0);
        Pen { buffer, len: 0 }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn copy(&mut self, bytes: &[u8], range: Range<usize>) {
        let len = range.end - range.start;
        match (bytes[range.start..].first_chunk::<MOVE>(), self.buffer[self.len..].first_chunk_mut()) {
            (Some(piece), Some(room)) if len <= MOVE => *room = *piece,
            _ => copy_slowly(&bytes[range], self.buffer, self.len),
        }
        self.len += len;
    }

    #[inline(always)]
    pub fn finish(self) {
        self.buffer.truncate(self.len);
    }
}

#[inline(never)]
fn copy_slowly(piece: &[u8], buffer: &mut Vec<u8>, at: usize) {
    let end = at + piece.len();
    if buffer.len() < end + MOVE {
        buffer.resize(end + 8 * MOVE, 0);
    }
    buffer[at..end].copy_from_slice(piece);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Class;

    #[test]
    fn runs_are_replaced_as_the_regex_crate_would() {
        let (mut rng, mut replacement) = (fastrand::Rng::with_seed(7), Replacement::default());
        let (runs, digits) =
            (Runs::of(Class::of(&[(b'0', b'9')])), regex::bytes::Regex::new("[0-9]+").unwrap());
        for round in 0..3000 {
            let rarity = [2, 3, 90][round % 3];
            let byte = |at: usize| {
                if round % 7 == 0 && at.is_multiple_of(2) || round % 7 > 0 && rng.usize(..rarity) == 0 {
                    b'1'
                } else {
                    b'a'
                }
            };
            let buffer: Vec<u8> = (0..500).map(byte).collect();
            let (text, new) = (Padded::new(&buffer, 0..rng.usize(..400)), &b"ABCDEFGHIJKLMNOP"[..round % 17]);
            let mut out = Vec::new();
            replacement.set(new, false);
            assert!(replacement.write_over(&runs, text, &mut out));
            assert_eq!(out, &*digits.replace_all(text.text, new));
        }
    }
}
