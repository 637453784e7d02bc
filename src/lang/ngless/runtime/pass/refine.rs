//! The code of the functions of `trim` 2.0 that take a read set. Each changes its reads in place, and goes to `done`
//! with a record that it drops.

use std::sync::Arc;

use super::{Pass, Read, Record};
use crate::diagnostic::{Error, Result};
use crate::ir::{Cond, Int, Label, Op, Reg, Slot, Text};
use crate::lang::ngless::natives::adapter::Known;
use crate::lang::ngless::natives::aligner::Aligner;
use crate::lang::ngless::natives::barcodes::{self, Barcodes};
use crate::lang::ngless::natives::sampling::{self, Draw};
use crate::lang::ngless::natives::stats::{self, Counters};
use crate::lang::ngless::natives::trim::Scratch;
use crate::lang::ngless::natives::{cleaning, overlap};
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::plan::{Event, Node, Port, Refinement, Stage};
use crate::value::Value;

/// One step, on one stream.
pub(super) struct Work<'a> {
    pub node: &'a Arc<Node>,
    pub stage: &'a Stage,
    pub reads: Vec<Read>,
    pub done: Label,
}

impl<'a> Pass<'a> {
    pub(super) fn refine(
        &mut self,
        node: &'a Arc<Node>,
        stage: &'a Stage,
        refinement: &'a Refinement,
        reads: Vec<Read>,
        done: Label,
    ) -> Result<()> {
        let (work, outer_sample) = (Work { node, stage, reads, done }, self.sample);
        match refinement {
            Refinement::Clean(adapters) => self.clean(&work, adapters),
            Refinement::Primers { primers, .. } if primers.len() < work.reads.len() => {
                self.refuse("these reads are paired, so `primertrim` needs `reverse`");
            }
            Refinement::Primers { primers, keeps_untrimmed, far_end } => {
                self.cut_primers(&work, primers, *keeps_untrimmed);
                if let (&[single], Some((primer, is_expected))) = (&work.reads[..], far_end) {
                    self.cut_far_primer(&work, single, primer, *is_expected);
                }
            }
            &Refinement::Umi { length, mate } => match work.reads.get(mate) {
                Some(&holder) => self.move_umi(&work, holder, length),
                None => self.refuse("a single read has no second mate to take a UMI from"),
            },
            &Refinement::Merge { least_overlap } => self.merge(&work, least_overlap)?,
            &Refinement::Sample { draw, last } => self.sample(&work, draw, last),
            Refinement::Demultiplex(barcodes) => self.label(&work, barcodes),
            Refinement::Measure => {}
        }
        self.pass_on(&work, &work.reads)?;
        self.sample = outer_sample;
        Ok(())
    }

    pub(super) fn pass_on(&mut self, work: &Work<'a>, reads: &[Read]) -> Result<()> {
        let (port, gauges) = match reads.len() {
            2 => (Port::Pairs, &work.stage.gauges[..2]),
            _ => (Port::Singles, &work.stage.gauges[2..]),
        };
        gauges.iter().zip(reads).for_each(|(gauge, &read)| self.measure(work.node, gauge, read));
        self.deliver(&work.node.port(port), Record::Reads(reads.into()))
    }

    /// Counters for `events`, if the report wants them. A count stands for so many `reads`.
    fn events(&mut self, work: &Work<'a>, events: Vec<Event>, reads: usize) -> Option<Slot<Counters>> {
        let stage = work.stage;
        let harvest = move |counters: Counters| {
            let totals = &mut *locked(&stage.events);
            for (index, event) in events.into_iter().enumerate() {
                let count = counters.get(index) * reads as u64;
                match totals.iter_mut().find(|(known, _)| *known == event) {
                    Some((_, total)) => *total += count,
                    None => totals.push((event, count)),
                }
            }
            Ok(())
        };
        (self.env.has_report && !work.node.is_visited()).then(|| self.gather(harvest))
    }

    pub(super) fn note(&mut self, work: &Work<'a>, event: Event, reads: usize) {
        if let Some(counters) = self.events(work, vec![event], reads) {
            self.count_one(counters, 0);
        }
    }

