//! Compiles everything that is wanted of one input into one record loop, and runs it.
//!
//! The code follows the plan from the input outwards: a stream's consumers, then each step that it feeds.

pub mod consumers;
mod inputs;
mod refine;
mod steps;

use std::sync::{Arc, OnceLock};

use super::channel::Segment;
use super::env::Env;
use super::locked;
use super::plan::{Gauge, Kind, Node, Step, Stream};
use crate::diagnostic::{Error, Place, Result};
use crate::engine::host::Host;
use crate::format::alignments::Opened;
use crate::format::census::Census;
use crate::format::sam::Header;
use crate::io::{Sink, Source};
use crate::ir::{Builder, Cond, Dyn, Int, Label, Native, Op, Reg, Register, Slot, State, States, Text};
use crate::lang::ngless::natives::failures::{self, EarliestFailure};
use crate::lang::ngless::natives::scalars;
use crate::lang::ngless::natives::stats::{self, Counters, ReadStats, Scope};
use crate::lang::ngless::natives::trim::Scratch;

/// Something that wants the records of a stream.
pub struct Tap {
    pub stream: Stream,
    consumer: Box<dyn Consumer>,
    pub place: Place,
}

impl Tap {
    pub fn new(stream: &Stream, consumer: impl Consumer + 'static, place: &Place) -> Tap {
        Tap { stream: stream.clone(), consumer: Box::new(consumer), place: place.clone() }
    }

    pub fn takes_loose_lines(&self) -> bool {
        self.stream.node.parent().is_none() && self.consumer.takes_loose_lines()
    }
}

/// What a pass knows of those that want its records.
pub trait Consumer: Send + Sync {
    /// Emits what is done with each record.
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()>;

    /// Whether it takes alignments in any order, and not only with each read's lines together.
    fn takes_loose_lines(&self) -> bool {
        false
    }

    /// Whether it needs no more of alignments than their briefs.
    fn takes_briefs(&self) -> bool {
        false
    }

    /// Whether those briefs must say which lines are mates.
    fn joins_mates(&self) -> bool {
        false
    }
}

/// The registers of a read.
#[derive(Clone, Copy)]
pub struct Read {
    header: Text,
    bases: Text,
    qualities: Text,
    /// Its text in the input, while no step has touched it.
    verbatim: Option<Text>,
}

pub enum Record {
    /// One read or two mates.
    Reads(Vec<Read>),
    Alignments(Text),
}

impl Record {
    fn reads(&self) -> Result<&[Read]> {
        if let Record::Reads(reads) = self { Ok(reads) } else { Err(mistyped()) }
    }

    pub fn alignments(&self) -> Result<Text> {
        if let Record::Alignments(read) = *self { Ok(read) } else { Err(mistyped()) }
    }
}

fn mistyped() -> Error {
    Error::run("internal error: a step got the wrong kind of record")
}

type Harvest<'a> = Box<dyn FnOnce(&mut States) -> Result<()> + 'a>;

pub struct Pass<'a> {
    pub b: Builder,
    pub host: &'a dyn Host,
    pub env: &'a Env,
    taps: &'a [Tap],
    /// The nodes that the taps need.
    nodes: Vec<&'a Arc<Node>>,
    offset: u8,
    pub header: Arc<Header>,
    /// The reads come by name, whatever order the header speaks of.
    is_regrouped: bool,
    /// The lines of the read as the input has them.
    loaded: Text,
    /// The number of the record's sample, in the code that follows `demultiplex`.
    sample: Option<Int>,
    /// The record's number, if reads are measured.
    number: Option<Int>,
    shelter: Option<Shelter>,
    sinks: Vec<Sink>,
    segments: Vec<&'a Segment>,
    harvests: Vec<(Place, Harvest<'a>)>,
}

/// What a pass reads.
pub enum Intake {
    Reads(Vec<Source>),
    /// With the census that is to be taken of them.
    Alignments(Opened, Option<Arc<Census>>),
    Regrouped(Opened),
}

/// How a pass is run.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub host: &'a dyn Host,
    pub env: &'a Env,
    /// The pass cannot be repeated, so no step that starts after this point of the script may end the pass.
    pub shelters_until: Option<usize>,
}

/// What lets a pass outlive its later steps.
struct Shelter {
    until: usize,
    failure: Slot<EarliestFailure>,
    /// What a message calls a record, without its number.
    record: Text,
    /// Of a consumer that could not even start.
    false_start: EarliestFailure,
}

