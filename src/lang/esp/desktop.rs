//! EspScript on the desktop: the clipboard, and the match file that has Espanso call us.

use std::io::ErrorKind;

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::dialect::json;
use crate::jobs::own_command;
use crate::os::Child;

/// Each with the variable that shows its display to be in use.
const READERS: [(Option<&str>, &str, &[&str]); 4] = [
    (Some("WAYLAND_DISPLAY"), "wl-paste", &["--no-newline", "--type", "text"]),
    (Some("DISPLAY"), "xclip", &["-selection", "clipboard", "-out"]),
    (Some("DISPLAY"), "xsel", &["--clipboard", "--output"]),
    (None, "pbpaste", &[]),
];

/// The text on the clipboard, from whichever of the usual programs is there.
pub fn clipboard() -> Result<Vec<u8>> {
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

/// What stands between the sign that opens a trigger and its `;`. It starts as a command does, so that ordinary
/// prose is left alone, and holds a semicolon only after a backslash.
const SCRIPT_PATTERN: &str = r"[a-z+*](?:\\+[^\\\n]|[^;\\\n])*";

/// Espanso may not have our folder on its `PATH`, so the file names this very program.
pub fn espanso_file() -> Result<String> {
    let mut command = own_command(["esp", "--clipboard", "--"])?;
    command.extend_from_slice(br#" "$ESPANSO_SCRIPT""#);
    let mut quoted = Vec::new();
    json::write_string(&command, &mut quoted);
    let file = include_str!("espanso.yml").replace("SCRIPT", SCRIPT_PATTERN);
    Ok(file.replace("COMMAND", &String::from_utf8_lossy(&quoted)))
}
