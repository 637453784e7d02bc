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
use crate::io::Source;
use crate::jobs::slurm::Launch;
use crate::jobs::{ResumeLog, Step, own_command};
use crate::lang::specs::Compiled;
use crate::lang::specs::runtime::handover;
use crate::lang::specs::runtime::outputs::Outputs;

/// The folder's name starts with the version of its layout: `N` is part N, and `log` a resume log.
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
    let (options, mut task_flags) = (compiled.options(), task_flags(matches));
    task_flags.extend(options.arranges_lines().then(|| "--hand-over".into()));
    let folder = folder(&task_flags, compiled, count)?;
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
    let mut outputs = Outputs::of_launch(options, &flags.common.settings())?;
    fs::create_dir_all(&folder)
        .map_err(|error| Error::io(format_args!("cannot create {}", folder.display()), &error))?;
    launch(Some(ResumeLog::open(&folder.join("log"))?))?;
    let append = |number| handover::append(&part(number), options.arranges_lines(), &mut outputs.sinks[0]);
    let joined = (1..=count).try_for_each(append);
    outputs.finish(joined.map(|()| None))?;
    fs::remove_dir_all(&folder)
        .map_err(|error| Error::io(format_args!("cannot remove {}", folder.display()), &error))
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
    let stamps = options.files_read().map(stamp).collect::<Result<Vec<_>>>()?;
    let (len, seconds, nanoseconds) = stamps[0];
    let identity =
        (task_flags, &program.script.text, &program.initial.texts, count, len, seconds, nanoseconds);
    let mut digest = Sha256::new_with_prefix(format!("{identity:?}"));
    stamps[1..].iter().for_each(|stamp| digest.update(format!("{stamp:?}")));
    let name = digest.finalize()[..8]
        .iter()
        .fold(FOLDER_PREFIX.to_owned(), |name, byte| format!("{name}{byte:02x}"));
    Ok(name.into())
}

/// A file's size, and the seconds and nanoseconds of its last change.
fn stamp(path: &Path) -> Result<(u64, i64, i64)> {
    let file = fs::metadata(path)
        .map_err(|error| Error::io(format_args!("cannot read {}", path.display()), &error))?;
    let (seconds, nanoseconds) = crate::os::modified(&file);
    Ok((file.len(), seconds, nanoseconds))
}