/// Gives the failure of a later step that it has outlived. Nothing is kept unless `confirm` agrees, at the end of the input.
pub fn run(
    setup: Setup,
    root: &Arc<Node>,
    intake: Intake,
    taps: &[Tap],
    confirm: impl FnOnce() -> Result<()>,
) -> Result<Option<Error>> {
    let Setup { host, env, shelters_until } = setup;
    let mut nodes: Vec<&Arc<Node>> = Vec::new();
    for node in taps.iter().flat_map(|tap| tap.stream.node.lineage()) {
        if !nodes.iter().any(|known| Arc::ptr_eq(known, node)) {
            nodes.push(node);
        }
    }
    let (mut b, offset) = (Builder::default(), root.offset().unwrap_or(33));
    let record = match &intake {
        Intake::Reads(sources) => format!("{}, record", sources[0].name()),
        Intake::Alignments(opened, _) | Intake::Regrouped(opened) => {
            format!("{}, read", opened.source.name())
        }
    };
    let shelter = shelters_until.map(|until| Shelter {
        until,
        failure: b.state(EarliestFailure::default),
        record: b.text(record),
        false_start: EarliestFailure::default(),
    });
    let (loaded, is_regrouped) = (b.text(""), matches!(intake, Intake::Regrouped(_)));
    let (header, sinks, segments, harvests) = Default::default();
    let mut pass = Pass {
        b,
        host,
        env,
        taps,
        nodes,
        offset,
        header,
        is_regrouped,
        loaded,
        sample: None,
        number: None,
        shelter,
        sinks,
        segments,
        harvests,
    };
    let input = match (intake, &root.kind) {
        (Intake::Reads(sources), Kind::Fastq(fastq)) => pass.read_fastq(root, fastq, sources)?,
        (Intake::Reads(_), _) => return Err(mistyped()),
        (Intake::Alignments(opened, census), _) => pass.read_alignments(root, opened, census)?,
        (Intake::Regrouped(opened), _) => pass.read_alignments(root, opened, None)?,
    };
    let mut finished = env.run(host, pass.b, States::none(), input, &mut pass.sinks)?;
    confirm()?;
    let mut outlived = EarliestFailure::default();
    if let Some(shelter) = pass.shelter {
        finished
            .take(shelter.failure)?
            .0
            .into_iter()
            .chain(shelter.false_start.0)
            .for_each(|failure| outlived.add(failure));
    }
    for (place, harvest) in pass.harvests {
        harvest(&mut finished).unwrap_or_else(|failure| outlived.add(failure.at(place)));
    }
    pass.nodes.iter().for_each(|node| node.mark_visited());
    pass.segments.iter().zip(pass.sinks).try_for_each(|(segment, sink)| segment.end(sink))?;
    Ok(outlived.0)
}

/// The way from a stream to its consumers.
impl<'a> Pass<'a> {
    /// Hands `record` to all that want it. Its registers are free to be overwritten afterwards.
    fn deliver(&mut self, stream: &Stream, record: Record) -> Result<()> {
        for tap in self.taps.iter().filter(|tap| tap.stream == *stream) {
            let done = self.b.label();
            self.enter(&tap.place, done);
            if let Err(failure) =
                tap.consumer.emit(self, &record).map_err(|error| error.at(tap.place.clone()))
            {
                self.shelter
                    .as_mut()
                    .filter(|shelter| tap.place.start >= shelter.until)
                    .ok_or(failure.clone())?
                    .false_start
                    .add(failure);
            }
            self.leave(&tap.place, done);
        }
        let children: Vec<_> =
            self.nodes.iter().copied().filter(|node| node.parent() == Some(stream)).collect();
        for (index, node) in children.iter().enumerate() {
            let (done, is_last) = (self.b.label(), index + 1 == children.len());
            self.enter(&node.place, done);
            match node.step().ok_or_else(mistyped)? {
                Step::Preprocess(step) => {
                    let reads = self.changeable(record.reads()?, is_last);
                    self.preprocess(node, step, reads, done)?;
                }
                Step::Refine(stage, refinement) => {
                    let reads = self.changeable(record.reads()?, is_last);
                    self.refine(node, stage, refinement, reads, done)?;
                }
                &Step::Pick(sample) => {
                    self.b.jump_if(self.sample.ok_or_else(mistyped)?, !Cond::EQ, sample as i64, done);
                    self.deliver(&node.port(stream.port), Record::Reads(record.reads()?.into()))?;
                }
                Step::Select(step) => self.select(node, step, record.alignments()?, done)?,
                &Step::AsReads(turns_back) => self.as_reads(node, record.alignments()?, turns_back, done)?,
            }
            self.leave(&node.place, done);
        }
        Ok(())
    }

    /// Registers that a step may overwrite. The last step to get `reads` needs no copies.
    fn changeable(&mut self, reads: &[Read], is_last: bool) -> Vec<Read> {
        let reads = reads.iter().map(|&read| if is_last { read } else { self.copy(read) });
        reads.map(|read| Read { verbatim: None, ..read }).collect()
    }

    /// The part of the script whose code is being emitted.
    fn place(&mut self) -> Place {
        let place = self.b.at(0..0);
        self.b.at(place.clone());
        place
    }

    /// The shelter, if the step at `place` may not end the pass.
    fn shelter_from(&self, place: &Place) -> Option<&Shelter> {
        self.shelter.as_ref().filter(|shelter| place.start >= shelter.until)
    }

