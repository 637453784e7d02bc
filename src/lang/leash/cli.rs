//! `recmill leash`

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{CommandFactory, Parser};

use super::options::Options;
use super::runtime::{Commands, Filter, Lines, Project};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::engine::host::Host;
use crate::front::{self, Common, print};
use crate::io::{Overlaps, Sink};
use crate::jobs::local::{Finished, Mode, Runner};
use crate::jobs::slurm::{self, Launch, SlurmFlags};
use crate::jobs::{ResumeLog, Rigour, Step};
use crate::os;
use crate::os::pipe::Pipe;

const EXAMPLES: &str = "\
Examples:
  ls *.fq | recmill leash 'gzip -k ~A' '~A: {}'
  ls *.bam | recmill leash 'merge ~A' '~A: {line: \"-:3\"}'
  find . -name '*.png' -print0 | recmill leash -0 --run -j 4 'convert ~A ~B' \\
      '~A: {}' '~B: {mods: $PATH/$FILENAME_WITHOUT_EXTENSION.jpg}'
  recmill leash -p project.yml -l reads.txt --run --resume done.log";

const KEYWORDS: &str = "\
An expression is ~NAME: {KEYWORD: VALUE, …}, with any of:
  file  which lists: 2, 1-3, 2-, -2, \"1,3\" or /pattern/
  line  which entries, how many to a command (0 for all), and what joins them: \"-:2:','\"
  mods  text with $LINE, $PATH, $..PATH, $FILENAME, $FILENAME_WITHOUT_EXTENSION
  mod   P'prefix' L'directories' F'name parts' S'suffix'";

/// Turn lists of files into shell commands (PipelineDog's LEASH)
#[derive(Parser)]
#[command(name = "leash", version, before_help = EXAMPLES, after_help = KEYWORDS, disable_version_flag = true)]
#[command(mut_arg("jobs", |jobs| jobs.help("Use N threads, and with --run, run N commands of a step at once")))]
struct Arguments {
    /// A command with targets such as ~A in it
    #[arg(required_unless_present = "project", conflicts_with = "project")]
    template: Option<String>,
    /// What a target stands for, such as '~A: {line: "1-3"}'
    #[arg(value_name = "EXPRESSION")]
    expressions: Vec<String>,
    /// Make a bash script from a YAML project
    #[arg(short, long, value_name = "FILE")]
    project: Option<PathBuf>,
    /// The lists, with commas between [default for a template: stdin]
    #[arg(short, long, value_name = "FILES", value_delimiter = ',')]
    list: Vec<PathBuf>,
    /// Write to FILE instead of stdout; with --run, keep a copy there
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Entries end in NUL, as from find -print0
    #[arg(short = '0', long)]
    null: bool,
    /// Do not quote entries for the shell
    #[arg(long)]
    raw: bool,
    /// Write only a project's commands, without the script around them
    #[arg(long, conflicts_with = "run")]
    commands: bool,
    /// Run the commands with bash
    #[arg(long)]
    run: bool,
    /// Run commands, and write scripts, under `set -eo pipefail`
    #[arg(long)]
    strict: bool,
    /// Log finished commands in FILE, and skip those that it already holds
    #[arg(long, value_name = "FILE", requires = "run")]
    resume: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
    /// Print version
    #[arg(short = 'v', long, short_alias = 'V', action = clap::ArgAction::Version)]
    version: (),
    #[command(flatten)]
    slurm: SlurmFlags,
    /// Pack each step's commands into at most N tasks
    #[arg(long, value_name = "N", requires = "slurm", default_value = "200", help_heading = "Slurm")]
    tasks: std::num::NonZeroUsize,
}

pub fn command() -> clap::Command {
    Arguments::command()
}

pub fn run(args: Vec<OsString>) -> Result<()> {
    let arguments: Arguments = front::parse(args)?;
    if arguments.slurm.slurm && !arguments.run {
        return Err(Error::program("--slurm needs --run").help("--run --slurm --dry-run submits nothing"));
    }
    arguments.check_files()?;
    let work = arguments.common.with_engine(|host| match (&arguments.project, &arguments.template) {
        (Some(path), _) => arguments.project(path, host),
        (None, template) => arguments.filter(template.as_deref().unwrap_or_default(), host),
    })?;
    work.map_or(Ok(()), |work| arguments.execute(work))
}

/// What is left to do once the commands have been made.
struct Work {
    steps: Vec<Commands>,
    resume: Option<ResumeLog>,
}

impl Arguments {
    fn options(&self) -> Options {
        Options {
            raw: self.raw,
            null: self.null,
            rigour: if self.strict { Rigour::Strict } else { Rigour::Lenient },
        }
    }

