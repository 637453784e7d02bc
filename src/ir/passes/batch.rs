//! Finds the instructions that may run over many records at a time.
//!
//! They must use only a record's *own* registers, which no later cycle reads, and *fixed* ones, which the loop never
//! writes. So it cannot matter that they run early, or even for a record that the program never gets to.
//!
//! A tally may too, if the records keep their order in it, and no other call on its state minds being overtaken.
//! Only a failure could then keep the program from a record, and after one no tally is read.
//!
//! Where there is none, they may also read *steady* registers, such as the maximum so far, which few records write.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::flow::{Flow, reachable};
use crate::ir::{Bank, Batching, Call, Op, Parallel, Plan, Program, Purity, Reg, Role, Stage};

/// Each register takes a column, and each instruction a list of them.
const MOST_REGISTERS: usize = 4096;
const LONGEST_CODE: usize = 2000;

/// What is `watched` is read from outside the program.
pub fn choose(program: &mut Program, watched: &[Reg]) {
    let Some(head) = only_head(program) else { return };
    let Op::Next { ref parts, body, .. } = program.code[head] else { return };
    let flow = Flow::of(program);
    let survey = Survey::new(program, &flow, head, body.index(), watched);
    let Some(roles) = survey.roles() else { return };

    let batched = || (0..roles.len()).filter(|&at| roles[at].is_batched());
    let written = batched().chain([head]).flat_map(|at| flow.writes[at].iter().copied());
    let own: BTreeSet<_> = written.filter(|&register| survey.is_own(register)).collect();
    let read =
        || batched().flat_map(|at| flow.reads[at].iter().copied()).filter(|&register| is_unboxed(register));
    let fixed: BTreeSet<_> = read().filter(|&register| survey.is_fixed(register)).collect();
    let steady: BTreeSet<_> = read().filter(|&register| survey.is_steady(register)).collect();
    let stage = |(at, live)| {
        let reads: &Vec<Reg> = &flow.reads[at];
        Stage {
            role: roles[at],
            live,
            reads: reads.iter().copied().filter(|read| own.contains(read)).collect(),
        }
    };
    let stages: Vec<_> = flow.lives(own.iter().copied()).into_iter().enumerate().map(stage).collect();
    let used = parts
        .iter()
        .copied()
        .enumerate()
        .filter(|&(_, part)| stages[body.index()].live.contains(&part.into()));
    let [fixed, steady] = [fixed, steady].map(Vec::from_iter);
    program.batching = Some(Batching { parts: used.collect(), stages, body: body.index(), fixed, steady });
    for op in &mut program.code {
        match *op {
            Op::Next { ref parts, body: to, end } if to == body => {
                *op = Op::NextBatch { parts: parts.clone(), body, end }
            }
            _ => {}
        }
    }
}

/// The head of the record loop, if nothing else takes records and a failure ends the run.
fn only_head(program: &Program) -> Option<usize> {
    let replay = match program.plan {
        Plan::Parallel(Parallel { replay: Some(replay), .. }) => replay.index(),
        _ => program.code.len(),
    };
    let mut heads = program.code[..replay].iter().enumerate().filter_map(|(at, op)| match op {
        Op::Next { body, .. } => Some((at, body)),
        _ => None,
    });
    let (head, body) = heads.next()?;
    let is_small = program.code.len() <= LONGEST_CODE
        && [Bank::Int, Bank::Num, Bank::Text].iter().all(|&bank| program.initial.len(bank) <= MOST_REGISTERS);
    let is_plain = !program.code.iter().any(|op| matches!(op, Op::Read { .. } | Op::Try { .. }));
    (is_small && is_plain && heads.all(|other| other.1 == body)).then_some(head)
}

struct Survey<'p> {
    code: &'p [Op],
    ints: &'p [i64],
    flow: &'p Flow,
    body: usize,
    written: HashSet<Reg>,
    carried: HashSet<Reg>,
    /// The instructions of the loop.
    inside: Vec<usize>,
    is_parallel: bool,
    /// A tally could not be taken back.
    may_guess: bool,
}

