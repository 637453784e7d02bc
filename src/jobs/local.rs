//! Runs shell commands on this machine, a few at a time, and hands over their output in the order given.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::process::{ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};

use indicatif::ProgressBar;

use super::resume::Key;
use super::{ResumeLog, excerpt, progress, shell};
use crate::diagnostic::{Error, Result};
use crate::os::{self, Child, Invocation, Temp};

/// Linux refuses an argument of 128 KiB, so a longer command reaches its shell in a file.
const LONGEST_ARGUMENT: usize = 100_000;
/// How many commands that end in `&` run at once, unless the user sets a number.
const MOST_IN_BACKGROUND: usize = 256;
/// How far the commands may get ahead of a slow one whose output comes first.
const MOST_HELD: usize = 4096;
/// More output than this waits on disk for its turn.
const HELD_IN_MEMORY: u64 = 64 << 10;
const MOST_HELD_ON_DISK: usize = 128;

/// Makes a bash script outlast what it sends to the background, and fail if any of that does.
pub(super) const AWAIT_BACKGROUND: &str = "trap 'recmill_status=$?; for recmill_job in $(jobs -p); do \
    wait $recmill_job || recmill_status=$?; done; exit $recmill_status' EXIT; ";

/// What a command has written.
pub type Output = Box<dyn Read + Send>;

/// Is given the stdout of each command, in the commands' order, even that of one that failed.
pub type Deliver<'a> = &'a mut dyn FnMut(Finished) -> Result<()>;

pub struct Finished {
    pub command: Vec<u8>,
    pub succeeded: bool,
    pub stdout: Output,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Commands are run by bash for their effects. One that runs alone writes straight to our stdout.
    Effects,
    /// Commands are run by sh for their stdout.
    Queries,
}

pub struct Runner {
    mode: Mode,
    /// How many commands may run at once, if the user has said so.
    jobs: Option<usize>,
    resume: Option<ResumeLog>,
    /// The commands that have been started and not handed over. The first has the number `handed_over`.
    started: VecDeque<Started>,
    handed_over: usize,
    running: usize,
    running_in_foreground: usize,
    held_on_disk: usize,
    failures: Vec<Error>,
    /// The numbers of the commands that have ended.
    exits: (Sender<usize>, Receiver<usize>),
    progress: ProgressBar,
}

struct Started {
    child: Child,
    command: Vec<u8>,
    key: Option<Key>,
    in_background: bool,
    /// Whether it succeeded, once it has ended.
    outcome: Option<bool>,
    stdout: Held,
    stderr: Held,
    /// Holds a long command for as long as it runs.
    script: Option<Temp>,
}

/// Where output waits for its turn.
enum Held {
    Memory(Vec<u8>),
    Disk(File),
}

impl Runner {
    pub fn new(mode: Mode, jobs: Option<usize>, resume: Option<ResumeLog>) -> Runner {
        // A command that runs alone has the terminal to itself.
        let progress = if jobs > Some(1) { progress::counter(None) } else { ProgressBar::hidden() };
        Runner {
            mode,
            jobs,
            resume,
            started: VecDeque::new(),
            handed_over: 0,
            running: 0,
            running_in_foreground: 0,
            held_on_disk: 0,
            failures: Vec::new(),
            exits: channel(),
            progress,
        }
    }

    /// Starts `command` as soon as there is room. After a failure, it waits for what is running and fails.
    pub fn run(&mut self, step: &str, command: &[u8], deliver: Deliver) -> Result<()> {
        let key = match &mut self.resume {
            Some(log) => match log.pending(step, command) {
                None => return Ok(()),
                key => key,
            },
            None => None,
        };
        while !self.has_room() {
            self.reap(true, deliver);
        }
        while self.reap(false, deliver) {}
        if self.failures.is_empty()
            && let Err(error) = self.start(command, key)
        {
            self.failures.push(Error::io(format_args!("cannot start `{}`", excerpt(command)), &error));
        }
        if !self.failures.is_empty() {
            return self.wait_for_all(deliver);
        }
        // The next command may be long in coming, and this one's end should not go unnoticed until then.
        if self.jobs.unwrap_or(1) == 1 { self.wait_for_foreground(deliver) } else { Ok(()) }
    }

    /// Waits for all commands but those that end in `&`.
    pub fn wait_for_foreground(&mut self, deliver: Deliver) -> Result<()> {
        while self.running_in_foreground > 0 {
            self.reap(true, deliver);
        }
        if self.failures.is_empty() { Ok(()) } else { self.wait_for_all(deliver) }
    }

    pub fn wait_for_all(&mut self, deliver: Deliver) -> Result<()> {
        while self.running > 0 {
            self.reap(true, deliver);
        }
        Error::all(self.failures.drain(..))
    }

    fn has_room(&self) -> bool {
        self.running < self.jobs.unwrap_or(MOST_IN_BACKGROUND).max(1)
            && self.started.len() < MOST_HELD
            && self.held_on_disk < MOST_HELD_ON_DISK
    }

