//! Runs the consumers that have piled up, so that each input is read once for all of them.

mod grouping;
pub mod mapping;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::channel::Channel;
use super::env::Env;
use super::input::InputFile;
use super::outside::cram;
use super::pass::consumers::{self, Spelling, Visit};
use super::pass::{self, Intake, Setup, Tap};
use super::plan::{Kind, Mapping, Node, Port};
use super::{locked, rehearsal};
use crate::diagnostic::{Error, Place, Result};
use crate::engine::host::Host;
use crate::format::alignments::{self, Opened};
use crate::format::fastq;
use crate::io::Sink;
use crate::lang::ngless::natives::failures::EarliestFailure;

/// Work that the script has asked for, and that can wait until something could tell.
pub struct Job {
    pub place: Place,
    /// The files that it may write.
    pub outputs: Vec<PathBuf>,
    /// What it writes shows at once, as on stdout, so it cannot be run twice.
    pub is_direct: bool,
    pub start: Box<Start>,
}

pub type Start = dyn Fn(&dyn Host) -> Result<Started> + Send + Sync;
type Finish = dyn FnOnce(&dyn Host) -> Result<()>;

pub struct Started {
    pub taps: Vec<Tap>,
    /// Runs when all the taps have had their records, and all earlier jobs have finished.
    pub finish: Box<Finish>,
}

impl Started {
    pub fn new(taps: Vec<Tap>, finish: impl FnOnce(&dyn Host) -> Result<()> + 'static) -> Result<Started> {
        Ok(Started { taps, finish: Box::new(finish) })
    }
}

/// What the jobs that run together share.
pub struct Round<'a> {
    pub host: &'a dyn Host,
    pub env: &'a Env,
    /// Every node that the script has made.
    pub nodes: &'a [Arc<Node>],
    /// The script may ask for these inputs again.
    pub keeps_inputs: bool,
}

/// One attempt at some jobs.
struct Attempt<'a> {
    round: &'a Round<'a>,
    /// The taps whose inputs have yet to be read.
    taps: Mutex<Vec<Tap>>,
    /// Steps that no job needs come along, so that their figures cost no pass of their own.
    takes_idle_steps: bool,
    /// Nothing that it reads is a pipe, and no record that it writes shows at once.
    can_repeat: bool,
    /// An input has turned out to need another kind of reading.
    wants_repeat: AtomicBool,
    /// Where the job ends that is being served, if it cannot be done again: it must outlive the failures of later steps.
    shelters_until: Option<usize>,
    failure: Mutex<EarliestFailure>,
    /// The inputs whose taps have not had all their records, and will get no more.
    lost: Mutex<Vec<Arc<Node>>>,
}

impl Round<'_> {
    pub fn run(&self, jobs: &[Job]) -> Result<()> {
        let mut finished = 0;
        let Err(error) = self.attempt(jobs, true, &mut finished) else { return Ok(()) };
        let left = &jobs[finished..];
        // The fault may be that of a later job or step alone, and then the jobs before that one must still be done.
        let culprit =
            error.place().or_else(|| Some(left.iter().rfind(|job| !job.place.is_empty())?.place.clone()));
        let is_earlier = |job: &&Job| culprit.as_ref().is_some_and(|culprit| job.place.end <= culprit.start);
        if !self.files().any(InputFile::is_spent) {
            for job in left.iter().take_while(|job| is_earlier(job) && !job.is_direct) {
                let alone = self.attempt(std::slice::from_ref(job), false, &mut 0);
                alone.map_err(|error| error.at(job.place.clone()))?;
            }
        }
        Err(error.at(left.first().map_or(0..0, |job| job.place.clone())))
    }

    fn files(&self) -> impl Iterator<Item = &InputFile> {
        self.nodes.iter().flat_map(|node| node.files())
    }

    /// Does `jobs` from the one numbered `finished` on, and counts them there.
    fn attempt(&self, jobs: &[Job], takes_idle_steps: bool, finished: &mut usize) -> Result<()> {
        loop {
            let (taps, wants_repeat, failure, lost) = Default::default();
            let mut attempt = Attempt {
                round: self,
                taps,
                takes_idle_steps,
                can_repeat: true,
                wants_repeat,
                shelters_until: None,
                failure,
                lost,
            };
            match attempt.run(&jobs[*finished..], finished) {
                Err(_) if attempt.can_repeat && *attempt.wants_repeat.get_mut() => {}
                outcome => return outcome,
            }
        }
    }
}

