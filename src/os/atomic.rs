//! A file that appears under its name only when it is whole.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempPath};

pub struct Pending {
    target: PathBuf,
    file: File,
    /// `None` if the file has no name yet, so that even a killed process leaves nothing behind.
    draft: Option<TempPath>,
}

impl Pending {
    /// Starts a file that will replace `target`, or what `target` links to.
    pub fn create(target: &Path) -> io::Result<(Pending, File)> {
        let target = fs::canonicalize(target).or_else(|_| std::path::absolute(target))?;
        let (file, draft) = match nameless(folder(&target)) {
            Some(file) => (file, None),
            None => {
                let named =
                    drafts().permissions(Permissions::from_mode(0o666)).tempfile_in(folder(&target))?;
                let (file, path) = named.into_parts();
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
            None => drafts().make_in(folder(&self.target), |path| name(&self.file, path))?.into_temp_path(),
        };
        Ok(draft.persist(&self.target)?)
    }
}

fn folder(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

fn drafts() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(".recmill-").suffix(".partial");
    builder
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
