//! Runs shell commands on this machine, a few at a time, and hands over their output in the order given.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Read, Write};
use std::process::{ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};

use indicatif::ProgressBar;

use super::bash::{Rigour, may_have_background, without_ampersand};
use super::held::Held;
use super::progress;
use super::resume::{Key, ResumeLog};
use super::step::excerpt;
use crate::diagnostic::{Error, Result};
use crate::os::{self, Child, Invocation, SharedLock, Temp};

/// Linux refuses an argument of 128 KiB, so a longer command reaches its shell in a file.
const LONGEST_ARGUMENT: usize = 100_000;
/// How many commands that end in `&` run at once, unless the user sets a number.
const MOST_IN_BACKGROUND: usize = 256;
/// How far the commands may get ahead of a slow one whose output comes first.
const MOST_HELD: usize = 4096;
/// Each takes a file descriptor.
const MOST_HELD_ON_DISK: usize = 128;

/// Is given the stdout of each command, in the commands' order, even that of one that failed.
pub type Deliver<'a> = &'a mut dyn FnMut(Finished) -> Result<()>;

pub struct Finished {
    pub command: Vec<u8>,
    pub succeeded: bool,
    pub stdout: Box<dyn Read + Send>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Commands are run by bash for their effects. One that runs alone writes straight to our stdout.
    Effects(Rigour),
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
    /// By the number of their command, so that the same one comes first on any run.
    failures: BTreeMap<usize, Error>,
    exits: (Sender<Exit>, Receiver<Exit>),
    progress: ProgressBar,
}

/// The number of a command that has ended, with its stdout and stderr.
type Exit = (usize, io::Result<[Held; 2]>);

struct Started {
    child: Child,
    command: Vec<u8>,
    key: Option<Key>,
    in_background: bool,
    /// Whether it succeeded, once it has ended.
    outcome: Option<bool>,
    /// Its stdout and stderr, once it has ended.
    held: [Held; 2],
    /// Holds the command while it runs, unless that is an argument.
    script: Option<Temp>,
    /// Keeps other runs from the resume log while it runs.
    lock: Option<SharedLock>,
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
            failures: BTreeMap::new(),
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
        if self.failures.is_empty() {
            let begun = self.resume.as_mut().map_or(Ok(()), |log| log.begin(key.as_slice()));
            let cannot = |error| Error::io(format_args!("cannot start `{}`", excerpt(command)), &error);
            let started = begun.and_then(|()| self.start(command, key).map_err(cannot));
            self.failures.extend(started.err().map(|error| (usize::MAX, error)));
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
        Error::all(std::mem::take(&mut self.failures).into_values())
    }

    fn has_room(&self) -> bool {
        self.running < self.jobs.unwrap_or(MOST_IN_BACKGROUND).max(1)
            && self.started.len() < MOST_HELD
            && self.held_on_disk < MOST_HELD_ON_DISK
    }

    fn start(&mut self, command: &[u8], key: Option<Key>) -> io::Result<()> {
        let is_query = self.mode == Mode::Queries;
        let in_background = !is_query && without_ampersand(command).is_some();
        let alone = self.running == 0 && self.jobs.map_or(!in_background, |jobs| jobs == 1);
        let (mut shell, script) = self.shell(command)?;
        if !alone {
            // Commands that overlap would each get a part of our stdin, by chance.
            shell.stdin(Stdio::null()).stderr(Stdio::piped());
        }
        if !alone || is_query {
            shell.stdout(Stdio::piped());
        }
        let lock = self.resume.as_ref().and_then(ResumeLog::share_lock);
        lock.iter().try_for_each(|lock| lock.pass_on(true))?;
        let mut child = shell.start()?;
        lock.iter().try_for_each(|lock| lock.pass_on(false))?;

        let (number, exits) = (self.handed_over + self.started.len(), self.exits.0.clone());
        child.follow(is_query, move |held| drop(exits.send((number, held))))?;
        let (command, held) = (command.to_vec(), Default::default());
        self.started.push_back(Started {
            child,
            command,
            key,
            in_background,
            outcome: None,
            held,
            script,
            lock,
        });
        self.running += 1;
        self.running_in_foreground += usize::from(!in_background);
        Ok(())
    }

