//! `count`: from mapped reads to a table.
//!
//! Workers only look up each read's rows. The adding is done in input order, so that sums of fractions come out
//! the same on any number of threads.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use super::annotation::{Annotation, FunctionalMap, Mode, Overlap};
use super::batch::Started;
use super::pass::{Consumer, Tap};
use super::plan::MappedSet;
use super::signature::{Args, object};
use super::table::Table;
use super::{Session, reference};
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::sam::{self, Header};
use crate::ir::{Builder, State, States, Text, natives};
use crate::value::Value;

natives! {
    /// Counts a read for the rows that its lines belong to.
    COUNT_READ: Tally count_read(tally: &mut Tally, read: &[u8]) -> Result<()>;
}

enum Source {
    Sequences,
    Map(PathBuf),
    Gff(PathBuf),
}

/// How a read that belongs to several rows is counted.
#[derive(Clone, Copy, PartialEq)]
enum Multiple {
    All,
    Evenly,
    /// In proportion to the reads that belong to one row.
    Distributed,
    Never,
}

#[derive(Clone, Copy, PartialEq)]
enum Normalization {
    Raw,
    Normed,
    Scaled,
    Fpkm,
}

/// One call of `count`.
pub struct Counting {
    sample: String,
    source: Source,
    features: Vec<String>,
    subfeatures: Vec<String>,
    overlap: Overlap,
    multiple: Multiple,
    normalization: Normalization,
    least: f64,
    shows_unassigned: bool,
    table: Table,
}

fn features(args: &Args) -> Vec<String> {
    if args.is_given("features") { args.texts("features") } else { vec!["gene".into()] }
}

pub fn check(session: &mut Session, args: &Args) -> Result<()> {
    let features = features(args);
    if matches!(args.get("features"), Value::List(items) if items.is_empty()) {
        return Err(Error::program("`features` names nothing to count"));
    }
    if let Some(other) = args.site.function.exclusive.iter().find(|name| args.is_given(name))
        && features == ["seqname"]
    {
        return Err(Error::program(format_args!(
            "`features=[\"seqname\"]` needs no annotation, but `{other}` gives one"
        ))
        .help("leave one of them out"));
    }
    if args.is_given("strand") && session.env.version >= (1, 6) {
        return Err(
            Error::program("since version 1.6, `count` has no `strand`").help("write `sense={sense}`")
        );
    }
    if let Some(map) = args.optional_text("functional_map").map(|name| session.env.search(&name))
        && map.is_file()
        && !session.is_promised(&map)
    {
        FunctionalMap::open(args.host, &map, &features)?;
    }
    args.optional_text("reference").map_or(Ok(()), |name| reference::check(&session.env, &name))
}

fn source(session: &Session, args: &Args, set: &MappedSet) -> Result<Source> {
    let file = |name| args.optional_text(name).map(|name| session.env.search(&name));
    if features(args) == ["seqname"] {
        return Ok(Source::Sequences);
    }
    if let Some(source) =
        file("functional_map").map(Source::Map).or_else(|| file("gff_file").map(Source::Gff))
    {
        return Ok(source);
    }
    let Some(name) = args.optional_text("reference").or_else(|| set.reference.clone()) else {
        return Err(Error::program("`count` does not know what to count")
            .help("give `features=[\"seqname\"]`, `gff_file=` or `functional_map=`"));
    };
    let files = reference::fetch(&session.env, &name)?;
    match (files.gff, files.map) {
        (Some(gff), None) => Ok(Source::Gff(gff)),
        (None, Some(map)) => Ok(Source::Map(map)),
        (gff, _) => {
            let has = if gff.is_some() { "both a GFF file and a functional map" } else { "no annotation" };
            Err(Error::run(format_args!("the reference {name} has {has}"))
                .help("give `gff_file=` or `functional_map=`"))
        }
    }
}

