//! `count`: from mapped reads to a table.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use bstr::{BString, ByteSlice};

use crate::diagnostic::{Error, Place, Result};
use crate::format::sam::Header;
use crate::lang::ngless::natives::annotation::{Annotation, Findings, Mode, Overlap};
use crate::lang::ngless::natives::tally::{self, Multiple, Tally, Totals};
use crate::lang::ngless::runtime::annotations::gff::{self, Wanted};
use crate::lang::ngless::runtime::annotations::map::{self, FunctionalMap};
use crate::lang::ngless::runtime::pass::{Consumer, Pass, Record, Tap};
use crate::lang::ngless::runtime::plan::MappedSet;
use crate::lang::ngless::runtime::schedule::Started;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::table::Table;
use crate::lang::ngless::values::object;
use crate::table::KeyTable;
use crate::value::Value;

/// Where the rows come from.
enum Counted {
    Sequences,
    Map(PathBuf),
    Gff(PathBuf),
}

#[derive(Clone, Copy, PartialEq)]
enum Normalization {
    Raw,
    Normed,
    Scaled,
    Fpkm,
}

/// One call of `count`.
struct Counting {
    sample: BString,
    place: Place,
    counted: Counted,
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
    if let Some(other) = ["gff_file", "functional_map", "reference"].iter().find(|name| args.is_given(name))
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
    if let Some(map) = args.optional_path("functional_map").map(|name| session.env.search(&name))
        && map.is_file()
        && !session.files.is_promised(&map)
    {
        FunctionalMap::open(args.host, &map, &features)?;
    }
    args.optional_text("reference").map_or(Ok(()), |name| session.env.check_reference(&name))
}

fn counted(session: &Session, args: &Args, set: &MappedSet) -> Result<Counted> {
    let file = |name| args.optional_path(name).map(|name| session.env.search(&name));
    if features(args) == ["seqname"] {
        return Ok(Counted::Sequences);
    }
    if let Some(counted) =
        file("functional_map").map(Counted::Map).or_else(|| file("gff_file").map(Counted::Gff))
    {
        return Ok(counted);
    }
    let Some(name) = args.optional_text("reference").or_else(|| set.reference.clone()) else {
        return Err(Error::program("`count` does not know what to count")
            .help("give `features=[\"seqname\"]`, `gff_file=` or `functional_map=`"));
    };
    let files = session.env.fetch_reference(&name)?;
    match (files.gff, files.map) {
        (Some(gff), None) => Ok(Counted::Gff(gff)),
        (None, Some(map)) => Ok(Counted::Map(map)),
        (gff, _) => {
            let has = if gff.is_some() { "both a GFF file and a functional map" } else { "no annotation" };
            Err(Error::run(format_args!("the reference {name} has {has}"))
                .help("give `gff_file=` or `functional_map=`"))
        }
    }
}

