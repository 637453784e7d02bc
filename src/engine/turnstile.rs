//! A lock that lets workers through in the order of their chunks.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// A turn usually comes within microseconds, sooner than a sleeping thread could be woken.
const SPINS: u32 = 1500;
/// After so many long waits in a row, only one in `PROBE` starts by spinning: the thread that all wait for may need the core.
const PATIENCE: u64 = 4;
const PROBE: u64 = 16;
const CLOSED: u64 = u64::MAX;

pub struct Turnstile<T> {
    inside: Mutex<T>,
    /// The ticket whose turn it is, or `CLOSED`.
    turn: AtomicU64,
    long_waits: AtomicU64,
    /// How many are asleep. Those with different tickets sleep apart, so that few wake in vain.
    sleepers: Mutex<usize>,
    bells: [Condvar; 16],
}

/// One ticket's turn. Dropping it lets the next ticket in.
pub struct Turn<'t, T> {
    turnstile: &'t Turnstile<T>,
    /// Raising it takes the next turns too.
    pub(super) ticket: u64,
    inside: Option<MutexGuard<'t, T>>,
}

/// Runs if a panic drops it. Even that must not leave the others waiting for a worker's turn.
pub struct OnPanic<F: Fn()>(pub F);

impl<F: Fn()> Drop for OnPanic<F> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0();
        }
    }
}

/// A worker that panicked ends the process; until then the others need not mind.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<T> Turnstile<T> {
    pub fn new(inside: T) -> Turnstile<T> {
        Turnstile::starting_at(0, inside)
    }

    pub fn starting_at(ticket: u64, inside: T) -> Turnstile<T> {
        Turnstile {
            inside: inside.into(),
            turn: ticket.into(),
            long_waits: 0.into(),
            sleepers: 0.into(),
            bells: Default::default(),
        }
    }

    /// Waits for the turn of `ticket`, or gives `None` once the turnstile is closed.
    pub fn enter(&self, ticket: u64) -> Option<Turn<'_, T>> {
        if self.is_before(ticket) && !self.spin_for(ticket) {
            let mut sleepers = lock(&self.sleepers);
            *sleepers += 1;
            *self
                .bell(ticket)
                .wait_while(sleepers, |_| self.is_before(ticket))
                .unwrap_or_else(PoisonError::into_inner) -= 1;
        }
        let is_open = self.turn.load(Ordering::Acquire) == ticket;
        is_open.then(|| Turn { turnstile: self, ticket, inside: Some(lock(&self.inside)) })
    }

    pub(super) fn is_before(&self, ticket: u64) -> bool {
        ![ticket, CLOSED].contains(&self.turn.load(Ordering::Acquire))
    }

    /// Says whether the wait is over.
    fn spin_for(&self, ticket: u64) -> bool {
        let long_waits = self.long_waits.load(Ordering::Relaxed);
        let is_over = (long_waits < PATIENCE || long_waits.is_multiple_of(PROBE))
            && (0..SPINS).any(|_| (std::hint::spin_loop(), !self.is_before(ticket)).1);
        self.long_waits.store(if is_over { 0 } else { long_waits + 1 }, Ordering::Relaxed);
        is_over
    }

    pub fn close(&self) {
        self.turn.store(CLOSED, Ordering::Release);
        drop(lock(&self.sleepers));
        self.bells.iter().for_each(Condvar::notify_all);
    }

    /// What is inside, out of turn.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        lock(&self.inside)
    }

    pub fn into_inner(self) -> T {
        self.inside.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn bell(&self, ticket: u64) -> &Condvar {
        &self.bells[ticket as usize % self.bells.len()]
    }
}

impl<T> Drop for Turn<'_, T> {
    fn drop(&mut self) {
        let (turnstile, next) = (self.turnstile, self.ticket + 1);
        self.inside = None;
        turnstile.turn.fetch_max(next, Ordering::AcqRel);
        if *lock(&turnstile.sleepers) > 0 {
            turnstile.bell(next).notify_all();
        }
    }
}

impl<T> Deref for Turn<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.inside.as_ref().expect("only dropping empties it")
    }
}

impl<T> DerefMut for Turn<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.inside.as_mut().expect("only dropping empties it")
    }
}
