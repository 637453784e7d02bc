//! The commands that are about recmill itself: its help, links, completions and manual pages.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command, value_parser};
use clap_complete::Shell;

use super::languages::LANGUAGES;
use crate::diagnostic::{Error, Result};
use crate::front::from_clap;
use crate::io::Sink;

const EXAMPLES: &str = "\
Examples:
  recmill specs w1 1 w7 nextword < access.log     two words of each line
  recmill ngless trim.ngl                         an NGLess script
  ls *.fq | recmill leash 'gzip ~A' '~A: {}'      a command for each file
  recmill kaon schema.json --show run site        a table of entries
  recmill esp 'f w ? l & +' < book.txt            the letters in all its words
  recmill specs --help                            more on one language";

fn command() -> Command {
    let languages = LANGUAGES.iter().map(|language| (language.command)().name(language.name));
    let folder = Arg::new("DIR").required(true).value_parser(value_parser!(PathBuf));
    let shell = Arg::new("SHELL").required(true).value_parser(value_parser!(Shell));
    let page =
        Arg::new("LANGUAGE").value_parser(LANGUAGES.iter().map(|language| language.name).collect::<Vec<_>>());
    Command::new("recmill")
        .version(env!("CARGO_PKG_VERSION"))
        .about(env!("CARGO_PKG_DESCRIPTION"))
        .before_help(EXAMPLES)
        .arg_required_else_help(true)
        .subcommand_required(true)
        .subcommands(languages)
        .subcommand(
            Command::new("link")
                .about("Make links in DIR under the original tools' names")
                .before_help("Example:\n  recmill link ~/.local/bin")
                .arg(folder),
        )
        .subcommand(
            Command::new("completions")
                .about("Print completions for a shell")
                .before_help("Example:\n  source <(recmill completions bash)")
                .arg(shell),
        )
        .subcommand(
            Command::new("man")
                .about("Print the manual page of recmill, or of one language")
                .before_help("Example:\n  recmill man specs | man -l -")
                .arg(page),
        )
}

pub fn run(args: Vec<OsString>) -> Result<()> {
    let matches = command().try_get_matches_from(args).map_err(from_clap)?;
    let mut text = Vec::new();
    match matches.subcommand() {
        Some(("link", matches)) => return matches.get_one::<PathBuf>("DIR").map_or(Ok(()), |dir| link(dir)),
        Some(("completions", matches)) => {
            let shell = matches.get_one("SHELL").copied().unwrap_or(Shell::Bash);
            clap_complete::generate(shell, &mut command(), "recmill", &mut text);
        }
        Some(("man", matches)) => man(matches, &mut text)?,
        _ => return Err(Error::program("the language must be the first argument")),
    }
    Sink::stdout().write(&text)
}

fn man(matches: &ArgMatches, text: &mut Vec<u8>) -> Result<()> {
    let mut command = command().disable_help_subcommand(true);
    command.build();
    let language = matches.get_one::<String>("LANGUAGE").and_then(|name| command.find_subcommand(name));
    let page = language.unwrap_or(&command).clone();
    // The page shows what help puts after the options, but not what it puts before.
    let extras = [page.get_before_help(), page.get_after_long_help().or(page.get_after_help())];
    let extras: Vec<_> = extras.iter().flatten().map(ToString::to_string).collect();
    let page = clap_mangen::Man::new(page.after_long_help(extras.join("\n\n")));
    page.render(text).map_err(|error| Error::io("cannot write the page", &error))
}

/// Replaces nothing but our own links, so that an installed original is safe.
fn link(folder: &Path) -> Result<()> {
    let recmill = crate::os::own_path().map_err(|error| Error::io("cannot find recmill itself", &error))?;
    let links: Vec<_> = LANGUAGES.iter().filter_map(|language| Some(folder.join(language.link?))).collect();
    let is_ours =
        |link: &Path| fs::read_link(link).is_ok_and(|target| target.file_name() == recmill.file_name());
    if let Some(taken) = links.iter().find(|link| link.symlink_metadata().is_ok() && !is_ours(link)) {
        return Err(Error::run(format_args!("{} exists, and is not a link to recmill", taken.display()))
            .help("move it away, or choose a folder that comes earlier in PATH"));
    }
    for link in links {
        let _ = fs::remove_file(&link);
        let made = fs::create_dir_all(folder).and_then(|()| crate::os::symlink(&recmill, &link));
        made.map_err(|error| Error::io(format_args!("cannot create {}", link.display()), &error))?;
        crate::front::print(format_args!("{}\n", link.display()))?;
    }
    Ok(())
}
