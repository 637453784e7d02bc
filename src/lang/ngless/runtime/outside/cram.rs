//! CRAM, which samtools decodes.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::OnceLock;
use std::thread::{self, JoinHandle};

use super::tool::{Process, SAMTOOLS};
use crate::diagnostic::{Error, Result};
use crate::io::{Sink, Source};
use crate::lang::ngless::runtime::input;

/// The FASTA file that a CRAM was made with.
pub struct Reference {
    given: PathBuf,
    readable: OnceLock<PathBuf>,
}

impl Reference {
    pub fn new(given: PathBuf) -> Reference {
        Reference { given, readable: OnceLock::new() }
    }

    /// samtools reads only what is plain or BGZF, so any other is unpacked, once, into a new `folder`.
    pub fn readable(&self, folder: impl FnOnce() -> Result<PathBuf>) -> Result<&Path> {
        if let Some(path) = self.readable.get() {
            return Ok(path);
        }
        let mut head = Vec::new();
        File::open(&self.given)
            .and_then(|file| file.take(14).read_to_end(&mut head))
            .map_err(|error| Error::io(format_args!("cannot read {}", self.given.display()), &error))?;
        let mut path = self.given.clone();
        if !matches!(head[..], [b'>', ..] | [0x1f, 0x8b, 8, 4, .., b'B', b'C']) {
            path = folder()?.join("reference.fa");
            input::copy_file(&self.given, Sink::create(&path)?)?;
        }
        Ok(self.readable.get_or_init(|| path))
    }
}

/// The alignments of `cram`, as BAM. It ends well only if samtools does.
pub fn decode(cram: Source, reference: Option<&Path>) -> Result<Source> {
    let (name, mut command) = (cram.name().to_owned(), SAMTOOLS.command()?);
    command.args(["view", "--no-PG", "-u"]);
    if let Some(reference) = reference {
        command.arg("-T").arg(reference);
    }
    // Without this, samtools would ask a public server for the sequences that it lacks.
    if std::env::var_os("REF_PATH").is_none_or(|path| path.is_empty()) {
        command.env("REF_PATH", ".");
    }
    command.arg("-");
    let mut process = Process::start(command, Stdio::piped(), Some(Stdio::piped()))?;
    let (mut sink, output) = (process.stdin()?, process.stdout()?);
    let feed = move || input::copy(cram, |bytes| sink.write(bytes)).and_then(|()| sink.finish());
    let feeder =
        thread::Builder::new().spawn(feed).map_err(|error| Error::io("cannot start a thread", &error))?;
    Ok(Source::reader(
        &name,
        Decoded { output, process, feeder: Some(feeder), has_reference: reference.is_some(), failure: None },
    )
    .raw())
}

struct Decoded {
    output: Source,
    process: Process,
    feeder: Option<JoinHandle<Result<()>>>,
    has_reference: bool,
    /// It is given again and again, since whoever only peeks may pass over it.
    failure: Option<String>,
}

impl Decoded {
    fn finish(&mut self, feeder: JoinHandle<Result<()>>) -> Result<()> {
        self.process.wait().map_err(|error| {
            let cause = cause_of(error.message(), self.has_reference);
            error.context(cause)
        })?;
        feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        match self.process.warnings().iter().any(|warning| warning.message().contains("EOF marker")) {
            true => Err(Error::run("the CRAM is cut off")),
            false => Ok(()),
        }
    }
}

/// Why samtools has failed, by what it has `said`.
fn cause_of(said: &str, has_reference: bool) -> &'static str {
    let says = |words: &[&str]| words.iter().any(|word| said.contains(word));
    match says(&["fetch reference", "populate reference", "load reference", "open reference"]) {
        _ if says(&["MD5"]) => "the CRAM was made with another reference than `fafile=` names",
        true if has_reference => "`fafile=` lacks a sequence that the CRAM was made with",
        true => "the CRAM needs its reference as `fafile=`",
        false if says(&["fai_build"]) => "`fafile=` is no FASTA file that samtools can index",
        false if has_reference => "the CRAM is damaged",
        false => "the CRAM is damaged, or needs its reference as `fafile=`",
    }
}

impl Read for Decoded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.output.read(buffer);
        if !buffer.is_empty()
            && !matches!(read, Ok(1..))
            && let Some(feeder) = self.feeder.take()
        {
            // Nothing reads on, so samtools must not wait for that.
            self.output = Source::bytes("", Vec::new());
            let own = read.as_ref().err().map(io::Error::to_string);
            self.failure = self.finish(feeder).err().map(|error| error.message().to_owned()).or(own);
        }
        self.failure.clone().map_or(read, |failure| Err(io::Error::other(failure)))
    }
}