impl<'p> Survey<'p> {
    fn new(program: &'p Program, flow: &'p Flow, head: usize, body: usize, watched: &[Reg]) -> Survey<'p> {
        let code = &program.code[..];
        let onward =
            |at: usize| if let Op::Next { .. } = code[at] { vec![] } else { flow.successors[at].clone() };
        let in_loop = reachable(code.len(), body, onward);
        let written = (0..code.len()).filter(|&at| in_loop[at] || at == head).flat_map(|at| &flow.writes[at]);
        let carried = flow.live_at(head).into_iter().chain(watched.iter().copied()).collect();
        let tallies =
            |at: usize| matches!(&code[at], Op::Call { call } if call.native.purity == Purity::Tally);
        Survey {
            may_guess: !(0..code.len()).any(|at| in_loop[at] && tallies(at)),
            code,
            ints: &program.initial.ints,
            flow,
            body,
            written: written.chain(watched).copied().collect(),
            carried,
            inside: (0..code.len()).filter(|&at| in_loop[at]).collect(),
            is_parallel: matches!(program.plan, Plan::Parallel(_)),
        }
    }

    fn is_own(&self, register: Reg) -> bool {
        is_unboxed(register) && self.written.contains(&register) && !self.carried.contains(&register)
    }

    /// Of texts, only a constant stays in its place.
    fn is_fixed(&self, register: Reg) -> bool {
        !self.written.contains(&register) && (register.bank != Bank::Text || self.flow.is_constant(register))
    }

    /// No batch writes it, not even as a total or by loading a record.
    fn is_steady(&self, register: Reg) -> bool {
        let leaves = |&at: &usize| !matches!(self.code[at], Op::Next { .. }) && self.total_at(at).is_none();
        !self.is_own(register)
            && self.written.contains(&register)
            && self.flow.writers(register).iter().all(leaves)
    }

    /// If the instruction changes a total, by what.
    fn total_at(&self, at: usize) -> Option<Reg> {
        match self.code[at] {
            Op::Accumulate { a, .. } => Some(a.into()),
            Op::AddInt { dst, a, b } if dst == a && !self.is_own(dst.into()) => Some(b.into()),
            _ => None,
        }
    }

    /// Gives `None` if batches would not pay.
    fn roles(&self) -> Option<Vec<Role>> {
        let mut roles: Vec<_> = (0..self.code.len()).map(|at| self.possible_role(at)).collect();
        let pays = self.pays(&roles);
        for at in (0..roles.len())
            .filter(|&at| !pays[at] && gains_nothing_itself(&self.code[at], roles[at]))
            .collect::<Vec<_>>()
        {
            roles[at] = Role::Alone;
        }
        let onward =
            |at: usize| if roles[at].is_batched() { self.flow.successors[at].clone() } else { vec![] };
        let is_reached = reachable(roles.len(), self.body, onward);
        roles
            .iter_mut()
            .zip(is_reached)
            .filter(|(_, is_reached)| !is_reached)
            .for_each(|(role, _)| *role = Role::Alone);
        let scans = |(op, role): (&Op, &Role)| {
            role.is_batched()
                && matches!(op, Op::Fields { .. } | Op::FieldsAhead { .. } | Op::ParseNum { .. })
        };
        (roles[self.body].is_batched() && (pays[self.body] || self.code.iter().zip(&roles).any(scans)))
            .then_some(roles)
    }

    fn possible_role(&self, at: usize) -> Role {
        let is_at_hand = |&register: &Reg| self.is_own(register) || self.is_fixed(register);
        match self.code[at] {
            Op::Next { .. } => Role::End,
            // Until a record leaves the batch, that one is selected already.
            Op::Select { output }
                if self.flow.is_constant(output) && self.ints[usize::from(output.0)] == 0 =>
            {
                Role::Together
            }
            Op::EndLine { terminator } | Op::AppendAll { terminator: Some(terminator), .. }
                if !self.is_fixed(terminator.into()) =>
            {
                Role::Alone
            }
            Op::AppendFitted { width, pad, .. }
                if !self.is_fixed(width.into()) || !self.is_fixed(pad.into()) =>
            {
                Role::Alone
            }
            Op::Call { ref call } if call.native.purity == Purity::Tally && !self.may_overtake(at, call) => {
                Role::Alone
            }
            _ if self.total_at(at).as_ref().is_some_and(is_at_hand) => Role::Total,
            ref op
                if can_run_together(op)
                    && self.flow.writes[at].iter().all(|&register| self.is_own(register)) =>
            {
                let is_guessed = |register: &Reg| self.may_guess && self.is_steady(*register);
                match &self.flow.reads[at] {
                    reads if reads.iter().all(is_at_hand) => Role::Together,
                    reads if reads.iter().all(|read| is_at_hand(read) || is_guessed(read)) => Role::Guess,
                    _ => Role::Alone,
                }
            }
            _ => Role::Alone,
        }
    }

    /// Whether the tally `at` may be made for a record before the earlier ones have made their other calls.
    fn may_overtake(&self, at: usize, call: &Call) -> bool {
        let shares_state =
            |other: &Call| call.args.iter().any(|arg| arg.bank == Bank::Slot && other.args.contains(arg));
        let minds = |&from: &usize| match &self.code[from] {
            Op::Next { .. } => false,
            Op::Call { call: other } if from != at && shares_state(other) => {
                call.strand.zip(other.strand).is_none_or(|(own, other)| own == other)
            }
            // A record could then come here after later ones.
            _ => {
                let goes_back = |&to: &usize| to <= at && !matches!(self.code[to], Op::Next { .. });
                from >= at && self.flow.successors[from].iter().any(goes_back)
            }
        };
        self.is_parallel && !self.inside.iter().any(minds)
    }

    /// For each instruction, whether a record can get from there to its end, or to a hint, without leaving the batch.
    fn pays(&self, roles: &[Role]) -> Vec<bool> {
        let mut before = vec![Vec::new(); roles.len() + 1];
        for (at, role) in roles.iter().enumerate() {
            match role {
                Role::End => before[roles.len()].push(at),
                Role::Alone => {}
                _ if is_hint(&self.code[at]) => before[roles.len()].push(at),
                _ => self.flow.successors[at].iter().for_each(|&next| before[next].push(at)),
            }
        }
        reachable(before.len(), roles.len(), |at| before[at].clone())
    }
}

