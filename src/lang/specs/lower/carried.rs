//! The values that last from one cycle to the next.
//!
//! They are plain registers. With `--group-by` or `--rejects` they are also columns of the ledger:
//! a cycle loads them when it starts, and stores them if it ends well.

use super::facts::Carried;
use super::{Fact, Lowering, Phase};
use crate::ir::{Bank, Dyn, Int, Num, Op, Reg, Register, Slot, Text};
use crate::lang::specs::natives::Id;
use crate::lang::specs::natives::ledger::{
    LOAD_NUMBER, LOAD_TEXT, LOAD_VALUE, Layout, Ledger, STORE_NUMBER, STORE_VALUE,
};
use crate::value::{Number, Value};

const FIRST: Fact = Fact::Carries(Carried::Counter(0));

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
            }
        }
        let register = self.carried.entry((carried, R::BANK)).or_insert_with(|| match R::BANK {
            Bank::Dyn => self.b.value(Value::Number(Number::ZERO)).into(),
            bank => self.b.fresh_in(bank),
        });
        R::at(register.index)
    }

    pub fn keeps_ledger(&self) -> bool {
        self.options.group_by.is_some() || self.options.rejects.is_some()
    }

    /// The ledger's column for a counter that the record loop only adds to, which workers can share.
    pub fn total_column(&mut self, counter: u16) -> Option<Int> {
        let carried = Carried::Counter(counter);
        let is_total = self.options.group_by.is_some()
            && self.options.rejects.is_none()
            && self.phase == Phase::Cycle
            && self.bank_of(carried) == Bank::Num
            && !self.facts.has(&Fact::CycleReads(carried));
        is_total.then(|| {
            self.facts.note(Fact::Carries(carried));
            let column = self.columns().find(|column| column.0 == carried).map_or(0, |column| column.2);
            self.b.int(column)
        })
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
            maps: self.facts.of_kind(Fact::Counted(None)).count(),
            is_grouped: self.options.group_by.is_some(),
            needs_spread: self.facts.has(&Fact::NeedsSpread),
        };
        *self.ledger.insert(self.b.state(move || Ledger::new(layout)))
    }

    pub fn statistic_column(&mut self, id: Id) -> Int {
        let column = self.facts.rank(Fact::Sampled(id), Fact::Sampled(Id::LOWEST));
        self.b.int(column)
    }

    pub fn map_column(&mut self, id: Option<Id>) -> Int {
        let column = self.facts.rank(Fact::Counted(id), Fact::Counted(None));
        self.b.int(column)
    }

    pub fn load_carried(&mut self) {
        for (carried, bank, column) in self.columns_in_use() {
            let cell: [Reg; 2] = [self.ledger().into(), self.b.int(column).into()];
            let op = match bank {
                Bank::Int => Op::NumToInt { a: self.b.call(&LOAD_NUMBER, &cell), dst: self.carried(carried) },
                Bank::Num => Op::MoveNum { a: self.b.call(&LOAD_NUMBER, &cell), dst: self.carried(carried) },
                Bank::Text => Op::MoveText { a: self.b.call(&LOAD_TEXT, &cell), dst: self.carried(carried) },
                _ => Op::MoveDyn { a: self.b.call(&LOAD_VALUE, &cell), dst: self.carried(carried) },
            };
            self.b.emit(op);
        }
    }

    pub fn store_carried(&mut self) {
        for (carried, bank, column) in self.columns_in_use() {
            let (native, value): (_, Reg) = match bank {
                Bank::Int => {
                    let a = self.carried(carried);
                    (&STORE_NUMBER, self.b.make::<Num>(|dst| Op::IntToNum { dst, a }).into())
                }
                Bank::Num => (&STORE_NUMBER, self.carried::<Num>(carried).into()),
                Bank::Text => {
                    let text: Text = self.carried(carried);
                    (&STORE_VALUE, self.b.make::<Dyn>(|dst| Op::TextToDyn { dst, text }).into())
                }
                _ => (&STORE_VALUE, self.carried::<Dyn>(carried).into()),
            };
            let args = [self.ledger().into(), self.b.int(column).into(), value];
            self.b.call_into(native, &args, &[]);
        }
    }

    /// Adds 1 to a carried integer.
    pub fn count(&mut self, carried: Carried) -> Int {
        let (dst, one) = (self.carried(carried), self.b.int(1));
        self.b.emit(Op::AddInt { dst, a: dst, b: one });
        dst
    }
}
