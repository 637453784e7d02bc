//! The record loop, and what its registers carry from one cycle to the next.

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use crate::ir::passes::flow::{Flow, reachable};
use crate::ir::{Int, Op, Program, Reg};
use crate::value::Change;

/// The record loop as it runs once its latches are set.
pub struct Cycle<'p> {
    pub program: &'p Program,
    pub flow: &'p Flow,
    pub head: usize,
    pub live: &'p HashSet<Reg>,
    pub latches: HashMap<Int, i64>,
    /// The instructions of the loop besides its head, in the order of the code.
    pub body: Vec<usize>,
}

impl<'p> Cycle<'p> {
    pub fn new(program: &'p Program, flow: &'p Flow, head: usize, live: &'p HashSet<Reg>) -> Cycle<'p> {
        let mut cycle = Cycle { program, flow, head, live, latches: HashMap::default(), body: Vec::new() };
        cycle.body = cycle.reached();
        cycle.latches = cycle.carried().into_iter().filter_map(|register| cycle.as_latch(register)).collect();
        cycle.body = cycle.reached();
        cycle
    }

    fn contains(&self, at: usize) -> bool {
        self.body.binary_search(&at).is_ok()
    }

    pub fn inside(&self, users: &'p [usize]) -> impl Iterator<Item = usize> {
        users.iter().copied().filter(|&at| self.contains(at))
    }

    fn reached(&self) -> Vec<usize> {
        let reached = reachable(self.program.code.len(), self.head, |at| self.successors(at));
        (0..reached.len()).filter(|&at| reached[at] && at != self.head).collect()
    }

    pub fn successors(&self, at: usize) -> Vec<usize> {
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

    pub fn carried(&self) -> Vec<Reg> {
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

    pub fn users(&self, register: Reg) -> impl Iterator<Item = usize> {
        self.inside(self.flow.readers(register)).chain(self.inside(self.flow.writers(register)))
    }

    pub fn source(&self, at: usize) -> String {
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

/// `op` as an `Accumulate` into `cell`, if it adds to `register` or the like.
pub fn as_accumulation(op: &Op, register: Reg, cell: usize) -> Option<Op> {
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

pub fn is_increment(op: &Op, register: Reg) -> bool {
    matches!(*op, Op::AddInt { dst, a, b } if register == dst.into() && a == dst && b != dst)
}
