//! Reading and writing descriptors whose other end may be slow.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::select::{FD_SETSIZE, FdSet, select};
use nix::sys::time::{TimeVal, TimeValLike};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// How long a wait lasts, before it looks whether it is still wanted.
const PATIENCE_MILLISECONDS: i64 = 50;

/// A pipe, terminal, socket or device.
///
/// A pipe is read, never spliced: a writer that uses `vmsplice` may change its pages once they have left the pipe.
pub struct Pipe {
    file: File,
    /// Set when the run is over, so that a reader does not wait for input that nobody wants.
    abandoned: Arc<AtomicBool>,
}

impl Pipe {
    pub fn new(file: File, abandoned: Arc<AtomicBool>) -> Pipe {
        // Larger reads mean fewer wake-ups. This fails on anything but a pipe, which is no loss.
        #[cfg(target_os = "linux")]
        let _ = rustix::pipe::fcntl_setpipe_size(&file, 1 << 20);
        Pipe { file, abandoned }
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn into_file(self) -> File {
        self.file
    }

    fn becomes_ready(&self, what: PollFlags) -> bool {
        if cfg!(target_os = "macos") { is_selected(&self.file, what) } else { is_polled(&self.file, what) }
    }
}

fn is_polled(file: &File, what: PollFlags) -> bool {
    let patience = Timespec { tv_sec: 0, tv_nsec: PATIENCE_MILLISECONDS * 1_000_000 };
    poll(&mut [PollFd::new(file, what)], Some(&patience)) != Ok(0)
}

/// On macOS, `poll` knows no terminals, and never tells of a named pipe's end. A descriptor that is too high for
/// `select` counts as ready, so that the read or write does the waiting.
fn is_selected(file: &File, what: PollFlags) -> bool {
    if file.as_raw_fd() as usize >= FD_SETSIZE {
        return true;
    }
    let (mut readers, mut writers) = (FdSet::new(), FdSet::new());
    (if what == PollFlags::IN { &mut readers } else { &mut writers }).insert(file.as_fd());
    select(None, &mut readers, &mut writers, None, &mut TimeVal::milliseconds(PATIENCE_MILLISECONDS)) != Ok(0)
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock)
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.abandoned.load(Ordering::Relaxed) {
            match self.becomes_ready(PollFlags::IN).then(|| self.file.read(buffer)) {
                Some(result) if !result.as_ref().is_err_and(is_transient) => return result,
                _ => {}
            }
        }
        Err(io::Error::other("the run has ended"))
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            match self.file.write(bytes) {
                Err(error) if is_transient(&error) => self.becomes_ready(PollFlags::OUT),
                result => return result,
            };
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::os::fd::OwnedFd;

    use super::*;

    #[test]
    fn either_way_of_waiting_sees_data_room_and_the_end() {
        for is_ready in [is_polled, is_selected] {
            let (reader, writer) = io::pipe().unwrap();
            let [mut reader, mut writer] = [OwnedFd::from(reader), writer.into()].map(File::from);
            assert!(!is_ready(&reader, PollFlags::IN) && is_ready(&writer, PollFlags::OUT));
            writer.write_all(b"a").unwrap();
            assert!(is_ready(&reader, PollFlags::IN));
            reader.read_exact(&mut [0]).unwrap();
            drop(writer);
            assert!((0..100).any(|_| is_ready(&reader, PollFlags::IN)));
        }
    }
}