pub fn count(session: &mut Session, args: &Args) -> Result<Value> {
    let set: &MappedSet = object(args.first())?;
    let counted = counted(session, args, set)?;
    if let Counted::Map(path) | Counted::Gff(path) = &counted {
        session.reads(path)?;
    }
    let counting = Arc::new(Counting {
        sample: set.name.clone(),
        place: args.site.place.clone(),
        counted,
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
        Started::new(vec![Tap::new(&stream, counting.clone(), &place)], |_| Ok(()))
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

impl Consumer for Arc<Counting> {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()> {
        let (host, env, header, read) = (pass.host, pass.env, &pass.header.clone(), record.alignments()?);
        let blocks = match &self.counted {
            Counted::Sequences => vec![Annotation::of_sequences(header)],
            Counted::Gff(path) => {
                let uses_sizes = self.normalization != Normalization::Raw;
                let wanted =
                    Wanted { kinds: &self.features, keys: &self.subfeatures, rule: self.overlap, uses_sizes };
                let (blocks, warnings) = gff::read(host, path, &wanted)?;
                warnings.into_iter().try_for_each(|warning| env.warn(warning.at(self.place.clone())))?;
                blocks
            }
            Counted::Map(path) => {
                let lengths = (self.normalization == Normalization::Normed).then_some(&**header);
                map::read(host, path, &self.features, lengths)?
            }
        };
        let mut slots = Vec::new();
        for annotation in blocks.into_iter().map(Arc::new) {
            let multiple = self.multiple;
            let slot = pass.b.state(move || Tally::new(annotation.clone(), multiple));
            pass.b.call_into(&tally::COUNT_READ, &[slot.into(), read.into()], &[]);
            slots.push(slot);
        }
        let header = header.clone();
        pass.at_end(move |finished| {
            let mut table = [b"\t", &self.sample[..], b"\n"].concat();
            for slot in slots {
                let (annotation, totals, findings) = finished.take(slot)?.finish();
                for warning in self.doubts(&annotation, &header, &totals, findings) {
                    env.warn(warning.at(self.place.clone()))?;
                }
                self.write_block(&annotation, totals, &mut table);
            }
            self.table.fill(table);
            Ok(())
        });
        Ok(())
    }

    fn takes_briefs(&self) -> bool {
        true
    }
}

impl Counting {
    /// Warnings where the counts are those of NGLess, but the data shows that they may not be what was meant.
    fn doubts(
        &self,
        annotation: &Annotation,
        header: &Header,
        totals: &Totals,
        findings: Findings,
    ) -> Vec<Error> {
        let names = annotation.sequences().and_then(|sequences| doubt_names(sequences, header, findings));
        let mut doubts: Vec<_> = names.into_iter().collect();
        let mut doubt = |message: &str, help: &str| doubts.push(Error::run(message).help(help));
        if findings.splice {
            doubt(
                "spliced reads are counted by their length and not by their CIGAR, as in NGLess, which here gives some to other features",
                "`count_genes`, in the module rnaseq, follows the CIGAR",
            );
        }
        if findings.hidden_hits {
            doubt(
                "reads with NH above 1 count under {unique_only} if they meet only one feature, as in NGLess",
                "`count_genes`, in the module rnaseq, leaves them out",
            );
        }
        if findings.stranded_mate {
            doubt(
                "`sense=` judges each mate by its own strand, as in NGLess, so a pair can count as both sense and antisense",
                "`count_genes`, in the module rnaseq, gives a pair the strand of its first mate",
            );
        }
        let uses_sizes = self.normalization != Normalization::Raw || totals.has_shared_reads();
        let overlapping = if uses_sizes { annotation.overlapping_rows() } else { Vec::new() };
        if let Some(&row) = overlapping.iter().find(|&&row| totals.counts[row] > 0.0) {
            let name = annotation.name(row).as_bstr();
            doubt(
                &format!(
                    "the size of {name} adds up features that overlap, such as the exons of several transcripts, as in NGLess"
                ),
                "`count_genes`, in the module rnaseq, merges them; or take counts that use no sizes: {raw}, and another `multiple=` than {dist1}",
            );
        }
        doubts
    }

    fn write_block(&self, annotation: &Annotation, mut totals: Totals, table: &mut Vec<u8>) {
        let per_base = |counts: &[f64]| -> Vec<f64> {
            let divide = |(row, count): (usize, &f64)| {
                count / Some(annotation.size(row)).filter(|&size| size > 0.0).unwrap_or(1.0)
            };
            counts.iter().enumerate().map(divide).collect()
        };
        if totals.has_shared_reads() {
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

/// A warning, if the names of an annotation's `sequences` do not fit those of the alignments.
pub fn doubt_names(sequences: &KeyTable, header: &Header, findings: Findings) -> Option<Error> {
    unmatched_names(sequences, header, findings).or_else(|| respelt_name(sequences, header, findings))
}

/// A warning, if reads went to sequences that the annotation lacks, and it has `chr1` for `1` or the reverse.
/// Such files may still share a few names, such as those of scaffolds.
fn respelt_name(sequences: &KeyTable, header: &Header, findings: Findings) -> Option<Error> {
    let sequences = Some(sequences).filter(|_| findings.unknown_sequence)?;
    header.names.keys().filter(|name| sequences.find(name).is_none()).find_map(|name| {
        let other = name.strip_prefix(b"chr").map_or_else(|| [b"chr", name].concat(), Vec::from);
        sequences.find(&other).filter(|_| header.names.find(&other).is_none())?;
        let (name, other) = (name.as_bstr(), other.as_bstr());
        let warning = Error::run(format_args!(
            "the alignments have {name} where the annotation has {other}, so no read is counted there"
        ));
        Some(warning.help("rename the sequences in one of them"))
    })
}

/// A warning, if the annotation has none of the sequences that the reads were mapped to.
fn unmatched_names(sequences: &KeyTable, header: &Header, findings: Findings) -> Option<Error> {
    let sequences = Some(sequences).filter(|_| !findings.known_sequence)?;
    let (annotated, mapped) = (sequences.keys().next()?.as_bstr(), header.names.keys().next());
    let is_shared = |name| sequences.find(name).is_some();
    if header.names.keys().any(is_shared) || mapped.is_none() && !findings.unknown_sequence {
        return None;
    }
    let others =
        mapped.map(|name| format!(", and the alignments such as {}", name.as_bstr())).unwrap_or_default();
    let warning = Error::run(
        "the annotation and the alignments have no sequence name in common, so nothing is counted",
    );
    Some(warning.help(format_args!("the annotation has names such as {annotated}{others}")))
}
