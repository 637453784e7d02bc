//! The registers that a scout follows from chunk to chunk, as values that any machine can take over.

use std::ops::Range;

use super::{Chunk, Machine, Pause};
use crate::diagnostic::Result;
use crate::ir::{Bank, Carry, Reg, Scout};
use crate::value::{Changes, Number, Value};

/// A value for each of [`Scout::carried`].
#[derive(Clone, Default)]
pub struct Carried(Vec<Value>);

impl Carried {
    /// Whether the scout would take the same way from here as from `other`.
    pub fn leads_as(&self, other: &Carried, scout: &Scout) -> bool {
        let mut pairs = scout.carried.iter().zip(self.0.iter().zip(&other.0));
        pairs.all(|((_, carry), (a, b))| !matches!(carry, Carry::Guess) || a.is_same(b))
    }
}

impl Machine<'_> {
    /// The chunk only lends its arena.
    pub fn carried(&mut self, scout: &Scout, chunk: &mut Chunk) -> Result<Carried> {
        self.load(chunk, 0)?;
        let carried = self.read_carried(scout);
        self.unload(chunk, true);
        Ok(carried)
    }

    /// Goes on from `carried`. A chunk must be loaded.
    pub fn resume(&mut self, scout: &Scout, carried: &Carried) -> Result<()> {
        for (&(register, _), value) in scout.carried.iter().zip(&carried.0) {
            let at = usize::from(register.index);
            match (register.bank, value) {
                (Bank::Int, Value::Number(number)) => self.registers.ints[at] = number.truncate(),
                (Bank::Num, &Value::Number(number)) => self.registers.nums[at] = number,
                (Bank::Text, Value::Text(text)) => {
                    self.registers.texts[at] = self.core.chunk.arena.push(text)?
                }
                _ => self.core.work.values[at].clone_from(value),
            }
        }
        Ok(())
    }

    /// Runs a scout's code over some `records` of `chunk`, whose first follows `before` others.
    pub fn scout_over(
        &mut self,
        scout: &Scout,
        from: &Carried,
        chunk: &mut Chunk,
        before: u64,
        records: Range<usize>,
    ) -> Result<Carried> {
        let some = chunk.spans[records.start * scout.width..records.end * scout.width].to_vec();
        let all = std::mem::replace(&mut chunk.spans, some);
        let mut pause = self
            .load(chunk, before + records.start as u64)
            .and_then(|()| self.resume(scout, from))
            .map(|()| Pause::Full);
        self.forget_changes(scout);
        self.core.pc = 0;
        while matches!(pause, Ok(Pause::Full)) {
            pause = self.run();
        }
        let carried = self.read_carried(scout);
        self.unload(chunk, true);
        chunk.spans = all;
        pause.map(|_| carried)
    }

    /// Whether this guessing scout's last run set all that it only writes or adds to.
    pub fn has_set_all(&self, scout: &Scout) -> bool {
        let is_set = |cell| {
            matches!(self.core.partials.as_ref().and_then(|all| all.summary(cell)), Some(Changes::To(_)))
        };
        scout.carried.iter().all(|(_, carry)| match *carry {
            Carry::Guess => true,
            Carry::Last { is_set } | Carry::Count { is_set } => self.registers[is_set] != 0,
            Carry::Total { cell } => is_set(cell.into()),
        })
    }

    /// What this guessing scout's last run, which ended with `guessed`, makes of the true start `from`.
    pub fn correct(&self, scout: &Scout, from: &Carried, mut guessed: Carried) -> Option<Carried> {
        for (((_, carry), before), after) in scout.carried.iter().zip(&from.0).zip(&mut guessed.0) {
            match (*carry, before, &mut *after) {
                (Carry::Last { is_set }, ..) if self.registers[is_set] == 0 => after.clone_from(before),
                (Carry::Count { is_set }, Value::Number(before), Value::Number(count))
                    if self.registers[is_set] == 0 =>
                {
                    *count = Number::int(before.truncate().checked_add(count.truncate())?);
                }
                (Carry::Total { cell }, &Value::Number(before), Value::Number(total)) => {
                    *total = before;
                    self.core.partials.as_ref()?.apply(cell.into(), total);
                }
                _ => {}
            }
        }
        Some(guessed)
    }

    fn forget_changes(&mut self, scout: &Scout) {
        let Some(partials) = &mut self.core.partials else { return };
        partials.clear();
        for &(register, carry) in &scout.carried {
            if let Carry::Last { is_set } | Carry::Count { is_set } = carry {
                self.registers[is_set] = 0;
            }
            if let Carry::Count { .. } = carry {
                self.registers.ints[usize::from(register.index)] = 0;
            }
        }
    }

    fn read_carried(&self, scout: &Scout) -> Carried {
        let read = |&(Reg { bank, index }, _): &(Reg, Carry)| match (bank, usize::from(index)) {
            (Bank::Int, at) => Value::Number(Number::int(self.registers.ints[at])),
            (Bank::Num, at) => Value::Number(self.registers.nums[at]),
            (Bank::Text, at) => Value::text(self.registers.texts[at].of(self.core.chunk.arena.bytes())),
            (_, at) => self.core.work.values[at].clone(),
        };
        Carried(scout.carried.iter().map(read).collect())
    }
}
