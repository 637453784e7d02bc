//! The consumers that write records, or only look at them.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::{Consumer, Pass, Read, Record, Tap, mistyped};
use crate::diagnostic::{Place, Result};
use crate::engine::host::{Host, Input};
use crate::format::sam::Header;
use crate::format::{Lines, bam};
use crate::io::Source;
use crate::ir::{Builder, Op, States, Text};
use crate::lang::ngless::natives::order::{self, Order, Sorting};
use crate::lang::ngless::natives::stats::Counters;
use crate::lang::ngless::natives::{hits, records, trim};
use crate::lang::ngless::runtime::channel::{Channel, Segment};
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::plan::{Kind, Node, Port, ReadSet, Stream};
use crate::table::Sorted;
use crate::value::Value;

/// How reads are written.
#[derive(Clone, Copy, PartialEq)]
pub enum Spelling {
    Fastq,
    Fasta,
    /// FASTQ at offset 33, which SAM needs, and with one name for both mates.
    ForMapper,
}

/// Writes each mate to its own segment, or all to one.
struct WriteReads {
    segments: Vec<Segment>,
    spelling: Spelling,
    offset: u8,
    /// Nothing follows it in its file.
    stands_alone: bool,
}

impl Consumer for WriteReads {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()> {
        let reads = record.reads()?;
        for (index, mut read) in reads.iter().copied().enumerate() {
            self.segments.get(index).map_or(Ok(()), |segment| pass.begin(segment, &[]))?;
            if self.spelling == Spelling::ForMapper && reads.len() == 2 {
                let header =
                    pass.b.call(&records::MATE_HEADER, &[read.header.into(), reads[1 - index].header.into()]);
                read = Read { header, verbatim: None, ..read };
            }
            self.write(pass, read);
        }
        Ok(())
    }
}

impl WriteReads {
    fn write(&self, pass: &mut Pass, read: Read) {
        match read.verbatim.filter(|_| self.offset >= pass.offset) {
            _ if self.spelling == Spelling::Fasta => {
                let (mark, line_end, from, to) =
                    (pass.b.text(">"), pass.b.text("\n"), pass.b.int(1), pass.b.int(i64::MAX));
                let title = pass.b.make(|dst| Op::Slice { dst, text: read.header, from, to });
                pass.write(&[mark, title, line_end, read.bases], "\n");
            }
            Some(all) if self.stands_alone => pass.write(&[all], ""),
            Some(all) => {
                let end = pass.b.call(&records::MISSING_LINE_END, &[all.into()]);
                pass.write(&[all, end], "");
            }
            None => {
                let qualities = match self.offset < pass.offset {
                    true => pass.b.call(&trim::TO_OFFSET_33, &[read.qualities.into()]),
                    false => read.qualities,
                };
                let (line_end, plus) = (pass.b.text("\n"), pass.b.text("\n+\n"));
                pass.write(&[read.header, line_end, read.bases, plus, qualities], "\n");
            }
        }
    }
}

/// Taps that write `streams` of `set` one after another: each mate to its own channel, or all to one.
pub fn read_taps(
    set: &ReadSet,
    streams: &[Stream],
    channels: &[&Arc<Channel>],
    spelling: Spelling,
    place: &Place,
) -> Vec<Tap> {
    let offset = if spelling == Spelling::ForMapper { 33 } else { set.offset() };
    let tap = |stream: &Stream| {
        let segments = channels.iter().map(|channel| channel.segment()).collect();
        let has_own_file = channels.len() == 2 || stream.port != Port::Pairs;
        Tap::new(
            stream,
            WriteReads { segments, spelling, offset, stands_alone: streams.len() == 1 && has_own_file },
            place,
        )
    };
    streams.iter().map(tap).collect()
}

/// Pairs, mate after mate, and then singles.
pub fn interleaved_taps(
    set: &ReadSet,
    channel: &Arc<Channel>,
    spelling: Spelling,
    place: &Place,
) -> Vec<Tap> {
    read_taps(set, &set.streams().cloned().collect::<Vec<_>>(), &[channel], spelling, place)
}

