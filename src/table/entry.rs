//! A key and its value, as they lie in memory and in a run.

use crate::simd::Padded;

/// The lengths of a key and of its value, each a little-endian `u32`, and then those.
#[derive(Clone, Copy)]
pub struct Entry<'e>(pub &'e [u8]);

impl<'e> Entry<'e> {
    pub const HEAD: usize = 8;

    #[inline(always)]
    pub fn lengths(head: &[u8]) -> [usize; 2] {
        bytemuck::pod_read_unaligned::<[u32; 2]>(&head[..Entry::HEAD]).map(|len| u32::from_le(len) as usize)
    }

    #[inline(always)]
    pub fn write(key: Padded, value: Padded, out: &mut Vec<u8>) {
        out.extend_from_slice([key, value].map(|part| (part.text.len() as u32).to_le_bytes()).as_flattened());
        key.append_to(out);
        value.append_to(out);
    }

    /// The key of the one that `bytes` start with.
    #[inline(always)]
    pub fn key_at(bytes: &'e [u8]) -> Padded<'e> {
        Padded::new(bytes, Entry::HEAD..Entry::HEAD + Entry::lengths(bytes)[0])
    }

    /// The one that `bytes` start with.
    #[inline(always)]
    pub fn at(bytes: &'e [u8]) -> Entry<'e> {
        let [key, value] = Entry::lengths(bytes);
        Entry(&bytes[..Entry::HEAD + key + value])
    }

    /// As `at`, if all of it is there.
    #[inline(always)]
    pub fn whole_at(bytes: &'e [u8]) -> Option<Entry<'e>> {
        let [key, value] = Entry::lengths(bytes.get(..Entry::HEAD)?);
        bytes.get(..Entry::HEAD + key + value).map(Entry)
    }

    #[inline(always)]
    pub fn key(self) -> &'e [u8] {
        &self.0[Entry::HEAD..][..Entry::lengths(self.0)[0]]
    }

    #[inline(always)]
    pub fn value(self) -> &'e [u8] {
        &self.0[Entry::HEAD + Entry::lengths(self.0)[0]..]
    }
}

/// The first sixteen of the `len` bytes that `onward` starts with, and zeros for those that it lacks.
#[inline(always)]
pub fn start_of(len: usize, onward: &[u8]) -> u128 {
    let padded = || std::array::from_fn(|at| onward.get(at).copied().unwrap_or(0));
    let bytes = u128::from_be_bytes(onward.first_chunk().copied().unwrap_or_else(padded));
    bytes & !u128::MAX.unbounded_shr(8 * len.min(16) as u32)
}
