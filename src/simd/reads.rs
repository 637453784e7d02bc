//! Kernels over the bases and qualities of one read.

use std::ops::Range;

use super::{Block, Lanes, first_bits};

/// `test`'s answers for the 64 bytes at `at`. Places past the end answer no.
#[inline(always)]
pub fn mask_at(bytes: &[u8], at: usize, test: impl Fn(&Block) -> u64) -> u64 {
    let rest = bytes.get(at..).unwrap_or_default();
    if let Some(block) = rest.first_chunk() {
        test(block)
    } else if let Some(last) = bytes.last_chunk() {
        test(last).unbounded_shr(64 - rest.len() as u32)
    } else {
        let mut spare = [0; 64];
        spare[..rest.len()].copy_from_slice(rest);
        test(&spare) & first_bits(rest.len())
    }
}

/// Where the 64 bytes at `at` are in `low..=high`.
#[inline(always)]
fn within_at(lanes: impl Lanes, bytes: &[u8], at: usize, low: u8, high: u8) -> u64 {
    mask_at(
        bytes,
        at,
        #[inline(always)]
        |block| lanes.within(block, low, high),
    )
}

/// Where the 64 bases at `at` are `base`, in either case.
#[inline(always)]
fn base_at(lanes: impl Lanes, bases: &[u8], at: usize, base: u8) -> u64 {
    mask_at(
        bases,
        at,
        #[inline(always)]
        |block| lanes.equal(block, base & !0x20) | lanes.equal(block, base | 0x20),
    )
}

/// The place of the first `byte` from `from` on. Unlike `memchr`, it costs no call.
#[inline(always)]
pub fn find(lanes: impl Lanes, bytes: &[u8], mut from: usize, byte: u8) -> Option<usize> {
    while from < bytes.len() {
        match mask_at(
            bytes,
            from,
            #[inline(always)]
            |block| lanes.equal(block, byte),
        ) {
            0 => from += 64,
            found => return Some(from + found.trailing_zeros() as usize),
        }
    }
    None
}

/// How many bytes are in `low..=high`.
#[inline(always)]
pub fn count_within(lanes: impl Lanes, bytes: &[u8], low: u8, high: u8) -> usize {
    let (blocks, rest) = bytes.as_chunks();
    let mut count = within_at(lanes, bytes, bytes.len() - rest.len(), low, high).count_ones() as usize;
    for block in blocks {
        count += lanes.within(block, low, high).count_ones() as usize;
    }
    count
}

/// The sum of the bytes. The compiler vectorises it, as no piece can overflow its narrow sum.
#[inline(always)]
pub fn sum(bytes: &[u8]) -> u64 {
    let mut total = 0;
    for piece in bytes.chunks(256) {
        total += u64::from(piece.iter().fold(0u16, |sum, &byte| sum.wrapping_add(byte.into())));
    }
    total
}

/// Adds each byte to the sum in its place, as far as there are sums.
#[inline(always)]
pub fn add_each(sums: &mut [u16], bytes: &[u8]) {
    for (sum, &byte) in sums.iter_mut().zip(bytes) {
        *sum = sum.wrapping_add(byte.into());
    }
}

/// How many bases are G or C, and how many A or T, in either case.
#[inline(always)]
pub fn count_bases(lanes: impl Lanes, bases: &[u8]) -> (usize, usize) {
    let (mut strong, mut weak) = (0, 0);
    for at in (0..bases.len()).step_by(64) {
        strong += (base_at(lanes, bases, at, b'G') | base_at(lanes, bases, at, b'C')).count_ones() as usize;
        weak += (base_at(lanes, bases, at, b'A') | base_at(lanes, bases, at, b'T')).count_ones() as usize;
    }
    (strong, weak)
}

/// The first of the longest runs of bytes that are at least `least`.
#[inline(always)]
pub fn longest_run(lanes: impl Lanes, bytes: &[u8], least: u8) -> Range<usize> {
    // The length, then the inverted start: so the greatest is the longest, and of those the first.
    let ranked = |start: usize, end: usize| ((end - start) as u64) << 32 | u64::from(!(start as u32));
    let (mut best, mut start) = (ranked(0, 0), 0);
    for at in (0..bytes.len()).step_by(64) {
        let mut low = !within_at(lanes, bytes, at, least, u8::MAX) & first_bits(bytes.len() - at);
        if low == 0 {
            continue;
        }
        let (first, last) = (at + low.trailing_zeros() as usize, at + low.ilog2() as usize);
        best = best.max(ranked(start, first));
        // The runs between the two matter only if one of them could win, which is rare.
        if (last - first) as u64 > best >> 32 {
            start = first;
            while low != 0 {
                let end = at + low.trailing_zeros() as usize;
                best = best.max(ranked(start, end));
                (start, low) = (end + 1, low & (low - 1));
            }
        }
        start = last + 1;
    }
    best = best.max(ranked(start, bytes.len()));
    let start = !(best as u32) as usize;
    start..start + (best >> 32) as usize
}

/// From the first byte that is at least `least` to the last.
#[inline(always)]
pub fn outermost(lanes: impl Lanes, bytes: &[u8], least: u8) -> Option<Range<usize>> {
    let (mut start, mut end) = (usize::MAX, 0);
    for at in (0..bytes.len()).step_by(64) {
        let good = within_at(lanes, bytes, at, least, u8::MAX);
        if good != 0 {
            (start, end) = (start.min(at + good.trailing_zeros() as usize), at + good.ilog2() as usize + 1);
        }
    }
    (end > 0).then_some(start..end)
}

