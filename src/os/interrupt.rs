//! Ctrl-C, SIGTERM and SIGHUP stop everything that this process has started, and then the process.
//!
//! Children stay in our process group, so that they can still ask for a password on the terminal, and are found
//! by walking the process tree.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, Once, PoisonError};
use std::time::Duration;
use std::{fs, thread};

use rustix::process::{Pid, Signal, getpid, kill_process};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

type Cleanup = Box<dyn FnOnce() + Send>;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static CLEANUP: Mutex<Option<Cleanup>> = Mutex::new(None);
static LITTER: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// While this lives, an interruption removes a file or folder, since no destructor will.
pub struct Litter(PathBuf);

impl Litter {
    pub fn new(path: &Path) -> Litter {
        LITTER.lock().unwrap_or_else(PoisonError::into_inner).push(path.into());
        Litter(path.into())
    }
}

impl Drop for Litter {
    fn drop(&mut self) {
        LITTER.lock().unwrap_or_else(PoisonError::into_inner).retain(|path| *path != self.0);
    }
}

/// Takes over the signals. Only the command line calls this: an embedding program keeps its own handlers.
pub fn watch() {
    static WATCHING: Once = Once::new();
    WATCHING.call_once(|| {
        let wanted: Vec<_> =
            [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|&signal| !under_nohup(signal)).collect();
        for &signal in &wanted {
            let _ = signal_hook::flag::register(signal, INTERRUPTED.clone());
        }
        let Ok(mut signals) = signal_hook::iterator::Signals::new(wanted) else { return };
        // Background commands whose shell has died are then still found among our descendants.
        #[cfg(target_os = "linux")]
        let _ = rustix::process::set_child_subreaper(Some(getpid()));
        thread::spawn(move || {
            let Some(signal) = signals.forever().next() else { return };
            if let Some(cleanup) = CLEANUP.lock().unwrap_or_else(PoisonError::into_inner).take() {
                cleanup();
            }
            stop_descendants();
            let litter = LITTER.lock().unwrap_or_else(PoisonError::into_inner);
            for path in litter.iter() {
                let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
            }
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        });
    });
}

/// Never returns once a signal has come: nothing more is to start, and no child's death is worth a message.
pub fn halt_if_interrupted() {
    while INTERRUPTED.load(Ordering::SeqCst) {
        thread::park();
    }
}

/// Runs `change`, which a signal waits for, and which says what an interruption must undo from then on.
pub fn with_cleanup<T>(change: impl FnOnce(&mut Option<Cleanup>) -> T) -> T {
    halt_if_interrupted();
    change(&mut CLEANUP.lock().unwrap_or_else(PoisonError::into_inner))
}

/// Whether `signal` is SIGHUP and whoever started us has it ignored.
fn under_nohup(signal: i32) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    signal == SIGHUP && ignored.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 1)
}

/// Asks each descendant once to stop, and after two seconds insists.
fn stop_descendants() {
    const GRACE_ROUNDS: usize = 100;
    let mut asked = Vec::new();
    for round in 0..GRACE_ROUNDS + 5 {
        let alive = descendants();
        if alive.is_empty() {
            return;
        }
        for pid in alive {
            if round >= GRACE_ROUNDS {
                let _ = kill_process(pid, Signal::KILL);
            } else if !asked.contains(&pid) {
                let _ = kill_process(pid, Signal::TERM);
                asked.push(pid);
            }
        }
        thread::sleep(Duration::from_millis(20));
    }
}

/// Our living descendants, parents first.
fn descendants() -> Vec<Pid> {
    let child_and_parent = |entry: fs::DirEntry| {
        let child = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let stat = fs::read_to_string(entry.path().join("stat")).ok()?;
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        fields.next().filter(|&state| state != "Z")?;
        Some((child, Pid::from_raw(fields.next()?.parse().ok()?)?))
    };
    let all: Vec<_> =
        fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child_and_parent).collect();
    let mut found = vec![getpid()];
    let mut next = 0;
    while let Some(&ancestor) = found.get(next) {
        found.extend(all.iter().filter(|&&(_, parent)| parent == ancestor).map(|&(child, _)| child));
        next += 1;
    }
    found.split_off(1)
}
