//! Starts a run of a compiled specification, or explains it.

use std::path::PathBuf;

use super::lower::Fact;
use super::options::Origin;
use super::run::Run;
use super::runtime::streams::Inputs;
use super::{Compiled, join};
use crate::diagnostic::Result;
use crate::engine::host::Host;
use crate::io::Sink;

impl Compiled {
    pub fn run(&self, host: &dyn Host) -> Result<()> {
        let reads_input = self.lowered.facts.has(&Fact::ReadsInput);
        let inputs = if reads_input { Inputs::open(&self.options, host)? } else { Inputs::default() };
        self.prepare(inputs, host)?.finish()
    }

    /// Writes to `sink` what follows the last record, from the tallies that a launch's tasks have saved.
    pub fn run_out(&self, tallies: Vec<PathBuf>, sink: Sink, host: &dyn Host) -> Result<()> {
        self.prepare(Inputs::open(&self.options, host)?, host)?.finish_parts(tallies, sink)
    }

    /// The program that would run, which for a table depends on its first rows. No command is started for them.
    pub fn explain(&self, may_read_stdin: bool, host: &dyn Host) -> Result<String> {
        let options = &self.options;
        if !options.is_table() && options.join.is_none() || !self.lowered.facts.has(&Fact::ReadsInput) {
            return Ok(self.program().to_string());
        }
        if matches!(options.input, Origin::Files(_))
            || matches!(options.input, Origin::Stdin) && may_read_stdin
        {
            let run = self.prepare(Inputs::open(options, host)?, host)?;
            if !options.is_table() || run.has_seen_rows() {
                return Ok(run.lowered().program.to_string());
            }
        }
        Ok(format!(
            "; no row was read, so the separator is a guess and each column stands as the first\n{}",
            self.program()
        ))
    }

    fn prepare<'r>(&'r self, inputs: Inputs, host: &'r dyn Host) -> Result<Run<'r>> {
        let columns: Vec<_> = self.parsed.keys.join.iter().map(|(column, _)| &column[..]).collect();
        let joined =
            self.options.join.as_ref().map(|join| join::load(&join.file, &columns, &self.options, host));
        Run::new(self, inputs, joined.transpose()?, host)
    }
}
