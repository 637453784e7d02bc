//! Users' commands, here or on Slurm: their shell text, running them, and resuming.

mod bash;
mod held;
pub mod local;
mod progress;
mod resume;
pub mod shell;
pub mod slurm;
mod step;
mod written;

pub use bash::{Rigour, awaiting_background, own_command, without_ampersand};
pub use resume::{Claim, Moment, ResumeLog};
pub use step::{Step, excerpt};
