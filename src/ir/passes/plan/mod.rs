//! Decides whether chunks of input may run side by side.
//!
//! They may if no record can tell which worker ran the records before it. So the planner looks for
//! *carried* registers, which one cycle writes and a later one may read, and tries to explain each:
//!
//! - A **latch** is only ever set to one constant. Once it is set, tests of it are decided, and code
//!   that only ran before (a run-in, a search for a start line) no longer counts.
//! - A **total** is only added to. It is a [fold](crate::value::Fold), so even a sum of floats
//!   comes out as it would on one thread.
//! - A **sum** is an integer that is only added to. Order cannot matter, so each worker keeps its own.
//! - A **memory of the previous record** is written in every cycle from that record alone. A worker
//!   recovers it by running those instructions on the record before its chunk, and the main
//!   machine by running them on the last record.
//! - A maximum, a last value or a total that is also read needs two phases. A **scout** works out
//!   what each chunk hands on, and the chunk then runs from what the one before has handed on.
//!
//! Anything else makes the plan serial, which is always safe.

mod cycle;
mod replay;
mod scout;
mod slice;

use foldhash::{HashMap, HashSet};

use self::cycle::{Cycle, as_accumulation, is_increment};
use self::scout::Draft;
use super::flow::Flow;
use crate::ir::{Bank, Int, Num, Op, Parallel, Plan, Program, Purity, Reg, Text};

pub fn choose(program: &mut Program) {
    let flow = Flow::of(program);
    let heads: Vec<_> =
        (0..program.code.len()).filter(|&at| matches!(program.code[at], Op::Next { .. })).collect();
    let live: HashSet<Reg> = heads.iter().flat_map(|&head| flow.live_at(head)).collect();
    program.kept_text =
        live.iter().filter(|live| live.bank == Bank::Text).map(|text| Text(text.index)).collect();
    program.kept_text.sort_by_key(|text| text.0);
    program.plan = match heads[..] {
        [] if !program.code.iter().any(|op| matches!(op, Op::Read { .. })) => Plan::Once,
        [head] => match Cycle::new(program, &flow, head, &live).findings() {
            Ok(findings) => Plan::Parallel(findings.apply(program, head)),
            Err(why) => Plan::Serial(why),
        },
        _ => Plan::Serial("input is read in several places".into()),
    };
}

/// What must change in the code for it to run in parallel.
struct Findings {
    plan: Parallel,
    additions: Vec<(usize, Op)>,
    remedy: Remedy,
}

/// How a worker comes by the carried registers that are no latch, sum or total.
enum Remedy {
    Replay(Vec<usize>),
    Scout(Draft),
}

impl Cycle<'_> {
    fn findings(&self) -> Result<Findings, String> {
        let mut plan = self.effects()?;
        if self.flow.open_lines(&self.program.code)[self.head] {
            return Err("an output line may span several records".into());
        }
        // The code that sets a latch may be gone from the loop once it is set, but workers must still wait for it.
        plan.latches = self.latches.iter().map(|(&latch, &value)| (latch, value)).collect();
        let is_latch =
            |register: &Reg| register.bank == Bank::Int && self.latches.contains_key(&Int(register.index));
        let carried: Vec<_> = self.carried().into_iter().filter(|register| !is_latch(register)).collect();
        let (mut additions, mut remembered) = (Vec::new(), Vec::new());
        for &register in &carried {
            if self.users(register).all(|at| is_increment(&self.program.code[at], register)) {
                plan.sums.push(Int(register.index));
            } else if let Some(more) = self.as_total(register, plan.totals.len()) {
                plan.totals.push(Num(register.index));
                additions.extend(more);
            } else {
                remembered.push(register);
            }
        }
        let remedy = match self.replay(&remembered) {
            Some(replayed) => Remedy::Replay(replayed),
            None if self.only_computes() => {
                (plan.sums, plan.totals, additions) = Default::default();
                Remedy::Scout(self.scout(&carried, true)?)
            }
            None => Remedy::Scout(self.scout(&remembered, false)?),
        };
        Ok(Findings { plan, additions, remedy })
    }

    fn effects(&self) -> Result<Parallel, String> {
        let mut plan = Parallel::default();
        // For each state, whether the loop tallies into it.
        let mut tallied = HashMap::default();
        let is_scratch = |arg: &Reg| {
            arg.bank == Bank::Slot && self.program.initial.states[usize::from(arg.index)].is_scratch
        };
        for &at in &self.body {
            match &self.program.code[at] {
                Op::Halt {} => return Err("it may stop before the input ends".into()),
                Op::Read { .. } => return Err("a cycle may read several records".into()),
                Op::RecordNumber { .. } => plan.numbered = true,
                Op::Call { call } if call.args.iter().any(is_scratch) => {}
                Op::Call { call } if call.native.purity == Purity::Effect => {
                    return Err(format!("{} must run in input order", self.source(at)));
                }
                Op::Call { call } => {
                    let tallies = call.native.purity == Purity::Tally;
                    plan.merges_states |= tallies;
                    let mut states = call.args.iter().filter(|arg| arg.bank == Bank::Slot);
                    if states.any(|&state| *tallied.entry(state).or_insert(tallies) != tallies) {
                        return Err(format!(
                            "{} involves a tally that is read while it grows",
                            self.source(at)
                        ));
                    }
                }
                _ => {}
            }
        }
        Ok(plan)
    }

    /// The loop's uses of `register` as `Accumulate`, if it only ever adds to it.
    fn as_total(&self, register: Reg, cell: usize) -> Option<Vec<(usize, Op)>> {
        self.users(register)
            .map(|at| Some((at, as_accumulation(&self.program.code[at], register, cell)?)))
            .collect()
    }
}

impl Findings {
    fn apply(self, program: &mut Program, head: usize) -> Parallel {
        let Findings { mut plan, additions, remedy } = self;
        match remedy {
            Remedy::Replay(replayed) => plan.replay = replay::append(program, head, replayed),
            Remedy::Scout(draft) => {
                (program.scout, plan.is_scouted) = (Some(Box::new(draft.finish(program))), true)
            }
        }
        for (at, op) in additions {
            program.code[at] = op;
        }
        plan
    }
}
