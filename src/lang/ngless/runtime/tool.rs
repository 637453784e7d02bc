//! Outside programs that do part of a script's work.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::Duration;

use signal_hook::consts::SIGPIPE;

use crate::diagnostic::{Error, Result};
use crate::os::interrupt;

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
        let can_run =
            |path: &PathBuf| path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok();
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

    pub fn command(&self) -> Result<Command> {
        Ok(Command::new(self.path()?))
    }

    /// Runs it to its end, with no input.
    pub fn run(&self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<()> {
        Process::start(self.command()?.args(args), Stdio::null(), None)?.wait()
    }
}

pub use crate::os::Temp as Drafts;

/// A running program. What it says is shown only if it fails. Dropping it stops it.
pub struct Process {
    name: String,
    child: Child,
    /// A file, so that no amount of messages can block the program.
    messages: File,
}

impl Process {
    /// Without a `stdout`, what the program prints counts as its messages.
    pub fn start(command: &mut Command, stdin: Stdio, stdout: Option<Stdio>) -> Result<Process> {
        let name = Path::new(command.get_program()).file_name().unwrap_or_default().display().to_string();
        let start = || {
            let messages = tempfile::tempfile()?;
            let stderr = messages.try_clone()?;
            Ok((messages.try_clone()?, stderr, messages))
        };
        let cannot = |error| Error::io(format_args!("cannot start {name}"), &error);
        let (printed, stderr, messages) = start().map_err(cannot)?;
        interrupt::halt_if_interrupted();
        let child = command
            .stdin(stdin)
            .stdout(stdout.unwrap_or(printed.into()))
            .stderr(stderr)
            .spawn()
            .map_err(cannot)?;
        Ok(Process { name, child, messages })
    }

    pub fn stdin(&mut self) -> Result<ChildStdin> {
        self.child.stdin.take().ok_or_else(|| Error::run(format_args!("{} takes no input", self.name)))
    }

    pub fn stdout(&mut self) -> Result<ChildStdout> {
        self.child.stdout.take().ok_or_else(|| Error::run(format_args!("{} gives no output", self.name)))
    }

    pub fn wait(&mut self) -> Result<()> {
        let status = self
            .child
            .wait()
            .map_err(|error| Error::io(format_args!("cannot wait for {}", self.name), &error))?;
        interrupt::halt_if_interrupted();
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
                Ok(Some(status)) if status.signal() != Some(SIGPIPE) => return self.wait(),
                _ => break,
            }
        }
        self.kill();
        Ok(())
    }

    fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    fn last_messages(&mut self) -> String {
        const MOST: u64 = 4000;
        let (len, mut tail) = (self.messages.metadata().map_or(0, |file| file.len()), Vec::new());
        let _ = self.messages.seek(SeekFrom::Start(len.saturating_sub(MOST)));
        let _ = (&self.messages).take(MOST).read_to_end(&mut tail);
        String::from_utf8_lossy(&tail).trim().to_owned()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}
