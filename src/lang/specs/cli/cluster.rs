//! Runs the parts of a file as Slurm tasks, and joins their output in order.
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
use crate::io::{Overlaps, Sink, Source};
use crate::ir::Program;
use crate::jobs::slurm::Launch;
use crate::jobs::{ResumeLog, Step, own_command};

/// The folder's name starts with the version of its layout: `N` is part N, and `log` a resume log.
const FOLDER_PREFIX: &str = "recmill-parts-v1-";

/// The flags that are about the launch, and not about a task.
const LAUNCH_FLAGS: [&str; 9] =
    ["units", "progress", "slurm", "sbatch", "dry_run", "shards", "out", "jobs", "stats"];

pub(super) fn run(flags: &Flags, matches: &ArgMatches, program: &Program) -> Result<()> {
    let count =
        flags.shards.ok_or_else(|| Error::program("--slurm needs --shards N, the number of parts"))?;
    if flags.output.shell || (2..=8).any(|stream| matches.contains_id(&format!("os{stream}"))) {
        return Err(Error::program(
            "--slurm joins the main output only, so it cannot be used with --shell or --os2 to --os8",
        ));
    }
    let (task_flags, input) = (
        task_flags(matches),
        flags.input.file.iter().chain(&flags.input.files).next().map_or("".as_ref(), PathBuf::as_path),
    );
    let folder = folder(&task_flags, program, input, count)?;
    let part = |number: u64| folder.join(number.to_string());
    let command = |number: u64| {
        let own = ["specs".into(), format!("--shard={number}/{count}").into()]
            .into_iter()
            .chain(task_flags.clone());
        let task = own_command(own.chain(["--".into()]).chain(flags.units.clone()))?;
        let [draft, done] = [part(number).with_extension("partial"), part(number)]
            .map(|path| path.into_os_string().into_encoded_bytes());
        Ok([&task[..], b" >", &draft, b" && mv ", &draft, b" ", &done].concat())
    };
    let launch = |resume| {
        let commands = (1..=count).map(command).collect::<Result<_>>()?;
        let launch = Launch { flags: &flags.slurm, cpus: flags.common.jobs, most_tasks: usize::MAX, resume };
        launch.run(vec![Step { name: "specs".into(), commands }], &mut io::stdout())
    };
    if flags.slurm.dry_run {
        return launch(None);
    }
    let mut output = flags.output.file.as_ref().map_or_else(|| Ok(Sink::stdout()), Sink::atomic)?;
    let mut overlaps = Overlaps::default();
    overlaps.reads_path(input);
    overlaps.appends(&output)?;
    fs::create_dir_all(&folder)
        .map_err(|error| Error::io(format_args!("cannot create {}", folder.display()), &error))?;
    launch(Some(ResumeLog::open(&folder.join("log"))?))?;
    (1..=count).try_for_each(|number| append(&part(number), &mut output))?;
    output.finish()?;
    fs::remove_dir_all(&folder)
        .map_err(|error| Error::io(format_args!("cannot remove {}", folder.display()), &error))
}

/// The flags that were typed, for a task to be given.
fn task_flags(matches: &ArgMatches) -> Vec<OsString> {
    let mut flags = Vec::new();
    for arg in flags::command().get_arguments().filter(|arg| !LAUNCH_FLAGS.contains(&arg.get_id().as_str())) {
        let (id, long) = (arg.get_id().as_str(), format!("--{}", arg.get_long().unwrap_or_default()));
        let typed =
            matches.get_raw(id).filter(|_| matches.value_source(id) == Some(ValueSource::CommandLine));
        flags.extend(typed.into_iter().flatten().map(|value| match arg.get_action().takes_values() {
            true => [long.as_ref(), "=".as_ref(), value].into_iter().collect(),
            false => long.clone().into(),
        }));
    }
    flags
}

/// A changed specification or input gets another folder, so that old parts are never joined to new ones.
fn folder(task_flags: &[OsString], program: &Program, input: &Path, count: u64) -> Result<PathBuf> {
    if Source::open(input)?.offsets()?.is_none() && fs::metadata(input).is_ok_and(|file| file.len() > 0) {
        return Err(Error::run(format_args!("{} cannot be cut into parts", input.display()))
            .help("it must not be compressed"));
    }
    let file = fs::metadata(input)
        .map_err(|error| Error::io(format_args!("cannot read {}", input.display()), &error))?;
    let (seconds, nanoseconds) = crate::os::modified(&file);
    let identity =
        (task_flags, &program.script.text, &program.initial.texts, count, file.len(), seconds, nanoseconds);
    let digest = Sha256::digest(format!("{identity:?}"));
    Ok(digest[..8].iter().fold(FOLDER_PREFIX.to_owned(), |name, byte| format!("{name}{byte:02x}")).into())
}

fn append(part: &Path, output: &mut Sink) -> Result<()> {
    let mut source = Source::open(part)?.raw();
    loop {
        let bytes = source.peek(1 << 20)?;
        let len = output.write(bytes).map(|()| bytes.len())?;
        if len == 0 {
            return Ok(());
        }
        source.skip(len);
    }
}
