//! Runs a mapper: reads stream into bwa or minimap2, and alignments stream out.

use std::fs::File;
use std::io::{Seek, Write};
use std::process::Stdio;
use std::sync::atomic::Ordering;

use crate::diagnostic::{Error, Result};
use crate::engine::host::{Host, Input};
use crate::format::alignments;
use crate::format::sam::{self, Header};
use crate::io::{Sink, Source};
use crate::ir::{Builder, Op, States, Text};
use crate::lang::ngless::natives::hits;
use crate::lang::ngless::natives::trim::Scratch;
use crate::lang::ngless::runtime::env::{Env, duplicate, temporary_failure};
use crate::lang::ngless::runtime::input::{self, InputFile};
use crate::lang::ngless::runtime::outside::index::Mapper;
use crate::lang::ngless::runtime::outside::tool::{self, Process};
use crate::lang::ngless::runtime::plan::Mapping;

impl Mapping {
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
        let mut process = Process::start(command, Stdio::piped(), Some(output))?;
        let sink = process.stdin()?;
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
        let output = process.stdout()?;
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

/// The same header, and then the alignments in byte order, which brings mates together.
fn sort_lines(host: &dyn Host, env: &Env, mut sam: File) -> Result<File> {
    sam.rewind().map_err(temporary_failure)?;
    let (mut source, mut header) = (Source::file("minimap2's output", sam)?, Header::default());
    alignments::read_header(&mut source, &mut header, host.settings().max_record)?;
    let (mut sorted, _) = env.spool()?;
    sorted.write_all(&header.text).map_err(temporary_failure)?;
    let mut command = tool::SORT.command()?;
    command.env("LC_ALL", "C").arg("-T").arg(&env.options.temporary_directory);
    let mut process = Process::start(command, Stdio::piped(), Some(duplicate(&sorted)?.into()))?;
    let mut sink = process.stdin()?;
    let fed = input::copy(source, |bytes| sink.write(bytes)).and(sink.finish());
    process.wait().and(fed).map(|()| sorted)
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
