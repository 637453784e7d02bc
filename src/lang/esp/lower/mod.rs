//! Lowers the three links, and the printing of the result.

mod commands;
mod flow;

pub use flow::Records;

use self::flow::{Argument, Flow, Loop, Lowering, Operand};
use super::natives::{self as native, Goal};
use super::options::Options;
use super::syntax::{Call, Command, Link};
use crate::diagnostic::{Result, Script};
use crate::ir::{Builder, Cond, Dyn, Int, Op, Program, Text};

pub fn lower(calls: &[Call], options: Options, script: &Script) -> Result<(Program, Records)> {
    let seeds = options.seed.map(fastrand::Rng::with_seed);
    let mut lowering =
        Lowering { b: Builder::default(), records: Records::None, seeds, variables: Vec::new() };
    if options.each {
        lowering.each_line(calls, options.lines);
    } else {
        lowering.script(calls, Flow::Unread, options.lines);
    }
    Ok((lowering.b.finish(script)?, lowering.records))
}

impl Lowering {
    /// What a line must reset is known only once the script has been lowered, so that code comes last.
    fn each_line(&mut self, calls: &[Call], as_lines: bool) {
        let (lines, reset) = (self.read(Records::Lines), self.b.label());
        self.b.jump(reset);
        let start = self.b.here();
        self.script(calls, Flow::One(lines.item), as_lines);
        self.close(lines);
        self.b.emit(Op::Halt {});
        self.b.bind(reset);
        self.variables.iter().for_each(|&(variable, first)| self.b.assign(variable, first));
        self.b.jump(start);
    }

    fn script(&mut self, calls: &[Call], mut flow: Flow, as_lines: bool) {
        // Whether a later element may fail, once earlier ones are ready to print.
        let mut may_fail = false;
        for call in calls {
            self.b.at(call.place.clone());
            let arguments: Vec<_> = call.arguments.iter().map(|word| Argument::Typed(&word.text)).collect();
            flow = match call.link {
                Link::Pipe => self.apply(call.command, flow, &arguments),
                Link::Map => {
                    let elements = self.elements(flow);
                    may_fail |=
                        !(matches!(elements.item, Operand::Text(_)) && call.command.never_fails_on_text());
                    let result = self.apply(call.command, Flow::One(elements.item), &arguments);
                    Flow::Elements(elements.of(self.settle(result)))
                }
                Link::Reduce => {
                    let elements = self.elements(flow);
                    Flow::One(self.reduce(elements, call.command, &arguments))
                }
            };
        }
        self.b.at(0..0);
        self.print(flow, as_lines, may_fail);
    }

    fn reduce(&mut self, elements: Loop, command: Command, arguments: &[Argument]) -> Operand {
        let started: Int = self.variable(Builder::fresh);
        let result = match (command, elements.item) {
            (Command::Add, Operand::Count(_) | Operand::Float(_)) => {
                // Where the elements are the records, they are counted already.
                if elements.streams && matches!(self.records, Records::Matches(_)) {
                    let total = self.total(elements);
                    self.b.emit(Op::RecordNumber { dst: started });
                    total
                } else {
                    self.b.set(started, 1);
                    self.total(elements)
                }
            }
            (Command::Add, item) => {
                return self.gather(elements, Goal::Sum { exact: !matches!(item, Operand::Any(_)) });
            }
            (_, item) => {
                let (running, later, done) =
                    (self.variable::<Dyn>(Builder::fresh), self.b.label(), self.b.label());
                self.b.jump_if(started, Cond::NE, 0, later);
                self.b.set(started, 1);
                self.store(running, item);
                self.b.jump(done);
                self.b.bind(later);
                let arguments = [&[Argument::Element(item)], arguments].concat();
                let result = self.apply(command, Flow::One(Operand::Any(running)), &arguments);
                let result = self.settle(result);
                self.store(running, result);
                self.b.bind(done);
                self.close(elements);
                Operand::Any(running)
            }
        };
        self.unless_started(started, |this| this.b.call_into(&native::NO_ELEMENTS, &[], &[]));
        result
    }

