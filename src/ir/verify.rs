//! Checks what the VM takes for granted, so that a front-end's slip is an error and not a crash.

use super::operand::Access;
use super::{Bank, Call, Op, Program, Reg};
use crate::diagnostic::{Error, Result};

pub fn check(program: &Program) -> Result<()> {
    for (at, op) in program.code.iter().enumerate() {
        if let Some(fault) = fault(program, at, op) {
            return Err(Error::program(format_args!("internal error: instruction {at}, {op:?}, {fault}")));
        }
    }
    Ok(())
}

fn fault<'p>(program: &'p Program, at: usize, op: &'p Op) -> Option<&'static str> {
    let exists = |register: &Reg| usize::from(register.index) < program.initial.len(register.bank);
    let banks = |registers: &[Reg]| registers.iter().map(|register| register.bank).collect::<Vec<_>>();
    let state_types = |call: &'p Call| {
        let slots = call.args.iter().filter(|arg| arg.bank == Bank::Slot);
        slots.map(|slot| &program.initial.states[usize::from(slot.index)].type_id)
    };
    match op {
        _ if op.successors(at).iter().any(|&next| next >= program.code.len()) => {
            Some("jumps out of the code")
        }
        _ if !op.registers(Access::Read).iter().chain(&op.registers(Access::Write)).all(exists) => {
            Some("uses a register that does not exist")
        }
        Op::Call { call } if !call.native.param_banks().eq(banks(&call.args)) => {
            Some("has the wrong arguments")
        }
        Op::Call { call } if call.native.result_banks() != banks(&call.results) => {
            Some("has the wrong results")
        }
        Op::Call { call } if !call.native.states.iter().flatten().eq(state_types(call)) => {
            Some("has a state of the wrong type")
        }
        Op::Next { parts, .. } | Op::Read { parts, .. } if parts.is_empty() => Some("loads nothing"),
        _ => None,
    }
}
