//! What workers tally, and its way to the main machine: in this process, or saved for another.

use serde::{Deserialize, Serialize};

use super::{Machine, Output, meaning};
use crate::diagnostic::Result;
use crate::ir::{Detail, Parcel};
use crate::value::{Number, Partials};

/// What a worker did to totals and states, for the main machine to take in, in input order.
#[derive(Default)]
pub struct Tallies {
    totals: Partials<Number>,
    sums: Vec<i64>,
    parcels: Vec<(usize, Parcel)>,
}

#[derive(Serialize, Deserialize)]
pub struct Saved {
    totals: Partials<Number>,
    sums: Vec<i64>,
    states: Vec<(usize, Vec<u8>)>,
}

impl Machine<'_> {
    /// Trades what it has made for `outputs` and `tallies`, which have been dealt with.
    pub fn hand_over(&mut self, outputs: &mut Vec<Output>, tallies: &mut Tallies) {
        self.core.line.hand_over(outputs);
        self.core.marks.fill(0);
        if let Some(partials) = &mut self.core.partials {
            std::mem::swap(partials, &mut tallies.totals);
            let sums = self.program.plan.sums().iter();
            tallies.sums.extend(sums.map(|&sum| std::mem::take(&mut self.registers[sum])));
            let states = self.core.work.states.iter_mut().enumerate();
            tallies.parcels.extend(states.filter_map(|(slot, state)| Some((slot, state.drain_any()?))));
        }
    }

    /// Takes in what a worker tallied, and leaves `tallies` empty.
    pub fn absorb(&mut self, tallies: &mut Tallies) -> Result<()> {
        for (cell, &total) in self.program.plan.totals().iter().enumerate() {
            tallies.totals.apply(cell, &mut self.registers[total]);
        }
        tallies.totals.clear();
        for (&sum, part) in self.program.plan.sums().iter().zip(tallies.sums.drain(..)) {
            self.registers[sum] = self.registers[sum].checked_add(part).ok_or_else(meaning::overflow)?;
        }
        tallies
            .parcels
            .drain(..)
            .try_for_each(|(slot, parcel)| self.core.work.states[slot].absorb_any(parcel))
    }

    /// Takes in the states of a worker that has run its last chunk.
    pub fn merge(&mut self, worker: Machine) -> Result<()> {
        let mut pairs = self.core.work.states.iter_mut().zip(worker.core.work.states);
        pairs.try_for_each(|(state, fork)| state.merge_any(fork))
    }

    /// Empties this worker's `tallies`, for a machine with the same program to `restore`.
    pub fn save(&mut self, tallies: &mut Tallies, detail: Detail) -> Result<Saved> {
        let Tallies { mut totals, sums, parcels } = std::mem::take(tallies);
        if detail == Detail::Summaries {
            totals.abridge(Number::ZERO);
        }
        let save =
            |(slot, parcel): (usize, _)| Ok((slot, self.core.work.states[slot].save_any(parcel, detail)?));
        Ok(Saved { totals, sums, states: parcels.into_iter().map(save).collect::<Result<_>>()? })
    }

    /// Says whether `saved` had enough detail. If not, the machine is of no more use.
    pub fn restore(&mut self, Saved { totals, sums, states }: Saved) -> Result<bool> {
        let mut cells = self.program.plan.totals().iter().enumerate();
        let mut is_enough = cells.all(|(cell, &total)| totals.can_apply(cell, self.registers[total]));
        self.absorb(&mut Tallies { totals, sums, parcels: Vec::new() })?;
        for (slot, saved) in states {
            is_enough &= self.core.work.states[slot].restore_any(&saved)?;
        }
        Ok(is_enough)
    }
}
