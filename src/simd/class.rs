//! Any set of bytes, in the form that a vector kernel tests fastest.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Class {
    /// A byte's top bit picks the table, its low four the row, and the other three the bit in that.
    pub(super) rows: [[u8; 16]; 2],
}

impl Class {
    pub const EMPTY: Class = Class { rows: [[0; 16]; 2] };

    /// The bytes in these ranges, which include both their ends.
    pub const fn of(mut ranges: &[(u8, u8)]) -> Class {
        let mut class = Class::EMPTY;
        while let [(low, high), rest @ ..] = ranges {
            let mut byte = *low as usize;
            while byte <= *high as usize {
                class.insert(byte as u8);
                byte += 1;
            }
            ranges = rest;
        }
        class
    }

    pub const fn insert(&mut self, byte: u8) {
        self.rows[byte as usize >> 7][byte as usize & 15] |= 1 << (byte >> 4 & 7);
    }

    #[inline(always)]
    pub fn contains(&self, byte: u8) -> bool {
        self.rows[usize::from(byte >> 7)][usize::from(byte & 15)] >> (byte >> 4 & 7) & 1 == 1
    }

    pub fn add(&mut self, other: &Class) {
        self.rows
            .as_flattened_mut()
            .iter_mut()
            .zip(other.rows.as_flattened())
            .for_each(|(row, more)| *row |= more);
    }

    pub fn meets(&self, other: &Class) -> bool {
        self.rows.as_flattened().iter().zip(other.rows.as_flattened()).any(|(a, b)| a & b != 0)
    }
}

impl FromIterator<u8> for Class {
    fn from_iter<I: IntoIterator<Item = u8>>(bytes: I) -> Class {
        let mut class = Class::EMPTY;
        bytes.into_iter().for_each(|byte| class.insert(byte));
        class
    }
}
