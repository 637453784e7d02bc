//! What natives keep between calls.
//!
//! A machine holds states of many types side by side, so their types are erased here, and only
//! here. Everything outside sees a [`Slot`], a fork and a parcel under their own types.

use std::any::{Any, TypeId, type_name};
use std::marker::PhantomData;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Bank, Reg};
use crate::diagnostic::{Error, Result};

/// Something that natives keep between calls.
///
/// In a parallel plan each worker has a fork of it. What `Tally` natives gather there comes back
/// either chunk by chunk in input order (`drain`, `absorb`), or at the end (`merge`).
pub trait State: Send + Sized + 'static {
    /// What a worker gathers in one chunk, or `()`.
    type Parcel: Send;

    /// A worker's own copy, with nothing tallied yet.
    fn fork(&self) -> Self;

    /// Called on a fork after each chunk.
    fn drain(&mut self) -> Option<Self::Parcel> {
        None
    }

    /// Called on a machine that is about to run a chunk, so that no record is under way.
    fn start_chunk(&mut self) {}

    /// Called on the original with each parcel, in input order.
    fn absorb(&mut self, _parcel: Self::Parcel) -> Result<()> {
        Err(internal::<Self>("takes in no parcels"))
    }

    /// Called on the original with each fork, in any order, once its worker has ended.
    fn merge(&mut self, _fork: Self) {}

    /// Asked of the original. Once it says so, the workers finish their chunks, and start again with new forks.
    fn wants_new_forks(&self) -> bool {
        false
    }

    /// Called on a fork in place of `absorb` on the original, when that is in another process.
    fn save(&mut self, _parcel: Self::Parcel, _detail: Detail) -> Result<Vec<u8>> {
        Err(internal::<Self>("cannot be saved"))
    }

    /// Called on the original with what was saved, in input order. Says whether that had enough detail.
    fn restore(&mut self, _saved: &[u8]) -> Result<bool> {
        Err(internal::<Self>("cannot be restored"))
    }
}

/// How much is saved of a [fold](crate::value::Fold).
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// The steps only where the summary is plainly not enough. It may still turn out not to be.
    Summaries,
    Steps,
}

pub fn to_saved(content: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_allocvec(content).map_err(|error| Error::run(format_args!("cannot save totals: {error}")))
}

pub fn from_saved<'s, T: Deserialize<'s>>(saved: &'s [u8]) -> Result<T> {
    postcard::from_bytes(saved).map_err(|_| Error::run("the saved totals are damaged"))
}

/// The register that holds a state of type `S`.
pub struct Slot<S>(u16, PhantomData<fn() -> S>);

impl<S> Clone for Slot<S> {
    fn clone(&self) -> Slot<S> {
        *self
    }
}

impl<S> Copy for Slot<S> {}

impl<S> From<Slot<S>> for Reg {
    fn from(slot: Slot<S>) -> Reg {
        Reg { bank: Bank::Slot, index: slot.0 }
    }
}

/// A slot as a program declares it.
#[derive(Clone)]
pub struct Declared {
    pub(super) type_id: TypeId,
    /// Each record starts it afresh, so nothing that is done to it ties one record to another.
    pub(super) is_scratch: bool,
    /// Makes the state for a run that is given none.
    new: Arc<dyn Fn() -> Result<Box<dyn AnyState>> + Send + Sync>,
}

impl Declared {
    /// Adds a slot to `all`. Without `new`, each run must be given its state.
    pub(super) fn add<S: State>(
        all: &mut Vec<Declared>,
        new: Option<impl Fn() -> S + Send + Sync + 'static>,
    ) -> Slot<S> {
        let new = move || match &new {
            Some(new) => Ok(Box::new(new()) as Box<dyn AnyState>),
            None => Err(internal::<S>("was not given")),
        };
        all.push(Declared { type_id: TypeId::of::<S>(), is_scratch: false, new: Arc::new(new) });
        Slot((all.len() - 1) as u16, PhantomData)
    }
}

