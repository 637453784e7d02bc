//! The machine that runs a [`Program`], one [`Chunk`] of records at a time.

mod arena;
mod batch;
mod carried;
mod core;
mod dispatch;
mod fields;
mod line;
mod meaning;
mod picked;
mod rare;
mod tallies;

pub use arena::Arena;
pub use carried::Carried;
pub use line::Output;
pub use tallies::{Saved, Tallies};

use self::batch::Batch;
use self::core::Core;
pub use self::core::{Chunk, Pause};
use self::picked::Picked;

use crate::diagnostic::Result;
use crate::ir::{Context, Int, Label, Op, Program, Registers, Scout, States, Workspace};
use crate::simd::vectorized;
use crate::value::{Partials, Span};

pub struct Machine<'r> {
    program: &'r Program,
    registers: Box<Registers>,
    core: Core<'r>,
    batch: Batch<'r>,
}

impl<'r> Machine<'r> {
    pub fn new(
        program: &'r Program,
        given: States,
        outputs: usize,
        context: Context<'r>,
    ) -> Result<Machine<'r>> {
        let initial = &program.initial;
        let mut registers: Box<Registers> = bytemuck::zeroed_box();
        registers.ints[..initial.ints.len()].copy_from_slice(&initial.ints);
        registers.nums[..initial.nums.len()].copy_from_slice(&initial.nums);
        let mut start = 0;
        for (register, text) in registers.texts.iter_mut().zip(&initial.texts) {
            *register = Span::new(start, start + text.len());
            start += text.len();
        }
        let states = given.complete(&initial.states)?;
        let core = Core::new(program, outputs, Workspace::new(initial.values.clone(), states, context));
        Ok(Machine { program, registers, core, batch: Batch::new(program) })
    }

    /// A worker that goes on from where this machine waits between chunks.
    pub fn fork(&self, outputs: usize) -> Machine<'r> {
        let mut fork = self.copy(self.program, outputs);
        self.program.plan.sums().iter().for_each(|&sum| fork.registers[sum] = 0);
        (fork.core.pc, fork.core.partials) = (self.core.pc, Some(Partials::default()));
        fork
    }

    /// A machine for the code of `scout`. One that `guesses` does not know the totals, and notes their changes.
    pub fn scout(&self, scout: &'r Scout, guesses: bool) -> Machine<'r> {
        let mut machine = self.copy(&scout.program, 1);
        machine.core.partials = guesses.then(Partials::default);
        machine
    }

    fn copy(&self, program: &'r Program, outputs: usize) -> Machine<'r> {
        let initial = &program.initial;
        let mut registers: Box<Registers> = bytemuck::zeroed_box();
        registers.ints[..initial.ints.len()].copy_from_slice(&self.registers.ints[..initial.ints.len()]);
        registers.nums[..initial.nums.len()].copy_from_slice(&self.registers.nums[..initial.nums.len()]);
        registers.texts[..initial.texts.len()].copy_from_slice(&self.registers.texts[..initial.texts.len()]);
        let states = self.core.work.states.iter().map(|state| state.fork_any()).collect();
        let core = Core::new(
            program,
            outputs,
            Workspace::new(self.core.work.values.clone(), states, self.core.work.context),
        );
        Machine {
            program,
            registers,
            core: Core { saved: self.core.saved.clone(), ..core },
            batch: Batch::new(program),
        }
    }

    /// Borrows `chunk`, which follows `records` records, until [`Machine::unload`].
    pub fn load(&mut self, chunk: &mut Chunk, records: u64) -> Result<()> {
        let core = &mut self.core;
        std::mem::swap(&mut core.chunk, chunk);
        (core.next_span, core.work.context.record, core.work.context.file) = (0, records, core.chunk.file);
        self.batch.forget();
        core.work.states.iter_mut().for_each(|state| state.start_chunk_any());
        core.picked.iter_mut().for_each(Picked::forget);
        core.chunk.arena.start_scratch();
        core.chunk.arena.restore(&mut self.registers.texts[..core.text_registers], &core.saved)
    }

    /// Gives the chunk back. If it `goes_on`, it keeps a copy of the text that it will need again.
    pub fn unload(&mut self, chunk: &mut Chunk, goes_on: bool) {
        let between_records = self.is_between_records();
        let core = &mut self.core;
        let texts = &mut self.registers.texts[..core.text_registers];
        if between_records {
            let mut kept = self.program.kept_text.iter().map(|text| usize::from(text.0)).peekable();
            for (index, text) in texts.iter_mut().enumerate() {
                if kept.next_if_eq(&index).is_none() && !core.chunk.arena.is_constant(*text) {
                    *text = Span::EMPTY;
                }
            }
        }
        if goes_on {
            core.chunk.arena.save(texts, &mut core.order, &mut core.saved);
        }
        std::mem::swap(&mut core.chunk, chunk);
    }

    pub fn run(&mut self) -> Result<Pause> {
        let Machine { program, registers, core, batch } = self;
        loop {
            let error = match vectorized!(|lanes| core.dispatch(lanes, &program.code, registers, batch)) {
                Ok(pause) => return Ok(pause),
                Err(error) => error,
            };
            let catches = |handler: &Label| {
                error.is_the_records() || matches!(program.code[handler.index()], Op::Caught { .. })
            };
            match core.handler.take().filter(catches) {
                Some(handler) => {
                    core.line.roll_back(&core.marks);
                    core.caught = Some(error.at(program.places[core.pc].clone()));
                    core.pc = handler.index();
                }
                None => {
                    let place = program.places[core.pc].clone();
                    return Err(
                        if place.is_empty() { error } else { error.at(place) }.in_script(&program.script)
                    );
                }
            }
        }
    }

    pub fn go_to(&mut self, label: Label) {
        self.core.pc = label.index();
    }

    pub fn wants_new_forks(&self) -> bool {
        self.core.work.states.iter().any(|state| state.any_wants_new_forks())
    }

    pub fn is_fork(&self) -> bool {
        self.core.partials.is_some()
    }

    /// Whether it waits at the head of a record loop.
    pub fn is_between_records(&self) -> bool {
        matches!(self.program.code[self.core.pc], Op::Next { .. } | Op::NextBatch { .. })
    }

    /// The index of the file that it is working on, and the number of the record in that.
    pub fn current_record(&self) -> Option<(usize, u64)> {
        let Context { record, file, .. } = self.core.work.context;
        (record > 0 && !self.core.ended).then(|| (file.index, record.saturating_sub(file.records_before)))
    }

    pub fn int(&self, register: Int) -> i64 {
        self.registers.ints[usize::from(register.0)]
    }

    pub fn into_states(self) -> States {
        self.core.work.states.into()
    }
}
