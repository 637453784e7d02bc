//! What a sorter has ended with.

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;

use super::held::Held;
use super::merge::Merge;
use crate::diagnostic::Result;
use crate::table::entry::Entry;
use crate::table::spill::{Stretch, failure};

/// Each run that is being merged has a buffer of this size.
pub const BUFFER: usize = 64 << 10;

/// Values in order, which can be read any number of times.
#[derive(Clone)]
pub struct Sorted {
    /// It is empty if there are runs.
    pub(super) held: Arc<Held>,
    pub(super) runs: Vec<Stretch>,
    pub(super) are_packed: bool,
    pub(super) folder: PathBuf,
}

impl Sorted {
    fn merge(&self) -> Result<Merge> {
        Merge::new(self.runs.clone(), BUFFER, self.are_packed)
            .map_err(|error| failure("read", &self.folder, &error))
    }

    /// Shows `take` the entries, for as long as it gives `true`.
    pub(super) fn visit(&self, mut take: impl FnMut(Entry) -> Result<bool>) -> Result<()> {
        if self.runs.is_empty() {
            return self
                .held
                .entries(0..usize::MAX)
                .map(take)
                .find(|more| !matches!(more, Ok(true)))
                .transpose()
                .map(drop);
        }
        let mut merge = self.merge()?;
        while let Some(entry) = merge.least()
            && take(entry)?
        {
            merge.advance().map_err(|error| failure("read", &self.folder, &error))?;
        }
        Ok(())
    }

    /// Shows `take` the values, for as long as it gives `true`.
    pub fn drain(&self, mut take: impl FnMut(&[u8]) -> Result<bool>) -> Result<()> {
        self.visit(|entry| take(entry.value()))
    }

    /// As `drain`, up to the key `last`.
    pub fn drain_through(&self, last: &[u8], mut take: impl FnMut(&[u8]) -> Result<bool>) -> Result<()> {
        self.visit(|entry| Ok(entry.key() <= last && take(entry.value())?))
    }

    /// If all are in memory, the values in pieces of about `size` bytes, for threads to share out. None is empty.
    pub fn pieces(&self, size: usize) -> Option<impl Iterator<Item = impl Iterator<Item = &[u8]>> + Send> {
        let count = self.held.len().div_ceil(self.held.size() / size + 1).max(1);
        let piece = move |first| self.held.entries(first..first + count).map(Entry::value);
        self.runs.is_empty().then(|| (0..self.held.len()).step_by(count).map(piece))
    }

    /// The values, end to end.
    pub fn reader(&self) -> Result<impl Read + Send + use<>> {
        Ok(Values { held: self.held.clone(), next: 0, merge: self.merge()?, ready: Vec::new(), given: 0 })
    }
}

struct Values {
    held: Arc<Held>,
    next: usize,
    merge: Merge,
    ready: Vec<u8>,
    given: usize,
}

impl Values {
    fn refill(&mut self) -> io::Result<()> {
        self.ready.clear();
        self.given = 0;
        for entry in self.held.entries(self.next..usize::MAX) {
            if self.ready.len() >= BUFFER {
                break;
            }
            self.ready.extend_from_slice(entry.value());
            self.next += 1;
        }
        while let Some(entry) = self.merge.least().filter(|_| self.ready.len() < BUFFER) {
            self.ready.extend_from_slice(entry.value());
            self.merge.advance()?;
        }
        Ok(())
    }
}

impl Read for Values {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.given == self.ready.len() {
            self.refill()?;
        }
        let len = (&self.ready[self.given..]).read(buffer)?;
        self.given += len;
        Ok(len)
    }
}
