//! One run of a script: the calls of its top level, and the work that they leave waiting.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rustix::fs::{Access, access};

use super::batch::{self, Batch, Job, Start, Started};
use super::input::InputFile;
use super::parallel::{Picking, Tasks};
use super::plan::{Kind, Node};
use super::report::{self, Figures};
use super::signature::{Args, Body, Param, Rule, Site, bytes, object, path, text};
use super::{Env, STDIN, STDOUT, load, locked, scalars, write};
use crate::diagnostic::{Error, Place, Result, closest};
use crate::engine::host::{self, Host};
use crate::ir::{Context, State, natives};
use crate::value::Value;

natives! {
    /// Calls a function of the top level. `name` is for whoever reads the code.
    CALL: Effect call(context: &Context, session: &mut Shared, name: &[u8], site: &Value, args: &Value) -> Result<Value>;
    /// Looks for faults in those of a call's arguments that are known by now.
    CHECK: Effect check(context: &Context, session: &mut Shared, name: &[u8], site: &Value, args: &Value) -> Result<()>;
    /// Opens the files of a read set that was taken from a list.
    OPEN: Effect open(context: &Context, session: &mut Shared, reads: &Value) -> Result<()>;
}

/// A session, as the top level's natives get it.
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
    /// Inputs that nothing has been done with yet.
    pub untouched: Vec<Arc<Node>>,
    /// While this is some list, faults go there instead of ending the run.
    pub faults: Option<Vec<Error>>,
    nodes: Vec<Arc<Node>>,
    queue: Vec<Job>,
    /// The files that the script is known to write, so that they need not exist beforehand.
    promised: Vec<PathBuf>,
    has_taken_stdin: bool,
}

fn call(
    context: &Context,
    session: &mut Shared,
    _name: &[u8],
    site: &Value,
    values: &Value,
) -> Result<Value> {
    let (site, session) = (object::<Arc<Site>>(site)?, &mut *locked(&session.0));
    let (host, values) = (host::of(context)?, values.items());
    session.env.trace(|| format!("line {}: {}", site.line, site.function.name));
    let mut call_on = |first: &Value| {
        let values = [std::slice::from_ref(first), &values[1..]].concat();
        session.call(&Args { site, values: &values, host })
    };
    match &values[0] {
        Value::List(items) if site.function.maps_lists => {
            Ok(Value::list(items.iter().map(call_on).collect::<Result<Vec<_>>>()?))
        }
        first => call_on(first),
    }
}

fn check(context: &Context, session: &mut Shared, _name: &[u8], site: &Value, values: &Value) -> Result<()> {
    let (site, session) = (object::<Arc<Site>>(site)?, &mut *locked(&session.0));
    let found = session.faults_in(&Args { site, values: values.items(), host: host::of(context)? });
    match &mut session.faults {
        Some(faults) => faults.extend(found),
        None => Error::all(found)?,
    }
    Ok(())
}

