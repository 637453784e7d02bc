//! The FASTQ files in a folder, and which of them are mates.

use std::collections::HashMap;
use std::fs::DirEntry;
use std::io;
use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use super::output::{FASTQ, resolve, split_extension};
use crate::diagnostic::{Error, Result};
use crate::format::{bam, fastq, wrapped};
use crate::io::Source;
use crate::lang::ngless::values::fingerprint;
use crate::os;

/// The ends of the names of first and second mates' files, before their extensions. Trim Galore writes the long ones.
const MATE_SUFFIXES: [[&str; 2]; 6] = [
    ["_R1_001_val_1", "_R2_001_val_2"],
    ["_R1_val_1", "_R2_val_2"],
    ["_1_val_1", "_2_val_2"],
    [".1", ".2"],
    ["_1", "_2"],
    ["_F", "_R"],
];

pub struct Listing {
    /// In byte order.
    fastq: Vec<BString>,
    others: Vec<BString>,
    folder: PathBuf,
}

impl Listing {
    pub fn of(folder: &Path) -> Result<Listing> {
        let name = |entry: io::Result<DirEntry>| Ok(BString::from(entry?.file_name().into_encoded_bytes()));
        let names = folder.read_dir().and_then(|entries| entries.map(name).collect::<io::Result<Vec<_>>>());
        let mut names =
            names.map_err(|error| Error::io(format_args!("cannot list {}", folder.display()), &error))?;
        names.sort();
        let (fastq, others) = names.into_iter().partition(|name| split_extension(name, FASTQ).is_some());
        Ok(Listing { fastq, others, folder: folder.into() })
    }

    pub fn is_empty(&self) -> bool {
        self.fastq.is_empty()
    }

    pub fn without<'p>(mut self, files: impl Iterator<Item = &'p Path>) -> Listing {
        let files: Vec<_> = files.map(resolve).collect();
        self.fastq.retain(|name| !files.contains(&resolve(&self.folder.join(os::str_of(name)))));
        self
    }

    /// Stands for the names of its FASTQ files.
    pub fn fingerprint(&self) -> String {
        fingerprint(&self.fastq)
    }

    fn path(&self, name: &[u8]) -> PathBuf {
        self.folder.join(os::str_of(name))
    }

    fn has(&self, name: &BString) -> bool {
        self.fastq.binary_search(name).is_ok()
    }

    /// The unpaired files, and then each pair followed by its own singles. `warn` is told what is doubtful.
    pub fn files(&self, warn: impl Fn(Error) -> Result<()>) -> Result<Vec<Vec<PathBuf>>> {
        let warn = |warning: Error| warn(warning.context(self.folder.display()));
        self.doubts().try_for_each(warn)?;
        if self.is_empty() {
            return Err(Error::run(format_args!("there are no FASTQ files in {}", self.folder.display()))
                .help(NAMING));
        }
        let (mut unpaired, mut paired) = (Vec::new(), Vec::new());
        for name in &self.fastq {
            match self.mates(name, warn)? {
                None => unpaired.push(vec![name.clone()]),
                Some([first, second]) if first == *name => {
                    let singles = BString::from(first.replace("pair.1", "single"));
                    paired.push(vec![first, second]);
                    paired.extend((singles != *name && self.has(&singles)).then(|| vec![singles]));
                }
                Some(_) => {}
            }
        }
        unpaired.retain(|file| !paired.contains(file));
        self.unnamed_mates(unpaired.iter().flatten()).map_or(Ok(()), warn)?;
        Ok(unpaired
            .iter()
            .chain(&paired)
            .map(|names| names.iter().map(|name| self.path(name)).collect())
            .collect())
    }

    /// The two files of mates that `name` is one of, unless it holds single reads.
    fn mates(&self, name: &BString, warn: impl Fn(Error) -> Result<()>) -> Result<Option<[BString; 2]>> {
        let are_there = |mates: &[BString; 2]| mates.iter().all(|mate| self.has(mate));
        let lacks = |[first, second]: &[BString; 2]| {
            Error::run(format_args!("{name} lacks its mate, {}", if name == first { second } else { first }))
        };
        let begin_alike = |mates: &[BString; 2]| {
            let [first, second] = mates.each_ref().map(|mate| first_header(&self.path(mate)));
            match (first, second) {
                (Some(first), Some(second)) => fastq::shared_name(&first, &second).is_some(),
                (first, second) => first == second,
            }
        };
        let doubt = match (mates_by_suffix(name), mates_by_mark(name)) {
            // In `x_R1_2.fq`, the last digit numbers a piece.
            (Some(pieces), Some(mates))
                if are_there(&pieces)
                    && are_there(&mates)
                    && !begin_alike(&pieces)
                    && begin_alike(&mates) =>
            {
                return Ok(Some(mates));
            }
            (Some(mates), _) if are_there(&mates) => return Ok(Some(mates)),
            (_, Some(mates)) if are_there(&mates) => {
                if is_numbered(&mates[1]) || begin_alike(&mates) {
                    return Ok(Some(mates));
                }
                Error::run(format_args!(
                    "{} and {} are named as mates, but their first reads are not",
                    mates[0], mates[1]
                ))
            }
            (Some(mates), _) => return Err(lacks(&mates).context(self.folder.display())),
            (_, Some(mates)) if is_numbered(name) => return Err(lacks(&mates).context(self.folder.display())),
            (_, Some(mates)) if *name == mates[1] => lacks(&mates),
            // A sequencer's run may be single-ended.
            _ => return Ok(None),
        };
        warn(doubt.help("the reads are loaded as singles; `paired` takes any two files")).map(|()| None)
    }

    /// A warning if two of the files of `singles` open with the first and the second mate of one read.
    fn unnamed_mates<'n>(&self, singles: impl Iterator<Item = &'n BString>) -> Option<Error> {
        let mut firsts = HashMap::new();
        singles.filter_map(|name| Some((name, first_header(&self.path(name))?))).find_map(|(name, header)| {
            let (other, its_header) = firsts.insert(fastq::stem(&header).to_vec(), (name, header.clone()))?;
            let are_mates = matches!(
                [&its_header, &header].map(|header| mate_digit(header)),
                [Some(b'1'), Some(b'2' | b'3')]
            );
            let warning = Error::run(format_args!(
                "{other} and {name} open with the mates of one read, but are not named as mates"
            ));
            are_mates.then(|| warning.help("the reads are loaded as singles; `paired` takes any two files"))
        })
    }

    /// Warnings of reads that are left out, or loaded twice.
    fn doubts(&self) -> impl Iterator<Item = Error> {
        let left_out = self.others.iter().filter(|name| looks_like_reads(&self.path(name)));
        let left_out = left_out.map(|name| {
            Error::run(format_args!("{name} seems to hold reads, but is not loaded")).help(NAMING)
        });
        let mut stems = HashMap::new();
        let twice = self.fastq.iter().filter_map(move |name| {
            let other = stems.insert(split_extension(name, FASTQ)?.0, name)?;
            Some(
                Error::run(format_args!("both {other} and {name} are loaded"))
                    .help("if one is a copy, its reads count twice"),
            )
        });
        left_out.chain(twice)
    }
}

