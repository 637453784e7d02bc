//! Warnings for a command line that is legal, but of which a part is not taken as it was meant.

use std::ffi::OsString;

use bstr::ByteSlice;
use clap::{Arg, ArgAction, Command};

use super::flags::{Flags, Recfm};
use crate::diagnostic::{Error, Place, Script};
use crate::lang::specs::syntax::{Action, Content, Parsed};

/// A flag, where it stands with its value in the command line.
struct Given<'a> {
    flag: &'a Arg,
    value: &'a [u8],
    place: Place,
}

/// `args` are the command line less the command's name, and `flags` what `command` made of them.
pub fn among_flags(args: &[OsString], flags: &Flags, command: &Command) -> Vec<Error> {
    let args: Vec<_> = args.iter().map(|arg| arg.as_encoded_bytes()).collect();
    let (script, before_units) =
        (Script::new("command line", args.join(&b' ')), &args[..args.len() - flags.units.len()]);
    let given = with_values(before_units, command);
    let mut found = Vec::new();
    for (index, this @ Given { flag, value, place }) in given.iter().enumerate() {
        let name = flag.get_long().unwrap_or_default();
        let later = given[index + 1..]
            .iter()
            .rfind(|later| later.flag.get_id() == flag.get_id() && subject(later) == subject(this));
        let warning = match later {
            Some(later) if later.value != *value && !repeats(flag) => overridden(name),
            None if name == "linedel" && value.len() > 1 => long_delimiter(value),
            None if name == "lrecl" && !matches!(flags.input.recfm, Some(Recfm::F | Recfm::Fd)) => {
                Error::program("--lrecl has no effect here").help("add --recfm F, or --recfm FD for lines")
            }
            _ => continue,
        };
        found.push(warning.at(place.clone()));
    }
    if flags.spec_file.is_some() && !flags.units.is_empty() {
        let start = before_units.iter().map(|arg| arg.len() + 1).sum();
        let warning =
            Error::program("with -f the specification is that file, and these words are passed over");
        found.push(
            warning.at(start..script.text.len()).help("move units into the file; an input is named with -i"),
        );
    }
    found.into_iter().map(|warning| warning.in_script(&script)).collect()
}

/// `--set` may be given once for each name.
fn subject<'a>(given: &Given<'a>) -> Option<&'a [u8]> {
    given.value.split_str("=").next().filter(|_| given.flag.get_id() == "set")
}

fn with_values<'a>(args: &[&'a [u8]], command: &'a Command) -> Vec<Given<'a>> {
    let mut placed =
        args.iter().scan(0, |start, &arg| Some((arg, std::mem::replace(start, *start + arg.len() + 1))));
    let mut given = Vec::new();
    while let Some((arg, start)) = placed.next() {
        let Some((flag, joined)) =
            flag_named(arg, command).filter(|(flag, _)| flag.get_action().takes_values())
        else {
            continue;
        };
        let own = joined.map(|value| (value, start + arg.len() - value.len()));
        if let Some((value, at)) = own.or_else(|| placed.next()) {
            given.push(Given { flag, value, place: start..at + value.len() });
        }
    }
    given
}

/// The flag that `word` is, and any value that is joined to it.
fn flag_named<'a>(word: &'a [u8], command: &'a Command) -> Option<(&'a Arg, Option<&'a [u8]>)> {
    command.get_arguments().find_map(|flag| match word {
        [b'-', b'-', rest @ ..] => {
            let (name, value) =
                rest.split_once_str("=").map_or((rest, None), |(name, value)| (name, Some(value)));
            let mut names = flag.get_long().into_iter().chain(flag.get_all_aliases().into_iter().flatten());
            names.any(|known| known.as_bytes() == name).then_some((flag, value))
        }
        [b'-', letter, rest @ ..] if flag.get_short() == Some(char::from(*letter)) => {
            Some((flag, (!rest.is_empty()).then_some(rest)))
        }
        _ => None,
    })
}

fn repeats(flag: &Arg) -> bool {
    matches!(flag.get_action(), ArgAction::Append) && flag.get_id() != "set"
}

fn overridden(name: &str) -> Error {
    Error::program(format_args!("--{name} is given again, and only the last one counts"))
        .help("leave one of them out")
}

fn long_delimiter(value: &[u8]) -> Error {
    let message = format_args!("records end with one byte, so only `{}` counts", value[..1].as_bstr());
    Error::program(message).help(match value {
        br"\0" | br"\x00" | br"\000" | b"x00" => "--null ends them with NUL",
        br"\n" | br"\r\n" | b"\r\n" => "LF and CR LF end records without this flag",
        br"\n\n" | b"\n\n" => {
            "to take a paragraph at a time, gather its lines: while \"@@!==''\" do 1-* nw read done"
        }
        br"\t" | br"\r" => r"let the shell make the byte: $'\t' or $'\r'",
        _ => "give one character",
    })
}

/// Any word that is no keyword is a literal, so a flag or a file in the wrong place is written out.
pub fn among_units(parsed: &Parsed, flags: &Flags, command: &Command) -> Vec<Error> {
    let count = parsed.spec.units().count();
    let slips = parsed.spec.units().enumerate().filter_map(|(index, unit)| {
        let Action::Field(field) = &unit.action else { return None };
        let (Content::Literal(text), typed) = (&field.source, &parsed.script.text[unit.place.clone()]) else {
            return None;
        };
        let is_unplaced = typed.strip_prefix(&text[..])?.is_empty();
        let is_stray_flag = match flag_named(text, command) {
            Some(_) if text.starts_with(b"--") => true,
            Some((_, joined)) => is_unplaced || index + 1 == count && joined.is_none(),
            None => false,
        };
        // The rest of a pattern such as `-i *.log` comes first.
        let follows_input = index == 0 && !flags.input.file.is_empty() && text.find_byteset(b"./").is_some();
        let shown = text.as_bstr();
        let warning = if is_stray_flag {
            Error::program(format_args!("`{shown}` is text to be written here, and not the flag")).help(
                format_args!(
                    "flags go before the first unit, and before any `--`; for the text, write /{shown}/"
                ),
            )
        } else if (is_unplaced || follows_input) && text.to_path().is_ok_and(|path| path.is_file()) {
            Error::program(format_args!(
                "`{shown}` is text to be written here; the file of that name is not read"
            ))
            .help(format_args!(
                "name an input with -i, or several with --files A B --; for the text, write \"'{shown}'\""
            ))
        } else {
            return None;
        };
        Some(warning.at(unit.place.start..unit.place.start + text.len()).in_script(&parsed.script))
    });
    slips.collect()
}
