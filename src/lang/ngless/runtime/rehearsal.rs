//! `--explain`: the script runs without records, outputs or outside programs, and its passes are written down.
//!
//! A pass is compiled only when it is due, from the script's values and the first bytes of its input. So nothing
//! short of a run can say what its code is.

use std::fmt::Write;
use std::sync::Mutex;

use super::locked;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Input;
use crate::io::Source;
use crate::ir::Program;

pub struct Rehearsal {
    /// The task that was asked for.
    task: Option<String>,
    text: Mutex<String>,
}

impl Rehearsal {
    pub fn new(task: Option<&str>) -> Rehearsal {
        Rehearsal { task: task.map(String::from), text: Mutex::default() }
    }

    /// Writes down `program`, and takes the records out of its `input`.
    pub fn take_down(&self, program: &Program, input: &mut Input) {
        let names: Vec<&str> = input.sources.iter().map(Source::name).collect();
        let _ = write!(locked(&self.text), "\nThe pass over {}:\n{program}", names.join(" and "));
        for source in &mut input.sources {
            *source = Source::bytes(source.name(), Vec::new());
        }
    }

    /// Which of a parallel script's tasks to rehearse: the first, unless one was asked for.
    pub fn task(&self, names: &[String]) -> Result<usize> {
        let Some(asked) = &self.task else { return Ok(0) };
        let unknown = || Error::program(format_args!("the script has no task {asked}"));
        names.iter().position(|name| name == asked).ok_or_else(unknown)
    }

    pub fn text(&self) -> String {
        locked(&self.text).clone()
    }
}

/// Ends a rehearsal where it could only go on by doing `work`.
pub fn needs(work: impl std::fmt::Display) -> Error {
    Error::run(format_args!("it takes {work}"))
}
