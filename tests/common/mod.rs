//! Runs the binary as a user would, in a scratch folder.

// Each test binary uses its own part of this module.
#![allow(dead_code)]

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{env, thread};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

/// The binary under test. `RECMILL_TESTED` names another build's, which must be called `recmill` too.
pub const RECMILL: &str = match option_env!("RECMILL_TESTED") {
    Some(other) => other,
    None => env!("CARGO_BIN_EXE_recmill"),
};

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(180);

/// Ways to run a program, as environment variables. None may change a byte of its output.
/// The first has the best kernels that the processor has, and so has one that asks for kernels that it lacks.
pub const STRATEGIES: &[&[(&str, &str)]] = &[
    &[],
    &[("RECMILL_PASSES", "off")],
    &[("RECMILL_KERNELS", "avx2-no-pdep")],
    &[("RECMILL_KERNELS", "avx2")],
    &[("RECMILL_KERNELS", "portable"), ("RECMILL_THREADS", "2"), ("RECMILL_CHUNK_BYTES", "100")],
    &[("RECMILL_THREADS", "1"), ("RECMILL_CHUNK_BYTES", "1")],
    &[("RECMILL_THREADS", "7"), ("RECMILL_CHUNK_BYTES", "1")],
];

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Runs `recmill ARGS` on `stdin` in an empty folder.
pub fn recmill(args: &[&str], stdin: impl AsRef<[u8]>) -> Outcome {
    Folder::new().recmill(args, stdin)
}

/// Whether `program` is installed. If not, the caller skips its test, which CI does not allow.
pub fn require(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|folder| folder.join(program).is_file()) || skip(program)
}

/// The `SLURM_CONF` of the cluster that `tests/slurm/start` made, if `RECMILL_TEST_SLURM` names its folder.
pub fn require_slurm() -> Option<PathBuf> {
    let folder = env::var_os("RECMILL_TEST_SLURM");
    if folder.is_none() {
        skip("a test cluster (RECMILL_TEST_SLURM)");
    }
    Some(Path::new(&folder?).join("slurm.conf"))
}

fn skip(missing: &str) -> bool {
    assert!(env::var("CI").as_deref() != Ok("true"), "CI must provide {missing}");
    // Unlike `eprintln!`, this shows even when the test passes.
    std::io::stderr().write_all(format!("skipped: a test that needs {missing}\n").as_bytes()).unwrap();
    false
}

/// Waits until `condition` holds.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// Checks all `items` on all cores, and then fails with every fault that was found.
#[track_caller]
pub fn check_all<T: Sync>(items: &[T], check: impl Fn(&T) -> Result<(), String> + Sync) {
    let queue = Mutex::new(items.iter());
    let next = || queue.lock().unwrap().next();
    let faults: Vec<String> = thread::scope(|scope| {
        let work = || std::iter::from_fn(next).filter_map(|item| check(item).err()).collect::<Vec<_>>();
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    assert!(faults.is_empty(), "{}\n\n{} of {} failed", faults.join("\n\n"), faults.len(), items.len());
}

/// What a folder holds, in order of name.
pub fn list(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// A scratch folder, which is the working directory and `HOME` of what runs in it.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Folder {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    /// The text of a file, or `None` if there is none.
    pub fn read(&self, name: &str) -> Option<String> {
        fs::read(self.path(name)).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
    }

    /// Copies what the folder `from` holds into the subfolder `to`.
    pub fn copy(&self, from: &Path, to: &str) -> &Folder {
        fs::create_dir_all(self.path(to)).unwrap();
        assert!(
            Command::new("cp").arg("-R").arg(from.join(".")).arg(self.path(to)).status().unwrap().success()
        );
        self
    }

    /// A command in a plain environment, with the binary under test first on its `PATH`.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut path = Path::new(RECMILL).parent().unwrap().as_os_str().to_owned();
        path.extend([":".as_ref(), env::var_os("PATH").unwrap_or_default().as_os_str()]);
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("HOME", self.0.path()).env("PATH", path);
        command.envs([("TZ", "UTC"), ("LC_ALL", "C"), ("NO_COLOR", "1")]).env_remove("SPECSPATH");
        // With no configuration, Slurm's commands would ask the network for one.
        command.env("SLURM_CONF", "/dev/null");
        command
    }

    pub fn recmill(&self, args: &[&str], stdin: impl AsRef<[u8]>) -> Outcome {
        run(self.command(RECMILL).args(args), stdin)
    }

    /// Runs a bash script, in which a pipeline fails if any part of it does.
    pub fn shell(&self, script: &str) -> Outcome {
        run(self.command("bash").args(["-o", "pipefail", "-c", script]), "")
    }
}

/// Runs `command` to its end, with `stdin` piped in.
pub fn run(command: &mut Command, stdin: impl AsRef<[u8]>) -> Outcome {
    start(command, stdin).finish()
}

/// Starts `command` in a process group of its own, with `stdin` piped in.
pub fn start(command: &mut Command, stdin: impl AsRef<[u8]>) -> Running {
    let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
    command.stdin(Stdio::piped()).stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
    let mut child = command.process_group(0).spawn().unwrap();
    let (mut pipe, input) = (child.stdin.take().unwrap(), stdin.as_ref().to_vec());
    // The child is free not to read its input.
    thread::spawn(move || pipe.write_all(&input).ok());
    Running { child, stdout, stderr }
}

pub struct Running {
    child: Child,
    stdout: File,
    stderr: File,
}

impl Running {
    /// Signals the process alone, not its children.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits for the end. A process that hangs is killed.
    pub fn finish(mut self) -> Outcome {
        let start = Instant::now();
        while self.child.try_wait().unwrap().is_none() {
            if start.elapsed() > PATIENCE {
                kill_process_group(Pid::from_child(&self.child), Signal::KILL).ok();
            }
            thread::sleep(Duration::from_millis(1));
        }
        let [stdout, stderr] = [self.stdout, self.stderr].map(|mut file| {
            let mut bytes = Vec::new();
            file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
            bytes
        });
        Outcome {
            status: self.child.wait().unwrap(),
            stdout,
            stderr: String::from_utf8_lossy(&stderr).into(),
        }
    }
}

#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub status: ExitStatus,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Asserts success, and gives stdout.
    #[track_caller]
    pub fn success(&self) -> String {
        assert!(self.status.success(), "{}: {}", self.status, self.stderr);
        self.text()
    }

    /// Asserts an exit with `code`, and a message that holds `words`.
    #[track_caller]
    pub fn failure(&self, code: i32, words: &str) -> &Outcome {
        assert_eq!(self.status.code(), Some(code), "{}", self.stderr);
        assert!(self.stderr.contains(words), "no {words:?} in:\n{}", self.stderr);
        self
    }

    pub fn crashed(&self) -> bool {
        matches!(self.status.code(), None | Some(101 | 134 | 139)) || self.stderr.contains("panicked at")
    }
}

/// So many seeds for a property test, or as many as `SEEDS` says.
pub fn seeds(usual: u64) -> Vec<u64> {
    (0..env::var("SEEDS").map_or(usual, |seeds| seeds.parse().unwrap())).collect()
}
