//! `unique`: exact, in input order, and in bounded memory.
//!
//! The reads go to a temporary file. Their sequences are dealt out by hash into as many piles as it takes for
//! each to fit in memory, and the surplus copies in each pile are marked by their number. The result is the file
//! without the marked reads.

use std::fs::File;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex};

use super::batch::Started;
use super::channel::Channel;
use super::input::InputFile;
use super::pass::{Consumer, Tap};
use super::plan::{Fastq, Filter, Kind, Port, ReadSet};
use super::signature::{Args, object};
use super::{Session, load, locked, write};
use crate::diagnostic::{Error, Result};
use crate::engine::host::Input;
use crate::format::{Lines, fastq, sam};
use crate::io::Sink;
use crate::ir::States;
use crate::ir::{Builder, Int, Num, Op, State, Text, natives};
use crate::table::KeyTable;
use crate::value::Value;

natives! {
    /// Whether the read of this number is not marked.
    IS_UNMARKED: Pure is_unmarked(marks: &Value, number: usize) -> Result<bool>;
    /// The pile that a sequence belongs to.
    PILE_OF: Pure pile_of(bases: &[u8], piles: usize) -> usize;
    /// Counts a copy, given as `NUMBER SEQUENCE`, and marks its read if there have been enough.
    MARK_SURPLUS: Effect mark_surplus(copies: &mut Copies, entry: &[u8], allowed: usize);
}

/// A pile gets the sequences of this many bytes of FASTQ. Its table takes about as much memory.
const PILE_BYTES: u64 = 512 << 20;
/// Each pile is an open file.
const MOST_PILES: u64 = 900;

/// One bit for each read.
#[derive(Default)]
pub struct Marks(Vec<u64>);

#[derive(Default)]
struct Copies {
    sequences: KeyTable,
    counts: Vec<u32>,
    marks: Arc<Mutex<Marks>>,
}

impl State for Copies {
    type Parcel = ();

    fn fork(&self) -> Copies {
        Copies { marks: self.marks.clone(), ..Copies::default() }
    }
}

fn is_unmarked(marks: &Value, number: usize) -> Result<bool> {
    Ok(object::<Marks>(marks)?.0.get(number / 64).is_none_or(|bits| bits >> (number % 64) & 1 == 0))
}

fn pile_of(bases: &[u8], piles: usize) -> usize {
    foldhash::fast::FixedState::default().hash_one(bases) as usize % piles
}

fn mark_surplus(copies: &mut Copies, entry: &[u8], allowed: usize) {
    let (number, bases) = entry.split_at(memchr::memchr(b' ', entry).unwrap_or(0));
    let index = copies.sequences.intern(bases);
    copies.counts.resize(copies.sequences.len(), 0);
    if (copies.counts[index] as usize) < allowed {
        copies.counts[index] = copies.counts[index].saturating_add(1);
    } else {
        let (number, marks) = (sam::integer(number).unwrap_or(0) as usize, &mut locked(&copies.marks).0);
        marks.resize(marks.len().max(number / 64 + 1), 0);
        marks[number / 64] |= 1 << (number % 64);
    }
}

pub fn unique(session: &mut Session, args: &Args) -> Result<Value> {
    let set = load::reads(session, args)?;
    let file = spool(session, args, set)?;
    let pile_bytes = std::env::var("RECMILL_UNIQUE_BYTES").ok().and_then(|bytes| bytes.parse().ok());
    let size = file.metadata().map_or(0, |file| file.len());
    let piles = size.div_ceil(pile_bytes.unwrap_or(PILE_BYTES).max(1)).clamp(1, MOST_PILES);
    let reads = InputFile::held(&set.name, file);
    let marks = Arc::<Mutex<Marks>>::default();
    for pile in deal(session, args, &reads, piles)? {
        mark(session, args, &InputFile::held("a temporary file", pile), &marks)?;
    }
    let fastq = Fastq {
        files: vec![reads],
        gauges: Vec::new(),
        is_interleaved: false,
        stated_offset: Some(set.offset()),
        offset: Some(set.offset()).into(),
        filter: Filter::Marked(Value::object(std::mem::take(&mut *locked(&marks)))),
    };
    let node = session.add_node(Kind::Fastq(fastq), &args.site.place)?;
    node.mark_visited();
    Ok(Value::object(ReadSet {
        name: set.name.clone(),
        pairs: Vec::new(),
        singles: vec![node.port(Port::Singles)],
    }))
}

