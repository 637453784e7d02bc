//! EspScript: one line of commands that turn a text into a result.
//!
//! `syntax` reads the commands, `lower` fuses them into as few loops as it can, and `natives` has what those call.

pub mod cli;
mod desktop;
mod lower;
mod natives;
mod options;
mod syntax;

pub use options::Options;

use self::lower::Records;
use self::natives::{Blocks, SHAPES};
use crate::diagnostic::{Result, Script};
use crate::engine::host::{Host, Input};
use crate::format::Lines;
use crate::io::{Overlaps, Sink, Source};
use crate::ir::{Program, States};

pub struct Compiled {
    pub program: Program,
    records: Records,
}

pub fn compile(text: &[u8], options: Options) -> Result<Compiled> {
    let script = Script::new("script", text);
    let calls = syntax::parse(text).map_err(|error| error.in_script(&script))?;
    let (program, records) = lower::lower(&calls, options, &script)?;
    Ok(Compiled { program, records })
}

impl Compiled {
    pub fn run(&self, host: &dyn Host) -> Result<()> {
        self.run_on(|| host.stdin(), host)
    }

    /// A script that ignores its value does not `open` it.
    pub fn run_on(&self, open: impl FnOnce() -> Result<Source>, host: &dyn Host) -> Result<()> {
        let input = match self.records {
            Records::None => Input::none(),
            Records::Lines => Input::new(open()?, Lines::new(b'\n').without_cr().called("line")),
            Records::Blocks => Input::new(open()?, Blocks),
            Records::Matches(pattern) => Input::new(open()?, &SHAPES[pattern]),
        };
        let mut sinks = [host.stdout()];
        let mut overlaps = Overlaps::default();
        input.sources.iter().for_each(|source| overlaps.reads(source));
        overlaps.appends(&sinks[0])?;
        host.run(&self.program, States::none(), input, &mut sinks)?;
        Sink::finish_together(sinks)
    }
}
