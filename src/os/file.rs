//! What Unix knows of a file, beyond what the standard library tells everywhere.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::{self, Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

/// Bytes as a file name or an argument. `as_encoded_bytes` is the way back.
pub fn str_of(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

/// The device and inode of a regular file, which are the same under any of its names.
pub fn identity(file: &Metadata) -> Option<(u64, u64)> {
    file.is_file().then(|| (file.dev(), file.ino()))
}

/// Where a write to `path` would land, whether or not a file is there yet. Its folder must be.
pub fn resolve(path: &Path) -> io::Result<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else { return Ok(path) };
        let folder = fs::canonicalize(folder)?;
        match fs::read_link(&path) {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(folder.join(name)),
        }
    }
    Err(rustix::io::Errno::LOOP.into())
}

/// Opens `path` to be read from its start. On macOS, `/dev/fd/N` is a copy of that descriptor, position and all.
pub fn open(path: &Path) -> io::Result<File> {
    let mut file = File::open(path)?;
    if cfg!(target_os = "macos") {
        let _ = file.rewind();
    }
    Ok(file)
}

/// This program's file. macOS gives the name that it was called by, which may be a link such as `ngless`.
pub fn own_path() -> io::Result<PathBuf> {
    std::env::current_exe().map(|path| fs::canonicalize(&path).unwrap_or(path))
}

/// Unlike dropping `file`, this tells of a failure. NFS may not report a full disk any sooner.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// As `fs::write`, with a [`close`].
pub fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(bytes).and_then(|()| close(file))
}

/// When a file was last written: seconds since 1970, and nanoseconds.
pub fn modified(file: &Metadata) -> (i64, i64) {
    (file.mtime(), file.mtime_nsec())
}

#[derive(Clone, Copy)]
pub enum Access {
    Read,
    Write,
    /// To run a program, or to enter a folder.
    Run,
}

/// Fails, with the reason, unless this process may use `path` in that way.
pub fn allows(path: &Path, access: Access) -> io::Result<()> {
    let mode = match access {
        Access::Read => rustix::fs::Access::READ_OK,
        Access::Write => rustix::fs::Access::WRITE_OK,
        Access::Run => rustix::fs::Access::EXEC_OK,
    };
    Ok(rustix::fs::access(path, mode)?)
}

/// Reads without moving the file's position, so that threads can share it.
pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

/// Whether a file may grow to `len`. Going past `ulimit -f` would end the process.
pub fn may_write(len: u64) -> bool {
    rustix::process::getrlimit(rustix::process::Resource::Fsize).current.is_none_or(|limit| len <= limit)
}

pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

/// As [`identity`], for a pipe or a socket, whose bytes only one reader gets.
pub fn pipe_identity(file: &Metadata) -> Option<(u64, u64)> {
    (file.file_type().is_fifo() || file.file_type().is_socket()).then(|| (file.dev(), file.ino()))
}
