//! A run that several processes share: each part saves its tallies, and the rest of the run restores them in order.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Error, Result};
use crate::io::Source;
use crate::ir::{Detail, InputFile, from_saved, to_saved};
use crate::vm::{Machine, Saved};

const LACK_OF_DETAIL: &str = "a total depends on the order of its steps, which the parts did not save";

/// How much of a program a run does.
#[derive(Clone, Default)]
pub enum Share {
    #[default]
    Whole,
    /// The record loop of a plan that needs no latch, replay, scout or record number. Its tallies go to the last sink.
    Part {
        /// What comes before the record loop writes its output too.
        is_first: bool,
        detail: Detail,
    },
    /// What follows the record loop, from the files that all parts have saved.
    Rest(Vec<PathBuf>),
}

/// A part's file has these, each after its length.
#[derive(Serialize, Deserialize)]
pub(super) enum Entry {
    Tallies(Saved),
    End { records: u64, last_file: usize, before_last_file: u64 },
}

impl Entry {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        to_saved(self).map(|bytes| [&(bytes.len() as u64).to_le_bytes()[..], &bytes].concat())
    }

    fn read(source: &mut Source) -> Result<Entry> {
        let len = source.peek(8)?.first_chunk().map_or(0, |&len| u64::from_le_bytes(len) as usize);
        let whole = len.saturating_add(8);
        let entry = from_saved(source.peek(whole)?.get(8..whole).unwrap_or_default())?;
        source.skip(whole);
        Ok(entry)
    }
}

/// Whether the rest of a run has failed only for want of [`Detail::Steps`].
pub fn needs_steps(error: &Error) -> bool {
    error.message().ends_with(LACK_OF_DETAIL)
}

/// Gives the number of all the parts' records, and their last file.
pub(super) fn restore(machine: &mut Machine, parts: &[PathBuf]) -> Result<(u64, InputFile)> {
    let (mut records, mut file) = (0, InputFile::default());
    for part in parts {
        let (more, last) = restore_part(machine, part)?;
        records += more;
        // Every part ends in the last file, even if it has none of that file's records.
        file = InputFile { records_before: file.records_before + last.records_before, ..last };
    }
    Ok((records, file))
}

fn restore_part(machine: &mut Machine, part: &Path) -> Result<(u64, InputFile)> {
    let mut source = Source::open(part)?.raw();
    let in_part = |error: Error| error.context(part.display()).help("remove its folder, and launch again");
    loop {
        match Entry::read(&mut source).map_err(in_part)? {
            Entry::Tallies(saved) => {
                if !machine.restore(saved)? {
                    return Err(Error::run(LACK_OF_DETAIL));
                }
            }
            Entry::End { records, last_file, before_last_file } => {
                return Ok((records, InputFile { index: last_file, records_before: before_last_file }));
            }
        }
    }
}
