//! Locks that hold between the machines of a shared file system.
//!
//! A lock is a file that is created exclusively, which NFS and Lustre both honour; `flock` they may not. Its
//! holder touches it now and then. One whose holder has died, or has been silent for long, is taken over.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, SystemTime};

use rustix::process::{Pid, test_kill_process};

use super::interrupt;
use crate::diagnostic::{Error, Result};

const FORMAT: &str = "recmill lock 1";
const HEARTBEAT: Duration = Duration::from_secs(30);
const LONGEST_SILENCE: Duration = Duration::from_secs(10 * 60);
/// Other programs' locks may be touched less often than ours.
const LONGEST_FOREIGN_SILENCE: Duration = Duration::from_secs(60 * 60);

/// Is released when dropped.
pub struct Lock {
    path: PathBuf,
    content: String,
    _heartbeat: mpsc::Sender<()>,
}

impl Lock {
    /// The lock at `path`, unless someone alive holds it.
    pub fn try_take(path: &Path) -> Result<Option<Lock>> {
        let attempt = || match Lock::create(path)? {
            None if remove_if_stale(path)? => Lock::create(path),
            lock => Ok(lock),
        };
        attempt().map_err(|error| Error::io(format_args!("cannot lock {}", path.display()), &error))
    }

    /// Waits for the lock at `path`.
    pub fn take(path: &Path) -> Result<Lock> {
        let mut pause = Duration::from_millis(10);
        loop {
            if let Some(lock) = Lock::try_take(path)? {
                return Ok(lock);
            }
            thread::sleep(pause);
            pause = (pause * 2).min(Duration::from_secs(5));
        }
    }

    fn create(path: &Path) -> io::Result<Option<Lock>> {
        let mut cleanup = interrupt::hold();
        let mut file = match File::create_new(path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(None),
            file => file?,
        };
        let content =
            format!("{FORMAT}\n{}\n{}\n{:016x}\n", machine(), std::process::id(), fastrand::u64(..));
        file.write_all(content.as_bytes()).inspect_err(|_| drop(fs::remove_file(path)))?;
        let (heartbeat, released) = mpsc::channel();
        let beat = move || {
            while released.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                let _ = file.set_modified(SystemTime::now());
            }
        };
        thread::Builder::new().spawn(beat).inspect_err(|_| drop(fs::remove_file(path)))?;
        cleanup.litter.push(path.into());
        Ok(Some(Lock { path: path.into(), content, _heartbeat: heartbeat }))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // From now on the file may be someone else's.
        let mut cleanup = interrupt::hold();
        cleanup.forget(&self.path);
        if fs::read_to_string(&self.path).is_ok_and(|content| content == self.content) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Names the place in which our process numbers mean something. Containers may share a host name.
fn machine() -> String {
    let processes = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
    format!("{} {}", rustix::system::uname().nodename().to_string_lossy(), processes.display())
}

fn is_stale(path: &Path) -> bool {
    let silence =
        fs::metadata(path).and_then(|file| file.modified()).ok().and_then(|time| time.elapsed().ok());
    let content = fs::read_to_string(path).unwrap_or_default();
    match content.lines().collect::<Vec<_>>()[..] {
        [FORMAT, holder, process, _] => {
            let has_ended = |process| test_kill_process(process) == Err(rustix::io::Errno::SRCH);
            let has_died =
                holder == machine() && process.parse().ok().and_then(Pid::from_raw).is_some_and(has_ended);
            has_died || silence > Some(LONGEST_SILENCE)
        }
        _ => silence > Some(LONGEST_FOREIGN_SILENCE),
    }
}

/// Only one process at a time may judge and remove a lock, or it could remove another's new one.
fn remove_if_stale(path: &Path) -> io::Result<bool> {
    if !is_stale(path) {
        return Ok(false);
    }
    let judge = path.with_added_extension("takeover");
    if is_stale(&judge) {
        let _ = fs::remove_file(&judge);
    }
    Ok(Lock::create(&judge)?.is_some_and(|_judging| is_stale(path) && fs::remove_file(path).is_ok()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_has_one_holder_until_it_is_released_or_falls_silent() {
        let folder = crate::os::Temp::folder().unwrap();
        let path = folder.path().join("a.lock");
        let is_free = || Lock::try_take(&path).unwrap().is_some();
        let held = Lock::take(&path).unwrap();
        assert!(!is_free());
        drop(held);
        assert!(is_free());

        fs::write(&path, format!("{FORMAT}\nanother machine\n1\n0\n")).unwrap();
        assert!(!is_free());
        File::open(&path).unwrap().set_modified(SystemTime::now() - 2 * LONGEST_SILENCE).unwrap();
        assert!(is_free());
    }
}
