//! Runs the record loop over up to 64 records at a time, so that an instruction is decoded once for all of them.
//!
//! Each record is a *row*, each register a column, and a set of rows a mask. Rows go through the code side by side,
//! and part at its branches. Nothing that they do there can be seen: output and changes to totals are put off, and
//! tallies are not read meanwhile. A row *leaves* at an instruction that cannot be batched, or that would fail.
//!
//! Then each row has its turn, in order. What it has put off is done; and if it has left, the dispatch loop goes on
//! with it from there.

mod calls;
mod guesses;
mod output;
mod together;
mod totals;

use self::guesses::Guesses;
use self::output::{Failure, Output};
use self::totals::{Overflow, Totals};
use super::core::{Core, FULL_LOG, FULL_OUTPUT};
use super::meaning::overflow;
use crate::diagnostic::Result;
use crate::ir::{Batching, Columns, Op, Program, Registers, Role, Stage};
use crate::simd::rows::{ROWS, ones};
use crate::simd::{Lanes, first_bits, vectorized};

/// So few rows go round a loop faster one at a time.
const FEW: u32 = 4;
/// A loop may be endless for a record that the program would never have got to.
const MOST_ROUNDS: u32 = 4096;

pub struct Batch<'r> {
    program: &'r Program,
    stages: &'r [Stage],
    columns: Columns,
    output: Output,
    totals: Totals,
    guesses: Guesses,
    /// For each instruction, the rows that wait to run it.
    waiting: Vec<u64>,
    /// The rows that have left and are yet to have their turn, and where each has left.
    left: u64,
    exits: [u32; ROWS],
    /// That of the first row in which a call has failed. It is told in the row's turn.
    failure: Option<Failure>,
    /// Of the first row: the place of its spans, and how many records come before it.
    first_span: usize,
    records_before: u64,
    /// 0 between batches.
    len: usize,
}

/// What the dispatch loop is to do next.
pub enum Turn {
    /// Go on from this instruction, with the record that is in the registers.
    At(usize),
    NoRecord,
    Full,
}

