//! `map`: reads stream into bwa or minimap2, and alignments stream out.

use std::fs::File;
use std::io::{Seek, Write};
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::index::{self, Mapper};
use super::input::{self, InputFile};
use super::plan::{Kind, MappedSet, Node, ReadSet};
use super::signature::{self, Args};
use super::stats::Counters;
use super::tool::Process;
use super::trim::Scratch;
use super::{Env, Session, hits, load, reference, tools};
use crate::diagnostic::{Error, Place, Result};
use crate::engine::host::{Host, Input};
use crate::format::sam::{self, Header};
use crate::io::{Sink, Source};
use crate::ir::States;
use crate::ir::{Builder, Op, Text};
use crate::value::Value;

pub struct Mapping {
    pub reads: ReadSet,
    pub offset: u8,
    pub reference: PathBuf,
    pub place: Place,
    pub line: usize,
    /// The alignments, once they have had to go to disk.
    pub output: OnceLock<InputFile>,
    pub stats: OnceLock<Counters>,
    mapper: Mapper,
    /// One for each block of the reference.
    indexes: Vec<PathBuf>,
    extra_args: Vec<String>,
    runs_started: AtomicUsize,
}

fn mapper(env: &Env, args: &Args) -> Result<Mapper> {
    match &*args.text("mapper") {
        "bwa" | "" => Ok(Mapper::Bwa),
        "minimap2" if env.has_minimap2 => Ok(Mapper::Minimap2),
        "minimap2" => {
            Err(Error::program("minimap2 needs its module").help("add: import \"minimap2\" version \"1.6\""))
        }
        other => Err(Error::program(format_args!("there is no mapper {other}"))
            .help("the mappers are bwa and minimap2")),
    }
}

pub fn check(session: &mut Session, args: &Args) -> Result<()> {
    if !args.is_given("reference") && !args.is_given("fafile") {
        return Err(Error::program("`map` needs something to map to").help("give `fafile=` or `reference=`"));
    }
    args.optional_text("reference").map_or(Ok(()), |name| reference::check(&session.env, &name))?;
    match args.optional_text("mapper") {
        Some(_) => mapper(&session.env, args)?.tool().path().map(drop),
        None => Ok(()),
    }
}

pub fn map(session: &mut Session, args: &Args) -> Result<Value> {
    let (reads, env, named) =
        (load::reads(session, args)?, session.env.clone(), args.optional_text("reference"));
    let fasta = match &named {
        Some(name) => reference::fetch(&env, name)?.fasta,
        None => env.search(&args.text("fafile")),
    };
    let mapper = mapper(&env, args)?;
    let blocks = match args.integer("block_size_megabases") {
        ..=0 => vec![fasta.clone()],
        megabases => index::split(args.host, &env, &fasta, megabases)?,
    };
    let mapping = Mapping {
        reads: reads.clone(),
        offset: reads.offset(),
        reference: fasta,
        place: args.site.place.clone(),
        line: args.site.line,
        output: OnceLock::new(),
        stats: OnceLock::new(),
        mapper,
        indexes: blocks.iter().map(|block| mapper.index(&env.options, block)).collect::<Result<_>>()?,
        extra_args: args
            .texts("__extra_args")
            .into_iter()
            .chain(args.flag("mode_all").then(|| "-a".into()))
            .collect(),
        runs_started: 0.into(),
    };
    let set = load::mapped_set(session, args, reads.name.clone(), Kind::Mapping(mapping))?;
    session.figures.mapped.push(set.stream.node.clone());
    Ok(Value::object(MappedSet { reference: named, ..set }))
}

impl Mapping {
    pub fn reads_from(&self, root: &Arc<Node>) -> bool {
        self.reads.streams().any(|stream| stream.node.comes_from(root))
    }

    /// Whether it will want its reads again after any run that has started.
    pub fn is_hungry(&self) -> bool {
        self.runs_started.load(Ordering::Relaxed) < self.indexes.len()
    }

    /// Whether the mapper's output is the result as it stands.
    pub fn can_stream(&self) -> bool {
        self.mapper == Mapper::Bwa && self.indexes.len() == 1
    }

    fn start(&self, host: &dyn Host, env: &Env, block: usize, output: Stdio) -> Result<(Process, Sink)> {
        let (tool, threads) = (self.mapper.tool(), env.tool_threads(host));
        let mut command = tool.command()?;
        match self.mapper {
            // A fixed batch size keeps the result from depending on the number of threads.
            Mapper::Bwa => command.args(["mem", "-t", &threads, "-K", "100000000", "-p"]),
            Mapper::Minimap2 => command.args(["-t", &threads, "-a"]),
        };
        command.args(&self.extra_args).arg(&self.indexes[block]).arg("-");
        env.note(format_args!(
            "Mapping {} to {} with {}",
            self.reads.name,
            self.reference.display(),
            tool.name
        ));
        env.trace(|| format!("{command:?}"));
        self.runs_started.fetch_add(1, Ordering::Relaxed);
        let mut process = Process::start(&mut command, Stdio::piped(), Some(output))?;
        let sink = Sink::file(&format!("to {}", tool.name), OwnedFd::from(process.stdin()?).into());
        Ok((process, sink))
    }