pub fn count(session: &mut Session, args: &Args) -> Result<Value> {
    let set: &MappedSet = object(args.first())?;
    let counting = Arc::new(Counting {
        sample: set.name.clone(),
        source: source(session, args, set)?,
        features: features(args),
        subfeatures: args.texts("subfeatures"),
        overlap: overlap(args),
        multiple: match &*args.text("multiple") {
            "all1" => Multiple::All,
            "1overN" => Multiple::Evenly,
            "unique_only" => Multiple::Never,
            _ => Multiple::Distributed,
        },
        normalization: match &*args.text("normalization") {
            "normed" => Normalization::Normed,
            "scaled" => Normalization::Scaled,
            "fpkm" => Normalization::Fpkm,
            _ if args.flag("norm") && !args.is_given("normalization") => Normalization::Normed,
            _ => Normalization::Raw,
        },
        least: (args.integer("min") as f64).max(if args.flag("discard_zeros") {
            f64::MIN_POSITIVE
        } else {
            0.0
        }),
        shows_unassigned: args
            .optional_integer("include_minus1")
            .map_or(session.env.version > (0, 5), |shows| shows != 0),
        table: Table::default(),
    });
    let (table, stream, place) = (counting.table.clone(), set.stream.clone(), args.site.place.clone());
    session.defer(args, Vec::new(), move |_| {
        Started::new(vec![Tap::new(&stream, Consumer::Count(counting.clone()), &place)], |_| Ok(()))
    })?;
    Ok(Value::object(table))
}

fn overlap(args: &Args) -> Overlap {
    let mode = match &*args.text("mode") {
        "intersection_strict" => Mode::Strict,
        "intersection_non_empty" => Mode::NonEmpty,
        _ => Mode::Union,
    };
    let is_sense = match &*args.text("sense") {
        "both" => args.flag("strand").then_some(true),
        sense => Some(sense == "sense"),
    };
    Overlap { mode, is_sense }
}

impl Counting {
    /// Emits the counting of `read`, and gives what makes the table once the pass has ended.
    pub fn emit<'a>(
        &'a self,
        b: &mut Builder,
        host: &dyn Host,
        header: &Arc<Header>,
        read: Text,
    ) -> Result<impl FnOnce(&mut States) -> Result<()> + use<'a>> {
        let blocks = match &self.source {
            Source::Sequences => vec![Annotation::of_sequences(header)],
            Source::Gff(path) => {
                Annotation::of_gff(host, path, &self.features, &self.subfeatures, self.overlap)?
            }
            Source::Map(path) => {
                let lengths = (self.normalization == Normalization::Normed).then_some(&**header);
                Annotation::of_map(host, path, &self.features, lengths)?
            }
        };
        let mut slots = Vec::new();
        for annotation in blocks.into_iter().map(Arc::new) {
            let multiple = self.multiple;
            let slot = b
                .state(move || Tally::new(annotation.clone(), Some(Totals::new(annotation.len(), multiple))));
            b.call_into(&COUNT_READ, &[slot.into(), read.into()], &[]);
            slots.push(slot);
        }
        Ok(move |finished: &mut States| {
            let mut table = format!("\t{}\n", self.sample).into_bytes();
            for slot in slots {
                let Tally { annotation, totals, .. } = finished.take(slot)?;
                totals.into_iter().for_each(|totals| self.write_block(&annotation, totals, &mut table));
            }
            self.table.fill(table);
            Ok(())
        })
    }

    fn write_block(&self, annotation: &Annotation, mut totals: Totals, table: &mut Vec<u8>) {
        let per_base = |counts: &[f64]| -> Vec<f64> {
            let divide = |(row, count): (usize, &f64)| {
                count / Some(annotation.size(row)).filter(|&size| size > 0.0).unwrap_or(1.0)
            };
            counts.iter().enumerate().map(divide).collect()
        };
        if !totals.shared.is_empty() {
            totals.distribute(&per_base(&totals.counts));
        }
        let mut counts = totals.counts;
        let reads: f64 = counts.iter().sum();
        if self.normalization != Normalization::Raw {
            counts = per_base(&counts);
        }
        let factor = match self.normalization {
            Normalization::Scaled if reads > 0.0 => reads / counts.iter().sum::<f64>(),
            Normalization::Fpkm if reads > 0.0 => 1e9 / reads,
            _ => 1.0,
        };
        let unassigned = (&annotation.unassigned_prefix, &b"-1"[..], totals.unassigned);
        let rows = counts
            .iter()
            .enumerate()
            .map(|(row, count)| (&annotation.prefix, annotation.name(row), count * factor));
        let shown = self.shows_unassigned.then_some(unassigned).into_iter().chain(rows);
        for (prefix, name, count) in shown.filter(|&(_, _, count)| count >= self.least) {
            table.extend(prefix.as_bytes().iter().chain(name));
            let _ = writeln!(table, "\t{count}");
        }
    }
}

