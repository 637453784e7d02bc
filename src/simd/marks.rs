//! Where the pieces of a short text start and end, as bits. A piece is then found without a branch.

use std::hint::select_unpredictable;
use std::ops::{BitAnd, BitOr, BitXor, Not, Range};

use super::bits::{self, running_parity};
use super::fields::Split;
use super::{Block, Lanes};

/// A word has a bit at its start and one past its end. A field has a bit at its start, and ends one
/// before the next bit. Either way a piece is two neighbouring set bits.
///
/// `BLOCKS`, in its functions, is 1 or 2, and says how many blocks the text is looked for in.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    pub(super) low: u64,
    pub(super) high: u64,
}

impl Marks {
    /// The longest text that so many blocks can mark.
    #[inline(always)]
    pub const fn reach(blocks: u8) -> u8 {
        64 * blocks - 2
    }

    /// Not yet marks, but the bytes of `window` that `mask` picks.
    #[inline(always)]
    pub fn of<const BLOCKS: usize>(window: &[u8; 128], mask: impl Fn(&Block) -> u64) -> Marks {
        let (blocks, _) = window.as_chunks();
        Marks { low: mask(&blocks[0]), high: if BLOCKS > 1 { mask(&blocks[1]) } else { 0 } }
    }

    /// Of these separators in a CSV row of `len` bytes, those outside of its `quotes`; and whether that is right.
    /// It is not for a row with any other quotes than the first and last bytes of their cells.
    #[inline(always)]
    pub fn unquoted<const BLOCKS: usize>(self, quotes: Marks, len: u64) -> (Marks, bool) {
        let (inside, end) = Marks::inside_and_end::<BLOCKS>(len);
        let (separators, quotes) = (self & inside, quotes & inside);
        let low = running_parity(quotes.low);
        let quoted = Marks { low, high: running_parity(quotes.high) ^ (low >> 63).wrapping_neg() };
        let (opening, closing) = (quotes & quoted, quotes & !quoted);
        let odd = opening & !separators.later(1) | closing & !(separators | end).earlier() | quoted & end;
        (separators & !quoted, odd.low | odd.high == 0)
    }

    /// The marks of a text of `len` bytes that has these separators.
    #[inline(always)]
    pub fn between<const BLOCKS: usize>(self, is_words: bool, len: u64) -> Marks {
        let (inside, end) = Marks::inside_and_end::<BLOCKS>(len);
        let letters = inside & !self;
        let Marks { low, high } =
            if is_words { letters ^ letters.later(0) } else { (self & inside | end).later(1) };
        Marks { low, high: if BLOCKS > 1 { high } else { 0 } }
    }

    /// The bits below `len`, and that one.
    #[inline(always)]
    fn inside_and_end<const BLOCKS: usize>(len: u64) -> (Marks, Marks) {
        let (end, long) = (1u64 << (len % 64), if BLOCKS > 1 { (len / 64 % 2).wrapping_neg() } else { 0 });
        (
            Marks { low: (end - 1) | long, high: (end - 1) & long },
            Marks { low: end & !long, high: end & long },
        )
    }

    /// Each bit moves up by one, and `first` comes in.
    #[inline(always)]
    fn later(self, first: u64) -> Marks {
        Marks { low: self.low << 1 | first, high: self.high << 1 | self.low >> 63 }
    }

    #[inline(always)]
    fn earlier(self) -> Marks {
        Marks { low: self.low >> 1 | self.high << 63, high: self.high >> 1 }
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

// A `u128` would do these, but the compiler makes no vector code of that.
macro_rules! by_halves {
    ($($operator:ident::$method:ident),+) => {$(
        impl $operator for Marks {
            type Output = Marks;

            #[inline(always)]
            fn $method(self, other: Marks) -> Marks {
                Marks { low: self.low.$method(other.low), high: self.high.$method(other.high) }
            }
        }
    )+};
}

by_halves!(BitAnd::bitand, BitOr::bitor, BitXor::bitxor);

impl Not for Marks {
    type Output = Marks;

    #[inline(always)]
    fn not(self) -> Marks {
        Marks { low: !self.low, high: !self.high }
    }
}
