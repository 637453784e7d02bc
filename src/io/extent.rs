//! A part of a regular file, which any thread may read.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::regular::Regular;

#[derive(Clone)]
pub struct Extent {
    pub file: Arc<Regular>,
    pub offsets: Range<u64>,
}

impl Extent {
    pub fn size(&self) -> u64 {
        self.offsets.end.saturating_sub(self.offsets.start)
    }

    /// Fills `buffer` from so far into it, unless it ends first. Says how many bytes that gave.
    pub fn read_from(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let (wanted, mut len) = (self.size().saturating_sub(offset).min(buffer.len() as u64) as usize, 0);
        while len < wanted {
            match self.file.read_at(&mut buffer[len..wanted], self.offsets.start + offset + len as u64)? {
                0 => return Err(io::Error::other("it shrank while it was being read")),
                more => len += more,
            }
        }
        Ok(len)
    }
}
