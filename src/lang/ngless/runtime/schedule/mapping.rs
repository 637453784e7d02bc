//! Runs a mapper: reads stream into bwa or minimap2, and alignments stream out.

use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use crate::diagnostic::{Error, Result};
use crate::engine::host::{Host, Input};
use crate::format::alignments::{self, Opened};
use crate::format::census::Census;
use crate::format::sam::{self, Header};
use crate::io::{Sink, Source};
use crate::ir::{Builder, Op, States, Text};
use crate::lang::ngless::natives::hits;
use crate::lang::ngless::natives::order::{self, Order, Sorting};
use crate::lang::ngless::natives::trim::Scratch;
use crate::lang::ngless::runtime::env::{Env, duplicate, temporary_failure};
use crate::lang::ngless::runtime::input::{self, InputFile};
use crate::lang::ngless::runtime::outside::index::{Index, Mapper};
use crate::lang::ngless::runtime::outside::tool::Process;
use crate::lang::ngless::runtime::plan::Mapping;
use crate::os::Invocation;

impl Mapping {
    /// The mapper's command, but for the name of its reads.
    fn command(&self, host: &dyn Host, env: &Env, index: &Index) -> Result<Invocation> {
        let (tool, threads) = (self.mapper.tool(), env.tool_threads(host));
        let mut command = tool.command()?;
        match self.mapper {
            // A fixed batch size keeps the result from depending on the number of threads.
            Mapper::Bwa => command.args(["mem", "-t", &threads, "-K", "100000000", "-p"]),
            Mapper::Minimap2 => command.args(["-t", &threads, "-a"]),
        };
        command.args(&self.extra_args).arg(&index.path);
        env.note(format_args!(
            "Mapping {} to {} with {}",
            self.reads.name,
            self.reference.display(),
            tool.name
        ));
        env.trace(|| format!("{command:?}"));
        self.runs_started.fetch_add(1, Ordering::Relaxed);
        Ok(command)
    }

    fn start(&self, host: &dyn Host, env: &Env, index: &Index, output: Stdio) -> Result<(Process, Sink)> {
        let mut command = self.command(host, env, index)?;
        command.arg("-");
        let mut process = Process::start(command, Stdio::piped(), Some(output))?;
        process.stdin().map(|sink| (process, sink))
    }

    fn output_name(&self) -> String {
        format!("{}'s output", self.mapper.tool().name)
    }

    /// Waits for the mapper, and passes its warnings on.
    fn wait(&self, env: &Env, process: &mut Process) -> Result<()> {
        process.wait().map_err(|error| error.at(self.place.clone()))?;
        process.warnings().into_iter().try_for_each(|warning| env.warn(warning.at(self.place.clone())))
    }

