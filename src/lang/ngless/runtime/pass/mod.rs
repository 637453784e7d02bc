//! Compiles everything that is wanted of one input into one record loop, and runs it.
//!
//! The code follows the plan from the input outwards: a stream's consumers, then each step that it feeds.

mod steps;

use std::sync::{Arc, OnceLock};

use super::channel::Segment;
use super::count::Counting;
use super::plan::{Fastq, Filter, Kind, Node, Port, Step, Stream};
use super::stats::{self, Counters, Gauge, OddMates, ReadStats};
use super::trim::{self, Scratch};
use super::{Env, hits, locked, scalars, unique};
use crate::diagnostic::{Error, Place, Result};
use crate::engine::host::{Host, Input};
use crate::format::sam::{self, Encoding, Header};
use crate::format::{bam, fastq};
use crate::io::{Sink, Source};
use crate::ir::{Builder, Cond, Int, Label, Native, Op, Reg, Register, Slot, State, States, Text, natives};
use crate::value::Value;

natives! {
    /// What `text` lacks to be whole lines.
    MISSING_LINE_END: Pure missing_line_end(text: &[u8]) -> &[u8];
    /// Whether `--subsample` takes the record of this number.
    IS_SAMPLED: Pure is_sampled(number: i64) -> bool;
}

fn missing_line_end(text: &[u8]) -> &[u8] {
    if text.ends_with(b"\n") { &text[..0] } else { b"\n" }
}

fn is_sampled(number: i64) -> bool {
    number % 10 == 1 && number <= 250_000
}

/// Something that wants the records of a stream.
pub struct Tap {
    pub stream: Stream,
    consumer: Consumer,
    place: Place,
}

impl Tap {
    pub fn new(stream: &Stream, consumer: Consumer, place: &Place) -> Tap {
        Tap { stream: stream.clone(), consumer, place: place.clone() }
    }
}

pub enum Consumer {
    /// Writes FASTQ: each mate to its own segment, or all to one.
    Fastq {
        segments: Vec<Segment>,
        offset: u8,
        stands_alone: bool,
    },
    Alignments {
        segment: Segment,
        as_bam: bool,
    },
    Count(Arc<Counting>),
    MapStats(Arc<OnceLock<Counters>>),
    /// Any record is an error with this message.
    Refuse(String),
    /// Only makes the pass go through the stream's node.
    Visit,
}

/// The registers of a read.
#[derive(Clone, Copy)]
struct Read {
    header: Text,
    bases: Text,
    qualities: Text,
    /// Its text in the input, while no step has touched it.
    verbatim: Option<Text>,
}

enum Record {
    /// One read or two mates.
    Reads(Vec<Read>),
    Alignments(Text),
}

type Harvest<'a> = Box<dyn FnOnce(&mut States) -> Result<()> + 'a>;

struct Pass<'a> {
    b: Builder,
    host: &'a dyn Host,
    env: &'a Env,
    taps: &'a [Tap],
    /// The nodes that the taps need.
    nodes: Vec<&'a Arc<Node>>,
    offset: u8,
    header: Arc<Header>,
    sinks: Vec<Sink>,
    segments: Vec<&'a Segment>,
    harvests: Vec<Harvest<'a>>,
}

pub fn run(host: &dyn Host, env: &Env, root: &Arc<Node>, sources: Vec<Source>, taps: &[Tap]) -> Result<()> {
    let mut nodes: Vec<&Arc<Node>> = Vec::new();
    for node in taps.iter().flat_map(|tap| tap.stream.node.lineage()) {
        if !nodes.iter().any(|known| Arc::ptr_eq(known, node)) {
            nodes.push(node);
        }
    }
    let (b, header, offset) = (Builder::default(), Arc::default(), root.offset().unwrap_or(33));
    let (sinks, segments, harvests) = Default::default();
    let mut pass = Pass { b, host, env, taps, nodes, offset, header, sinks, segments, harvests };
    let input = match &root.kind {
        Kind::Fastq(fastq) => pass.read_fastq(root, fastq, sources)?,
        _ => pass.read_alignments(root, sources)?,
    };
    let program = pass.b.finish(&env.script)?;
    env.trace(|| format!("pass over {}:\n{program}", input.sources[0].name()));
    let mut finished = host.run(&program, States::none(), input, &mut pass.sinks)?;
    pass.harvests.into_iter().try_for_each(|harvest| harvest(&mut finished))?;
    pass.nodes.iter().for_each(|node| node.mark_visited());
    pass.segments.iter().zip(pass.sinks).try_for_each(|(segment, sink)| segment.end(sink))
}

