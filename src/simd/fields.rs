//! Finds a word, field or CSV cell by its number, without visiting those before it.
//!
//! Separators become bit masks, and the wanted piece is then a matter of selecting set bits.
//! [`Marks`] does that without a branch for the first 128 bytes, which is most records whole.
//! [`Split::pieces`] is the plain twin.

use std::ops::Range;

use super::{Block, Lanes, block_at, first_bits, running_parity, vectorized};

/// How text divides into pieces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    /// Words between runs of white space.
    Blanks,
    /// Words between runs of this byte.
    Words(u8),
    /// Fields between single separators. A separator at the very end starts no field.
    Fields(u8),
    /// The cells of a CSV row, quotes and all.
    Cells(u8),
}

pub fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

impl Split {
    /// Every piece of `text`, one byte at a time.
    pub fn pieces(self, text: &[u8]) -> impl Iterator<Item = Range<usize>> + Clone {
        self.pieces_between(text, move |byte| self.separates(byte))
    }

    /// As [`Split::pieces`], with other separators than its own.
    pub fn pieces_between(
        self,
        text: &[u8],
        separates: impl Fn(u8) -> bool + Clone,
    ) -> impl Iterator<Item = Range<usize>> + Clone {
        let mut at = 0;
        std::iter::from_fn(move || {
            let run = |from: usize, separating| {
                from + text[from..].iter().take_while(|&&byte| separates(byte) == separating).count()
            };
            let piece = match self {
                _ if at > text.len() => return None,
                Split::Blanks | Split::Words(_) => run(at, true)..run(run(at, true), false),
                Split::Fields(_) => at..run(at, false),
                Split::Cells(_) => at..run(at + quoted_len(&text[at..]), false),
            };
            at = piece.end + 1;
            (piece.start < text.len() || matches!(self, Split::Cells(_)) && !text.is_empty()).then_some(piece)
        })
    }

    pub fn separates(self, byte: u8) -> bool {
        match self {
            Split::Blanks => is_blank(byte),
            Split::Words(separator) | Split::Fields(separator) | Split::Cells(separator) => byte == separator,
        }
    }

    #[inline(always)]
    fn is_words(self) -> bool {
        matches!(self, Split::Blanks | Split::Words(_))
    }

    #[inline(always)]
    fn separators(self, lanes: impl Lanes, block: &Block) -> u64 {
        match self {
            Split::Blanks => lanes.equal(block, b' ') | lanes.within(block, b'\t', b'\r'),
            Split::Words(byte) | Split::Fields(byte) | Split::Cells(byte) => lanes.equal(block, byte),
        }
    }

    /// The piece numbered `index` from 0, or from the end if negative, in text of any length.
    #[inline(never)]
    pub fn find(self, text: &[u8], index: i64) -> Option<Range<usize>> {
        let index = if index < 0 { index + self.count(text) as i64 } else { index };
        let index = usize::try_from(index).ok()?;
        if matches!(self, Split::Cells(_)) && text.contains(&b'"') {
            return self.pieces(text).nth(index);
        }
        vectorized!(|lanes| {
            let mut edges = Edges::new(self, text);
            if self.is_words() {
                return Some(edges.nth(lanes, index.checked_mul(2)?)?..edges.nth(lanes, 0)?);
            }
            let start = if index == 0 { 0 } else { edges.nth(lanes, index - 1)? + 1 };
            let is_piece = start < text.len() || matches!(self, Split::Cells(_)) && !text.is_empty();
            Some(start..edges.nth(lanes, 0).filter(|_| is_piece)?)
        })
    }

    /// How many pieces text of any length has.
    #[inline(never)]
    pub fn count(self, text: &[u8]) -> usize {
        if matches!(self, Split::Cells(_)) && text.contains(&b'"') {
            return self.pieces(text).count();
        }
        let mut edges = Edges::new(self, text);
        vectorized!(|lanes| edges.nth(lanes, usize::MAX));
        self.pieces_among(edges.seen, text.last().copied())
    }

