//! The functions of `trim` 2.0 that take a read set. They only extend the plan.

use std::sync::Arc;

use bstr::ByteSlice;

use super::load;
use super::spool::spool;
use crate::diagnostic::{Error, Result};
use crate::format::{fastq, sam};
use crate::lang::ngless::natives::adapter::{KNOWN, Known};
use crate::lang::ngless::natives::aligner::{Aligner, Search};
use crate::lang::ngless::natives::barcodes::Barcodes;
use crate::lang::ngless::runtime::input::{InputFile, LineReader};
use crate::lang::ngless::runtime::plan::{Filter, Kind, Port, ReadSet, Refinement, Step, Stream};
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::value::Value;

/// `input` after a step, which `refinement` gives for each stream and its number.
pub fn add(
    session: &mut Session,
    args: &Args,
    input: &ReadSet,
    refinement: impl Fn(usize, &Stream) -> Refinement,
) -> Result<Value> {
    let (stage, mut output) = session.figures.add_stage(&args.site.name, args.site.line, input, None);
    for (number, stream) in input.streams().enumerate() {
        let refinement = refinement(number, stream);
        let has_singles = stream.port == Port::Singles || matches!(refinement, Refinement::Merge { .. });
        let step = Kind::Step(stream.clone(), Step::Refine(stage.clone(), refinement));
        let node = session.add_node(step, &args.site.place)?;
        output.pairs.extend((stream.port == Port::Pairs).then(|| node.port(Port::Pairs)));
        output.singles.extend(has_singles.then(|| node.port(Port::Singles)));
    }
    Ok(Value::object(output))
}

fn add_to_all(session: &mut Session, args: &Args, refinement: Refinement) -> Result<Value> {
    let input = load::reads(session, args)?;
    add(session, args, input, |_, _| refinement.clone())
}

pub fn autoclean(session: &mut Session, args: &Args) -> Result<Value> {
    let mut input = load::reads(session, args)?.clone();
    // Adapters are looked for at the start of a file, so reads that come from alignments go through one.
    let is_aligned = |stream: &Stream| !matches!(stream.node.root().kind, Kind::Fastq(_));
    if input.singles.iter().any(|stream| is_aligned(stream) && stream.barcodes().is_none()) {
        input = spool(session, args, &input)?.load(session, args, &input, |_, _| Ok(Filter::None))?;
    }
    let mut adapters = vec![Vec::new(); input.pairs.len()];
    for stream in &input.singles {
        let mut found = Vec::new();
        if let Kind::Fastq(fastq) = &stream.node.root().kind {
            let is_single = fastq.files.len() == 1;
            // Whoever writes two pipes may wait for the second to be read.
            for file in fastq.files.iter().filter(|file| is_single || !file.is_pipe()) {
                found.extend(detect_adapter(session, args, file, is_single && !fastq.is_interleaved)?);
            }
        }
        found.dedup_by_key(|known| known.name);
        adapters.push(found);
    }
    add(session, args, &input, |number, _| Refinement::Clean(adapters[number].clone()))
}

/// The known adapter that most of the first reads have, if enough do. As fastp, it leaves small files alone.
fn detect_adapter(
    session: &Session,
    args: &Args,
    file: &InputFile,
    may_warn: bool,
) -> Result<Option<&'static Known>> {
    const HEAD: usize = 16 << 20;
    const FEWEST_READS: usize = 10_000;
    let (head, is_all) = file.look(args.host, |source| fastq::first_reads(source, HEAD))?;
    let reads = memchr::memchr_iter(b'\n', &head).count().div_ceil(4);
    // 22 bases tell the known adapters apart. Short reads may show only 13, which then must be common.
    let commonest = |&(length, one_in): &(usize, usize)| {
        let sightings = KNOWN.iter().map(|known| (head.find_iter(&known.sequence[..length]).count(), known));
        sightings
            .rev()
            .max_by_key(|&(count, _)| count)
            .filter(|&(count, _)| count >= (reads / one_in).max(10))
    };
    let Some((count, known)) = [(22, 2000), (13, 100)].iter().find_map(commonest) else { return Ok(None) };
    let is_small = is_all && reads < FEWEST_READS;
    if is_small && may_warn {
        let warning = Error::run(format_args!(
            "{count} reads of {} have an adapter, which stays: as in fastp, none is cut from fewer than 10,000 single reads",
            file.name
        ));
        let help = format!("cut it with `adaptertrim(read, sequence=\"{}\")`", known.sequence);
        session.env.warn(warning.at(args.site.place.clone()).help(help))?;
    }
    Ok((!is_small).then_some(known))
}

