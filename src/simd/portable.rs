//! [`Lanes`] for any processor, in safe code.

use super::{Block, Class, Lanes};

#[derive(Clone, Copy)]
pub struct Portable;

impl Portable {
    #[inline(never)]
    pub fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
}

/// The compiler vectorises the tests; a multiplication then gathers eight answers at a time.
#[inline(always)]
fn mask(test: impl Fn(usize) -> bool) -> u64 {
    let answers: Block = std::array::from_fn(|at| u8::from(test(at)));
    let gather = |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    answers.as_chunks().0.iter().rev().fold(0, |mask, eight| mask << 8 | gather(eight))
}

impl Lanes for Portable {
    #[inline]
    fn equal(self, block: &Block, byte: u8) -> u64 {
        mask(|at| block[at] == byte)
    }

    #[inline]
    fn within(self, block: &Block, low: u8, high: u8) -> u64 {
        mask(|at| block[at].wrapping_sub(low) <= high.wrapping_sub(low))
    }

    #[inline]
    fn differ(self, a: &Block, b: &Block) -> u64 {
        mask(|at| a[at] != b[at])
    }

    #[inline]
    fn among(self, block: &Block, class: &Class) -> u64 {
        mask(|at| class.contains(block[at]))
    }

    #[inline]
    fn deposit(self, _: u64, _: u64) -> Option<u64> {
        None
    }
}