    fn start(&mut self, command: &[u8], key: Option<Key>) -> io::Result<()> {
        let detached = if self.mode == Mode::Effects { without_ampersand(command) } else { None };
        let in_background = detached.is_some();
        let alone = self.running == 0 && self.jobs.map_or(!in_background, |jobs| jobs == 1);
        let (mut shell, script) = self.shell(detached.unwrap_or(command))?;
        let (stdout, stdout_end) = Held::open(!alone || self.mode == Mode::Queries)?;
        let (stderr, stderr_end) = Held::open(!alone)?;
        // Commands that overlap would each get a part of our stdin, by chance.
        shell
            .stdin(if alone { Stdio::inherit() } else { Stdio::null() })
            .stdout(stdout_end)
            .stderr(stderr_end);
        let child = shell.start()?;
        let (number, exits) = (self.handed_over + self.started.len(), self.exits.0.clone());
        child.on_exit(move || _ = exits.send(number))?;
        let command = command.to_vec();
        self.started.push_back(Started {
            child,
            command,
            key,
            in_background,
            outcome: None,
            stdout,
            stderr,
            script,
        });
        self.running += 1;
        self.running_in_foreground += usize::from(!in_background);
        Ok(())
    }

    fn shell(&self, command: &[u8]) -> io::Result<(Invocation, Option<Temp>)> {
        let mut shell = Child::of(if self.mode == Mode::Effects { "bash" } else { "sh" });
        let prelude =
            if self.mode == Mode::Effects && command.contains(&b'&') { AWAIT_BACKGROUND } else { "" };
        let text = [prelude.as_bytes(), command].concat();
        if text.len() <= LONGEST_ARGUMENT {
            shell.args(["-c", "--"]).arg(os::str_of(&text));
            return Ok((shell, None));
        }
        let (script, mut file) = Temp::file()?;
        file.write_all(&text)?;
        shell.arg(script.path());
        Ok((shell, Some(script)))
    }

    /// Takes note of one command that has ended, if there is one, and hands over what is then due.
    fn reap(&mut self, wait: bool, deliver: Deliver) -> bool {
        let exit = if wait { self.exits.1.recv().ok() } else { self.exits.1.try_recv().ok() };
        let Some(number) = exit else { return false };
        let noted = self.note_exit(number - self.handed_over);
        self.failures.extend(noted.err());
        while let Some(first) = self.started.pop_front_if(|first| first.outcome.is_some()) {
            self.handed_over += 1;
            self.held_on_disk -= first.files();
            let handed = self.progress.suspend(|| first.hand_over(deliver));
            if self.failures.is_empty() {
                self.failures.extend(handed.err());
            }
        }
        true
    }

    fn note_exit(&mut self, index: usize) -> Result<()> {
        let ended = &mut self.started[index];
        let status = ended.child.wait();
        ended.outcome = Some(status.as_ref().is_ok_and(ExitStatus::success));
        ended.script = None;
        self.running -= 1;
        self.running_in_foreground -= usize::from(!ended.in_background);
        self.progress.inc(1);
        let settled = ended.stdout.settle().and(ended.stderr.settle());
        self.held_on_disk += ended.files();
        let command = excerpt(&ended.command);
        let status =
            settled.and(status).map_err(|error| Error::io(format_args!("lost `{command}`"), &error))?;
        match (&mut self.resume, &ended.key) {
            _ if !status.success() => Err(Error::run(format_args!("`{command}` failed with {status}"))),
            (Some(log), Some(key)) => log.record(key),
            _ => Ok(()),
        }
    }
}

impl Started {
    fn files(&self) -> usize {
        [&self.stdout, &self.stderr].into_iter().filter(|held| matches!(held, Held::Disk(_))).count()
    }

    fn hand_over(self, deliver: Deliver) -> Result<()> {
        // With stderr gone there is nobody left to tell.
        let _ = io::copy(&mut self.stderr.into_output(), &mut io::stderr());
        let succeeded = self.outcome == Some(true);
        deliver(Finished { command: self.command, succeeded, stdout: self.stdout.into_output() })
    }
}

impl Held {
    /// A place for output, and the child's end of it. Files, unlike pipes, never make a child wait.
    fn open(capture: bool) -> io::Result<(Held, Stdio)> {
        if !capture {
            return Ok((Held::Memory(Vec::new()), Stdio::inherit()));
        }
        let file = Temp::nameless()?;
        let childs_end = file.try_clone()?.into();
        Ok((Held::Disk(file), childs_end))
    }

    /// Readies finished output for reading. Little output gives up its file descriptor.
    fn settle(&mut self) -> io::Result<()> {
        let Held::Disk(file) = self else { return Ok(()) };
        file.rewind()?;
        if file.metadata()?.len() <= HELD_IN_MEMORY {
            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes)?;
            *self = Held::Memory(bytes);
        }
        Ok(())
    }

    fn into_output(self) -> Output {
        match self {
            Held::Memory(bytes) => Box::new(io::Cursor::new(bytes)),
            Held::Disk(file) => Box::new(file),
        }
    }
}

/// The command that a final `&` sends to the background, if `command` ends in one.
pub(super) fn without_ampersand(command: &[u8]) -> Option<&[u8]> {
    let command = command.trim_ascii_end();
    shell::Scanner::ends_in_background(command).then(|| &command[..command.len() - 1])
}
