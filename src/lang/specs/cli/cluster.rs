//! Runs the parts of the input as Slurm tasks, and joins their output in order.
//!
//! A finished part is a file in a folder whose name follows from the command line and the input.
//! So a second launch finds those of the first, and submits only what is missing.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::ArgMatches;
use clap::parser::ValueSource;
use sha2::{Digest, Sha256};

use super::flags::{self, Flags};
use crate::diagnostic::{Error, Result};
use crate::engine::share;
use crate::io::{Sink, Source};
use crate::ir::Detail;
use crate::jobs::slurm::Launch;
use crate::jobs::{ResumeLog, Step, own_command};
use crate::lang::specs::Compiled;
use crate::lang::specs::runtime::outputs::Outputs;
use crate::lang::specs::runtime::{handover, shard};
use crate::os;

/// The folder's name starts with the version of its layout: `N` is part N, `N.tallies` its totals, and `log` a resume log.
const FOLDER_PREFIX: &str = "recmill-parts-v1-";

/// The flags that are about the launch, and not about a task.
const LAUNCH_FLAGS: [&str; 9] =
    ["units", "progress", "slurm", "sbatch", "dry_run", "shards", "out", "jobs", "stats"];

/// The values of each stay in order among those of the flag after it: `--files`, and `--sort-down-by`.
const PAIRED_WITH_NEXT: [&str; 2] = ["file", "sort_by"];

pub(super) fn run(flags: &Flags, matches: &ArgMatches, compiled: &Compiled) -> Result<()> {
    let count =
        flags.shards.ok_or_else(|| Error::program("--slurm needs --shards N, the number of parts"))?;
    if flags.output.shell || (2..=8).any(|stream| matches.contains_id(&format!("os{stream}"))) {
        return Err(Error::program(
            "--slurm joins the main output only, so it cannot be used with --shell or --os2 to --os8",
        ));
    }
    let tasks = |detail| Tasks::new(flags, matches, compiled, count, detail);
    let mut rounds = vec![tasks(shard::has_tallies(compiled.program()).then_some(Detail::Summaries))?];
    if flags.slurm.dry_run {
        return rounds[0].submit(None);
    }
    let options = compiled.options();
    let mut outputs = Outputs::of_launch(options, &flags.common.settings())?;
    let parts = match rounds[0].run(compiled) {
        Err(error) if share::needs_steps(&error) => {
            rounds.push(tasks(Some(Detail::Steps))?);
            rounds[1].run(compiled)?
        }
        parts => parts?,
    };
    let append = |part: &PathBuf| handover::append(part, options.arranges_lines(), &mut outputs.sinks[0]);
    let joined = parts.iter().try_for_each(append);
    outputs.finish(joined.map(|()| None))?;
    rounds.iter().try_for_each(|Tasks { folder, .. }| {
        fs::remove_dir_all(folder)
            .map_err(|error| Error::io(format_args!("cannot remove {}", folder.display()), &error))
    })
}

/// One array, with a task for each part.
struct Tasks<'t> {
    flags: &'t Flags,
    task_flags: Vec<OsString>,
    count: u64,
    saves_tallies: bool,
    folder: PathBuf,
}

impl<'t> Tasks<'t> {
    fn new(
        flags: &'t Flags,
        matches: &ArgMatches,
        compiled: &Compiled,
        count: u64,
        tallies: Option<Detail>,
    ) -> Result<Tasks<'t>> {
        let mut task_flags = task_flags(matches);
        task_flags.extend(compiled.options().arranges_lines().then(|| "--hand-over".into()));
        task_flags.extend((tallies == Some(Detail::Steps)).then(|| "--save-steps".into()));
        let folder = folder(&task_flags, compiled, count)?;
        Ok(Tasks { flags, task_flags, count, saves_tallies: tallies.is_some(), folder })
    }

    /// Runs those that have not finished before, and gives the files that make up the output.
    fn run(&self, compiled: &Compiled) -> Result<Vec<PathBuf>> {
        fs::create_dir_all(&self.folder)
            .map_err(|error| Error::io(format_args!("cannot create {}", self.folder.display()), &error))?;
        self.submit(Some(ResumeLog::open(&self.folder.join("log"))?))?;
        if self.saves_tallies {
            let (tallies, sink) = (
                (1..=self.count).map(|number| self.tallies(number)).collect(),
                Sink::create(self.part(self.count + 1))?,
            );
            self.flags.common.with_engine(|host| compiled.run_out(tallies, sink, host))?;
        }
        Ok((1..=self.count + u64::from(self.saves_tallies)).map(|number| self.part(number)).collect())
    }

    fn submit(&self, resume: Option<ResumeLog>) -> Result<()> {
        let commands = (1..=self.count).map(|number| self.command(number)).collect::<Result<_>>()?;
        let launch =
            Launch { flags: &self.flags.slurm, cpus: self.flags.common.jobs, most_tasks: usize::MAX, resume };
        launch.run(vec![Step { name: "specs".into(), commands }], &mut io::stdout())
    }

    fn command(&self, number: u64) -> Result<Vec<u8>> {
        let mut words = vec!["specs".into(), format!("--shard={number}/{}", self.count).into()];
        words.extend(
            self.saves_tallies.then(|| format!("--save-tallies={}", self.tallies(number).display()).into()),
        );
        let task = own_command([&words[..], &self.task_flags, &["--".into()], &self.flags.units].concat())?;
        let [draft, done] = [self.part(number).with_extension("partial"), self.part(number)]
            .map(|path| path.into_os_string().into_encoded_bytes());
        Ok([&task[..], b" >", &draft, b" && mv ", &draft, b" ", &done].concat())
    }

    fn part(&self, number: u64) -> PathBuf {
        self.folder.join(number.to_string())
    }

    fn tallies(&self, number: u64) -> PathBuf {
        self.part(number).with_extension("tallies")
    }
}