fn is_unboxed(register: Reg) -> bool {
    matches!(register.bank, Bank::Int | Bank::Num | Bank::Text)
}

/// Such an instruction is only worth batching if that spares the record a run by itself.
fn gains_nothing_itself(op: &Op, role: Role) -> bool {
    matches!(role, Role::Total | Role::Guess)
        || appends(op)
        || matches!(op, Op::Call { .. } | Op::Concat { .. } | Op::NumToText { .. })
}

/// A call that only warms a cache. It is of most use when many records make it before any goes on.
fn is_hint(op: &Op) -> bool {
    matches!(op, Op::Call { call } if call.native.purity == Purity::Cached && call.results.is_empty())
}

fn appends(op: &Op) -> bool {
    matches!(
        op,
        Op::Append { .. }
            | Op::AppendWord { .. }
            | Op::AppendAll { .. }
            | Op::AppendFitted { .. }
            | Op::AppendNum { .. }
            | Op::EndLine { .. }
    )
}

/// What `vm/batch` has an arm for.
fn can_run_together(op: &Op) -> bool {
    use Op::*;
    match op {
        Call { call } => call.native.purity.allows_batches(),
        Jump { .. } | JumpInt { .. } | JumpIntIn { .. } | JumpNum { .. } | JumpNumIn { .. } | Step { .. } => {
            true
        }
        JumpText { .. } | JumpEmpty { .. } | JumpPlain { .. } | JumpLacks { .. } | RecordNumber { .. } => {
            true
        }
        MoveInt { .. } | AddInt { .. } | SubInt { .. } | MulInt { .. } | AndInt { .. } | NumToInt { .. } => {
            true
        }
        MoveNum { .. } | AddNum { .. } | SubNum { .. } | MulNum { .. } | DivNum { .. } | IntToNum { .. } => {
            true
        }
        QuotientNum { .. } | RemainderNum { .. } | ParseNum { .. } | NumToText { .. } => true,
        MoveText { .. }
        | Length { .. }
        | Characters { .. }
        | Slice { .. }
        | Stretch { .. }
        | Concat { .. } => true,
        Fields { .. } | FieldsAhead { .. } => true,
        _ => appends(op),
    }
}