/// Inputs, and the way from a stream to its consumers.
impl<'a> Pass<'a> {
    fn read_fastq(&mut self, root: &'a Arc<Node>, fastq: &'a Fastq, sources: Vec<Source>) -> Result<Input> {
        let count = if fastq.is_interleaved { 2 } else { sources.len() };
        let parts: Vec<Text> = (0..count * fastq::READ_WIDTH).map(|_| self.b.fresh()).collect();
        let read = |&[header, bases, qualities, all]: &[Text; 4]| Read {
            header,
            bases,
            qualities,
            verbatim: (!fastq.is_interleaved && !matches!(fastq.filter, Filter::Marked(_))).then_some(all),
        };
        let reads: Vec<Read> = parts.as_chunks().0.iter().map(read).collect();
        let end = self.b.label();
        let next = self.b.record_loop(&parts, end);
        self.leave_out(&fastq.filter, next);
        if fastq.is_interleaved {
            let paired = self.b.label();
            self.measure(root, &fastq.gauges[0], reads[0]);
            self.jump_if_text(reads[1].header, !Cond::EQ, paired);
            self.deliver(&root.port(Port::Singles), Record::Reads(vec![reads[0]]))?;
            self.b.jump(next);
            self.b.bind(paired);
            self.measure(root, &fastq.gauges[0], reads[1]);
        } else {
            fastq.gauges.iter().zip(&reads).for_each(|(gauge, &read)| self.measure(root, gauge, read));
            self.compare_names(root, fastq, &reads);
        }
        self.deliver(&root.port(if count == 2 { Port::Pairs } else { Port::Singles }), Record::Reads(reads))?;
        self.b.jump(next);
        self.b.bind(end);
        let was_guessed = fastq.stated_offset.is_none() && self.offset == 64;
        let framing = fastq::Reads { lowest: if was_guessed { fastq::LOWEST_AT_64 } else { b'!' } };
        Ok(match fastq.is_interleaved {
            true => Input::side_by_side(sources, fastq::Interleaved(framing)),
            false => Input::side_by_side(sources, framing),
        })
    }

    fn leave_out(&mut self, filter: &Filter, next: Label) {
        let (test, mut args): (&'static Native, Vec<Reg>) = match filter {
            Filter::None => return,
            Filter::Subsample => (&IS_SAMPLED, Vec::new()),
            Filter::Marked(marks) => (&unique::IS_UNMARKED, vec![self.b.value(marks.clone()).into()]),
        };
        args.push(self.b.make::<Int>(|dst| Op::RecordNumber { dst }).into());
        let is_taken = self.b.call(test, &args);
        self.b.jump_if(is_taken, Cond::EQ, 0, next);
    }

    fn compare_names(&mut self, root: &Node, fastq: &'a Fastq, reads: &[Read]) {
        let ([first, second], false) = (reads, root.is_visited()) else { return };
        let (env, place) = (self.env, root.place.clone());
        let odd = self.gather(move |odd: OddMates| {
            if let Some([first, second]) = odd.0 {
                let [a, b] = [0, 1].map(|mate| &fastq.files[mate].name);
                let warning = Error::run(format_args!("{first} in {a} is paired with {second} in {b}"));
                env.warn(warning.at(place).help("mates must be in the same order in both files"));
            }
        });
        self.b.call_into(
            &stats::COMPARE_NAMES,
            &[odd.into(), first.header.into(), second.header.into()],
            &[],
        );
    }

    fn read_alignments(&mut self, root: &'a Arc<Node>, mut sources: Vec<Source>) -> Result<Input> {
        let (mut header, mut encoding) = (Header::default(), Encoding::Text);
        for source in &mut sources {
            encoding = header.read(source, self.host.settings().max_record)?;
        }
        sources.drain(..sources.len() - 1);
        self.header = Arc::new(header);
        let (mut read, end) = (self.b.fresh::<Text>(), self.b.label());
        let next = self.b.record_loop(&[read], end);
        if encoding == Encoding::Bam {
            let header = self.b.value(Value::object(self.header.clone()));
            read = self.b.call(&hits::FROM_BAM, &[header.into(), read.into()]);
        } else if encoding == Encoding::DosText {
            read = self.with_scratch(&hits::FROM_DOS, &[read.into()]);
        }
        if let Kind::Mapping(mapping) = &root.kind
            && self.env.measures_mapping
            && !root.is_visited()
        {
            self.map_stats(read, &mapping.stats);
        }
        self.deliver(&root.port(Port::Alignments), Record::Alignments(read))?;
        self.b.jump(next);
        self.b.bind(end);
        Ok(match encoding {
            Encoding::Bam => Input::side_by_side(sources, bam::Alignments),
            _ => Input::side_by_side(sources, sam::Alignments),
        })
    }