    fn output_file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|&path| path != "-")
    }

    fn check_files(&self) -> Result<()> {
        let mut overlaps = Overlaps::default();
        self.list.iter().chain(&self.project).for_each(|path| overlaps.reads_path(path));
        if self.list.is_empty() && self.project.is_none() {
            overlaps.reads_path("-".as_ref());
        }
        if self.run || self.output_file().is_none() {
            overlaps.appends(&Sink::stdout())?;
        }
        self.output_file()
            .into_iter()
            .chain(self.resume.as_deref())
            .try_for_each(|path| overlaps.writes(path))
    }

    /// Writes the commands, or else gives them to be run.
    fn filter(&self, template: &str, host: &dyn Host) -> Result<Option<Work>> {
        let names_yaml = [".yml", ".yaml"].iter().any(|end| template.ends_with(end));
        if names_yaml && self.expressions.is_empty() && Path::new(template).is_file() {
            return Err(
                Error::program(format_args!("{template} is a file")).help(format!("write -p {template}"))
            );
        }
        let filter = Filter::compile(template, &self.expressions, &self.list, self.options())?;
        if self.common.explain {
            print(filter.explain(host)?)?;
        } else if self.run {
            let (commands, resume) = match &self.resume {
                Some(path) => {
                    filter.resumed(|| self.resume_log(path), host).map(|(all, log)| (all, Some(log)))?
                }
                None => (filter.commands(host)?, None),
            };
            let steps = vec![commands];
            if self.output.is_some() {
                self.write_lines(host, |sink| Lines::write_all(self.options().rigour, &steps, sink))?;
            }
            return Ok(Some(Work { steps, resume }));
        } else {
            self.write_lines(host, |sink| filter.write_to(sink, host))?;
        }
        Ok(None)
    }

    fn project(&self, path: &Path, host: &dyn Host) -> Result<Option<Work>> {
        let project = Project::compile(front::read_script(path, host)?, &self.list, self.options())?;
        let log = self.resume.as_deref().filter(|_| !self.common.explain);
        let mut resume = log.map(|path| self.resume_log(path)).transpose()?;
        let steps = project.commands(resume.as_mut(), host)?;
        if self.common.explain {
            steps.iter().try_for_each(|step| {
                print(format_args!(
                    "step {}
{}",
                    step.name, step.program
                ))
            })?;
            return Ok(None);
        }
        if self.commands {
            self.write_lines(host, |sink| Lines::write_all(self.options().rigour, &steps, sink))?;
        } else if !self.run || self.output.is_some() {
            self.write(host, |sink| project.write_script(&steps, sink))?;
        }
        Ok(self.run.then_some(Work { steps, resume }))
    }

    /// The log, with what the tasks of an earlier launch on Slurm have finished since.
    fn resume_log(&self, path: &Path) -> Result<ResumeLog> {
        let mut log = ResumeLog::open(path)?;
        if !self.slurm.dry_run {
            slurm::recover(&mut log, &mut io::stdout()).map_err(not_quietly)?;
        }
        Ok(log)
    }

    /// As [`Arguments::write`], for commands that have no script around them.
    fn write_lines(&self, host: &dyn Host, write: impl FnOnce(&mut Sink) -> Result<()>) -> Result<()> {
        self.write(host, |sink| {
            sink.write(self.options().rigour.setting().as_bytes()).and_then(|()| write(sink))
        })
    }

    fn write(&self, host: &dyn Host, write: impl FnOnce(&mut Sink) -> Result<()>) -> Result<()> {
        let mut sink = self.output_file().map_or_else(|| Ok(host.stdout()), Sink::atomic)?;
        // With commands to run, a reader that has left is no reason to stop in peace.
        write(&mut sink)
            .and_then(|()| sink.finish())
            .map_err(|error| if self.run { not_quietly(error) } else { error })
    }

    fn execute(&self, Work { steps, resume }: Work) -> Result<()> {
        let (rigour, jobs) = (self.options().rigour, self.common.jobs);
        if resume.as_ref().is_some_and(ResumeLog::leaves_nothing) && io::stderr().is_terminal() {
            Error::run("nothing to do: the resume log holds every command").notice();
        }
        if self.slurm.slurm {
            let step = |step: Commands| {
                let commands = step.all()?.map(Vec::from).collect();
                Ok(Step { commands, name: step.name })
            };
            let launch = Launch { flags: &self.slurm, cpus: jobs, most_tasks: self.tasks.get(), resume };
            return launch
                .run_with(rigour, steps.into_iter().map(step).collect::<Result<_>>()?, &mut io::stdout())
                .map_err(not_quietly);
        }
        let mut runner = Runner::new(Mode::Effects(rigour), jobs, resume);
        for stage in steps.chunk_by(|one, next| one.stage == next.stage) {
            for step in stage {
                step.each(|command| runner.run(&step.name, command, &mut pass_on))?;
                runner.wait_for_foreground(&mut pass_on)?;
            }
            runner.wait_for_all(&mut pass_on)?;
        }
        Ok(())
    }
}

/// Once this has succeeded the command is logged as done, so it asks `close` whether the output has arrived.
fn pass_on(mut finished: Finished) -> Result<()> {
    let copied = os::stdout().and_then(|stdout| {
        let mut stdout = Pipe::new(stdout, Default::default());
        io::copy(&mut finished.stdout, &mut stdout).and_then(|_| os::close(stdout.into_file()))
    });
    copied.map_err(|error| Error::io("cannot write stdout", &error))
}

/// With commands left undone, a closed pipe is no reason to report success.
fn not_quietly(error: Error) -> Error {
    if error.kind() == ErrorKind::OutputClosed { error.with_kind(ErrorKind::Run) } else { error }
}
