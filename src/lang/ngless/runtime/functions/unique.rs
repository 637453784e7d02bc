//! `unique`: exact, in input order, and in bounded memory.
//!
//! The reads go to a temporary file. Their sequences are dealt out by hash into as many piles as it takes for
//! each to fit in memory, and the surplus copies in each pile are marked by their number. The result is the file
//! without the marked reads.

use std::fs::File;
use std::sync::{Arc, Mutex};

use super::load;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Input;
use crate::format::{Lines, fastq};
use crate::io::Sink;
use crate::ir::{Builder, Int, Num, Op, States, Text};
use crate::lang::ngless::natives::unique::{self, Copies, Marks};
use crate::lang::ngless::runtime::channel::Channel;
use crate::lang::ngless::runtime::env::temporary_failure;
use crate::lang::ngless::runtime::input::InputFile;
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::pass::Tap;
use crate::lang::ngless::runtime::pass::consumers::{self, Refuse, Spelling};
use crate::lang::ngless::runtime::plan::{Fastq, Filter, Kind, Port, ReadSet};
use crate::lang::ngless::runtime::schedule::Started;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::value::Value;

/// A pile gets the sequences of this many bytes of FASTQ. Its table takes about as much memory.
const PILE_BYTES: u64 = 512 << 20;
/// Each pile is an open file.
const MOST_PILES: u64 = 900;

pub fn unique(session: &mut Session, args: &Args) -> Result<Value> {
    let set = load::reads(session, args)?;
    let file = spool(session, args, set)?;
    let pile_bytes = std::env::var("RECMILL_UNIQUE_BYTES").ok().and_then(|bytes| bytes.parse().ok());
    let size = file.metadata().map_err(temporary_failure)?.len();
    let piles = size.div_ceil(pile_bytes.unwrap_or(PILE_BYTES).max(1)).clamp(1, MOST_PILES);
    let reads = InputFile::held(&set.name.to_string(), file);
    let mut marks = Marks::default();
    for pile in deal(session, args, &reads, piles)? {
        marks = mark(session, args, &InputFile::held("a temporary file", pile), marks)?;
    }
    let fastq = Fastq {
        files: vec![reads],
        gauges: Vec::new(),
        is_interleaved: false,
        stated_offset: Some(set.offset()),
        offset: Some(set.offset()).into(),
        filter: Filter::Marked(Value::object(marks)),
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
        let refusal = || Refuse("`unique` takes single reads, but these are paired".into());
        let mut taps: Vec<_> = set.pairs.iter().map(|pairs| Tap::new(pairs, refusal(), &place)).collect();
        taps.extend(consumers::interleaved_taps(
            &ReadSet { pairs: Vec::new(), ..set.clone() },
            &channel,
            Spelling::Fastq,
            &place,
        ));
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
    let output = b.call(&unique::PILE_OF, &[bases.into(), count.into()]);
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
    session.env.run(args.host, b, States::none(), input, &mut sinks)?;
    sinks.into_iter().try_for_each(Sink::finish).map(|()| files)
}

fn mark(session: &Session, args: &Args, pile: &InputFile, marks: Marks) -> Result<Marks> {
    let mut b = Builder::default();
    let (entry, end) = (b.fresh::<Text>(), b.label());
    let copies = b.given_state();
    let allowed = b.int(args.integer("max_copies"));
    let next = b.record_loop(&[entry], end);
    b.call_into(&unique::MARK_SURPLUS, &[copies.into(), entry.into(), allowed.into()], &[]);
    b.jump(next);
    b.bind(end);
    let input = Input::new(pile.open(args.host)?, Lines::new(b'\n'));
    let given = States::none().with(copies, Copies::after(marks));
    Ok(session.env.run(args.host, b, given, input, &mut [])?.take(copies)?.marks)
}
