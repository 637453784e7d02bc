//! [`Lanes`] on AVX2 and AVX-512.
//!
//! Why this is sound: `Avx2` and `Avx512` have a private field and come only from `detect`, so
//! holding one proves that the processor has the instructions that its methods use. No method
//! reads through a pointer: blocks arrive as references to arrays and become vectors by value.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Block, Class, Lanes};

const POWERS_OF_TWO: i64 = i64::from_le_bytes([1, 2, 4, 8, 16, 32, 64, 128]);

/// Defines a proof that the processor has the features, and the way into code that uses them.
macro_rules! proof {
    ($name:ident: $($feature:tt),+) => {
        #[derive(Clone, Copy)]
        pub struct $name {
            has_fast_pdep: bool,
        }

        impl $name {
            pub fn detect() -> Option<$name> {
                ($(is_x86_feature_detected!($feature))&&+).then(|| $name { has_fast_pdep: !is_pdep_microcode() })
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

proof!(Avx2: "avx2", "bmi1", "bmi2", "popcnt", "lzcnt", "pclmulqdq");
proof!(Avx512: "avx2", "bmi1", "bmi2", "popcnt", "lzcnt", "pclmulqdq", "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl");

/// AMD's processors before Zen 3, and Hygon's, take up to 300 cycles over a `pdep`, where others take three.
fn is_pdep_microcode() -> bool {
    const ZEN_3: u32 = 0x19;
    let (vendor, signature) = (__cpuid(0).ebx.to_le_bytes(), __cpuid(1).eax);
    let family = (signature >> 8 & 0xf) + (signature >> 20 & 0xff);
    matches!(&vendor, b"Auth" | b"Hygo") && family < ZEN_3
}

impl Avx2 {
    /// The same instructions, with or without `pdep`. It changes the speed only.
    pub fn with_pdep(self, has_fast_pdep: bool) -> Avx2 {
        Avx2 { has_fast_pdep }
    }

    pub fn uses_pdep(self) -> bool {
        self.has_fast_pdep
    }

    #[inline(always)]
    fn halves(self, block: &Block) -> [__m256i; 2] {
        // SAFETY: both types are 64 bytes, and any bits are valid in either.
        unsafe { transmute(*block) }
    }

    /// Not zero for each of `bytes` that is in `class`. A shuffle gives zero where its index has the top bit.
    #[inline(always)]
    fn bits_in(self, bytes: __m256i, class: &Class) -> __m256i {
        // SAFETY: `self` proves AVX2, and any 32 bytes are two valid vectors.
        unsafe {
            let [low, high] = transmute::<[[u8; 16]; 2], [__m128i; 2]>(class.rows);
            let flipped = _mm256_xor_si256(bytes, _mm256_set1_epi8(i8::MIN));
            let rows = _mm256_or_si256(
                _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(low), bytes),
                _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(high), flipped),
            );
            let columns = _mm256_and_si256(_mm256_srli_epi16(bytes, 4), _mm256_set1_epi8(7));
            _mm256_and_si256(rows, _mm256_shuffle_epi8(_mm256_set1_epi64x(POWERS_OF_TWO), columns))
        }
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
    fn among(self, block: &Block, class: &Class) -> u64 {
        let [a, b] = self.halves(block);
        // SAFETY: `self` proves AVX2.
        self.equal_halves(
            [self.bits_in(a, class), self.bits_in(b, class)],
            [unsafe { _mm256_setzero_si256() }; 2],
        ) ^ u64::MAX
    }

    #[inline(always)]
    fn running_parity(self, mask: u64) -> u64 {
        // SAFETY: `self` proves PCLMULQDQ.
        unsafe {
            _mm_cvtsi128_si64(_mm_clmulepi64_si128::<0>(_mm_cvtsi64_si128(mask as i64), _mm_set1_epi8(-1)))
                as u64
        }
    }

    #[inline(always)]
    fn deposit(self, wanted: u64, mask: u64) -> Option<u64> {
        // SAFETY: `self` proves BMI2.
        if self.has_fast_pdep { Some(unsafe { _pdep_u64(wanted, mask) }) } else { None }
    }
}

impl Avx512 {
    /// The features of `Avx512` include those of `Avx2`.
    #[inline(always)]
    fn narrower(self) -> Avx2 {
        Avx2 { has_fast_pdep: self.has_fast_pdep }
    }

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
    fn among(self, block: &Block, class: &Class) -> u64 {
        // SAFETY: `self` proves AVX-512, and any 32 bytes are two valid vectors.
        unsafe {
            let [low, high] = transmute::<[[u8; 16]; 2], [__m128i; 2]>(class.rows);
            let bytes = self.vector(block);
            let flipped = _mm512_xor_si512(bytes, _mm512_set1_epi8(i8::MIN));
            let rows = _mm512_or_si512(
                _mm512_shuffle_epi8(_mm512_broadcast_i32x4(low), bytes),
                _mm512_shuffle_epi8(_mm512_broadcast_i32x4(high), flipped),
            );
            let columns = _mm512_and_si512(_mm512_srli_epi16::<4>(bytes), _mm512_set1_epi8(7));
            _mm512_test_epi8_mask(rows, _mm512_shuffle_epi8(_mm512_set1_epi64(POWERS_OF_TWO), columns))
        }
    }

    #[inline(always)]
    fn running_parity(self, mask: u64) -> u64 {
        self.narrower().running_parity(mask)
    }

    #[inline(always)]
    fn deposit(self, wanted: u64, mask: u64) -> Option<u64> {
        self.narrower().deposit(wanted, mask)
    }
}

#[inline(always)]
pub(super) fn prefetch<T>(place: &T) {
    // SAFETY: every x86-64 has the instruction, and it cannot fault.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(place).cast()) }
}
