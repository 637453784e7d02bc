//! The standard streams, as files of their own: no lock, and no buffer.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;

pub fn stdin() -> io::Result<File> {
    duplicate(io::stdin())
}

pub fn stdout() -> io::Result<File> {
    duplicate(io::stdout())
}

pub fn stderr() -> io::Result<File> {
    duplicate(io::stderr())
}

fn duplicate(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

/// Whether `path` stands for a file that is already open.
pub fn is_descriptor(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name))
}

/// The columns and rows of the terminal, if there is one.
pub fn screen_size() -> Option<(u16, u16)> {
    use rustix::stdio::{stderr, stdin, stdout};
    let size = [stdout(), stderr(), stdin()]
        .into_iter()
        .find_map(|terminal| rustix::termios::tcgetwinsize(terminal).ok());
    size.map(|size| (size.ws_col, size.ws_row)).filter(|size| size.0 > 0)
}
