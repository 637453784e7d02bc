//! One run of a script: the work that the calls of its top level leave waiting.

pub mod args;
mod files;
pub mod marks;
pub mod offer;
mod report;
pub mod tasks;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use self::args::Args;
use self::files::NamedFiles;
use self::marks::Fact;
use self::offer::Picking;
use self::tasks::Tasks;
use super::env::Env;
use super::input::InputFile;
use super::locked;
use super::output::{self, resolve};
use super::plan::{Figures, Kind, Node};
use super::schedule::{self, Job, Round, Start, Started};
use crate::diagnostic::{Error, Place, Result};
use crate::engine::host::Host;
use crate::ir::State;
use crate::lang::ngless::values::STDOUT;

/// A session, as the top level is given it. The caller keeps a handle, since a run that fails gives no state back.
#[derive(Clone)]
pub struct Shared(pub Arc<Mutex<Session>>);

impl State for Shared {
    type Parcel = ();

    fn fork(&self) -> Shared {
        self.clone()
    }
}

pub struct Session {
    pub env: Arc<Env>,
    pub figures: Figures,
    pub tasks: Tasks,
    pub files: NamedFiles,
    /// Inputs that nothing has been done with yet.
    pub untouched: Vec<Arc<Node>>,
    /// While this is some list, faults go there instead of ending the run.
    pub faults: Option<Vec<Error>>,
    nodes: Vec<Arc<Node>>,
    queue: Vec<Job>,
}

impl Session {
    pub fn new(env: Env, picking: Picking) -> Session {
        Session {
            env: Arc::new(env),
            figures: Figures::default(),
            tasks: Tasks::new(picking),
            untouched: Vec::new(),
            faults: None,
            nodes: Vec::new(),
            queue: Vec::new(),
            files: NamedFiles::default(),
        }
    }

    /// Notes that the script reads `path`, on which its task then depends.
    pub fn reads(&mut self, path: &Path) -> Result<()> {
        locked(&self.env.files).reads(path)?;
        self.tasks.facts.extend(self.env.has_tasks.then(|| Fact::file(path)).flatten());
        Ok(())
    }

    pub fn input_file(&mut self, path: &Path) -> Result<InputFile> {
        self.reads(path).map(|()| InputFile::at(path))
    }

    /// Makes a node that will be read by the end of the run, even if nothing uses it.
    pub fn add_node(&mut self, kind: Kind, place: &Place) -> Result<Arc<Node>> {
        Node::new(kind, place.clone()).inspect(|node| self.adopt(node))
    }

    pub fn adopt(&mut self, node: &Arc<Node>) {
        self.nodes.push(node.clone());
    }

    /// Leaves a job for later. `outputs` are the files that it may write.
    pub fn defer(
        &mut self,
        args: &Args,
        outputs: Vec<PathBuf>,
        start: impl Fn(&dyn Host) -> Result<Started> + Send + Sync + 'static,
    ) -> Result<()> {
        // Records are written while a pass runs, and would overtake what an earlier job has yet to show.
        if outputs.iter().any(|path| output::is_direct(path)) && self.queue.iter().any(|job| job.is_direct) {
            self.run_queue(args.host, true)?;
        }
        self.enqueue(args, &outputs, Box::new(start));
        Ok(())
    }

    /// Leaves a job for later that cannot be started twice.
    pub fn defer_once(
        &mut self,
        args: &Args,
        start: impl Fn(&dyn Host) -> Result<Started> + Send + Sync + 'static,
    ) {
        self.queue.push(Job {
            place: args.site.place.clone(),
            outputs: Vec::new(),
            is_direct: true,
            start: Box::new(start),
        });
    }

    /// Leaves for later something that reads no records itself.
    pub fn defer_action(
        &mut self,
        args: &Args,
        output: PathBuf,
        action: impl Fn(&dyn Host) -> Result<()> + Send + Sync + 'static,
    ) {
        let action = Arc::new(action);
        let start = move |_: &dyn Host| {
            let action = action.clone();
            Started::new(Vec::new(), move |host| action(host))
        };
        self.enqueue(args, &[output], Box::new(start));
    }

