//! Finds a word, field or CSV cell by its number, without visiting those before it.
//!
//! Separators become bit masks, and the wanted piece is then a matter of selecting set bits.
//! [`Marks`] does that without a branch for the first 128 bytes, which is most records whole.
//! [`Split::pieces`] is the plain twin.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{Block, Lanes, bits, block_at, first_bits, vectorized};

/// How text divides into pieces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    /// Words between runs of white space.
    Blanks,
    /// Words between runs of this byte.
    Words(u8),
    /// Fields between single separators. A separator at the very end starts no field.
    Fields(u8),
    /// As `Words` and `Fields`, between any of these bytes.
    WordsAmong([u8; 4]),
    FieldsAmong([u8; 4]),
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
                Split::Blanks | Split::Words(_) | Split::WordsAmong(_) => {
                    run(at, true)..run(run(at, true), false)
                }
                Split::Fields(_) | Split::FieldsAmong(_) => at..run(at, false),
                Split::Cells(_) => {
                    let blanks =
                        text[at..].iter().take_while(|&&byte| byte == b' ' && !separates(byte)).count();
                    at..run(at + blanks + quoted_len(&text[at + blanks..]), false)
                }
            };
            at = piece.end + 1;
            (piece.start < text.len() || matches!(self, Split::Cells(_)) && !text.is_empty()).then_some(piece)
        })
    }

    pub fn separates(self, byte: u8) -> bool {
        match self {
            Split::Blanks => is_blank(byte),
            Split::WordsAmong(separators) | Split::FieldsAmong(separators) => separators.contains(&byte),
            Split::Words(separator) | Split::Fields(separator) | Split::Cells(separator) => byte == separator,
        }
    }

    #[inline(always)]
    fn is_words(self) -> bool {
        matches!(self, Split::Blanks | Split::Words(_) | Split::WordsAmong(_))
    }

    #[inline(always)]
    fn separators(self, lanes: impl Lanes, block: &Block) -> u64 {
        match self {
            Split::Blanks => lanes.equal(block, b' ') | lanes.within(block, b'\t', b'\r'),
            Split::WordsAmong([a, b, c, d]) | Split::FieldsAmong([a, b, c, d]) => {
                lanes.equal(block, a) | lanes.equal(block, b) | lanes.equal(block, c) | lanes.equal(block, d)
            }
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
            Split::Blanks | Split::Words(_) | Split::WordsAmong(_) => edges / 2,
            Split::Fields(_) | Split::FieldsAmong(_) => {
                edges - usize::from(last.is_none_or(|last| self.separates(last)))
            }
            Split::Cells(_) => edges - usize::from(last.is_none()),
        }
    }
}

/// The length of the quoted part that `cell` starts with; all of it, if the quote never closes.
fn quoted_len(cell: &[u8]) -> usize {
    let mut end = 0;
    while cell.get(end) == Some(&b'"') {
        end = memchr::memchr(b'"', &cell[end + 1..]).map_or(cell.len(), |close| end + close + 2);
    }
    end
}

