//! The code of `preprocess`, `select` and `as_reads`. Each goes to `done`, or runs off its end, when the record has
//! been delivered or dropped.

use std::sync::Arc;

use super::refine::Work;
use super::{Pass, Read, Record};
use crate::diagnostic::{Error, Result};
use crate::ir::{Builder, Cond, Int, Label, Op, Reg, Slot, Text};
use crate::lang::ngless::natives::stats::Counters;
use crate::lang::ngless::natives::trim::Scratch;
use crate::lang::ngless::natives::{hits, overlap};
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::plan::{Closure, Condition, Event, Node, Port, Preprocess, Select, Test};
use crate::lang::ngless::values;

impl<'a> Pass<'a> {
    pub(super) fn preprocess(
        &mut self,
        node: &'a Arc<Node>,
        step: &'a Preprocess,
        reads: Vec<Read>,
        done: Label,
    ) -> Result<()> {
        let (work, block) = (Work { node, stage: &step.stage, reads, done }, &*step.block);
        let single = work.reads[0];
        if let [first, second] = work.reads[..] {
            if step.trims_overlap {
                self.trim_overlap(&work, first, second);
            }
            let (first_is_gone, orphaned) = (self.b.label(), self.b.label());
            self.run_on_read(&work, block, first, 1, first_is_gone);
            self.run_on_read(&work, block, second, 2, orphaned);
            self.pass_on(&work, &work.reads)?;
            self.b.jump(done);
            self.b.bind(first_is_gone);
            self.run_on_read(&work, block, second, 2, done);
            self.b.assign(first.header, second.header);
            self.b.assign(first.bases, second.bases);
            self.b.assign(first.qualities, second.qualities);
            self.b.bind(orphaned);
            if !step.keeps_singles {
                self.note(&work, Event::Dropped("mate discarded"), 1);
                return Ok(());
            }
        } else {
            self.run_on_read(&work, block, single, 0, done);
        }
        self.pass_on(&work, &[single])
    }

    fn trim_overlap(&mut self, work: &Work<'a>, first: Read, second: Read) {
        let args = [first.bases.into(), second.bases.into(), self.b.int(self.env.has_trim_2.into()).into()];
        let insert = self.with_scratch(&overlap::INSERT_LENGTH, &args);
        for read in [first, second] {
            self.shorten(work, read, insert, "adapter cut (found by overlap)".into());
        }
    }

    fn run_on_read(
        &mut self,
        work: &Work<'a>,
        closure: &'a Closure,
        read: Read,
        mate: i64,
        discarded: Label,
    ) {
        let [offset, mate] = [self.offset.into(), mate].map(|number| self.b.int(number).into());
        let variable = [read.bases.into(), read.qualities.into(), offset, mate];
        if !self.env.has_report || closure.block.discards.is_empty() {
            return self.run_block(work.node, closure, &variable, discarded);
        }
        let (noted, kept) = (self.b.label(), self.b.label());
        self.run_block(work.node, closure, &variable, noted);
        self.b.jump(kept);
        self.b.bind(noted);
        self.note(work, Event::Dropped("discarded"), 1);
        self.b.jump(discarded);
        self.b.bind(kept);
    }

    fn run_block(&mut self, node: &Node, closure: &'a Closure, variable: &[Reg], discarded: Label) {
        let discards = closure.block.discards.len();
        if !self.env.has_report || node.is_visited() || discards == 0 {
            return closure.emit(&mut self.b, variable, &vec![discarded; discards]);
        }
        let (labels, kept): (Vec<_>, _) = ((0..discards).map(|_| self.b.label()).collect(), self.b.label());
        closure.emit(&mut self.b, variable, &labels);
        self.b.jump(kept);
        let counters = self.gather(|counters| {
            locked(&closure.discarded).add(&counters);
            Ok(())
        });
        for (index, label) in labels.into_iter().enumerate() {
            self.b.bind(label);
            self.count_one(counters, index);
            self.b.jump(discarded);
        }
        self.b.bind(kept);
    }

    pub(super) fn select(
        &mut self,
        node: &'a Arc<Node>,
        step: &'a Select,
        read: Text,
        done: Label,
    ) -> Result<()> {
        let selected = match step.is_paired {
            true => self.test(node, step, read, done),
            false => self.test_mates_apart(node, step, read),
        };
        self.jump_if_text(selected, Cond::EQ, done);
        self.deliver(&node.port(Port::Alignments), Record::Alignments(selected))
    }

    fn test_mates_apart(&mut self, node: &Node, step: &'a Select, read: Text) -> Text {
        let (nothing, mate) = (self.b.text(""), self.b.fresh::<Text>());
        let (all, rest) = (self.copy_text(nothing), self.copy_text(read));
        let (again, tested) = (self.b.here(), self.b.label());
        self.b.call_into(&hits::SPLIT_MATE, &[rest.into()], &[mate.into(), rest.into()]);
        let selected = self.test(node, step, mate, tested);
        self.b.call_into(&hits::JOIN_LINES, &[all.into(), selected.into()], &[all.into()]);
        self.b.bind(tested);
        self.jump_if_text(rest, !Cond::EQ, again);
        all
    }