    fn enqueue(&mut self, args: &Args, outputs: &[PathBuf], start: Box<Start>) {
        let is_direct = outputs.iter().any(|path| output::is_direct(path));
        let outputs: Vec<_> = outputs.iter().map(|path| resolve(path)).collect();
        self.files.promised.extend_from_slice(&outputs);
        self.queue.push(Job { place: args.site.place.clone(), outputs, is_direct, start });
    }

    /// Leaves for later the passes that the figures of these kinds of node still need, and then `finish`.
    pub fn defer_visits(
        &mut self,
        args: &Args,
        wanted: fn(&Kind) -> bool,
        finish: impl Fn() -> Result<()> + Clone + Send + Sync + 'static,
    ) -> Result<()> {
        let nodes: Vec<_> = self.nodes.iter().filter(|node| wanted(&node.kind)).cloned().collect();
        self.defer(args, Vec::new(), move |_| {
            let finish = finish.clone();
            Started::new(schedule::visits(nodes.iter()), move |_| finish())
        })
    }

    /// Does the waiting work if it writes `path`, or a folder or link on the way there.
    pub fn before_reading(&mut self, args: &Args, path: &Path) -> Result<()> {
        let path = resolve(path);
        match self.queue.iter().any(|job| job.outputs.contains(&path)) {
            true => self.run_queue(args.host, true),
            false => Ok(()),
        }
    }

    /// Does all the waiting work, because the call of `args` could tell.
    pub fn flush(&mut self, args: &Args) -> Result<()> {
        self.run_queue(args.host, args.site.sets_are_used_later)
    }

    pub fn run_queue(&mut self, host: &dyn Host, keeps_inputs: bool) -> Result<()> {
        let jobs = std::mem::take(&mut self.queue);
        Round { host, env: &self.env, nodes: &self.nodes, keeps_inputs }.run(&jobs)
    }

    pub fn print(&mut self, args: &Args, bytes: &[u8]) -> Result<()> {
        self.flush(args)?;
        locked(&self.env.files).writes(args.host, STDOUT.as_ref())?;
        let mut stdout = self.env.sink(args.host, STDOUT.as_ref(), None)?;
        stdout.write(bytes)?;
        stdout.finish()
    }

    /// Ends the run, whose top level gave `outcome`. What was asked for before a failure is still done.
    pub fn end(&mut self, host: &dyn Host, outcome: Result<()>) -> Result<()> {
        let is_whole = outcome.is_ok() && !self.tasks.has_run_out;
        let nodes = if is_whole { self.nodes.clone() } else { Vec::new() };
        let start = move |_: &dyn Host| {
            let has_work = |node: &&Arc<Node>| !matches!(node.kind, Kind::Sam(_));
            Started::new(schedule::visits(nodes.iter().filter(has_work)), |_| Ok(()))
        };
        let end = self.env.script.text.len();
        self.queue.push(Job {
            place: end..end,
            outputs: Vec::new(),
            is_direct: false,
            start: Box::new(start),
        });
        let outcome = self
            .run_queue(host, false)
            .and(outcome)
            .and_then(|()| if is_whole && self.env.rehearsal.is_none() { self.report() } else { Ok(()) });
        let outcome = outcome.map_err(|error| error.in_script(&self.env.script));
        if let Err(error) = &outcome
            && self.env.rehearsal.is_none()
        {
            // The failure itself is what the user must hear of.
            let _ = report::write_failure(&self.env, &self.tasks, error);
        }
        let recorded = self.tasks.end(&self.env, &outcome);
        outcome.and(recorded)
    }

    fn report(&self) -> Result<()> {
        let written = report::write(&self.env, &self.figures, &self.tasks);
        written.or_else(|error| self.env.warn(error.context("there is no report")))
    }
}
