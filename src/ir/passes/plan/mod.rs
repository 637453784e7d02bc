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

mod replay;
mod scout;
mod slice;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use self::scout::Draft;
use super::flow::{Flow, reachable};
use crate::ir::{Bank, Int, Num, Op, Parallel, Plan, Program, Purity, Reg, Text};
use crate::value::Change;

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
    additions: Vec<(usize, Op)>,
    remedy: Remedy,
}

/// How a worker comes by the carried registers that are no latch, sum or total.
enum Remedy {
    Replay(Vec<usize>),
    Scout(Draft),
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
        plan.merges |= !plan.totals.is_empty() || !plan.sums.is_empty();
        Ok(Findings { plan, additions, remedy })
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

    fn users(&self, register: Reg) -> impl Iterator<Item = usize> {
        self.inside(self.flow.readers(register)).chain(self.inside(self.flow.writers(register)))
    }

    /// The loop's uses of `register` as `Accumulate`, if it only ever adds to it.
    fn as_total(&self, register: Reg, cell: usize) -> Option<Vec<(usize, Op)>> {
        self.users(register)
            .map(|at| Some((at, as_accumulation(&self.program.code[at], register, cell)?)))
            .collect()
    }

    fn source(&self, at: usize) -> String {
        let text = self.program.script.text.get(self.program.places[at].clone()).unwrap_or_default();
        match (text.lines().next(), &self.program.code[at]) {
            (Some(line), _) => {
                let shown: String = line.chars().take(60).collect();
                format!("`{shown}{}`", if shown.len() < text.len() { "…" } else { "" })
            }
            (None, Op::Call { call }) => format!("the call of `{:?}`", call.native),
            (None, op) => format!("the program's own `{}`", op.name()),
        }
    }
}

impl Findings {
    fn apply(self, program: &mut Program, head: usize) -> Parallel {
        let Findings { mut plan, additions, remedy } = self;
        match remedy {
            Remedy::Replay(replayed) => plan.replay = replay::append(program, head, replayed),
            Remedy::Scout(draft) => plan.scout = Some(Box::new(draft.finish(program))),
        }
        for (at, op) in additions {
            program.code[at] = op;
        }
        plan
    }
}

/// `op` as an `Accumulate` into `cell`, if it adds to `register` or the like.
fn as_accumulation(op: &Op, register: Reg, cell: usize) -> Option<Op> {
    let (dst, total, change, a) = match *op {
        Op::AddNum { dst, a, b } if b == dst => (dst, b, Change::Add, a),
        Op::AddNum { dst, a, b } => (dst, a, Change::Add, b),
        Op::SubNum { dst, a, b } => (dst, a, Change::Subtract, b),
        Op::MulNum { dst, a, b } => (dst, a, Change::Multiply, b),
        _ => return None,
    };
    (register == dst.into() && total == dst && a != dst).then_some(Op::Accumulate {
        dst,
        total,
        change,
        a,
        cell: cell as u16,
    })
}

fn is_increment(op: &Op, register: Reg) -> bool {
    matches!(*op, Op::AddInt { dst, a, b } if register == dst.into() && a == dst && b != dst)
}
