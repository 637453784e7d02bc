//! A step, as a job array.

use std::ops::Range;

use crate::jobs::resume::{Key, ResumeLog};
use crate::jobs::step::Step;

pub struct Array {
    pub step: Step,
    /// With a resume log, the key of each command.
    pub keys: Vec<Key>,
    /// What each task runs, as indexes into the step's commands.
    pub tasks: Vec<Range<usize>>,
}

impl Array {
    /// Drops the commands that are already done, and shares the rest evenly among tasks.
    pub fn new(mut step: Step, most_tasks: usize, resume: Option<&mut ResumeLog>) -> Array {
        let mut keys = Vec::new();
        if let Some(log) = resume {
            step.commands
                .retain(|command| log.pending(&step.name, command).map(|key| keys.push(key)).is_some());
        }
        let (commands, tasks) = (step.commands.len(), step.commands.len().min(most_tasks));
        let start = |task: usize| task * commands / tasks;
        Array { step, keys, tasks: (0..tasks).map(|task| start(task)..start(task + 1)).collect() }
    }
}
