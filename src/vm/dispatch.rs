//! The dispatch loop. What each instruction means is stated in `ir::op`.
//!
//! The loop is compiled once for each instruction set, so that the kernels inline into it.

use std::cmp::Ordering;

use super::{Core, Pause};
use crate::diagnostic::{Error, Result};
use crate::ir::{Call, Cond, Frame, Int, Op, Pick, Registers, Text};
use crate::simd::fields::{Marks, Split};
use crate::simd::{Lanes, first_bits};
use crate::value::{Notation, Number, SLACK, Span, character_count};

/// Output, in bytes, and logged addends that make a machine pause.
const FULL_OUTPUT: usize = 2 << 20;
const FULL_LOG: usize = 1 << 18;

impl Core<'_> {
    /// On failure `self.pc` is the instruction that failed.
    #[inline(always)]
    pub(super) fn dispatch(&mut self, lanes: impl Lanes, code: &[Op], r: &mut Registers) -> Result<Pause> {
        let mut pc = self.pc;
        macro_rules! leave {
            ($at:expr, $outcome:expr) => {{
                std::hint::cold_path();
                self.pc = $at;
                return $outcome;
            }};
        }
        macro_rules! attempt {
            ($result:expr) => {
                match $result {
                    Ok(value) => value,
                    Err(error) => leave!(pc - 1, Err(error)),
                }
            };
        }
        macro_rules! jump_if {
            ($holds:expr, $to:expr) => {
                if $holds {
                    // A conditional move here would stall the next dispatch on the comparison.
                    std::hint::black_box(());
                    pc = $to.index();
                }
            };
        }
        macro_rules! end_line {
            ($terminator:expr) => {{
                attempt!(self.line.end(self.chunk.arena.bytes(), r[$terminator]));
                if self.line.finished() > FULL_OUTPUT && self.handler.is_none() {
                    leave!(pc, Ok(Pause::Full));
                }
            }};
        }
        loop {
            let op = &code[pc];
            pc += 1;
            let bytes = self.chunk.arena.bytes();
            match *op {
                Op::Halt {} => leave!(pc - 1, Ok(Pause::Halted)),
                Op::Nop {} => {}
                Op::Jump { to } => pc = to.index(),
                Op::JumpInt { a, cond, b, to } => jump_if!(cond.holds(Some(r[a].cmp(&r[b]))), to),
                Op::JumpNum { a, cond, b, to } => jump_if!(cond.holds(r[a].partial_cmp(&r[b])), to),
                Op::JumpText { a, cond, b, to } => jump_if!(compare(lanes, bytes, r[a], cond, r[b]), to),
                Op::JumpEmpty { text, empty, to } => jump_if!((r[text].len == 0) == empty, to),
                Op::Step { dst, count, limit, to } => {
                    r[dst] = r[count].wrapping_add(1);
                    jump_if!(r[dst] < r[limit], to);
                }
                Op::Call { ref call } => attempt!(self.call(call, r)),

                Op::Next { ref parts, body, end } => {
                    self.line.select(0);
                    pc = match self.load(parts, r) {
                        true => body.index(),
                        false if self.run_out(parts, r) => end.index(),
                        false => leave!(pc - 1, Ok(Pause::Starved)),
                    }
                }
                Op::Read { ref parts, end } => match self.load(parts, r) {
                    true => {}
                    false if self.run_out(parts, r) => pc = end.index(),
                    false => leave!(pc - 1, Ok(Pause::Starved)),
                },
                Op::RecordNumber { dst } => r[dst] = self.context.record as i64,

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
                Op::ParseNum { dst, text, notation } => r[dst] = attempt!(parse(bytes, r[text], notation)),
                Op::Accumulate { dst, total, fold, a } => match &mut self.addends {
                    None => r[dst] = fold.apply(r[total], r[a]),
                    Some(log) => {
                        log.push((dst, fold, r[a]));
                        if log.len() > FULL_LOG && self.handler.is_none() {
                            leave!(pc, Ok(Pause::Full));
                        }
                    }
                },

                Op::MoveText { dst, a } => r[dst] = r[a],
                Op::Length { dst, text } => r[dst] = r[text].len.into(),
                Op::Characters { dst, text } => r[dst] = characters(lanes, bytes, r[text]) as i64,
                Op::Slice { dst, text, from, to } => r[dst] = slice(r[text], r[from], r[to]),
                Op::Concat { dst, ref parts } => attempt!(self.concat(dst, parts, r)),
                Op::Fields { ref picks, count, text, split } => {
                    attempt!(self.fields(lanes, picks, count, r[text], split, r));
                }

                Op::Append { text } => attempt!(self.line.append(bytes, r[text], false)),
                Op::AppendWord { text } => attempt!(self.line.append(bytes, r[text], true)),
                Op::AppendAll { ref pieces, terminator } => {
                    for piece in pieces {
                        attempt!(self.line.append(bytes, r[piece.text], piece.spaced));
                    }
                    if let Some(terminator) = terminator {
                        end_line!(terminator);
                    }
                }
                Op::AppendFitted { text, width, align, pad } => {
                    attempt!(self.line.append_fitted(bytes, r[text], size(r[width]), align, r[pad] as u8));
                }
                Op::AppendNum { a, spaced } => attempt!(self.append_number(r[a], spaced)),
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
                | Op::NumToText { .. }
                | Op::TakeLine { .. }
                | Op::MoveDyn { .. }
                | Op::NumToDyn { .. }
                | Op::TextToDyn { .. }
                | Op::GuessDyn { .. }
                | Op::DynToNum { .. }
                | Op::DynToText { .. }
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
        self.context.record += 1;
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

    #[inline(always)]
    fn fields(
        &mut self,
        lanes: impl Lanes,
        picks: &[Pick],
        count: Option<Int>,
        span: Span,
        split: Split,
        r: &mut Registers,
    ) -> Result<()> {
        let (window, text) = (window(self.chunk.arena.bytes(), span), span.of(self.chunk.arena.bytes()));
        // Each kind of split gets its own copy of the loop, with no test of the kind inside.
        macro_rules! pick {
            ($split:expr) => {{
                let marks = Marks::new(lanes, $split, window, text.len());
                for pick in picks {
                    let piece = marks.find(lanes, text, pick.index);
                    r[pick.dst] = span.part(piece.start, piece.end);
                }
                if let Some(count) = count {
                    r[count] = marks.count(text) as i64;
                }
            }};
        }
        match split {
            Split::Blanks => pick!(Split::Blanks),
            Split::Words(separator) => pick!(Split::Words(separator)),
            Split::Fields(separator) => pick!(Split::Fields(separator)),
            Split::Cells(separator) => {
                pick!(Split::Cells(separator));
                for pick in picks {
                    if self.chunk.arena.bytes()[r[pick.dst].start as usize] == b'"' {
                        self.unquote(pick.dst, r)?;
                    }
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn call(&mut self, call: &Call, r: &mut Registers) -> Result<()> {
        self.built.clear();
        self.copied.clear();
        let mut frame = Frame {
            call,
            registers: r,
            bytes: self.chunk.arena.bytes(),
            values: &self.values,
            states: &mut self.states,
            context: &self.context,
            built: &mut self.built,
            copied: &mut self.copied,
            copied_at: self.chunk.arena.top,
            value: None,
        };
        (call.native.run)(&mut frame)?;
        if let Some((register, value)) = frame.value {
            self.values[usize::from(register)] = value;
        }
        if call.native.builds || !self.copied.is_empty() { self.keep_results(call, r) } else { Ok(()) }
    }
}

/// The text of `span` and whatever follows it.
#[inline(always)]
fn window(bytes: &[u8], span: Span) -> &[u8; SLACK] {
    let start = span.start as usize;
    bytes[start..start + SLACK].try_into().unwrap_or(&[0; SLACK])
}

#[inline(always)]
fn parse(bytes: &[u8], text: Span, notation: Notation) -> Result<Number> {
    match notation.short(window(bytes, text).as_chunks().0[0], text.len as usize) {
        Some(number) => Ok(number),
        None => notation.read(text.of(bytes)),
    }
}

#[inline(always)]
fn compare(lanes: impl Lanes, bytes: &[u8], a: Span, cond: Cond, b: Span) -> bool {
    if cond.is_ordering() || a.len.min(b.len) > 64 {
        return cond.holds(Some(a.of(bytes).cmp(b.of(bytes))));
    }
    let differing = lanes.differ(&window(bytes, a).as_chunks().0[0], &window(bytes, b).as_chunks().0[0]);
    let equal = (a.len == b.len) & (differing & first_bits(a.len as usize) == 0);
    cond.holds(Some(if equal { Ordering::Equal } else { Ordering::Less }))
}

#[inline(always)]
fn characters(lanes: impl Lanes, bytes: &[u8], text: Span) -> usize {
    let ascii = lanes.within(&window(bytes, text).as_chunks().0[0], 0, 0x7f).trailing_ones();
    if text.len <= ascii { text.len as usize } else { character_count(text.of(bytes)) }
}

#[inline(always)]
fn slice(text: Span, from: i64, to: i64) -> Span {
    let len = i64::from(text.len);
    let place = |offset: i64| (if offset < 0 { offset + len } else { offset }).clamp(0, len) as usize;
    text.part(place(from), place(to).max(place(from)))
}

#[inline(always)]
fn size(value: i64) -> usize {
    value.max(0) as usize
}

#[cold]
pub(super) fn overflow() -> Error {
    Error::run("an integer does not fit in 64 bits")
}

#[cold]
fn no_output() -> Error {
    Error::run("internal error: the selected output does not exist")
}
