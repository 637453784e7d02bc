//! The part of a record loop that some of its registers depend on.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::cycle::Cycle;
use crate::ir::passes::flow::reachable;
use crate::ir::{Bank, Op, Reg};

/// A test, where its ways meet again, and what lies between.
pub(super) struct Fork {
    pub at: usize,
    pub meeting: usize,
    between: Vec<bool>,
}

impl Cycle<'_> {
    pub(super) fn forks(&self) -> Vec<Fork> {
        let code_len = self.program.code.len();
        let successors: HashMap<usize, Vec<usize>> =
            self.body.iter().map(|&at| (at, self.successors(at))).collect();
        // For each instruction, those that every way from it to the head passes: all, until shown otherwise.
        let mut ahead: HashMap<usize, HashSet<usize>> = HashMap::default();
        ahead.insert(self.head, [self.head].into_iter().collect());
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &at in self.body.iter().rev() {
                let known = successors[&at].iter().filter_map(|next| ahead.get(next).cloned());
                let Some(mut common) = known.reduce(|common, more| &common & &more) else { continue };
                common.insert(at);
                let len = common.len();
                has_changed |= ahead.insert(at, common).is_none_or(|before| before.len() != len);
            }
        }
        let fork = |at: usize| {
            let passed = ahead.get(&at).into_iter().flatten().copied().filter(|&other| other != at);
            let meeting = passed.max_by_key(|other| ahead[other].len()).unwrap_or(self.head);
            let onward =
                |at: usize| successors.get(&at).filter(|_| at != meeting).cloned().unwrap_or_default();
            let mut between = reachable(code_len, at, onward);
            between[meeting] = false;
            Fork { at, meeting, between }
        };
        self.body.iter().copied().filter(|at| successors[at].len() > 1).map(fork).collect()
    }

    /// The instructions that write `registers`, and all that those depend on.
    pub(super) fn slice(&self, registers: &[Reg], forks: &[Fork]) -> BTreeSet<usize> {
        let (mut needed, mut wanted) = (BTreeSet::new(), HashSet::default());
        let mut open: Vec<_> = registers.iter().flat_map(|&register| self.sources(register)).collect();
        while let Some(at) = open.pop() {
            if needed.insert(at) {
                let inputs = self.flow.reads[at].iter().filter(|&&input| wanted.insert(input));
                open.extend(inputs.flat_map(|&input| self.sources(input)));
                open.extend(forks.iter().filter(|fork| fork.between[at]).map(|fork| fork.at));
            }
        }
        needed
    }

    /// Whether a new value of `register` may be made from its old one.
    pub(super) fn feeds_itself(&self, register: Reg) -> bool {
        let (mut seen, mut open) = (HashSet::default(), self.sources(register));
        while let Some(at) = open.pop() {
            let inputs = self.flow.reads[at].iter().filter(|&&input| seen.insert(input));
            open.extend(inputs.flat_map(|&input| self.sources(input)));
        }
        seen.contains(&register)
    }

    /// Any call that is given a state may change it.
    fn sources(&self, register: Reg) -> Vec<usize> {
        let is_state = register.bank == Bank::Slot;
        self.inside(if is_state { self.flow.readers(register) } else { self.flow.writers(register) })
            .collect()
    }

    /// Whether the loop does nothing but change registers, or fail.
    pub(super) fn only_computes(&self) -> bool {
        let has_state = |at: usize| self.flow.reads[at].iter().any(|input| input.bank == Bank::Slot);
        !self.body.iter().any(|&at| has_state(at) || concerns_output(&self.program.code[at]))
    }
}

pub(super) fn concerns_output(op: &Op) -> bool {
    matches!(
        op,
        Op::Append { .. }
            | Op::AppendWord { .. }
            | Op::AppendFitted { .. }
            | Op::Column { .. }
            | Op::Position { .. }
            | Op::EndLine { .. }
            | Op::DropLine {}
            | Op::TakeLine { .. }
            | Op::Select { .. }
    )
}