fn open(context: &Context, session: &mut Shared, reads: &Value) -> Result<()> {
    load::open(&mut locked(&session.0), host::of(context)?, object(reads)?)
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
            promised: Vec::new(),
            has_taken_stdin: false,
        }
    }

    fn call(&mut self, args: &Args) -> Result<Value> {
        let function = &args.site.function;
        for (param, value) in function.params.iter().zip(args.values) {
            match param.rule {
                Rule::InputFile | Rule::SearchedFile => self.before_reading(args, &path(value))?,
                Rule::InputFolder => self.flush(args)?,
                _ => {}
            }
        }
        // From here on, what was promised must really exist.
        let promised = std::mem::take(&mut self.promised);
        let faults = self.faults_in(args);
        self.promised = promised;
        Error::all(faults)?;
        let result = match &function.body {
            Body::Step(run) => run(self, args),
            Body::External(command) => command.run(self, args),
            Body::Inline(_) => Err(Error::run("internal error: a native was called as a step")),
        };
        self.untouched.retain(|node| !load::is_in(args.first(), node));
        result
    }

    fn faults_in(&mut self, args: &Args) -> Vec<Error> {
        let function = &args.site.function;
        let known =
            function.params.iter().zip(args.values).filter(|(_, value)| !matches!(value, Value::None));
        let mut faults: Vec<_> = known.filter_map(|(param, value)| self.obeys(param, value).err()).collect();
        if faults.is_empty() {
            faults.extend(function.check.and_then(|check| check(self, args).err()));
        }
        faults.into_iter().map(|fault| fault.at(args.site.place.clone())).collect()
    }

    fn obeys(&mut self, param: &Param, value: &Value) -> Result<()> {
        let name = param.name.as_bytes();
        match (&param.rule, value) {
            (Rule::Any, _) => Ok(()),
            (_, Value::List(items)) => items.iter().try_for_each(|item| self.obeys(param, item)),
            (Rule::OneOf(words), _) => scalars::choice(bytes(value), words.as_bytes(), name).map(drop),
            (&Rule::AtLeast(least), Value::Number(number)) => {
                scalars::at_least(number.truncate(), least, name).map(drop)
            }
            // An empty name leaves an optional file out.
            _ if bytes(value).is_empty() && !param.is_required => Ok(()),
            (Rule::OutputFile, _) => self.check_output(&path(value)),
            (Rule::SearchedFile, _) => self.check_input(&self.env.search(&text(value))),
            (Rule::InputFolder, _) if path(value).is_dir() => Ok(()),
            (Rule::InputFolder, _) => Err(Error::run(format_args!("there is no folder {}", text(value)))),
            _ => self.check_input(&path(value)),
        }
    }

    pub fn is_promised(&self, path: &Path) -> bool {
        self.promised.contains(&resolve(path))
    }

    pub fn check_input(&self, path: &Path) -> Result<()> {
        let cannot = format!("cannot read {}", path.display());
        match access(path, Access::READ_OK) {
            _ if path == STDIN || self.is_promised(path) => Ok(()),
            Ok(()) if path.is_dir() => Err(Error::run(format_args!("{cannot}: it is a folder"))
                .help("`load_fastq_directory` loads all the reads in a folder")),
            Ok(()) => Ok(()),
            Err(cause) => Err(suggest_file(Error::io(cannot, &cause.into()), path)),
        }
    }

    /// A name that ends with `/` is the part of a name that is known so far.
    fn check_output(&mut self, path: &Path) -> Result<()> {
        let is_whole = !path.as_os_str().as_encoded_bytes().ends_with(b"/");
        let folder = if is_whole { path.parent().unwrap_or(path) } else { path };
        let cannot = format!("cannot write {}", path.display());
        if is_whole && path.is_dir() {
            return Err(Error::run(format_args!("{cannot}: it is a folder")));
        }
        self.promised.extend(write::possible_files(path).iter().map(|file| resolve(file)));
        match if folder == "" { Path::new(".") } else { folder } {
            _ if write::is_direct(path) => Ok(()),
            folder if !folder.is_dir() => {
                Err(Error::run(format_args!("{cannot}: there is no folder {}", folder.display()))
                    .help(format_args!("make it first: mkdir -p {}", folder.display())))
            }
            folder => access(folder, Access::WRITE_OK).map_err(|cause| Error::io(cannot, &cause.into())),
        }
    }

    pub fn input_file(&mut self, path: &Path) -> Result<InputFile> {
        if path == STDIN && std::mem::replace(&mut self.has_taken_stdin, true) {
            return Err(
                Error::program("STDIN can be read only once").help("keep what was read in a variable")
            );
        }
        Ok(InputFile::at(path))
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
        if outputs.iter().any(|path| write::is_direct(path)) && self.queue.iter().any(|job| job.is_direct) {
            self.run_queue(args.host, true)?;
        }
        self.enqueue(args, &outputs, Box::new(start));
        Ok(())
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
        let is_direct = outputs.iter().any(|path| write::is_direct(path));
        let outputs: Vec<_> = outputs.iter().map(|path| resolve(path)).collect();
        self.promised.extend_from_slice(&outputs);
        self.queue.push(Job { place: args.site.place.clone(), outputs, is_direct, start });
    }

    /// Leaves for later the passes that the figures of these kinds of node still need, and then `finish`.
    pub fn defer_visits(
        &mut self,
        args: &Args,
        wanted: fn(&Kind) -> bool,
        finish: impl Fn() + Clone + Send + Sync + 'static,
    ) -> Result<()> {
        let nodes: Vec<_> = self.nodes.iter().filter(|node| wanted(&node.kind)).cloned().collect();
        self.defer(args, Vec::new(), move |_| {
            let finish = finish.clone();
            Started::new(batch::visits(nodes.iter()), move |_| {
                finish();
                Ok(())
            })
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
        Batch { host, env: &self.env, nodes: &self.nodes, keeps_inputs }.run(&jobs)
    }

    pub fn print(&mut self, args: &Args, bytes: &[u8]) -> Result<()> {
        self.flush(args)?;
        let mut stdout = write::sink(args.host, STDOUT.as_ref(), None)?;
        stdout.write(bytes)?;
        stdout.finish()
    }

    /// Ends the run, whose top level gave `outcome`. What was asked for before a failure is still done.
    pub fn end(&mut self, host: &dyn Host, outcome: Result<()>) -> Result<()> {
        let is_whole = outcome.is_ok() && !self.tasks.has_run_out;
        let nodes = if is_whole { self.nodes.clone() } else { Vec::new() };
        let start = move |_: &dyn Host| {
            let has_work = |node: &&Arc<Node>| !matches!(node.kind, Kind::Sam { .. });
            Started::new(batch::visits(nodes.iter().filter(has_work)), |_| Ok(()))
        };
        let end = self.env.script.text.len();
        self.queue.push(Job {
            place: end..end,
            outputs: Vec::new(),
            is_direct: false,
            start: Box::new(start),
        });
        let outcome =
            self.run_queue(host, false).and(outcome).map_err(|error| error.in_script(&self.env.script));
        if outcome.is_ok() && is_whole {
            report::write(self).unwrap_or_else(|error| self.env.warn(error.context("there is no report")));
        }
        let recorded = self.tasks.end(&outcome);
        outcome.and(recorded)
    }
}

/// One name for a file, whether or not it exists yet.
fn resolve(path: &Path) -> PathBuf {
    let in_folder = || {
        let path = std::path::absolute(path).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

fn suggest_file(error: Error, missing: &Path) -> Error {
    if missing.to_string_lossy().contains('<') {
        return error.help("--search-path says which folders a <name> stands for");
    }
    let folder = missing.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    let entries = folder.read_dir().into_iter().flatten().flatten().take(10_000);
    let names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    let wanted = missing.file_name().unwrap_or_default().to_string_lossy();
    match closest(&wanted, names.iter().map(String::as_str).filter(|name| *name != wanted)) {
        Some(name) => error.help(format_args!("did you mean {}?", missing.with_file_name(name).display())),
        None => error,
    }
}
