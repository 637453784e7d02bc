//! One instruction, for many rows. What it means is stated in `ir::op`.

use super::Batch;
use super::totals::{Target, Total};
use crate::diagnostic::Result;
use crate::ir::{Cond, Int, Label, Num, Op, Pick, Piece, Registers, Role, Text};
use crate::simd::rows::{ROWS, blend, ones, tabulate, which, which_of};
use crate::simd::{Lanes, Padded};
use crate::value::{Numbers, Operation, Span};
use crate::vm::core::Core;
use crate::vm::fields::SINGLE;
use crate::vm::line::Fit;
use crate::vm::meaning::{characters, compare, is_in, is_plain, lacks, parse, slice, stretch};
use crate::vm::picked::Request;

/// Where rows go from an instruction, if not to the next.
#[derive(Default)]
pub struct Ways {
    /// They have not run it.
    pub leaving: u64,
    pub jumping: u64,
    pub to: usize,
}

impl Batch<'_> {
    #[inline(always)]
    pub(super) fn execute(
        &mut self,
        lanes: impl Lanes,
        op: &Op,
        pc: usize,
        rows: u64,
        core: &mut Core,
        r: &mut Registers,
    ) -> Ways {
        let (c, bytes) = (&mut self.columns, core.chunk.arena.bytes());
        let jump = |holds: u64, to: Label| Ways { leaving: 0, jumping: holds & rows, to: to.index() };
        let mut leaving = 0;
        macro_rules! set {
            ($dst:expr, |$row:ident| $value:expr) => {{
                let values = tabulate(
                    #[inline(always)]
                    |$row| $value,
                );
                blend(&mut c[$dst], &values, rows)
            }};
        }
        macro_rules! holding {
            (|$row:ident| $holds:expr) => {
                which_of(
                    rows,
                    #[inline(always)]
                    |$row| $holds,
                )
            };
        }
        macro_rules! each {
            (|$row:ident| $is_done:expr) => {
                leaving = rows & !holding!(|$row| $is_done)
            };
        }
        match *op {
            Op::Jump { to } => return jump(rows, to),
            Op::JumpInt { a, cond, b, to } => return jump(compare_integers(&c[a], cond, &c[b]), to),
            Op::JumpIntIn { a, range, to } => {
                let a = &c[a];
                return jump(which(|row| range.contains(a[row])), to);
            }
            Op::JumpNumIn { a, cond, b, to, range } => {
                let (a, (plain, values)) = (&c[a], c[a].integers(lanes));
                let others = which_of(rows & !plain, |row| is_in(a.get(row), range, cond, &r[b]));
                return jump(which(|row| range.contains(values[row])) & plain | others, to);
            }
            Op::JumpNum { a, cond, b, to } => {
                let (a, b) = (&c[a], &c[b]);
                let ((a_plain, a_values), (b_plain, b_values)) = (a.integers(lanes), b.integers(lanes));
                let plain = a_plain & b_plain;
                let others = which_of(rows & !plain, |row| cond.holds(a.get(row).partial_cmp(&b.get(row))));
                return jump(compare_integers(a_values, cond, b_values) & plain | others, to);
            }
            Op::JumpText { a, cond, b, to } => {
                let (a, b) = (&c[a], &c[b]);
                return jump(holding!(|row| compare(lanes, bytes, a[row], cond, b[row])), to);
            }
            Op::JumpEmpty { text, empty, to } => {
                let text = &c[text];
                return jump(which(|row| (text[row].len == 0) == empty), to);
            }
            Op::JumpPlain { dst, text, ref odd, to } => {
                let texts = c[text];
                blend(&mut c[dst], &texts, rows);
                return jump(holding!(|row| is_plain(lanes, bytes, texts[row], odd)), to);
            }
            Op::JumpLacks { text, ref clues, to } => {
                let text = &c[text];
                return jump(holding!(|row| lacks(lanes, bytes, text[row], clues)), to);
            }
            Op::Step { dst, count, limit, to } => {
                let count = &c[count];
                set!(dst, |row| count[row].wrapping_add(1));
                return jump(compare_integers(&c[dst], Cond::LT, &c[limit]), to);
            }
            Op::Call { ref call } => leaving = self.call(call, pc, rows, core),
            Op::RecordNumber { dst } => set!(dst, |row| self.records_before as i64 + row as i64 + 1),

            Op::AddInt { dst, b, .. } if self.stages[pc].role == Role::Total => {
                let total = Total { target: Target::Sum(dst), by: Numbers::of_integers(c[b]), rows, pc };
                leaving = if self.totals.add(total) { 0 } else { rows };
            }
            Op::Accumulate { total, change, a, cell, .. } => {
                let total = Total { target: Target::Fold { total, change, cell }, by: c[a], rows, pc };
                leaving = if self.totals.add(total) { 0 } else { rows };
            }

            Op::MoveInt { dst, a } => {
                let values = c[a];
                blend(&mut c[dst], &values, rows);
            }
            Op::AddInt { dst, a, b } => leaving = self.integers([dst, a, b], rows, i64::checked_add),
            Op::SubInt { dst, a, b } => leaving = self.integers([dst, a, b], rows, i64::checked_sub),
            Op::MulInt { dst, a, b } => leaving = self.integers([dst, a, b], rows, i64::checked_mul),
            Op::AndInt { dst, a, b } => leaving = self.integers([dst, a, b], rows, |a, b| Some(a & b)),
            Op::NumToInt { dst, a } => ones(rows).for_each(|row| c[dst][row] = c[a].get(row).truncate()),

            Op::MoveNum { dst, a } => {
                let (a, dst) = (c[a], &mut c[dst]);
                let (plain, values) = a.integers(lanes);
                dst.set_integers(lanes, values, rows & plain);
                ones(rows & !plain).for_each(|row| dst.set(row, a.get(row)));
            }
            Op::AddNum { dst, a, b } => self.numbers(lanes, [dst, a, b], rows, Operation::Add),
            Op::SubNum { dst, a, b } => self.numbers(lanes, [dst, a, b], rows, Operation::Subtract),
            Op::MulNum { dst, a, b } => self.numbers(lanes, [dst, a, b], rows, Operation::Multiply),
            Op::DivNum { dst, a, b } => self.numbers(lanes, [dst, a, b], rows, Operation::Divide),
            Op::QuotientNum { dst, a, b } => self.numbers(lanes, [dst, a, b], rows, Operation::Quotient),
            Op::RemainderNum { dst, a, b } => self.numbers(lanes, [dst, a, b], rows, Operation::Remainder),
            Op::IntToNum { dst, a } => {
                let values = c[a];
                c[dst].set_integers(lanes, &values, rows);
            }
            Op::ParseNum { dst, text, notation } => {
                let (texts, dst) = (c[text], &mut c[dst]);
                each!(|row| parse(bytes, texts[row], notation).map(|number| dst.set(row, number)).is_ok());
            }

            Op::MoveText { dst, a } => {
                let texts = c[a];
                blend(&mut c[dst], &texts, rows);
            }
            Op::Length { dst, text } => {
                let text = &c[text];
                set!(dst, |row| i64::from(text[row].len));
            }
            Op::Characters { dst, text } => {
                let (texts, dst) = (c[text], &mut c[dst]);
                blend(dst, &tabulate(|row| i64::from(texts[row].len)), rows);
                for row in ones(rows & !surely_ascii(lanes, bytes, &texts, rows)) {
                    dst[row] = characters(lanes, bytes, texts[row]) as i64;
                }
            }
            Op::Slice { dst, text, from, to } => {
                let (text, from, to) = (&c[text], &c[from], &c[to]);
                set!(dst, |row| slice(text[row], from[row], to[row]));
            }
            Op::Stretch { dst, first, last } => {
                let (first, last) = (&c[first], &c[last]);
                set!(dst, |row| stretch(first[row], last[row]));
            }
            Op::Concat { dst, ref parts } => each!(|row| {
                let joined = made(core, |core| core.joined(parts.iter().map(|&part| c[part][row])));
                joined.map(|text| c[dst][row] = text).is_some()
            }),
            Op::NumToText { dst, a } => {
                let mut texts = c[dst];
                leaving = print(&c[a], rows, &mut texts, core);
                c[dst] = texts;
            }
            Op::Fields { ref picks, count, text, split }
            | Op::FieldsAhead { ref picks, count, text, split, .. } => {
                leaving = self.fields(
                    Request { split, picks, counts: count.is_some() },
                    count,
                    text,
                    rows,
                    core,
                    r,
                );
            }

            Op::Select { .. } => {}
            _ if !self.output.has_room() => leaving = rows,
            Op::Append { text } => self.append(pc, rows, Piece { text, spaced: false }, bytes),
            Op::AppendWord { text } => self.append(pc, rows, Piece { text, spaced: true }, bytes),
            Op::AppendFitted { text, width, align, pad, indent } => {
                self.output.append_fitted(pc, rows, &c[text], Fit::new(r[width], align, r[pad], indent))
            }
            Op::EndLine { terminator } => self.output.end_line(pc, rows, r[terminator], bytes),
            Op::AppendAll { ref pieces, terminator } => {
                for &piece in pieces {
                    self.append(pc, rows, piece, bytes);
                }
                terminator
                    .into_iter()
                    .for_each(|terminator| self.output.end_line(pc, rows, r[terminator], bytes));
            }
            Op::AppendNum { a, spaced } => {
                let mut texts = [Span::EMPTY; ROWS];
                leaving = print(&c[a], rows, &mut texts, core);
                self.output.append(pc, rows ^ leaving, &texts, spaced);
            }
            _ => leaving = rows,
        }
        Ways { leaving, ..Ways::default() }
    }

    #[inline(always)]
    fn append(&mut self, pc: usize, rows: u64, Piece { text, spaced }: Piece, bytes: &[u8]) {
        let (texts, is_constant) = (&self.columns[text], !self.stages[pc].reads.contains(&text.into()));
        if spaced || !is_constant || !self.output.extend(rows, texts[0].of(bytes)) {
            self.output.append(pc, rows, texts, spaced);
        }
    }

    /// Gives the rows that overflow.
    #[inline(always)]
    fn integers(
        &mut self,
        [dst, a, b]: [Int; 3],
        rows: u64,
        operation: impl Fn(i64, i64) -> Option<i64>,
    ) -> u64 {
        let c = &mut self.columns;
        which_of(rows, |row| operation(c[a][row], c[b][row]).map(|value| c[dst][row] = value).is_none())
    }

    #[inline(always)]
    fn numbers(&mut self, lanes: impl Lanes, [dst, a, b]: [Num; 3], mut rows: u64, operation: Operation) {
        let c = &mut self.columns;
        c[a].measure();
        c[b].measure();
        if let Some(results) = &operation.of_integers(lanes, &c[a], &c[b], rows) {
            c[dst].take(lanes, results);
            rows ^= results.rows;
        }
        for row in ones(rows) {
            let number = operation.of(c[a].get(row), c[b].get(row));
            c[dst].set(row, number);
        }
    }

    /// Gives the rows that fail.
    #[inline(always)]
    fn fields(
        &mut self,
        request: Request,
        count: Option<Int>,
        text: Text,
        rows: u64,
        core: &mut Core,
        r: &mut Registers,
    ) -> u64 {
        let (picked, mut failed) = (&mut core.picked[SINGLE], 0);
        picked.texts = self.columns[text];
        picked.fill(core.chunk.arena.bytes(), rows, request);
        for row in ones(picked.quoted & rows) {
            failed |= u64::from(made(core, |core| unquote_row(core, request.picks, row, r)).is_none()) << row;
        }
        let picked = &core.picked[SINGLE];
        for (pick, column) in request.picks.iter().zip(&picked.columns) {
            blend(&mut self.columns[pick.dst], column, rows ^ failed);
        }
        if let Some(count) = count {
            blend(&mut self.columns[count], &tabulate(|row| picked.counts[row].into()), rows ^ failed);
        }
        failed
    }
}

