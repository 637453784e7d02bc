//! The functions that name input files.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use bstr::BString;

use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::alignments;
use crate::format::fastq::{self, Offset};
use crate::lang::ngless::runtime::folder::Listing;
use crate::lang::ngless::runtime::input::{self, InputFile, LineReader};
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::plan::{Fastq, Filter, Gauge, Kind, MappedSet, Node, Port, ReadSet, Trail};
use crate::lang::ngless::runtime::sample_list::{self, Sample};
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::session::marks::Fact;
use crate::lang::ngless::values::{self, object};
use crate::os;
use crate::value::Value;

/// Adds a file, or two of mates, to `set`. They are not opened yet.
fn add_files(session: &Session, args: &Args, set: &mut ReadSet, paths: &[PathBuf]) -> Result<()> {
    let files: Vec<InputFile> = paths.iter().map(|path| InputFile::at(path)).collect();
    let is_interleaved = args.flag("interleaved");
    let gauge = |(mate, file): (usize, &InputFile)| {
        Gauge::of_file(&file.name, args.site.line, if paths.len() == 2 { mate } else { 2 })
    };
    let fastq = Fastq {
        gauges: files.iter().enumerate().map(gauge).collect(),
        files,
        is_interleaved,
        stated_offset: match &*args.text("encoding") {
            "33" | "sanger" => Some(33),
            "64" | "solexa" => Some(64),
            _ => None,
        },
        offset: OnceLock::new(),
        filter: if session.env.options.subsample { Filter::Subsample } else { Filter::None },
    };
    let trail = Arc::make_mut(&mut set.trail);
    trail.inputs.extend_from_slice(&fastq.gauges);
    trail.latest.extend_from_slice(&fastq.gauges);
    let node = Node::new(Kind::Fastq(fastq), args.site.place.clone())?;
    set.pairs.extend((is_interleaved || paths.len() == 2).then(|| node.port(Port::Pairs)));
    set.singles.extend((paths.len() == 1).then(|| node.port(Port::Singles)));
    Ok(())
}

/// Looks into those files of `set` that have not been used yet.
pub fn open(session: &mut Session, host: &dyn Host, set: &ReadSet) -> Result<()> {
    let context = |error: Error| error.context(format_args!("sample {}", set.name));
    set.streams().try_for_each(|stream| open_node(session, host, &stream.node, None)).map_err(context)
}

/// `of_pairs` is the offset of the pairs that these singles belong to.
fn open_node(session: &mut Session, host: &dyn Host, node: &Arc<Node>, of_pairs: Option<u8>) -> Result<()> {
    let Kind::Fastq(fastq) = &node.kind else { return Ok(()) };
    if fastq.offset.get().is_some() {
        return Ok(());
    }
    for path in fastq.files.iter().filter_map(InputFile::path) {
        session.reads(&path)?;
    }
    // Whoever writes two pipes may open both before writing to either.
    fastq.files.iter().try_for_each(|file| file.look(host, |_| Ok(())))?;
    for file in &fastq.files {
        if let Some(format) = file.look(host, |source| source.peek(8).map(alignments::format_of))? {
            return Err(Error::run(format_args!("{} is {format}, and not FASTQ", file.name))
                .help("take its reads with `as_reads(samfile(…))`"));
        }
        if file.look(host, fastq::starts_wrapped)? {
            file.mark_wrapped();
        }
    }
    let warn = |warning: Error| session.env.warn(warning.at(node.place.clone()));
    let identity =
        |file: &InputFile| os::identity(&std::fs::metadata(file.path()?).ok().filter(|file| file.is_file())?);
    if let [first, second] = &fastq.files[..]
        && identity(first).is_some_and(|own| identity(second) == Some(own))
    {
        let warning = Error::run(format_args!("both mates are read from one file, {}", first.name));
        warn(warning.help("name the file of the second mates; if they take turns in this one, use `fastq(…, interleaved=True)`"))?;
    }
    let offset = match fastq.stated_offset {
        None => guess_offset(host, &fastq.files, of_pairs, warn)?,
        stated => stated,
    };
    fastq.offset.get_or_init(|| offset);
    fastq.gauges.iter().for_each(|gauge| *locked(&gauge.offset) = offset);
    session.figures.gauges.extend(fastq.gauges.iter().cloned());
    session.untouched.push(node.clone());
    session.adopt(node);
    Ok(())
}

