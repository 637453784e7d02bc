//! More of a run, which takes a program's lines where a file would.

use std::sync::{Arc, Mutex, PoisonError};

use super::Sink;
use super::sink::InTurn;
use crate::diagnostic::{Error, Result};

/// What a run's threads reach through a [`Sink`], and what is had back when they have ended.
pub struct Stage<T>(Arc<Mutex<Option<T>>>);

impl<T: Send + 'static> Stage<T> {
    pub fn new(inside: T) -> Stage<T> {
        Stage(Arc::new(Mutex::new(Some(inside))))
    }

    /// Lines reach `take` whole, many at a time, and in order.
    pub fn sink(&self, take: fn(&mut T, &[u8]) -> Result<()>) -> Sink {
        self.sink_after(|_| (), move |inside, (), lines| take(inside, lines))
    }

    /// As `sink`, but workers first `prepare` their lines side by side, and `take` gets the result too.
    pub fn sink_after<P: Send + 'static>(
        &self,
        prepare: impl Fn(&[u8]) -> P + Send + Sync + 'static,
        take: impl Fn(&mut T, P, &[u8]) -> Result<()> + Send + Sync + 'static,
    ) -> Sink {
        let shared = Arc::new((self.0.clone(), take));
        Sink::stage(Arc::new(move |lines: &[u8]| -> InTurn {
            let (prepared, shared) = (prepare(lines), shared.clone());
            Box::new(move |lines| {
                let (inside, take) = &*shared;
                let mut inside = inside.lock().unwrap_or_else(PoisonError::into_inner);
                inside.as_mut().map_or(Ok(()), |inside| take(inside, prepared, lines).map_err(Error::fatal))
            })
        }))
    }

    pub fn into_inner(self) -> T {
        let inside = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        inside.expect("only this takes it out")
    }
}
