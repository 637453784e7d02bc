//! Kernels over the bases and qualities of one read.

use std::ops::Range;

use super::{Block, Lanes, Padded, block_at, first_bits};

/// Where the 64 bytes at `at` are in `low..=high`. Places past the end answer no.
///
/// Near the end of `bytes` it looks at their last 64 instead, so only a text shorter than that is copied.
#[inline(always)]
fn within_at(lanes: impl Lanes, bytes: &[u8], at: usize, low: u8, high: u8) -> u64 {
    let Some(last) = bytes.len().checked_sub(64) else {
        return test(lanes, &padded(bytes), low, high).unbounded_shr(at as u32)
            & first_bits(bytes.len().saturating_sub(at));
    };
    let start = at.min(last);
    test(lanes, &bytes[start..].as_chunks().0[0], low, high).unbounded_shr((at - start) as u32)
}

#[inline(always)]
fn test(lanes: impl Lanes, block: &Block, low: u8, high: u8) -> u64 {
    if low == high { lanes.equal(block, low) } else { lanes.within(block, low, high) }
}

#[inline(never)]
fn padded(bytes: &[u8]) -> Block {
    let mut block = [0; 64];
    block[..bytes.len()].copy_from_slice(bytes);
    block
}

/// Where the 64 bytes at `at` are `byte`.
#[inline(always)]
pub fn equal_at(lanes: impl Lanes, bytes: &[u8], at: usize, byte: u8) -> u64 {
    within_at(lanes, bytes, at, byte, byte)
}

/// The 64 bases at `at` in capitals, and how far a mask of them must be shifted to start at `at`.
#[inline(always)]
fn capitals_at(bases: &[u8], at: usize) -> (Block, u32) {
    let start = at.min(bases.len().saturating_sub(64));
    let mut block = bases[start..].first_chunk().copied().unwrap_or_else(|| padded(bases));
    for base in &mut block {
        *base &= !0x20;
    }
    (block, (at - start) as u32)
}

/// For A, C, G and T: where the 64 bases at `at` are that one, in either case.
#[inline(always)]
fn letters_at(lanes: impl Lanes, bases: &[u8], at: usize) -> [u64; 4] {
    let ((block, shift), mut masks) = (capitals_at(bases, at), [0; 4]);
    for (mask, letter) in masks.iter_mut().zip(b"ACGT") {
        *mask = lanes.equal(&block, *letter).unbounded_shr(shift);
    }
    masks
}

/// The place of the first `byte` from `from` on. Unlike `memchr`, it costs no call.
#[inline(always)]
pub fn find(lanes: impl Lanes, bytes: &[u8], from: usize, byte: u8) -> Option<usize> {
    find_within(lanes, bytes, from, byte, byte)
}