/// The offset of a file, or of two of mates, unless they are empty.
fn guess_offset(
    host: &dyn Host,
    files: &[InputFile],
    of_pairs: Option<u8>,
    warn: impl Fn(Error) -> Result<()>,
) -> Result<Option<u8>> {
    let offsets =
        files.iter().map(|file| file.look(host, fastq::detect_offset)).collect::<Result<Vec<_>>>()?;
    let (offset, is_odd) = match offsets[..] {
        [Offset::Is(first), Offset::Is(second)] if first != second => {
            return Err(mixed_offsets((first, &files[0].name), (second, &files[1].name)));
        }
        [Offset::Is(offset), ..] | [.., Offset::Is(offset)] => (offset, false),
        _ if offsets.iter().all(|&offset| offset == Offset::NoReads) => return Ok(None),
        _ => (
            of_pairs.unwrap_or(33),
            of_pairs.is_none() && offsets.contains(&Offset::Either { is_high: true }),
        ),
    };
    if offset == 64 || is_odd {
        let (how, other) =
            if is_odd { ("though they then pass Q50", 64) } else { ("as old instruments wrote them", 33) };
        let warning = Error::run(format_args!(
            "the qualities in {} are taken to have offset {offset}, {how}",
            files[0].name
        ));
        warn(
            warning.help(format_args!(
                "say `encoding={{{offset}}}`, or `encoding={{{other}}}` if that is wrong"
            )),
        )?;
    }
    Ok(Some(offset))
}

fn mixed_offsets((first, a): (u8, &str), (second, b): (u8, &str)) -> Error {
    Error::run(format_args!("qualities seem to have offset {first} in {a}, but {second} in {b}"))
        .help("if they are alike, say so with `encoding={33}` or `encoding={64}`")
}

/// Whether `value` is, or lists, a read set with reads straight from `node`.
pub fn is_in(value: &Value, node: &Arc<Node>) -> bool {
    let holds = |set: &ReadSet| set.streams().any(|stream| Arc::ptr_eq(&stream.node, node));
    value.as_object().is_some_and(holds) || value.items().iter().any(|item| is_in(item, node))
}

/// A set of these files, each alone or with its mates', opened in this order.
fn load(session: &mut Session, args: &Args, name: BString, files: &[Vec<PathBuf>]) -> Result<ReadSet> {
    let mut set = ReadSet { name, ..ReadSet::default() };
    for paths in files {
        let of_pairs = set.pairs.last().filter(|_| paths.len() == 1).and_then(|pairs| pairs.node.offset());
        add_files(session, args, &mut set, paths)?;
        let added = if paths.len() == 2 { set.pairs.last() } else { set.singles.last() };
        added.map_or(Ok(()), |stream| open_node(session, args.host, &stream.node, of_pairs))?;
    }
    Ok(with_trail(session, args, set))
}

/// Makes a sample of the report of a set that has got all its files.
fn with_trail(session: &mut Session, args: &Args, set: ReadSet) -> ReadSet {
    let trail = session.figures.go_on(&[], &set.name, args.site.line, Trail::clone(&set.trail));
    ReadSet { trail, ..set }
}

pub fn fastq(session: &mut Session, args: &Args) -> Result<Value> {
    load(session, args, args.name("file"), &[vec![args.path("file")]]).map(Value::object)
}

pub fn paired(session: &mut Session, args: &Args) -> Result<Value> {
    let mut files = vec![vec![args.path("first"), args.path("second")]];
    files.extend(args.optional_path("singles").map(|singles| vec![singles]));
    let set = load(session, args, args.name("first"), &files)?;
    match set.streams().filter_map(|stream| stream.node.offset()).collect::<Vec<_>>()[..] {
        [pairs, singles] if pairs != singles => {
            Err(mixed_offsets((pairs, &args.text("first")), (singles, &args.text("singles"))))
        }
        _ => Ok(Value::object(set)),
    }
}

