//! One ordinary gzip file, unpacked by several threads that each start in the middle of it.

use std::io::{self, Read};

use rapidgzip_core::{DecodeError, Decoder, DecoderReader, GzipErrorKind, ReadAt};

use crate::io::extent::Extent;

/// Starting in the middle doubles the work, so fewer threads would lose.
const LEAST_THREADS: usize = 4;
/// Each thread holds some megabytes, and more would outrun whatever uses the bytes.
const MOST_THREADS: usize = 16;
/// The decoder would not share out less.
const LEAST_BYTES: u64 = 16 << 20;

impl ReadAt for Extent {
    fn len(&self) -> io::Result<u64> {
        Ok(self.size())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_from(offset, buffer)
    }
}

/// A reader of all of `extent`, if that is worth the threads and they are to be had.
pub fn share_out(extent: &Extent, threads: usize) -> Option<DecoderReader> {
    if threads < LEAST_THREADS || extent.size() < LEAST_BYTES {
        return None;
    }
    Decoder::builder().decoder_threads(threads.min(MOST_THREADS)).build().ok()?.reader(extent.clone()).ok()
}

/// Takes over from a `serial` reader of the same bytes. That one has the last word on how the file ends, since the
/// other takes padding for damage.
pub struct Parallel<R> {
    parallel: Option<DecoderReader>,
    serial: R,
    /// How far the reader in use is behind.
    lag: u64,
    /// How much `parallel` has given.
    lead: u64,
}

impl<R> Parallel<R> {
    /// `serial` has given `given` bytes.
    pub fn new(parallel: DecoderReader, serial: R, given: u64) -> Parallel<R> {
        Parallel { parallel: Some(parallel), serial, lag: given, lead: 0 }
    }
}

impl<R: Read> Read for Parallel<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(parallel) = &mut self.parallel {
            match read_after(parallel, std::mem::take(&mut self.lag), buffer) {
                Err(error) if is_about_the_end(&error) => (self.parallel, self.lag) = (None, self.lead),
                outcome => return outcome.inspect(|&len| self.lead += len as u64),
            }
        }
        read_after(&mut self.serial, std::mem::take(&mut self.lag), buffer)
    }
}

fn read_after(reader: &mut impl Read, skipped: u64, buffer: &mut [u8]) -> io::Result<usize> {
    if skipped > 0 && io::copy(&mut reader.take(skipped), &mut io::sink())? < skipped {
        return Err(io::Error::other("it changed while it was being read"));
    }
    reader.read(buffer)
}

fn is_about_the_end(error: &io::Error) -> bool {
    use GzipErrorKind::{TrailingGarbage, Truncated};
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
    matches!(cause, Some(DecodeError::InvalidGzip { reason: TrailingGarbage | Truncated, .. }))
}
