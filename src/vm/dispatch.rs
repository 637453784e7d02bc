//! The dispatch loop. What each instruction means is stated in `ir::op`.
//!
//! The loop is compiled once for each instruction set, so that the kernels inline into it.

use super::batch::{Batch, Turn};
use super::core::{FULL_LOG, FULL_OUTPUT};
use super::fields::AHEAD;
use super::line::Fit;
use super::meaning::{characters, compare, is_in, is_plain, lacks, overflow, parse, slice, stretch};
use super::picked::Request;
use super::{Core, Pause};
use crate::diagnostic::{Error, Result};
use crate::ir::{Int, Op, Registers, Text};
use crate::simd::Lanes;
use crate::simd::rows::ROWS;
use crate::value::{Fold, Number, Span};

impl Core<'_> {
    /// On failure `self.pc` is the instruction that failed.
    #[inline(always)]
    pub(super) fn dispatch(
        &mut self,
        lanes: impl Lanes,
        code: &[Op],
        r: &mut Registers,
        batch: &mut Batch,
    ) -> Result<Pause> {
        // The instructions after the current one. A pointer into them is cheaper than an index.
        let mut onward = code[self.pc..].iter();
        macro_rules! leave {
            ($again:literal, $outcome:expr) => {{
                crate::simd::cold_path();
                self.pc = code.len() - onward.len() - usize::from($again);
                return $outcome;
            }};
        }
        macro_rules! attempt {
            ($result:expr) => {
                match $result {
                    Ok(value) => value,
                    Err(error) => leave!(true, Err(error)),
                }
            };
        }
        macro_rules! jump {
            ($to:expr) => {
                onward = code[$to.index()..].iter()
            };
        }
        macro_rules! jump_if {
            ($holds:expr, $to:expr) => {
                if $holds {
                    jump!($to);
                }
            };
        }
        macro_rules! end_line {
            ($terminator:expr) => {{
                attempt!(self.line.end(bytes!(), r[$terminator]));
                if self.line.finished() > FULL_OUTPUT && self.handler.is_none() {
                    leave!(false, Ok(Pause::Full));
                }
            }};
        }
        macro_rules! bytes {
            () => {
                self.chunk.arena.bytes()
            };
        }
        loop {
            let Some(op) = onward.next() else { leave!(true, Ok(Pause::Halted)) };
            match *op {
                Op::Halt {} => leave!(true, Ok(Pause::Halted)),
                Op::Nop {} => {}
                Op::Jump { to } => jump!(to),
                Op::JumpInt { a, cond, b, to } => jump_if!(cond.holds(Some(r[a].cmp(&r[b]))), to),
                Op::JumpIntIn { a, range, to } => jump_if!(range.contains(r[a]), to),
                Op::JumpNumIn { a, cond, b, to, range } => jump_if!(is_in(r[a], range, cond, &r[b]), to),
                Op::JumpNum { a, cond, b, to } => jump_if!(cond.holds(r[a].partial_cmp(&r[b])), to),
                Op::JumpText { a, cond, b, to } => jump_if!(compare(lanes, bytes!(), r[a], cond, r[b]), to),
                Op::JumpEmpty { text, empty, to } => jump_if!((r[text].len == 0) == empty, to),
                Op::JumpPlain { dst, text, ref odd, to } => {
                    r[dst] = r[text];
                    jump_if!(is_plain(lanes, bytes!(), r[dst], odd), to);
                }
                Op::JumpLacks { text, ref clues, to } => jump_if!(lacks(lanes, bytes!(), r[text], clues), to),
                Op::Step { dst, count, limit, to } => jump_if!(step(r, dst, count, limit), to),
                Op::Call { ref call } => attempt!(self.call(call, r)),

                Op::Next { ref parts, body, end } => {
                    self.line.select(0);
                    match self.load(parts, r) {
                        true => jump!(body),
                        false if self.run_out(parts, r) => jump!(end),
                        false => leave!(true, Ok(Pause::Starved)),
                    }
                }
                Op::NextBatch { ref parts, end, .. } => {
                    self.line.select(0);
                    match batch.next(self, r)? {
                        Turn::At(pc) => onward = code[pc..].iter(),
                        Turn::NoRecord if self.run_out(parts, r) => jump!(end),
                        Turn::NoRecord => leave!(true, Ok(Pause::Starved)),
                        Turn::Full => leave!(true, Ok(Pause::Full)),
                    }
                }
                Op::Read { ref parts, end } => match self.load(parts, r) {
                    true => {}
                    false if self.run_out(parts, r) => jump!(end),
                    false => leave!(true, Ok(Pause::Starved)),
                },
                Op::RecordNumber { dst } => r[dst] = self.work.context.record as i64,

                Op::MoveInt { dst, a } => r[dst] = r[a],
                Op::AddInt { dst, a, b } => r[dst] = attempt!(r[a].checked_add(r[b]).ok_or_else(overflow)),
                Op::SubInt { dst, a, b } => r[dst] = attempt!(r[a].checked_sub(r[b]).ok_or_else(overflow)),
                Op::MulInt { dst, a, b } => r[dst] = attempt!(r[a].checked_mul(r[b]).ok_or_else(overflow)),
                Op::AndInt { dst, a, b } => r[dst] = r[a] & r[b],
                Op::NumToInt { dst, a } => r[dst] = r[a].truncate(),

                Op::MoveNum { dst, a } => r[dst] = r[a],
                Op::AddNum { dst, a, b } => r[dst] = r[a] + r[b],
                Op::SubNum { dst, a, b } => r[dst] = r[a] - r[b],
                Op::MulNum { dst, a, b } => r[dst] = r[a] * r[b],
                Op::DivNum { dst, a, b } => r[dst] = r[a] / r[b],
                Op::QuotientNum { dst, a, b } => r[dst] = r[a].quotient(r[b]),
                Op::RemainderNum { dst, a, b } => r[dst] = r[a].remainder(r[b]),
                Op::IntToNum { dst, a } => r[dst] = Number::int(r[a]),
                Op::ParseNum { dst, text, notation } => r[dst] = attempt!(parse(bytes!(), r[text], notation)),
                Op::Accumulate { dst, change, a, cell, .. } => match (&mut self.partials, r[a]) {
                    (None, number) => r[dst].step((change, number)),
                    (Some(partials), number) => {
                        partials.note(cell.into(), (change, number));
                        if partials.steps() > FULL_LOG && self.handler.is_none() {
                            leave!(false, Ok(Pause::Full));
                        }
                    }
                },

                Op::MoveText { dst, a } => r[dst] = r[a],
                Op::Length { dst, text } => r[dst] = r[text].len.into(),
                Op::Characters { dst, text } => r[dst] = characters(lanes, bytes!(), r[text]) as i64,
                Op::Slice { dst, text, from, to } => r[dst] = slice(r[text], r[from], r[to]),
                Op::Stretch { dst, first, last } => r[dst] = stretch(r[first], r[last]),
                Op::Concat { dst, ref parts } => attempt!(self.concat(dst, parts, r)),
                Op::Fields { ref picks, count, text, split } => {
                    attempt!(self.fields(
                        Request { split, picks, counts: count.is_some() },
                        count,
                        r[text],
                        r
                    ));
                }
                Op::FieldsAhead { ref picks, count, text, split } => {
                    let row = self.work.context.record as usize % ROWS;
                    if self.picked[AHEAD].texts[row] != r[text] {
                        self.pick_ahead(Request { split, picks, counts: count.is_some() }, r[text]);
                    }
                    attempt!(self.take_picked(AHEAD, row, picks, count, r));
                }

                Op::Append { text } => attempt!(self.line.append(bytes!(), r[text], false)),
                Op::AppendWord { text } => attempt!(self.line.append(bytes!(), r[text], true)),
                Op::AppendAll { ref pieces, terminator } => {
                    attempt!(self.line.append_all(bytes!(), pieces, r));
                    if let Some(terminator) = terminator {
                        end_line!(terminator);
                    }
                }
                Op::AppendFitted { text, width, align, pad, indent } => {
                    let fit = Fit::new(r[width], align, r[pad], indent);
                    attempt!(self.line.append_fitted(bytes!(), r[text], fit));
                }
                Op::AppendNum { a, spaced } => match r[a].short_digits() {
                    Some((digits, len)) => attempt!(self.line.append_short(digits, len, spaced)),
                    None => attempt!(self.append_number(r[a], spaced)),
                },
                Op::NumToText { dst, a } => attempt!(self.print_number(dst, r[a], r)),
                Op::Column { offset, pad } => attempt!(self.line.column(size(r[offset]), r[pad] as u8)),
                Op::Position { cursor, len } => {
                    (r[cursor], r[len]) = (self.line.cursor() as i64, self.line.len() as i64);
                }
                Op::EndLine { terminator } => end_line!(terminator),
                Op::DropLine {} => self.line.discard(),
                Op::Select { output } => {
                    attempt!(self.line.select(r[output] as usize).then_some(()).ok_or_else(no_output));
                }

                Op::Item { dst, list, index, end } => jump_if!(!self.item(dst, list, r[index]), end),
                Op::Try { .. }
                | Op::EndTry {}
                | Op::Caught { .. }
                | Op::TakeLine { .. }
                | Op::MoveDyn { .. }
                | Op::NumToDyn { .. }
                | Op::TextToDyn { .. }
                | Op::GuessDyn { .. }
                | Op::DynToNum { .. }
                | Op::DynToText { .. }
                | Op::Extend { .. }
                | Op::Push { .. } => attempt!(self.rare(op, r)),
            }
        }
    }

    /// Loads the chunk's next record, if it has one.
    #[inline(always)]
    fn load(&mut self, parts: &[Text], r: &mut Registers) -> bool {
        let Some(spans) = self.chunk.spans.get(self.next_span..self.next_span + parts.len()) else {
            return false;
        };
        match (parts, spans) {
            (&[part], &[span]) => r[part] = span,
            _ => parts.iter().zip(spans).for_each(|(&part, &span)| r[part] = span),
        }
        self.next_span += parts.len();
        self.work.context.record += 1;
        true
    }

    /// Ends the input, if this chunk was its last.
    #[cold]
    fn run_out(&mut self, parts: &[Text], r: &mut Registers) -> bool {
        if self.chunk.last {
            parts.iter().for_each(|&part| r[part] = Span::EMPTY);
            self.ended = true;
        }
        self.chunk.last
    }
}

#[inline(always)]
fn step(r: &mut Registers, dst: Int, count: Int, limit: Int) -> bool {
    r[dst] = r[count].wrapping_add(1);
    r[dst] < r[limit]
}

#[inline(always)]
fn size(value: i64) -> usize {
    value.max(0) as usize
}

#[cold]
fn no_output() -> Error {
    Error::run("internal error: the selected output does not exist")
}
