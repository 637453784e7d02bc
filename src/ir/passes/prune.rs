//! Removes code that cannot be reached, results that nothing reads, and needless jumps.

use super::flow::{Flow, close_up, reachable};
use crate::ir::{Label, Op, Program, Purity};

pub fn dead_code(program: &mut Program) {
    close_up(program);
    shorten_jumps(&mut program.code);
    let flow = Flow::of(program);
    let reached = reachable(program.code.len(), 0, |at| flow.successors[at].clone());
    // Working from effects back to their inputs also drops a variable that only feeds itself.
    let mut needed = vec![false; program.code.len()];
    let mut open: Vec<_> =
        (0..needed.len()).filter(|&at| reached[at] && !is_removable(&program.code[at])).collect();
    let mut wanted = foldhash::HashSet::default();
    while let Some(at) = open.pop() {
        needed[at] = true;
        for &register in flow.reads[at].iter().filter(|&&register| wanted.insert(register)) {
            open.extend(flow.writers(register).iter().filter(|&&writer| reached[writer]));
        }
    }
    for (op, _) in program.code.iter_mut().zip(needed).filter(|(_, needed)| !needed) {
        *op = Op::Nop {};
    }
    close_up(program);
}

pub fn needless_jumps(program: &mut Program) {
    shorten_jumps(&mut program.code);
    close_up(program);
    let flow = Flow::of(program);
    let reached = reachable(program.code.len(), 0, |at| flow.successors[at].clone());
    program.code.iter_mut().zip(reached).filter(|(_, reached)| !reached).for_each(|(op, _)| *op = Op::Nop {});
    close_up(program);
    shorten_jumps(&mut program.code);
    close_up(program);
}

/// Whether it does nothing but write its registers, and cannot fail.
pub fn is_removable(op: &Op) -> bool {
    match op {
        Op::Call { call } => {
            call.native.purity == Purity::Pure && !call.native.may_fail && !call.native.builds
        }
        Op::ParseNum { notation, .. } | Op::DynToNum { notation, .. } => !notation.strict,
        Op::Nop {} | Op::RecordNumber { .. } | Op::Position { .. } => true,
        Op::MoveInt { .. } | Op::AndInt { .. } | Op::NumToInt { .. } | Op::IntToNum { .. } => true,
        Op::MoveNum { .. } | Op::AddNum { .. } | Op::SubNum { .. } | Op::MulNum { .. } => true,
        Op::DivNum { .. } | Op::QuotientNum { .. } | Op::RemainderNum { .. } => true,
        Op::Stretch { .. }
        | Op::MoveText { .. }
        | Op::Length { .. }
        | Op::Slice { .. }
        | Op::Fields { .. } => true,
        Op::NumToText { .. } | Op::MoveDyn { .. } | Op::NumToDyn { .. } | Op::TextToDyn { .. } => true,
        Op::GuessDyn { .. } | Op::DynToText { .. } | Op::Characters { .. } => true,
        _ => false,
    }
}

fn shorten_jumps(code: &mut [Op]) {
    let onward: Vec<_> =
        code.iter().map(|op| if let Op::Jump { to } = op { Some(*to) } else { None }).collect();
    // A few hops at most, since jumps may form a circle.
    let last_stop = |label: Label| (0..8).fold(label, |label, _| onward[label.index()].unwrap_or(label));
    code.iter_mut().for_each(|op| op.relabel(last_stop));
    let mut is_target = vec![false; code.len()];
    for op in code.iter_mut() {
        op.relabel(|label| {
            is_target[label.index()] = true;
            label
        });
    }
    for at in 0..code.len() - 1 {
        let next_jump = if let Op::Jump { to } = code[at + 1] { Some(to) } else { None };
        match &mut code[at] {
            Op::Jump { to } | Op::JumpInt { to, .. } if to.index() == at + 1 => code[at] = Op::Nop {},
            // A test that only skips a jump becomes the opposite test.
            Op::JumpInt { cond, to, .. } | Op::JumpNum { cond, to, .. } | Op::JumpText { cond, to, .. } => {
                if let Some(far) = next_jump.filter(|_| to.index() == at + 2 && !is_target[at + 1]) {
                    (*cond, *to) = (!*cond, far);
                    code[at + 1] = Op::Nop {};
                }
            }
            _ => {}
        }
    }
}