    /// Hands `record` to all that want it. Its registers are free to be overwritten afterwards.
    fn deliver(&mut self, stream: &Stream, record: Record) -> Result<()> {
        for tap in self.taps.iter().filter(|tap| tap.stream == *stream) {
            self.b.at(tap.place.clone());
            self.consume(&tap.consumer, &record).map_err(|error| error.at(tap.place.clone()))?;
        }
        let children: Vec<_> =
            self.nodes.iter().copied().filter(|node| node.parent() == Some(stream)).collect();
        for (index, node) in children.iter().enumerate() {
            let (done, is_last) = (self.b.label(), index + 1 == children.len());
            self.b.at(node.place.clone());
            match (&node.kind, &record) {
                (Kind::Step(_, Step::Preprocess(step)), Record::Reads(reads)) => {
                    let reads = reads.iter().map(|&read| if is_last { read } else { self.copy(read) });
                    let reads: Vec<_> = reads.map(|read| Read { verbatim: None, ..read }).collect();
                    self.preprocess(node, step, reads, done)?;
                }
                (Kind::Step(_, Step::Select(step)), &Record::Alignments(read)) => {
                    self.select(node, step, read, done)?
                }
                (_, &Record::Alignments(read)) => self.as_reads(node, read, done)?,
                _ => {}
            }
            self.b.bind(done);
        }
        Ok(())
    }

    fn consume(&mut self, consumer: &'a Consumer, record: &Record) -> Result<()> {
        match (consumer, record) {
            (Consumer::Fastq { segments, offset, stands_alone }, Record::Reads(reads)) => {
                for (index, &read) in reads.iter().enumerate() {
                    segments.get(index).map_or(Ok(()), |segment| self.begin(segment, &[]))?;
                    self.write_read(read, *offset, *stands_alone);
                }
            }
            (Consumer::Alignments { segment, as_bam: false }, &Record::Alignments(read)) => {
                self.begin(segment, &self.header.clone().text)?;
                self.write(&[read], "\n");
            }
            (Consumer::Alignments { segment, as_bam: true }, &Record::Alignments(read)) => {
                self.begin(segment, &bam::header_bytes(&self.header))?;
                let header = self.b.value(Value::object(self.header.clone()));
                let records = self.b.call(&hits::TO_BAM, &[header.into(), read.into()]);
                self.write(&[records], "");
            }
            (Consumer::Count(counting), &Record::Alignments(read)) => {
                let harvest = counting.emit(&mut self.b, self.host, &self.header, read)?;
                self.harvests.push(Box::new(harvest));
            }
            (Consumer::MapStats(result), &Record::Alignments(read)) => self.map_stats(read, result),
            (Consumer::Refuse(message), _) => {
                let args = [self.b.int(0).into(), self.b.text(message).into()];
                self.b.call_into(&scalars::ENSURE, &args, &[]);
            }
            _ => {}
        }
        Ok(())
    }

    /// Selects the sink of `segment`, which starts with `preamble`.
    fn begin(&mut self, segment: &'a Segment, preamble: &[u8]) -> Result<()> {
        let mut sink = segment.begin(self.env)?;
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

    fn write_read(&mut self, read: Read, offset: u8, stands_alone: bool) {
        match read.verbatim.filter(|_| offset >= self.offset) {
            Some(all) if stands_alone => self.write(&[all], ""),
            Some(all) => {
                let end = self.b.call(&MISSING_LINE_END, &[all.into()]);
                self.write(&[all, end], "");
            }
            None => {
                let qualities = match offset < self.offset {
                    true => self.b.call(&trim::TO_OFFSET_33, &[read.qualities.into()]),
                    false => read.qualities,
                };
                let (line_end, plus) = (self.b.text("\n"), self.b.text("\n+\n"));
                self.write(&[read.header, line_end, read.bases, plus, qualities], "\n");
            }
        }
    }

    fn write(&mut self, pieces: &[Text], terminator: &str) {
        pieces.iter().for_each(|&text| self.b.emit(Op::Append { text }));
        let terminator = self.b.text(terminator);
        self.b.emit(Op::EndLine { terminator });
    }
}

/// Figures, and small pieces of code.
impl<'a> Pass<'a> {
    /// A state that `harvest` gets when the pass has succeeded.
    fn gather<S: State + Default>(&mut self, harvest: impl FnOnce(S) + 'a) -> Slot<S> {
        let slot = self.b.state(S::default);
        self.harvests.push(Box::new(move |finished| {
            harvest(finished.take(slot)?);
            Ok(())
        }));
        slot
    }

    fn measure(&mut self, node: &Node, gauge: &'a Gauge, read: Read) {
        if self.env.measures_reads && !node.is_visited() {
            let figures = self.gather(|figures: ReadStats| locked(&gauge.stats).add(figures));
            let args = [
                figures.into(),
                read.bases.into(),
                read.qualities.into(),
                self.b.int(self.offset.into()).into(),
            ];
            self.b.call_into(&stats::MEASURE_READ, &args, &[]);
        }
    }

    fn map_stats(&mut self, read: Text, result: &'a OnceLock<Counters>) {
        let counters = self.gather(|counters| drop(result.set(counters)));
        self.b.call_into(&stats::MEASURE_MAPPING, &[counters.into(), read.into()], &[]);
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