    /// Starts the code of the step or consumer at `place`. If its failure is to be outlived, that goes to `done`.
    fn enter(&mut self, place: &Place, done: Label) {
        self.b.at(place.clone());
        let Some(&Shelter { failure, record, .. }) = self.shelter_from(place) else { return };
        let (handler, body) = (self.b.label(), self.b.label());
        self.b.emit(Op::Try { handler });
        self.b.jump(body);
        self.b.bind(handler);
        let caught: Dyn = self.b.make(|dst| Op::Caught { dst });
        self.b.call_into(&failures::NOTE_FAILURE, &[failure.into(), caught.into(), record.into()], &[]);
        self.b.jump(done);
        self.b.bind(body);
    }

    fn leave(&mut self, place: &Place, done: Label) {
        self.b.bind(done);
        if self.shelter_from(place).is_some() {
            self.b.emit(Op::EndTry {});
        }
    }

    /// Selects the sink of `segment`, which starts with `preamble`.
    fn begin(&mut self, segment: &'a Segment, preamble: &[u8]) -> Result<()> {
        let (mut sink, place) = (segment.begin(self.env)?, self.place());
        if self.shelter_from(&place).is_some() {
            sink = sink.failing_late();
        }
        sink.write(preamble)?;
        // Each record starts at output 0, and its code comes before that of any other output.
        if !self.sinks.is_empty() {
            let output = self.b.int(self.sinks.len() as i64);
            self.b.emit(Op::Select { output });
        }
        self.sinks.push(sink);
        self.segments.push(segment);
        Ok(())
    }

    fn write(&mut self, pieces: &[Text], terminator: &str) {
        pieces.iter().for_each(|&text| self.b.emit(Op::Append { text }));
        let terminator = self.b.text(terminator);
        self.b.emit(Op::EndLine { terminator });
    }
}

/// Figures, and small pieces of code.
impl<'a> Pass<'a> {
    /// Has `harvest` called with the states when the pass has succeeded.
    pub fn at_end(&mut self, harvest: impl FnOnce(&mut States) -> Result<()> + 'a) {
        let place = self.place();
        self.harvests.push((place, Box::new(harvest)));
    }

    /// A state that `harvest` gets when the pass has succeeded.
    pub fn gather<S: State + Default>(&mut self, harvest: impl FnOnce(S) -> Result<()> + 'a) -> Slot<S> {
        let slot = self.b.state(S::default);
        self.at_end(move |finished| harvest(finished.take(slot)?));
        slot
    }

    fn measure(&mut self, node: &Node, gauge: &'a Gauge, read: Read) {
        let Some(number) = self.number.filter(|_| !node.is_visited()) else { return };
        let scope = Scope {
            offset: self.offset,
            surveys_all: self.env.surveys_all_reads,
            has_profile: self.env.has_report,
        };
        let figures = self.b.state(move || ReadStats::new(scope));
        self.at_end(move |finished| finished.take(figures).map(|figures| locked(&gauge.stats).add(figures)));
        let args = [figures.into(), read.bases.into(), read.qualities.into(), number.into()];
        self.b.call_into(&stats::MEASURE_READ, &args, &[]);
    }

    /// Starts the code for a record that is, or may become, reads.
    fn number_record(&mut self) {
        self.number = self.env.measures_reads.then(|| self.b.make(|dst| Op::RecordNumber { dst }));
    }

    fn map_stats(&mut self, read: Text, result: &'a OnceLock<Counters>) {
        let counters = self.gather(|counters| {
            result.get_or_init(|| counters);
            Ok(())
        });
        self.b.call_into(&stats::MEASURE_MAPPING, &[counters.into(), read.into()], &[]);
    }

    /// Fails with `message` on any record that comes here.
    fn refuse(&mut self, message: &str) {
        let args = [self.b.int(0).into(), self.b.text(message).into()];
        self.b.call_into(&scalars::ENSURE, &args, &[]);
    }

    fn count_one(&mut self, counters: Slot<Counters>, index: usize) {
        let index = self.b.int(index as i64);
        self.b.call_into(&stats::COUNT_ONE, &[counters.into(), index.into()], &[]);
    }

    fn with_scratch<R: Register>(&mut self, native: &'static Native, args: &[Reg]) -> R {
        let scratch = self.b.state(Scratch::default);
        self.b.call(native, &[&[scratch.into()], args].concat())
    }

    /// Jumps if `text cond ""`.
    fn jump_if_text(&mut self, text: Text, cond: Cond, to: Label) {
        let nothing = self.b.text("");
        self.b.emit(Op::JumpText { a: text, cond, b: nothing, to });
    }

    fn copy_text(&mut self, text: Text) -> Text {
        self.b.make(|dst| Op::MoveText { dst, a: text })
    }

    fn copy(&mut self, read: Read) -> Read {
        let [header, bases, qualities] =
            [read.header, read.bases, read.qualities].map(|text| self.copy_text(text));
        Read { header, bases, qualities, ..read }
    }
}
