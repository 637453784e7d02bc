//! The record loop over FASTQ files, or over alignments.

use std::sync::Arc;

use super::{Pass, Read, Record};
use crate::diagnostic::{Error, Result};
use crate::engine::host::Input;
use crate::format::alignments::{Encoding, Opened};
use crate::format::census::Census;
use crate::format::{bam, fastq, sam};
use crate::io::Source;
use crate::ir::{Cond, Int, Label, Native, Op, Reg, Slot, Text};
use crate::lang::ngless::natives::profile::{self, Library};
use crate::lang::ngless::natives::stats::{self, Counters, OddMates};
use crate::lang::ngless::natives::{hits, records, unique};
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::plan::{Fastq, Filter, Kind, Node, Port, Step};
use crate::value::Value;

impl<'a> Pass<'a> {
    pub(super) fn read_fastq(
        &mut self,
        root: &'a Arc<Node>,
        fastq: &'a Fastq,
        sources: Vec<Source>,
    ) -> Result<Input> {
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
        self.number_record();
        self.note_fragment(root, fastq, &reads);
        if fastq.is_interleaved {
            let (paired, kinds) = (self.b.label(), self.expect_pairs(root, fastq));
            self.measure(root, &fastq.gauges[0], reads[0]);
            self.jump_if_text(reads[1].header, !Cond::EQ, paired);
            self.count_one(kinds, 0);
            self.deliver(&root.port(Port::Singles), Record::Reads(vec![reads[0]]))?;
            self.b.jump(next);
            self.b.bind(paired);
            self.count_one(kinds, 1);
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

    fn note_fragment(&mut self, root: &Node, fastq: &'a Fastq, reads: &[Read]) {
        let is_wanted = self.env.has_report && !root.is_visited();
        let (Some(number), Some(gauge), true) = (self.number, fastq.gauges.first(), is_wanted) else {
            return;
        };
        let library = self.gather(|library: Library| {
            locked(&gauge.library).add(&library);
            Ok(())
        });
        let second = reads.get(1).map_or(self.b.text(""), |mate| mate.bases);
        let args = [library.into(), reads[0].bases.into(), second.into(), number.into()];
        self.b.call_into(&profile::NOTE_FRAGMENT, &args, &[]);
    }

    /// Counters for the singles (0) and the pairs (1) of an interleaved file.
    fn expect_pairs(&mut self, root: &'a Node, fastq: &'a Fastq) -> Slot<Counters> {
        let env = self.env;
        self.gather(move |kinds: Counters| {
            if kinds.get(0) < 2 || kinds.get(1) > 0 {
                return Ok(());
            }
            let warning = Error::run(format_args!(
                "{} is said to be interleaved, but no two reads in it are mates",
                fastq.files[0].name
            ));
            env.warn(
                warning.at(root.place.clone()).help("mates have one name, or names that end in /1 and /2"),
            )
        })
    }

    fn leave_out(&mut self, filter: &Filter, next: Label) {
        let (test, mut args): (&'static Native, Vec<Reg>) = match filter {
            Filter::None => return,
            Filter::Subsample => (&records::IS_SAMPLED, Vec::new()),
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
            let Some([first, second]) = odd.0 else { return Ok(()) };
            let [a, b] = [0, 1].map(|mate| &fastq.files[mate].name);
            let warning = Error::run(format_args!("{first} in {a} is paired with {second} in {b}"));
            env.warn(warning.at(place).help("mates must be in the same order in both files"))
        });
        self.b.call_into(
            &stats::COMPARE_NAMES,
            &[odd.into(), first.header.into(), second.header.into()],
            &[],
        );
    }

    /// Sorting brings together all lines of one name, even if they are of different reads.
    fn doubt_shared_names(&mut self, root: &'a Node, read: Text) {
        let env = self.env;
        let shared = self.gather(move |shared: Counters| {
            let warning = Error::run(format_args!(
                "names that different reads share, which count as one read each: {}",
                shared.get(0)
            ));
            let help = "give each read a name of its own, or each run a read group";
            if shared.get(0) > 0 { env.warn(warning.at(root.place.clone()).help(help)) } else { Ok(()) }
        });
        let is_several = self.b.call(&hits::IS_SEVERAL, &[read.into()]);
        self.count_if(is_several, shared, 0);
    }

    /// Whether nothing in the pass needs the names, sequences or optional fields of alignments.
    fn takes_briefs(&self) -> bool {
        !self.is_regrouped && self.taps.iter().all(|tap| tap.consumer.takes_briefs()) && !self.makes_reads()
    }

    fn makes_reads(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node.step(), Some(Step::AsReads(_))))
    }

    pub(super) fn read_alignments(
        &mut self,
        root: &'a Arc<Node>,
        opened: Opened,
        census: Option<Arc<Census>>,
    ) -> Result<Input> {
        let Opened { header, encoding, source } = opened;
        self.header = header;
        let (mut read, end) = (self.b.fresh::<Text>(), self.b.label());
        let next = self.b.record_loop(&[read], end);
        // A line that is looked at only once gains nothing from a brief.
        let is_abridged = self.takes_briefs() && (encoding == Encoding::Bam || self.nodes.len() > 1);
        let joins_mates = self.b.int(self.taps.iter().any(|tap| tap.consumer.joins_mates()).into()).into();
        if encoding == Encoding::Bam {
            let header = self.b.value(Value::object(self.header.clone()));
            read = match is_abridged {
                true => self.b.call(&hits::ABRIDGE_BAM, &[header.into(), read.into(), joins_mates]),
                false => self.b.call(&hits::FROM_BAM, &[header.into(), read.into()]),
            };
        } else if is_abridged {
            read = self.b.call(&hits::ABRIDGE_SAM, &[read.into(), joins_mates]);
        } else if encoding == Encoding::DosText {
            read = self.with_scratch(&hits::FROM_DOS, &[read.into()]);
        }
        self.loaded = read;
        if self.makes_reads() {
            self.number_record();
        }
        if self.is_regrouped {
            self.doubt_shared_names(root, read);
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
            Encoding::Bam => Input::new(source, bam::Alignments { census }),
            _ => Input::new(source, sam::Alignments { census, is_abridged }),
        })
    }
}
