//! Decides whether chunks of input may run side by side.
//!
//! They may if no record can tell which worker ran the records before it. So the planner looks for
//! *carried* registers, which one cycle writes and a later one may read, and tries to explain each:
//!
//! - A **latch** is only ever set to one constant. Once it is set, tests of it are decided, and code
//!   that only ran before (a run-in, a search for a start line) no longer counts.
//! - A **total** is only added to. Workers log the addends, and the main machine adds them up in
//!   input order, so even a sum of floats comes out as it would on one thread.
//! - A **sum** is an integer that is only added to. Order cannot matter, so each worker keeps its own.
//! - A **memory of the previous record** is written in every cycle from that record alone. A worker
//!   recovers it by running those instructions on the record before its chunk, and the main
//!   machine by running them on the last record.
//!
//! Anything else makes the plan serial, which is always safe.

use foldhash::{HashMap, HashSet};

use super::flow::{Flow, reachable};
use super::prune::is_removable;
use crate::ir::{Bank, Fold, Int, Label, Op, Parallel, Plan, Program, Purity, Reg, Text};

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

/// The record loop as it runs once its latches are set.
struct Cycle<'p> {
    program: &'p Program,
    flow: &'p Flow,
    head: usize,
    live: &'p HashSet<Reg>,
    latches: HashMap<Int, i64>,
    /// The instructions of the loop besides its head, in the order of the code.
    body: Vec<usize>,
}

/// What must change in the code for it to run in parallel.
struct Findings {
    plan: Parallel,
    totals: Vec<(usize, Op)>,
    replayed: Vec<usize>,
}