    /// Runs the mapper between `feed`, which gives it reads, and `consume`, which takes its alignments.
    pub fn stream(
        &self,
        host: &dyn Host,
        env: &Env,
        feed: impl FnOnce(Sink) -> Result<()> + Send,
        consume: impl FnOnce(Source) -> Result<()>,
    ) -> Result<()> {
        let here = |error: Error| error.at(self.place.clone());
        let (mut process, sink) = self.start(host, env, 0, Stdio::piped()).map_err(here)?;
        let output = Source::file("bwa's output", OwnedFd::from(process.stdout()?).into())?;
        std::thread::scope(|scope| {
            let feeder = scope.spawn(|| feed(sink));
            let consumed = consume(output);
            let mapped = if consumed.is_ok() { process.wait() } else { process.stop() };
            let fed = feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            // When one of the three fails, those that it feeds from are cut off, and fail too.
            mapped.map_err(here).and(consumed).and(fed)
        })
    }

    pub fn run_to_file(&self, host: &dyn Host, env: &Env, feed: impl Fn(Sink) -> Result<()>) -> Result<()> {
        let here = |error: Error| error.at(self.place.clone());
        let name = format!("{}'s output", self.mapper.tool().name);
        let mut outputs = Vec::new();
        for block in 0..self.indexes.len() {
            let (mut file, _) = env.spool()?;
            let (mut process, sink) = self.start(host, env, block, duplicate(&file)?.into()).map_err(here)?;
            let fed = feed(sink);
            process.wait().map_err(here).and(fed)?;
            if self.mapper == Mapper::Minimap2 {
                file = sort_lines(host, env, file).map_err(here)?;
            }
            outputs.push(InputFile::held(&name, file));
        }
        let output =
            if outputs.len() == 1 { outputs.remove(0) } else { merge(host, env, &outputs).map_err(here)? };
        self.output.get_or_init(|| output);
        Ok(())
    }
}

fn temporary_failure(error: std::io::Error) -> Error {
    Error::io("cannot use a temporary file", &error)
}

fn duplicate(file: &File) -> Result<File> {
    file.try_clone().map_err(temporary_failure)
}

/// The same header, and then the alignments in byte order, which brings mates together.
fn sort_lines(host: &dyn Host, env: &Env, mut sam: File) -> Result<File> {
    sam.rewind().map_err(temporary_failure)?;
    let (mut source, mut header) = (Source::file("minimap2's output", sam)?, Header::default());
    header.read(&mut source, host.settings().max_record)?;
    let (mut sorted, _) = env.spool()?;
    sorted.write_all(&header.text).map_err(temporary_failure)?;
    let mut command = tools::SORT.command()?;
    command.env("LC_ALL", "C").arg("-T").arg(&env.options.temporary_directory);
    let mut process = Process::start(&mut command, Stdio::piped(), Some(duplicate(&sorted)?.into()))?;
    let mut sink = Sink::file("to sort", OwnedFd::from(process.stdin()?).into());
    let fed = input::copy(source, |bytes| sink.write(bytes)).and(sink.finish());
    process.wait().and(fed).map(|()| sorted)
}

/// One SAM file of several that list the same reads in the same order, with the best alignments of each mate.
fn merge(host: &dyn Host, env: &Env, parts: &[InputFile]) -> Result<InputFile> {
    let mut sources: Vec<Source> = parts.iter().map(|part| part.open(host)).collect::<Result<_>>()?;
    let (mut header, (file, mut sink)) = (Header::default(), env.spool()?);
    for source in &mut sources {
        header.read(source, host.settings().max_record)?;
    }
    sink.write(&header.text)?;
    let mut b = Builder::default();
    let reads: Vec<Text> = parts.iter().map(|_| b.fresh()).collect();
    let (end, terminator, scratch) = (b.label(), b.text("\n"), b.state(Scratch::default));
    let next = b.record_loop(&reads, end);
    let parts = reads.iter().flat_map(|&read| [read, terminator]).collect();
    let all: Text = b.make(|dst| Op::Concat { dst, parts });
    let text = b.call(&hits::BEST_OF_ALL, &[scratch.into(), all.into()]);
    b.emit(Op::Append { text });
    b.emit(Op::EndLine { terminator });
    b.jump(next);
    b.bind(end);
    host.run(
        &b.finish(&env.script)?,
        States::none(),
        Input::side_by_side(sources, sam::Alignments),
        std::slice::from_mut(&mut sink),
    )?;
    sink.finish().map(|()| InputFile::held("the merged alignments", file))
}

pub fn merge_files(session: &mut Session, args: &Args) -> Result<Value> {
    let parts: Vec<_> =
        args.first().items().iter().map(|name| InputFile::at(&signature::path(name))).collect();
    session.flush(args)?;
    let file = merge(args.host, &session.env, &parts)?;
    load::mapped_set(session, args, "merged".into(), Kind::Sam { file, headers: None }).map(Value::object)
}