pub fn directory(session: &mut Session, args: &Args) -> Result<Value> {
    let listing = Listing::of(&args.path("folder"))?;
    let files = listing.files(|warning| session.env.warn(warning.at(args.site.place.clone())))?;
    locked(&session.env.files).loads_folder(&files);
    session.tasks.facts.push(Fact::Folder { path: args.path("folder"), names: listing.fingerprint() });
    load(session, args, args.name("folder"), &files).map(Value::object)
}

fn samples(session: &mut Session, args: &Args) -> Result<Vec<Sample>> {
    session.flush(args)?;
    locked(&session.env.files).reads(&args.path("file"))?;
    sample_list::read(input::open(args.host, &args.path("file"))?)
}

/// Its files are not opened yet.
fn sample_set(session: &mut Session, args: &Args, sample: &Sample) -> Result<ReadSet> {
    let mut set = ReadSet { name: sample.name.clone().into(), ..ReadSet::default() };
    sample.files.iter().try_for_each(|paths| add_files(session, args, &mut set, paths))?;
    Ok(with_trail(session, args, set))
}

pub fn sample_list(session: &mut Session, args: &Args) -> Result<Value> {
    let samples = samples(session, args)?;
    session.tasks.lists.push((
        Fact::file(&args.path("file")).filter(|_| session.env.has_tasks),
        samples.iter().map(|sample| sample.name.clone()).collect(),
    ));
    let sets = samples.iter().map(|sample| sample_set(session, args, sample).map(Value::object));
    Ok(Value::list(sets.collect::<Result<Vec<_>>>()?))
}

pub fn sample_from_yaml(session: &mut Session, args: &Args) -> Result<Value> {
    let (samples, wanted) = (samples(session, args)?, args.text("sample"));
    let Some(sample) = samples.iter().find(|sample| sample.name == wanted) else {
        return Err(Error::run(format_args!("there is no sample {wanted} in {}", args.text("file")))
            .suggest(&wanted, samples.iter().map(|sample| &*sample.name)));
    };
    session.tasks.facts.push(Fact::Sample {
        list: args.path("file"),
        name: wanted,
        files: sample.fingerprint(),
    });
    let set = sample_set(session, args, sample)?;
    open(session, args.host, &set).map(|()| Value::object(set))
}

/// The read set that is the first argument, with its files open.
pub fn reads<'a>(session: &mut Session, args: &Args<'a>) -> Result<&'a ReadSet> {
    let set = object(args.first())?;
    open(session, args.host, set).map(|()| set)
}

pub fn samfile(session: &mut Session, args: &Args) -> Result<Value> {
    let headers = args.optional_path("headers").map(|path| session.input_file(&path)).transpose()?;
    let reference = args.optional_path("fafile").map(|name| session.env.search(&name));
    reference.iter().try_for_each(|path| session.reads(path))?;
    let kind = Kind::sam(session.input_file(&args.path("file"))?, headers, reference);
    let name = Some(args.name("name")).filter(|name| !name.is_empty()).unwrap_or_else(|| args.name("file"));
    Ok(Value::object(mapped_set(session, args, name, kind)?))
}

pub fn mapped_set(session: &mut Session, args: &Args, name: BString, kind: Kind) -> Result<MappedSet> {
    let stream = session.add_node(kind, &args.site.place)?.port(Port::Alignments);
    let of_reads = args.first().as_object::<ReadSet>().map(|set| &set.trail);
    let trail = of_reads.or(args.first().as_object::<MappedSet>().map(|set| &set.trail));
    let trail = trail.cloned().unwrap_or_default();
    Ok(MappedSet { name, stream, reference: None, is_sorted_by_position: false, trail })
}

pub fn readlines(session: &mut Session, args: &Args) -> Result<Value> {
    locked(&session.env.files).reads(&args.path("file"))?;
    let fact = Fact::file(&args.path("file")).filter(|_| session.env.has_tasks);
    let (mut reader, mut lines) = (LineReader::open(args.host, &args.path("file"))?, Vec::new());
    while let Some(line) = reader.next()? {
        lines.push(Value::text(line));
    }
    session.tasks.lists.push((fact, lines.iter().map(values::text).collect()));
    Ok(Value::list(lines))
}
