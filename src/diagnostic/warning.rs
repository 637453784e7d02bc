//! Doubts about a run that goes on: what becomes of them, and that each is told once.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Error, Result};

/// What becomes of a warning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    /// It is printed on stderr.
    Print,
    /// It is only kept, for [`Warnings::take`].
    #[default]
    Keep,
    /// It ends the run.
    Fail,
}

/// The warnings of one run. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Warnings {
    policy: Policy,
    given: Arc<Mutex<Vec<Error>>>,
}

impl Warnings {
    pub fn new(policy: Policy) -> Warnings {
        Warnings { policy, given: Arc::default() }
    }

    /// Gives a warning, unless the same words have been said of the same place. Fails if warnings are fatal.
    pub fn warn(&self, warning: Error) -> Result<()> {
        if self.are_fatal() {
            return Err(warning);
        }
        self.mention(warning);
        Ok(())
    }

    /// As [`Warnings::warn`], but never fatal: for what the user has asked the run to put up with.
    pub fn mention(&self, warning: Error) {
        self.give_unless(|old| old.message() == warning.message(), warning.clone());
    }

    /// Mentions `warning` [about](Error::about) `subject`, unless it has been given about any.
    pub fn mention_once(&self, warning: &Error, subject: String) {
        self.give_unless(|old| old.message().ends_with(warning.message()), warning.clone().about(subject));
    }

    fn give_unless(&self, says_it: impl Fn(&Error) -> bool, warning: Error) {
        let mut given = self.given();
        if !given.iter().any(|old| says_it(old) && old.place() == warning.place()) {
            if self.policy != Policy::Keep {
                warning.warn();
            }
            given.push(warning);
        }
    }

    /// Gives each of `warnings`. If they are fatal, the error has them all.
    pub fn warn_all(&self, warnings: impl IntoIterator<Item = Error>) -> Result<()> {
        Error::all(warnings.into_iter().filter_map(|warning| self.warn(warning).err()).collect::<Vec<_>>())
    }

    pub fn are_fatal(&self) -> bool {
        self.policy == Policy::Fail
    }

    /// Those given so far, in order.
    pub fn take(&self) -> Vec<Error> {
        std::mem::take(&mut self.given())
    }

    fn given(&self) -> MutexGuard<'_, Vec<Error>> {
        self.given.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
