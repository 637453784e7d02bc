//! The consumers that write records, or only look at them.

use std::sync::{Arc, OnceLock};

use super::{Consumer, Pass, Read, Record, Tap};
use crate::diagnostic::{Place, Result};
use crate::format::bam;
use crate::lang::ngless::natives::stats::Counters;
use crate::lang::ngless::natives::{hits, records, scalars, trim};
use crate::lang::ngless::runtime::channel::{Channel, Segment};
use crate::lang::ngless::runtime::plan::{Port, ReadSet, Stream};
use crate::value::Value;

/// Writes FASTQ: each mate to its own segment, or all to one.
struct WriteReads {
    segments: Vec<Segment>,
    offset: u8,
    /// Nothing follows it in its file.
    stands_alone: bool,
}

impl Consumer for WriteReads {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()> {
        for (index, &read) in record.reads()?.iter().enumerate() {
            self.segments.get(index).map_or(Ok(()), |segment| pass.begin(segment, &[]))?;
            self.write(pass, read);
        }
        Ok(())
    }
}

impl WriteReads {
    fn write(&self, pass: &mut Pass, read: Read) {
        match read.verbatim.filter(|_| self.offset >= pass.offset) {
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
pub fn read_taps(set: &ReadSet, streams: &[Stream], channels: &[&Arc<Channel>], place: &Place) -> Vec<Tap> {
    let offset = set.offset();
    let tap = |stream: &Stream| {
        let segments = channels.iter().map(|channel| channel.segment()).collect();
        let has_own_file = channels.len() == 2 || stream.port != Port::Pairs;
        Tap::new(
            stream,
            WriteReads { segments, offset, stands_alone: streams.len() == 1 && has_own_file },
            place,
        )
    };
    streams.iter().map(tap).collect()
}

/// Pairs, mate after mate, and then singles.
pub fn interleaved_taps(set: &ReadSet, channel: &Arc<Channel>, place: &Place) -> Vec<Tap> {
    read_taps(set, &set.streams().cloned().collect::<Vec<_>>(), &[channel], place)
}

pub struct WriteAlignments {
    pub segment: Segment,
    pub as_bam: bool,
}

impl Consumer for WriteAlignments {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()> {
        let (read, header) = (record.alignments()?, pass.header.clone());
        if self.as_bam {
            pass.begin(&self.segment, &bam::header_bytes(&header))?;
            let header = pass.b.value(Value::object(header));
            let records = pass.b.call(&hits::TO_BAM, &[header.into(), read.into()]);
            pass.write(&[records], "");
        } else {
            pass.begin(&self.segment, &header.text)?;
            pass.write(&[read], "\n");
        }
        Ok(())
    }
}

pub struct MapStats(pub Arc<OnceLock<Counters>>);

impl Consumer for MapStats {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()> {
        record.alignments().map(|read| pass.map_stats(read, &self.0))
    }
}

/// Any record is an error with this message.
pub struct Refuse(pub String);

impl Consumer for Refuse {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, _: &Record) -> Result<()> {
        let args = [pass.b.int(0).into(), pass.b.text(&self.0).into()];
        pass.b.call_into(&scalars::ENSURE, &args, &[]);
        Ok(())
    }
}

/// Only makes the pass go through the stream's node.
pub struct Visit;

impl Consumer for Visit {
    fn emit<'a>(&'a self, _: &mut Pass<'a>, _: &Record) -> Result<()> {
        Ok(())
    }
}
