//! `recmill specs`

mod cluster;
mod configure;
mod flags;
mod help;
mod slips;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::PathBuf;

pub use flags::command;

use self::flags::Flags;
use super::syntax::files;
use super::{Options, Text};
use crate::diagnostic::{Error, Result};
use crate::front;
use crate::lang::specs;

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
    let streams = |kind| {
        (2..=8)
            .filter_map(|n| Some((n, matches.get_one::<PathBuf>(&format!("{kind}{n}"))?.clone())))
            .collect()
    };
    let home = std::env::var_os("HOME").map(PathBuf::from);
    let warnings = flags.common.warnings();
    warnings.warn_all(slips::among_flags(&args[1..], &flags, &command))?;
    let settings = flags.language.settings(home.as_deref(), warnings)?;
    let folders = files::search_path(&settings, home.as_deref());
    let options = Options {
        more_inputs: streams("is"),
        more_outputs: streams("os"),
        ..flags.options(settings, &folders, home)?
    };
    if flags.info || flags.help.is_some() {
        return help::show(flags.help, &folders, &options);
    }
    let text = match &flags.spec_file {
        Some(name) => Text::File(files::read(&files::find(name, &folders))?),
        None if flags.units.is_empty() => {
            return Err(Error::program("no specification was given")
                .help("try `specs w1 1 w2 nextword`, or `specs --help`"));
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
        compiled.check_sharding().and_then(|()| cluster::run(&flags, &matches, compiled.program()))
    } else {
        flags.common.with_engine(|host| compiled.run(host))
    }
}
