//! Lowers a template to a record loop that gathers each target's groups.
//!
//! Where all targets take the same groups, a record is one command's entries, and nothing is carried from
//! record to record. Otherwise each target's entries wait in a queue until every target has a group.

mod command;

use std::sync::Arc;

pub use command::{Product, Style};

use self::command::{Entry, Group};
use super::natives::{
    DEQUEUE, Doubts, ENQUEUE, Entries, PARTS, Paths, Queue, Ranges, SELECTS, Selector, WARN,
};
use super::syntax::{Expression, Template};
use crate::diagnostic::{Error, Result, Script};
use crate::dialect::shell::UNMARK;
use crate::format::Framing;
use crate::ir::{Builder, Cond, Int, Label, Op, Program, Slot, Text};
use crate::value::Value;

/// The members of a larger group are written by a loop.
const LARGEST_UNROLLED: usize = 8;

/// A list among those that the input joins end to end.
pub struct File<'f> {
    pub name: &'f str,
    /// Its number of entries, or [`Ranges::END`] for a stream.
    pub entries: usize,
}

pub struct Lowered {
    pub program: Program,
    pub framing: Arc<dyn Framing>,
    /// What the framing will have noticed.
    pub doubts: Arc<Doubts>,
}

/// The program for `template`, which writes at most `most` lines. Without a limit, it warns of groups that are left over.
pub fn lower(
    template: &Template,
    files: &[File],
    most: Option<usize>,
    style: Style,
    script: &Script,
) -> Result<Lowered> {
    let choices = template.expressions.iter().map(|expression| Choice::new(expression, files));
    let mut choices = choices.collect::<Result<Vec<_>>>()?;
    for (index, choice) in choices.iter_mut().enumerate().filter(|_| most.is_none()) {
        choice.if_left_over = left_over(template, index).map(|warning| warning.in_script(script));
    }
    let most = choices.iter().map(Choice::most_groups).fold(most.unwrap_or(Ranges::END), usize::min);
    choices.iter_mut().for_each(|choice| choice.limit_to(most));
    let mut lowering = Lowering { b: Builder::default(), template, style };
    lowering.b.at(template.place.clone());
    let doubts = Arc::<Doubts>::default();
    let entries = |group| Entries { separator: style.separator, group, doubts: doubts.clone() };
    let mut framing: Arc<dyn Framing> = Arc::new(entries(1));
    match &choices[..] {
        [] => command::write(&mut lowering.b, template, &[], style),
        [first, others @ ..] if first.needs_no_queue(most) && others.iter().all(|it| it.same_as(first)) => {
            let b = &mut lowering.b;
            let group = if first.group <= LARGEST_UNROLLED {
                framing = Arc::new(Paths(entries(first.group)));
                Group::Apart((0..first.group).map(|_| -> Entry { [(); PARTS].map(|()| b.fresh()) }).collect())
            } else {
                framing = Arc::new(entries(first.group));
                Group::Joined(b.fresh())
            };
            lowering.direct(first, group, files.iter().any(|file| file.entries == Ranges::END));
        }
        _ => lowering.queued(&choices, most),
    }
    Ok(Lowered { program: lowering.b.finish(script)?, framing, doubts })
}

/// The warning for when the expression at `index` has more groups than there are commands, unless that is harmless.
fn left_over(template: &Template, index: usize) -> Option<Error> {
    let expression @ Expression { name, place, .. } = &template.expressions[index];
    // One command for all entries may take the name of its output from the first.
    let names_output = template.gathers() && expression.is_rewritten();
    (template.uses(index) && !names_output).then(|| {
        Error::run(format_args!(
            "{name} has more groups than another target, so its last entries are left out"
        ))
        .at(place.clone())
        .help(
            "command k takes group k of each, so one missing entry may pair all later ones wrongly; \
                   if this is meant, give both ranges the same length",
        )
    })
}

/// The entries that an expression takes, in terms of the whole input.
struct Choice<'e> {
    numbers: Ranges,
    /// The numbers of all the entries that there may be.
    input: Ranges,
    pattern: Option<(&'e Selector, &'e str)>,
    group: usize,
    /// The warning to give if some of its entries are in no command.
    if_left_over: Option<Error>,
}

