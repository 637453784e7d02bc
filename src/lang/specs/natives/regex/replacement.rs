//! What `rreplace` puts in place of a match: text, with references to the match and its groups.

use std::ops::Range;

use crate::simd::Padded;

/// Short text is copied in one move of this size, whatever its length.
const MOVE: usize = 64;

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
        if self.typed.len() != typed.len() || !typed.is_empty() && self.typed != typed {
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
