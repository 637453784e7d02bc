//! A file that appears under its name only when it is whole, and on the disk.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use rustix::io::Errno;

use super::file::{Access, allows, resolve};
use super::interrupt;
use super::temp::Temp;

/// A draft that is being written.
pub struct Pending {
    target: PathBuf,
    file: File,
    /// `None` if the file has no name yet, so that even a killed process leaves nothing behind.
    draft: Option<Temp>,
}

/// A draft that only needs to be renamed.
pub struct Ready {
    target: PathBuf,
    draft: Temp,
}

impl Pending {
    /// Starts a file that will replace `target`, or what `target` links to.
    pub fn create(target: &Path) -> io::Result<(Pending, File)> {
        let target = resolve(target)?;
        let (file, draft) = match nameless(folder(&target)) {
            Some(file) => (file, None),
            None => {
                beside(&target, |path| File::create_new(path)).map(|(draft, file)| (file, Some(draft)))?
            }
        };
        inherit(&file, &target)?;
        Ok((Pending { target, file: file.try_clone()?, draft }, file))
    }

    /// `target` must be on the same file system.
    pub fn retarget(&mut self, target: &Path) {
        self.target = target.into();
    }

    /// Does all that can fail for want of space.
    pub fn prepare(self) -> io::Result<Ready> {
        let target = resolve(&self.target)?;
        inherit(&self.file, &target)?;
        sync(&self.file)?;
        let draft = match self.draft {
            Some(draft) => draft,
            None => beside(&target, |path| name(&self.file, path))?.0,
        };
        Ok(Ready { target, draft })
    }
}

/// Puts all the `files` in place, or else none, and gives the index of the one that failed.
pub fn commit(files: &[Ready]) -> Result<(), (usize, io::Error)> {
    let Some((_, all_but_last)) = files.split_last() else { return Ok(()) };
    let back_up = |file: &Ready| beside(&file.target, |path| fs::hard_link(&file.target, path));
    let backups: Vec<_> = all_but_last.iter().map(back_up).collect();
    let _held = interrupt::hold();
    for (index, file) in files.iter().enumerate() {
        let Err(error) = fs::rename(file.draft.path(), &file.target) else { continue };
        for (replaced, backup) in files.iter().zip(&backups).take(index) {
            let _ = match backup {
                Ok((backup, ())) => fs::rename(backup.path(), &replaced.target),
                Err(cause) if cause.kind() == ErrorKind::NotFound => fs::remove_file(&replaced.target),
                // The file system has no hard links.
                Err(_) => Ok(()),
            };
        }
        return Err((index, error));
    }
    Ok(())
}

/// Waits until `file` is on the disk, if its file system can tell.
pub fn sync(file: &File) -> io::Result<()> {
    let is_unsupported = |error: &io::Error| {
        matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported)
            || matches!(Errno::from_io_error(error), Some(Errno::NOTSUP | Errno::NOTTY))
    };
    // On macOS `sync_all` also empties the drive's cache, which a network share refuses.
    let plain = |error| if is_unsupported(&error) { Ok(rustix::fs::fsync(file)?) } else { Err(error) };
    file.sync_all().or_else(plain).or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// Gives `file` the mode of the one that it replaces, and its owner and group as far as we may. One that we may
/// not write is not to be replaced either.
fn inherit(file: &File, target: &Path) -> io::Result<()> {
    let Ok(old) = fs::metadata(target) else { return Ok(()) };
    allows(target, Access::Write)?;
    let _ = fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid())));
    // Some file systems refuse any change of mode.
    if file.metadata()?.mode() == old.mode() { Ok(()) } else { file.set_permissions(old.permissions()) }
}

fn folder(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

fn beside<T>(target: &Path, create: impl FnMut(&Path) -> io::Result<T>) -> io::Result<(Temp, T)> {
    Temp::make(folder(target), ".recmill-", ".partial", create)
}

#[cfg(target_os = "linux")]
fn nameless(folder: &Path) -> Option<File> {
    use rustix::fs::{Mode, OFlags, open};
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let file = File::from(open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
    Path::new(&link_to(&file)).exists().then_some(file)
}

#[cfg(not(target_os = "linux"))]
fn nameless(_: &Path) -> Option<File> {
    None
}

fn link_to(file: &File) -> String {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file))
}

fn name(file: &File, path: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    Ok(linkat(CWD, link_to(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}
