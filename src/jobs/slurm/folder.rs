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
//! | `A.T.sizes` | after each, a line: how many have finished, and the sizes of those two files |

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::array::Array;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::jobs::bash::Rigour;
use crate::jobs::resume::{Key, ResumeLog};
use crate::jobs::shell;
use crate::os;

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

    pub fn create(&self, arrays: &[Array], rigour: Rigour) -> Result<()> {
        fs::create_dir(&self.0).map_err(|error| failure(&self.0, &error))?;
        let written =
            arrays.iter().enumerate().try_for_each(|(index, array)| self.write_array(index, array, rigour));
        written.inspect_err(|_| self.remove())
    }

    fn write_array(&self, index: usize, array: &Array, rigour: Rigour) -> Result<()> {
        let write =
            |path: PathBuf, text: &[u8]| os::write(&path, text).map_err(|error| failure(&path, &error));
        let prefix = shell::word(self.0.join(index.to_string()).as_os_str().as_encoded_bytes())?;
        let script = [b"#!/bin/bash\nrecmill_array=", &prefix[..], b"\n", include_bytes!("task.sh")];
        write(self.batch_script(index), &script.concat())?;
        for (number, task) in array.tasks.iter().enumerate() {
            let mut script = Vec::new();
            for command in &array.step.commands[task.clone()] {
                script.extend([b"recmill_run ", &shell::word(&rigour.script(command))?[..], b"\n"].concat());
            }
            write(self.file((index, number), "sh"), &script)?;
            if let Some(keys) = array.keys.get(task.clone()) {
                write(self.file((index, number), "keys"), &keys.join(&b'\n'))?;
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
        file.and_then(|mut file| file.write_all(format!("{job}\n").as_bytes()).and_then(|()| os::close(file)))
            .map_err(|error| failure(&path, &error))
    }

    pub fn jobs(&self) -> Result<Vec<String>> {
        let path = self.0.join("jobs");
        match fs::read_to_string(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            text => Ok(text.map_err(|error| failure(&path, &error))?.lines().map(str::to_owned).collect()),
        }
    }

    pub fn file(&self, (array, task): TaskId, extension: &str) -> PathBuf {
        self.0.join(format!("{array}.{task}.{extension}"))
    }

    /// How many of its commands a task has finished.
    pub fn done(&self, task: TaskId) -> usize {
        tally(&self.file(task, "done"))
    }

    /// Each task that has keys, in order, with those of the commands that it has finished.
    pub fn finished(&self) -> Result<Vec<(TaskId, Vec<Key>)>> {
        let task_of = |name: &str| {
            let (array, task) = name.strip_suffix(".keys")?.split_once('.')?;
            array.parse().ok().zip(task.parse().ok())
        };
        let mut finished = Vec::new();
        for entry in fs::read_dir(&self.0).map_err(|error| failure(&self.0, &error))? {
            let entry = entry.map_err(|error| failure(&self.0, &error))?;
            if let Some(task) = entry.file_name().to_str().and_then(task_of) {
                let keys = fs::read(entry.path()).map_err(|error| failure(&entry.path(), &error))?;
                finished.push((task, keys.lines().take(self.done(task)).map(Key::from).collect()));
            }
        }
        finished.sort();
        Ok(finished)
    }

    /// Copies what a task's finished commands have printed to `out` and stderr, `with_rest` or without what one that
    /// failed or was cut off has.
    pub fn pass_on(&self, task: TaskId, with_rest: bool, out: &mut dyn Write) -> Result<()> {
        let sizes = self.sizes(task);
        let most = sizes.filter(|_| !with_rest).unwrap_or([u64::MAX; 2]);
        if let Ok(log) = fs::File::open(self.file(task, "log")) {
            let _ = io::copy(&mut log.take(most[1]), &mut io::stderr());
        }
        let path = self.file(task, "out");
        let copied = match fs::File::open(&path) {
            // A task that never started has no output.
            Err(_) if self.done(task) == 0 => Ok(0),
            file => file.and_then(|file| io::copy(&mut file.take(most[0]), out)),
        };
        let whole = copied.and_then(|copied| match sizes {
            Some([size, _]) if copied < size => Err(io::Error::other("it is shorter than the task left it")),
            _ => out.flush(),
        });
        whole.map_err(|error| {
            let is_closed = error.kind() == io::ErrorKind::BrokenPipe;
            Error::io(format_args!("cannot pass on {}", path.display()), &error).with_kind(if is_closed {
                ErrorKind::OutputClosed
            } else {
                ErrorKind::Run
            })
        })
    }

    /// The sizes of a task's stdout and stderr after its last finished command. Earlier versions kept none.
    fn sizes(&self, task: TaskId) -> Option<[u64; 2]> {
        let (done, lines) = (self.done(task).to_string(), fs::read_to_string(self.file(task, "sizes")).ok()?);
        lines.lines().rev().find_map(|line| match line.split(' ').collect::<Vec<_>>()[..] {
            [count, out, log] if count == done => Some([out.parse().ok()?, log.parse().ok()?]),
            _ => None,
        })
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

/// The length of a file, or 0. Opening it, unlike asking by name, makes NFS look afresh.
fn tally(path: &Path) -> usize {
    fs::File::open(path).and_then(|file| file.metadata()).map_or(0, |metadata| metadata.len() as usize)
}

fn failure(path: &Path, error: &io::Error) -> Error {
    Error::io(format_args!("cannot use {}", path.display()), error)
}
