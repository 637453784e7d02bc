//! Vector kernels, each with a safe twin.
//!
//! A kernel is safe code, generic over [`Lanes`] and marked `#[inline(always)]`. [`vectorized!`]
//! compiles it once for each instruction set and picks one when it runs. The crate's only `unsafe`
//! is in `x86` and `neon`, which implement [`Lanes`] and have [`Portable`] for their twin, and in `allocator`.

#[allow(unsafe_code)]
mod allocator;
mod bits;
mod class;
pub mod fields;
mod lanes;
pub mod marks;
#[cfg(target_arch = "aarch64")]
#[allow(unsafe_code)]
mod neon;
mod portable;
pub mod positions;
pub mod reads;
pub mod rows;
pub mod runs;
pub mod search;
pub mod stretches;
pub mod sweep;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86;

use std::sync::LazyLock;

use std::mem::MaybeUninit;

pub use allocator::Allocator;
pub use class::Class;
pub use lanes::{Block, Lanes};
pub use portable::Portable;

/// The best instruction set that this processor has.
#[derive(Clone, Copy)]
pub enum Level {
    Portable(Portable),
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(x86::Avx512),
    #[cfg(target_arch = "aarch64")]
    Neon(neon::Neon),
}

impl Level {
    /// Every level that this processor can run, the fastest last.
    pub fn available() -> Vec<Level> {
        let levels = [
            Some(Level::Portable(Portable)),
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::detect().map(|avx2| Level::Avx2(avx2.with_pdep(!avx2.uses_pdep()))),
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::detect().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            x86::Avx512::detect().map(Level::Avx512),
            #[cfg(target_arch = "aarch64")]
            Some(Level::Neon(neon::Neon)),
        ];
        levels.into_iter().flatten().collect()
    }

    /// The best level, or the one that `RECMILL_KERNELS` names.
    #[inline]
    pub fn chosen() -> Level {
        static CHOSEN: LazyLock<Level> = LazyLock::new(|| {
            let (levels, asked) = (Level::available(), std::env::var("RECMILL_KERNELS").unwrap_or_default());
            let named = levels.iter().find(|level| level.name() == asked);
            *named.or(levels.last()).unwrap_or(&Level::Portable(Portable))
        });
        *CHOSEN
    }

    pub fn name(self) -> &'static str {
        match self {
            Level::Portable(_) => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(avx2) => {
                if avx2.uses_pdep() {
                    "avx2"
                } else {
                    "avx2-no-pdep"
                }
            }
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Level::Neon(_) => "neon",
        }
    }
}

/// `vectorized!(|lanes| kernel(lanes, …))` runs the kernel on the best instruction set.
/// `vectorized!(level, |lanes| …)` runs it on a given one.
macro_rules! vectorized {
    (|$lanes:ident| $kernel:expr) => {
        $crate::simd::vectorized!($crate::simd::Level::chosen(), |$lanes| $kernel)
    };
    ($level:expr, |$lanes:ident| $kernel:expr) => {
        match $level {
            $crate::simd::Level::Portable($lanes) => $lanes.enter(
                #[inline(always)]
                || $kernel,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx2($lanes) => $lanes.enter(
                #[inline(always)]
                || $kernel,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx512($lanes) => $lanes.enter(
                #[inline(always)]
                || $kernel,
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Level::Neon($lanes) => $lanes.enter(
                #[inline(always)]
                || $kernel,
            ),
        }
    };
}
pub(crate) use vectorized;

/// A text with whatever follows it in its buffer, so that even a short one is read without a copy.
#[derive(Clone, Copy)]
pub struct Padded<'b> {
    pub text: &'b [u8],
    pub onward: &'b [u8],
}

impl<'b> Padded<'b> {
    #[inline(always)]
    pub fn new(buffer: &'b [u8], range: std::ops::Range<usize>) -> Padded<'b> {
        Padded { onward: &buffer[range.start..], text: &buffer[range] }
    }

    /// `text`, which is a part of `buffer`.
    #[inline(always)]
    pub fn within(buffer: &'b [u8], text: &'b [u8]) -> Padded<'b> {
        let start = text.as_ptr().addr().wrapping_sub(buffer.as_ptr().addr());
        Padded { text, onward: buffer.get(start..).unwrap_or(text) }
    }

    /// A short text is copied in one move, which spares `memcpy`'s branches on its length.
    #[inline(always)]
    pub fn append_to(self, out: &mut Vec<u8>) {
        match self.onward.first_chunk::<64>().filter(|_| self.text.len() <= 64) {
            Some(block) => {
                out.extend_from_slice(block);
                out.truncate(out.len() - 64 + self.text.len());
            }
            None => self.append_long_to(out),
        }
    }

    /// Were it inlined, the compiler would make one `memcpy` of it and the short move.
    #[inline(never)]
    fn append_long_to(self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.text);
    }

    /// As [`block_at`], but the bytes after the text are arbitrary.
    #[inline(always)]
    pub fn block<'s>(self, at: usize, spare: &'s mut MaybeUninit<Block>) -> &'s Block
    where
        'b: 's,
    {
        match self.onward[at..].first_chunk() {
            Some(block) => block,
            None => block_at(self.text, at, spare.write([0; 64])),
        }
    }

    /// Whether it has a byte that `mask` picks.
    #[inline(always)]
    pub fn has(self, mask: impl Fn(&Block) -> u64) -> bool {
        let (mut at, mut spare) = (0, MaybeUninit::uninit());
        loop {
            let has = mask(self.block(at, &mut spare)) & first_bits(self.text.len() - at) != 0;
            at += 64;
            if at >= self.text.len() || has {
                return has;
            }
        }
    }
}

