//! The configuration file, and specifications that are kept in files.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use bstr::ByteSlice;

use super::quoting::Quoting;
use crate::diagnostic::{Error, ErrorKind, Place, Result, Script, Warnings};
use crate::io::Source;
use crate::lang::specs::natives::persistent::Settings;
use crate::os::{self, Child, Invocation};

/// No specification or configuration file is anywhere near this long.
const LONGEST_FILE: usize = 64 << 20;

pub fn read(path: &Path) -> Result<Script> {
    let text = Source::open(path).and_then(|source| source.read_all(LONGEST_FILE));
    Ok(Script::new(&path.display().to_string(), text.map_err(|error| error.with_kind(ErrorKind::Program))?))
}

/// Each line, without its end, and its place.
fn lines(text: &[u8]) -> impl Iterator<Item = (&[u8], Place)> {
    text.lines_with_terminator().scan(0, |end, whole| {
        let (start, line) = (std::mem::replace(end, *end + whole.len()), whole.lines().next()?);
        Some((line, start..start + line.len()))
    })
}

/// The settings in a configuration file. The first of a name wins, and a faulty line gets a warning.
pub fn settings(file: &Script, warnings: &Warnings) -> Result<Settings> {
    let mut settings = Settings::new();
    for (line, place) in lines(&file.text).filter(|(line, _)| !matches!(line.trim_ascii(), [] | [b'#', ..])) {
        match setting(line.trim_ascii()) {
            Some((name, value)) => drop(settings.entry(name.to_vec()).or_insert_with(|| value.to_vec())),
            None => {
                let warning = Error::program("this line is not a setting, and is passed over").at(place);
                warnings.warn(
                    warning.help("write `name: value`, or `name: \"several words\"`").in_script(file),
                )?;
            }
        }
    }
    Ok(settings)
}

fn setting(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let (name, rest) = first_word(line);
    let value = match rest {
        [open @ (b'/' | b'"' | b'\''), inner @ ..] => &inner[..inner.find_byte(*open)?],
        _ => Some(first_word(rest).0).filter(|word| !word.is_empty())?,
    };
    Some((name.strip_suffix(b":")?, value))
}

fn first_word(text: &[u8]) -> (&[u8], &[u8]) {
    let (word, rest) = text.split_at(text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len()));
    (word, rest.trim_ascii_start())
}

/// Where specification files and `localfuncs.py` are looked for.
pub fn search_path(settings: &Settings, home: Option<&Path>) -> Vec<PathBuf> {
    let configured = settings.get(&b"SPECSPATH"[..]).map(|path| os::str_of(path).to_owned());
    match std::env::var_os("SPECSPATH").filter(|path| !path.is_empty()).or(configured) {
        Some(path) => std::env::split_paths(&path).collect(),
        None => home.map(|home| home.join("specs")).into_iter().collect(),
    }
}

/// The file that `-f name` means.
pub fn find(name: &Path, folders: &[PathBuf]) -> PathBuf {
    let places = [name.to_owned()].into_iter().chain(folders.iter().map(|folder| folder.join(name)));
    { places }.find(|path| path.exists() && !path.is_dir()).unwrap_or_else(|| name.to_owned())
}

/// The comment that a specification file opens with.
pub fn description(file: &Script) -> Vec<String> {
    let comments =
        lines(&file.text).map_while(|(line, _)| line.strip_prefix(b"#").filter(|_| is_comment(line)));
    comments.map(|comment| comment.trim_ascii().to_str_lossy().into()).collect()
}

fn is_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii(), [b'#'] | [b'#', b' ' | b'\t' | b'!', ..])
}

/// Whether `at` is within an `r'…'` or a `${…}` that follows an operator or opens an expression.
fn is_verbatim(line: &[u8], at: usize) -> bool {
    let is_due = |start: &usize| {
        let before = line[..*start].trim_end_with(|mark| " \t\"".contains(mark)).to_ascii_lowercase();
        before.last().is_some_and(|last| b"(,=<>|&+-*?".contains(last))
            || ["print", "if", "and", "or"].iter().any(|word| before.ends_with_str(word))
    };
    (0..at).any(|start| {
        Quoting::default().verbatim_len(&line[start..]).is_some_and(|len| start + len > at) && is_due(&start)
    })
}

/// A specification file, taken apart.
pub struct SpecFile {
    /// The text with its comments and directives blanked out, so that places stay as they were.
    pub units: Vec<u8>,
    /// The names and commands of `+SET`.
    pub settings: Vec<(Vec<u8>, Vec<u8>, Place)>,
    /// The command of `+IN`.
    pub input: Option<Vec<u8>>,
}

impl SpecFile {
    pub fn new(text: &[u8]) -> Result<SpecFile> {
        let mut file = SpecFile { units: text.to_vec(), settings: Vec::new(), input: None };
        let mut has_units = false;
        for (line, place) in lines(text) {
            let kept = if is_comment(line) {
                0
            } else if line.starts_with(b"+") && !has_units {
                file.directive(line, place.clone()).map(|()| 0)?
            } else {
                line.rfind(" # ")
                    .max(line.rfind("\t# "))
                    .filter(|&at| !is_verbatim(line, at))
                    .unwrap_or(line.len())
            };
            has_units |= !line[..kept].trim_ascii().is_empty();
            file.units[place.start + kept..place.end].fill(b' ');
        }
        Ok(file)
    }

    fn directive(&mut self, line: &[u8], place: Place) -> Result<()> {
        let (directive, rest) = first_word(line.trim_ascii());
        match (&directive.to_ascii_uppercase()[..], first_word(rest)) {
            (b"+SET", (name, command @ [_, ..])) => {
                self.settings.push((name.to_vec(), command.to_vec(), place))
            }
            (b"+IN", ([_, ..], _)) => self.input = Some(rest.to_vec()),
            _ => {
                let error = Error::program("this is not a directive").at(place);
                return Err(error.help("there are `+SET name command` and `+IN command`"));
            }
        }
        Ok(())
    }
}

pub fn shell(command: &[u8]) -> Invocation {
    let mut shell = Child::of("/bin/sh");
    shell.arg("-c").arg(os::str_of(command));
    shell
}

/// The first line that `command` prints, for `+SET`.
pub fn first_line(command: &[u8]) -> Result<Vec<u8>> {
    let mut output = Vec::new();
    let started = shell(command).stdin(Stdio::null()).stdout(Stdio::piped()).start();
    let status =
        started.and_then(|mut child| child.stdout()?.read_to_end(&mut output).and_then(|_| child.wait()));
    let status = status.map_err(|error| Error::io("cannot start the shell", &error))?;
    match output.lines().next() {
        None if !status.success() => Err(Error::run(format_args!("the command failed ({status})"))),
        line => Ok(line.unwrap_or_default().to_vec()),
    }
}