    /// Runs the mapper between `feed`, which gives it reads, and `consume`, which takes its alignments.
    /// At their end, `consume` must ask whether they are all there.
    pub fn stream(
        &self,
        host: &dyn Host,
        env: &Env,
        feed: impl FnOnce(Sink) -> Result<()> + Send,
        consume: impl FnOnce(Source, &mut dyn FnMut() -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let here = |error: Error| error.at(self.place.clone());
        if env.rehearsal.is_some() {
            feed(Sink::memory())?;
            return consume(Source::bytes(&self.output_name(), Vec::new()), &mut || Ok(()));
        }
        let (mut process, sink) = self.start(host, env, &self.indexes[0], Stdio::piped()).map_err(here)?;
        let output = process.stdout()?;
        std::thread::scope(|scope| {
            let feeder = std::thread::Builder::new().spawn_scoped(scope, || feed(sink));
            let mut feeder = Some(feeder.map_err(|error| Error::io("cannot start a thread", &error))?);
            let mut fed = || {
                feeder.take().map_or(Ok(()), |feeder| {
                    feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
            };
            let consumed = consume(output, &mut || self.wait(env, &mut process).and(fed()));
            // When one of the three fails, those that it feeds from are cut off, and fail too.
            process.stop().map_err(here).and(consumed).and(fed())
        })
    }

    pub fn run_to_file(&self, host: &dyn Host, env: &Env, feed: impl Fn(Sink) -> Result<()>) -> Result<()> {
        let here = |error: Error| error.at(self.place.clone());
        let mut outputs = Vec::new();
        for index in &self.indexes {
            let (file, _) = env.spool()?;
            let output = duplicate(&file)?.into();
            if env.rehearsal.is_some() {
                feed(Sink::memory())?;
            } else if index.has_parts {
                // The mapper reads the reads once for each part, and then joins what it has found.
                let folder = env.temporary_folder()?;
                let mut command = self.command(host, env, index).map_err(here)?;
                feed(Sink::create(folder.join("reads.fq"))?)?;
                command.arg("--split-prefix").arg(folder.join("part")).arg(folder.join("reads.fq"));
                self.wait(env, &mut Process::start(command, Stdio::null(), Some(output)).map_err(here)?)?;
            } else {
                let (mut process, sink) = self.start(host, env, index, output).map_err(here)?;
                let fed = feed(sink);
                self.wait(env, &mut process).and(fed)?;
            }
            let output = InputFile::held(&self.output_name(), file);
            outputs.push(if self.mapper == Mapper::Minimap2 {
                sort_lines(host, env, output).map_err(here)?
            } else {
                output
            });
        }
        let output =
            if outputs.len() == 1 { outputs.remove(0) } else { merge(host, env, &outputs).map_err(here)? };
        self.output.get_or_init(|| output);
        Ok(())
    }
}

/// The same header, and then the alignments in byte order, as NGLess has them. If two reads have one name, that would
/// make one of them, so the order stays.
fn sort_lines(host: &dyn Host, env: &Env, sam: InputFile) -> Result<InputFile> {
    let Opened { header, source, .. } = Opened::new(None, sam.open(host)?, host.settings().max_record)?;
    let mut b = Builder::default();
    let (sorter, read, end) = (b.given_state(), b.fresh::<Text>(), b.label());
    let next = b.record_loop(&[read], end);
    b.call_into(&order::SORT_LINES, &[sorter.into(), read.into()], &[]);
    b.jump(next);
    b.bind(end);
    let given = States::none().with(sorter, Sorting::new(Order::Bytes, &env.allowance_for_sorting(host)));
    let census = Arc::new(Census::new(&env.options.temporary_directory, true));
    let input = Input::new(source, sam::Alignments { census: Some(census.clone()), is_abridged: false });
    let mut finished = env.run(host, b, given, input, &mut [])?;
    if census.finds_parts().map_err(temporary_failure)? {
        return Ok(sam);
    }
    let (file, mut sink) = env.spool()?;
    sink.write(&header.text)?;
    finished
        .take(sorter)?
        .finish()?
        .reader()
        .and_then(|lines| input::copy(Source::reader(&sam.name, lines).raw(), |bytes| sink.write(bytes)))?;
    sink.finish().map(|()| InputFile::held(&sam.name, file))
}

/// One SAM file of several that list the same reads in the same order, with the best alignments of each mate.
pub fn merge(host: &dyn Host, env: &Env, parts: &[InputFile]) -> Result<InputFile> {
    let mut sources: Vec<Source> = parts.iter().map(|part| part.open(host)).collect::<Result<_>>()?;
    let (mut header, (file, mut sink)) = (Header::default(), env.spool()?);
    for source in &mut sources {
        alignments::read_header(source, &mut header, host.settings().max_record)?;
    }
    sink.write(&header.text)?;
    let mut b = Builder::default();
    let reads: Vec<Text> = parts.iter().map(|_| b.fresh()).collect();
    let (end, terminator, scratch) = (b.label(), b.text("\n"), b.state(Scratch::default));
    let next = b.record_loop(&reads, end);
    let parts = reads.iter().flat_map(|&read| [read, terminator]).collect();
    let all: Text = b.make(|dst| Op::Concat { dst, parts });
    let best: Text = b.call(&hits::BEST_OF_ALL, &[scratch.into(), all.into()]);
    // The best line may be one without the sequence.
    let (sorts, moves) = (b.int(0), b.int(1));
    let text = b.call(&hits::SETTLE, &[scratch.into(), all.into(), best.into(), sorts.into(), moves.into()]);
    b.emit(Op::Append { text });
    b.emit(Op::EndLine { terminator });
    b.jump(next);
    b.bind(end);
    env.run(
        host,
        b,
        States::none(),
        Input::side_by_side(sources, sam::Alignments::default()),
        std::slice::from_mut(&mut sink),
    )?;
    sink.finish().map(|()| InputFile::held("the merged alignments", file))
}
