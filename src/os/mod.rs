//! The only room that knows Unix: children, temporary files, signals, locks and file identity.

pub mod atomic;
pub mod interrupt;
pub mod lock;
pub mod pipe;

/// The device and inode of a regular file, which are the same under any of its names.
pub fn identity(file: &std::fs::Metadata) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    file.is_file().then(|| (file.dev(), file.ino()))
}
