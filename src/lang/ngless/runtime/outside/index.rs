//! The indexes of a FASTA file, and its blocks. Each is made once, under a lock, and appears only when whole.
//!
//! They have the names that NGLess gives them, so that those it has made are used.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use bstr::ByteSlice;

use super::tool::{self, Process, Tool};
use crate::diagnostic::{Error, Result, Warnings};
use crate::engine::host::Host;
use crate::io::{Sink, Source};
use crate::lang::ngless::options::Options;
use crate::lang::ngless::runtime::input::{self, LineReader};
use crate::lang::ngless::runtime::stamp::outline;
use crate::lang::ngless::values::fingerprint;
use crate::os::lock::Lock;
use crate::os::{self, Access, Temp};

#[derive(Clone, Copy, PartialEq)]
pub enum Mapper {
    Bwa,
    Minimap2,
}

pub struct Index {
    /// What to give the mapper.
    pub path: PathBuf,
    /// The reference was too large for minimap2 to index at once.
    pub has_parts: bool,
}

impl Mapper {
    pub fn tool(self) -> &'static Tool {
        if self == Mapper::Bwa { &tool::BWA } else { &tool::MINIMAP2 }
    }

    /// An index works only with the version that made it.
    fn version(self) -> Result<String> {
        let name = self.tool().name;
        let mut command = self.tool().command()?;
        let said = command.args((self == Mapper::Minimap2).then_some("--version")).output();
        let said = said.map_err(|error| Error::io(format_args!("cannot start {name}"), &error))?;
        let line = match self {
            Mapper::Bwa => said.stderr.lines().find_map(|line| line.strip_prefix(b"Version:")),
            Mapper::Minimap2 => said.stdout.lines().next(),
        };
        let version = line.and_then(|line| line.trim().split_str("-").next());
        let silent = || {
            Error::run(format_args!(
                "{name} does not say its version; it says:\n{}",
                said.stderr.trim().as_bstr()
            ))
        };
        Ok(version.ok_or_else(silent)?.to_str_lossy().into_owned())
    }

    fn endings(self) -> &'static [&'static str] {
        if self == Mapper::Bwa { &["amb", "ann", "bwt", "pac", "sa"] } else { &["mm2.idx"] }
    }

    /// The index of `fasta`, as the mapper's options `settings` make it.
    pub fn index(
        self,
        options: &Options,
        warnings: &Warnings,
        fasta: &Path,
        settings: &[String],
    ) -> Result<Index> {
        let mut name = fasta.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-{}-{}", self.tool().name, self.version()?));
        if !settings.is_empty() {
            name.push(format!("-{}", &fingerprint(settings)[..8]));
        }
        name.extend(fasta.extension().into_iter().flat_map(|extension| [".".as_ref(), extension]));
        let is_ready = |prefix: &Path| {
            self.endings().iter().all(|end| is_current(&prefix.with_added_extension(end), fasta))
                && is_made_of(prefix, fasta)
        };
        let mut prefix = fasta.with_file_name(&name);
        if !is_ready(&prefix) {
            prefix = store(options, fasta)?.with_file_name(&name);
        }
        if !is_ready(&prefix) {
            let advice = "--index-path names another folder for indexes";
            let _lock =
                Lock::take(&prefix.with_added_extension("lock")).map_err(|error| error.help(advice))?;
            if !is_ready(&prefix) {
                options.note(format_args!(
                    "Indexing {} for {}; this is done only once",
                    fasta.display(),
                    self.tool().name
                ));
                self.build(fasta, &prefix, settings)?
                    .into_iter()
                    .try_for_each(|warning| warnings.warn(warning))?;
            }
        }
        if self == Mapper::Bwa {
            return Ok(Index { path: prefix, has_parts: false });
        }
        let path = prefix.with_added_extension("mm2.idx");
        Ok(Index { has_parts: has_parts(&path)?, path })
    }

    /// Gives the mapper's warnings.
    fn build(self, fasta: &Path, prefix: &Path, settings: &[String]) -> Result<Vec<Error>> {
        let cannot = |error| Error::io(format_args!("cannot write the index {}", prefix.display()), &error);
        let folder = Temp::folder_beside(prefix).map_err(cannot)?;
        let source = outline(fasta).unwrap_or_default();
        let (draft, fasta) = (folder.path().join("index"), readable(fasta, folder.path())?);
        let (mut command, fasta) = (self.tool().command()?, std::path::absolute(fasta).map_err(cannot)?);
        // Larger blocks index a large genome much faster.
        let block = (fasta.metadata().map_err(cannot)?.len() / 10).max(10_000_000).to_string();
        match self {
            Mapper::Bwa => command.args(["index", "-b", &block, "-p"]).arg(&draft).arg(&fasta),
            Mapper::Minimap2 => {
                command.args(settings).arg("-d").arg(draft.with_added_extension("mm2.idx")).arg(&fasta)
            }
        };
        let mut process = Process::start(command, Stdio::null(), None)?;
        process.wait()?;
        let install =
            |ending| fs::rename(draft.with_added_extension(ending), prefix.with_added_extension(ending));
        self.endings().iter().try_for_each(install).map_err(cannot)?;
        Sink::replace(source_note(prefix), source)?;
        Ok(process.warnings())
    }
}

