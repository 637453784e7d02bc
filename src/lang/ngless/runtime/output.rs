//! The files that a script writes, and their names.

use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::io::Overlaps;
use crate::lang::ngless::values::{STDIN, STDOUT};
use crate::os;

const PARTS: [&str; 3] = ["pair.1", "pair.2", "singles"];

pub const SUBSAMPLED: &str = ".subsampled";

/// Whether what is written to `path` shows at once, as on a pipe or a device.
pub fn is_direct(path: &Path) -> bool {
    path == STDOUT || path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir())
}

/// The names for first mates, second mates and singles, if `path` has a place for them.
pub fn part_names(path: &Path) -> Option<[PathBuf; 3]> {
    let name = path.as_os_str().as_encoded_bytes();
    let (name, mark) = name.strip_suffix(SUBSAMPLED.as_bytes()).map_or((name, ""), |name| (name, SUBSAMPLED));
    let names = if name.contains_str("{index}") {
        PARTS.map(|part| name.replace("{index}", format!("{part}{mark}")))
    } else {
        let (stem, extension) = split_extension(name, FASTQ).or_else(|| split_extension(name, FASTA))?;
        PARTS.map(|part| [stem, format!(".{part}{mark}").as_bytes(), extension].concat())
    };
    Some(names.map(|name| os::str_of(&name).into()))
}

pub const FASTQ: &[&str] = &[".fq", ".fastq"];
pub const FASTA: &[&str] = &[".fa", ".fasta", ".fna", ".fas", ".ffn", ".fsa"];

/// A name as its stem, and its ending: one of `extensions` in any letter case, and perhaps that of a packing.
pub fn split_extension<'n>(name: &'n [u8], extensions: &[&str]) -> Option<(&'n [u8], &'n [u8])> {
    let without = |name: &'n [u8], ending: &&str| {
        let (stem, own) = name.split_at(name.len().checked_sub(ending.len())?);
        own.eq_ignore_ascii_case(ending.as_bytes()).then_some(stem)
    };
    let unpacked =
        [".gz", ".bgz", ".bz2", ".xz", ".zst", ".zstd"].iter().find_map(|packing| without(name, packing));
    let stem = extensions.iter().find_map(|extension| without(unpacked.unwrap_or(name), extension))?;
    Some(name.split_at(stem.len()))
}

/// Every file that a write to `path` might make.
pub fn possible_files(path: &Path) -> Vec<PathBuf> {
    part_names(path).into_iter().flatten().chain([path.into()]).collect()
}

/// One name for a file, whether or not it exists yet.
pub fn resolve(path: &Path) -> PathBuf {
    os::resolve(path).unwrap_or_else(|_| path.into())
}

/// The files that a run has read and written so far.
#[derive(Default)]
pub struct UsedFiles {
    inputs: Vec<PathBuf>,
    pipes: Vec<(u64, u64)>,
    outputs: Vec<PathBuf>,
    /// The outputs that nothing has read. Another write to one of them would make the first pointless.
    unread: Vec<PathBuf>,
    has_stdout: bool,
    /// The reads of each folder that has been loaded.
    folders: Vec<Vec<PathBuf>>,
}

impl UsedFiles {
    pub fn reads(&mut self, path: &Path) -> Result<()> {
        let pipe = path.metadata().ok().as_ref().and_then(os::pipe_identity);
        if path == STDIN && self.inputs.iter().any(|input| input == STDIN)
            || pipe.is_some_and(|pipe| self.pipes.contains(&pipe))
        {
            let name = if path == STDIN { "STDIN".into() } else { format!("the pipe {}", path.display()) };
            return Err(Error::program(format_args!("{name} can be read only once"))
                .help("keep what was read in a variable"));
        }
        self.pipes.extend(pipe);
        self.inputs.push(path.into());
        if !self.unread.is_empty() {
            let read = resolve(path);
            self.unread.retain(|output| resolve(output) != read);
        }
        Ok(())
    }

    pub fn loads_folder(&mut self, files: &[Vec<PathBuf>]) {
        self.folders.push(files.iter().flatten().map(|file| resolve(file)).collect());
    }

    /// Fails if what an earlier run wrote to `path` has been loaded along with the reads that it was made of.
    pub fn writes_reads(&self, path: &Path) -> Result<()> {
        let outputs: Vec<_> = possible_files(path).iter().map(|file| resolve(file)).collect();
        let mut mixed = self.folders.iter().filter(|files| !files.iter().all(|file| outputs.contains(file)));
        let Some(output) = mixed.find_map(|files| files.iter().find(|file| outputs.contains(file))) else {
            return Ok(());
        };
        let error = Error::run(format_args!(
            "{} is this write's own output, but was loaded with the other reads of its folder",
            output.display()
        ));
        Err(error.help("they would count twice; remove it, or write to another folder"))
    }

    /// An outside command may read any file.
    pub fn reads_all(&mut self) {
        self.unread.clear();
    }

    /// Fails if `path` is the file of another output, or if stdout is added to an input.
    pub fn writes(&mut self, host: &dyn Host, path: &Path) -> Result<()> {
        if path == STDOUT {
            self.has_stdout = true;
        } else {
            self.outputs.push(path.into());
            self.unread.push(path.into());
        }
        let mut overlaps = self.overlaps();
        if self.has_stdout {
            overlaps.appends(&host.stdout())?;
        }
        self.unread.iter().try_for_each(|output| overlaps.writes(output))
    }

    pub fn outputs(&self) -> &[PathBuf] {
        &self.outputs
    }

    pub fn has_written(&self, path: &Path) -> bool {
        self.outputs.iter().any(|output| resolve(output) == resolve(path))
    }

    pub fn has_read(&self, path: &Path) -> bool {
        self.overlaps().is_read(path)
    }

    /// Takes back [`UsedFiles::writes`] for a file that is no result of the run.
    pub fn forget(&mut self, path: &Path) {
        for list in [&mut self.outputs, &mut self.unread] {
            if let Some(at) = list.iter().rposition(|output| output == path) {
                list.remove(at);
            }
        }
    }

    fn overlaps(&self) -> Overlaps {
        let mut overlaps = Overlaps::default();
        self.inputs.iter().for_each(|input| overlaps.reads_path(input));
        overlaps
    }
}
