//! Lowers `--group-by`: entering a record's group, and setting the record aside if there is no room for that.
//!
//! Once the ledger is full it takes no new group. The records of those go to temporary files, split by
//! their keys, and the program runs again over each file. From then on every line has its position
//! as a sort key, so that the output is put in the order that one pass would have given it.

use super::carried::Strand;
use super::known::{Exit, Switch};
use super::value::Val;
use super::{Fact, Lowering, Phase, WhichPass};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::ir::{Cond, Int, Label, Op, Text};
use crate::lang::specs::natives::bookmark::MARK;
use crate::lang::specs::natives::ledger::{
    ENTER, ENTER_AT, FIRST_POSITION, HANDS_ON, IS_FULL, LEFT_OUT, NOTE_LAST_RECORD, ROOMY, SET_UP,
};
use crate::lang::specs::natives::parcels::{POSITION, RUN_OUT};
use crate::lang::specs::natives::relations::{KEY_PART, no_such_key};
use crate::lang::specs::syntax::Action;

impl Lowering<'_> {
    /// Whether the groups are apart in all that they do, so that it cannot matter in which pass one runs.
    pub fn can_overflow(&self) -> bool {
        let options = self.options;
        let lasts = |action: &Action| matches!(action, Action::Separators(..) | Action::Pad(_));
        let opening = self
            .spec
            .cycle
            .iter()
            .take_while(|unit| lasts(&unit.action) || matches!(unit.action, Action::Requires(_)));
        options.is_grouped()
            && options.rejects.is_none()
            && !options.describes
            && options.tallies.is_none()
            && !self.facts.has(&Fact::SharesState)
            && self.facts.of_kind(Fact::WritesTo(0)).count() == 0
            && !(options.limit.is_some() && self.keys.sort.is_empty() && self.facts.has(&Fact::WritesInCycle))
            && self.spec.units().filter(|unit| lasts(&unit.action)).count()
                == opening.filter(|unit| lasts(&unit.action)).count()
    }

    /// Goes to `done` if the run-outs are left to a pass of their own, which has nothing of this one but the ledger.
    pub fn hand_groups_on(&mut self, done: Label) {
        let needs_more = self.facts.has(&Fact::RunOutLooksBack)
            || self.facts.has(&Fact::Sets(Switch::Pad))
            || self.facts.of_kind(Fact::List(None)).count() > 0
            || self.cells.are_used && self.rows_vary()
            || self.own_limit().is_some();
        if self.pass != WhichPass::First || !self.can_overflow() {
            return;
        }
        let ledger = self.ledger().into();
        if needs_more {
            self.b.call_into(&NOTE_LAST_RECORD, &[ledger], &[]);
        } else {
            let hands_on = self.b.call(&HANDS_ON, &[ledger]);
            self.b.jump_if(hands_on, Cond::NE, 0, done);
        }
    }

    /// What is being lowered needs to know the latest record.
    pub fn note_looking_back(&mut self) {
        if self.phase != Phase::Cycle {
            self.facts.note(Fact::RunOutLooksBack);
        }
    }

    pub fn set_up_ledger(&mut self) {
        if self.facts.has(&Fact::UsesLedger) {
            let args = [self.ledger().into(), self.b.int(self.can_overflow().into()).into()];
            self.b.call_into(&SET_UP, &args, &[]);
        }
    }

    /// What a later pass loads for each record.
    pub fn overflow_parts(&self) -> Vec<Text> {
        let joined = self.options.join.as_ref().map(|_| self.joined_row);
        [self.position].iter().chain(&joined).chain(&self.path_values).chain(&self.parts()).copied().collect()
    }

    /// The key sees the separators that the specification starts by setting.
    pub fn set_opening_separators(&mut self) {
        for (items, separators) in self.spec.opening_separators() {
            self.set_separators(items, separators);
        }
    }

    /// A record that is set aside goes on to `next`.
    pub fn enter_group(&mut self, next: &mut Exit) -> Result<()> {
        self.set_opening_separators();
        self.group_key = self.joined_key(&self.keys.group)?;
        let args = [self.ledger().into(), self.group_key.into(), self.position.into()];
        let is_first = self.pass == WhichPass::First;
        let [room, handle]: [Int; 2] = [self.b.fresh(), self.b.fresh()];
        if is_first {
            self.b.call_into(&ENTER, &args[..2], &[room.into(), handle.into()]);
            self.b.in_strand((Strand::Keys as u32) << 16);
            self.group = self.uses_handles().then_some(handle);
        } else {
            self.mark_position();
            self.b.call_into(&ENTER_AT, &args, &[room.into()]);
        }
        if !self.can_overflow() {
            return Ok(());
        }
        let has_group = self.b.label();
        if is_first {
            if self.facts.has(&Fact::WritesInCycle) {
                let none = self.b.text("");
                self.b.assign(self.position, none);
            }
            self.b.jump_if(room, Cond::EQ, ROOMY, has_group);
            self.b.call_into(&POSITION, &[self.joined_number.into()], &[self.position.into()]);
        }
        self.b.jump_if(room, Cond::NE, LEFT_OUT, has_group);
        self.set_aside();
        let to = self.toward(next);
        self.b.jump(to);
        self.b.bind(has_group);
        Ok(())
    }

    /// The parcel's route is the record's position, and its line the other parts.
    fn set_aside(&mut self) {
        let parts = self.as_one(&self.overflow_parts()[1..]);
        let [output, main] = [self.options.overflow_index() as i64, 0].map(|index| self.b.int(index));
        self.b.emit(Op::Select { output });
        self.write_parcel(self.group_key, self.position, parts);
        self.b.emit(Op::Select { output: main });
    }

    /// The first pass's groups were all seen before any other.
    pub fn position_run_out(&mut self, group: Int) {
        if !self.can_overflow() || !self.writes_parcels() {
            return;
        }
        let after_records = self.b.text(RUN_OUT);
        let position = if self.pass != WhichPass::Later {
            let (ledger, empty) = (self.ledger(), self.b.text(""));
            let is_full = self.b.call(&IS_FULL, &[ledger.into()]);
            let is_full = self.is_set(is_full);
            self.choose(&is_full, [empty, after_records])
        } else {
            let args = [self.ledger().into(), after_records.into(), group.into()];
            self.b.call(&FIRST_POSITION, &args)
        };
        self.b.assign(self.position, position);
        self.mark_position();
    }

    fn mark_position(&mut self) {
        if let Some(bookmark) = self.bookmark {
            self.b.call_into(&MARK, &[bookmark.into(), self.position.into()], &[]);
        }
    }

    pub fn group_key_part(&mut self, n: &Val) -> Result<Val> {
        let count = self.keys.group.len();
        match n.literal_number().map(|n| n.truncate()) {
            _ if count == 0 => return Err(Error::program("groupkey() needs --group-by")),
            Some(n) if !(1..=count as i64).contains(&n) => {
                return Err(no_such_key(n, count).with_kind(ErrorKind::Program));
            }
            Some(_) if count == 1 => return Ok(Val::Text(self.group_key)),
            _ => {}
        }
        let args = [self.group_key.into(), self.int(n).into(), self.b.int(count as i64).into()];
        Ok(Val::Text(self.b.call(&KEY_PART, &args)))
    }
}
