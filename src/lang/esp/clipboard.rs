//! The system's clipboard, by way of whichever of the usual programs is there.

use std::io::ErrorKind;

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::os::Child;

/// Each with the variable that shows its display to be in use.
const READERS: [(Option<&str>, &str, &[&str]); 4] = [
    (Some("WAYLAND_DISPLAY"), "wl-paste", &["--no-newline", "--type", "text"]),
    (Some("DISPLAY"), "xclip", &["-selection", "clipboard", "-out"]),
    (Some("DISPLAY"), "xsel", &["--clipboard", "--output"]),
    (None, "pbpaste", &[]),
];

pub fn read() -> Result<Vec<u8>> {
    let is_in_use = |display: &str| std::env::var_os(display).is_some_and(|name| !name.is_empty());
    for (_, program, arguments) in READERS.into_iter().filter(|reader| reader.0.is_none_or(is_in_use)) {
        match Child::of(program).args(arguments).output() {
            Ok(output) if output.status.success() => return Ok(output.stdout),
            Ok(output) => {
                let said = output.stderr.trim().as_bstr();
                return Err(Error::run(format_args!("{program} found no text on the clipboard: {said}")));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(Error::io(format_args!("cannot run {program}"), &error)),
        }
    }
    Err(Error::run("cannot reach a clipboard")
        .help("it needs a desktop session, and wl-paste, xclip or xsel"))
}
