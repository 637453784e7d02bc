//! A shared lock on a file, which a child inherits.

use std::fs::File;
use std::io;
use std::path::Path;

use rustix::io::{FdFlags, fcntl_dupfd_cloexec, fcntl_setfd};

/// Scripts use the lower descriptors for their own ends.
const LOWEST_DESCRIPTOR: i32 = 20;

/// Is released when dropped, whoever has inherited it. If we are killed, it lasts until all of those have ended.
pub struct SharedLock(File);

impl SharedLock {
    /// There is none where the file system has no locks.
    pub fn take(path: &Path) -> Option<SharedLock> {
        let file = File::from(fcntl_dupfd_cloexec(File::open(path).ok()?, LOWEST_DESCRIPTOR).ok()?);
        file.try_lock_shared().ok().map(|()| SharedLock(file))
    }

    /// Says whether the children that start from now on inherit it.
    pub fn pass_on(&self, is_inherited: bool) -> io::Result<()> {
        Ok(fcntl_setfd(&self.0, if is_inherited { FdFlags::empty() } else { FdFlags::CLOEXEC })?)
    }
}

impl Drop for SharedLock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}
