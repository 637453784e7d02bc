//! Moves dynamic registers to the bank of numbers, where nothing could tell.
//!
//! A specs counter that is assigned a word may hold text, so its front-end makes it dynamic. But in
//! `#0:=word(1)` … `#0//2` it is only ever read as a number. Then it can as well be converted when
//! it is written, and all its reads are free. The pass gives up on a register that anything else
//! reads, and where a read may fail, since the failure would move.

use super::flow::Flow;
use crate::ir::operand::Access;
use crate::ir::{Dyn, Num, Op, Program};
use crate::value::Notation;

pub fn dynamic_registers(program: &mut Program) {
    let flow = Flow::of(program);
    let mut narrowed = Vec::new();
    for register in (0..program.initial.values.len()).map(|index| Dyn(index as u16)) {
        let users = || flow.readers(register).iter().chain(flow.writers(register));
        let Ok(index) = u16::try_from(program.initial.nums.len()) else { break };
        let number = Num(index);
        let rewritten: Option<Vec<_>> = users().map(|&at| as_number(&program.code[at], number)).collect();
        let initial = Notation::default().read_value(&program.initial.values[usize::from(register.0)]);
        if let (Some(rewritten), Ok(initial), false) = (rewritten, initial, flow.is_constant(register)) {
            users().zip(rewritten).for_each(|(&at, op)| program.code[at] = op);
            program.initial.nums.push(initial);
            narrowed.push(number);
        }
    }
    if !narrowed.is_empty() {
        read_directly(program, &narrowed);
    }
}

/// What `op` becomes when its dynamic operand is `number`.
fn as_number(op: &Op, number: Num) -> Option<Op> {
    let plain = Notation::default();
    match *op {
        Op::DynToNum { dst, notation, .. } if notation == plain => Some(Op::MoveNum { dst, a: number }),
        Op::NumToDyn { a, .. } => Some(Op::MoveNum { dst: number, a }),
        Op::TextToDyn { text, .. } => Some(Op::ParseNum { dst: number, text, notation: plain }),
        Op::GuessDyn { text, notation, .. } if notation == plain => {
            Some(Op::ParseNum { dst: number, text, notation })
        }
        _ => None,
    }
}

/// Lets the one reader of a copy of a narrowed register read that register itself.
fn read_directly(program: &mut Program, narrowed: &[Num]) {
    let flow = Flow::of(program);
    for at in 0..program.code.len() {
        if let Op::MoveNum { dst, a } = program.code[at]
            && narrowed.contains(&a)
            && let (&[_], &[reader]) = (flow.writers(dst), flow.readers(dst))
            && reader > at
            && (at..reader).all(|at| !flow.starts_block[at + 1] && !flow.writes[at].contains(&a.into()))
            && !narrowed.contains(&dst)
        {
            program.code[reader].rename(Access::Read, dst.into(), a.into());
        }
    }
}
