//! Finds a word, field or CSV cell by its number, without visiting those before it.
//!
//! Separators become bit masks, and the wanted piece is then a matter of selecting set bits.
//! [`Split::pieces`] is the plain twin.

use std::ops::Range;

use super::{Block, Lanes, Padded, block_at, first_bits, vectorized};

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
    /// As `Fields`, in a table, where that last field counts.
    Columns(u8),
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
                Split::Fields(_) | Split::FieldsAmong(_) | Split::Columns(_) => at..run(at, false),
                Split::Cells(_) => {
                    let blanks =
                        text[at..].iter().take_while(|&&byte| byte == b' ' && !separates(byte)).count();
                    at..run(at + blanks + quoted_len(&text[at + blanks..]), false)
                }
            };
            at = piece.end + 1;
            (piece.start < text.len() || self.is_of_table() && !text.is_empty()).then_some(piece)
        })
    }

    pub fn separates(self, byte: u8) -> bool {
        match self {
            Split::Blanks => is_blank(byte),
            Split::WordsAmong(separators) | Split::FieldsAmong(separators) => separators.contains(&byte),
            Split::Words(separator)
            | Split::Fields(separator)
            | Split::Columns(separator)
            | Split::Cells(separator) => byte == separator,
        }
    }

    #[inline(always)]
    pub fn is_words(self) -> bool {
        matches!(self, Split::Blanks | Split::Words(_) | Split::WordsAmong(_))
    }

    #[inline(always)]
    fn is_of_table(self) -> bool {
        matches!(self, Split::Columns(_) | Split::Cells(_))
    }

    #[inline(always)]
    pub fn separators(self, lanes: impl Lanes, block: &Block) -> u64 {
        match self {
            Split::Blanks => lanes.equal(block, b' ') | lanes.within(block, b'\t', b'\r'),
            Split::WordsAmong([a, b, c, d]) | Split::FieldsAmong([a, b, c, d]) => {
                lanes.equal(block, a) | lanes.equal(block, b) | lanes.equal(block, c) | lanes.equal(block, d)
            }
            Split::Words(byte) | Split::Fields(byte) | Split::Columns(byte) | Split::Cells(byte) => {
                lanes.equal(block, byte)
            }
        }
    }

    /// The piece numbered `index` from 0, or from the end if negative, in text of any length.
    #[inline(never)]
    pub fn find(self, text: &[u8], index: i64) -> Option<Range<usize>> {
        let index = if index < 0 { index + self.count(text) as i64 } else { index };
        let index = usize::try_from(index).ok()?;
        let mut edges = Edges::new(self, text.into());
        let piece = vectorized!(|lanes| self.piece(
            lanes,
            index,
            text.len(),
            #[inline(always)]
            || edges.next(lanes),
        ));
        if edges.are_wrong() { self.pieces(text).nth(index) } else { piece }
    }

    /// How many pieces text of any length has.
    #[inline(never)]
    pub fn count(self, text: &[u8]) -> usize {
        let (mut edges, mut seen) = (Edges::new(self, text.into()), 0);
        vectorized!(|lanes| while let Some(mask) = edges.next(lanes) {
            seen += mask.count_ones() as usize;
        });
        if edges.are_wrong() { self.pieces(text).count() } else { self.pieces_among(seen, text) }
    }

    /// The piece numbered `index` of a text of `len` bytes, whose [`Edges`] are what `masks` gives.
    #[inline(always)]
    pub fn piece(
        self,
        lanes: impl Lanes,
        index: usize,
        len: usize,
        mut masks: impl FnMut() -> Option<u64>,
    ) -> Option<Range<usize>> {
        let (mut mask, mut block_end) = (0u64, 0);
        macro_rules! edge_after {
            ($passed:expr) => {{
                let mut n: usize = $passed;
                while n >= mask.count_ones() as usize {
                    (n, mask, block_end) = (n - mask.count_ones() as usize, masks()?, block_end + 64);
                }
                let bit = lanes.select(mask, n as u32) as usize;
                (block_end - 64 + bit, mask & !first_bits(bit + 1))
            }};
        }
        let mut start = 0;
        if self.is_words() || index > 0 {
            (start, mask) = edge_after!(if self.is_words() { index.checked_mul(2)? } else { index - 1 });
            start += usize::from(!self.is_words());
        }
        (start < len || self.is_of_table() && len > 0).then_some(start..edge_after!(0).0)
    }

    /// How many pieces there are in `text`, which has so many edges.
    #[inline(always)]
    pub fn pieces_among(self, edges: usize, text: &[u8]) -> usize {
        let last = text.last().copied();
        match self {
            Split::Blanks | Split::Words(_) | Split::WordsAmong(_) => edges / 2,
            Split::Fields(_) | Split::FieldsAmong(_) => {
                edges - usize::from(last.is_none_or(|last| self.separates(last)))
            }
            Split::Columns(_) | Split::Cells(_) => edges - usize::from(last.is_none()),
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

/// The places where words start and end, or where fields end: a mask for each block of a text.
pub struct Edges<'t> {
    split: Split,
    text: Padded<'t>,
    next_block: usize,
    /// 1 if the last block ended inside a word, or where no quote may open.
    in_word: u64,
    /// All ones if it ended between quotes.
    quoted: u64,
    /// Not 0 once a quote has opened in the middle of a cell.
    strays: u64,
}

impl<'t> Edges<'t> {
    #[inline(always)]
    pub fn new(split: Split, text: Padded<'t>) -> Edges<'t> {
        Edges { split, text, next_block: 0, in_word: 0, quoted: 0, strays: 0 }
    }

    /// A quote in the middle of a cell is text, which masks cannot tell.
    #[inline(always)]
    pub fn are_wrong(&self) -> bool {
        self.strays != 0
    }

    #[inline(always)]
    pub fn next(&mut self, lanes: impl Lanes) -> Option<u64> {
        let (at, spare) = (self.next_block, &mut std::mem::MaybeUninit::uninit());
        let left = self.text.text.len().checked_sub(at)?;
        let block = match self.text.onward[at..].first_chunk() {
            Some(block) => block,
            None => block_at(self.text.text, at, spare.write([0; 64])),
        };
        self.next_block += 64;
        let (inside, mut separators) = (first_bits(left), self.split.separators(lanes, block));
        let mut after = |mask: u64| mask << 1 | std::mem::replace(&mut self.in_word, mask >> 63);
        if self.split.is_words() {
            let letters = !separators & inside;
            return Some(letters ^ after(letters));
        }
        if let Split::Cells(_) = self.split {
            let quotes = lanes.equal(block, b'"') & inside;
            let quoted = lanes.running_parity(quotes) ^ self.quoted;
            self.strays |= quotes & quoted & after(!(separators | quotes));
            self.quoted = (quoted as i64 >> 63) as u64;
            separators &= !quoted;
        }
        Some(separators & inside | first_bits(left + 1) ^ inside)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn masks_find_what_the_plain_twin_finds() {
        let mut rng = fastrand::Rng::with_seed(5);
        for round in 0..3000 {
            let alphabet: &[u8] = [&b"ab, \t"[..], b"abcdefghijk,", b"ab,, \""][round % 3];
            let buffer: Vec<u8> = (0..400).map(|_| *rng.choice(alphabet).unwrap()).collect();
            let text = &buffer[..rng.usize(..270) >> rng.usize(..3)];
            let rarer = [Split::WordsAmong(*b", k,"), Split::FieldsAmong(*b", k,"), Split::Columns(b',')];
            for split in [Split::Blanks, Split::Words(b','), Split::Fields(b','), Split::Cells(b',')]
                .into_iter()
                .chain(rarer)
            {
                let all: Vec<_> = split.pieces(text).collect();
                let index = rng.i32(-2 - all.len() as i32..all.len() as i32 + 2);
                let want = all.get(if index < 0 { all.len() as i32 + index } else { index } as usize);
                assert_eq!((split.find(text, index.into()).as_ref(), split.count(text)), (want, all.len()));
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