/// The flags that were typed, for a task to be given.
fn task_flags(matches: &ArgMatches) -> Vec<OsString> {
    let (mut flags, mut ordered) = (Vec::new(), Vec::new());
    for arg in flags::command().get_arguments().filter(|arg| !LAUNCH_FLAGS.contains(&arg.get_id().as_str())) {
        let (id, long) = (arg.get_id().as_str(), format!("--{}", arg.get_long().unwrap_or_default()));
        let typed =
            matches.get_raw(id).filter(|_| matches.value_source(id) == Some(ValueSource::CommandLine));
        let typed = typed.into_iter().flatten().map(|value| match arg.get_action().takes_values() {
            true => [long.as_ref(), "=".as_ref(), value].into_iter().collect(),
            false => OsString::from(&long),
        });
        ordered.extend(matches.indices_of(id).into_iter().flatten().zip(typed));
        if !PAIRED_WITH_NEXT.contains(&id) {
            ordered.sort();
            flags.extend(ordered.drain(..).map(|(_, flag)| flag));
        }
    }
    flags
}

/// A changed specification or input gets another folder, so that old parts are never joined to new ones.
fn folder(task_flags: &[OsString], compiled: &Compiled, count: u64) -> Result<PathBuf> {
    let (program, options) = (compiled.program(), compiled.options());
    if let [input] = options.input.files()
        && Source::open(input)?.offsets()?.is_none()
        && stamp(input)?.0 > 0
    {
        return Err(Error::run(format_args!("{} cannot be cut into parts", input.display()))
            .help("it must not be compressed; several files are shared out whole, packed or not"));
    }
    let lists = compiled
        .lists()
        .map(|name| name.map(|name| PathBuf::from(os::str_of(name))))
        .collect::<Option<Vec<_>>>();
    let lists =
        lists.ok_or_else(|| Error::program("with --slurm, the file of inlist() must be named outright"))?;
    let files = options.files_read().chain(lists.iter().map(PathBuf::as_path));
    let stamps = files.map(stamp).collect::<Result<Vec<_>>>()?;
    let (len, seconds, nanoseconds) = stamps[0];
    let identity =
        (task_flags, &program.script.text, &program.initial.texts, count, len, seconds, nanoseconds);
    let mut digest = Sha256::new_with_prefix(format!("{identity:?}"));
    stamps[1..].iter().for_each(|stamp| digest.update(format!("{stamp:?}")));
    if shard::has_tallies(program) {
        // Tallies fit only the code that made them.
        digest.update([env!("CARGO_PKG_VERSION"), &program.to_string()].concat());
    }
    let name = digest.finalize()[..8]
        .iter()
        .fold(FOLDER_PREFIX.to_owned(), |name, byte| format!("{name}{byte:02x}"));
    Ok(name.into())
}

/// A file's size, and the seconds and nanoseconds of its last change.
fn stamp(path: &Path) -> Result<(u64, i64, i64)> {
    let file = (path != "-").then(|| fs::metadata(path)).transpose();
    let file = file.map_err(|error| Error::io(format_args!("cannot read {}", path.display()), &error))?;
    let file = file.filter(fs::Metadata::is_file).ok_or_else(|| {
        Error::run(format_args!("{} is no regular file, so tasks cannot share it", path.display()))
    })?;
    let (seconds, nanoseconds) = os::modified(&file);
    Ok((file.len(), seconds, nanoseconds))
}
