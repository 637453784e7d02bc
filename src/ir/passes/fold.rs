//! Computes at compile time what depends on constants alone.
//!
//! An instruction whose inputs are constant and whose result is a temporary goes away, and the
//! result becomes a constant. One that would fail stays, so that it fails when it is reached.

use foldhash::HashSet;

use super::flow::Flow;
use crate::ir::{Bank, Call, Context, Initial, Op, Program, Purity, Reg, Registers, Workspace};
use crate::value::{Number, SLACK, Span, Value};

/// Larger values are built when they are needed, if ever.
const LARGEST_CONSTANT: usize = 1 << 12;

enum Constant {
    Int(i64),
    Num(Number),
    Text(Vec<u8>),
    Dyn(Value),
}

pub fn constants(program: &mut Program) {
    let flow = Flow::of(program);
    let temporaries = flow.temporaries();
    let (mut folded, mut registers) = (HashSet::default(), None);
    for (at, op) in program.code.iter_mut().enumerate() {
        if !flow.reads[at].iter().all(|&register| flow.is_constant(register) || folded.contains(&register)) {
            continue;
        }
        if let Some(decided) = decide_jump(op, &program.initial) {
            *op = decided;
        } else if let [dst] = flow.writes[at][..]
            && temporaries.contains(&dst)
            && let Some(constant) = evaluate(op, &program.initial, &mut registers)
        {
            let (initial, index) = (&mut program.initial, usize::from(dst.index));
            match constant {
                Constant::Int(value) => initial.ints[index] = value,
                Constant::Num(value) => initial.nums[index] = value,
                Constant::Text(value) => initial.texts[index] = value,
                Constant::Dyn(value) => initial.values[index] = value,
            }
            folded.insert(dst);
            *op = Op::Nop {};
        }
    }
}

fn decide_jump(op: &Op, known: &Initial) -> Option<Op> {
    let (cond, outcome, to) = match *op {
        Op::JumpInt { a, cond, b, to } => {
            (cond, known.ints[a.0 as usize].partial_cmp(&known.ints[b.0 as usize]), to)
        }
        Op::JumpNum { a, cond, b, to } => {
            (cond, known.nums[a.0 as usize].partial_cmp(&known.nums[b.0 as usize]), to)
        }
        Op::JumpText { a, cond, b, to } => {
            (cond, known.texts[a.0 as usize].partial_cmp(&known.texts[b.0 as usize]), to)
        }
        _ => return None,
    };
    Some(if cond.holds(outcome) { Op::Jump { to } } else { Op::Nop {} })
}

fn evaluate(op: &Op, known: &Initial, registers: &mut Option<Box<Registers>>) -> Option<Constant> {
    let int = |register: crate::ir::Int| known.ints[usize::from(register.0)];
    let num = |register: crate::ir::Num| known.nums[usize::from(register.0)];
    let text = |register: crate::ir::Text| &known.texts[usize::from(register.0)][..];
    let constant = match *op {
        Op::MoveInt { a, .. } => Constant::Int(int(a)),
        Op::AddInt { a, b, .. } => Constant::Int(int(a).checked_add(int(b))?),
        Op::SubInt { a, b, .. } => Constant::Int(int(a).checked_sub(int(b))?),
        Op::MulInt { a, b, .. } => Constant::Int(int(a).checked_mul(int(b))?),
        Op::NumToInt { a, .. } => Constant::Int(num(a).truncate()),
        Op::Length { text: a, .. } => Constant::Int(text(a).len() as i64),
        Op::MoveNum { a, .. } => Constant::Num(num(a)),
        Op::AddNum { a, b, .. } => Constant::Num(num(a) + num(b)),
        Op::SubNum { a, b, .. } => Constant::Num(num(a) - num(b)),
        Op::MulNum { a, b, .. } => Constant::Num(num(a) * num(b)),
        Op::DivNum { a, b, .. } => Constant::Num(num(a) / num(b)),
        Op::IntToNum { a, .. } => Constant::Num(Number::int(int(a))),
        Op::ParseNum { text: a, notation, .. } => Constant::Num(notation.read(text(a)).ok()?),
        Op::MoveText { a, .. } => Constant::Text(text(a).to_vec()),
        Op::NumToText { a, .. } => Constant::Text(num(a).to_string().into()),
        Op::Concat { ref parts, .. } => {
            Constant::Text(parts.iter().flat_map(|&part| text(part)).copied().collect())
        }
        Op::NumToDyn { a, .. } => Constant::Dyn(Value::Number(num(a))),
        Op::TextToDyn { text: a, .. } => Constant::Dyn(Value::text(text(a))),
        Op::Call { ref call } if call.native.purity == Purity::Pure => {
            run_native(call, known, registers.get_or_insert_with(bytemuck::zeroed_box))?
        }
        _ => return None,
    };
    (!matches!(&constant, Constant::Text(text) if text.len() > LARGEST_CONSTANT)).then_some(constant)
}

fn run_native(call: &Call, known: &Initial, registers: &mut Registers) -> Option<Constant> {
    let mut bytes = Vec::new();
    for &Reg { bank, index } in call.args.iter() {
        let index = usize::from(index);
        match bank {
            Bank::Int => registers.ints[index] = known.ints[index],
            Bank::Num => registers.nums[index] = known.nums[index],
            Bank::Text => {
                registers.texts[index] = Span::new(bytes.len(), bytes.len() + known.texts[index].len());
                bytes.extend_from_slice(&known.texts[index]);
            }
            Bank::Dyn => {}
            Bank::Slot => return None,
        }
    }
    bytes.resize(bytes.len() + SLACK, 0);
    let context = Context::new(LARGEST_CONSTANT, &());
    let uses_values = call.args.iter().chain(call.results.iter()).any(|register| register.bank == Bank::Dyn);
    let mut work =
        Workspace::new(if uses_values { known.values.clone() } else { Vec::new() }, Vec::new(), context);
    (call.native.code.once)(call, registers, &bytes, &mut work).ok()?;
    bytes.splice(bytes.len() - SLACK.., work.copied);
    let result = call.results[0];
    let index = usize::from(result.index);
    Some(match result.bank {
        Bank::Int => Constant::Int(registers.ints[index]),
        Bank::Num => Constant::Num(registers.nums[index]),
        Bank::Text if call.native.builds => Constant::Text(work.built),
        Bank::Text => Constant::Text(registers.texts[index].of(&bytes).to_vec()),
        Bank::Dyn | Bank::Slot => Constant::Dyn(work.values.swap_remove(index)),
    })
}
