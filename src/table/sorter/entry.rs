//! A key and its value, as they lie in memory and in a run.

/// The lengths of a key and of its value, and then those.
#[derive(Clone, Copy)]
pub struct Entry<'e>(pub &'e [u8]);

impl<'e> Entry<'e> {
    pub const HEAD: usize = 8;

    #[inline(always)]
    pub fn lengths(head: &[u8]) -> [usize; 2] {
        bytemuck::pod_read_unaligned::<[u32; 2]>(&head[..Entry::HEAD]).map(|len| len as usize)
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