/// Appends the value of a CSV cell: its quotes gone with any blanks around them, and doubled ones single.
pub fn unquote(cell: &[u8], out: &mut Vec<u8>) {
    let blanks = |text: &[u8]| text.iter().take_while(|&&byte| byte == b' ').count();
    let text = &cell[blanks(cell)..];
    let (quoted, rest) = text.split_at(quoted_len(text));
    let rest = if blanks(rest) == rest.len() { &[] } else { rest };
    if quoted.is_empty() || text.len() < cell.len() && !rest.is_empty() {
        return out.extend_from_slice(cell);
    }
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

/// Where the pieces in the first one or two blocks of some text start and end.
///
/// A word has a bit at its start and one past its end. A field has a bit at its start, and ends one
/// before the next bit. Either way a piece is two neighbouring set bits.
#[derive(Clone, Copy)]
pub struct Marks<const BLOCKS: usize> {
    low: u64,
    high: u64,
    is_words: bool,
    len: u32,
    /// The text has no pieces but these.
    is_complete: bool,
    /// Its last two bits are an empty field after a final separator, or the whole of empty text.
    has_surplus: bool,
    /// It is a row whose only quotes are the first and last bytes of their cells.
    pub has_plain_quotes: bool,
}

impl<const BLOCKS: usize> Marks<BLOCKS> {
    /// The longest text whose marks are complete.
    pub const REACH: usize = 64 * BLOCKS - 2;

    /// `window` starts with the text, which is `len` long.
    #[inline(always)]
    pub fn new(lanes: impl Lanes, split: Split, window: &[u8; 128], len: usize) -> Self {
        let (blocks, _) = window.as_chunks();
        let both =
            |low: u64, high: u64| u128::from(low) | u128::from(if BLOCKS > 1 { high } else { 0 }) << 64;
        let is_complete = BLOCKS == 1 || len <= Self::REACH;
        // Each half is masked alone, or the compiler would join them in a vector register, which is slow.
        let (low, high) = (first_bits(len), first_bits(len.saturating_sub(64)));
        let inside = both(low, high);
        let end = inside.wrapping_add(1);
        let mut separators =
            both(split.separators(lanes, &blocks[0]) & low, split.separators(lanes, &blocks[1]) & high);
        let mut has_plain_quotes = false;
        if matches!(split, Split::Cells(_)) {
            let (low, high) = (lanes.equal(&blocks[0], b'"') & low, lanes.equal(&blocks[1], b'"') & high);
            let (quotes, parity) = (both(low, high), lanes.running_parity(low));
            let quoted = both(parity, lanes.running_parity(high) ^ (parity as i64 >> 63) as u64);
            let (opening, closing) = (quotes & quoted, quotes & !quoted);
            let odd = opening & !(separators << 1 | 1) | closing & !((separators | end) >> 1) | quoted & end;
            has_plain_quotes = if BLOCKS > 1 { odd == 0 && is_complete } else { odd as u64 == 0 };
            // A quote in the middle of a cell is text, which parity cannot tell.
            if !has_plain_quotes && opening & !((separators | quotes) << 1 | 1) != 0 {
                crate::simd::cold_path();
                return Marks {
                    low: 0,
                    high: 0,
                    is_words: false,
                    len: 0,
                    is_complete: false,
                    has_surplus: false,
                    has_plain_quotes,
                };
            }
            separators &= !quoted;
        }
        let letters = inside ^ separators;
        let marks = if split.is_words() { letters ^ letters << 1 } else { (separators | end) << 1 | 1 };
        let has_surplus = match split {
            Split::Blanks | Split::Words(_) | Split::WordsAmong(_) => false,
            Split::Fields(_) | Split::FieldsAmong(_) => marks & end != 0,
            Split::Cells(_) => len == 0,
        };
        Marks {
            low: marks as u64,
            high: if BLOCKS > 1 { (marks >> 64) as u64 } else { 0 },
            is_words: split.is_words(),
            len: len as u32,
            is_complete,
            has_surplus,
            has_plain_quotes,
        }
    }

    /// How many pieces the text has, if the marks can tell.
    #[inline(always)]
    pub fn count(self) -> Option<usize> {
        let marks = (self.low.count_ones() + self.high.count_ones()) as usize;
        self.is_complete
            .then(|| if self.is_words { marks / 2 } else { marks - 1 - usize::from(self.has_surplus) })
    }

    /// As [`Split::find`], if the marks can tell. A missing piece is an empty range at the text's end.
    #[inline(always)]
    pub fn find(self, lanes: impl Lanes, index: i32) -> Option<Range<usize>> {
        let index = if index < 0 {
            crate::simd::cold_path();
            self.count()?.checked_add_signed(index as isize)?
        } else {
            index as usize
        };
        let n = Some(index << u32::from(self.is_words)).filter(|&n| n < 63)? as u32;
        let (first, past_last) = match self.pair_by_deposit(lanes, n) {
            Some(pair) => pair,
            None => self.pair_by_counting(n),
        };
        let len = past_last.saturating_sub(first + 2 - u32::from(self.is_words));
        if !self.is_complete && past_last <= first + 1 {
            return None;
        }
        let start = first.min(self.len) as usize;
        Some(start..start + len as usize)
    }

    /// The place of mark `n`, and one past that of the next. Without a next, the second is at most the first plus 1.
    #[inline(always)]
    fn pair_by_deposit(self, lanes: impl Lanes, n: u32) -> Option<(u32, u32)> {
        let low = lanes.deposit(0b11 << n, self.low)?;
        let (mut first, mut past_last) = (low.trailing_zeros(), 64 - low.leading_zeros());
        if BLOCKS > 1 {
            let high = lanes.deposit(u64::unbounded_shr(0b11 << n, self.low.count_ones()), self.high)?;
            first += select_unpredictable(low == 0, high.trailing_zeros(), 0);
            past_last = select_unpredictable(high == 0, past_last, 128 - high.leading_zeros());
        }
        Some((first, past_last))
    }

    /// The same, on any processor.
    #[inline(always)]
    fn pair_by_counting(self, n: u32) -> (u32, u32) {
        let in_low = self.low.count_ones();
        let is_low = BLOCKS == 1 || n < in_low;
        let (near, far) =
            (select_unpredictable(is_low, self.low, self.high), select_unpredictable(is_low, self.high, 0));
        let rest = bits::skip(near, select_unpredictable(is_low, n, n.wrapping_sub(in_low)));
        let (base, after) = (64 * u32::from(!is_low), rest & rest.wrapping_sub(1));
        let in_far = select_unpredictable(far == 0, 0, 65 + far.trailing_zeros());
        (
            base + rest.trailing_zeros(),
            select_unpredictable(after == 0, in_far, base + 1 + after.trailing_zeros()),
        )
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
            let alphabet: &[u8] = [&b"ab, \t"[..], b"abcdefghijk,", b"ab,, \""][round % 3];
            let buffer: Vec<u8> = (0..400).map(|_| *rng.choice(alphabet).unwrap()).collect();
            let text = &buffer[..rng.usize(..270) >> rng.usize(..3)];
            let among = [Split::WordsAmong(*b", k,"), Split::FieldsAmong(*b", k,")];
            for split in [Split::Blanks, Split::Words(b','), Split::Fields(b','), Split::Cells(b',')]
                .into_iter()
                .chain(among)
            {
                let all: Vec<_> = split.pieces(text).collect();
                let index = rng.i32(-2 - all.len() as i32..all.len() as i32 + 2);
                let want = all.get(if index < 0 { all.len() as i32 + index } else { index } as usize);
                assert_eq!((split.find(text, index.into()).as_ref(), split.count(text)), (want, all.len()));
                for level in Level::available() {
                    let window = buffer.first_chunk().unwrap();
                    let (got, count) = vectorized!(level, |lanes| {
                        let (short, long) = (
                            Marks::<1>::new(lanes, split, window, text.len()),
                            Marks::<2>::new(lanes, split, window, text.len()),
                        );
                        if text.len() <= Marks::<1>::REACH && round % 2 == 0 {
                            (short.find(lanes, index), short.count())
                        } else {
                            (long.find(lanes, index), long.count())
                        }
                    });
                    assert!(count.is_none_or(|count| count == all.len()));
                    assert!(
                        got.clone().is_none_or(|got| text[got] == text[want.cloned().unwrap_or_default()])
                    );
                    assert!(
                        got.is_some()
                            || text.len() > 126
                            || !(0..31).contains(&index)
                            || text.contains(&b'"')
                    );
                }
            }
        }
    }

    #[test]
    fn cells_lose_their_quotes() {
        for (cell, want) in [
            (r#""a ""b""""#, r#"a "b""#),
            (r#""""#, ""),
            (r#" "a" "#, "a"),
            (r#" "a" b"#, r#" "a" b"#),
            (r#"5" x"#, r#"5" x"#),
        ] {
            let mut value = Vec::new();
            unquote(cell.as_bytes(), &mut value);
            assert_eq!(value, want.as_bytes());
        }
    }
}
