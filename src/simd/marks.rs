//! Where the pieces of a short text start and end, as bits. A piece is then found without a branch.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::fields::Split;
use super::{Lanes, bits, first_bits};

/// A word has a bit at its start and one past its end. A field has a bit at its start, and ends one
/// before the next bit. Either way a piece is two neighbouring set bits.
///
/// `BLOCKS`, in its functions, is 1 or 2, and says how many blocks the text is looked for in.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    low: u64,
    high: u64,
}

impl Marks {
    /// The longest text that so many blocks can mark.
    #[inline(always)]
    pub const fn reach(blocks: u8) -> u8 {
        64 * blocks - 2
    }

    /// The marks of the first `len` bytes of `window`, and whether they are right.
    /// They are not for a row with any other quotes than the first and last bytes of their cells.
    #[inline(always)]
    pub fn new<const BLOCKS: usize>(
        lanes: impl Lanes,
        split: Split,
        window: &[u8; 128],
        len: usize,
    ) -> (Marks, bool) {
        let (blocks, _) = window.as_chunks();
        let both =
            |low: u64, high: u64| u128::from(low) | u128::from(if BLOCKS > 1 { high } else { 0 }) << 64;
        let halves = |mask: u128| (mask as u64, if BLOCKS > 1 { (mask >> 64) as u64 } else { 0 });
        // Each half is masked alone, or the compiler would join them in a vector register, which is slow.
        let low = first_bits(if BLOCKS > 1 { len } else { len % 64 });
        let high = first_bits(len.saturating_sub(64));
        let (inside, mut odd) = (both(low, high), 0);
        let end = inside.wrapping_add(1);
        let mut separators =
            both(split.separators(lanes, &blocks[0]) & low, split.separators(lanes, &blocks[1]) & high);
        if let Split::Cells(_) = split {
            let (low, high) = (lanes.equal(&blocks[0], b'"') & low, lanes.equal(&blocks[1], b'"') & high);
            let (quotes, parity) = (both(low, high), lanes.running_parity(low));
            let quoted = both(parity, lanes.running_parity(high) ^ (parity as i64 >> 63) as u64);
            let (opening, closing) = (quotes & quoted, quotes & !quoted);
            odd = opening & !(separators << 1 | 1) | closing & !((separators | end) >> 1) | quoted & end;
            separators &= !quoted;
        }
        let letters = inside ^ separators;
        let marks = if split.is_words() { letters ^ letters << 1 } else { (separators | end) << 1 | 1 };
        let (low, high) = halves(marks);
        (Marks { low, high }, halves(odd) == (0, 0))
    }

    /// How many pieces the text has. Neither empty text, nor a final separator between plain fields, starts one.
    #[inline(always)]
    pub fn count<const BLOCKS: usize>(self, split: Split, len: u32) -> u32 {
        let bits = self.low.count_ones() + if BLOCKS > 1 { self.high.count_ones() } else { 0 };
        let last = if BLOCKS > 1 && len >= 64 { self.high } else { self.low };
        match split {
            Split::Blanks | Split::Words(_) | Split::WordsAmong(_) => bits / 2,
            Split::Fields(_) | Split::FieldsAmong(_) => bits - 1 - (last >> (len % 64) & 1) as u32,
            Split::Columns(_) | Split::Cells(_) => bits - 1 - u32::from(len == 0),
        }
    }

    /// Piece number `index` of the text, which is `len` long. A missing piece is an empty range at its end.
    #[inline(always)]
    pub fn find<const BLOCKS: usize>(
        self,
        lanes: impl Lanes,
        is_words: bool,
        index: u32,
        len: u32,
    ) -> Range<u32> {
        let n = index.min(128) << u32::from(is_words);
        let (first, past_last) = match self.pair_by_deposit::<BLOCKS>(lanes, n) {
            Some(pair) => pair,
            None => self.pair_by_counting::<BLOCKS>(n),
        };
        let start = first.min(len);
        start..start + past_last.saturating_sub(first + 2 - u32::from(is_words))
    }

    /// The place of mark `n`, and one past that of the next. Without a next, the second is at most the first plus 1.
    #[inline(always)]
    fn pair_by_deposit<const BLOCKS: usize>(self, lanes: impl Lanes, n: u32) -> Option<(u32, u32)> {
        let pair = if n < 63 { 0b11 << n } else { return None };
        let low = lanes.deposit(pair, self.low)?;
        let (mut first, mut past_last) = (low.trailing_zeros(), 64 - low.leading_zeros());
        if BLOCKS > 1 {
            let high = lanes.deposit(pair.unbounded_shr(self.low.count_ones()), self.high)?;
            first += select_unpredictable(low == 0, high.trailing_zeros(), 0);
            past_last = select_unpredictable(high == 0, past_last, 128 - high.leading_zeros());
        }
        Some((first, past_last))
    }

    /// The same, on any processor.
    #[inline(always)]
    fn pair_by_counting<const BLOCKS: usize>(self, n: u32) -> (u32, u32) {
        let in_low = self.low.count_ones();
        let is_low = BLOCKS == 1 || n < in_low;
        let high = if BLOCKS > 1 { self.high } else { 0 };
        let (near, far) =
            (select_unpredictable(is_low, self.low, high), select_unpredictable(is_low, high, 0));
        let rest = bits::skip(near, select_unpredictable(is_low, n, n.wrapping_sub(in_low)));
        let (base, after) = (64 * u32::from(!is_low), rest & rest.wrapping_sub(1));
        let in_far = select_unpredictable(far == 0, 0, 65 + far.trailing_zeros());
        (
            base + rest.trailing_zeros(),
            select_unpredictable(after == 0, in_far, base + 1 + after.trailing_zeros()),
        )
    }
}