/// The place of the first byte in `low..=high` from `from` on.
#[inline(always)]
pub fn find_within(lanes: impl Lanes, bytes: &[u8], mut from: usize, low: u8, high: u8) -> Option<usize> {
    while let Some(block) = bytes.get(from..)?.first_chunk() {
        match test(lanes, block, low, high) {
            0 => from += 64,
            found => return Some(from + found.trailing_zeros() as usize),
        }
    }
    let found = within_at(lanes, bytes, from, low, high);
    (found != 0).then(|| from + found.trailing_zeros() as usize)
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

/// Adds each byte to the sum in its place, for as many whole blocks as there are of both.
#[inline(always)]
pub fn add_each(sums: &mut [u16], bytes: &[u8]) {
    for (sums, block) in sums.as_chunks_mut().0.iter_mut().zip(bytes.as_chunks().0) {
        add_block(sums, block);
    }
}

#[inline(always)]
fn add_block(sums: &mut [u16; 64], block: &Block) {
    let block = *block;
    for at in 0..64 {
        sums[at] = sums[at].wrapping_add(block[at].into());
    }
}

/// Counts the bases that are G or C, and A or T, in either case; and the qualities that reach each of `marks`.
/// Each quality is also added to the sum for its place, as far as there are sums.
#[inline(always)]
pub fn survey(
    lanes: impl Lanes,
    bases: Padded,
    qualities: Padded,
    marks: [u8; 2],
    sums: &mut [u16],
) -> [u64; 4] {
    const KEEP: [[u8; 64]; 2] = [[0xff; 64], [0; 64]];
    let (len, mut counts, mut spare) = (bases.text.len(), [0; 4], [0; 64]);
    for at in (0..len).step_by(64) {
        let keep = &KEEP.as_flattened()[64 - (len - at).min(64)..].as_chunks::<64>().0[0];
        let (mut letters, mut scores) =
            (*block_at(bases.onward, at, &mut spare), *block_at(qualities.onward, at, &mut spare));
        for place in 0..64 {
            letters[place] &= keep[place] & !0x20;
            scores[place] &= keep[place];
        }
        counts[0] += u64::from((lanes.equal(&letters, b'G') | lanes.equal(&letters, b'C')).count_ones());
        counts[1] += u64::from((lanes.equal(&letters, b'A') | lanes.equal(&letters, b'T')).count_ones());
        counts[2] += u64::from(lanes.within(&scores, marks[0], u8::MAX).count_ones());
        counts[3] += u64::from(lanes.within(&scores, marks[1], u8::MAX).count_ones());
        if let Some(sums) = sums.as_chunks_mut().0.get_mut(at / 64) {
            add_block(sums, &scores);
        }
    }
    counts
}

/// Where the 64 bytes of `text` at `at` are not in `low..=high`.
#[inline(always)]
fn outside_at(lanes: impl Lanes, text: Padded, at: usize, low: u8, high: u8) -> u64 {
    // With a test in each arm, the compiler joins their masks bit by bit, at five times the cost of the kernel.
    let spare;
    let block = match text.onward[at..].first_chunk() {
        Some(block) => block,
        None => {
            spare = padded(&text.onward[at..]);
            &spare
        }
    };
    !lanes.within(block, low, high) & first_bits(text.text.len() - at)
}

#[inline(always)]
pub fn all_within(lanes: impl Lanes, text: Padded, low: u8, high: u8) -> bool {
    let mut outside = 0;
    for at in (0..text.text.len()).step_by(64) {
        outside |= outside_at(lanes, text, at, low, high);
    }
    outside == 0
}

/// The first of the longest runs of bytes that are at least `least`.
#[inline(always)]
pub fn longest_run(lanes: impl Lanes, text: Padded, least: u8) -> Range<usize> {
    let bytes = text.text;
    // The length, then the inverted start: so the greatest is the longest, and of those the first.
    let ranked =
        |start: usize, end: usize| (end.wrapping_sub(start) as u64) << 32 | u64::from(!(start as u32));
    // First, without a branch, the runs that touch the edge of a block. One of them nearly always wins.
    let (mut best, mut start, mut widest_inside) = (ranked(0, 0), 0, 0);
    for at in (0..bytes.len()).step_by(64) {
        let low = outside_at(lanes, text, at, least, u8::MAX);
        let (first, after_last) = (low.trailing_zeros() as usize, 64 - low.leading_zeros() as usize);
        best = best.max(ranked(start, (at + first).min(bytes.len())));
        start = std::hint::select_unpredictable(low == 0, start, at + after_last);
        widest_inside = widest_inside.max(after_last.saturating_sub(first + 1));
    }
    best = best.max(ranked(start, bytes.len()));
    if widest_inside as u64 > best >> 32 {
        start = 0;
        for at in (0..bytes.len()).step_by(64) {
            let mut low = outside_at(lanes, text, at, least, u8::MAX);
            while low != 0 {
                let end = at + low.trailing_zeros() as usize;
                best = best.max(ranked(start, end));
                (start, low) = (end + 1, low & (low - 1));
            }
        }
    }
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

/// Where the best tail starts, of those that begin with `base`, have `least` bases, and at most one other in ten.
/// A tail is worth its length, less `penalty` for each other base. Of equals, the shortest wins.
#[inline(always)]
pub fn tail_of(lanes: impl Lanes, bases: &[u8], base: u8, least: usize, penalty: usize) -> usize {
    let len = bases.len();
    // `run_end` is where the nearest other base to the right is.
    let (mut best, mut others, mut run_end) = ((0, len), 0, len);
    let ranked = |start: usize, run_end: usize, others: usize| {
        let is_tail = (start < run_end) & (others * 10 <= len - start) & (len - start >= least);
        if is_tail { (len - start - others * penalty, start) } else { (0, len) }
    };
    for at in (0..len).step_by(64).rev() {
        let (block, shift) = capitals_at(bases, at);
        let mut other = !(lanes.equal(&block, base & !0x20) >> shift) & first_bits(len - at);
        while other != 0 {
            let place = at + other.ilog2() as usize;
            let tail = ranked(place + 1, run_end, others);
            best = if tail.0 > best.0 { tail } else { best };
            (others, run_end, other) = (others + 1, place, other & !(1 << other.ilog2()));
            if others * 10 > len {
                return best.1;
            }
        }
    }
    best.max(ranked(0, run_end, others)).1
}

/// How many bases are one of `letters`, in either case.
#[inline(always)]
pub fn count_letters(lanes: impl Lanes, bases: &[u8], letters: &[u8]) -> usize {
    let mut count = 0;
    for at in (0..bases.len()).step_by(64) {
        let (block, shift) = capitals_at(bases, at);
        for &letter in letters {
            count += (lanes.equal(&block, letter) >> shift).count_ones() as usize;
        }
    }
    count
}

/// Whether two texts differ in at most a tenth of their first `len` places. Each has 63 more bytes after those.
#[inline(always)]
pub fn are_alike(lanes: impl Lanes, a: &[u8], b: &[u8], len: usize) -> bool {
    let (mut differences, mut at) = (0, 0);
    while let (Some(a), Some(b)) = (a[at..].first_chunk(), b[at..].first_chunk()) {
        differences += (lanes.differ(a, b) & first_bits(len - at)).count_ones() as usize;
        at += 64;
        if 10 * differences > len || at >= len {
            break;
        }
    }
    10 * differences <= len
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
    let (near, far) = (letters_at(lanes, bases, at), letters_at(lanes, bases, at + 64));
    for (index, &letter) in b"ACGT".iter().enumerate() {
        mismatches[slot(letter)] = !(u128::from(near[index]) | u128::from(far[index]) << 64) & inside;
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
            for buffer in [text.to_vec(), [text, &[b'#'; 64]].concat()] {
                let padded = Padded::new(&buffer, 0..text.len());
                assert_eq!(vectorized!(level, |lanes| longest_run(lanes, padded, b'5')), longest);
                assert_eq!(
                    vectorized!(level, |lanes| all_within(lanes, padded, b'5', 255)),
                    text.iter().all(good)
                );
            }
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
            let (buffer, mut sums) = ([text, b"GATTACA"].concat(), [1; 128]);
            let read = Padded::new(&buffer, 0..text.len());
            let counts = vectorized!(level, |lanes| survey(lanes, read, read, *b"Na", &mut sums));
            let expected =
                [count(&upper, b"GC"), count(&upper, b"AT"), count(text, b"NTcg"), count(text, b"cg")];
            assert_eq!(counts, expected.map(|count| count as u64));
            assert_eq!(sums, std::array::from_fn(|at| 1 + u16::from(text.get(at).copied().unwrap_or(0))));
            let is_tail =
                |&at: &usize| upper[at] == b'G' && count(&upper[at..], b"ACTN") * 10 <= text.len() - at;
            let tail = vectorized!(level, |lanes| tail_of(lanes, text, b'G', 1, 0));
            assert_eq!(tail, (0..text.len()).find(is_tail).unwrap_or(text.len()));
            assert_eq!(vectorized!(level, |lanes| count_letters(lanes, text, b"CN")), count(&upper, b"CN"));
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
