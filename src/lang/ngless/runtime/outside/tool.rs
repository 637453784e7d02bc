//! Outside programs that do part of a script's work.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::front::progress::Wait;
use crate::io::{Sink, Source};
use crate::os::{self, Access, Child, Invocation, Temp};

pub const BWA: Tool = Tool { name: "bwa", package: "bwa", variable: "NGLESS_BWA_BIN" };
pub const MINIMAP2: Tool = Tool { name: "minimap2", package: "minimap2", variable: "NGLESS_MINIMAP2_BIN" };
pub const SAMTOOLS: Tool = Tool { name: "samtools", package: "samtools", variable: "NGLESS_SAMTOOLS_BIN" };
pub const MEGAHIT: Tool = Tool { name: "megahit", package: "megahit", variable: "NGLESS_MEGAHIT_BIN" };
pub const PRODIGAL: Tool = Tool { name: "prodigal", package: "prodigal", variable: "NGLESS_PRODIGAL_BIN" };
pub const CURL: Tool = Tool { name: "curl", package: "curl", variable: "NGLESS_CURL_BIN" };
pub const TAR: Tool = Tool { name: "tar", package: "tar", variable: "NGLESS_TAR_BIN" };

/// The programs that a script's functions stand for.
pub const ALL: [Tool; 5] = [BWA, MINIMAP2, SAMTOOLS, MEGAHIT, PRODIGAL];

/// A program that is looked for on `PATH`.
#[derive(Clone, Copy, PartialEq)]
pub struct Tool {
    pub name: &'static str,
    /// Its package, in Debian and in conda.
    pub package: &'static str,
    /// The environment variable that may name it instead.
    pub variable: &'static str,
}

impl Tool {
    pub fn path(&self) -> Result<PathBuf> {
        let wanted = PathBuf::from(std::env::var_os(self.variable).unwrap_or_else(|| self.name.into()));
        let can_run = |path: &PathBuf| path.is_file() && os::allows(path, Access::Run).is_ok();
        let found = match wanted.components().count() {
            1 => std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
                .map(|folder| folder.join(&wanted))
                .find(can_run),
            _ => Some(wanted.clone()).filter(can_run),
        };
        found.ok_or_else(|| {
            let Tool { package, variable, .. } = self;
            Error::run(format_args!("the program {} is not installed", wanted.display())).help(format_args!(
                "`apt install {package}` or `conda install -c bioconda {package}`, or set {variable} to its path"
            ))
        })
    }

    pub fn command(&self) -> Result<Invocation> {
        Ok(Child::of(self.path()?))
    }

    /// Runs it to its end, with no input.
    pub fn run(&self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<()> {
        let mut command = self.command()?;
        command.args(args);
        Process::start(command, Stdio::null(), None)?.wait()
    }
}

/// A running program. What it says is shown only if it fails. Dropping it stops it.
pub struct Process {
    name: String,
    child: Child,
    /// A file, so that no amount of messages can block the program.
    messages: File,
    _wait: Wait,
}

impl Process {
    /// Without a `stdout`, what the program prints counts as its messages.
    pub fn start(mut command: Invocation, stdin: Stdio, stdout: Option<Stdio>) -> Result<Process> {
        let name = command.name();
        let cannot = |error| Error::io(format_args!("cannot start {name}"), &error);
        let messages = Temp::nameless().map_err(cannot)?;
        let [printed, said] = [(); 2].map(|()| messages.try_clone().map_err(cannot));
        let child = command
            .stdin(stdin)
            .stdout(stdout.unwrap_or(printed?.into()))
            .stderr(said?)
            .start()
            .map_err(cannot)?;
        Ok(Process { _wait: Wait::on(name.clone()), name, child, messages })
    }

    pub fn stdin(&mut self) -> Result<Sink> {
        let name = format!("to {}", self.name);
        Ok(Sink::file(
            &name,
            self.child.stdin().map_err(|error| Error::io(format_args!("cannot write {name}"), &error))?,
        ))
    }

    pub fn stdout(&mut self) -> Result<Source> {
        let name = format!("{}'s output", self.name);
        Source::file(
            &name,
            self.child.stdout().map_err(|error| Error::io(format_args!("cannot read {name}"), &error))?,
        )
    }

    pub fn wait(&mut self) -> Result<()> {
        let status = self
            .child
            .wait()
            .map_err(|error| Error::io(format_args!("cannot wait for {}", self.name), &error))?;

        if status.success() {
            return Ok(());
        }
        let said = self.last_messages();
        let colon = if said.is_empty() { "" } else { ", and said:\n" };
        Err(Error::run(format_args!("{} failed ({status}){colon}{said}", self.name)))
    }

    /// Stops it once its output is no longer read, and fails if it had failed by itself.
    pub fn stop(&mut self) -> Result<()> {
        // A dying program closes its output a moment before its status can be had.
        for _ in 0..50 {
            match self.child.try_wait() {
                Ok(None) => std::thread::sleep(Duration::from_millis(5)),
                Ok(Some(status)) if !os::died_of_closed_pipe(status) => return self.wait(),
                _ => break,
            }
        }
        self.child.stop();
        Ok(())
    }

    /// The first few lines in which it has warned of something.
    pub fn warnings(&mut self) -> Vec<Error> {
        const MOST: usize = 10;
        let _ = self.messages.rewind();
        let lines = BufReader::new(&self.messages).split(b'\n').map_while(Result::ok);
        let mut said: Vec<String> = Vec::new();
        for line in
            lines.filter(|line| line.starts_with(b"[W") || line.to_ascii_lowercase().contains_str("warning:"))
        {
            let line = without_colour(&line.to_str_lossy());
            if !said.contains(&line) && said.len() < MOST {
                said.push(line);
            }
        }
        said.iter().map(|line| Error::run(format_args!("{} says: {}", self.name, line.trim()))).collect()
    }

    fn last_messages(&mut self) -> String {
        const MOST: u64 = 4000;
        let (len, mut tail) = (self.messages.metadata().map_or(0, |file| file.len()), Vec::new());
        let _ = self.messages.seek(SeekFrom::Start(len.saturating_sub(MOST)));
        let _ = (&self.messages).take(MOST).read_to_end(&mut tail);
        without_colour(tail.to_str_lossy().trim())
    }
}

fn without_colour(text: &str) -> String {
    let mut pieces = text.split("\x1b[");
    let first = pieces.next();
    first
        .into_iter()
        .chain(pieces.map(|piece| piece.split_once('m').map_or(piece, |(_, rest)| rest)))
        .collect()
}
