//! Lowers sequences of units, and those that steer them.

use super::facts::Carried;
use super::known::{Exit, Switch};
use super::value::Test;
use super::{Fact, Lowering, Phase};
use crate::diagnostic::Result;
use crate::ir::{Cond, Op};
use crate::lang::specs::natives::index::{FORGET, Index};
use crate::lang::specs::natives::support::FAIL;
use crate::lang::specs::syntax::{Action, Expr, Unit, all_within};

impl Lowering<'_> {
    /// Lowers the whole of one part of the specification, and the end of its cycle.
    pub fn part(&mut self, units: &[Unit]) -> Result<()> {
        self.runs_every_cycle = true;
        self.block(units, true)?;
        if !self.breaks.is_empty() {
            std::mem::take(&mut self.breaks).into_iter().for_each(|exit| self.land(exit));
            self.end_cycle();
        }
        Ok(())
    }

    /// If the cycle ends with the block, each way through ends it by itself, knowing if it placed anything.
    fn block(&mut self, units: &[Unit], ends_cycle: bool) -> Result<()> {
        let outer_breaks = std::mem::take(&mut self.breaks);
        for (index, unit) in units.iter().enumerate() {
            self.b.at(unit.place.clone());
            self.unit(unit, ends_cycle && index + 1 == units.len())
                .map_err(|error| error.at(unit.place.clone()))?;
        }
        if ends_cycle && !matches!(units.last(), Some(Unit { action: Action::If(..), .. })) {
            self.b.at(0..0);
            self.end_cycle();
        }
        self.leave_straight_run();
        self.breaks.extend(outer_breaks);
        Ok(())
    }

    fn unit(&mut self, Unit { action, place }: &Unit, ends_cycle: bool) -> Result<()> {
        if !matches!(
            action,
            Action::Field(_)
                | Action::Set(_)
                | Action::Assert(_)
                | Action::Write
                | Action::Continue
                | Action::Pad(_)
        ) {
            self.leave_straight_run();
        }
        match *action {
            Action::Field(ref field) => self.data_field(field, place)?,
            Action::Set(ref statements) => {
                statements.iter().try_for_each(|statement| self.statement(statement))?
            }
            Action::If(ref branches, ref otherwise) => {
                self.nested(|this| this.branches(branches, otherwise, ends_cycle))?
            }
            Action::While(ref condition, ref body) => {
                self.nested(|this| this.repeat(condition, body, place))?
            }
            Action::Break(level) => {
                std::mem::take(&mut self.breaks).into_iter().for_each(|exit| self.land(exit));
                self.facts.note(Fact::Tested(level));
                let mut skipped = self.exit();
                self.go_if(Switch::Broken(level), true, 0, &mut skipped);
                self.breaks.push(skipped);
                self.runs_every_cycle = false;
            }
            Action::Skip(ref condition, until) => self.skip(condition, until, place.start)?,
            Action::Assert(ref condition) => {
                let (test, holds) = (self.condition(condition)?, self.b.label());
                self.jump_when(&test, true, holds);
                let text = &self.script.text[condition.place.clone()];
                self.fail(format!("the assertion `{}` does not hold", bstr::BStr::new(text)), "");
                self.b.bind(holds);
            }
            Action::Abend(ref message) => {
                self.end_try();
                self.fail([b"ABEND: ", &message[..]].concat(), "");
            }
            Action::Continue => self.end_cycle(),
            Action::Write => self.write(false),
            Action::NoWrite => self.set(Switch::Muted, 1),
            Action::Read => self.read(false)?,
            Action::ReadStop => self.read(true)?,
            Action::Unread => self.unread()?,
            Action::Redo => {
                self.facts.note(Fact::Redoes);
                let line = self.take_line();
                self.replace_record(line);
                self.is_after_redo = true;
            }
            Action::Select(stream) => self.select_stream(stream)?,
            Action::Outstream(stream) => self.select_output(stream)?,
            Action::Pad(pad) => {
                self.facts.note(Fact::Sets(Switch::Pad));
                self.set(Switch::Pad, pad.into());
            }
            Action::Separators(items, ref separators) => self.set_separators(items, separators.as_deref()),
            Action::Requires(ref name) => self.setting(name).map(drop)?,
        }
        Ok(())
    }

    pub fn fail(&mut self, message: impl AsRef<[u8]>, help: impl AsRef<[u8]>) {
        let args = [self.b.text(message).into(), self.b.text(help).into()];
        self.b.call_into(&FAIL, &args, &[]);
    }

    pub fn end_try(&mut self) {
        if self.options.rejects.is_some() {
            self.b.emit(Op::EndTry {});
        }
    }

    /// Lowers units that a cycle may run any number of times.
    fn nested(&mut self, lower: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (ran, ends, breaks) =
            (std::mem::take(&mut self.runs_every_cycle), self.cycle_ends, self.breaks.len());
        lower(self)?;
        self.runs_every_cycle = ran && self.cycle_ends == ends && self.breaks.len() == breaks;
        Ok(())
    }

    fn go_when(&mut self, test: &Test, wanted: bool, exit: &mut Exit) {
        let to = self.toward(exit);
        self.jump_when(test, wanted, to);
    }

    fn branches(
        &mut self,
        branches: &[(Expr, Vec<Unit>)],
        otherwise: &[Unit],
        ends_cycle: bool,
    ) -> Result<()> {
        let (mut done, mut breaks) = (self.exit(), std::mem::take(&mut self.breaks));
        for (condition, units) in branches {
            let (test, mut next) = (self.condition(condition)?, self.exit());
            self.b.at(condition.place.clone());
            self.go_when(&test, false, &mut next);
            self.block(units, ends_cycle)?;
            breaks.append(&mut self.breaks);
            self.go(&mut done);
            self.land(next);
        }
        self.block(otherwise, ends_cycle)?;
        self.breaks.append(&mut breaks);
        self.land(done);
        Ok(())
    }

    /// The test stands after the body, where it is also the jump back.
    fn repeat(&mut self, condition: &Expr, body: &[Unit], place: &crate::diagnostic::Place) -> Result<()> {
        let (rounds, done) = (self.b.fresh(), self.b.label());
        self.b.set(rounds, 0);
        let (outer_indexes, computed_before) = (self.indexes, self.computed_items);
        if self.indexes.is_none() && keeps_to_one_record(body) && self.facts.has(&Fact::Indexes(place.start))
        {
            self.indexes = Some([(); 2].map(|()| self.b.state(Index::default)));
            self.indexes
                .into_iter()
                .flatten()
                .for_each(|index| self.b.call_into(&FORGET, &[index.into()], &[]));
        }
        let head = self.open_loop(place.start);
        self.b.jump(head.label);
        let top = self.b.here();
        self.guards.push(rounds);
        self.block(body, false)?;
        self.guards.pop();
        self.close_loop(&head);
        self.b.bind(head.label);
        let test = self.condition(condition)?;
        if self.computed_items > computed_before {
            self.facts.note(Fact::Indexes(place.start));
        }
        self.indexes = outer_indexes;
        self.b.at(place.clone());
        let Some(most) = self.options.while_guard()? else {
            self.jump_when(&test, true, top);
            return Ok(());
        };
        self.jump_when(&test, false, done);
        let limit = self.b.int(most.saturating_add(1));
        self.b.emit(Op::Step { dst: rounds, count: rounds, limit, to: top });
        let help = "the setting while-guard-limit raises the limit, and --no-while-guard lifts it";
        self.fail(format!("the loop has run {most} times without reading a record"), help);
        self.b.bind(done);
        Ok(())
    }

    fn skip(&mut self, condition: &Expr, until: bool, place: usize) -> Result<()> {
        self.note_reading();
        let (passed, mut passing, mut opening) =
            (self.carried(Carried::Passed(place)), self.exit(), self.exit());
        let to = self.toward(&mut passing);
        self.b.jump_if(passed, Cond::NE, 0, to);
        let test = self.condition(condition)?;
        self.go_when(&test, until, &mut opening);
        self.end_cycle();
        self.land(opening);
        self.b.set(passed, 1);
        self.land(passing);
        Ok(())
    }

    /// Leaves the part that is being lowered. Only the record loop writes its line here.
    pub fn end_cycle(&mut self) {
        if self.phase == Phase::Cycle {
            self.write(true);
        }
        self.carry_row_to_part_end();
        if let Some(mut end) = self.part_end.take() {
            self.go(&mut end);
            self.part_end = Some(end);
        }
        (self.runs_every_cycle, self.cycle_ends) = (false, self.cycle_ends + 1);
    }
}

fn keeps_to_one_record(units: &[Unit]) -> bool {
    all_within(units.iter()).all(|unit| {
        use Action::{Read, ReadStop, Redo, Select, Separators, Unread};
        !matches!(unit.action, Read | ReadStop | Unread | Redo | Select(_) | Separators(..))
    })
}
