//! Hands carried registers from chunk to chunk, so that chunks need not wait for each other's records.
//!
//! Before its turn, a worker *guesses*: it runs the scout from the latest values that are known.
//! The chunk's first records warm the guess up. In its turn, it runs only those again, from the true
//! values. If they lead to where they led the guess, the rest of the guess holds. If not, the
//! scout runs over the whole chunk in turn, which is slow and always right.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Meter;
use super::turnstile::Turnstile;
use crate::diagnostic::Result;
use crate::ir::Scout;
use crate::vm::{Carried, Chunk, Machine};

/// How many of a chunk's last records are tried for a reset that makes the others irrelevant.
const TAILS: [usize; 2] = [16, 256];

/// After so many wrong guesses in a row, only every such chunk is guessed.
const PATIENCE: u64 = 16;

pub struct Relay<'r> {
    scout: &'r Scout,
    meter: &'r Meter,
    /// The scout that knows the true values.
    in_turn: Turnstile<Machine<'r>>,
    latest: Mutex<Latest>,
}

/// What the last chunk to have had its turn handed on.
struct Latest {
    carried: Carried,
    misses: u64,
}

/// What a chunk starts from.
pub struct Baton {
    pub carried: Carried,
    /// The scout has done all that there is to do with the chunk.
    pub is_done: bool,
}

enum Guess {
    /// The chunk ends with these values, whatever it starts with.
    Certain(Carried),
    Likely {
        warm: Carried,
        end: Carried,
    },
}

/// A chunk as a scout sees it.
struct Course<'c> {
    scout: &'c Scout,
    chunk: &'c mut Chunk,
    records_before: u64,
    len: usize,
}

impl<'r> Relay<'r> {
    pub fn new(
        scout: &'r Scout,
        main: &mut Machine<'r>,
        chunk: &mut Chunk,
        first_ticket: u64,
        meter: &'r Meter,
    ) -> Result<Relay<'r>> {
        let latest = Latest { carried: main.carried(scout, chunk)?, misses: 0 };
        Ok(Relay {
            scout,
            meter,
            in_turn: Turnstile::starting_at(first_ticket, main.scout(scout, false)),
            latest: latest.into(),
        })
    }

    /// Takes what the chunk before has handed on, and hands on what `chunk` makes of it.
    /// A closed relay gives `None`.
    pub fn pass(
        &self,
        ticket: u64,
        guesser: &mut Machine,
        chunk: &mut Chunk,
        records_before: u64,
    ) -> Option<Baton> {
        let (scout, len) = (self.scout, chunk.spans.len() / self.scout.width);
        let mut course = Course { scout, chunk, records_before, len };
        let (stale, misses) = {
            let latest = self.latest();
            (latest.carried.clone(), latest.misses)
        };
        let is_worth_guessing = misses < PATIENCE || ticket.is_multiple_of(PATIENCE);
        let guess = is_worth_guessing.then(|| course.guess(guesser, &stale).ok()).flatten();

        let mut machine = self.in_turn.enter(ticket)?;
        let _clock = self.meter.ordered_section();
        let carried = self.latest().carried.clone();
        let checked = guess.and_then(|guess| course.check(guess, guesser, &mut machine, &carried));
        let misses = if checked.is_some() { 0 } else { misses + 1 };
        // Where the scout fails, so will the chunk, and nothing after it counts.
        let end = checked.or_else(|| course.run(&mut machine, &carried, 0..len).ok());
        let is_done = scout.is_whole && end.is_some();
        if let Some(carried) = end {
            *self.latest() = Latest { carried, misses };
        }
        Some(Baton { carried, is_done })
    }

    /// What the last chunk handed on.
    pub fn last(&self) -> Carried {
        self.latest().carried.clone()
    }

    pub fn close(&self) {
        self.in_turn.close();
    }

    fn latest(&self) -> MutexGuard<'_, Latest> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Course<'_> {
    fn run(&mut self, machine: &mut Machine, from: &Carried, records: Range<usize>) -> Result<Carried> {
        machine.scout_over(self.scout, from, self.chunk, self.records_before, records)
    }

    fn warm_up(&self) -> usize {
        if self.scout.forgets { 1 } else { (self.len / 256).clamp(2, 16) }.min(self.len)
    }

    fn guess(&mut self, guesser: &mut Machine, stale: &Carried) -> Result<Guess> {
        let (len, may_skip) = (self.len, self.scout.forgets && !self.scout.is_whole);
        for start in TAILS.into_iter().filter(|&tail| may_skip && 2 * tail < len).map(|tail| len - tail) {
            let warm = self.run(guesser, stale, start - 1..start)?;
            let end = self.run(guesser, &warm, start..len)?;
            if guesser.has_set_all(self.scout) {
                return Ok(Guess::Certain(end));
            }
        }
        let warm = self.run(guesser, stale, 0..self.warm_up())?;
        Ok(Guess::Likely { end: self.run(guesser, &warm, self.warm_up()..len)?, warm })
    }

    /// What the chunk hands on, if `guess` holds for the true start.
    fn check(
        &mut self,
        guess: Guess,
        guesser: &Machine,
        machine: &mut Machine,
        start: &Carried,
    ) -> Option<Carried> {
        match guess {
            Guess::Certain(end) => guesser.correct(self.scout, start, end),
            Guess::Likely { warm, end } => {
                let truth = self.run(machine, start, 0..self.warm_up()).ok()?;
                truth.leads_as(&warm, self.scout).then(|| guesser.correct(self.scout, &truth, end))?
            }
        }
    }
}
