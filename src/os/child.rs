//! The one way to start another program.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{self, Command, ExitStatus, Output, Stdio};
use std::thread;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};

use super::drain::drain;
use super::{interrupt, processes};

/// A running program. If it is dropped, or we are interrupted, it is stopped with all that it has started.
pub struct Child {
    process: process::Child,
    is_shielded: bool,
}

/// A program that is yet to start. It shares our standard streams, unless it is given others.
#[derive(Debug)]
pub struct Invocation {
    command: Command,
    is_shielded: bool,
}

impl Child {
    /// Prepares to run `program`, which is looked for on `PATH` if it is a bare name.
    pub fn of(program: impl AsRef<OsStr>) -> Invocation {
        Invocation { command: Command::new(program), is_shielded: false }
    }

    /// Our end of its stdin, if that is piped. It can be had once.
    pub fn stdin(&mut self) -> io::Result<File> {
        our_end(self.process.stdin.take())
    }

    /// Our end of its stdout, if that is piped. It can be had once.
    pub fn stdout(&mut self) -> io::Result<File> {
        our_end(self.process.stdout.take())
    }

    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        let status = self.process.wait();
        self.halt_if_interrupted();
        status
    }

    /// Its status, if it has ended.
    pub fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        let status = self.process.try_wait();
        self.halt_if_interrupted();
        status
    }

    /// On another thread, collects its stdout and stderr, as far as they are piped, and gives them to `notify` once
    /// [`Child::wait`] would not have to wait. If it `awaits_stdout`, that includes what the child's children write
    /// there, however long they outlive it.
    pub fn follow<W: Write + Default>(
        &mut self,
        awaits_stdout: bool,
        notify: impl FnOnce(io::Result<[W; 2]>) + Send + 'static,
    ) -> io::Result<()> {
        let process = Pid::from_child(&self.process);
        let pipes = [self.stdout().ok(), our_end(self.process.stderr.take()).ok()];
        let has_ended = move |patience| {
            let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT | patience;
            // macOS also reports a child that is only paused, as by Ctrl-Z.
            rustix::io::retry_on_intr(|| waitid(WaitId::Pid(process), options))
                .map_or(true, |status| status.is_some_and(|status| !status.stopped()))
        };
        let watch = move || {
            let mut outputs = Default::default();
            let drained = drain(pipes, &mut outputs, awaits_stdout, || has_ended(WaitIdOptions::NOHANG));
            has_ended(WaitIdOptions::empty());
            notify(drained.map(|()| outputs));
        };
        thread::Builder::new().spawn(watch).map(drop)
    }

    /// Asks it, and all that it has started, to end, and after two seconds insists.
    pub fn stop(&mut self) {
        if let Ok(None) = self.process.try_wait() {
            processes::stop_family(Pid::from_child(&self.process));
            let _ = self.process.kill().and_then(|()| self.process.wait());
        }
    }

    fn halt_if_interrupted(&self) {
        if !self.is_shielded {
            interrupt::halt_if_interrupted();
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Invocation {
    pub fn arg(&mut self, argument: impl AsRef<OsStr>) -> &mut Invocation {
        self.args([argument])
    }

    pub fn args(&mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> &mut Invocation {
        self.command.args(arguments);
        self
    }

    pub fn env(&mut self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> &mut Invocation {
        self.command.env(name, value);
        self
    }

    pub fn env_remove(&mut self, name: impl AsRef<OsStr>) -> &mut Invocation {
        self.command.env_remove(name);
        self
    }

    pub fn stdin(&mut self, stdin: impl Into<Stdio>) -> &mut Invocation {
        self.command.stdin(stdin);
        self
    }

    pub fn stdout(&mut self, stdout: impl Into<Stdio>) -> &mut Invocation {
        self.command.stdout(stdout);
        self
    }

    pub fn stderr(&mut self, stderr: impl Into<Stdio>) -> &mut Invocation {
        self.command.stderr(stderr);
        self
    }

    /// Lets it run through an interruption, out of the reach of Ctrl-C. This is for the commands that make what
    /// [`interrupt::Cleanup::undo`] must know of, and for those that undo it.
    pub fn shielded(&mut self) -> &mut Invocation {
        self.command.process_group(0);
        self.is_shielded = true;
        self
    }

    /// The program's name, without its folder.
    pub fn name(&self) -> String {
        Path::new(self.command.get_program()).file_name().unwrap_or_default().display().to_string()
    }

    /// Files that it was given stay open here too, until this invocation is dropped.
    pub fn start(&mut self) -> io::Result<Child> {
        let _held = (!self.is_shielded).then(interrupt::hold);
        Ok(Child { process: self.command.spawn()?, is_shielded: self.is_shielded })
    }

    /// Runs it to its end, with no input, and gives its stdout and stderr.
    pub fn output(&mut self) -> io::Result<Output> {
        let mut child = self.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).start()?;
        let (stdout, stderr) = (child.stdout()?, our_end(child.process.stderr.take())?);
        let stderr = thread::Builder::new().spawn(|| read_all(stderr))?;
        let stdout = read_all(stdout)?;
        let stderr = stderr.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok(Output { status: child.wait()?, stdout, stderr })
    }
}

/// Whether a program ended only because nobody was reading its output any more.
pub fn died_of_closed_pipe(status: ExitStatus) -> bool {
    status.signal() == Some(Signal::PIPE.as_raw())
}

fn our_end(pipe: Option<impl Into<OwnedFd>>) -> io::Result<File> {
    pipe.map(|pipe| pipe.into().into()).ok_or_else(|| io::Error::other("there is no pipe to it"))
}

fn read_all(mut pipe: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    pipe.read_to_end(&mut bytes).map(|_| bytes)
}
