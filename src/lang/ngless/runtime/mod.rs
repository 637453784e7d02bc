//! One run of a script. Each of these uses only those before it:
//!
//! | | |
//! | --- | --- |
//! | [`plan`] | What read sets are: recipes, as data |
//! | [`pass`] | One record loop for all that is wanted of one input |
//! | [`schedule`] | Which passes and mappers run, and in what order |
//! | [`session`] | The work that waits, the figures and the tasks |
//! | [`functions`] | What the top level calls. Most only extend the plan, or leave a job with the session |
//!
//! The rest serves them all: files, tables and outside programs.

mod annotations;
mod channel;
pub mod env;
mod folder;
pub mod functions;
pub mod input;
mod output;
pub mod outside;
mod pass;
pub mod plan;
pub mod rehearsal;
mod sample_list;
mod schedule;
pub mod session;
mod stamp;
mod table;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
