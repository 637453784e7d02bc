//! A regular file that is being read, and how far that has got.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::os;

pub struct Regular {
    file: File,
    pub reach: Arc<Reach>,
}

/// It outlasts the file, which is closed as soon as it has been read.
pub struct Reach {
    /// What the file had when it was opened.
    pub size: u64,
    furthest: AtomicU64,
}

impl Regular {
    pub fn new(file: File, size: u64) -> Regular {
        Regular { file, reach: Arc::new(Reach { size, furthest: 0.into() }) }
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = os::read_at(&self.file, buffer, offset)?;
        self.reach.furthest.fetch_max(offset + len as u64, Ordering::Relaxed);
        Ok(len)
    }

    pub fn has_shrunk(&self) -> io::Result<bool> {
        Ok(self.file.metadata()?.len() < self.reach.size)
    }
}

impl Reach {
    pub fn done(&self) -> u64 {
        self.furthest.load(Ordering::Relaxed).min(self.size)
    }
}
