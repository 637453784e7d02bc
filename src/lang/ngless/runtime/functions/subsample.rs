//! `subsample`: each record draws a lot by its number, and those with low lots stay.
//!
//! For an exact number, a first pass finds the highest lot that stays.

use std::sync::{Arc, Mutex};

use super::{load, refine};
use crate::diagnostic::{Error, Result};
use crate::lang::ngless::natives::sampling::{self, Draw, Lowest};
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::pass::{Consumer, Pass, Record, Tap};
use crate::lang::ngless::runtime::plan::{ReadSet, Refinement, Step, Stream};
use crate::lang::ngless::runtime::schedule::Started;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::value::Value;

fn fraction(args: &Args) -> Option<f64> {
    if let Value::Number(number) = args.get("fraction") { Some(number.to_f64()) } else { None }
}

pub fn check(_: &mut Session, args: &Args) -> Result<()> {
    if !args.is_given("fraction") && !args.is_given("n") {
        return Err(Error::program("`subsample` needs `fraction` or `n`"));
    }
    match fraction(args).filter(|fraction| !(0.0..=1.0).contains(fraction)) {
        Some(wrong) => Err(Error::program(format_args!("`fraction` must be from 0 to 1, but is {wrong}"))),
        None => Ok(()),
    }
}

pub fn subsample(session: &mut Session, args: &Args) -> Result<Value> {
    let (input, seed) = (load::reads(session, args)?, args.integer("seed"));
    let last = match fraction(args) {
        Some(fraction) => (fraction > 0.0).then_some((fraction * u64::MAX as f64) as u64),
        None => highest_of_lowest(session, args, input, seed)?,
    };
    refine::add(session, args, input, |number, stream| Refinement::Sample {
        draw: draw(seed, number, stream),
        last,
    })
}

/// A sample of a sample draws anew, even with one seed.
fn draw(seed: i64, number: usize, stream: &Stream) -> Draw {
    let steps = stream.node.lineage().filter_map(|node| node.step());
    Draw::new(
        seed,
        steps.filter(|step| matches!(step, Step::Refine(_, Refinement::Sample { .. }))).count(),
        number,
    )
}

fn highest_of_lowest(session: &mut Session, args: &Args, set: &ReadSet, seed: i64) -> Result<Option<u64>> {
    let (set, place, wanted) = (set.clone(), args.site.place.clone(), args.integer("n") as usize);
    let lowest = Arc::new(Mutex::new(Lowest::new(wanted)));
    let result = lowest.clone();
    session.defer(args, Vec::new(), move |_| {
        *locked(&lowest) = Lowest::new(wanted);
        let tap = |(number, stream)| {
            Tap::new(
                stream,
                Lots { draw: draw(seed, number, stream), wanted, lowest: lowest.clone() },
                &place,
            )
        };
        Started::new(set.streams().enumerate().map(tap).collect(), |_| Ok(()))
    })?;
    session.run_queue(args.host, true)?;
    Ok(locked(&result).highest())
}

/// Gathers the lowest lots of a stream.
struct Lots {
    draw: Draw,
    wanted: usize,
    lowest: Arc<Mutex<Lowest>>,
}

impl Consumer for Lots {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, _: &Record) -> Result<()> {
        let wanted = self.wanted;
        let (own, lot) = (pass.b.state(move || Lowest::new(wanted)), pass.lot(self.draw));
        pass.b.call_into(&sampling::NOTE_LOT, &[own.into(), lot.into()], &[]);
        pass.at_end(move |finished| finished.take(own).map(|own| locked(&self.lowest).add(own)));
        Ok(())
    }
}
