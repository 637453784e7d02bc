//! The files through which a launch and its tasks talk, on a file system that they share.
//!
//! | File | Holds |
//! | --- | --- |
//! | `jobs` | the ids of the submitted arrays |
//! | `A.sh` | the batch script of array A |
//! | `A.T.sh` | the commands of its task T |
//! | `A.T.keys` | their keys in the resume log, one a line |
//! | `A.T.done` | one byte for each that has finished |
//! | `A.T.out`, `A.T.log` | their stdout and stderr |

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::Array;
use crate::diagnostic::{Error, Result};
use crate::jobs::local::{AWAIT_BACKGROUND, without_ampersand};
use crate::jobs::{ResumeLog, shell};

/// Runs each command in a shell of its own. A task that Slurm restarts goes on where it stopped.
const BATCH_SCRIPT: &str = r#"
recmill_task=$recmill_array.$SLURM_ARRAY_TASK_ID
: >>"$recmill_task.done" || exit
recmill_skip=$(wc -c <"$recmill_task.done")
recmill_run() {
    ((recmill_skip-- > 0)) && return
    (recmill_command=$1; shift; eval "$recmill_command") </dev/null || exit
    printf . >>"$recmill_task.done" || exit
}
source "$recmill_task.sh"
"#;

/// An array's place in the launch, and a task's in the array.
pub type TaskId = (usize, usize);

pub struct Folder(PathBuf);

impl Folder {
    /// A new folder's name or, with a resume log, the one that a later launch can find.
    pub fn choose(resume: Option<&ResumeLog>) -> Result<Folder> {
        let path = match resume {
            Some(log) => log.path().with_added_extension("slurm"),
            None => format!("recmill-slurm-{:08x}", fastrand::u32(..)).into(),
        };
        std::path::absolute(path)
            .map(Folder)
            .map_err(|error| Error::io("cannot find the working directory", &error))
    }

    pub fn exists(&self) -> bool {
        self.0.is_dir()
    }

    pub fn create(&self, arrays: &[Array]) -> Result<()> {
        fs::create_dir(&self.0).map_err(|error| failure(&self.0, &error))?;
        let write =
            |path: PathBuf, text: &[u8]| fs::write(&path, text).map_err(|error| failure(&path, &error));
        for (index, array) in arrays.iter().enumerate() {
            let prefix = shell::word(self.0.join(index.to_string()).as_os_str().as_encoded_bytes())?;
            write(
                self.batch_script(index),
                &[b"#!/bin/bash\nrecmill_array=", &prefix[..], BATCH_SCRIPT.as_bytes()].concat(),
            )?;
            for (number, task) in array.tasks.iter().enumerate() {
                write(
                    self.file((index, number), "sh"),
                    &task_script(&array.step.commands[task.commands.clone()])?,
                )?;
                if let Some(keys) = array.keys.get(task.commands.clone()) {
                    write(self.file((index, number), "keys"), &keys.join(&b'\n'))?;
                }
            }
        }
        Ok(())
    }

    /// The last arguments of sbatch for the array at `index`.
    pub fn sbatch_arguments(&self, index: usize) -> [String; 4] {
        let pattern = format!("{}/{index}.%a", self.0.to_string_lossy().replace('%', "%%"));
        let script = self.batch_script(index).to_string_lossy().into_owned();
        [
            "--open-mode=append".into(),
            format!("--output={pattern}.out"),
            format!("--error={pattern}.log"),
            script,
        ]
    }

    pub fn note_job(&self, job: &str) -> Result<()> {
        let path = self.0.join("jobs");
        let file = fs::File::options().append(true).create(true).open(&path);
        file.and_then(|mut file| writeln!(file, "{job}")).map_err(|error| failure(&path, &error))
    }

    pub fn jobs(&self) -> Vec<String> {
        fs::read_to_string(self.0.join("jobs")).unwrap_or_default().lines().map(str::to_owned).collect()
    }

    pub fn file(&self, (array, task): TaskId, extension: &str) -> PathBuf {
        self.0.join(format!("{array}.{task}.{extension}"))
    }

    /// How many of its commands a task has finished.
    pub fn done(&self, task: TaskId) -> usize {
        tally(&self.file(task, "done"))
    }

    /// The keys of all commands that any task has finished.
    pub fn finished_keys(&self) -> Result<Vec<Vec<u8>>> {
        let mut finished = Vec::new();
        for entry in fs::read_dir(&self.0).map_err(|error| failure(&self.0, &error))? {
            let path = entry.map_err(|error| failure(&self.0, &error))?.path();
            if path.extension() == Some("keys".as_ref()) {
                let keys = fs::read(&path).map_err(|error| failure(&path, &error))?;
                finished.extend(keys.lines().take(tally(&path.with_extension("done"))).map(<[u8]>::to_vec));
            }
        }
        Ok(finished)
    }

    /// Removes our files, and the folder if that leaves it empty.
    pub fn remove(&self) {
        let ours = |name: &str| {
            name == "jobs" || name.split('.').next().is_some_and(|array| array.parse::<usize>().is_ok())
        };
        for entry in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            if entry.file_name().to_str().is_some_and(ours) {
                let _ = fs::remove_file(entry.path());
            }
        }
        let _ = fs::remove_dir(&self.0);
    }

    fn batch_script(&self, index: usize) -> PathBuf {
        self.0.join(format!("{index}.sh"))
    }
}

fn task_script(commands: &[Vec<u8>]) -> Result<Vec<u8>> {
    let mut script = Vec::new();
    for command in commands {
        let command = without_ampersand(command).unwrap_or(command);
        let prelude = if command.contains(&b'&') { AWAIT_BACKGROUND } else { "" };
        script.extend(
            [b"recmill_run ", &shell::word(&[prelude.as_bytes(), command].concat())?[..], b"\n"].concat(),
        );
    }
    Ok(script)
}

/// The length of a file, or 0. Opening it, unlike asking by name, makes NFS look afresh.
fn tally(path: &Path) -> usize {
    fs::File::open(path).and_then(|file| file.metadata()).map_or(0, |metadata| metadata.len() as usize)
}

fn failure(path: &Path, error: &io::Error) -> Error {
    Error::io(format_args!("cannot use {}", path.display()), error)
}
