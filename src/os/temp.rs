//! The one way to make a temporary file or folder.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use super::interrupt;

/// A file or folder that is removed when this is dropped, or the process is interrupted.
#[derive(Debug)]
pub struct Temp {
    /// Absolute, or empty once it is to be kept.
    path: PathBuf,
}

impl Temp {
    /// An empty file that only this user can read, in the system's folder for them.
    pub fn file() -> io::Result<(Temp, File)> {
        let create = |path: &Path| File::options().write(true).create_new(true).mode(0o600).open(path);
        Temp::make(&std::env::temp_dir(), ".recmill-", "", create)
    }

    /// An empty folder that only this user can enter, in the system's folder for them.
    pub fn folder() -> io::Result<Temp> {
        let create = |path: &Path| fs::DirBuilder::new().mode(0o700).create(path);
        Ok(Temp::make(&std::env::temp_dir(), ".recmill-", "", create)?.0)
    }

    /// An empty, hidden folder in `parent`.
    pub fn folder_in(parent: &Path) -> io::Result<Temp> {
        Ok(Temp::make(parent, ".recmill-", "", |path| fs::create_dir(path))?.0)
    }

    /// A folder on the file system of `target`, so that a draft in it can be renamed to that.
    pub fn folder_beside(target: &Path) -> io::Result<Temp> {
        Temp::folder_in(&std::path::absolute(target)?.with_file_name(""))
    }

    /// A folder in `parent` that outlives the run, for a user who has asked to see its files.
    pub fn kept_folder_in(parent: &Path) -> io::Result<PathBuf> {
        let (mut folder, ()) = Temp::make(parent, "recmill-", "", |path| fs::create_dir(path))?;
        interrupt::hold().forget(&folder.path);
        Ok(std::mem::take(&mut folder.path))
    }

    /// A file in `folder` that has no name, so that not even a killed process leaves it behind.
    pub fn nameless_in(folder: &Path) -> io::Result<File> {
        // On some file systems it has a name for a moment.
        let _held = interrupt::hold();
        tempfile::tempfile_in(folder)
    }

    /// A nameless file in the system's folder for temporary files.
    pub fn nameless() -> io::Result<File> {
        Temp::nameless_in(&std::env::temp_dir())
    }

    /// Gives `create` new names in `parent`, until it finds one that is not taken.
    pub(super) fn make<T>(
        parent: &Path,
        prefix: &str,
        suffix: &str,
        create: impl FnMut(&Path) -> io::Result<T>,
    ) -> io::Result<(Temp, T)> {
        let mut cleanup = interrupt::hold();
        let mut names = tempfile::Builder::new();
        names.prefix(prefix).suffix(suffix).disable_cleanup(true);
        let (made, path) = names.make_in(std::path::absolute(parent)?, create)?.into_parts();
        cleanup.litter.push(path.to_path_buf());
        Ok((Temp { path: path.to_path_buf() }, made))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Temp {
    fn drop(&mut self) {
        if !self.path.as_os_str().is_empty() {
            interrupt::remove(&self.path);
            interrupt::hold().forget(&self.path);
        }
    }
}