impl<'r> Batch<'r> {
    pub fn new(program: &'r Program) -> Batch<'r> {
        let stages = program.batching.as_ref().map_or(&[][..], |batching| &batching.stages);
        let (columns, output, totals, left, first_span, records_before, len) = Default::default();
        let (waiting, exits) = (vec![0; stages.len()], [0; ROWS]);
        Batch {
            program,
            stages,
            columns,
            output,
            totals,
            guesses: Guesses::default(),
            waiting,
            left,
            exits,
            failure: None,
            first_span,
            records_before,
            len,
        }
    }

    /// For when another chunk is loaded.
    pub fn forget(&mut self) {
        (self.left, self.len, self.failure) = (0, 0, None);
        self.output.clear();
        self.totals.clear();
    }

    /// On failure `core.pc` is the instruction that failed.
    #[inline(always)]
    pub fn next(&mut self, core: &mut Core, r: &mut Registers) -> Result<Turn> {
        if self.left != 0 && (self.output.rows | self.totals.rows) & self.due() == 0 && self.failure.is_none()
        {
            Ok(self.resume(core, r))
        } else {
            self.go_on(core, r)
        }
    }

    /// The rows up to the first that has left.
    #[inline(always)]
    fn due(&self) -> u64 {
        self.left ^ self.left.wrapping_sub(1)
    }

    #[inline(always)]
    fn resume(&mut self, core: &mut Core, r: &mut Registers) -> Turn {
        let row = self.left.trailing_zeros() as usize % ROWS;
        self.left &= self.left - 1;
        self.move_past(row + 1, core);
        let pc = self.exits[row] as usize;
        self.columns.fetch(&self.stages[pc].live, row, r);
        Turn::At(pc)
    }

    #[inline(always)]
    fn move_past(&self, rows: usize, core: &mut Core) {
        core.next_span = self.first_span + rows * core.record_width;
        core.work.context.record = self.records_before + rows as u64;
    }

    #[inline(never)]
    fn go_on(&mut self, core: &mut Core, r: &mut Registers) -> Result<Turn> {
        let Some(batching) = &self.program.batching else { return Ok(Turn::NoRecord) };
        vectorized!(|lanes| loop {
            let next = self.left.trailing_zeros() as usize;
            let failure =
                self.settle(lanes, core, r).err().or_else(|| self.failure.take_if(|it| it.row == next));
            if let Some(Failure { pc, row, error }) = failure {
                self.move_past(row + 1, core);
                core.pc = pc;
                return Err(error);
            }
            if self.left != 0 {
                return Ok(self.resume(core, r));
            }
            if self.len > 0 {
                self.move_past(self.len, core);
                self.forget();
                core.chunk.arena.release_batch();
                core.tidy(r);
                let steps = core.partials.as_ref().map_or(0, |partials| partials.steps());
                if core.line.finished() > FULL_OUTPUT || steps > FULL_LOG {
                    return Ok(Turn::Full);
                }
            }
            if !self.load(batching, core, r) {
                return Ok(Turn::NoRecord);
            }
            core.chunk.arena.open_batch();
            self.run(lanes, batching.body, core, r);
            core.chunk.arena.pin_batch();
            if self.guesses.may_be_wrong(self.left) {
                self.cut_short();
            }
        })
    }

    /// The batch ends with the first row that has left.
    #[cold]
    fn cut_short(&mut self) {
        let kept = self.due();
        (self.output.rows, self.totals.rows) = (self.output.rows & kept, self.totals.rows & kept);
        (self.left, self.len) = (self.left & kept, kept.count_ones() as usize);
        self.failure.take_if(|failure| failure.row >= self.len);
    }

    /// Does what the rows that are due have put off.
    #[inline(always)]
    fn settle(&mut self, lanes: impl Lanes, core: &mut Core, r: &mut Registers) -> Result<(), Failure> {
        let (adding, writing) = (self.totals.rows & self.due(), self.output.rows & self.due());
        (self.totals.rows, self.output.rows) = (self.totals.rows ^ adding, self.output.rows ^ writing);
        let failure = |Overflow { pc, row }| Failure { pc, row, error: overflow() };
        self.totals.apply(lanes, adding, &mut core.partials, r).map_err(failure)?;
        match writing {
            0 => Ok(()),
            _ => self.output.write(
                writing,
                core.chunk.arena.bytes(),
                &mut core.line,
                core.work.context.max_value,
            ),
        }
    }

    /// Says whether the chunk has any more records.
    #[inline(always)]
    fn load(&mut self, batching: &Batching, core: &Core, r: &Registers) -> bool {
        let (spans, width) = (&core.chunk.spans[core.next_span..], core.record_width);
        (self.first_span, self.records_before) = (core.next_span, core.work.context.record);
        self.len = ROWS.min(spans.len() / width);
        if self.len == 0 {
            return false;
        }
        if self.columns.is_empty() {
            self.columns = Columns::new(|bank| self.program.initial.len(bank), &batching.fixed, r);
        }
        if self.guesses.are_allowed() {
            self.columns.spread(&batching.steady, r);
        }
        for &(place, part) in &batching.parts {
            let column = &mut self.columns[part];
            match spans.first_chunk() {
                Some(all) if width == 1 => *column = *all,
                _ => column
                    .iter_mut()
                    .zip(spans.chunks_exact(width))
                    .for_each(|(text, parts)| *text = parts[place]),
            }
        }
        true
    }

    /// The earliest instruction that has rows runs first, so that rows that have parted meet again.
    #[inline(always)]
    fn run(&mut self, lanes: impl Lanes, body: usize, core: &mut Core, r: &mut Registers) {
        let (code, mut pc, mut rounds): (&[Op], _, _) = (&self.program.code, body, 0);
        self.waiting[pc] = first_bits(self.len);
        while let Some(rows) = self.waiting.get_mut(pc).map(std::mem::take) {
            let at = pc;
            pc += 1;
            match self.stages[at].role {
                _ if rows == 0 => {}
                Role::End => {}
                Role::Alone => self.leave(rows, at),
                Role::Guess if !self.guesses.make() => self.leave(rows, at),
                Role::Together | Role::Guess | Role::Total => {
                    let ways = self.execute(lanes, &code[at], at, rows, core, r);
                    self.leave(ways.leaving, at);
                    let onward = rows & !ways.leaving & !ways.jumping;
                    self.waiting.get_mut(pc).into_iter().for_each(|waiting| *waiting |= onward);
                    if ways.jumping == 0 || self.stages[ways.to].role == Role::End {
                        continue;
                    }
                    rounds += u32::from(ways.to <= at);
                    if ways.to <= at && (ways.jumping.count_ones() <= FEW || rounds > MOST_ROUNDS) {
                        self.leave(ways.jumping, ways.to);
                    } else {
                        self.waiting[ways.to] |= ways.jumping;
                        pc = pc.min(ways.to);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn leave(&mut self, rows: u64, pc: usize) {
        if rows != 0 && self.left == 0 {
            self.exits = [pc as u32; ROWS];
        } else {
            ones(rows).for_each(|row| self.exits[row] = pc as u32);
        }
        self.left |= rows;
    }
}
