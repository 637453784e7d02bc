//! [`Lanes`] on AVX2 and AVX-512.
//!
//! Why this is sound: `Avx2` and `Avx512` have a private field and come only from `detect`, so
//! holding one proves that the processor has the instructions that its methods use. No method
//! takes a pointer: blocks arrive as references to arrays and become vectors by value.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Block, Lanes};

/// Defines a proof that the processor has the features, and the way into code that uses them.
macro_rules! proof {
    ($name:ident: $($feature:tt),+) => {
        #[derive(Clone, Copy)]
        pub struct $name(());

        impl $name {
            pub fn detect() -> Option<$name> {
                ($(is_x86_feature_detected!($feature))&&+).then_some($name(()))
            }

            #[inline(always)]
            pub fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
                $(#[target_feature(enable = $feature)])+
                fn with_features<R>(kernel: impl FnOnce() -> R) -> R {
                    kernel()
                }
                // SAFETY: `self` proves the features.
                unsafe { with_features(kernel) }
            }
        }
    };
}

proof!(Avx2: "avx2", "bmi1", "bmi2", "popcnt", "lzcnt");
proof!(Avx512: "avx2", "bmi1", "bmi2", "popcnt", "lzcnt", "avx512f", "avx512bw", "avx512vl");

impl Avx2 {
    #[inline(always)]
    fn halves(self, block: &Block) -> [__m256i; 2] {
        // SAFETY: both types are 64 bytes, and any bits are valid in either.
        unsafe { transmute(*block) }
    }

    #[inline(always)]
    fn equal_halves(self, a: [__m256i; 2], b: [__m256i; 2]) -> u64 {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let low = _mm256_movemask_epi8(_mm256_cmpeq_epi8(a[0], b[0])) as u32;
            let high = _mm256_movemask_epi8(_mm256_cmpeq_epi8(a[1], b[1])) as u32;
            u64::from(low) | u64::from(high) << 32
        }
    }
}

impl Lanes for Avx2 {
    #[inline(always)]
    fn equal(self, block: &Block, byte: u8) -> u64 {
        // SAFETY: `self` proves AVX2.
        self.equal_halves(self.halves(block), [unsafe { _mm256_set1_epi8(byte as i8) }; 2])
    }

    #[inline(always)]
    fn within(self, block: &Block, low: u8, high: u8) -> u64 {
        let [a, b] = self.halves(block);
        // SAFETY: `self` proves AVX2.
        let clamped = unsafe {
            let (low, high) = (_mm256_set1_epi8(low as i8), _mm256_set1_epi8(high as i8));
            [_mm256_min_epu8(_mm256_max_epu8(a, low), high), _mm256_min_epu8(_mm256_max_epu8(b, low), high)]
        };
        self.equal_halves([a, b], clamped)
    }

    #[inline(always)]
    fn differ(self, a: &Block, b: &Block) -> u64 {
        !self.equal_halves(self.halves(a), self.halves(b))
    }

    #[inline(always)]
    fn deposit(self, wanted: u64, mask: u64) -> u64 {
        // SAFETY: `self` proves BMI2.
        unsafe { _pdep_u64(wanted, mask) }
    }
}

impl Avx512 {
    #[inline(always)]
    fn vector(self, block: &Block) -> __m512i {
        // SAFETY: both types are 64 bytes, and any bits are valid in either.
        unsafe { transmute(*block) }
    }
}

impl Lanes for Avx512 {
    #[inline(always)]
    fn equal(self, block: &Block, byte: u8) -> u64 {
        // SAFETY: `self` proves AVX-512BW.
        unsafe { _mm512_cmpeq_epi8_mask(self.vector(block), _mm512_set1_epi8(byte as i8)) }
    }

    #[inline(always)]
    fn within(self, block: &Block, low: u8, high: u8) -> u64 {
        // SAFETY: `self` proves AVX-512BW.
        unsafe {
            let above = _mm512_sub_epi8(self.vector(block), _mm512_set1_epi8(low as i8));
            _mm512_cmple_epu8_mask(above, _mm512_set1_epi8(high.wrapping_sub(low) as i8))
        }
    }

    #[inline(always)]
    fn differ(self, a: &Block, b: &Block) -> u64 {
        // SAFETY: `self` proves AVX-512BW.
        unsafe { _mm512_cmpneq_epi8_mask(self.vector(a), self.vector(b)) }
    }

    #[inline(always)]
    fn deposit(self, wanted: u64, mask: u64) -> u64 {
        // The features of `Avx512` include those of `Avx2`.
        Avx2(()).deposit(wanted, mask)
    }
}
