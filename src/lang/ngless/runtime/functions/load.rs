//! The functions that name input files.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::fastq;
use crate::lang::ngless::runtime::input::{self, InputFile, LineReader};
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::output::split_extension;
use crate::lang::ngless::runtime::plan::{Fastq, Filter, Gauge, Kind, MappedSet, Node, Port, ReadSet};
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::values::object;
use crate::value::Value;

/// The ends of the names of first and second mates' files, before their extensions.
const MATE_SUFFIXES: [(&str, &str); 3] = [(".1", ".2"), ("_1", "_2"), ("_F", "_R")];

/// Adds a file, or two of mates, to `set`. They are not opened yet.
fn add_files(session: &mut Session, args: &Args, set: &mut ReadSet, paths: &[PathBuf]) -> Result<()> {
    let files: Vec<InputFile> =
        paths.iter().map(|path| session.files.input_file(path)).collect::<Result<_>>()?;
    let is_interleaved = args.flag("interleaved");
    let is_in_qcstats = !args.site.name.starts_with("load_sample_");
    let gauge = |file: &InputFile| {
        Arc::new(Gauge { is_in_qcstats, ..Gauge::new(file.name.clone(), args.site.line, None) })
    };
    let fastq = Fastq {
        gauges: files.iter().map(gauge).collect(),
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
    let node = Node::new(Kind::Fastq(fastq), args.site.place.clone())?;
    set.pairs.extend((is_interleaved || paths.len() == 2).then(|| node.port(Port::Pairs)));
    set.singles.extend((paths.len() == 1).then(|| node.port(Port::Singles)));
    Ok(())
}

/// Looks into those files of `set` that have not been used yet.
pub fn open(session: &mut Session, host: &dyn Host, set: &ReadSet) -> Result<()> {
    let context = |error: Error| error.context(format_args!("sample {}", set.name));
    set.streams().try_for_each(|stream| open_node(session, host, &stream.node)).map_err(context)
}

fn open_node(session: &mut Session, host: &dyn Host, node: &Arc<Node>) -> Result<()> {
    let Kind::Fastq(fastq) = &node.kind else { return Ok(()) };
    if fastq.offset.get().is_some() {
        return Ok(());
    }
    // Whoever writes two pipes may open both before writing to either.
    fastq.files.iter().try_for_each(|file| file.look(host, |_| Ok(())))?;
    let mut offset = fastq.stated_offset;
    for file in fastq.files.iter().filter(|_| fastq.stated_offset.is_none()) {
        match (offset, file.look(host, fastq::detect_offset)?) {
            (Some(first), Some(second)) if first != second => {
                return Err(mixed_offsets((first, &fastq.files[0].name), (second, &file.name)));
            }
            (_, detected) => offset = offset.or(detected),
        }
    }
    fastq.offset.get_or_init(|| offset);
    fastq.gauges.iter().for_each(|gauge| *locked(&gauge.offset) = offset);
    session.figures.gauges.extend(fastq.gauges.iter().cloned());
    session.untouched.push(node.clone());
    session.adopt(node);
    Ok(())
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
fn load(session: &mut Session, args: &Args, name: String, files: &[Vec<PathBuf>]) -> Result<ReadSet> {
    let mut set = ReadSet { name, ..ReadSet::default() };
    for paths in files {
        add_files(session, args, &mut set, paths)?;
        let added = if paths.len() == 2 { set.pairs.last() } else { set.singles.last() };
        added.map_or(Ok(()), |stream| open_node(session, args.host, &stream.node))?;
    }
    Ok(set)
}

pub fn fastq(session: &mut Session, args: &Args) -> Result<Value> {
    load(session, args, args.text("file"), &[vec![args.path("file")]]).map(Value::object)
}

pub fn paired(session: &mut Session, args: &Args) -> Result<Value> {
    let mut files = vec![vec![args.path("first"), args.path("second")]];
    files.extend(args.optional_path("singles").map(|singles| vec![singles]));
    let set = load(session, args, args.text("first"), &files)?;
    match set.streams().filter_map(|stream| stream.node.offset()).collect::<Vec<_>>()[..] {
        [pairs, singles] if pairs != singles => {
            Err(mixed_offsets((pairs, &args.text("first")), (singles, &args.text("singles"))))
        }
        _ => Ok(Value::object(set)),
    }
}

pub fn directory(session: &mut Session, args: &Args) -> Result<Value> {
    let folder = args.path("folder");
    let cannot = |error| Error::io(format_args!("cannot list {}", folder.display()), &error);
    let mut names = Vec::new();
    for entry in folder.read_dir().map_err(cannot)? {
        let name = entry.map_err(cannot)?.file_name().to_string_lossy().into_owned();
        names.extend(split_extension(&name).is_some().then_some(name));
    }
    names.sort();
    if names.is_empty() {
        return Err(Error::run(format_args!("there are no FASTQ files in {}", folder.display()))
            .help("their names end with .fq or .fastq, and then perhaps .gz, .bz2, .xz or .zst"));
    }
    let in_folder = |names: Vec<String>| names.iter().map(|name| folder.join(name)).collect();
    let files = match_mates(&names).map_err(|error| error.context(folder.display()))?;
    load(session, args, args.text("folder"), &files.into_iter().map(in_folder).collect::<Vec<_>>())
        .map(Value::object)
}

/// The names of both mates' files, if `name` is one of them.
fn mate_names(name: &str) -> Option<[String; 2]> {
    let (stem, extension) = split_extension(name)?;
    // Sequencers put a number of three digits after the mate's.
    let numbered =
        stem.rsplit_once('_').filter(|(_, end)| end.len() == 3 && end.bytes().all(|c| c.is_ascii_digit()));
    let (stem, suffixes) = numbered.map_or((stem, &MATE_SUFFIXES[..]), |(stem, _)| (stem, &[("_R1", "_R2")]));
    let rest = numbered.map_or(extension, |_| &name[stem.len()..]);
    suffixes.iter().find_map(|&(first, second)| {
        let sample = stem.strip_suffix(first).or(stem.strip_suffix(second))?;
        Some([first, second].map(|mate| format!("{sample}{mate}{rest}")))
    })
}

/// The unpaired files, and then each pair followed by its own singles. `names` is sorted.
fn match_mates(names: &[String]) -> Result<Vec<Vec<String>>> {
    let (mut unpaired, mut paired) = (Vec::new(), Vec::new());
    let exists = |name: &String| names.binary_search(name).is_ok();
    for name in names {
        match mate_names(name) {
            Some([first, second]) if exists(&first) && exists(&second) => {
                let singles = Some(first.replace("pair.1", "single"))
                    .filter(|singles| singles != name && exists(singles));
                if *name == first {
                    paired.push(vec![first, second]);
                    paired.extend(singles.map(|singles| vec![singles]));
                }
            }
            // A sequencer's run may be single-ended.
            Some([first, _]) if *name == first && first.contains("_R1_") => unpaired.push(vec![first]),
            Some([first, second]) => {
                let missing = if *name == first { second } else { first };
                return Err(Error::run(format_args!("{name} lacks its mate, {missing}")));
            }
            None => unpaired.push(vec![name.clone()]),
        }
    }
    unpaired.retain(|file| !paired.contains(file));
    Ok([unpaired, paired].concat())
}

fn samples(session: &mut Session, args: &Args) -> Result<Vec<ReadSet>> {
    input::with_yaml(input::open(args.host, &args.path("file"))?, |document| {
        let base = Path::new(document.get("basedir").map_or(Ok(""), |base| base.text("`basedir`"))?);
        let listed =
            document.get("samples").ok_or_else(|| document.error("a sample list needs the key `samples`"))?;
        let mut samples = Vec::new();
        for sample in listed.map("`samples`")? {
            let mut set = ReadSet { name: sample.key.clone(), ..ReadSet::default() };
            for entry in sample.value.list("a sample")?.iter().map(|entry| entry.map("each part of a sample"))
            {
                for part in entry? {
                    let names = part
                        .value
                        .one_or_many()
                        .iter()
                        .map(|name| Ok(base.join(name.text("a file's name")?)));
                    let paths = names.collect::<Result<Vec<_>>>()?;
                    match (&*part.key, paths.len()) {
                        ("paired", 2) | ("single", 1) => add_files(session, args, &mut set, &paths)?,
                        ("paired" | "single", _) => {
                            return Err(part.value.error("`paired` takes two files, and `single` one"));
                        }
                        _ => return Err(part.unknown("a sample", &["paired", "single"])),
                    }
                }
            }
            samples.push(set);
        }
        samples.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(samples)
    })
}

pub fn sample_list(session: &mut Session, args: &Args) -> Result<Value> {
    session.flush(args)?;
    Ok(Value::list(samples(session, args)?.into_iter().map(Value::object)))
}

pub fn sample_from_yaml(session: &mut Session, args: &Args) -> Result<Value> {
    session.flush(args)?;
    let (samples, wanted) = (samples(session, args)?, args.text("sample"));
    let Some(sample) = samples.iter().find(|sample| sample.name == wanted) else {
        return Err(Error::run(format_args!("there is no sample {wanted} in {}", args.text("file")))
            .suggest(&wanted, samples.iter().map(|sample| &*sample.name)));
    };
    open(session, args.host, sample)?;
    Ok(Value::object(sample.clone()))
}

/// The read set that is the first argument, with its files open.
pub fn reads<'a>(session: &mut Session, args: &Args<'a>) -> Result<&'a ReadSet> {
    let set = object(args.first())?;
    open(session, args.host, set).map(|()| set)
}

pub fn samfile(session: &mut Session, args: &Args) -> Result<Value> {
    let headers = args.optional_path("headers").map(|path| session.files.input_file(&path)).transpose()?;
    let kind = Kind::Sam { file: session.files.input_file(&args.path("file"))?, headers };
    let name = args.optional_text("name").unwrap_or_else(|| args.text("file"));
    Ok(Value::object(mapped_set(session, args, name, kind)?))
}

pub fn mapped_set(session: &mut Session, args: &Args, name: String, kind: Kind) -> Result<MappedSet> {
    let stream = session.add_node(kind, &args.site.place)?.port(Port::Alignments);
    Ok(MappedSet { name, stream, reference: None, is_sorted_by_position: false })
}

pub fn readlines(_: &mut Session, args: &Args) -> Result<Value> {
    let (mut reader, mut lines) = (LineReader::open(args.host, &args.path("file"))?, Vec::new());
    while let Some(line) = reader.next()? {
        lines.push(Value::text(line));
    }
    Ok(Value::list(lines))
}
