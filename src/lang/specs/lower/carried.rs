//! The values that last from one cycle to the next.
//!
//! They are plain registers. With `--group-by` or `--rejects` they are also columns of the ledger:
//! a cycle loads them when it starts, and stores them if it ends well.

use super::facts::Carried;
use super::{Fact, Lowering, Phase, WhichPass};
use crate::diagnostic::Place;
use crate::ir::{Bank, Dyn, Int, Native, Num, Op, Reg, Register, Slot, Text};
use crate::lang::specs::natives::Id;
use crate::lang::specs::natives::ledger::{
    CHANGE, CURRENT, LOAD_NUMBER, LOAD_TEXT, LOAD_VALUE, Layout, Ledger, STORE_VALUE,
};
use crate::value::{Change, Number, Value};

const FIRST: Fact = Fact::Carries(Carried::Counter(0));

/// The parts of the ledger, whose columns have nothing to do with each other.
#[derive(Clone, Copy)]
pub enum Strand {
    Keys,
    Numbers,
    Values,
    Statistics,
    Ranks,
    Maps,
}

impl Lowering<'_> {
    pub fn bank_of(&self, carried: Carried) -> Bank {
        match carried {
            Carried::Counter(counter) if self.facts.has_met(&Fact::Dynamic(counter)) => Bank::Dyn,
            Carried::Counter(_) => Bank::Num,
            Carried::Previous(_) | Carried::LastRecord | Carried::Line | Carried::Row => Bank::Text,
            _ => Bank::Int,
        }
    }

    /// Its register, which is of the bank that `bank_of` gives.
    pub fn carried<R: Register>(&mut self, carried: Carried) -> R {
        if self.keeps_ledger() {
            self.facts.note(Fact::Carries(carried));
            if self.phase == Phase::Cycle {
                self.facts.note(Fact::CycleReads(carried));
                let place = self.b.place();
                self.facts.note(Fact::ReadAt(carried, place.start, place.end));
            }
        }
        let register = self.carried.entry((carried, R::BANK)).or_insert_with(|| match R::BANK {
            Bank::Dyn => self.b.value(Value::Number(Number::ZERO)).into(),
            bank => self.b.fresh_in(bank),
        });
        R::at(register.index)
    }

    pub fn keeps_ledger(&self) -> bool {
        self.options.is_grouped() || self.options.rejects.is_some()
    }

    /// The ledger's column for what the record loop of a group only changes, which workers can share.
    pub fn unread_column(&mut self, carried: Carried) -> Option<Int> {
        let is_unread = self.options.is_grouped()
            && self.options.rejects.is_none()
            && self.phase == Phase::Cycle
            && !self.facts.has(&Fact::CycleReads(carried));
        is_unread.then(|| {
            self.facts.note(Fact::Carries(carried));
            let column = self.columns().find(|column| column.0 == carried).map_or(0, |column| column.2);
            self.b.int(column)
        })
    }

    pub fn change_column(&mut self, column: Int, change: Change, number: Num) {
        let args = [self.b.int(change as i64).into(), number.into()];
        self.post(&CHANGE, Strand::Numbers, column, &args);
    }

    pub fn store_column(&mut self, column: Int, value: Dyn) {
        self.post(&STORE_VALUE, Strand::Values, column, &[value.into()]);
    }

    /// Calls a tally on a `column` of the group, which is a constant.
    pub fn post(&mut self, tally: &'static Native, table: Strand, column: Int, args: &[Reg]) {
        let group = self.group.unwrap_or_else(|| self.b.int(CURRENT));
        let cell = [self.ledger().into(), group.into(), column.into()];
        self.b.call_into(tally, &[&cell, args].concat(), &[]);
        if self.group.is_some() || !self.options.is_grouped() {
            self.b.in_strand((table as u32) << 16 | u32::from(column.0));
        }
    }

    /// A join may enter any number of groups in one chunk, and a worker could not keep all their handles good.
    pub fn uses_handles(&self) -> bool {
        self.options.is_grouped() && self.options.join.is_none() && self.pass == WhichPass::First
    }

    /// Each carried value, its bank, and its column among the ledger's numbers or values.
    fn columns(&self) -> impl Iterator<Item = (Carried, Bank, i64)> {
        let mut next = [0, 0];
        self.facts.of_kind(FIRST).filter_map(move |fact| {
            let Fact::Carries(carried) = *fact else { return None };
            let bank = self.bank_of(carried);
            let next = &mut next[usize::from(matches!(bank, Bank::Text | Bank::Dyn))];
            Some((carried, bank, std::mem::replace(next, *next + 1)))
        })
    }

    fn columns_in_use(&self) -> Vec<(Carried, Bank, i64)> {
        let is_used = |carried| self.phase != Phase::Cycle || self.facts.has(&Fact::CycleReads(carried));
        self.columns().filter(|column| is_used(column.0)).collect()
    }

    pub fn ledger(&mut self) -> Slot<Ledger> {
        self.facts.note(Fact::UsesLedger);
        if let Some(ledger) = self.ledger {
            return ledger;
        }
        let values = self.columns().filter(|column| matches!(column.1, Bank::Text | Bank::Dyn)).count();
        let layout = Layout {
            numbers: self.columns().count() - values,
            values,
            statistics: self.facts.of_kind(Fact::Sampled(Id::LOWEST)).count(),
            ranks: self.facts.of_kind(Fact::Ranked(Id::LOWEST)).count(),
            maps: self.facts.of_kind(Fact::Counted(None)).count(),
            is_grouped: self.options.is_grouped(),
            is_shared: self.options.is_grouped() && self.pass == WhichPass::First,
            uses_handles: self.uses_handles(),
            needs_spread: self.facts.has(&Fact::NeedsSpread),
        };
        *self.ledger.insert(self.b.state(move || Ledger::new(layout)))
    }

    pub fn statistic_column(&mut self, id: Id) -> Int {
        let column = self.facts.rank(Fact::Sampled(id), Fact::Sampled(Id::LOWEST));
        self.b.int(column)
    }

    pub fn rank_column(&mut self, id: Id) -> Int {
        let column = self.facts.rank(Fact::Ranked(id), Fact::Ranked(Id::LOWEST));
        self.b.int(column)
    }

    pub fn map_column(&mut self, id: Option<Id>) -> Int {
        let column = self.facts.rank(Fact::Counted(id), Fact::Counted(None));
        self.b.int(column)
    }

    pub fn load_carried(&mut self) {
        for (carried, bank, column) in self.columns_in_use() {
            let outer = self.b.at(self.reader_of(carried));
            let cell: [Reg; 2] = [self.ledger().into(), self.b.int(column).into()];
            let op = match bank {
                Bank::Int => Op::NumToInt { a: self.b.call(&LOAD_NUMBER, &cell), dst: self.carried(carried) },
                Bank::Num => Op::MoveNum { a: self.b.call(&LOAD_NUMBER, &cell), dst: self.carried(carried) },
                Bank::Text => Op::MoveText { a: self.b.call(&LOAD_TEXT, &cell), dst: self.carried(carried) },
                _ => Op::MoveDyn { a: self.b.call(&LOAD_VALUE, &cell), dst: self.carried(carried) },
            };
            self.b.emit(op);
            self.b.at(outer);
        }
    }

    /// What in the script needs `carried` in the record loop, and is thereby the reason for a serial plan.
    fn reader_of(&self, carried: Carried) -> Place {
        let place = |fact: &Fact| {
            if let Fact::ReadAt(read, start, end) = *fact
                && read == carried
            {
                Some(start..end)
            } else {
                None
            }
        };
        self.facts.of_kind(Fact::ReadAt(carried, 0, 1)).find_map(place).unwrap_or_default()
    }

    pub fn store_carried(&mut self) {
        for (carried, bank, column) in self.columns_in_use() {
            let column = self.b.int(column);
            match bank {
                Bank::Int => {
                    let a = self.carried(carried);
                    let number = self.b.make(|dst| Op::IntToNum { dst, a });
                    self.change_column(column, Change::Set, number);
                }
                Bank::Num => {
                    let number = self.carried(carried);
                    self.change_column(column, Change::Set, number);
                }
                Bank::Text => {
                    let text: Text = self.carried(carried);
                    let value = self.b.make(|dst| Op::TextToDyn { dst, text });
                    self.store_column(column, value);
                }
                _ => {
                    let value = self.carried(carried);
                    self.store_column(column, value);
                }
            }
        }
    }

    /// Adds 1 to a carried integer, whose new value is not needed here.
    pub fn tally(&mut self, carried: Carried) {
        match self.unread_column(carried) {
            Some(column) => {
                let one = self.b.num(Number::int(1));
                self.change_column(column, Change::Add, one);
            }
            None => _ = self.count(carried),
        }
    }

    /// Adds 1 to a carried integer.
    pub fn count(&mut self, carried: Carried) -> Int {
        let (dst, one) = (self.carried(carried), self.b.int(1));
        self.b.emit(Op::AddInt { dst, a: dst, b: one });
        dst
    }
}
