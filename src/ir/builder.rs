//! What front-ends emit code through.

use foldhash::HashMap;

use super::operand::Operand;
use super::state::Declared;
use super::{Bank, Call, Cond, Dyn, Initial, Int, Label, Native, Num, Op, Pick, Program, Reg, Register};
use super::{Operands, Plan, Slot, State, Text, passes, verify};
use crate::diagnostic::{Error, Place, Result, Script};
use crate::simd::fields::Split;
use crate::value::{Number, Value};

/// Collects instructions, registers and labels.
///
/// Registers are plentiful: take a new one for each intermediate value, and the passes do better.
#[derive(Default)]
pub struct Builder {
    code: Vec<Op>,
    places: Vec<Place>,
    place: Place,
    initial: Initial,
    /// For each label, the instruction that it stands before.
    labels: Vec<Option<u32>>,
    ints: HashMap<i64, Int>,
    texts: HashMap<Vec<u8>, Text>,
}

/// Adds a register to a bank. `finish` refuses a program in which the index wrapped.
fn add<T, R: Register>(bank: &mut Vec<T>, initial: T) -> R {
    bank.push(initial);
    R::at((bank.len() - 1) as u16)
}

impl Builder {
    /// Says which script text the following instructions come from, and returns the former place.
    pub fn at(&mut self, place: Place) -> Place {
        std::mem::replace(&mut self.place, place)
    }

    pub fn place(&self) -> Place {
        self.place.clone()
    }

    pub fn emit(&mut self, op: Op) {
        self.code.push(op);
        self.places.push(self.place.clone());
    }

    /// Emits an instruction that writes a new register: `b.make(|dst| Op::Length { dst, text })`.
    pub fn make<R: Register>(&mut self, op: impl FnOnce(R) -> Op) -> R {
        let dst = self.fresh();
        self.emit(op(dst));
        dst
    }

    /// A new register that starts as zero, empty text or `Value::None`.
    pub fn fresh<R: Register>(&mut self) -> R {
        R::at(self.fresh_in(R::BANK).index)
    }

    pub fn fresh_in(&mut self, bank: Bank) -> Reg {
        match bank {
            Bank::Int => self.int_variable(0).into(),
            Bank::Num => self.num(Number::ZERO).into(),
            Bank::Text => self.text_variable("").into(),
            Bank::Dyn | Bank::Slot => self.value(Value::None).into(),
        }
    }

    /// An integer constant. It is shared, so nothing may write it.
    pub fn int(&mut self, value: i64) -> Int {
        *self.ints.entry(value).or_insert_with(|| add(&mut self.initial.ints, value))
    }

    /// A text constant. It is shared, so nothing may write it.
    pub fn text(&mut self, text: impl AsRef<[u8]>) -> Text {
        let text = text.as_ref();
        *self.texts.entry(text.to_vec()).or_insert_with(|| add(&mut self.initial.texts, text.to_vec()))
    }

    pub fn int_variable(&mut self, initial: i64) -> Int {
        add(&mut self.initial.ints, initial)
    }

    pub fn text_variable(&mut self, initial: impl AsRef<[u8]>) -> Text {
        add(&mut self.initial.texts, initial.as_ref().to_vec())
    }

    /// A new register that starts as `initial`: a constant or a variable.
    pub fn num(&mut self, initial: Number) -> Num {
        add(&mut self.initial.nums, initial)
    }

    /// A new register that starts as `initial`: a constant or a variable.
    pub fn value(&mut self, initial: Value) -> Dyn {
        add(&mut self.initial.values, initial)
    }

    /// A state, which `new` makes afresh for each run.
    pub fn state<S: State>(&mut self, new: impl Fn() -> S + Send + Sync + 'static) -> Slot<S> {
        Declared::add(&mut self.initial.states, Some(new))
    }

    /// A state that each run must be given.
    pub fn given_state<S: State>(&mut self) -> Slot<S> {
        Declared::add(&mut self.initial.states, None::<fn() -> S>)
    }

    /// As `given_state`, for one that each record starts afresh. Any native may use it on any worker.
    pub fn given_scratch<S: State>(&mut self) -> Slot<S> {
        let slot = self.given_state();
        self.initial.states.last_mut().into_iter().for_each(|state| state.is_scratch = true);
        slot
    }