impl<'b> From<&'b [u8]> for Padded<'b> {
    fn from(text: &'b [u8]) -> Padded<'b> {
        Padded { text, onward: text }
    }
}

/// The 64 bytes at `at`. Near the end of `bytes` they are copied to `spare`, and zeros follow.
#[inline(always)]
pub fn block_at<'b>(bytes: &'b [u8], at: usize, spare: &'b mut Block) -> &'b Block {
    let rest = bytes.get(at..).unwrap_or_default();
    rest.first_chunk().unwrap_or_else(|| {
        *spare = [0; 64];
        spare[..rest.len()].copy_from_slice(rest);
        spare
    })
}

/// Starts to bring `place` into the cache, if there is one, without waiting for it.
#[inline(always)]
pub fn prefetch<T>(place: Option<&T>) {
    #[cfg(target_arch = "x86_64")]
    place.into_iter().for_each(x86::prefetch);
    #[cfg(target_arch = "aarch64")]
    place.into_iter().for_each(neon::prefetch);
    let _ = place;
}

/// Tells the compiler that this branch is seldom taken. `std::hint` has the same only from Rust 1.95.
#[cold]
#[inline]
pub fn cold_path() {}

/// A mask of the first `count` places.
#[inline(always)]
pub fn first_bits(count: usize) -> u64 {
    if count >= 64 { u64::MAX } else { (1 << count) - 1 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_answers_as_a_plain_loop_does() {
        let mut rng = fastrand::Rng::with_seed(4);
        let bits = |test: &dyn Fn(usize) -> bool| (0..64).map(|at| u64::from(test(at)) << at).sum::<u64>();
        for level in Level::available() {
            for _ in 0..3000 {
                let [a, b] = [(); 2].map(|()| [(); 64].map(|()| rng.u8(..) & rng.u8(..) & 0x87));
                let (low, high) = (a[0].min(a[1]), a[0].max(a[1]));
                let (mask, n) =
                    ([rng.u64(..), rng.u64(..) & rng.u64(..), 0, u64::MAX][rng.usize(..4)], rng.u32(..70));
                let (any, members) = ([(); 64].map(|()| rng.u8(..)), [(); 256].map(|()| rng.bool()));
                let class: Class = (0..=255).filter(|&byte| members[usize::from(byte)]).collect();
                let among = vectorized!(level, |lanes| lanes.among(&any, &class));
                assert_eq!(among, bits(&|at| members[usize::from(any[at])]));
                let got = vectorized!(level, |lanes| {
                    (
                        lanes.equal(&a, low),
                        lanes.within(&a, low, high),
                        lanes.differ(&a, &b),
                        lanes.select(mask, n),
                    )
                });
                let parity = vectorized!(level, |lanes| lanes.running_parity(mask));
                assert_eq!(parity, bits(&|at| (mask & first_bits(at + 1)).count_ones() % 2 == 1));
                assert_eq!(got.0, bits(&|at| a[at] == low));
                assert_eq!(got.1, bits(&|at| (low..=high).contains(&a[at])));
                assert_eq!(got.2, bits(&|at| a[at] != b[at]));
                assert_eq!(got.3, (0..64).filter(|at| mask >> at & 1 == 1).nth(n as usize).unwrap_or(64));
            }
        }
    }
}