fn roots_of(taps: &[Tap]) -> Vec<Arc<Node>> {
    taps.iter().map(|tap| tap.stream.node.root().clone()).collect()
}

/// The mapping of `node`, if it is one that has not been run to a file.
fn unmapped(node: &Node) -> Option<&Mapping> {
    match &node.kind {
        Kind::Mapping(mapping) if mapping.output.get().is_none() => Some(mapping),
        _ => None,
    }
}

impl Attempt<'_> {
    fn run(&mut self, jobs: &[Job], finished: &mut usize) -> Result<()> {
        let (round, mut started) = (self.round, Vec::new());
        let has_pipes = round.files().any(InputFile::is_pipe);
        for job in jobs {
            let Started { taps, finish } =
                (job.start)(round.host).map_err(|error| error.at(job.place.clone()))?;
            self.can_repeat &= !has_pipes && (taps.is_empty() || !job.is_direct);
            started.push((roots_of(&taps), finish));
            locked(&self.taps).extend(taps);
        }
        for (job, (roots, finish)) in jobs.iter().zip(started) {
            self.shelters_until = (has_pipes || job.is_direct).then_some(job.place.end);
            self.check(job, &[])?;
            if let Err(failure) = roots.iter().try_for_each(|root| self.serve(root)) {
                locked(&self.failure).add(failure);
            }
            self.check(job, &roots)?;
            for replaced in job.outputs.iter().filter_map(|path| path.metadata().ok()) {
                round.files().for_each(|file| file.outlive(&replaced));
            }
            if round.env.rehearsal.is_none() {
                finish(round.host).map_err(|error| error.at(job.place.clone()))?;
            }
            *finished += 1;
        }
        locked(&self.failure).0.take().map_or(Ok(()), Err)
    }

    /// Gives any failure so far, unless `job` comes before it in the script and has had all the records of `roots`.
    fn check(&self, job: &Job, roots: &[Arc<Node>]) -> Result<()> {
        let Some(failure) = locked(&self.failure).0.clone() else { return Ok(()) };
        let is_lost =
            |root| self.is_wanted(root) || locked(&self.lost).iter().any(|lost| Arc::ptr_eq(lost, root));
        let is_earlier = failure.place().is_some_and(|place| job.place.end <= place.start);
        if is_earlier && !roots.iter().any(is_lost) { Ok(()) } else { Err(failure) }
    }

    fn is_wanted(&self, root: &Arc<Node>) -> bool {
        locked(&self.taps).iter().any(|tap| tap.stream.node.comes_from(root))
    }

    /// Gives every tap on `root` its records. A mapper that needs the same records goes first, and so shares them.
    fn serve(&self, root: &Arc<Node>) -> Result<()> {
        for node in self.round.nodes {
            if unmapped(node).is_some_and(|mapping| mapping.reads_from(root)) && self.is_wanted(root) {
                self.serve(node)?;
            }
        }
        match unmapped(root) {
            _ if !self.is_wanted(root) => Ok(()),
            Some(mapping) if mapping.can_stream() && !self.is_needed_again(root) => {
                self.map_upstream(mapping)?;
                let feed = |sink| self.feed(mapping, sink);
                let consume = |sam, confirm: &mut dyn FnMut() -> Result<()>| {
                    let opened = Opened::new(None, sam, self.round.host.settings().max_record)?;
                    self.pass(root, Intake::Alignments(opened, None), &self.take_taps(root), confirm)
                };
                mapping
                    .stream(self.round.host, self.round.env, feed, consume)
                    .inspect_err(|_| self.lose(root))
            }
            Some(mapping) => self.map_to_file(mapping).and_then(|()| self.read(root)),
            None => self.read(root),
        }
    }

    fn is_needed_again(&self, root: &Arc<Node>) -> bool {
        let is_hungry = |mapping: &Mapping| mapping.is_hungry() && mapping.reads_from(root);
        self.round.keeps_inputs || self.round.nodes.iter().filter_map(|node| unmapped(node)).any(is_hungry)
    }

    /// Mappers run one at a time, since each may need most of the memory.
    fn map_upstream(&self, mapping: &Mapping) -> Result<()> {
        let mut upstream = mapping.reads.streams().filter_map(|stream| unmapped(stream.node.root()));
        upstream.try_for_each(|earlier| self.map_to_file(earlier))
    }

    fn map_to_file(&self, mapping: &Mapping) -> Result<()> {
        self.map_upstream(mapping)?;
        mapping.run_to_file(self.round.host, self.round.env, |sink| self.feed(mapping, sink))
    }

    fn feed(&self, mapping: &Mapping, sink: Sink) -> Result<()> {
        let channel = Channel::new(sink);
        let taps = consumers::interleaved_taps(&mapping.reads, &channel, Spelling::ForMapper, &mapping.place);
        let roots = roots_of(&taps);
        locked(&self.taps).extend(taps);
        let fed = roots.iter().filter(|root| self.is_wanted(root)).try_for_each(|root| self.read(root));
        // Even after a failure, the mapper must see the end of its input.
        let sink = channel.close();
        fed.and(sink)?.finish()
    }

    fn read(&self, root: &Arc<Node>) -> Result<()> {
        self.read_files(root).inspect_err(|_| self.lose(root))
    }

    fn lose(&self, root: &Arc<Node>) {
        locked(&self.lost).push(root.clone());
    }

    fn read_files(&self, root: &Arc<Node>) -> Result<()> {
        let (&Round { host, env, .. }, files) = (self.round, root.files());
        if self.is_needed_again(root) {
            files.iter().try_for_each(|file| file.keep(host, || env.spool()))?;
        }
        let mut sources = files.iter().map(|file| file.open(host)).collect::<Result<Vec<_>>>()?;
        let taps = self.take_taps(root);
        if let Kind::Fastq(_) = root.kind {
            return self.pass(root, Intake::Reads(sources), &taps, || Ok(())).inspect_err(|error| {
                let is_news = || files.iter().fold(false, |is_news, file| is_news | file.mark_wrapped());
                self.wants_repeat.fetch_or(fastq::may_be_wrapped(error) && is_news(), Ordering::Relaxed);
            });
        }
        let mut source =
            sources.pop().ok_or_else(|| Error::run("internal error: a mapping has no output"))?;
        if let Kind::Sam(sam) = &root.kind
            && alignments::is_cram(source.peek(5)?)
        {
            source = match env.rehearsal {
                Some(_) => return Err(rehearsal::needs("running samtools")),
                None => {
                    let reference = sam.reference.as_ref().map(|own| own.readable(|| env.temporary_folder()));
                    cram::decode(source, reference.transpose()?)?
                }
            };
        }
        let opened = Opened::new(sources.pop(), source, host.settings().max_record)?;
        match &root.kind {
            Kind::Sam(sam) if !taps.iter().all(Tap::takes_loose_lines) => {
                self.read_by_name(root, sam, opened, taps)
            }
            _ => self.pass(root, Intake::Alignments(opened, None), &taps, || Ok(())),
        }
    }

    fn take_taps(&self, root: &Arc<Node>) -> Vec<Tap> {
        let mut taps: Vec<_> =
            locked(&self.taps).extract_if(.., |tap| tap.stream.node.comes_from(root)).collect();
        if self.takes_idle_steps {
            taps.extend(visits(self.round.nodes.iter().filter(|node| node.comes_from(root))));
        }
        taps
    }

    fn pass(
        &self,
        root: &Arc<Node>,
        intake: Intake,
        taps: &[Tap],
        confirm: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let is_later = |until: &usize| taps.iter().any(|tap| tap.place.start >= *until);
        let setup = Setup {
            host: self.round.host,
            env: self.round.env,
            shelters_until: self.shelters_until.filter(is_later),
        };
        if let Some(failure) = pass::run(setup, root, intake, taps, confirm)? {
            locked(&self.failure).add(failure);
        }
        Ok(())
    }
}

/// Taps that only make a pass go through those of `nodes` that none has been through.
pub fn visits<'a>(nodes: impl Iterator<Item = &'a Arc<Node>>) -> Vec<Tap> {
    let visit = |node: &Arc<Node>| Tap::new(&node.port(Port::Singles), Visit, &node.place);
    nodes.filter(|node| !node.is_visited()).map(visit).collect()
}