/// What `make` gives, unless it fails or the batch has no more room for text.
#[inline(always)]
fn made<T>(core: &mut Core, make: impl FnOnce(&mut Core) -> Result<T>) -> Option<T> {
    if core.chunk.arena.is_crowded() { None } else { make(core).ok() }
}

#[inline(never)]
fn unquote_row(core: &mut Core, picks: &[Pick], row: usize, r: &mut Registers) -> Result<()> {
    picks.iter().zip(&core.picked[SINGLE].columns).for_each(|(pick, column)| r[pick.dst] = column[row]);
    core.unquote_all(picks, r)?;
    picks.iter().zip(&mut core.picked[SINGLE].columns).for_each(|(pick, column)| column[row] = r[pick.dst]);
    Ok(())
}

/// Gives the rows that fail.
#[inline(always)]
fn print(numbers: &Numbers, rows: u64, texts: &mut [Span; ROWS], core: &mut Core) -> u64 {
    if core.chunk.arena.is_crowded() {
        return rows;
    }
    which_of(
        rows,
        #[inline(always)]
        |row| core.printed(numbers.get(row)).map(|text| texts[row] = text).is_err(),
    )
}

/// Short texts that lie close together, as the words of a line do, are all tested at once.
#[inline(always)]
fn surely_ascii(lanes: impl Lanes, bytes: &[u8], texts: &[Span; ROWS], rows: u64) -> u64 {
    let Some(last) = rows.checked_ilog2() else { return 0 };
    let all = stretch(texts[rows.trailing_zeros() as usize], texts[last as usize]);
    let is_dense = all.len <= 48 * rows.count_ones();
    if !is_dense
        || Padded::new(bytes, all.range()).has(
            #[inline(always)]
            |block| lanes.within(block, 0x80, 0xff),
        )
    {
        return 0;
    }
    which(|row| {
        u64::from(texts[row].start.wrapping_sub(all.start)) + u64::from(texts[row].len) <= all.len.into()
    })
}

/// The rows in which `a cond b`.
#[inline(always)]
fn compare_integers(a: &[i64; ROWS], cond: Cond, b: &[i64; ROWS]) -> u64 {
    let asks = |outcome: Cond| cond.0 & outcome.0 != 0;
    let (less, more) = (asks(Cond::LT) != asks(Cond::EQ), asks(Cond::GT) != asks(Cond::EQ));
    let unlike_equal = if less { which(|row| a[row] < b[row]) } else { 0 }
        | if more { which(|row| a[row] > b[row]) } else { 0 };
    if asks(Cond::EQ) { !unlike_equal } else { unlike_equal }
}
