//! SIGINT, SIGTERM and SIGHUP stop everything that this process has started, remove its temporary files, and
//! then end it.
//!
//! The signals are taken over only if [`watch`] allows it, and only once there is something to clean up. Until
//! then their default, to end the process at once, is just right.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, Once, PoisonError, mpsc};
use std::time::Duration;
use std::{fs, thread};

use rustix::process::getpid;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::{processes, utility};

static WATCHED: AtomicBool = AtomicBool::new(false);
static TAKEN_OVER: Once = Once::new();
/// Memory that is never touched, but given back so that a process without any can clean up.
static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());
static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static CLEANUP: Mutex<Cleanup> = Mutex::new(Cleanup { undo: None, litter: Vec::new() });

/// What an interruption must see to, since no destructor will.
pub struct Cleanup {
    /// Runs first. It may start only shielded children.
    pub undo: Option<Box<dyn FnOnce() + Send>>,
    /// Files and folders to remove.
    pub(super) litter: Vec<PathBuf>,
}

/// Lets this module take over the signals. An embedding program keeps its own handlers.
pub fn watch() {
    WATCHED.store(true, Ordering::SeqCst);
}

/// Never returns once a signal has come: nothing more is to start, and no child's death is worth a message.
pub fn halt_if_interrupted() {
    while INTERRUPTED.load(Ordering::SeqCst) {
        thread::park();
    }
}

/// Holds an interruption off for as long as the result lives, so that a thing can be made and noted in one step.
pub fn hold() -> MutexGuard<'static, Cleanup> {
    if WATCHED.load(Ordering::SeqCst) {
        TAKEN_OVER.call_once(take_over);
    }
    halt_if_interrupted();
    cleanup()
}

/// Removes a file, or a folder with all that it holds.
pub(super) fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

impl Cleanup {
    fn run(&mut self) {
        if let Some(undo) = self.undo.take() {
            undo();
        }
        processes::stop_family(getpid());
        self.litter.iter().for_each(|path| remove(path));
    }

    pub(super) fn forget(&mut self, path: &Path) {
        self.litter.retain(|litter| litter != path);
    }
}

fn cleanup() -> MutexGuard<'static, Cleanup> {
    CLEANUP.lock().unwrap_or_else(PoisonError::into_inner)
}

fn take_over() {
    RESERVE.lock().unwrap_or_else(PoisonError::into_inner).reserve(4 << 20);
    // Background commands whose shell has died are then still found among our descendants.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_child_subreaper(Some(getpid()));
    // The thread comes first: if the system refuses it, the signals must keep their default.
    let (registering, registered) = mpsc::channel::<()>();
    let _ = thread::Builder::new().spawn(move || {
        let wanted = if is_under_nohup() { &[SIGINT, SIGTERM][..] } else { &[SIGINT, SIGTERM, SIGHUP] };
        let Ok(mut signals) = Signals::new(wanted) else { return };
        for &signal in wanted {
            let _ = signal_hook::flag::register(signal, INTERRUPTED.clone());
        }
        drop(registering);
        signals.forever().for_each(clean_up_and_die);
    });
    let _ = registered.recv();
}

fn clean_up_and_die(signal: i32) {
    INTERRUPTED.store(true, Ordering::SeqCst);
    // This is held to the end, so that nothing new is made meanwhile.
    let mut cleanup = cleanup();
    cleanup.run();
    let _ = signal_hook::low_level::emulate_default_handler(signal);
}

/// Does what an interruption would, for a process that has run out of memory and is about to end.
pub(super) fn clean_up_in_haste() {
    if let Some(interrupted) = LazyLock::get(&INTERRUPTED) {
        interrupted.store(true, Ordering::SeqCst);
    }
    drop(RESERVE.try_lock().map(|mut reserve| std::mem::take(&mut *reserve)));
    // This very thread may hold the lock.
    for _ in 0..100 {
        if let Ok(mut cleanup) = CLEANUP.try_lock() {
            if TAKEN_OVER.is_completed() {
                cleanup.run();
            }
            return std::mem::forget(cleanup);
        }
        thread::sleep(Duration::from_millis(10));
    }
}

/// Whether whoever started us has SIGHUP ignored.
fn is_under_nohup() -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.map_or_else(child_survives_hangup, |mask| mask >> (SIGHUP - 1) & 1 == 1)
}

/// A signal that we ignore, a child ignores too.
fn child_survives_hangup() -> bool {
    utility::ask("/bin/sh", &["-c", "kill -s HUP $$"]).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_child_tells_whether_hangups_are_ignored() {
        assert_eq!(child_survives_hangup(), is_under_nohup());
    }
}