/// `fasta`, or a plain copy of it in `folder`. Mappers unpack only gzip, and take anything else for no sequences.
fn readable(fasta: &Path, folder: &Path) -> Result<PathBuf> {
    let mut source = Source::open(fasta)?;
    if !matches!(source.peek(1 << 12)?.trim_ascii_start().first(), Some(b'>' | b'@' | b';')) {
        return Err(Error::run(format_args!("{} holds no sequences in FASTA format", fasta.display())));
    }
    if matches!(Source::open(fasta)?.raw().peek(2)?, [b'>', ..] | [0x1f, 0x8b, ..]) {
        return Ok(fasta.into());
    }
    let copy = folder.join("reference.fna");
    input::copy_file(fasta, Sink::create(&copy)?).map(|()| copy)
}

/// With an index of several parts, minimap2 lists no sequences in its header.
fn has_parts(index: &Path) -> Result<bool> {
    let mut command = tool::MINIMAP2.command()?;
    command.arg("-a").arg(index).arg("-");
    let mut process = Process::start(command, Stdio::null(), Some(Stdio::piped()))?;
    let lists_sequences = process.stdout()?.peek(1 << 12)?.lines().any(|line| line.starts_with(b"@SQ\t"));
    process.stop().map(|()| !lists_sequences)
}

/// Whether `made` exists, and was not made from an older `source`. One that nobody may replace is trusted.
fn is_current(made: &Path, source: &Path) -> bool {
    /// A copy of both may get them in either order.
    const GRACE: Duration = Duration::from_secs(1);
    let time = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    let is_fixed = || os::allows(made, Access::Write).is_err();
    time(made).is_some_and(|made| Some(made + GRACE) >= time(source) || is_fixed())
}

/// Times miss an older file that is moved or linked into place, so a hidden file says what `made` was made of.
/// What NGLess has made has none.
fn source_note(made: &Path) -> PathBuf {
    made.with_file_name(os::str_of(
        &[b".", made.file_name().unwrap_or_default().as_encoded_bytes(), b".source"].concat(),
    ))
}

fn is_made_of(made: &Path, source: &Path) -> bool {
    fs::read_to_string(source_note(made)).ok().is_none_or(|noted| outline(source) == Some(noted))
}

/// Where `fasta` would be, if it stood beside what is made of it.
fn store(options: &Options, fasta: &Path) -> Result<PathBuf> {
    let Some(folder) = options.index_path.as_ref().filter(|folder| !fasta.starts_with(folder)) else {
        return Ok(fasta.into());
    };
    let cannot = |error| Error::io(format_args!("cannot keep indexes in {}", folder.display()), &error);
    let whole = fasta.canonicalize().map_err(cannot)?.with_file_name(fasta.file_name().unwrap_or_default());
    let mirrored = folder.join(whole.strip_prefix("/").unwrap_or(&whole));
    fs::create_dir_all(mirrored.with_file_name("")).map_err(cannot)?;
    Ok(mirrored)
}

/// Files that hold the sequences of `fasta`, each as many whole ones as fit in `megabases`.
pub fn split(host: &dyn Host, options: &Options, fasta: &Path, megabases: i64) -> Result<Vec<PathBuf>> {
    let stem = store(options, fasta)?.with_extension(format!("splits_{megabases}m"));
    let block = |number: usize| stem.with_added_extension(format!("{number}.fna"));
    let receipt = stem.with_added_extension("done");
    let is_ready = || is_current(&receipt, fasta) && is_made_of(&receipt, fasta) && block(0).exists();
    if !is_ready() {
        let _lock = Lock::take(&stem.with_added_extension("lock"))?;
        if !is_ready() {
            let count = write_blocks(host, fasta, (megabases as u64).saturating_mul(1_000_000), &block)?;
            (count..).map(block).take_while(|left_over| fs::remove_file(left_over).is_ok()).for_each(drop);
            Sink::replace(&receipt, format!("recmill blocks 1\n{count}\n"))?;
            Sink::replace(source_note(&receipt), outline(fasta).unwrap_or_default())?;
        }
    }
    Ok((0..).map(block).take_while(|block| block.exists()).collect())
}

fn write_blocks(
    host: &dyn Host,
    fasta: &Path,
    most_bases: u64,
    name: &dyn Fn(usize) -> PathBuf,
) -> Result<usize> {
    let mut reader = LineReader::open(host, fasta)?;
    let (mut sink, mut count, mut bases_in_block) = (Sink::atomic(name(0))?, 1, 0);
    let (mut sequence, mut bases) = (Vec::new(), 0);
    loop {
        let line = reader.next()?;
        if line.is_none_or(|line| line.starts_with(b">")) {
            if bases_in_block > 0 && bases_in_block + bases > most_bases {
                std::mem::replace(&mut sink, Sink::atomic(name(count))?).finish()?;
                (count, bases_in_block) = (count + 1, 0);
            }
            sink.write(&sequence)?;
            sequence.clear();
            bases_in_block += std::mem::take(&mut bases);
        }
        let Some(line) = line else { return sink.finish().map(|()| count) };
        bases += if line.starts_with(b">") { 0 } else { line.len() as u64 };
        sequence.extend(line.iter().chain(b"\n"));
    }
}
