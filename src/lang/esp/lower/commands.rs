//! The code that each command becomes.

use super::flow::{Argument, Flow, Lowering, Operand};
use crate::dialect::python::parse_integer;
use crate::ir::{Int, Native, Op, Reg, Text};
use crate::lang::esp::natives as native;
use crate::lang::esp::natives::{Dice, Goal};
use crate::lang::esp::syntax::Command;
use crate::value::Value;

impl Lowering {
    /// Applies `command`, inside the loop that `flow` stands for wherever that can be done.
    pub fn apply(&mut self, command: Command, flow: Flow, arguments: &[Argument]) -> Flow {
        // No match spans a line's end, and so none spans two blocks.
        let works_on_blocks = match (command, arguments) {
            (Command::Replace, [Argument::Typed(old), _]) => {
                !old.is_empty() && !old.contains(&b'\n') && !old.contains(&b'\r')
            }
            _ => matches!(
                command,
                Command::Substitute | Command::Path | Command::Str | Command::Count | Command::Length
            ),
        };
        Flow::One(match (command, flow) {
            (Command::Echo, Flow::Unread) => self.echo(arguments),
            (Command::Find, flow) => return Flow::Elements(self.matches(flow, arguments[0])),
            (Command::List, flow) => return Flow::Elements(self.elements(flow)),
            (Command::Gather(goal), flow) => {
                let elements = self.elements(flow);
                self.gather(elements, goal)
            }
            (Command::Sort, flow) => {
                let elements = self.elements(flow);
                let list = self.gather(elements, Goal::List);
                self.on_values(&native::SORTED, &[list])
            }
            (Command::Length, Flow::Elements(elements)) => {
                let one = Operand::Count(self.b.int(1));
                self.total(elements.of(one))
            }
            (_, flow @ (Flow::Unread | Flow::Blocks(_))) if works_on_blocks => {
                let blocks = self.blocks(flow);
                match self.apply_to_one(command, blocks.item, arguments) {
                    text @ Operand::Text(_) => return Flow::Blocks(blocks.of(text)),
                    count => self.total(blocks.of(count)),
                }
            }
            (_, flow) => {
                let operand = self.settle(flow);
                self.apply_to_one(command, operand, arguments)
            }
        })
    }

    fn apply_to_one(&mut self, command: Command, operand: Operand, arguments: &[Argument]) -> Operand {
        match (command, operand) {
            (Command::Echo, _) => self.echo(arguments),
            (Command::Str, _) => Operand::Text(self.printed(operand)),
            (Command::Truth, _) => self.on_values(&native::TRUTH, &[operand]),
            (Command::Length, Operand::Text(text)) => {
                Operand::Count(self.b.make(|dst| Op::Characters { dst, text }))
            }
            (Command::Length, _) => Operand::Count(self.on_value(&native::LENGTH, operand)),
            (Command::Integer, Operand::Text(text)) => {
                Operand::Integer(self.b.call(&native::READ_INTEGER, &[text.into()]))
            }
            (Command::Integer, _) => Operand::Integer(self.on_value(&native::INTEGER, operand)),
            (Command::Float, Operand::Text(text)) => {
                Operand::Float(self.b.call(&native::READ_FLOAT, &[text.into()]))
            }
            (Command::Float, _) => Operand::Float(self.on_value(&native::FLOAT, operand)),
            (Command::Add, _) => self.arithmetic(&native::ADD, operand, arguments[0]),
            (Command::Multiply, _) => self.arithmetic(&native::MULTIPLY, operand, arguments[0]),
            (Command::Repeat, _) => {
                let operands = [operand, self.optional(arguments.first()), self.optional(arguments.get(1))];
                self.on_values(&native::REPEAT, &operands)
            }
            (Command::Choose, _) => self.choose(operand, arguments.first()),
            _ => {
                let text = self.text(operand);
                self.apply_to_text(command, text, arguments)
            }
        }
    }

    fn apply_to_text(&mut self, command: Command, text: Text, arguments: &[Argument]) -> Operand {
        let mut operands = vec![Reg::from(text)];
        match (command, arguments) {
            (Command::Count | Command::Substitute, [pattern, others @ ..]) => {
                operands.push(self.pattern(*pattern).into());
                operands.extend(self.texts(others).into_iter().map(Reg::from));
            }
            (Command::Path, _) => operands.extend([r"\", r"\\"].map(|text| Reg::from(self.b.text(text)))),
            (Command::Run, _) => {
                let mut list = self.b.value(Value::list([]));
                for text in self.texts(arguments) {
                    let item = self.value(Operand::Text(text));
                    list = self.b.make(|dst| Op::Push { dst, list, item });
                }
                operands.push(list.into());
            }
            _ => operands.extend(self.texts(arguments).into_iter().map(Reg::from)),
        }
        match command {
            Command::Count => Operand::Count(self.b.call(&native::COUNT, &operands)),
            Command::Substitute => Operand::Text(self.b.call(&native::SUBSTITUTE, &operands)),
            Command::Evaluate => Operand::Any(self.b.call(&native::EVALUATE, &operands)),
            Command::Run => Operand::Any(self.b.call(&native::RUN, &operands)),
            _ => Operand::Text(self.b.call(&native::REPLACE, &operands)),
        }
    }

    fn echo(&mut self, arguments: &[Argument]) -> Operand {
        let space = self.b.text(" ");
        let parts = self.texts(arguments).into_iter().flat_map(|text| [space, text]).skip(1).collect();
        Operand::Text(self.b.make(|dst| Op::Concat { dst, parts }))
    }

    fn arithmetic(&mut self, operation: &'static Native, left: Operand, right: Argument) -> Operand {
        let right = match right {
            Argument::Element(element) => element,
            Argument::Typed(typed) => {
                if let Operand::Count(_) | Operand::Integer(_) = left
                    && let Ok(integer) = parse_integer(typed)
                {
                    let operands = [self.value(left).into(), self.b.value(integer).into()];
                    return Operand::Integer(self.b.call(operation, &operands));
                }
                let operands = [self.value(left).into(), self.b.text(typed).into()];
                Operand::Any(self.b.call(&native::ARGUMENT_FOR, &operands))
            }
        };
        self.on_values(operation, &[left, right])
    }

    fn choose(&mut self, from: Operand, count: Option<&Argument>) -> Operand {
        // Each `ch` of a script has dice of its own.
        let seed = self.seeds.as_mut().map(|seeds| seeds.u64(..));
        let (dice, count) = (self.b.state(move || Dice::new(seed)), self.optional(count));
        let operands = [dice.into(), self.value(from).into(), self.value(count).into()];
        Operand::Any(
            self.b.call(if seed.is_some() { &native::CHOOSE_IN_ORDER } else { &native::CHOOSE }, &operands),
        )
    }

    fn optional(&mut self, argument: Option<&Argument>) -> Operand {
        match argument {
            Some(Argument::Typed(typed)) => Operand::Any(self.b.value(Value::text(typed))),
            Some(Argument::Element(element)) => *element,
            None => Operand::Any(self.b.value(Value::None)),
        }
    }

    fn texts(&mut self, arguments: &[Argument]) -> Vec<Text> {
        let text = |argument: &Argument| match *argument {
            Argument::Typed(typed) => self.b.text(typed),
            Argument::Element(element) => self.text(element),
        };
        arguments.iter().map(text).collect()
    }

    pub fn pattern(&mut self, name: Argument) -> Int {
        let name = self.texts(&[name])[0];
        self.b.call(&native::PATTERN, &[name.into()])
    }
}
