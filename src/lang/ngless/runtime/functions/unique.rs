//! `unique`: exact, in input order, and in bounded memory.
//!
//! The reads go to a temporary file. Their sequences are dealt out by hash into as many piles as it takes for
//! each to fit in memory, and the surplus copies in each pile are marked by their number. The result is the file
//! without the marked reads.

use std::fs::File;

use super::spool::spool;
use super::{load, refine};
use crate::diagnostic::Result;
use crate::engine::host::Input;
use crate::format::{Lines, fastq};
use crate::io::Sink;
use crate::ir::{Builder, Int, Num, Op, States, Text};
use crate::lang::ngless::natives::unique::{self, Copies, Marks};
use crate::lang::ngless::runtime::input::InputFile;
use crate::lang::ngless::runtime::plan::{Filter, Refinement};
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::value::Value;

/// A pile gets the sequences of this many bytes of FASTQ. Its table takes about as much memory.
const PILE_BYTES: u64 = 512 << 20;
/// Each pile is an open file.
const MOST_PILES: u64 = 900;

pub fn unique(session: &mut Session, args: &Args) -> Result<Value> {
    let set = load::reads(session, args)?;
    let spooled = spool(session, args, set)?;
    let result = spooled.load(session, args, set, |session, files, bytes| {
        let pile_bytes = std::env::var("RECMILL_UNIQUE_BYTES").ok().and_then(|bytes| bytes.parse().ok());
        let piles = bytes.div_ceil(pile_bytes.unwrap_or(PILE_BYTES).max(1)).clamp(1, MOST_PILES);
        let mut marks = Marks::default();
        for pile in deal(session, args, files, piles)? {
            marks = mark(session, args, &InputFile::held("a temporary file", pile), marks)?;
        }
        Ok(Filter::Marked(Value::object(marks)))
    })?;
    match session.env.has_trim_2 {
        true => refine::add(session, args, &result, |_, _| Refinement::Measure),
        false => Ok(Value::object(result)),
    }
}

/// Writes `NUMBER SEQUENCES` for each read or pair, to the pile of its sequences.
fn deal(session: &Session, args: &Args, files: &[InputFile], piles: u64) -> Result<Vec<File>> {
    let mut b = Builder::default();
    let parts: Vec<Text> = (0..files.len() * fastq::READ_WIDTH).map(|_| b.fresh()).collect();
    let end = b.label();
    let next = b.record_loop(&parts, end);
    let (mut bases, count, space, terminator) = (parts[1], b.int(piles as i64), b.text(" "), b.text("\n"));
    if let Some(&second) = parts.get(fastq::READ_WIDTH + 1) {
        bases = b.make(|dst| Op::Concat { dst, parts: [bases, space, second].into() });
    }
    let output = b.call(&unique::PILE_OF, &[bases.into(), count.into()]);
    b.emit(Op::Select { output });
    let number: Int = b.make(|dst| Op::RecordNumber { dst });
    let number: Num = b.make(|dst| Op::IntToNum { dst, a: number });
    let number: Text = b.make(|dst| Op::NumToText { dst, a: number });
    [number, space, bases].into_iter().for_each(|text| b.emit(Op::Append { text }));
    b.emit(Op::EndLine { terminator });
    b.jump(next);
    b.bind(end);
    let sources = files.iter().map(|file| file.open(args.host)).collect::<Result<_>>()?;
    let (files, mut sinks): (Vec<File>, Vec<Sink>) =
        (0..piles).map(|_| session.env.spool()).collect::<Result<_>>()?;
    let input = Input::side_by_side(sources, fastq::Reads { lowest: b'!' });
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
