//! What passes from one command to the next while a script is lowered.
//!
//! A list is not built until a command needs it whole. Until then it is an open loop, and each `?` adds to the
//! loop's body. The input is such a loop too: over matches if the script starts by finding them, and otherwise
//! over blocks of lines.

use crate::ir::{Builder, Cond, Dyn, Int, Label, Native, Num, Op, Reg, Register, Text};
use crate::lang::esp::natives as native;
use crate::lang::esp::natives::{Gather, Goal, Matches, pattern_named};
use crate::value::{Number, Value};

/// A value, in the fastest kind of register that its type is known to allow.
#[derive(Clone, Copy)]
pub enum Operand {
    Text(Text),
    /// A length or a count, so small that no sum of them overflows.
    Count(Int),
    Float(Num),
    Integer(Dyn),
    Any(Dyn),
}

#[derive(Clone, Copy)]
pub enum Argument<'a> {
    Typed(&'a [u8]),
    /// The element that `&` supplies.
    Element(Operand),
}

pub enum Flow {
    /// The input, before anything has been done to it.
    Unread,
    /// Text, of which the loop has a block at a time.
    Blocks(Loop),
    /// A list, of which the loop has an element at a time.
    Elements(Loop),
    One(Operand),
}

/// A loop whose body is being emitted.
#[derive(Clone, Copy)]
pub struct Loop {
    pub item: Operand,
    next: Label,
    end: Label,
    /// It runs over the whole input, and so perhaps on several workers.
    pub streams: bool,
}

impl Loop {
    pub fn of(self, item: Operand) -> Loop {
        Loop { item, ..self }
    }
}

/// What the input's records are.
#[derive(Clone, Copy)]
pub enum Records {
    None,
    Lines,
    Blocks,
    /// Matches of the pattern with this number.
    Matches(usize),
}

pub struct Lowering {
    pub b: Builder,
    pub records: Records,
    pub seeds: Option<fastrand::Rng>,
    /// Each with a constant that holds its first value.
    pub variables: Vec<(Reg, Reg)>,
}

impl Lowering {
    pub fn read(&mut self, records: Records) -> Loop {
        self.records = records;
        let (record, end) = (self.b.fresh(), self.b.label());
        Loop { item: Operand::Text(record), next: self.b.record_loop(&[record], end), end, streams: true }
    }

    pub fn close(&mut self, open: Loop) {
        self.b.jump(open.next);
        self.b.bind(open.end);
    }

    /// The loop of a flow that is `Unread` or `Blocks`.
    pub fn blocks(&mut self, flow: Flow) -> Loop {
        if let Flow::Blocks(blocks) = flow { blocks } else { self.read(Records::Blocks) }
    }

    /// Ends any loop, and gives the whole value.
    pub fn settle(&mut self, flow: Flow) -> Operand {
        match flow {
            Flow::One(operand) => operand,
            Flow::Elements(elements) => self.gather(elements, Goal::List),
            Flow::Unread | Flow::Blocks(_) => {
                let blocks = self.blocks(flow);
                self.join(blocks)
            }
        }
    }

    pub fn elements(&mut self, flow: Flow) -> Loop {
        match flow {
            Flow::Elements(elements) => elements,
            Flow::One(operand) if !matches!(operand, Operand::Text(_)) => {
                let (list, index, end) =
                    (self.on_value(&native::ELEMENTS, operand), self.b.fresh(), self.b.label());
                self.b.set(index, 0);
                let (next, one) = (self.b.here(), self.b.int(1));
                let item = self.b.make(|dst| Op::Item { dst, list, index, end });
                self.b.emit(Op::AddInt { dst: index, a: index, b: one });
                Loop { item: Operand::Any(item), next, end, streams: false }
            }
            text => self.parts_of(text, |b, text| {
                let (character, rest) =
                    (b.fresh::<Text>(), b.make::<Text>(|dst| Op::MoveText { dst, a: text }));
                let next = b.here();
                b.call_into(&native::FIRST_CHARACTER, &[rest.into()], &[character.into(), rest.into()]);
                (next, character)
            }),
        }
    }

    pub fn matches(&mut self, flow: Flow, pattern: Argument) -> Loop {
        if let (Flow::Unread, Argument::Typed(name)) = (&flow, pattern)
            && let Ok(number) = pattern_named(name)
        {
            return self.read(Records::Matches(number));
        }
        let flow = if matches!(flow, Flow::Elements(_)) { Flow::One(self.settle(flow)) } else { flow };
        let pattern = self.pattern(pattern);
        self.parts_of(flow, |b, text| {
            let matches = b.state(Matches::default).into();
            b.call_into(&native::FIND, &[matches, text.into(), pattern.into()], &[]);
            (b.here(), b.call(&native::NEXT_MATCH, &[matches, text.into()]))
        })
    }

