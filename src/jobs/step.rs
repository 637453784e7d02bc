//! What a run is made of.

use bstr::ByteSlice;

/// Shell commands that may run side by side. A step starts once the step before it has succeeded.
pub struct Step {
    /// How messages, the resume log and Slurm's queue name the step.
    pub name: String,
    pub commands: Vec<Vec<u8>>,
}

/// A command as a message shows it: a long one is cut short.
pub fn excerpt(command: &[u8]) -> String {
    const LONGEST: usize = 500;
    let more = if command.len() > LONGEST { "…" } else { "" };
    format!("{}{more}", command[..command.len().min(LONGEST)].trim_end().as_bstr())
}