/// Those that are known, the forward one first.
fn primers(args: &Args) -> Result<Arc<[Aligner]>> {
    let search = Search { is_front: true, is_anchored: true, has_indels: true, least_overlap: 1, rate: 0.1 };
    let given = ["forward", "reverse"].into_iter().filter(|name| matches!(args.get(name), Value::Text(_)));
    given
        .map(|name| {
            Aligner::new(&args.name(name), search).map_err(|error| error.context(format_args!("`{name}`")))
        })
        .collect()
}

pub fn check_primers(_: &mut Session, args: &Args) -> Result<()> {
    primers(args).map(drop)
}

pub fn primertrim(session: &mut Session, args: &Args) -> Result<Value> {
    let (input, primers) = (load::reads(session, args)?, primers(args)?);
    let far_end = primers.get(1).map(far_end).transpose()?.map(|end| (Arc::new(end), input.pairs.is_empty()));
    let keeps_untrimmed = args.flag("keep_untrimmed");
    add_to_all(session, args, Refinement::Primers { primers, keeps_untrimmed, far_end })
}

/// The `reverse` primer, as a read shows it that spans its amplicon.
fn far_end(reverse: &Aligner) -> Result<Aligner> {
    let mut turned = reverse.given.clone();
    sam::turn(&mut turned, &mut []);
    Aligner::new(&turned, Search { is_front: false, is_anchored: false, least_overlap: 10, ..reverse.search })
}

pub fn check_umi(_: &mut Session, args: &Args) -> Result<()> {
    match args.optional_integer("mate") {
        None | Some(1 | 2) => Ok(()),
        Some(other) => Err(Error::program(format_args!("`mate` must be 1 or 2, but is {other}"))),
    }
}

pub fn extract_umi(session: &mut Session, args: &Args) -> Result<Value> {
    let (length, mate) = (args.integer("length"), usize::from(args.integer("mate") == 2));
    add_to_all(session, args, Refinement::Umi { length, mate })
}

pub fn merge_pairs(session: &mut Session, args: &Args) -> Result<Value> {
    add_to_all(session, args, Refinement::Merge { least_overlap: args.integer("min_overlap") })
}

pub fn demultiplex(session: &mut Session, args: &Args) -> Result<Value> {
    let path = args.path("barcodes");
    session.reads(&path)?;
    let mut barcodes = Barcodes::new(args.integer("mismatches").try_into().unwrap_or(u8::MAX));
    let mut reader = LineReader::open(args.host, &path)?;
    while let Some(line) = reader.next()? {
        barcodes.add_line(line).map_err(|error| reader.locate(error))?;
    }
    if barcodes.is_empty() {
        return Err(Error::run(format_args!("{} has no barcodes", path.display())));
    }
    if let Some(doubt) = barcodes.doubt() {
        session.env.warn(doubt.context(path.display()).at(args.site.place.clone()))?;
    }
    add_to_all(session, args, Refinement::Demultiplex(Arc::new(barcodes)))
}

/// For a call that takes no notice of the labels of reads.
pub fn warn_of_pooling(session: &Session, args: &Args, set: &ReadSet) -> Result<()> {
    if set.streams().all(|stream| stream.barcodes().is_none()) {
        return Ok(());
    }
    let warning = Error::run(format_args!(
        "this `{}` pools the samples that `demultiplex` has told apart",
        args.site.name
    ));
    session.env.warn(
        warning.at(args.site.place.clone()).help("write each to its own files, with {sample} in `ofile`"),
    )
}
