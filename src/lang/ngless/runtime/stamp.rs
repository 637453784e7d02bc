//! What tells a later run whether a file is still the same.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use crate::lang::ngless::values::{STDIN, fingerprint};
use crate::os;

/// A file up to this size is known by its content, so that copying it changes nothing.
const LARGEST_HASHED: u64 = 4 << 20;

/// The size and the time of change of a regular file.
pub fn stamp(path: &Path) -> Option<String> {
    let file = path.metadata().ok().filter(|file| file.is_file() && path != STDIN)?;
    let (seconds, nanoseconds) = os::modified(&file);
    Some(format!("{} {seconds}.{nanoseconds:09}", file.len()))
}

/// A hash of a small file.
pub fn content(path: &Path) -> Option<String> {
    (path.metadata().ok()?.len() <= LARGEST_HASHED)
        .then(|| fs::read(path).ok().map(|bytes| fingerprint([bytes])))?
}

/// The size of a file of any length, and a hash of all of it or of both its ends.
pub fn outline(path: &Path) -> Option<String> {
    let (mut file, mut ends) = (File::open(path).ok()?, Vec::new());
    let len = file.metadata().ok()?.len();
    (&file).take(LARGEST_HASHED).read_to_end(&mut ends).ok()?;
    file.seek(SeekFrom::Start(len.saturating_sub(LARGEST_HASHED).max(LARGEST_HASHED))).ok()?;
    file.read_to_end(&mut ends).ok()?;
    Some(format!("{len} {}", fingerprint([ends])))
}