    /// A loop over parts of a text, or of each of its blocks. `open` emits its head, which gives the next part
    /// or else nothing.
    fn parts_of(&mut self, flow: Flow, open: impl FnOnce(&mut Builder, Text) -> (Label, Text)) -> Loop {
        let outer = match flow {
            Flow::One(item) => {
                let end = self.b.label();
                Loop { item, next: end, end, streams: false }
            }
            _ => self.blocks(flow),
        };
        let (text, nothing) = (self.text(outer.item), self.b.text(""));
        let (next, part) = open(&mut self.b, text);
        self.b.emit(Op::JumpText { a: part, cond: Cond::EQ, b: nothing, to: outer.next });
        Loop { item: Operand::Text(part), next, ..outer }
    }

    pub fn gather(&mut self, open: Loop, goal: Goal) -> Operand {
        let gather = self.add_to_gather(open, goal);
        self.close(open);
        Operand::Any(self.b.call(&native::GATHERED, &[gather]))
    }

    /// The texts of a loop over the whole input, end to end.
    pub fn join(&mut self, open: Loop) -> Operand {
        let gather = self.add_to_gather(open, Goal::Sum { exact: true });
        self.close(open);
        // With this, even no text has a sum.
        let nothing = self.b.value(Value::text(""));
        self.b.call_into(&native::GATHER, &[gather, nothing.into()], &[]);
        Operand::Any(self.b.call(&native::GATHERED, &[gather]))
    }

    fn add_to_gather(&mut self, open: Loop, goal: Goal) -> Reg {
        let gather = self.b.state(move || Gather::new(goal)).into();
        let (add, item) = match open.item {
            item if !open.streams => (&native::GATHER, self.value(item).into()),
            Operand::Text(text) => (&native::TALLY_TEXT, text.into()),
            Operand::Count(count) => (&native::TALLY_COUNT, count.into()),
            item => (&native::TALLY, self.value(item).into()),
        };
        self.b.call_into(add, &[gather, item], &[]);
        gather
    }

    /// The sum of a loop's counts or floats.
    pub fn total(&mut self, open: Loop) -> Operand {
        let total = if let Operand::Count(count) = open.item {
            let total = self.variable(|b| b.int_variable(0));
            self.b.emit(Op::AddInt { dst: total, a: total, b: count });
            Operand::Count(total)
        } else {
            // Only a negative zero leaves every float as it was.
            let (total, addend) = (self.variable(|b| b.num(Number::float(-0.0))), self.number(open.item));
            self.b.emit(Op::AddNum { dst: total, a: total, b: addend });
            Operand::Float(total)
        };
        self.close(open);
        total
    }

    /// A register that has the value that `new` gives it whenever the script starts.
    pub fn variable<R: Register>(&mut self, new: fn(&mut Builder) -> R) -> R {
        let variable = new(&mut self.b);
        self.variables.push((variable.into(), new(&mut self.b).into()));
        variable
    }

    fn number(&mut self, operand: Operand) -> Num {
        match operand {
            Operand::Float(real) => real,
            Operand::Count(a) => self.b.make(|dst| Op::IntToNum { dst, a }),
            _ => self.on_value(&native::FLOAT, operand),
        }
    }

    pub fn value(&mut self, operand: Operand) -> Dyn {
        match operand {
            Operand::Text(text) => self.b.make(|dst| Op::TextToDyn { dst, text }),
            Operand::Integer(value) | Operand::Any(value) => value,
            Operand::Count(_) | Operand::Float(_) => {
                let a = self.number(operand);
                self.b.make(|dst| Op::NumToDyn { dst, a })
            }
        }
    }

    /// The text that `operand` must be.
    pub fn text(&mut self, operand: Operand) -> Text {
        if let Operand::Text(text) = operand { text } else { self.on_value(&native::TEXT, operand) }
    }

    /// Python's `str` of `operand`.
    pub fn printed(&mut self, operand: Operand) -> Text {
        match operand {
            Operand::Text(text) => text,
            Operand::Count(_) => {
                let a = self.number(operand);
                self.b.make(|dst| Op::NumToText { dst, a })
            }
            _ => self.on_value(&native::STR, operand),
        }
    }

    pub fn on_value<R: Register>(&mut self, native: &'static Native, operand: Operand) -> R {
        let value = self.value(operand);
        self.b.call(native, &[value.into()])
    }

    pub fn on_values(&mut self, native: &'static Native, operands: &[Operand]) -> Operand {
        let values: Vec<_> = operands.iter().map(|&operand| self.value(operand).into()).collect();
        Operand::Any(self.b.call(native, &values))
    }
}