    /// Warns at the end if nearly all records have lacked `what`, which `found` tells by being 0.
    fn expect(&mut self, work: &Work<'a>, found: Int, what: &'static str, help: &'static str) {
        const ONE_IN: u64 = 20;
        if work.node.is_visited() {
            return;
        }
        let (env, node) = (self.env, work.node);
        let counters = self.gather(move |counters: Counters| {
            let (all, found) = (counters.get(0), counters.get(1));
            if all < ONE_IN || found * ONE_IN >= all {
                return Ok(());
            }
            let of = node.root().files().first().map_or(String::new(), |file| format!(" of {}", file.name));
            let warning = Error::run(format_args!("{} of {all} reads{of} lack {what}", all - found));
            env.warn(warning.at(node.place.clone()).help(help))
        });
        self.count_one(counters, 0);
        self.count_if(found, counters, 1);
    }

    fn length(&mut self, read: Read) -> Int {
        self.b.make(|dst| Op::Length { dst, text: read.bases })
    }

    /// Drops the record if `value cond constant`.
    fn drop_if(&mut self, work: &Work<'a>, (value, cond, constant): (Int, Cond, i64), reason: &'static str) {
        let kept = self.b.label();
        self.b.jump_if(value, !cond, constant, kept);
        self.note(work, Event::Dropped(reason), work.reads.len());
        self.b.jump(work.done);
        self.b.bind(kept);
    }

    fn keep_first(&mut self, read: Read, length: Int) {
        let start = self.b.int(0);
        self.slice(read, start, length);
    }

    fn keep_from(&mut self, read: Read, start: Int) {
        let end = self.b.int(i64::MAX);
        self.slice(read, start, end);
    }

    fn slice(&mut self, read: Read, from: Int, to: Int) {
        for text in [read.bases, read.qualities] {
            self.b.emit(Op::Slice { dst: text, text, from, to });
        }
    }

    /// Cuts `read` to `length`, and notes `what` if that changes it.
    pub(super) fn shorten(&mut self, work: &Work<'a>, read: Read, length: Int, what: String) {
        let (whole, to) = (self.length(read), self.b.label());
        self.b.emit(Op::JumpInt { a: length, cond: Cond::GE, b: whole, to });
        self.keep_first(read, length);
        self.note(work, Event::Changed(what), 1);
        self.b.bind(to);
    }

    fn clean(&mut self, work: &Work<'a>, adapters: &[&Known]) {
        for &read in &work.reads {
            let length = self.b.call(&cleaning::BEFORE_DARKNESS, &[read.header.into(), read.bases.into()]);
            self.shorten(work, read, length, "poly-G tail cut".into());
        }
        if let [first, second] = work.reads[..] {
            let insert =
                self.with_scratch(&overlap::READ_THROUGH, &[first.bases.into(), second.bases.into()]);
            for read in [first, second] {
                self.shorten(work, read, insert, "adapter cut (found by overlap)".into());
            }
        }
        for Known { name, sequence } in adapters {
            let args = [work.reads[0].bases.into(), self.b.text(sequence).into()];
            let length = self.b.call(&cleaning::BEFORE_ADAPTER, &args);
            self.shorten(work, work.reads[0], length, format!("adapter cut ({name}: {sequence})"));
        }
        for read in &work.reads {
            let args = [read.bases.into(), read.qualities.into(), self.b.int(self.offset.into()).into()];
            let (flaw, sound) = (self.b.call(&cleaning::FLAW, &args), self.b.label());
            self.b.jump_if(flaw, Cond::EQ, 0, sound);
            for (number, reason) in (1..).zip(cleaning::FLAWS) {
                self.drop_if(work, (flaw, Cond::EQ, number), reason);
            }
            self.b.bind(sound);
        }
    }

    fn cut_primers(&mut self, work: &Work<'a>, primers: &[Aligner], keeps_untrimmed: bool) {
        const WORDS: [[&str; 2]; 2] =
            [["no forward primer", "the forward primer"], ["no reverse primer", "the reverse primer"]];
        const HELP: &str =
            "a primer must be at the very start of its mate; are the two swapped, or cut already?";
        for ((&read, primer), [lack, what]) in work.reads.iter().zip(primers).zip(WORDS) {
            let primer = primer.clone();
            let primer = self.b.state(move || primer.clone());
            let start = self.b.call(&cleaning::AFTER_PRIMER, &[primer.into(), read.bases.into()]);
            self.expect(work, start, what, HELP);
            if !keeps_untrimmed {
                self.drop_if(work, (start, Cond::EQ, 0), lack);
            }
            self.keep_from(read, start);
        }
    }

