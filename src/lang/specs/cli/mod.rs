//! `recmill specs`

mod cluster;
mod configure;
mod flags;
mod help;
mod slips;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::PathBuf;

use clap::parser::ValueSource;
pub use flags::command;

use self::flags::Flags;
use super::natives::persistent::Settings;
use super::syntax::files;
use super::{Options, Text};
use crate::diagnostic::{Error, Result};
use crate::front;
use crate::lang::specs;

/// What `args`, which may only be flags about the data, come to in the library; and the memory budget that they give.
pub fn options_of(args: Vec<String>, settings: Settings) -> Result<(Options, Option<usize>)> {
    let mut command = command().no_binary_name(true).disable_version_flag(true);
    let matches = command.try_get_matches_from_mut(args).map_err(front::from_clap)?;
    let is_about_data = |arg: &&clap::Arg| {
        let headings = ["Input", "Output", "Tables", "Groups, order and joins"];
        arg.get_help_heading().is_some_and(|heading| headings.contains(&heading)) || arg.get_id() == "memory"
    };
    let mut others = command.get_arguments().filter(|arg| !is_about_data(arg));
    if let Some(other) =
        others.find(|arg| matches.value_source(arg.get_id().as_str()) == Some(ValueSource::CommandLine))
    {
        let name = other.get_long().map_or("a unit".into(), |long| format!("--{long}"));
        return Err(Error::program(format_args!("{name} cannot be among a library program's flags")));
    }
    let flags = <Flags as clap::FromArgMatches>::from_arg_matches(&matches).map_err(front::from_clap)?;
    Ok((flags.options(&matches, settings, &[], None)?, flags.common.memory))
}

pub fn run(args: Vec<OsString>) -> Result<()> {
    let mut command = command();
    let matches = command.try_get_matches_from_mut(&args).map_err(|error| {
        let is_range = error
            .get(clap::error::ContextKind::InvalidArg)
            .is_some_and(|arg| arg.to_string().parse::<i64>().is_ok());
        let error = front::from_clap(error);
        if is_range {
            error.help("put `--` before a specification that starts with a negative range")
        } else {
            error
        }
    })?;
    let flags = <Flags as clap::FromArgMatches>::from_arg_matches(&matches).map_err(front::from_clap)?;
    let home = std::env::var_os("HOME").map(PathBuf::from);
    let warnings = flags.common.warnings();
    warnings.warn_all(slips::among_flags(&args[1..], &flags, &command))?;
    let settings = flags.language.settings(home.as_deref(), warnings)?;
    let folders = files::search_path(&settings, home.as_deref());
    let options = flags.options(&matches, settings, &folders, home)?;
    if flags.info || flags.help.is_some() {
        return help::show(flags.help, &folders, &options);
    }
    let text = match &flags.spec_file {
        Some(name) => Text::File(files::read(&files::find(name, &folders))?),
        None if flags.units.is_empty() && !options.needs_no_units() => {
            let help = match flags.input.files.is_empty() {
                true => "try `specs w1 1 w2 nextword`, or `specs --help`",
                false => "`--` ends the list of --files, as in `specs --files a b -- w1 1`",
            };
            return Err(Error::program("no specification was given").help(help));
        }
        None => Text::Arguments(flags.units.iter().cloned().map(OsString::into_encoded_bytes).collect()),
    };
    let compiled = specs::compile(text, options)?;
    let strays = flags.spec_file.is_none().then(|| slips::among_units(compiled.parsed(), &flags, &command));
    warnings.warn_all(strays.into_iter().flatten().chain(compiled.warnings().to_vec()))?;
    if flags.common.explain {
        let is_piped = !std::io::stdin().is_terminal();
        front::print(flags.common.with_engine(|host| compiled.explain(is_piped, host))?)
    } else if flags.slurm.slurm {
        cluster::run(&flags, &matches, &compiled.for_launch()?)
    } else {
        flags.common.with_engine(|host| compiled.run(host))
    }
}