    /// A label that is yet to be bound.
    pub fn label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() as u32 - 1)
    }

    /// Puts `label` before the next instruction.
    pub fn bind(&mut self, label: Label) {
        self.labels[label.index()] = Some(self.code.len() as u32);
    }

    /// A label before the next instruction.
    pub fn here(&mut self) -> Label {
        let label = self.label();
        self.bind(label);
        label
    }

    pub fn jump(&mut self, to: Label) {
        self.emit(Op::Jump { to });
    }

    /// Jumps if `a cond constant`.
    pub fn jump_if(&mut self, a: Int, cond: Cond, constant: i64, to: Label) {
        let b = self.int(constant);
        self.emit(Op::JumpInt { a, cond, b, to });
    }

    /// `dst = src`, for registers of one bank.
    pub fn assign<R: Into<Reg>>(&mut self, dst: R, src: R) {
        let (Reg { bank, index: dst }, a) = (dst.into(), src.into().index);
        self.emit(match bank {
            Bank::Int => Op::MoveInt { dst: Int(dst), a: Int(a) },
            Bank::Num => Op::MoveNum { dst: Num(dst), a: Num(a) },
            Bank::Text => Op::MoveText { dst: Text(dst), a: Text(a) },
            Bank::Dyn | Bank::Slot => Op::MoveDyn { dst: Dyn(dst), a: Dyn(a) },
        });
    }

    /// `dst = constant`
    pub fn set(&mut self, dst: Int, constant: i64) {
        let a = self.int(constant);
        self.assign(dst, a);
    }

    /// Opens the record loop, which puts each record's spans in `parts`. Jump to the returned label
    /// for the next record; `end` is reached when there is none.
    pub fn record_loop(&mut self, parts: &[Text], end: Label) -> Label {
        let (head, body) = (self.here(), self.label());
        self.emit(Op::Next { parts: parts.into(), body, end });
        self.bind(body);
        head
    }

    /// The piece of `text` numbered `index` from 0, or from the end if negative.
    pub fn field(&mut self, text: Text, split: Split, index: i32) -> Text {
        self.make(|dst| Op::Fields { picks: [Pick { dst, index }].into(), count: None, text, split })
    }

    /// Calls a native with one result.
    pub fn call<R: Register>(&mut self, native: &'static Native, args: &[Reg]) -> R {
        let result: R = self.fresh();
        self.call_into(native, args, &[result.into()]);
        result
    }

    /// Calls a native, with a register for each of its results.
    pub fn call_into(&mut self, native: &'static Native, args: &[Reg], results: &[Reg]) {
        let (args, results) = (Operands::new(args), Operands::new(results));
        self.emit(Op::Call { call: Box::new(Call { native, args, results, as_number: None, strand: None }) });
    }

    /// Gives the tally just made its [strand](Call::strand).
    pub fn in_strand(&mut self, strand: u32) {
        if let Some(Op::Call { call }) = self.code.last_mut() {
            call.strand = Some(strand);
        }
    }

    /// Says that the text of the call just made spells the number that `twin` gives for the same arguments.
    pub fn spells(&mut self, twin: &'static Native) {
        if let Some(Op::Call { call }) = self.code.last_mut() {
            call.as_number = Some(twin);
        }
    }

    /// Copies in the code of `part`, which is not finished. `registers` and `labels` say what some of its own stand
    /// for here; each of the others gets a new one.
    pub fn include(
        &mut self,
        part: &Builder,
        registers: impl IntoIterator<Item = (Reg, Reg)>,
        labels: impl IntoIterator<Item = (Label, Label)>,
    ) {
        let (start, first_label) = (self.code.len() as u32, self.labels.len() as u32);
        self.labels.extend(part.labels.iter().map(|bound| bound.map(|at| start + at)));
        let mut registers: HashMap<Reg, Reg> = registers.into_iter().collect();
        let labels: HashMap<u32, Label> = labels.into_iter().map(|(own, outer)| (own.0, outer)).collect();
        for mut op in part.code.iter().cloned() {
            op.visit(&mut |operand| match operand {
                Operand::Register(_, bank, index) => {
                    let own = Reg { bank, index: *index };
                    *index = registers.entry(own).or_insert_with(|| self.like(own, &part.initial)).index;
                }
                Operand::Label(label) => {
                    *label = labels.get(&label.0).copied().unwrap_or(Label(first_label + label.0))
                }
                Operand::Immediate(_) => {}
            });
            self.code.push(op);
        }
        self.places.extend_from_slice(&part.places);
    }

    /// A new register that starts as `register` does in `initial`.
    fn like(&mut self, register: Reg, initial: &Initial) -> Reg {
        let at = usize::from(register.index);
        match register.bank {
            Bank::Int => self.int_variable(initial.ints[at]).into(),
            Bank::Num => self.num(initial.nums[at]).into(),
            Bank::Text => self.text_variable(&initial.texts[at]).into(),
            Bank::Dyn => self.value(initial.values[at].clone()).into(),
            Bank::Slot => {
                self.initial.states.push(initial.states[at].clone());
                Reg { index: (self.initial.states.len() - 1) as u16, ..register }
            }
        }
    }

    /// Closes the code with `Halt`, then verifies, optimises and plans it.
    /// `RECMILL_PASSES=off` leaves the optimising out.
    pub fn finish(self, script: &Script) -> Result<Program> {
        let mut program = self.close(script)?;
        passes::run(&mut program, std::env::var_os("RECMILL_PASSES").is_none_or(|passes| passes != "off"));
        debug_assert!(verify::check(&program).is_ok());
        Ok(program)
    }

    /// The verified code as it was emitted.
    pub(super) fn close(mut self, script: &Script) -> Result<Program> {
        self.emit(Op::Halt {});
        if [Bank::Int, Bank::Num, Bank::Text, Bank::Dyn, Bank::Slot]
            .iter()
            .any(|&bank| self.initial.len(bank) > 1 << 16)
        {
            return Err(Error::program("the program is too large: the limit is 65,536 values of one type"));
        }
        let Builder { mut code, places, initial, labels, .. } = self;
        for op in &mut code {
            op.relabel(|label| Label(labels[label.index()].unwrap_or(u32::MAX)));
        }
        let script = script.clone();
        let program = Program {
            code,
            places,
            script,
            initial,
            plan: Plan::Once,
            scout: None,
            batching: None,
            kept_text: Vec::new(),
        };
        verify::check(&program).map(|()| program)
    }
}
