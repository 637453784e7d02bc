//! The few vector operations that kernels are written in.

use super::{Class, bits};

/// What a kernel looks at in one step.
pub type Block = [u8; 64];

/// Questions about 64 bytes, answered with one bit a byte: bit `i` is about byte `i`.
pub trait Lanes: Copy {
    fn equal(self, block: &Block, byte: u8) -> u64;

    /// Bytes in `low..=high`.
    fn within(self, block: &Block, low: u8, high: u8) -> u64;

    /// Places where the blocks differ.
    fn differ(self, a: &Block, b: &Block) -> u64;

    /// Bytes that are in `class`.
    fn among(self, block: &Block, class: &Class) -> u64;

    /// The place of set bit number `n` of `mask`, counted from 0, or 64 if it has too few.
    #[inline(always)]
    fn select(self, mask: u64, n: u32) -> u32 {
        self.deposit(1u64.unbounded_shl(n), mask).unwrap_or_else(|| bits::skip(mask, n)).trailing_zeros()
    }

    /// Each bit becomes the parity of the bits up to it: from quotes, what is inside quotes.
    #[inline(always)]
    fn running_parity(self, mask: u64) -> u64 {
        bits::running_parity(mask)
    }

    /// The set bits of `mask` whose numbers, counted from 0, are set in `wanted`; if the processor is quick at that.
    fn deposit(self, wanted: u64, mask: u64) -> Option<u64>;
}