/// The rows of reads, one read after another: their number, and then the rows.
type Log = Vec<u32>;

fn reads_in(mut log: &[u32]) -> impl Iterator<Item = &[u32]> {
    std::iter::from_fn(move || {
        let count = *log.split_off_first()?;
        log.split_off(..count as usize)
    })
}

struct Totals {
    multiple: Multiple,
    counts: Vec<f64>,
    unassigned: f64,
    /// The reads that wait to be distributed.
    shared: Log,
}

impl Totals {
    fn new(rows: usize, multiple: Multiple) -> Totals {
        Totals { multiple, counts: vec![0.0; rows], unassigned: 0.0, shared: Vec::new() }
    }

    #[inline]
    fn add(&mut self, rows: &[u32]) {
        let mut add_each = |share: f64| rows.iter().for_each(|&row| self.counts[row as usize] += share);
        match (rows.len(), self.multiple) {
            (0, _) => self.unassigned += 1.0,
            (1, _) | (_, Multiple::All) => add_each(1.0),
            (count, Multiple::Evenly) => add_each(1.0 / count as f64),
            (count, Multiple::Distributed) => self.shared.extend([count as u32].iter().chain(rows)),
            (_, Multiple::Never) => {}
        }
    }

    fn distribute(&mut self, weights: &[f64]) {
        for rows in reads_in(&self.shared) {
            let total: f64 = rows.iter().map(|&row| weights[row as usize]).sum();
            for &row in rows {
                let share = if total > 0.0 { weights[row as usize] / total } else { 1.0 / rows.len() as f64 };
                self.counts[row as usize] += share;
            }
        }
    }
}

struct Tally {
    annotation: Arc<Annotation>,
    rows: Vec<u32>,
    /// The main machine has totals, and a worker a log.
    totals: Option<Totals>,
    log: Log,
}

impl Tally {
    fn new(annotation: Arc<Annotation>, totals: Option<Totals>) -> Tally {
        Tally { annotation, rows: Vec::new(), totals, log: Vec::new() }
    }
}

impl State for Tally {
    type Parcel = Log;

    fn fork(&self) -> Tally {
        Tally::new(self.annotation.clone(), None)
    }

    fn drain(&mut self) -> Option<Self::Parcel> {
        let room = Vec::with_capacity(self.log.len());
        Some(std::mem::replace(&mut self.log, room))
    }

    fn absorb(&mut self, parcel: Self::Parcel) -> Result<()> {
        let totals =
            self.totals.as_mut().ok_or_else(|| Error::run("internal error: a worker was sent counts"))?;
        reads_in(&parcel).for_each(|rows| totals.add(rows));
        Ok(())
    }
}

fn count_read(tally: &mut Tally, read: &[u8]) -> Result<()> {
    let rows = &mut tally.rows;
    rows.clear();
    let mut fault = None;
    sam::for_each_line(
        read,
        #[inline(always)]
        |line| fault = fault.take().or(tally.annotation.rows_of(line, rows).err()),
    );
    fault.map_or(Ok(()), Err)?;
    if rows.len() > 1 {
        rows.sort_unstable();
        rows.dedup();
    }
    match &mut tally.totals {
        Some(totals) => totals.add(rows),
        None => tally.log.extend([rows.len() as u32].iter().chain(&*rows)),
    }
    Ok(())
}
