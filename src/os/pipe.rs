//! Reading and writing descriptors whose other end may be slow.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// A pipe, terminal, socket or device.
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
        let patience = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
        poll(&mut [PollFd::new(&self.file, what)], Some(&patience)) != Ok(0)
    }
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
