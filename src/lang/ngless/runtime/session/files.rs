//! The files that a script names: whether they can be read or written.

use std::path::{Path, PathBuf};

use crate::diagnostic::{Error, Result, closest};
use crate::lang::ngless::natives::scalars;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::output::{self, resolve};
use crate::lang::ngless::signature::{Param, Rule};
use crate::lang::ngless::values::{STDIN, bytes, path, text};
use crate::os::{self, Access};
use crate::value::Value;

#[derive(Default)]
pub struct NamedFiles {
    /// Those that the script is known to write, so that they need not exist beforehand.
    pub promised: Vec<PathBuf>,
}

impl NamedFiles {
    pub fn obeys(&mut self, env: &Env, param: &Param, value: &Value) -> Result<()> {
        let name = param.name.as_bytes();
        match (&param.rule, value) {
            (Rule::Any, _) => Ok(()),
            (_, Value::List(items)) => items.iter().try_for_each(|item| self.obeys(env, param, item)),
            (Rule::OneOf(words), _) => scalars::choice(bytes(value), words.as_bytes(), name).map(drop),
            (&Rule::AtLeast(least), Value::Number(number)) => {
                scalars::at_least(number.truncate(), least, name).map(drop)
            }
            // An empty name leaves an optional file out.
            _ if bytes(value).is_empty() && !param.is_required => Ok(()),
            (Rule::OutputFile, _) => self.check_output(&path(value)),
            (Rule::SearchedFile, _) => self.check_input(&env.search(&path(value))),
            (Rule::InputFolder, _) if path(value).is_dir() => Ok(()),
            (Rule::InputFolder, _) => Err(Error::run(format_args!("there is no folder {}", text(value)))),
            _ => self.check_input(&path(value)),
        }
    }

    pub fn is_promised(&self, path: &Path) -> bool {
        self.promised.contains(&resolve(path))
    }

    fn check_input(&self, path: &Path) -> Result<()> {
        let cannot = format!("cannot read {}", path.display());
        match os::allows(path, Access::Read) {
            _ if path == STDIN || self.is_promised(path) => Ok(()),
            Ok(()) if path.is_dir() => Err(Error::run(format_args!("{cannot}: it is a folder"))
                .help("`load_fastq_directory` loads all the reads in a folder")),
            Ok(()) => Ok(()),
            Err(cause) => Err(suggest_file(Error::io(cannot, &cause), path)),
        }
    }

    /// A name that ends with `/` is the part of a name that is known so far.
    fn check_output(&mut self, path: &Path) -> Result<()> {
        let is_whole = !path.as_os_str().as_encoded_bytes().ends_with(b"/");
        let folder = if is_whole { path.parent().unwrap_or(path) } else { path };
        let cannot = format!("cannot write {}", path.display());
        if is_whole && path.is_dir() {
            return Err(Error::run(format_args!("{cannot}: it is a folder")));
        }
        self.promised.extend(output::possible_files(path).iter().map(|file| resolve(file)));
        match if folder == "" { Path::new(".") } else { folder } {
            _ if output::is_direct(path) => Ok(()),
            folder if !folder.is_dir() => {
                Err(Error::run(format_args!("{cannot}: there is no folder {}", folder.display()))
                    .help(format_args!("make it first: mkdir -p {}", folder.display())))
            }
            folder => os::allows(folder, Access::Write).map_err(|cause| Error::io(cannot, &cause)),
        }
    }
}

fn suggest_file(error: Error, missing: &Path) -> Error {
    if missing.to_string_lossy().contains('<') {
        return error.help("--search-path says which folders a <name> stands for");
    }
    let folder = missing.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    let entries = folder.read_dir().into_iter().flatten().flatten().take(10_000);
    let names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    let wanted = missing.file_name().unwrap_or_default().to_string_lossy();
    match closest(&wanted, names.iter().map(String::as_str).filter(|name| *name != wanted)) {
        Some(name) => error.help(format_args!("did you mean {}?", missing.with_file_name(name).display())),
        None => error,
    }
}
