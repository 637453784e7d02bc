//! `unique`: exact, in input order, and in bounded memory.
//!
//! The reads go to a temporary file. One pass marks the surplus copies by their number, and the result is the file
//! without the marked reads.

use super::spool::spool;
use super::{load, refine};
use crate::diagnostic::Result;
use crate::engine::host::Input;
use crate::format::fastq;
use crate::ir::{Builder, Int, Op, States, Text};
use crate::lang::ngless::natives::unique::{self, Copies, Marks};
use crate::lang::ngless::runtime::input::InputFile;
use crate::lang::ngless::runtime::plan::{Filter, Refinement};
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::value::Value;

pub fn unique(session: &mut Session, args: &Args) -> Result<Value> {
    let set = load::reads(session, args)?;
    let spooled = spool(session, args, set)?;
    let result = spooled.load(session, args, set, |session, files| {
        Ok(Filter::Marked(Value::object(mark(session, args, files)?)))
    })?;
    match session.env.has_trim_2 {
        true => refine::add(session, args, &result, |_, _| Refinement::Measure),
        false => Ok(Value::object(result)),
    }
}

fn mark(session: &Session, args: &Args, files: &[InputFile]) -> Result<Marks> {
    let mut b = Builder::default();
    let parts: Vec<Text> = (0..files.len() * fastq::READ_WIDTH).map(|_| b.fresh()).collect();
    let (allowed, allowance) =
        (args.integer("max_copies") as usize, session.env.allowance_for_copies(args.host));
    let (copies, end) = (b.state(move || Copies::new(allowed, allowance.clone())), b.label());
    let next = b.record_loop(&parts, end);
    let (mut bases, line_end) = (parts[1], b.text("\n"));
    if let Some(&second) = parts.get(fastq::READ_WIDTH + 1) {
        bases = b.make(|dst| Op::Concat { dst, parts: [bases, line_end, second].into() });
    }
    let number: Int = b.make(|dst| Op::RecordNumber { dst });
    b.call_into(&unique::MARK_SURPLUS, &[copies.into(), number.into(), bases.into()], &[]);
    b.jump(next);
    b.bind(end);
    let sources = files.iter().map(|file| file.open(args.host)).collect::<Result<_>>()?;
    let input = Input::side_by_side(sources, fastq::Reads { lowest: b'!' });
    session.env.run(args.host, b, States::none(), input, &mut [])?.take(copies)?.finish()
}
