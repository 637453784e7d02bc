//! `write` and `print`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::write_reads::{self, Layout, Manner};
use super::{load, refine, tables};
use crate::diagnostic::{Error, Result};
use crate::io::Codec;
use crate::lang::ngless::natives::scalars;
use crate::lang::ngless::runtime::channel::Channel;
use crate::lang::ngless::runtime::output::{self, SUBSAMPLED, is_direct};
use crate::lang::ngless::runtime::pass::Tap;
use crate::lang::ngless::runtime::pass::consumers::{Spelling, WriteAlignments};
use crate::lang::ngless::runtime::plan::{Kind, MappedSet, Node, ReadSet, Step, Stream};
use crate::lang::ngless::runtime::schedule::Started;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::table::Table;
use crate::lang::ngless::runtime::{input, locked};
use crate::lang::ngless::values::{self, STDOUT, path_value};
use crate::os;
use crate::value::Value;

pub fn print(session: &mut Session, args: &Args) -> Result<Value> {
    let mut text = match args.first() {
        Value::Number(number) if number.as_exact().is_none() => {
            scalars::double_text(number.to_f64()).into_bytes()
        }
        other => {
            let mut text = Vec::new();
            other.write(&mut text);
            text
        }
    };
    text.extend((args.site.name == "println").then_some(b'\n'));
    session.print(args, &text).map(|()| Value::None)
}

/// Where a call is to write. A subsample never takes the place of a full result.
pub fn target(session: &Session, args: &Args) -> PathBuf {
    let mut path = args.path("ofile");
    if session.env.options.subsample && !is_direct(&path) {
        path.as_mut_os_string().push(SUBSAMPLED);
    }
    path
}

const SAMPLE: &str = "{sample}";

/// For a call whose `ofile` is taken as it stands.
pub fn warn_of_placeholder(session: &Session, args: &Args) -> Result<()> {
    if !args.name("ofile").contains_str(SAMPLE) {
        return Ok(());
    }
    let warning =
        Error::run("{sample} stays in this name as it is: only reads from `demultiplex` fill it in");
    session.env.warn(
        warning.at(args.site.place.clone()).help("join a name with `+`, as in `reads.name() + \".fq\"`"),
    )
}

pub fn write(session: &mut Session, args: &Args) -> Result<Value> {
    let (path, value) = (target(session, args), args.first());
    let level = args.optional_integer("compress_level").map(|level| level.min(100) as u32);
    let format = args.optional_text("format");
    let refuse =
        |what: &str, formats: &[&str]| match format.as_deref().filter(|format| !formats.contains(format)) {
            Some(format) => Err(Error::program(format_args!("{what} cannot be written as {{{format}}}"))),
            None => Ok(()),
        };
    if value.as_object::<ReadSet>().is_none() {
        warn_of_placeholder(session, args)?;
        locked(&session.env.files).writes(args.host, &path)?;
    }
    if value.as_object::<ReadSet>().is_some() {
        refuse("reads", &["fasta"])?;
        let layout = match &*args.text("format_flags") {
            "interleaved" => Layout::Interleaved,
            "always_3_fq_files" => Layout::ThreeFiles,
            _ => Layout::AsNeeded,
        };
        let set = load::reads(session, args)?;
        let spelling =
            if format.is_some() { Spelling::Fasta } else { spelling_by_name(&args.path("ofile"))? };
        for (set, path) in by_sample(session, args, set, &path)? {
            write_reads::write(session, args, &set, &path, Manner { layout, spelling, level })?;
        }
    } else if let Some(set) = value.as_object::<MappedSet>() {
        refuse("alignments", &["sam", "bam"])?;
        let as_bam = format.map_or_else(|| is_named_as_bam(session, args), |format| Ok(format == "bam"))?;
        alignments(session, args, set, &path, as_bam, level)?;
    } else if let Some(table) = value.as_object::<Table>() {
        refuse("a table", &["tsv", "csv"])?;
        let style = tables::Style {
            comments: tables::comments(session, args),
            is_csv: args.text("format") == "csv",
            level,
        };
        tables::write(session, args, table, &path, style);
    } else {
        refuse("sequences", &["fasta"])?;
        let (from, to, env) = (values::path(value), path.clone(), session.env.clone());
        session.defer_action(args, path.clone(), move |host| {
            input::copy_file(&from, env.sink(host, &to, level)?)
        });
    }
    Ok(path_value(&path))
}

