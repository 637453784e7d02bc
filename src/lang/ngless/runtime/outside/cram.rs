//! CRAM, which samtools decodes.

use std::io::{self, Read};
use std::path::Path;
use std::process::Stdio;
use std::thread::JoinHandle;

use super::tool::{Process, SAMTOOLS};
use crate::diagnostic::{Error, Result};
use crate::io::Source;
use crate::lang::ngless::runtime::input;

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
    let feeder =
        std::thread::spawn(move || input::copy(cram, |bytes| sink.write(bytes)).and_then(|()| sink.finish()));
    Ok(Source::reader(&name, Decoded { output, process, feeder: Some(feeder), failure: None }).raw())
}

struct Decoded {
    output: Source,
    process: Process,
    feeder: Option<JoinHandle<Result<()>>>,
    /// It is given again and again, since whoever only peeks may pass over it.
    failure: Option<String>,
}

impl Decoded {
    fn finish(&mut self, feeder: JoinHandle<Result<()>>) -> Result<()> {
        let cause = "the CRAM is damaged, or `samtools view` needs its reference as `fafile=`";
        self.process.wait().map_err(|error| error.context(cause))?;
        feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        match self.process.warnings().iter().any(|warning| warning.message().contains("EOF marker")) {
            true => Err(Error::run("the CRAM is cut off")),
            false => Ok(()),
        }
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
