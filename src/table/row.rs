//! The place of one key's row among the parts of [`Groups`](super::Groups).

#[derive(Clone, Copy, Default)]
pub struct Row {
    pub(super) part: u32,
    pub(super) index: u32,
}

impl Row {
    /// Its number among the rows of its part.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.index as usize
    }

    #[inline(always)]
    pub fn to_bits(self) -> i64 {
        i64::from(self.part) << 32 | i64::from(self.index)
    }

    #[inline(always)]
    pub fn from_bits(bits: i64) -> Row {
        Row { part: (bits >> 32) as u32, index: bits as u32 }
    }
}
