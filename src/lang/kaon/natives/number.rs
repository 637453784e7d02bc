//! Numbers as parts of records. They are big-endian, so that their bytes sort as they do.

pub const NUMBER_LEN: usize = size_of::<u32>();

#[inline]
pub fn write(number: usize, out: &mut Vec<u8>) {
    out.extend_from_slice(&(number as u32).to_be_bytes());
}

/// The one that `bytes` start with.
#[inline]
pub fn read(bytes: &[u8]) -> usize {
    bytes.first_chunk().map_or(0, |&number| u32::from_be_bytes(number) as usize)
}

pub fn is_among(numbers: &[u8], number: usize) -> bool {
    numbers.as_chunks::<NUMBER_LEN>().0.binary_search_by_key(&number, |it| read(it)).is_ok()
}