pub struct WriteAlignments {
    pub segment: Segment,
    pub as_bam: bool,
}

impl Consumer for WriteAlignments {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()> {
        let (read, header) = (record.alignments()?, pass.header.clone());
        if pass.is_regrouped && header.says("SO:coordinate") {
            let (host, env) = (pass.host, pass.env);
            sort(pass, Order::Position(header.clone()), read, move |sorted| {
                self.write_sorted(host, env, &header, &sorted)
            });
        } else {
            pass.begin(&self.segment, &self.preamble(&header))?;
            self.append(&mut pass.b, &header, read);
        }
        Ok(())
    }

    fn takes_loose_lines(&self) -> bool {
        true
    }
}

impl WriteAlignments {
    fn preamble<'h>(&self, header: &'h Header) -> Cow<'h, [u8]> {
        if self.as_bam { bam::header_bytes(header).into() } else { header.text[..].into() }
    }

    fn append(&self, b: &mut Builder, header: &Arc<Header>, mut text: Text) {
        if self.as_bam {
            let header = b.value(Value::object(header.clone()));
            text = b.call(&hits::TO_BAM, &[header.into(), text.into()]);
        }
        let terminator = b.text(if self.as_bam { "" } else { "\n" });
        b.emit(Op::Append { text });
        b.emit(Op::EndLine { terminator });
    }

    /// Writes lines that have been put back in the order that their header speaks of.
    fn write_sorted(&self, host: &dyn Host, env: &Env, header: &Arc<Header>, sorted: &Sorted) -> Result<()> {
        let (mut b, mut sink) = (Builder::default(), self.segment.begin(env)?);
        let (line, end) = (b.fresh::<Text>(), b.label());
        let next = b.record_loop(&[line], end);
        self.append(&mut b, header, line);
        b.jump(next);
        b.bind(end);
        sink.write(&self.preamble(header))?;
        let lines = Source::reader("the sorted alignments", sorted.reader()?).raw();
        let input = Input { is_users: false, ..Input::new(lines, Lines::new(b'\n')) };
        env.run(host, b, States::none(), input, std::slice::from_mut(&mut sink))?;
        self.segment.end(sink)
    }
}

/// Sorts all the lines that `read` will hold, and gives them to `take` when the pass has ended.
fn sort<'a>(pass: &mut Pass<'a>, order: Order, read: Text, take: impl FnOnce(Sorted) -> Result<()> + 'a) {
    let allowance = pass.env.allowance_for_sorting(pass.host);
    let sorter = pass.b.state(move || Sorting::new(order.clone(), &allowance));
    pass.b.call_into(&order::SORT_LINES, &[sorter.into(), read.into()], &[]);
    pass.at_end(move |finished| take(finished.take(sorter)?.finish()?));
}

/// Brings the lines of each read together, and leaves them with the node, which is a file of alignments.
pub struct Regroup(pub Arc<Node>);

impl Consumer for Regroup {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()> {
        let Kind::Sam(sam) = &self.0.kind else { return Err(mistyped()) };
        sort(pass, Order::Name, record.alignments()?, |sorted| {
            sam.regrouped.get_or_init(|| sorted);
            Ok(())
        });
        Ok(())
    }

    fn takes_loose_lines(&self) -> bool {
        true
    }
}

pub struct MapStats(pub Arc<OnceLock<Counters>>);

impl Consumer for MapStats {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()> {
        record.alignments().map(|read| pass.map_stats(read, &self.0))
    }

    fn takes_briefs(&self) -> bool {
        true
    }
}

/// Any record is an error with this message.
pub struct Refuse(pub String);

impl Consumer for Refuse {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, _: &Record) -> Result<()> {
        pass.refuse(&self.0);
        Ok(())
    }
}

/// Only makes the pass go through the stream's node.
pub struct Visit;

impl Consumer for Visit {
    fn emit<'a>(&'a self, _: &mut Pass<'a>, _: &Record) -> Result<()> {
        Ok(())
    }

    fn takes_briefs(&self) -> bool {
        true
    }

    fn takes_loose_lines(&self) -> bool {
        true
    }
}