/// Where the longest tail starts that begins with `base` and has at most one other base in ten.
#[inline(always)]
pub fn tail_of(lanes: impl Lanes, bases: &[u8], base: u8) -> usize {
    let len = bases.len();
    // `run_end` is where the nearest other base to the right is.
    let (mut best, mut others, mut run_end) = (len, 0, len);
    for at in (0..len).step_by(64).rev() {
        let mut other = !base_at(lanes, bases, at, base) & first_bits(len - at);
        while other != 0 {
            let place = at + other.ilog2() as usize;
            let is_tail = (place + 1 < run_end) & (others * 10 < len - place);
            best = if is_tail { place + 1 } else { best };
            (others, run_end, other) = (others + 1, place, other & !(1 << other.ilog2()));
            if others * 10 > len {
                return best;
            }
        }
    }
    if run_end > 0 { 0 } else { best }
}

/// Whether two texts differ in at most `most` of their first `len` places.
#[inline(always)]
pub fn differ_at_most(lanes: impl Lanes, a: &[u8], b: &[u8], len: usize, most: usize) -> bool {
    let (mut differences, mut spares) = (0, [[0; 64]; 2]);
    for at in (0..len).step_by(64) {
        let [spare_a, spare_b] = &mut spares;
        let differ = lanes.differ(super::block_at(a, at, spare_a), super::block_at(b, at, spare_b));
        differences += (differ & first_bits(len - at)).count_ones() as usize;
        if differences > most {
            return false;
        }
    }
    true
}

/// For the 64 places at `at`: where `probe` starts with no mismatch, at most one, two and three.
///
/// `probe` has at most 32 of the letters ACGTN. N, and whatever lies past the read's end, always match.
#[inline(always)]
pub fn near_matches(lanes: impl Lanes, bases: &[u8], at: usize, probe: &[u8]) -> [u64; 4] {
    let inside = u128::from(first_bits(bases.len() - at))
        | u128::from(first_bits(bases.len().saturating_sub(at + 64))) << 64;
    // Bits 1 to 3 tell the five letters apart.
    let slot = |letter: u8| usize::from(letter >> 1 & 7);
    let mut mismatches = [0; 8];
    for letter in *b"ACGT" {
        let equal = u128::from(base_at(lanes, bases, at, letter))
            | u128::from(base_at(lanes, bases, at + 64, letter)) << 64;
        mismatches[slot(letter)] = !equal & inside;
    }
    let mut more_than = [0; 4];
    for (shift, &letter) in probe.iter().enumerate() {
        let wrong = (mismatches[slot(letter)] >> (shift & 31)) as u64;
        let [none, one, two, three] = more_than;
        more_than = [none | wrong, one | none & wrong, two | one & wrong, three | two & wrong];
    }
    more_than.map(|places| !places & inside as u64)
}

#[cfg(test)]
mod tests {
    use super::super::{Level, vectorized};
    use super::*;

    fn for_random_texts(letters: &[u8], check: impl Fn(Level, &[u8])) {
        let mut rng = fastrand::Rng::with_seed(11);
        for round in 0..3000 {
            let rarity = rng.usize(1..40);
            let pick =
                |_| if rng.usize(..rarity) == 0 { letters[rng.usize(..letters.len())] } else { letters[0] };
            let text: Vec<u8> = (0..round % 200).map(pick).collect();
            Level::available().into_iter().for_each(|level| check(level, &text));
        }
    }

    #[test]
    fn quality_kernels_agree_with_plain_loops() {
        for_random_texts(b"I5#4", |level, text| {
            let good = |byte: &u8| *byte >= b'5';
            let runs =
                (0..text.len()).map(|at| at..at + text[at..].iter().take_while(|byte| good(byte)).count());
            let longest = runs.rev().max_by_key(Range::len).unwrap_or(0..0);
            assert_eq!(vectorized!(level, |lanes| longest_run(lanes, text, b'5')), longest);
            let ends = text.iter().position(good).zip(text.iter().rposition(good));
            assert_eq!(vectorized!(level, |lanes| outermost(lanes, text, b'5')), ends.map(|(a, b)| a..b + 1));
            let count = vectorized!(level, |lanes| count_within(lanes, text, b'5', 255));
            assert_eq!(count, text.iter().filter(|byte| good(byte)).count());
            assert_eq!(vectorized!(level, |lanes| find(lanes, text, 0, b'#')), memchr::memchr(b'#', text));
        });
    }

    #[test]
    fn base_kernels_agree_with_plain_loops() {
        for_random_texts(b"GgAcTN", |level, text| {
            let upper = text.to_ascii_uppercase();
            let count = |text: &[u8], of: &[u8]| text.iter().filter(|base| of.contains(base)).count();
            let counts = vectorized!(level, |lanes| count_bases(lanes, text));
            assert_eq!(counts, (count(&upper, b"GC"), count(&upper, b"AT")));
            let is_tail =
                |&at: &usize| upper[at] == b'G' && count(&upper[at..], b"ACTN") * 10 <= text.len() - at;
            let tail = vectorized!(level, |lanes| tail_of(lanes, text, b'G'));
            assert_eq!(tail, (0..text.len()).find(is_tail).unwrap_or(text.len()));
            let probe = b"GGAGNGGCG";
            for at in 0..text.len().min(130) {
                let wrong = probe.iter().zip(&upper[at..]).filter(|&(a, b)| a != b && *a != b'N').count();
                let near = vectorized!(level, |lanes| near_matches(lanes, text, at & !63, probe));
                assert_eq!(
                    near.map(|places| places >> (at % 64) & 1 == 1),
                    [0, 1, 2, 3].map(|most| wrong <= most)
                );
            }
        });
    }
}
