//! Makes a [`Scout`] of the part of a record loop that its carried registers depend on.

use std::collections::BTreeSet;

use super::cycle::{Cycle, as_accumulation, is_increment};
use super::slice::{Fork, concerns_output};
use crate::diagnostic::Place;
use crate::ir::passes::flow::close_up;
use crate::ir::{Carry, Int, Label, Num, Op, Plan, Program, Purity, Reg, Scout};
use crate::value::Change;

/// Finding where the ways of each test meet takes time in the square of a loop's length.
const LONGEST_LOOP: usize = 1000;

/// A scout whose flags have yet to be added to the program's registers.
pub(super) struct Draft {
    code: Vec<(Op, Place)>,
    carried: Vec<(Reg, Carry)>,
    /// The initial values of new integer registers: the constant 1, and then the flags.
    ints: Vec<i64>,
    forgets: bool,
    is_whole: bool,
}

impl Cycle<'_> {
    pub(super) fn scout(&self, registers: &[Reg], is_whole: bool) -> Result<Draft, String> {
        let refusal = |register: Reg| {
            let writer = self.inside(self.flow.writers(register)).last().unwrap_or(self.head);
            format!("{} carries a value from record to record", self.source(writer))
        };
        let code = &self.program.code;
        let has_room = self.program.initial.ints.len() + registers.len() < usize::from(u16::MAX);
        if !has_room
            || self.body.len() > LONGEST_LOOP
            || self.body.iter().any(|&at| matches!(code[at], Op::Try { .. }))
        {
            return Err(refusal(registers[0]));
        }
        let forks = self.forks();
        let needed =
            if is_whole { self.body.iter().copied().collect() } else { self.slice(registers, &forks) };
        let is_unfit = |op: &Op| {
            concerns_output(op)
                || matches!(op, Op::Call { call } if matches!(call.native.purity, Purity::Tally | Purity::Effect))
        };
        if needed.iter().any(|&at| is_unfit(&code[at])) {
            return Err(refusal(registers[0]));
        }
        let mut draft =
            Draft { code: Vec::new(), carried: Vec::new(), ints: vec![1], forgets: true, is_whole };
        for &register in registers {
            let carry = self.carry(register, &needed, &mut draft).ok_or_else(|| refusal(register))?;
            draft.carried.push((register, carry));
        }
        draft.code = self.scout_code(&needed, &forks, &draft.carried);
        Ok(draft)
    }

    /// A register that feeds itself in any other way than a total would seldom be guessed right.
    fn carry(&self, register: Reg, needed: &BTreeSet<usize>, draft: &mut Draft) -> Option<Carry> {
        let code = &self.program.code;
        let readers: Vec<_> = self
            .flow
            .readers(register)
            .iter()
            .filter(|at| needed.contains(at))
            .map(|&at| &code[at])
            .collect();
        let mut flag = || {
            draft.ints.push(0);
            Int((self.program.initial.ints.len() + draft.ints.len() - 1) as u16)
        };
        if self.inside(self.flow.writers(register)).any(|at| self.flow.successors[at] != [at + 1]) {
            None
        } else if readers.is_empty() {
            Some(Carry::Last { is_set: flag() })
        } else if readers.iter().all(|op| is_increment(op, register)) {
            Some(Carry::Count { is_set: flag() })
        } else if readers.iter().all(|op| as_accumulation(op, register, 0).is_some()) {
            Some(Carry::Total { cell: draft.carried.len() as u16 })
        } else {
            draft.forgets &= self.replay(&[register]).is_some();
            (!self.feeds_itself(register)).then_some(Carry::Guess)
        }
    }

    fn scout_code(
        &self,
        needed: &BTreeSet<usize>,
        forks: &[Fork],
        carried: &[(Reg, Carry)],
    ) -> Vec<(Op, Place)> {
        let jump = |to: usize| Op::Jump { to: Label(to as u32) };
        let (mut code, mut moved_to) = (Vec::new(), vec![0; self.program.code.len()]);
        // The head comes first, so every instruction says where it goes on; needless jumps go later.
        for at in [self.head].into_iter().chain(self.body.iter().copied()) {
            let (op, successors) = (&self.program.code[at], self.successors(at));
            let ops = match forks.iter().find(|fork| fork.at == at) {
                _ if at == self.head => vec![op.clone()],
                Some(_) if needed.contains(&at) => vec![op.clone(), jump(at + 1)],
                Some(fork) => vec![jump(fork.meeting)],
                None if needed.contains(&at) && self.flow.successors[at] == [at + 1] => {
                    [self.following_changes(at, carried), vec![jump(at + 1)]].concat()
                }
                None => vec![jump(successors[0])],
            };
            moved_to[at] = code.len();
            code.extend(ops.into_iter().map(|op| (op, self.program.places[at].clone())));
        }
        let end = code.len();
        code.push((Op::Halt {}, 0..0));
        for (at, (op, _)) in code.iter_mut().enumerate() {
            op.relabel(|label| Label(moved_to[label.index()] as u32));
            match op {
                Op::Next { end: label, .. } => *label = Label(end as u32),
                Op::Jump { to } if to.index() == at + 1 => *op = Op::Nop {},
                _ => {}
            }
        }
        code
    }

    /// The instruction at `at`, and what tells a guessing scout of its change to a carried register.
    fn following_changes(&self, at: usize, carried: &[(Reg, Carry)]) -> Vec<Op> {
        let (op, one) = (&self.program.code[at], Int(self.program.initial.ints.len() as u16));
        let mut ops = vec![op.clone()];
        for &(register, carry) in
            carried.iter().filter(|(register, _)| self.flow.writes[at].contains(register))
        {
            match carry {
                Carry::Guess => {}
                Carry::Count { .. } if is_increment(op, register) => {}
                Carry::Last { is_set } | Carry::Count { is_set } => {
                    ops.push(Op::MoveInt { dst: is_set, a: one })
                }
                Carry::Total { cell } => {
                    match (as_accumulation(op, register, cell.into()), Num(register.index)) {
                        (Some(accumulation), _) => ops[0] = accumulation,
                        (None, dst) => {
                            ops.push(Op::Accumulate { dst, total: dst, change: Change::Set, a: dst, cell })
                        }
                    }
                }
            }
        }
        ops
    }
}

impl Draft {
    pub(super) fn finish(self, whole: &mut Program) -> Scout {
        let Draft { code, carried, ints, forgets, is_whole } = self;
        whole.initial.ints.extend(ints);
        let (code, places): (Vec<_>, _) = code.into_iter().unzip();
        let width = if let Op::Next { parts, .. } = &code[0] { parts.len() } else { 1 };
        let mut program = Program { code, places, plan: Plan::Once, ..whole.clone() };
        close_up(&mut program);
        Scout { program, carried, width, forgets, is_whole }
    }
}