impl<'p> Cycle<'p> {
    fn new(program: &'p Program, flow: &'p Flow, head: usize, live: &'p HashSet<Reg>) -> Cycle<'p> {
        let mut cycle = Cycle { program, flow, head, live, latches: HashMap::default(), body: Vec::new() };
        cycle.body = cycle.reached();
        cycle.latches = cycle.carried().into_iter().filter_map(|register| cycle.as_latch(register)).collect();
        cycle.body = cycle.reached();
        cycle
    }

    fn contains(&self, at: usize) -> bool {
        self.body.binary_search(&at).is_ok()
    }

    fn inside(&self, users: &'p [usize]) -> impl Iterator<Item = usize> {
        users.iter().copied().filter(|&at| self.contains(at))
    }

    fn reached(&self) -> Vec<usize> {
        let reached = reachable(self.program.code.len(), self.head, |at| self.successors(at));
        (0..reached.len()).filter(|&at| reached[at] && at != self.head).collect()
    }

    fn successors(&self, at: usize) -> Vec<usize> {
        match self.program.code[at] {
            Op::Next { body, .. } => vec![body.index()],
            Op::JumpInt { a, cond, b, to } => match (self.known(a), self.known(b)) {
                (Some(a), Some(b)) => vec![if cond.holds(Some(a.cmp(&b))) { to.index() } else { at + 1 }],
                _ => self.flow.successors[at].clone(),
            },
            _ => self.flow.successors[at].clone(),
        }
    }

    fn known(&self, register: Int) -> Option<i64> {
        let constant =
            self.flow.is_constant(register).then(|| self.program.initial.ints[usize::from(register.0)]);
        constant.or_else(|| self.latches.get(&register).copied())
    }

    fn carried(&self) -> Vec<Reg> {
        let is_written = |register: &Reg| self.inside(self.flow.writers(*register)).next().is_some();
        let mut carried: Vec<_> = self.live.iter().copied().filter(is_written).collect();
        carried.sort();
        carried
    }

    fn as_latch(&self, register: Reg) -> Option<(Int, i64)> {
        let mut values = self.inside(self.flow.writers(register)).map(|at| match self.program.code[at] {
            Op::MoveInt { a, .. } => self.known(a),
            _ => None,
        });
        let first = values.next()??;
        values.all(|value| value == Some(first)).then_some((Int(register.index), first))
    }

    fn findings(&self) -> Result<Findings, String> {
        let mut plan = self.effects()?;
        if self.leaves_line_open() {
            return Err("an output line may span several records".into());
        }
        // The code that sets a latch may be gone from the loop once it is set, but workers must still wait for it.
        plan.latches = self.latches.iter().map(|(&latch, &value)| (latch, value)).collect();
        let (mut totals, mut remembered) = (Vec::new(), Vec::new());
        for register in self.carried() {
            if register.bank == Bank::Int && self.latches.contains_key(&Int(register.index)) {
                continue;
            } else if self.is_sum(register) {
                plan.sums.push(Int(register.index));
            } else if let Some(additions) = self.as_total(register) {
                totals.extend(additions);
            } else {
                remembered.push(register);
            }
        }
        plan.merges |= !totals.is_empty() || !plan.sums.is_empty();
        Ok(Findings { plan, totals, replayed: self.replay(&remembered)? })
    }

    fn effects(&self) -> Result<Parallel, String> {
        let mut plan = Parallel::default();
        // For each state, whether the loop tallies into it.
        let mut tallied = HashMap::default();
        for &at in &self.body {
            match &self.program.code[at] {
                Op::Halt {} => return Err("it may stop before the input ends".into()),
                Op::Read { .. } => return Err("a cycle may read several records".into()),
                Op::RecordNumber { .. } => plan.numbered = true,
                Op::Call { call } if call.native.purity == Purity::Effect => {
                    return Err(format!("{} must run in input order", self.source(at)));
                }
                Op::Call { call } => {
                    let tallies = call.native.purity == Purity::Tally;
                    plan.merges |= tallies;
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

    fn leaves_line_open(&self) -> bool {
        let code = &self.program.code;
        let opens = |op: &Op| {
            matches!(
                op,
                Op::Append { .. } | Op::AppendWord { .. } | Op::AppendFitted { .. } | Op::Column { .. }
            )
        };
        let closes = |op: &Op| matches!(op, Op::EndLine { .. } | Op::DropLine {} | Op::TakeLine { .. });
        // One step past the code stands for every instruction that opens a line.
        let open = reachable(code.len() + 1, code.len(), |at| match code.get(at) {
            None => (0..code.len()).filter(|&at| opens(&code[at])).collect(),
            Some(op) if closes(op) => Vec::new(),
            Some(_) => self.flow.successors[at].clone(),
        });
        open[self.head]
    }

    fn is_sum(&self, register: Reg) -> bool {
        let mut users =
            self.inside(self.flow.readers(register)).chain(self.inside(self.flow.writers(register)));
        users.all(|at| {
            matches!(self.program.code[at], Op::AddInt { dst, a, b } if register == dst.into() && a == dst && b != dst)
        })
    }

    /// The loop's uses of `register` as `Accumulate`, if it only ever adds to it.
    fn as_total(&self, register: Reg) -> Option<Vec<(usize, Op)>> {
        let users = self.inside(self.flow.readers(register)).chain(self.inside(self.flow.writers(register)));
        let accumulate = |at: usize| {
            let (dst, total, fold, a) = match self.program.code[at] {
                Op::AddNum { dst, a, b } if b == dst => (dst, b, Fold::Add, a),
                Op::AddNum { dst, a, b } => (dst, a, Fold::Add, b),
                Op::SubNum { dst, a, b } => (dst, a, Fold::Subtract, b),
                Op::MulNum { dst, a, b } => (dst, a, Fold::Multiply, b),
                _ => return None,
            };
            (register == dst.into() && total == dst && a != dst)
                .then_some((at, Op::Accumulate { dst, total, fold, a }))
        };
        users.map(accumulate).collect()
    }

    /// The instructions that give the `remembered` registers their values from one record alone.
    fn replay(&self, remembered: &[Reg]) -> Result<Vec<usize>, String> {
        if remembered.is_empty() {
            return Ok(Vec::new());
        }
        let always = self.run_in_every_cycle();
        let mut replayed = HashSet::default();
        for &register in remembered {
            let writer = self.inside(self.flow.writers(register)).last().unwrap_or(self.head);
            let refusal = || format!("{} carries a value from record to record", self.source(writer));
            // Each is a register, and the instruction that needs its value.
            let mut open = vec![(register, usize::MAX)];
            while let Some((register, reader)) = open.pop() {
                match self.inside(self.flow.writers(register)).filter(|&at| at < reader).last() {
                    Some(at) if always.contains(&at) && is_replayable(&self.program.code[at]) => {
                        if replayed.insert(at) {
                            open.extend(self.flow.reads[at].iter().map(|&input| (input, at)));
                        }
                    }
                    None if self.flow.writes[self.head].contains(&register) => {}
                    None if self.inside(self.flow.writers(register)).next().is_none() => {}
                    _ => return Err(refusal()),
                }
            }
        }
        Ok(self.body.iter().copied().filter(|at| replayed.contains(at)).collect())
    }

    /// The instructions that run exactly once in each cycle: those that no jump passes over.
    fn run_in_every_cycle(&self) -> HashSet<usize> {
        let mut jumps_over = vec![0i32; self.program.code.len() + 1];
        for &at in &self.body {
            for to in self.successors(at) {
                let (from, until) = match to {
                    _ if to == self.head => (at + 1, self.program.code.len()),
                    _ if to > at => (at + 1, to),
                    _ => (to, at + 1),
                };
                jumps_over[from] += 1;
                jumps_over[until] -= 1;
            }
        }
        let depths = jumps_over.iter().scan(0, |depth, change| {
            *depth += change;
            Some(*depth)
        });
        depths.enumerate().filter(|&(at, depth)| depth == 0 && at > self.head).map(|(at, _)| at).collect()
    }

    fn source(&self, at: usize) -> String {
        match self.program.script.text.get(self.program.places[at].clone()) {
            Some(text) if (1..60).contains(&text.len()) => format!("`{}`", bstr::BStr::new(text)),
            _ => format!("instruction {}", self.program.code[at].name()),
        }
    }
}

/// A failure in a replay does no harm: the chunk before met it first, and the earliest error wins.
fn is_replayable(op: &Op) -> bool {
    match op {
        Op::Position { .. } => false,
        Op::Call { call } => call.native.purity == Purity::Pure,
        Op::Concat { .. } | Op::ParseNum { .. } | Op::AddInt { .. } | Op::SubInt { .. } => true,
        _ => is_removable(op),
    }
}

impl Findings {
    fn apply(mut self, program: &mut Program, head: usize) -> Parallel {
        for (at, op) in self.totals {
            program.code[at] = op;
        }
        if !self.replayed.is_empty() {
            let start = program.code.len();
            self.plan.replay = Some(Label(start as u32));
            for at in [head].into_iter().chain(self.replayed) {
                program.code.push(program.code[at].clone());
                program.places.push(program.places[at].clone());
            }
            if let Op::Next { body, .. } = &mut program.code[start] {
                *body = Label(start as u32 + 1);
            }
            program.code.push(Op::Jump { to: Label(head as u32) });
            program.places.push(0..0);
        }
        self.plan
    }
}
