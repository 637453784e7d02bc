//! A file that appears under its name only when it is whole.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::Temp;

pub struct Pending {
    target: PathBuf,
    file: File,
    /// `None` if the file has no name yet, so that even a killed process leaves nothing behind.
    draft: Option<Temp>,
}

impl Pending {
    /// Starts a file that will replace `target`, or what `target` links to.
    pub fn create(target: &Path) -> io::Result<(Pending, File)> {
        let target = fs::canonicalize(target).or_else(|_| std::path::absolute(target))?;
        let (file, draft) = match nameless(folder(&target)) {
            Some(file) => (file, None),
            None => {
                let (path, file) = draft_of(&target, |path| File::create_new(path))?;
                (file, Some(path))
            }
        };
        if let Ok(old) = fs::metadata(&target) {
            file.set_permissions(old.permissions())?;
        }
        Ok((Pending { target, file: file.try_clone()?, draft }, file))
    }

    /// `target` must be on the same file system.
    pub fn retarget(&mut self, target: &Path) {
        self.target =
            fs::canonicalize(target).or_else(|_| std::path::absolute(target)).unwrap_or(target.into());
    }

    pub fn commit(self) -> io::Result<()> {
        let draft = match self.draft {
            Some(draft) => draft,
            None => draft_of(&self.target, |path| name(&self.file, path))?.0,
        };
        fs::rename(draft.path(), &self.target)
    }
}

fn folder(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

fn draft_of<T>(target: &Path, create: impl FnMut(&Path) -> io::Result<T>) -> io::Result<(Temp, T)> {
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
