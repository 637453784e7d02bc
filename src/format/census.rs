//! Finds out whether the lines of some read lie apart, in bounded memory.
//!
//! Framing notes eight bytes for each run of lines with one name: a hash of the name, and which mates have their
//! primary line there. Two runs of one name are parts of one read unless they have a mate's primary line in common.
//! If no run lacks one, as in a mapper's output, the notes are never looked at again.

use std::fs::File;
use std::hash::BuildHasher;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::os::Temp;

/// More notes than this wait on disk.
const HELD: usize = 1 << 18;

/// So many notes are compared at a time.
const COMPARED: u64 = 8 << 20;

/// The low bits of a note, for a run with the primary lines of both mates, or of a read that has no mate.
const WHOLE: u64 = 3;

/// A run of lines with one name.
#[derive(Clone, Copy)]
pub struct Note(u64);

impl Note {
    #[inline(always)]
    pub fn new(name: &[u8]) -> Note {
        // `*` says that the name is unknown, so it links nothing.
        let hash = foldhash::quality::FixedState::default().hash_one(name);
        Note(if name == b"*" { WHOLE } else { hash & !WHOLE })
    }

    #[inline(always)]
    pub fn add_line(&mut self, flag: u16) {
        const SECONDARY_OR_SUPPLEMENTARY: u16 = 0x900;
        let mates = Some(u64::from(flag >> 6) & WHOLE).filter(|&mates| mates != 0).unwrap_or(WHOLE);
        self.0 |= if flag & SECONDARY_OR_SUPPLEMENTARY == 0 { mates } else { 0 };
    }

    pub fn is_whole(self) -> bool {
        self.0 & WHOLE == WHOLE
    }

    pub fn has_primary(self) -> bool {
        self.0 & WHOLE != 0
    }
}

pub struct Census {
    folder: PathBuf,
    /// Lines that are sorted by position belong together by their name alone.
    is_by_name: bool,
    log: Mutex<Log>,
}

#[derive(Default)]
struct Log {
    recent: Vec<u64>,
    /// A failure to write it matters only if it has to be read.
    older: Option<io::Result<File>>,
    partial: u64,
}

impl Census {
    /// `folder` is for a temporary file.
    pub fn new(folder: &Path, is_by_name: bool) -> Census {
        Census { folder: folder.into(), is_by_name, log: Mutex::default() }
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the notes of a chunk. Chunks may come in any order.
    pub fn add(&self, notes: &[Note]) {
        let log = &mut *self.log();
        let start = log.recent.len();
        log.recent.extend(
            notes
                .iter()
                .map(|note| if self.is_by_name && note.0 != WHOLE { note.0 & !WHOLE } else { note.0 }),
        );
        log.partial += log.recent[start..].iter().filter(|&&note| note & WHOLE != WHOLE).count() as u64;
        if log.recent.len() >= HELD {
            let file = log.older.take().unwrap_or_else(|| Temp::nameless_in(&self.folder));
            log.older = Some(
                file.and_then(|mut file| file.write_all(bytemuck::cast_slice(&log.recent)).map(|()| file)),
            );
            log.recent.clear();
        }
    }

    pub fn finds_parts(&self) -> io::Result<bool> {
        let mut log = self.log();
        let rounds = log.partial.div_ceil(COMPARED);
        for round in 0..rounds {
            let mut parts = Vec::new();
            log.for_each(|note| {
                parts.extend((note & WHOLE != WHOLE && (note >> 2) % rounds == round).then_some(note))
            })?;
            parts.sort_unstable();
            let mut is_found = parts.array_windows().any(|[a, b]| a >> 2 == b >> 2 && a & b & WHOLE == 0);
            parts.retain(|note| note & WHOLE == 0);
            if !is_found && !parts.is_empty() && !self.is_by_name {
                log.for_each(|note| {
                    is_found |= note & WHOLE == WHOLE && parts.binary_search(&(note & !WHOLE)).is_ok()
                })?;
            }
            if is_found {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Log {
    fn for_each(&mut self, mut visit: impl FnMut(u64)) -> io::Result<()> {
        if let Some(file) = &mut self.older {
            let file = file.as_mut().map_err(|error| io::Error::new(error.kind(), error.to_string()))?;
            let count = file.metadata()?.len() / 8;
            let (mut notes, mut note) = (BufReader::with_capacity(1 << 18, file), [0; 8]);
            notes.rewind()?;
            for _ in 0..count {
                notes.read_exact(&mut note)?;
                visit(u64::from_ne_bytes(note));
            }
        }
        self.recent.iter().copied().for_each(visit);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn note(name: &str, flags: &[u16]) -> Note {
        let mut note = Note::new(name.as_bytes());
        flags.iter().for_each(|&flag| note.add_line(flag));
        note
    }

    #[test]
    fn runs_belong_together_unless_they_share_a_primary_line() {
        let others: Vec<_> = (0..HELD).map(|number| note(&number.to_string(), &[0])).collect();
        let cases: [(&[u16], &[u16], bool); 6] = [
            (&[65], &[129], true),
            (&[0], &[256], true),
            (&[2113], &[65, 129], true),
            (&[0], &[16], false),
            (&[65], &[65], false),
            (&[65, 129], &[65], false),
        ];
        for (first, second, are_parts) in cases {
            let census = Census::new(&std::env::temp_dir(), false);
            [&[note("r", first)][..], &others, &[note("r", second)]]
                .iter()
                .for_each(|notes| census.add(notes));
            assert_eq!(census.finds_parts().unwrap(), are_parts, "{first:?} and {second:?}");
        }
    }
}
