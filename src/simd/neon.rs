//! [`Lanes`] on NEON.
//!
//! Why this is sound: the assertion below stops a build for any target that lacks NEON, so every processor that runs
//! this has the instructions. No method reads through a pointer: blocks arrive as references to arrays and become
//! vectors by value.
//!
//! Parity and `select` keep their plain forms. A shift comes free with each XOR here, so those of a running parity cost
//! about what a carry-less multiplication's trip to the vector registers and back would, and not every ARM has that.

use std::arch::aarch64::*;
use std::arch::asm;
use std::mem::transmute;

use super::{Block, Class, Lanes};

const _: () = assert!(cfg!(all(target_feature = "neon", target_endian = "little")));

// SAFETY: both types are 16 bytes, and any bits are valid in either.
const POWERS_OF_TWO: uint8x16_t = unsafe { transmute([[1u8, 2, 4, 8, 16, 32, 64, 128]; 2]) };

#[derive(Clone, Copy)]
pub struct Neon;

impl Neon {
    #[inline(never)]
    pub fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
}

#[inline(always)]
fn quarters(block: &Block) -> [uint8x16_t; 4] {
    // SAFETY: both types are 64 bytes, and any bits are valid in either.
    unsafe { transmute(*block) }
}

/// A bit for each byte of `answers`, which is all ones or all zeros. No one instruction does that, so each byte keeps
/// just its own bit, and three rounds of adding neighbours bring eight of those together.
#[inline(always)]
fn gather([a, b, c, d]: [uint8x16_t; 4]) -> u64 {
    // SAFETY: the target has NEON.
    unsafe {
        let low = vpaddq_u8(vandq_u8(a, POWERS_OF_TWO), vandq_u8(b, POWERS_OF_TWO));
        let high = vpaddq_u8(vandq_u8(c, POWERS_OF_TWO), vandq_u8(d, POWERS_OF_TWO));
        let nibbles = vpaddq_u8(low, high);
        vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(nibbles, nibbles)))
    }
}

#[inline(always)]
fn mask(block: &Block, test: impl Fn(uint8x16_t) -> uint8x16_t) -> u64 {
    let [a, b, c, d] = quarters(block);
    gather([test(a), test(b), test(c), test(d)])
}

impl Lanes for Neon {
    #[inline(always)]
    fn equal(self, block: &Block, byte: u8) -> u64 {
        // SAFETY: the target has NEON.
        mask(block, |bytes| unsafe { vceqq_u8(bytes, vdupq_n_u8(byte)) })
    }

    #[inline(always)]
    fn within(self, block: &Block, low: u8, high: u8) -> u64 {
        // SAFETY: the target has NEON.
        mask(block, |bytes| unsafe {
            vcleq_u8(vsubq_u8(bytes, vdupq_n_u8(low)), vdupq_n_u8(high.wrapping_sub(low)))
        })
    }

    #[inline(always)]
    fn differ(self, a: &Block, b: &Block) -> u64 {
        let (a, b) = (quarters(a), quarters(b));
        // SAFETY: the target has NEON.
        !gather(unsafe {
            [vceqq_u8(a[0], b[0]), vceqq_u8(a[1], b[1]), vceqq_u8(a[2], b[2]), vceqq_u8(a[3], b[3])]
        })
    }

    /// One look-up spans both of the class's tables, by a byte's top bit and its low four.
    #[inline(always)]
    fn among(self, block: &Block, class: &Class) -> u64 {
        // SAFETY: the target has NEON, and any 32 bytes are two valid vectors.
        mask(block, |bytes| unsafe {
            let tables = transmute::<[[u8; 16]; 2], uint8x16x2_t>(class.rows);
            let rows = vqtbl2q_u8(tables, vsliq_n_u8::<4>(bytes, vshrq_n_u8::<7>(bytes)));
            vtstq_u8(rows, vqtbl1q_u8(POWERS_OF_TWO, vshrq_n_u8::<4>(bytes)))
        })
    }

    #[inline(always)]
    fn deposit(self, _: u64, _: u64) -> Option<u64> {
        None
    }
}

#[inline(always)]
pub(super) fn prefetch<T>(place: &T) {
    // SAFETY: every AArch64 has the instruction, and it cannot fault.
    unsafe { asm!("prfm pldl1keep, [{}]", in(reg) place, options(nostack, readonly, preserves_flags)) }
}
