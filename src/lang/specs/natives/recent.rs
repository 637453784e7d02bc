//! What one call has compiled lately. A constant pattern or format is compiled once.

use crate::diagnostic::Result;

/// Patterns that come from the data are seldom more varied than this.
const KEPT: usize = 64;

/// The latest first.
pub struct Recent<T>(Vec<([Vec<u8>; 2], T)>);

impl<T> Default for Recent<T> {
    fn default() -> Recent<T> {
        Recent(Vec::new())
    }
}

impl<T> Recent<T> {
    #[inline]
    pub fn get(&mut self, source: [&[u8]; 2], compile: impl FnOnce() -> Result<T>) -> Result<&mut T> {
        // Comparing empty slices is slow where their pointers dangle.
        let same =
            |known: &[u8], text: &[u8]| known.len() == text.len() && (text.is_empty() || known == text);
        match self.0.iter().position(|([a, b], _)| same(a, source[0]) && same(b, source[1])) {
            Some(0) => {}
            Some(at) => self.0[..=at].rotate_right(1),
            None => {
                self.0.truncate(KEPT - 1);
                self.0.insert(0, (source.map(<[u8]>::to_vec), compile()?));
            }
        }
        Ok(&mut self.0[0].1)
    }
}