    /// How many pieces there are in text with so many edges and that last byte.
    #[inline(always)]
    fn pieces_among(self, edges: usize, last: Option<u8>) -> usize {
        match self {
            Split::Blanks | Split::Words(_) => edges / 2,
            Split::Fields(separator) => edges - usize::from(last.is_none_or(|last| last == separator)),
            Split::Cells(_) => edges - usize::from(last.is_none()),
        }
    }
}

/// The length of the quoted part that `cell` starts with; all of it, if the quote never closes.
pub fn quoted_len(cell: &[u8]) -> usize {
    let mut end = 0;
    while cell.get(end) == Some(&b'"') {
        end = memchr::memchr(b'"', &cell[end + 1..]).map_or(cell.len(), |close| end + close + 2);
    }
    end
}

/// Appends the value of a CSV cell: its quotes gone, and doubled ones single.
pub fn unquote(cell: &[u8], out: &mut Vec<u8>) {
    let (quoted, rest) = cell.split_at(quoted_len(cell));
    let mut inner = quoted.get(1..quoted.len().saturating_sub(1)).unwrap_or_default();
    while let Some(quote) = memchr::memchr(b'"', inner) {
        out.extend_from_slice(&inner[..=quote]);
        inner = inner.get(quote + 2..).unwrap_or_default();
    }
    out.extend_from_slice(inner);
    out.extend_from_slice(rest);
}

/// The places where words start and end, or where fields end, block by block.
struct Edges<'t> {
    split: Split,
    text: &'t [u8],
    /// Where the block after that of `mask` starts.
    next_block: usize,
    /// The edges of the current block that have not been passed.
    mask: u64,
    /// 1 if the previous block ended inside a word.
    in_word: u64,
    /// The edges in all the blocks so far.
    seen: usize,
}

impl<'t> Edges<'t> {
    fn new(split: Split, text: &'t [u8]) -> Edges<'t> {
        Edges { split, text, next_block: 0, mask: 0, in_word: 0, seen: 0 }
    }

    #[inline(always)]
    fn nth(&mut self, lanes: impl Lanes, mut n: usize) -> Option<usize> {
        let mut spare = [0; 64];
        while n >= self.mask.count_ones() as usize {
            n -= self.mask.count_ones() as usize;
            let left = self.text.len().checked_sub(self.next_block)?;
            let separators = self.split.separators(lanes, block_at(self.text, self.next_block, &mut spare));
            self.mask = if self.split.is_words() {
                let letters = !separators & first_bits(left);
                letters ^ (letters << 1 | std::mem::replace(&mut self.in_word, letters >> 63))
            } else {
                separators & first_bits(left) | first_bits(left + 1) ^ first_bits(left)
            };
            self.next_block += 64;
            self.seen += self.mask.count_ones() as usize;
        }
        let bit = lanes.select(self.mask, n as u32) as usize;
        self.mask &= !first_bits(bit + 1);
        Some(self.next_block - 64 + bit)
    }
}

/// The edges in the first [`Marks::REACH`] bytes of some text.
#[derive(Clone, Copy)]
pub struct Marks {
    split: Split,
    low: u64,
    high: u64,
    /// The text has no edges but these.
    complete: bool,
}

impl Marks {
    pub const REACH: usize = 128;

    /// `window` starts with the text, which is `len` long.
    #[inline(always)]
    pub fn new(lanes: impl Lanes, split: Split, window: &[u8; Marks::REACH], len: usize) -> Marks {
        let (blocks, _) = window.as_chunks();
        let both = |low: u64, high: u64| u128::from(low) | u128::from(high) << 64;
        let end = 1u128.unbounded_shl(len as u32);
        let inside = end.wrapping_sub(1);
        let separators = both(split.separators(lanes, &blocks[0]), split.separators(lanes, &blocks[1]));
        let mut complete = len < Marks::REACH;
        let edges = match split {
            Split::Blanks | Split::Words(_) => {
                let letters = !separators & inside;
                letters ^ letters << 1
            }
            Split::Fields(_) => separators & inside | end,
            Split::Cells(_) => {
                let quotes = both(lanes.equal(&blocks[0], b'"'), lanes.equal(&blocks[1], b'"')) & inside;
                let low = running_parity(quotes as u64);
                let quoted = both(low, running_parity((quotes >> 64) as u64) ^ (low as i64 >> 63) as u64);
                // A quote in the middle of a cell is text, which parity cannot tell.
                let regular = quotes & quoted & !((separators | quotes) << 1 | 1) == 0;
                complete &= regular;
                if regular { separators & inside & !quoted | end } else { 0 }
            }
        };
        Marks { split, low: edges as u64, high: (edges >> 64) as u64, complete }
    }