fn spool(session: &mut Session, args: &Args, set: &ReadSet) -> Result<File> {
    let (set, env, place) = (set.clone(), session.env.clone(), args.site.place.clone());
    let spooled = Arc::new(Mutex::new(None));
    let result = spooled.clone();
    session.defer(args, Vec::new(), move |_| {
        let (file, sink) = env.spool()?;
        *locked(&spooled) = Some(file);
        let channel = Channel::new(sink);
        let refusal = || Consumer::Refuse("`unique` takes single reads, but these are paired".into());
        let mut taps: Vec<_> = set.pairs.iter().map(|pairs| Tap::new(pairs, refusal(), &place)).collect();
        taps.extend(write::interleaved_taps(&ReadSet { pairs: Vec::new(), ..set.clone() }, &channel, &place));
        Started::new(taps, move |_| channel.close()?.finish())
    })?;
    session.flush(args)?;
    locked(&result).take().ok_or_else(|| Error::run("internal error: the reads were not written"))
}

/// Writes `NUMBER SEQUENCE` for each read, to the pile of its sequence.
fn deal(session: &Session, args: &Args, reads: &InputFile, piles: u64) -> Result<Vec<File>> {
    let mut b = Builder::default();
    let (parts, end) = ([(); fastq::READ_WIDTH].map(|()| b.fresh::<Text>()), b.label());
    let next = b.record_loop(&parts, end);
    let (bases, count, space, terminator) = (parts[1], b.int(piles as i64), b.text(" "), b.text("\n"));
    let output = b.call(&PILE_OF, &[bases.into(), count.into()]);
    b.emit(Op::Select { output });
    let number: Int = b.make(|dst| Op::RecordNumber { dst });
    let number: Num = b.make(|dst| Op::IntToNum { dst, a: number });
    let number: Text = b.make(|dst| Op::NumToText { dst, a: number });
    [number, space, bases].into_iter().for_each(|text| b.emit(Op::Append { text }));
    b.emit(Op::EndLine { terminator });
    b.jump(next);
    b.bind(end);
    let (files, mut sinks): (Vec<File>, Vec<Sink>) =
        (0..piles).map(|_| session.env.spool()).collect::<Result<_>>()?;
    let input = Input::new(reads.open(args.host)?, fastq::Reads { lowest: b'!' });
    args.host.run(&b.finish(&session.env.script)?, States::none(), input, &mut sinks)?;
    sinks.into_iter().try_for_each(Sink::finish).map(|()| files)
}

fn mark(session: &Session, args: &Args, pile: &InputFile, marks: &Arc<Mutex<Marks>>) -> Result<()> {
    let (mut b, marks) = (Builder::default(), marks.clone());
    let (entry, end) = (b.fresh::<Text>(), b.label());
    let copies = b.state(move || Copies { marks: marks.clone(), ..Copies::default() });
    let allowed = b.int(args.integer("max_copies"));
    let next = b.record_loop(&[entry], end);
    b.call_into(&MARK_SURPLUS, &[copies.into(), entry.into(), allowed.into()], &[]);
    b.jump(next);
    b.bind(end);
    let input = Input::new(pile.open(args.host)?, Lines::new(b'\n'));
    args.host.run(&b.finish(&session.env.script)?, States::none(), input, &mut []).map(drop)
}
