//! EspScript: one line of commands that turn a text into a result.

pub mod cli;
pub mod clipboard;
mod lower;
pub mod natives;
pub mod syntax;

use self::lower::flow::Records;
use self::natives::blocks::Blocks;
use self::natives::shapes::SHAPES;
use crate::diagnostic::{Result, Script};
use crate::engine::host::{Host, Input};
use crate::format::Lines;
use crate::io::{Overlaps, Source};
use crate::ir::Program;
use crate::ir::States;

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// The script runs on each line.
    pub each: bool,
    /// A list or set is printed an element a line.
    pub lines: bool,
    pub seed: Option<u64>,
}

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
        sinks.into_iter().try_for_each(|sink| sink.finish())
    }
}