    /// The place of edge number `n`, or `REACH` if there is none.
    #[inline(always)]
    fn edge(self, lanes: impl Lanes, n: u32) -> usize {
        let in_low = self.low.count_ones();
        let (mask, n, base) = std::hint::select_unpredictable(
            n < in_low,
            (self.low, n, 0),
            (self.high, n.wrapping_sub(in_low), 64),
        );
        base + lanes.select(mask, n) as usize
    }

    /// How many pieces `text`, the text of these marks, has.
    #[inline(always)]
    pub fn count(self, text: &[u8]) -> usize {
        let edges = (self.low.count_ones() + self.high.count_ones()) as usize;
        if self.complete {
            self.split.pieces_among(edges, text.last().copied())
        } else {
            self.split.count(text)
        }
    }

    /// As [`Split::find`], but a missing piece is an empty range.
    #[inline(always)]
    pub fn find(self, lanes: impl Lanes, text: &[u8], index: i32) -> Range<usize> {
        let n = match index {
            0.. => index as u32,
            _ if self.complete => (self.count(text) as i32 + index) as u32 & (u32::MAX >> 1),
            _ => return self.split.find(text, index.into()).unwrap_or_default(),
        };
        let piece = if self.split.is_words() {
            self.edge(lanes, 2 * n)..self.edge(lanes, 2 * n + 1)
        } else {
            (if n == 0 { 0 } else { self.edge(lanes, n - 1) + 1 })..self.edge(lanes, n)
        };
        match piece.end {
            ..Marks::REACH => piece,
            _ if self.complete => 0..0,
            _ => self.split.find(text, index.into()).unwrap_or_default(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Level;

    #[test]
    fn masks_find_what_the_plain_twin_finds() {
        let mut rng = fastrand::Rng::with_seed(5);
        for round in 0..3000 {
            let alphabet: &[u8] = [&b"ab, \t"[..], b"abcdefghijk,", b"ab,,\""][round % 3];
            let buffer: Vec<u8> = (0..400).map(|_| *rng.choice(alphabet).unwrap()).collect();
            let text = &buffer[..rng.usize(..270) >> rng.usize(..3)];
            for split in [Split::Blanks, Split::Words(b','), Split::Fields(b','), Split::Cells(b',')] {
                let all: Vec<_> = split.pieces(text).collect();
                let index = rng.i32(-2 - all.len() as i32..all.len() as i32 + 2);
                let want = all.get(if index < 0 { all.len() as i32 + index } else { index } as usize);
                assert_eq!((split.find(text, index.into()).as_ref(), split.count(text)), (want, all.len()));
                for level in Level::available() {
                    let (got, count) = vectorized!(level, |lanes| {
                        let marks = Marks::new(lanes, split, buffer.first_chunk().unwrap(), text.len());
                        (marks.find(lanes, text, index), marks.count(text))
                    });
                    assert_eq!((&text[got], count), (&text[want.cloned().unwrap_or_default()], all.len()));
                }
            }
        }
    }

    #[test]
    fn cells_lose_their_quotes() {
        for (cell, want) in
            [(r#""a ""b""""#, r#"a "b""#), (r#""""#, ""), (r#""a"b"#, "ab"), (r#"5" x"#, r#"5" x"#)]
        {
            let mut value = Vec::new();
            unquote(cell.as_bytes(), &mut value);
            assert_eq!(value, want.as_bytes());
        }
    }
}