const NAMING: &str =
    "the names of FASTQ files end with .fq or .fastq, and then perhaps .gz, .bgz, .bz2, .xz or .zst";

fn first_header(path: &Path) -> Option<Vec<u8>> {
    let mut source = path.is_file().then(|| Source::open(path).ok())??;
    Some(source.peek(1 << 12).ok()?.lines().next()?.to_vec())
}

/// Which mate a header says its read is, as in `@r/2` and `@r 2:N:0`.
fn mate_digit(header: &[u8]) -> Option<u8> {
    match header.split_at(fastq::name(header).len()) {
        ([.., b'/', digit], _) | (_, [_, digit, b':', ..]) => Some(*digit),
        _ => None,
    }
}

fn looks_like_reads(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes().to_ascii_lowercase();
    let (stem, extension) = name.rsplit_once_str(".").unwrap_or_default();
    let is_packed_otherwise =
        ["zip", "tar", "7z", "rar", "lz4", "lzma", "lz", "z", "ora", "dsrc", "spring", "br"]
            .contains(&&*extension.to_str_lossy());
    let starts_as_reads = || {
        let mut source = Source::open(path).ok()?;
        let head = source.peek(1 << 16).ok()?;
        let is_fastq = head.starts_with(b"@") && head.lines().nth(1).is_some_and(wrapped::is_sequence);
        let is_unaligned =
            head.starts_with(bam::MAGIC) && !head.contains_str("@SQ\t") && head.contains_str("@HD\t");
        Some(is_fastq || is_unaligned || head.starts_with(b"NCBI.sra"))
    };
    path.is_file()
        && (is_packed_otherwise && split_extension(stem, FASTQ).is_some() || starts_as_reads() == Some(true))
}

/// The names of both mates' files, if `name` ends as one of them does.
fn mates_by_suffix(name: &[u8]) -> Option<[BString; 2]> {
    let (stem, extension) = split_extension(name, FASTQ)?;
    MATE_SUFFIXES.iter().find_map(|suffixes| {
        let sample = suffixes.iter().find_map(|suffix| stem.strip_suffix(suffix.as_bytes()))?;
        Some(suffixes.map(|suffix| [sample, suffix.as_bytes(), extension].concat().into()))
    })
}

/// The same, if `R1` or `R2` is a word of `name`, as in `x_R1.fq` and `x_L002_R2_001.fq`.
fn mates_by_mark(name: &[u8]) -> Option<[BString; 2]> {
    let is_mark = |word: &[u8]| matches!(word, [b'_' | b'.' | b'-', b'R', b'1' | b'2', b'_' | b'.' | b'-']);
    let digit = [b"_", name].concat().windows(4).rposition(is_mark)? + 1;
    Some([b"1", b"2"].map(|mate| [&name[..digit], mate, &name[digit + 1..]].concat().into()))
}

/// Whether `name` is a second mate's as a sequencer gave it, with three digits after the mate's.
fn is_numbered(name: &[u8]) -> bool {
    let end = split_extension(name, FASTQ).and_then(|(stem, _)| stem.rsplit_once_str("_R2_"));
    end.is_some_and(|(_, end)| end.len() == 3 && end.iter().all(u8::is_ascii_digit))
}
