//! Recovers a memory of the previous record by running part of the loop on that record again.

use foldhash::HashSet;

use super::cycle::Cycle;
use crate::ir::passes::prune::is_removable;
use crate::ir::{Label, Op, Program, Purity, Reg};

impl Cycle<'_> {
    /// The instructions that give the `remembered` registers their values from one record alone, if any do.
    pub(super) fn replay(&self, remembered: &[Reg]) -> Option<Vec<usize>> {
        if remembered.is_empty() {
            return Some(Vec::new());
        }
        let always = self.run_in_every_cycle();
        let mut replayed = HashSet::default();
        for &register in remembered {
            // Each is a register, and the instruction that needs its value.
            let mut open = vec![(register, usize::MAX)];
            while let Some((register, reader)) = open.pop() {
                match self.inside(self.flow.writers(register)).filter(|&at| at < reader).last() {
                    Some(at) if always.contains(&at) && is_replayable(&self.program.code[at]) => {
                        if replayed.insert(at) {
                            open.extend(self.flow.reads[at].iter().map(|&input| (input, at)));
                        }
                    }
                    None if self.flow.writes[self.head].contains(&register) => {}
                    None if self.inside(self.flow.writers(register)).next().is_none() => {}
                    _ => return None,
                }
            }
        }
        Some(self.body.iter().copied().filter(|at| replayed.contains(at)).collect())
    }

    /// The instructions that run exactly once in each cycle: those that no jump passes over.
    fn run_in_every_cycle(&self) -> HashSet<usize> {
        let mut jumps_over = vec![0i32; self.program.code.len() + 1];
        for &at in &self.body {
            for to in self.successors(at) {
                let (from, until) = match to {
                    _ if to == self.head => (at + 1, self.program.code.len()),
                    _ if to > at => (at + 1, to),
                    _ => (to, at + 1),
                };
                jumps_over[from] += 1;
                jumps_over[until] -= 1;
            }
        }
        let depths = jumps_over.iter().scan(0, |depth, change| {
            *depth += change;
            Some(*depth)
        });
        depths.enumerate().filter(|&(at, depth)| depth == 0 && at > self.head).map(|(at, _)| at).collect()
    }
}

/// A failure in a replay does no harm: the chunk before met it first, and the earliest error wins.
fn is_replayable(op: &Op) -> bool {
    match op {
        Op::Position { .. } => false,
        Op::Call { call } => call.native.purity == Purity::Pure,
        Op::Concat { .. } | Op::ParseNum { .. } | Op::AddInt { .. } | Op::SubInt { .. } => true,
        _ => is_removable(op),
    }
}

/// Adds a copy of the `replayed` instructions, which takes one record and then enters the loop.
pub(super) fn append(program: &mut Program, head: usize, replayed: Vec<usize>) -> Option<Label> {
    if replayed.is_empty() {
        return None;
    }
    let start = program.code.len();
    for at in [head].into_iter().chain(replayed) {
        program.code.push(program.code[at].clone());
        program.places.push(program.places[at].clone());
    }
    if let Op::Next { body, .. } = &mut program.code[start] {
        *body = Label(start as u32 + 1);
    }
    program.code.push(Op::Jump { to: Label(head as u32) });
    program.places.push(0..0);
    Some(Label(start as u32))
}
