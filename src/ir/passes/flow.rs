//! What the passes need to know of a program: who reads and writes what, and what is live where.

use foldhash::{HashMap, HashSet};

use crate::ir::operand::Access;
use crate::ir::{Label, Op, Parallel, Plan, Program, Reg};

/// Facts about the code as it stood when they were gathered.
pub struct Flow {
    pub reads: Vec<Vec<Reg>>,
    pub writes: Vec<Vec<Reg>>,
    pub successors: Vec<Vec<usize>>,
    /// Whether each instruction can be reached other than by falling out of the one before.
    pub starts_block: Vec<bool>,
    readers: HashMap<Reg, Vec<usize>>,
    writers: HashMap<Reg, Vec<usize>>,
}

impl Flow {
    pub fn of(program: &Program) -> Flow {
        let operands = |access| program.code.iter().map(|op| op.registers(access)).collect::<Vec<_>>();
        let (reads, writes) = (operands(Access::Read), operands(Access::Write));
        let successors: Vec<_> = program.code.iter().enumerate().map(|(at, op)| op.successors(at)).collect();
        let mut starts_block = vec![false; program.code.len() + 1];
        for (at, next) in successors.iter().enumerate().filter(|(at, next)| next[..] != [at + 1]) {
            next.iter().chain([&(at + 1)]).for_each(|&start| starts_block[start] = true);
        }
        Flow { readers: users(&reads), writers: users(&writes), reads, writes, successors, starts_block }
    }

    pub fn readers(&self, register: impl Into<Reg>) -> &[usize] {
        self.readers.get(&register.into()).map_or(&[], Vec::as_slice)
    }

    pub fn writers(&self, register: impl Into<Reg>) -> &[usize] {
        self.writers.get(&register.into()).map_or(&[], Vec::as_slice)
    }

    pub fn is_constant(&self, register: impl Into<Reg>) -> bool {
        self.writers(register).is_empty()
    }

    /// The registers that, from `start` on, may be read before they are written.
    pub fn live_at(&self, start: usize) -> HashSet<Reg> {
        let mut live = HashSet::default();
        self.walk_lives(self.writers.keys().copied(), |register, at| at == start && live.insert(register));
        live
    }

    /// For each instruction, those of `registers` that are live there.
    pub fn lives(&self, registers: impl Iterator<Item = Reg>) -> Vec<Vec<Reg>> {
        let mut lives = vec![Vec::new(); self.successors.len()];
        self.walk_lives(registers, |register, at| {
            lives[at].push(register);
            false
        });
        lives
    }

    /// Shows `is_enough` each place where a register is live. It walks back from each read until a write, and
    /// most registers are written just before their only read.
    fn walk_lives(
        &self,
        registers: impl Iterator<Item = Reg>,
        mut is_enough: impl FnMut(Reg, usize) -> bool,
    ) {
        let mut predecessors = vec![Vec::new(); self.successors.len()];
        for (at, next) in self.successors.iter().enumerate() {
            next.iter().for_each(|&next| predecessors[next].push(at));
        }
        let mut seen_for = vec![None; predecessors.len()];
        for register in registers {
            let mut open = self.readers(register).to_vec();
            while let Some(at) = open.pop() {
                if seen_for[at].replace(register) == Some(register) {
                    continue;
                }
                if is_enough(register, at) {
                    break;
                }
                open.extend(
                    predecessors[at].iter().filter(|&&before| !self.writes[before].contains(&register)),
                );
            }
        }
    }

    /// For each instruction, whether the line may have something in it when that is reached.
    pub fn open_lines(&self, code: &[Op]) -> Vec<bool> {
        let opens = |op: &Op| {
            matches!(
                op,
                Op::Append { .. } | Op::AppendWord { .. } | Op::AppendFitted { .. } | Op::Column { .. }
            )
        };
        let closes = |op: &Op| matches!(op, Op::EndLine { .. } | Op::DropLine {} | Op::TakeLine { .. });
        // One step past the code stands for every instruction that opens a line.
        reachable(code.len() + 1, code.len(), |at| match code.get(at) {
            None => (0..code.len()).filter(|&at| opens(&code[at])).map(|at| at + 1).collect(),
            Some(op) if closes(op) => Vec::new(),
            Some(_) => self.successors[at].clone(),
        })
    }

    /// The registers that one instruction writes, always before anything reads them.
    pub fn temporaries(&self) -> HashSet<Reg> {
        let live = self.live_at(0);
        let once =
            self.writers.iter().filter(|(register, writers)| writers.len() == 1 && !live.contains(register));
        once.map(|(&register, _)| register).collect()
    }
}

fn users(operands: &[Vec<Reg>]) -> HashMap<Reg, Vec<usize>> {
    let mut users = HashMap::<_, Vec<_>>::default();
    for (at, registers) in operands.iter().enumerate() {
        registers.iter().for_each(|&register| users.entry(register).or_default().push(at));
    }
    users
}

/// Which of `len` instructions can be reached from `start`.
pub fn reachable(len: usize, start: usize, mut successors: impl FnMut(usize) -> Vec<usize>) -> Vec<bool> {
    let (mut reached, mut open) = (vec![false; len], vec![start]);
    while let Some(at) = open.pop() {
        if !std::mem::replace(&mut reached[at], true) {
            open.extend(successors(at));
        }
    }
    reached
}

/// Takes out every `Nop`. A jump to one goes on to what followed it.
pub fn close_up(program: &mut Program) {
    let keep: Vec<bool> = program.code.iter().map(|op| !matches!(op, Op::Nop {})).collect();
    let new_index: Vec<u32> =
        keep.iter().scan(0, |kept, &keep| Some(std::mem::replace(kept, *kept + u32::from(keep)))).collect();
    let mut keeps = keep.iter();
    program.places.retain(|_| keeps.next() == Some(&true));
    program.code.retain(|op| !matches!(op, Op::Nop {}));
    program.code.iter_mut().for_each(|op| op.relabel(|label| Label(new_index[label.index()])));
    if let Plan::Parallel(Parallel { replay: Some(replay), .. }) = &mut program.plan {
        replay.0 = new_index[replay.index()];
    }
}
