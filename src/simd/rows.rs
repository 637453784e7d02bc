//! Columns of 64 values, of which a mask picks some rows. The compiler makes vector code of these loops.

use bytemuck::{Pod, must_cast_mut, must_cast_ref};

pub const ROWS: usize = 64;
/// For more rows than this, vector code over all is quicker than a loop over them.
const MANY: u32 = 16;

/// The numbers of the set bits.
#[inline(always)]
pub fn ones(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = std::num::NonZero::new(mask)?.trailing_zeros() as usize;
        mask &= mask - 1;
        Some(first)
    })
}

/// A value for every row, wanted or not.
#[inline(always)]
pub fn tabulate<T: Copy + Default>(mut value: impl FnMut(usize) -> T) -> [T; ROWS] {
    let mut column = [T::default(); ROWS];
    for (row, cell) in column.iter_mut().enumerate() {
        *cell = value(row);
    }
    column
}

/// The rows for which a cheap test holds. It is made for all of them.
#[inline(always)]
pub fn which(holds: impl Fn(usize) -> bool) -> u64 {
    let mut mask = 0;
    for row in 0..ROWS {
        mask |= u64::from(holds(row)) << row;
    }
    mask
}

/// As `which`, for a test that is only made for `rows`.
#[inline(always)]
pub fn which_of(rows: u64, mut holds: impl FnMut(usize) -> bool) -> u64 {
    let mut mask = 0;
    for row in ones(rows) {
        mask |= u64::from(holds(row)) << row;
    }
    mask
}

/// Does `work` for `rows`. If they are many, it does the others too, as vector code.
#[inline(always)]
pub fn for_at_least(rows: u64, mut work: impl FnMut(usize)) {
    if rows.count_ones() > MANY {
        for row in 0..ROWS {
            work(row);
        }
    } else {
        for row in ones(rows) {
            work(row);
        }
    }
}

/// Those `rows` of `column` get their values from `new`. A value must have eight bytes.
#[inline(always)]
pub fn blend<T: Pod>(column: &mut [T; ROWS], new: &[T; ROWS], rows: u64) {
    let (column, new): (&mut [u64; ROWS], &[u64; ROWS]) = (must_cast_mut(column), must_cast_ref(new));
    for row in 0..ROWS {
        column[row] ^= (column[row] ^ new[row]) & ((rows << (63 - row)).cast_signed() >> 63).cast_unsigned();
    }
}