/// States by their slots: those that a run is given, or those that it leaves.
#[derive(Default)]
pub struct States(Vec<Option<Box<dyn AnyState>>>);

impl States {
    pub fn none() -> States {
        States::default()
    }

    pub fn with<S: State>(mut self, slot: Slot<S>, state: S) -> States {
        let index = usize::from(slot.0);
        self.0.resize_with(self.0.len().max(index + 1), || None);
        self.0[index] = Some(Box::new(state));
        self
    }

    pub fn with_any<S: State>(self, given: Option<(Slot<S>, S)>) -> States {
        given.into_iter().fold(self, |states, (slot, state)| states.with(slot, state))
    }

    /// Fails if it has been taken already, or if the slot is another program's.
    pub fn take<S: State>(&mut self, slot: Slot<S>) -> Result<S> {
        let state = self.0.get_mut(usize::from(slot.0)).and_then(Option::take);
        downcast(state.ok_or_else(|| internal::<S>("is missing"))?)
    }

    /// A state for each of `declared`: the one given, or else a new one.
    pub fn complete(self, declared: &[Declared]) -> Result<Vec<Box<dyn AnyState>>> {
        let mut given = self.0.into_iter();
        let all = declared.iter().map(|slot| given.next().flatten().map_or_else(|| (slot.new)(), Ok));
        let all = all.collect::<Result<_>>()?;
        given.next().map_or(Ok(all), |_| Err(Error::run("internal error: a state was given for no slot")))
    }
}

impl From<Vec<Box<dyn AnyState>>> for States {
    fn from(states: Vec<Box<dyn AnyState>>) -> States {
        States(states.into_iter().map(Some).collect())
    }
}

/// A [`State::Parcel`] on its way to the main machine.
pub struct Parcel(Box<dyn Any + Send>);

/// A [`State`] of whatever type, as a machine holds it.
pub trait AnyState: Any + Send {
    fn fork_any(&self) -> Box<dyn AnyState>;
    fn start_chunk_any(&mut self);
    fn drain_any(&mut self) -> Option<Parcel>;
    fn absorb_any(&mut self, parcel: Parcel) -> Result<()>;
    fn merge_any(&mut self, fork: Box<dyn AnyState>) -> Result<()>;
    fn any_wants_new_forks(&self) -> bool;
    fn save_any(&mut self, parcel: Parcel, detail: Detail) -> Result<Vec<u8>>;
    fn restore_any(&mut self, saved: &[u8]) -> Result<bool>;
}

impl<S: State> AnyState for S {
    fn fork_any(&self) -> Box<dyn AnyState> {
        Box::new(self.fork())
    }

    fn start_chunk_any(&mut self) {
        self.start_chunk();
    }

    fn drain_any(&mut self) -> Option<Parcel> {
        Some(Parcel(Box::new(self.drain()?)))
    }

    fn absorb_any(&mut self, parcel: Parcel) -> Result<()> {
        self.absorb(downcast(parcel.0)?)
    }

    fn merge_any(&mut self, fork: Box<dyn AnyState>) -> Result<()> {
        downcast(fork).map(|fork| self.merge(fork))
    }

    fn any_wants_new_forks(&self) -> bool {
        self.wants_new_forks()
    }

    fn save_any(&mut self, parcel: Parcel, detail: Detail) -> Result<Vec<u8>> {
        self.save(downcast(parcel.0)?, detail)
    }

    fn restore_any(&mut self, saved: &[u8]) -> Result<bool> {
        self.restore(saved)
    }
}

fn downcast<T: 'static>(any: Box<dyn Any>) -> Result<T> {
    any.downcast().map(|it| *it).map_err(|_| internal::<T>("was expected in place of another"))
}

#[cold]
fn internal<T>(fault: &str) -> Error {
    Error::run(format_args!("internal error: the state `{}` {fault}", type_name::<T>()))
}
