//! Where bytes come from and go to: files, pipes and their compression.

mod atomic;
mod bgzf;
mod codec;
mod pipe;
mod sink;
mod source;
mod utf16;

pub use codec::{Codec, Packer, Packing};
pub use sink::Sink;
pub use source::{Claim, Source};

/// The device and inode of a regular file, which are the same under any of its names.
pub fn identity(file: &std::fs::Metadata) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    file.is_file().then(|| (file.dev(), file.ino()))
}
