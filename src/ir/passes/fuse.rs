//! Joins neighbouring instructions, so that the VM dispatches fewer.

use super::flow::{Flow, close_up};
use crate::ir::operand::Access;
use crate::ir::{Call, IntRange, Num, Op, Operands, Piece, Program};
use crate::value::Number;

/// `t = …; x = t` becomes `x = …`.
pub fn moves(program: &mut Program) {
    let flow = Flow::of(program);
    for at in 1..program.code.len() {
        let is_move = matches!(
            program.code[at],
            Op::MoveInt { .. } | Op::MoveNum { .. } | Op::MoveText { .. } | Op::MoveDyn { .. }
        );
        if is_move && !flow.starts_block[at] && !matches!(program.code[at - 1], Op::Nop {}) {
            let (dst, copied) = (flow.writes[at][0], flow.reads[at][0]);
            if flow.writes[at - 1] == [copied] && flow.readers(copied) == [at] {
                program.code[at - 1].rename(Access::Write, copied, dst);
                program.code[at] = Op::Nop {};
            }
        }
    }
    close_up(program);
}

/// A text that is put in an empty line, only to be taken out again, need not be copied.
pub fn lone_appends(program: &mut Program) {
    let flow = Flow::of(program);
    let is_open = flow.open_lines(&program.code);
    for at in (1..program.code.len()).filter(|&at| !flow.starts_block[at] && !is_open[at - 1]) {
        if let [Op::Append { text }, Op::TakeLine { dst }] = program.code[at - 1..=at] {
            (program.code[at - 1], program.code[at]) = (Op::Nop {}, Op::MoveText { dst, a: text });
        }
    }
    close_up(program);
}

/// A native's text that is only read as a number need not be spelt.
pub fn spelt_numbers(program: &mut Program) {
    let flow = Flow::of(program);
    let temporaries = flow.temporaries();
    for at in 0..program.code.len() {
        let Op::Call { call } = &program.code[at] else { continue };
        let Some((native, text)) = call.as_number.zip(flow.writes[at].first().copied()) else { continue };
        let parses =
            |&at: &usize| matches!(program.code[at], Op::ParseNum { notation, .. } if !notation.comma);
        if temporaries.contains(&text)
            && flow.readers(text).iter().all(parses)
            && let Ok(a) = program.initial.nums.len().try_into().map(Num)
        {
            let twin = Call {
                native,
                args: call.args,
                results: Operands::new(&[a.into()]),
                as_number: None,
                strand: None,
            };
            program.code[at] = Op::Call { call: twin.into() };
            program.initial.nums.push(Number::ZERO);
            for &reader in flow.readers(text) {
                program.code[reader] = Op::MoveNum { dst: Num(flow.writes[reader][0].index), a };
            }
        }
    }
}

/// Prints numbers straight into the line, and makes one instruction of a run of appends.
pub fn appends(program: &mut Program) {
    let flow = Flow::of(program);
    for at in (1..program.code.len()).filter(|&at| !flow.starts_block[at]) {
        let fused = match (&program.code[at - 1], as_run(&program.code[at])) {
            (&Op::NumToText { dst, a }, Some((pieces, None))) if flow.readers(dst) == [at] => {
                Op::AppendNum { a, spaced: pieces[0].spaced }
            }
            (before, Some((more, terminator))) => match as_run(before) {
                Some((pieces, None)) => Op::AppendAll { pieces: [pieces, more].concat().into(), terminator },
                _ => continue,
            },
            _ => continue,
        };
        (program.code[at - 1], program.code[at]) = (Op::Nop {}, fused);
        let (before, this) = (&program.places[at - 1], &program.places[at]);
        if !before.is_empty() {
            program.places[at] = before.start..this.end.max(before.end);
        }
    }
    close_up(program);
}

/// The gap between two columns becomes the indent of the second.
pub fn gaps(program: &mut Program) {
    let (flow, known) = (Flow::of(program), &program.initial);
    for at in (1..program.code.len()).filter(|&at| !flow.starts_block[at]) {
        if let [before, Op::AppendFitted { pad, indent: indent @ 0, .. }] = &mut program.code[at - 1..=at]
            && let Op::Append { text } = *before
            && flow.is_constant(text)
            && flow.is_constant(*pad)
            && let gap = &known.texts[usize::from(text.0)]
            && gap.iter().all(|&byte| byte == known.ints[usize::from(pad.0)] as u8)
            && let Ok(len) = u8::try_from(gap.len())
        {
            (*before, *indent) = (Op::Nop {}, len);
        }
    }
    close_up(program);
}

fn as_run(op: &Op) -> Option<(Vec<Piece>, Option<crate::ir::Text>)> {
    match *op {
        Op::Append { text } => Some((vec![Piece { text, spaced: false }], None)),
        Op::AppendWord { text } => Some((vec![Piece { text, spaced: true }], None)),
        Op::EndLine { terminator } => Some((Vec::new(), Some(terminator))),
        Op::AppendAll { ref pieces, terminator } => Some((pieces.to_vec(), terminator)),
        _ => None,
    }
}

/// A comparison with a constant needs less: one subtraction for an integer, and a length for no text.
pub fn constant_tests(program: &mut Program) {
    let (flow, known) = (Flow::of(program), &program.initial);
    for op in &mut program.code {
        let simpler = match *op {
            Op::JumpInt { a, cond, b, to } if flow.is_constant(b) => {
                IntRange::new(cond, known.ints[usize::from(b.0)]).map(|range| Op::JumpIntIn { a, range, to })
            }
            Op::JumpNum { a, cond, b, to } if flow.is_constant(b) => {
                let range =
                    known.nums[usize::from(b.0)].as_int().and_then(|constant| IntRange::new(cond, constant));
                range.map(|range| Op::JumpNumIn { a, cond, b, to, range })
            }
            Op::JumpText { a, cond, b, to } if flow.is_constant(b) && !cond.is_ordering() => {
                let empty = cond.holds(Some(std::cmp::Ordering::Equal));
                known.texts[usize::from(b.0)].is_empty().then_some(Op::JumpEmpty { text: a, empty, to })
            }
            _ => None,
        };
        if let Some(simpler) = simpler {
            *op = simpler;
        }
    }
}

/// After `x = t`, where each is written in one place only, readers of `x` can as well read `t`.
pub fn copies(program: &mut Program) {
    let flow = Flow::of(program);
    let (temporaries, mut originals) = (flow.temporaries(), foldhash::HashMap::default());
    for at in 0..program.code.len() {
        if let Op::MoveInt { .. } | Op::MoveNum { .. } | Op::MoveText { .. } = program.code[at]
            && let (copy, source) = (flow.writes[at][0], flow.reads[at][0])
            && temporaries.contains(&copy)
            && temporaries.contains(&source)
            && flow.writers(source)[0] < at
        {
            let original = *originals.get(&source).unwrap_or(&source);
            originals.insert(copy, original);
            flow.readers(copy)
                .iter()
                .for_each(|&reader| program.code[reader].rename(Access::Read, copy, original));
            program.code[at] = Op::Nop {};
        }
    }
    close_up(program);
}

/// A jump to the head of the record loop becomes a copy of that head.
pub fn loop_ends(program: &mut Program) {
    for at in 0..program.code.len() {
        if let Op::Jump { to } = program.code[at]
            && let head @ Op::Next { .. } = &program.code[to.index()]
        {
            program.code[at] = head.clone();
        }
    }
}