    fn shell(&self, command: &[u8]) -> io::Result<(Invocation, Option<Temp>)> {
        let (mut shell, text) = match self.mode {
            Mode::Effects(rigour) => (Child::of("bash"), rigour.script(command)),
            Mode::Queries => (Child::of("sh"), command.to_vec()),
        };
        // Under -c, bash forgets a background job that has ended, and with that its status.
        if text.len() <= LONGEST_ARGUMENT && (self.mode == Mode::Queries || !may_have_background(&text)) {
            shell.args(["-c", "--"]).arg(os::str_of(&text));
            return Ok((shell, None));
        }
        let (script, mut file) = Temp::file()?;
        file.write_all(&text).and_then(|()| os::close(file))?;
        shell.arg(script.path());
        Ok((shell, Some(script)))
    }

    /// Takes note of one command that has ended, if there is one, and hands over what is then due.
    fn reap(&mut self, wait: bool, deliver: Deliver) -> bool {
        let exit = if wait { self.exits.1.recv().ok() } else { self.exits.1.try_recv().ok() };
        let Some((number, held)) = exit else { return false };
        let noted = self.note_exit(number - self.handed_over, held);
        self.failures.extend(noted.err().map(|error| (number, error)));
        while let Some(mut first) = self.started.pop_front_if(|first| first.outcome.is_some()) {
            self.handed_over += 1;
            self.held_on_disk -= first.files();
            let key = first.key.take();
            let handed = self.progress.suspend(|| first.hand_over(deliver)).and_then(|()| self.record(key));
            if self.failures.range(..self.handed_over).next().is_none() {
                self.failures.extend(handed.err().map(|error| (self.handed_over - 1, error)));
            }
        }
        true
    }

    fn note_exit(&mut self, index: usize, held: io::Result<[Held; 2]>) -> Result<()> {
        let ended = &mut self.started[index];
        let status = ended.child.wait();
        let status = held.map(|held| ended.held = held).and(status);
        // A command may hide that a closed pipe has cut a part of it short.
        let is_cut_off = self.mode != Mode::Queries && os::has_stdout_lost_reader();
        let succeeded = status.as_ref().is_ok_and(ExitStatus::success) && !is_cut_off;
        (ended.outcome, ended.script, ended.lock) = (Some(succeeded), None, None);
        ended.key.take_if(|_| !succeeded);
        self.running -= 1;
        self.running_in_foreground -= usize::from(!ended.in_background);
        self.held_on_disk += ended.files();
        self.progress.inc(1);

        let command = excerpt(&ended.command);
        match status.map_err(|error| Error::io(format_args!("lost the output of `{command}`"), &error))? {
            status if is_cut_off && status.success() => {
                Err(Error::run(format_args!("stdout was closed, so `{command}` may have been cut short")))
            }
            status if !succeeded => Err(Error::run(format_args!("`{command}` failed with {status}"))),
            // One that has output is done only when that has been written.
            _ => {
                let key = ended.key.take_if(|_| ended.held.iter().all(Held::is_empty));
                self.record(key)
            }
        }
    }

    fn record(&mut self, key: Option<Key>) -> Result<()> {
        self.resume.as_mut().map_or(Ok(()), |log| log.record(key.as_slice()))
    }
}

impl Started {
    fn files(&self) -> usize {
        self.held.iter().filter(|held| held.is_on_disk()).count()
    }

    fn hand_over(self, deliver: Deliver) -> Result<()> {
        let Started { command, outcome, held: [stdout, stderr], .. } = self;
        // With stderr gone there is nobody left to tell.
        let _ = stderr.into_reader().and_then(|mut stderr| io::copy(&mut stderr, &mut io::stderr()));
        let lost = |error| Error::io(format_args!("lost the output of `{}`", excerpt(&command)), &error);
        let stdout = stdout.into_reader().map_err(lost)?;
        deliver(Finished { command, succeeded: outcome == Some(true), stdout })
    }
}