    fn cut_far_primer(&mut self, work: &Work<'a>, read: Read, primer: &Aligner, is_expected: bool) {
        let primer = primer.clone();
        let primer = self.b.state(move || primer.clone());
        let end = self.b.call(&cleaning::BEFORE_PRIMER, &[primer.into(), read.bases.into()]);
        if is_expected {
            let whole = self.length(read);
            let cut = self.b.make(|dst| Op::SubInt { dst, a: whole, b: end });
            let help = "give `reverse` as it was ordered, or leave it out if the reads end before it";
            self.expect(work, cut, "the reverse primer at their far end", help);
        }
        self.shorten(work, read, end, "reverse primer cut from the far end".into());
    }

    fn move_umi(&mut self, work: &Work<'a>, holder: Read, length: i64) {
        let (from, to) = (self.b.int(0), self.b.int(length));
        let umi: Text = self.b.make(|dst| Op::Slice { dst, text: holder.bases, from, to });
        for read in &work.reads {
            self.b.call_into(&cleaning::WITH_UMI, &[read.header.into(), umi.into()], &[read.header.into()]);
        }
        self.keep_from(holder, to);
    }

    /// Goes on with a record that is not merged.
    fn merge(&mut self, work: &Work<'a>, least_overlap: i64) -> Result<()> {
        let [first, second] = work.reads[..] else { return Ok(()) };
        let mut args = vec![self.b.state(Scratch::default).into()];
        args.extend([first.bases, first.qualities, second.bases, second.qualities].map(Reg::from));
        args.extend([self.offset.into(), least_overlap].map(|number| Reg::from(self.b.int(number))));
        let merged = Read { bases: self.b.fresh(), qualities: self.b.fresh(), ..first };
        let (overlaps, apart) = (self.b.fresh::<Int>(), self.b.label());
        self.b.call_into(
            &overlap::MERGE,
            &args,
            &[merged.bases.into(), merged.qualities.into(), overlaps.into()],
        );
        self.b.jump_if(overlaps, Cond::EQ, 0, apart);
        self.note(work, Event::Merged, 2);
        if let Some(counters) = self.events(work, vec![Event::Overlapped], 1) {
            let [a, b, joined] = [first, second, merged].map(|read| self.length(read));
            let both = self.b.make(|dst| Op::AddInt { dst, a, b });
            let shared: Int = self.b.make(|dst| Op::SubInt { dst, a: both, b: joined });
            self.b.call_into(&stats::COUNT_MANY, &[counters.into(), shared.into()], &[]);
        }
        self.pass_on(work, &[merged])?;
        self.b.jump(work.done);
        self.b.bind(apart);
        Ok(())
    }

    pub fn lot(&mut self, draw: Draw) -> Int {
        let args = [self.b.int(draw.0).into(), self.b.make::<Int>(|dst| Op::RecordNumber { dst }).into()];
        self.b.call(&sampling::LOT, &args)
    }

    fn sample(&mut self, work: &Work<'a>, draw: Draw, last: Option<u64>) {
        let is_drawn = match last {
            Some(last) => {
                let args = [self.lot(draw).into(), self.b.int(last.cast_signed()).into()];
                self.b.call(&sampling::IS_DRAWN, &args)
            }
            None => self.b.int(0),
        };
        self.drop_if(work, (is_drawn, Cond::EQ, 0), "not in the sample");
    }

    fn label(&mut self, work: &Work<'a>, barcodes: &Arc<Barcodes>) {
        let (sample, start) = (self.b.fresh::<Int>(), self.b.fresh::<Int>());
        let args = [self.b.value(Value::object(barcodes.clone())).into(), work.reads[0].bases.into()];
        self.b.call_into(&barcodes::SAMPLE_OF, &args, &[sample.into(), start.into()]);
        let help = "a barcode must start the first mate; one in the header or in an index read is not seen";
        self.expect(work, sample, "a known barcode", help);
        self.keep_from(work.reads[0], start);
        let names = barcodes.samples.iter().cloned().map(Event::Labelled).collect();
        if let Some(counters) = self.events(work, names, work.reads.len()) {
            self.b.call_into(&stats::COUNT_ONE, &[counters.into(), sample.into()], &[]);
        }
        self.sample = Some(sample);
    }
}
