//! Work on masks, with no branch and no special instruction.

/// Each bit becomes the parity of the bits up to it.
#[inline(always)]
pub fn running_parity(mask: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].into_iter().fold(mask, |mask, shift| mask ^ mask << shift)
}

/// `mask` without its first `n` set bits. It counts those of all bytes at once, and looks the right byte up.
#[inline(always)]
pub fn skip(mask: u64, n: u32) -> u64 {
    const ONES: u64 = u64::MAX / 255;
    let pairs = mask - (mask >> 1 & (0x55 * ONES));
    let nibbles = (pairs & (0x33 * ONES)) + (pairs >> 2 & (0x33 * ONES));
    // Each byte counts the set bits up to its own end.
    let totals = ((nibbles + (nibbles >> 4)) & (0x0f * ONES)).wrapping_mul(ONES);
    let beyond = !(u64::from(n.min(64) | 0x80) * ONES - totals) & (0x80 * ONES);
    // The first byte whose total is beyond `n`, or else the last. Counting the others is slow on ARM.
    let shift = (beyond | 1 << 63).trailing_zeros() - 7;
    let left = n - u32::from((totals << 8 >> shift) as u8);
    let place = PLACES[usize::from((mask >> shift) as u8)][left.min(8) as usize];
    mask & u64::MAX << shift << place
}

/// The places of each byte's set bits, and then 8.
static PLACES: [[u8; 9]; 256] = {
    let (mut places, mut byte) = ([[8; 9]; 256], 0);
    while byte < 256 {
        let (mut bits, mut n) = (byte as u8, 0);
        while bits != 0 {
            places[byte][n] = bits.trailing_zeros() as u8;
            (bits, n) = (bits & (bits - 1), n + 1);
        }
        byte += 1;
    }
    places
};