    /// The lines of `read` that are selected, which may be none.
    fn test(&mut self, node: &Node, step: &'a Select, read: Text, dropped: Label) -> Text {
        let lines = self.copy_text(read);
        match &step.test {
            Test::Block(closure) => self.run_block(node, closure, &[lines.into()], dropped),
            Test::Conditions(conditions) => {
                conditions
                    .iter()
                    .for_each(|&(condition, keeps)| self.condition(lines, condition, keeps, dropped));
            }
        }
        let sorts = self.b.int(matches!(step.test, Test::Block(_)).into());
        let moves = self.b.int(step.moves_sequences.into());
        self.with_scratch(&hits::SETTLE, &[read.into(), lines.into(), sorts.into(), moves.into()])
    }

    fn condition(&mut self, lines: Text, condition: Condition, keeps: bool, dropped: Label) {
        if condition == Condition::Unique {
            let is_unique = self.b.call(&hits::IS_UNIQUE, &[lines.into()]);
            self.b.jump_if(is_unique, Cond::EQ, (!keeps).into(), dropped);
        } else if (condition == Condition::Mapped) == keeps {
            let mapped: Text = self.with_scratch(&hits::MAPPED_LINES, &[lines.into()]);
            self.b.assign(lines, mapped);
        } else {
            let args = [lines.into(), self.b.int(0).into()];
            let is_mapped = self.b.call(&hits::FLAG, &args);
            self.b.jump_if(is_mapped, Cond::EQ, 1, dropped);
        }
    }

    pub(super) fn as_reads(
        &mut self,
        node: &'a Arc<Node>,
        read: Text,
        turns_back: bool,
        done: Label,
    ) -> Result<()> {
        let env = self.env;
        let flaws = self.gather(move |flaws: Counters| {
            let kinds = [
                "reads left out for having no sequence",
                "reads of which only a hard-clipped piece is there",
                "names that several reads share, of which all but one are left out",
            ];
            for (index, kind) in
                kinds.iter().enumerate().filter(|&(index, _)| flaws.get(index) > 0 && !node.is_visited())
            {
                env.warn(Error::run(format_args!("{kind}: {}", flaws.get(index))).at(node.place.clone()))?;
            }
            Ok(())
        });
        let [name, first, second] = [(); 3].map(|()| self.b.fresh::<Text>());
        let (single, bare) = (self.b.label(), self.b.label());
        let has_surplus = self.b.fresh::<Int>();
        self.b.call_into(
            &hits::SEQUENCE_LINES,
            &[read.into()],
            &[name.into(), first.into(), second.into(), has_surplus.into()],
        );
        self.count_if(has_surplus, flaws, 2);
        self.jump_if_text(first, Cond::EQ, bare);
        let parts = [self.b.text("@"), name].into();
        let header = self.b.make(|dst| Op::Concat { dst, parts });
        let first = self.sequence(header, first, turns_back, flaws);
        self.jump_if_text(second, Cond::EQ, single);
        let own_header = self.copy_text(header);
        let second = self.sequence(own_header, second, turns_back, flaws);
        self.deliver(&node.port(Port::Pairs), Record::Reads(vec![first, second]))?;
        self.b.jump(done);
        self.b.bind(single);
        self.deliver(&node.port(Port::Singles), Record::Reads(vec![first]))?;
        self.b.jump(done);
        self.b.bind(bare);
        self.count_one(flaws, 0);
        Ok(())
    }

    fn sequence(&mut self, header: Text, line: Text, turns_back: bool, flaws: Slot<Counters>) -> Read {
        let (scratch, is_piece) = (self.b.state(Scratch::default), self.b.fresh::<Int>());
        let [bases, qualities] = [(); 2].map(|()| self.b.fresh::<Text>());
        let args = [scratch.into(), line.into(), self.loaded.into(), self.b.int(turns_back.into()).into()];
        self.b.call_into(&hits::SEQUENCE, &args, &[bases.into(), qualities.into(), is_piece.into()]);
        self.count_if(is_piece, flaws, 1);
        Read { header, bases, qualities, verbatim: None }
    }

    pub(super) fn count_if(&mut self, condition: Int, counters: Slot<Counters>, index: usize) {
        let counted = self.b.label();
        self.b.jump_if(condition, Cond::EQ, 0, counted);
        self.count_one(counters, index);
        self.b.bind(counted);
    }
}

impl Closure {
    /// Copies in the block's code, to work on `variable`. Each `discard` goes to its label in `discards`.
    fn emit(&self, b: &mut Builder, variable: &[Reg], discards: &[Label]) {
        let captured = self
            .block
            .captured
            .iter()
            .zip(&self.captured)
            .map(|(register, value)| values::constant(b, value, register.bank));
        let given: Vec<Reg> = variable.iter().copied().chain(captured).collect();
        self.block.emit(b, &given, discards);
    }
}
