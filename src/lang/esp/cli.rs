//! `recmill esp`

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

use super::{Options, desktop};
use crate::diagnostic::{Error, Result};
use crate::front::{self, Common, print};
use crate::io::Source;
use crate::lang::esp;

const EXAMPLES: &str = "\
Examples:
  recmill esp 'f w | l' < essay.txt              count the words
  recmill esp 'f n ? fl & +' < bill.txt          add up the numbers
  recmill esp --lines 'f e | set | st' < mail    each address once, sorted
  recmill esp --each ev < sums.txt               evaluate each line";

const REFERENCE: &str = "\
Links:     A | B applies B to the value, A ? B to each element, and A & B folds the elements with B
Text:      f PATTERN, c PATTERN, s PATTERN NEW, r OLD NEW, rp COUNT [SEPARATOR], pp, e TEXT…
Lists:     l, min, max, st, av, md, var, ch [COUNT]
Numbers:   + NUMBER, * NUMBER, ev
Types:     lst, set, b, i, fl, str
Python:    run [ARGUMENT…]
Patterns:  w words, n numbers, e emails, p phones, u URLs, id, mac, uuid, ver, ip, # hashtags";

/// Turn a text into a result with a one-line script (EspScript)
#[derive(Parser)]
#[command(name = "esp", version, before_help = EXAMPLES, after_help = REFERENCE)]
struct Arguments {
    /// Commands with links between, in quotes: 'f w | l', or the trigger '!f w | l;'
    #[arg(required_unless_present = "espanso")]
    script: Option<OsString>,
    #[arg(hide = true)]
    more: Vec<OsString>,
    /// Run the script on each line
    #[arg(long)]
    each: bool,
    /// Print a list or set one element a line
    #[arg(long)]
    lines: bool,
    /// Make ch draw the same elements each time
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    seed: Option<i128>,
    /// Take the text from the clipboard instead of stdin
    #[arg(long)]
    clipboard: bool,
    /// Print a match file for Espanso
    #[arg(long, conflicts_with = "script")]
    espanso: bool,
    #[command(flatten)]
    common: Common,
}

pub fn command() -> clap::Command {
    Arguments::command()
}

pub fn run(args: Vec<OsString>) -> Result<()> {
    let arguments: Arguments = front::parse(args)?;
    let Some(script) = arguments.script else { return print(desktop::espanso_file()?) };
    if let Some(extra) = arguments.more.first() {
        return Err(Error::program(format_args!("unexpected argument `{}`", extra.display()))
            .help("put the whole script in quotes, and the text on stdin: recmill esp 'f w | l' < FILE"));
    }
    let options =
        Options { each: arguments.each, lines: arguments.lines, seed: arguments.seed.map(|it| it as u64) };
    let compiled = esp::compile(script.as_encoded_bytes(), options)?;
    if arguments.common.explain {
        return print(&compiled.program);
    }
    arguments.common.with_engine(|host| match arguments.clipboard {
        true => compiled.run_on(|| Ok(Source::bytes("the clipboard", desktop::clipboard()?)), host),
        false => compiled.run(host),
    })
}