impl<'e> Choice<'e> {
    fn new(expression: &'e Expression, files: &[File]) -> Result<Choice<'e>> {
        let (mut in_files, mut next) = (Vec::new(), 1usize);
        for (number, file) in (1..).zip(files) {
            let entries = next..next.saturating_add(file.entries).min(Ranges::END);
            next = entries.end;
            if expression.files.takes(number, file.name.as_bytes())? {
                in_files.push(entries);
            }
        }
        let (numbers, pattern) = match &expression.lines {
            Selector::Numbers(ranks) => (Ranges::new(in_files).ranked(ranks), None),
            Selector::Matching(_, text) => (Ranges::new(in_files), Some((&expression.lines, &**text))),
        };
        Ok(Choice {
            numbers,
            input: Ranges::new(std::iter::once(1..next)),
            pattern,
            group: expression.group,
            if_left_over: None,
        })
    }

    fn most_groups(&self) -> usize {
        self.numbers.count().unwrap_or(Ranges::END).div_ceil(self.group)
    }

    /// How many entries it needs for so many `groups`, with one more to tell whether any are left over.
    fn entries_in(&self, groups: usize) -> usize {
        groups
            .saturating_mul(self.group)
            .saturating_add(self.if_left_over.is_some().into())
            .min(Ranges::END - 1)
    }

    fn limit_to(&mut self, groups: usize) {
        if self.pattern.is_none() {
            self.numbers = self.numbers.ranked(&Ranges::new(std::iter::once(1..self.entries_in(groups) + 1)));
        }
    }

    /// The number of the last entry that it may take.
    fn last(&self) -> usize {
        self.numbers.as_slice().last().map_or(0, |range| range.end - 1)
    }

    /// Whether a record can be one of its groups, and no more than `most` of those will come.
    fn needs_no_queue(&self, most: usize) -> bool {
        let whole_groups = self.pattern.is_none() && self.numbers == self.input;
        (self.group == 1 || whole_groups) && self.most_groups() <= most
    }

    fn same_as(&self, other: &Choice) -> bool {
        let text = |choice: &Choice| choice.pattern.map(|(_, text)| text.to_owned());
        self.numbers == other.numbers && self.group == other.group && text(self) == text(other)
    }
}

struct Lowering<'t> {
    b: Builder,
    template: &'t Template,
    style: Style,
}

