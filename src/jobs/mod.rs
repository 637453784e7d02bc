//! Users' commands, here or on Slurm: their shell text, running them, and resuming.

mod bash;
mod held;
pub mod local;
mod progress;
mod resume;
pub mod shell;
pub mod slurm;
mod step;

pub use bash::{Rigour, own_command, without_ampersand};
pub use resume::{Moment, ResumeLog};
pub use step::{Step, excerpt};
