//! The standard streams, as files of their own: no lock, and no buffer.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};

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

/// Whether stdout is a pipe or the like that nobody reads any more.
pub fn has_stdout_lost_reader() -> bool {
    let mut stdout = [PollFd::from_borrowed_fd(rustix::stdio::stdout(), PollFlags::OUT)];
    poll(&mut stdout, Some(&Timespec::default())).is_ok()
        && stdout[0].revents().intersects(PollFlags::ERR | PollFlags::HUP)
}

/// Whether `path` stands for a file that is already open.
pub fn is_descriptor(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name))
}

/// Opens a path that [`is_descriptor`], to write on where others have left off.
pub fn open_descriptor(path: &Path) -> io::Result<File> {
    match path.file_name().and_then(|name| name.to_str()) {
        Some("stdout" | "1") => stdout(),
        Some("stderr" | "2") => stderr(),
        _ => File::options().append(true).open(path),
    }
}

/// Whether two descriptors of one regular file write one after the other, and not over each other.
pub fn take_turns(a: &File, b: &File) -> bool {
    let (Ok(flags), Ok(others)) = (fcntl_getfl(a), fcntl_getfl(b)) else { return false };
    if (flags & others).contains(OFlags::APPEND) {
        return true;
    }
    // Descriptors that share their position share their flags too, and this one means nothing to a file.
    let follows = |flags| fcntl_setfl(a, flags).is_ok() && fcntl_getfl(b) == Ok(flags);
    follows(flags ^ OFlags::NONBLOCK) & follows(flags)
}

/// The columns and rows of the terminal, if there is one.
pub fn screen_size() -> Option<(u16, u16)> {
    use rustix::stdio::{stderr, stdin, stdout};
    let size = [stdout(), stderr(), stdin()]
        .into_iter()
        .find_map(|terminal| rustix::termios::tcgetwinsize(terminal).ok());
    size.map(|size| (size.ws_col, size.ws_row)).filter(|size| size.0 > 0)
}