impl Lowering<'_> {
    fn direct(&mut self, choice: &Choice, group: Group, streamed: bool) {
        let parts = match &group {
            Group::Joined(text) => vec![*text],
            Group::Apart(entries) => entries.concat(),
        };
        let (end, done) = (self.b.label(), self.b.label());
        let head = self.b.record_loop(&parts, end);
        self.select(choice, parts[0], done);
        command::write(&mut self.b, self.template, &vec![group; self.template.expressions.len()], self.style);
        self.b.bind(done);
        // A stream may never end, so it is left once it has given all that is wanted.
        if streamed && choice.numbers.count().is_some() {
            let number = self.b.make(|dst| Op::RecordNumber { dst });
            self.b.jump_if(number, Cond::GE, choice.last() as i64, end);
        }
        self.b.jump(head);
        self.b.bind(end);
    }

    /// An entry completes at most one command, and at the end at most one is left, with short groups.
    fn queued(&mut self, choices: &[Choice], most: usize) {
        let (entry, end, stop) = (self.b.fresh(), self.b.label(), self.b.label());
        let (commands, separator) = (self.b.int_variable(0), self.b.int(self.style.separator.into()));
        let queues: Vec<_> = choices.iter().map(|_| (self.b.state(Queue::default), self.b.fresh())).collect();
        let head = self.b.record_loop(&[entry], end);
        for (index, (choice, &(queue, waiting))) in choices.iter().zip(&queues).enumerate() {
            self.b.at(self.template.expressions[index].place.clone());
            let skip = self.b.label();
            self.b.jump_if(waiting, Cond::GE, choice.entries_in(most) as i64, skip);
            self.select(choice, entry, skip);
            self.add(waiting, 1);
            if self.template.uses(index) {
                self.b.call_into(&ENQUEUE, &[queue.into(), entry.into(), separator.into()], &[]);
            }
            self.b.bind(skip);
        }
        let write_command = |this: &mut Self| {
            let dequeue = |(choice, &(queue, _)): (&Choice, &(Slot<Queue>, Int))| {
                let count = this.b.int(choice.group as i64);
                Group::Joined(this.b.call(&DEQUEUE, &[queue.into(), count.into(), separator.into()]))
            };
            let groups: Vec<_> = choices.iter().zip(&queues).map(dequeue).collect();
            command::write(&mut this.b, this.template, &groups, this.style);
        };
        self.b.at(self.template.place.clone());
        let counters = || choices.iter().zip(&queues).map(|(choice, queue)| (choice.group as i64, queue.1));
        let watched = choices.iter().zip(&queues).filter(|(choice, _)| choice.if_left_over.is_some());
        let watched: Vec<_> = watched.map(|(choice, queue)| (choice, queue.1)).collect();
        let take_groups = |this: &mut Self| {
            counters().for_each(|(group, waiting)| this.add(waiting, -group));
            write_command(this);
        };
        // Once it has all its commands, it reads on only until it knows whether anything is left over.
        let (is_bounded, served) = (most < Ranges::END - 1, self.b.label());
        let next = if is_bounded { served } else { head };
        counters().for_each(|(group, waiting)| self.b.jump_if(waiting, Cond::LT, group, next));
        take_groups(self);
        self.add(commands, 1);
        self.b.jump(next);
        self.b.bind(served);
        self.b.jump_if(commands, Cond::LT, most as i64, head);
        watched.iter().for_each(|&(_, waiting)| self.b.jump_if(waiting, Cond::GT, 0, stop));
        let number = self.b.make(|dst| Op::RecordNumber { dst });
        let last = watched.iter().map(|(choice, _)| choice.last()).max().unwrap_or(0);
        self.b.jump_if(number, Cond::LT, last as i64, head);
        self.b.jump(stop);

        self.b.bind(end);
        counters().for_each(|(_, waiting)| self.b.jump_if(waiting, Cond::EQ, 0, stop));
        take_groups(self);
        self.b.bind(stop);
        for (choice, waiting) in watched {
            let (skip, warning) =
                (self.b.label(), choice.if_left_over.clone().map_or(Value::None, Value::object));
            self.b.jump_if(waiting, Cond::LE, 0, skip);
            let warning = self.b.value(warning);
            self.b.call_into(&WARN, &[warning.into()], &[]);
            self.b.bind(skip);
        }
    }

    /// Goes to `skip` unless `choice` takes the current entry.
    fn select(&mut self, choice: &Choice, entry: Text, skip: Label) {
        if choice.numbers != choice.input {
            let number = self.b.make(|dst| Op::RecordNumber { dst });
            if let [range] = choice.numbers.as_slice() {
                self.b.jump_if(number, Cond::LT, range.start as i64, skip);
                self.b.jump_if(number, Cond::GE, range.end as i64, skip);
            } else {
                self.ask(Selector::Numbers(choice.numbers.clone()), number, entry, skip);
            }
        }
        if let Some((pattern, _)) = choice.pattern {
            let text = if self.style.marked_input { self.b.call(&UNMARK, &[entry.into()]) } else { entry };
            let number = self.b.int(0);
            self.ask(pattern.clone(), number, text, skip);
        }
    }

    fn ask(&mut self, selector: Selector, number: Int, text: Text, skip: Label) {
        let selector = self.b.state(move || selector.clone());
        let taken = self.b.call(&SELECTS, &[selector.into(), number.into(), text.into()]);
        self.b.jump_if(taken, Cond::EQ, 0, skip);
    }

    fn add(&mut self, counter: Int, amount: i64) {
        let b = self.b.int(amount);
        self.b.emit(Op::AddInt { dst: counter, a: counter, b });
    }
}
