//! The files that a script writes, and their names.

use std::path::{Path, PathBuf};

use crate::diagnostic::Result;
use crate::engine::host::Host;
use crate::io::Sink;
use crate::lang::ngless::values::STDOUT;

const PARTS: [&str; 3] = ["pair.1", "pair.2", "singles"];

pub const SUBSAMPLED: &str = ".subsampled";

/// Whether what is written to `path` shows at once, as on a pipe or a device.
pub fn is_direct(path: &Path) -> bool {
    path == STDOUT || path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir())
}

pub fn sink(host: &dyn Host, path: &Path, level: Option<u32>) -> Result<Sink> {
    if path == STDOUT { Ok(host.stdout()) } else { Ok(Sink::atomic(path)?.at_level(level)) }
}

/// The name of a FASTQ file as its stem and its extensions.
pub fn split_extension(name: &str) -> Option<(&str, &str)> {
    let unpacked =
        [".gz", ".bz2", ".xz", ".zst", ".zstd"].iter().find_map(|packing| name.strip_suffix(packing));
    let stem =
        [".fq", ".fastq"].iter().find_map(|extension| unpacked.unwrap_or(name).strip_suffix(extension))?;
    Some(name.split_at(stem.len()))
}

/// The names for first mates, second mates and singles, if `path` has a place for them.
pub fn part_names(path: &Path) -> Option<[PathBuf; 3]> {
    let name = path.to_str()?;
    let (name, mark) = name.strip_suffix(SUBSAMPLED).map_or((name, ""), |name| (name, SUBSAMPLED));
    if name.contains("{index}") {
        return Some(PARTS.map(|part| name.replace("{index}", &format!("{part}{mark}")).into()));
    }
    let (stem, extension) = split_extension(name)?;
    Some(PARTS.map(|part| format!("{stem}.{part}{mark}{extension}").into()))
}

/// Every file that a write to `path` might make.
pub fn possible_files(path: &Path) -> Vec<PathBuf> {
    part_names(path).into_iter().flatten().chain([path.into()]).collect()
}
