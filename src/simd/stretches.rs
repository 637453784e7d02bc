//! Kernels that try 64 stretches of a read at once. Their inner loops are plain, for the compiler to vectorise.

use super::{Block, Lanes, Padded, block_at, first_bits};

/// Where the first `window` qualities start that add up to less than `needed`, among the first `starts` places.
#[inline(always)]
pub fn first_low_window(
    lanes: impl Lanes,
    qualities: Padded,
    starts: usize,
    window: usize,
    needed: u32,
) -> Option<usize> {
    let mut spare = [0; 64];
    for at in (0..starts).step_by(64) {
        let mut sums = [0u32; 64];
        for shift in 0..window {
            let block = *block_at(qualities.onward, at + shift, &mut spare);
            for place in 0..64 {
                sums[place] = sums[place].wrapping_add(block[place].into());
            }
        }
        let mut is_low = [0; 64];
        for place in 0..64 {
            is_low[place] = u8::from(sums[place] < needed);
        }
        let low = lanes.equal(&is_low, 1) & first_bits(starts - at);
        if low != 0 {
            return Some(at + low.trailing_zeros() as usize);
        }
    }
    None
}

/// For the first 64 places of `text`: where `probe` starts with at most `most` mismatches.
///
/// `probe` has at most 255 bytes, and `text` 63 more than that.
#[inline(always)]
pub fn places_like(lanes: impl Lanes, text: &[u8], probe: &[u8], most: u8) -> u64 {
    let mut mismatches = [0u8; 64];
    for (block, &wanted) in text.array_windows::<64>().zip(probe) {
        for place in 0..64 {
            mismatches[place] = mismatches[place].wrapping_add(u8::from(block[place] != wanted));
        }
    }
    lanes.within(&mismatches, 0, most)
}

/// For the first 64 places of `text`: where at least as many of `letters` follow as are `needed` there.
/// Each letter comes with its distance from the place, which is below 32.
#[inline(always)]
pub fn places_with_enough(lanes: impl Lanes, text: &[u8; 96], letters: &[(u8, u8)], needed: &Block) -> u64 {
    let mut found = [0u8; 64];
    for &(distance, letter) in letters {
        let block: &Block = &text[usize::from(distance % 32)..].as_chunks().0[0];
        for place in 0..64 {
            found[place] = found[place].wrapping_add(u8::from(block[place] == letter));
        }
    }
    for place in 0..64 {
        found[place] = needed[place].saturating_sub(found[place]);
    }
    lanes.equal(&found, 0)
}

/// In how many places each of 64 words differs from the start of `bases`, in either case.
/// A column has the words' capitals at one place, and 0 for those that have ended.
#[inline(always)]
pub fn distances(columns: &[Block], bases: &[u8]) -> Block {
    let mut mismatches = [0u8; 64];
    for (column, base) in columns.iter().zip(bases) {
        for word in 0..64 {
            let differs = (column[word] != base & !0x20) & (column[word] != 0);
            mismatches[word] = mismatches[word].saturating_add(differs.into());
        }
    }
    mismatches
}

/// Writes `bases` in capitals at the start of `room`. The last step overlaps the one before, and leaves no tail.
#[inline(always)]
pub fn copy_capitals(bases: &[u8], room: &mut [u8]) {
    const STEP: usize = 32;
    let Some(last) = bases.len().checked_sub(STEP) else {
        return room.iter_mut().zip(bases).for_each(|(capital, base)| *capital = base & !0x20);
    };
    for step in 0..bases.len().div_ceil(STEP) {
        let at = (step * STEP).min(last);
        let mut piece: [u8; STEP] = bases[at..].as_chunks().0[0];
        for base in &mut piece {
            *base &= !0x20;
        }
        room[at..].as_chunks_mut().0[0] = piece;
    }
}

/// Appends the other strand in capitals, with N for all but A, C, G and T.
#[inline(always)]
pub fn other_strand(bases: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + bases.len(), 0);
    for (other, base) in out[start..].iter_mut().zip(bases.iter().rev()) {
        let change = |from: u8, to: u8| u8::from(base & !0x20 == from).wrapping_neg() & (to ^ b'N');
        *other = b'N' ^ change(b'A', b'T') ^ change(b'C', b'G') ^ change(b'G', b'C') ^ change(b'T', b'A');
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Level, vectorized};
    use super::*;

    #[test]
    fn kernels_agree_with_plain_loops() {
        let mut rng = fastrand::Rng::with_seed(21);
        for level in Level::available().into_iter().cycle().take(2000) {
            let text: Vec<u8> = (0..rng.usize(90..200)).map(|_| b"AACG"[rng.usize(..4)]).collect();
            let window = rng.usize(1..20);
            let (starts, needed) = (text.len() - window, 66 * window as u32);
            let low =
                vectorized!(level, |lanes| first_low_window(lanes, text[..].into(), starts, window, needed));
            let is_low = |part: &[u8]| part.iter().map(|&byte| u32::from(byte)).sum::<u32>() < needed;
            assert_eq!(low, text.windows(window).take(starts).position(is_low));
            let probe = &text[text.len() - window..];
            let places = vectorized!(level, |lanes| places_like(lanes, &text, probe, 5));
            for at in 0..64 {
                let mismatches = text[at..].iter().zip(probe).filter(|(a, b)| a != b).count();
                assert_eq!(places >> at & 1 == 1, mismatches <= 5);
            }
        }
    }

    #[test]
    fn the_other_strand_has_five_letters() {
        let mut out = b"-".to_vec();
        other_strand(b"AcGTNRa", &mut out);
        assert_eq!(out, b"-TNNACGT");
    }
}