/// The reads of each sample with the name of their file, if they are labelled and `path` has a place for that.
fn by_sample(session: &Session, args: &Args, set: &ReadSet, path: &Path) -> Result<Vec<(ReadSet, PathBuf)>> {
    let (pattern, place) = (path.as_os_str().as_encoded_bytes(), &args.site.place);
    let tables: Vec<_> = set.streams().filter_map(Stream::barcodes).collect();
    if tables.is_empty() || !pattern.contains_str(SAMPLE) {
        warn_of_placeholder(session, args)?;
        refine::warn_of_pooling(session, args, set)?;
        return Ok(vec![(set.clone(), path.into())]);
    }
    if tables.len() < set.streams().count() {
        return Err(Error::program("only some of these reads have been through `demultiplex`"));
    }
    let names: BTreeSet<&String> = tables.iter().flat_map(|table| &table.samples).collect();
    let part = |name: &String| {
        let pick = |stream: &Stream| {
            let sample = stream.barcodes()?.samples.iter().position(|sample| sample == name)?;
            let node = Node::new(Kind::Step(stream.clone(), Step::Pick(sample)), place.clone());
            Some(node.map(|node| node.port(stream.port)))
        };
        let [pairs, singles] =
            [&set.pairs, &set.singles].map(|all| all.iter().filter_map(pick).collect::<Result<_>>());
        let set = ReadSet { name: name.clone().into(), pairs: pairs?, singles: singles?, ..set.emptied() };
        Ok((set, os::str_of(&pattern.replace(SAMPLE, name)).into()))
    };
    names.into_iter().map(part).collect()
}

fn spelling_by_name(path: &Path) -> Result<Spelling> {
    let is_named =
        |extensions| output::split_extension(path.as_os_str().as_encoded_bytes(), extensions).is_some();
    if is_named(&[".sam", ".bam", ".cram", ".tsv", ".csv", ".gff", ".gtf", ".bed", ".vcf", ".faa", ".zip"]) {
        return Err(Error::program(format_args!(
            "reads are written as FASTQ or FASTA, but {} is named as something else",
            path.display()
        ))
        .help("end the name with .fq or .fa"));
    }
    Ok(if is_named(output::FASTA) { Spelling::Fasta } else { Spelling::Fastq })
}

fn is_named_as_bam(session: &Session, args: &Args) -> Result<bool> {
    let path = args.path("ofile");
    let unpacked = if Codec::of_name(&path).is_some() { path.with_extension("") } else { path.clone() };
    let is_sam = path == Path::new(STDOUT)
        || unpacked.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sam"));
    if !is_sam && path.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("bam")) {
        let warning =
            Error::run(format_args!("{} is named as neither SAM nor BAM, so it gets BAM", path.display()));
        session.env.warn(warning.at(args.site.place.clone()).help("say `format={sam}` or `format={bam}`"))?;
    }
    Ok(!is_sam)
}

pub fn alignments(
    session: &mut Session,
    args: &Args,
    set: &MappedSet,
    path: &Path,
    as_bam: bool,
    level: Option<u32>,
) -> Result<()> {
    let (stream, path, place, env) =
        (set.stream.clone(), path.to_owned(), args.site.place.clone(), session.env.clone());
    session.defer(args, vec![path.clone()], move |host| {
        let sink = env.sink(host, &path, level)?;
        let channel =
            Channel::new(if as_bam { sink.packed(Some(Codec::Bgzf)).at_level(level) } else { sink });
        let tap = Tap::new(&stream, WriteAlignments { segment: channel.segment(), as_bam }, &place);
        Started::new(vec![tap], move |_| channel.close()?.finish())
    })
}

/// Writes `set` for an outside program, and gives the files: singles alone, or mates and perhaps singles.
pub fn reads_for_tool(session: &mut Session, args: &Args, set: &ReadSet) -> Result<Vec<PathBuf>> {
    load::open(session, args.host, set)?;
    let path = session.env.temporary_folder()?.join("reads.fq");
    write_reads::write(
        session,
        args,
        set,
        &path,
        Manner { layout: Layout::AsNeeded, spelling: Spelling::Fastq, level: None },
    )?;
    session.run_queue(args.host, true)?;
    let files = output::possible_files(&path);
    files.iter().for_each(|file| locked(&session.env.files).forget(file));
    Ok(files.into_iter().filter(|file| file.exists()).collect())
}

/// Writes `set` for an outside program.
pub fn alignments_for_tool(
    session: &mut Session,
    args: &Args,
    set: &MappedSet,
    as_bam: bool,
) -> Result<PathBuf> {
    let path = session.env.temporary_folder()?.join(if as_bam { "alignments.bam" } else { "alignments.sam" });
    alignments(session, args, set, &path, as_bam, None)?;
    session.run_queue(args.host, true).map(|()| path)
}