    fn store(&mut self, register: Dyn, operand: Operand) {
        let value = self.value(operand);
        self.b.assign(register, value);
    }

    fn unless_started(&mut self, started: Int, emit: impl FnOnce(&mut Self)) {
        let skip = self.b.label();
        self.b.jump_if(started, Cond::NE, 0, skip);
        emit(self);
        self.b.bind(skip);
    }

    fn print(&mut self, flow: Flow, as_lines: bool, may_fail: bool) {
        let ending = match flow {
            Flow::Elements(elements) => self.print_list(elements, as_lines, may_fail),
            Flow::One(operand @ Operand::Any(_)) if as_lines => {
                let text = self.on_value(&native::LINES, operand);
                self.b.emit(Op::Append { text });
                ""
            }
            Flow::One(operand) => {
                let text = self.printed(operand);
                self.b.emit(Op::Append { text });
                "\n"
            }
            Flow::Unread | Flow::Blocks(_) => {
                let blocks = self.blocks(flow);
                let text = self.text(blocks.item);
                self.b.emit(Op::Append { text });
                self.end_line("");
                self.close(blocks);
                "\n"
            }
        };
        self.end_line(ending);
    }

    /// Gives what must end the line. A script that fails prints nothing, so one that may is held back.
    fn print_list(&mut self, elements: Loop, as_lines: bool, may_fail: bool) -> &'static str {
        let started: Int = self.variable(Builder::fresh);
        let last = if as_lines {
            let text = self.printed(elements.item);
            self.b.emit(Op::Append { text });
            self.b.text("\n")
        } else {
            let (before, [comma, bracket]) = (self.b.fresh(), [", ", "["].map(|text| self.b.text(text)));
            self.b.assign(before, comma);
            self.unless_started(started, |this| {
                this.b.set(started, 1);
                this.b.assign(before, bracket);
            });
            let (quote, text) = match elements.item {
                Operand::Text(text) => self.quoted(text),
                item @ Operand::Any(_) => (self.b.text(""), self.on_value(&native::REPR, item)),
                number => (self.b.text(""), self.printed(number)),
            };
            [before, quote, text].into_iter().for_each(|text| self.b.emit(Op::Append { text }));
            quote
        };
        let is_written_at_once = elements.streams && !may_fail;
        self.b.emit(if is_written_at_once {
            Op::EndLine { terminator: last }
        } else {
            Op::Append { text: last }
        });
        if elements.streams && may_fail {
            let printed: Text = self.b.make(|dst| Op::TakeLine { dst });
            let all = self.join(elements.of(Operand::Text(printed)));
            let text = self.text(all);
            self.b.emit(Op::Append { text });
        } else {
            self.close(elements);
        }
        if as_lines {
            return "";
        }
        self.unless_started(started, |this| this.append("["));
        "]\n"
    }

    /// The `repr` of `text`: what stands on both sides, and what between. Only text with escapes is copied.
    fn quoted(&mut self, text: Text) -> (Text, Text) {
        let (done, [quote, nothing]) = (self.b.label(), ["'", ""].map(|text| self.b.text(text)));
        let quote = self.b.call(&native::QUOTE_FOR, &[text.into(), quote.into()]);
        let between: Text = self.b.make(|dst| Op::MoveText { dst, a: text });
        self.b.emit(Op::JumpText { a: quote, cond: Cond::NE, b: nothing, to: done });
        self.b.call_into(&native::QUOTED, &[text.into()], &[between.into()]);
        self.b.bind(done);
        (quote, between)
    }

    fn append(&mut self, text: &str) {
        let text = self.b.text(text);
        self.b.emit(Op::Append { text });
    }

    fn end_line(&mut self, terminator: &str) {
        let terminator = self.b.text(terminator);
        self.b.emit(Op::EndLine { terminator });
    }
}
