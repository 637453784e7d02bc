//! The module `parallel`: each run of a script takes one task, and the last to finish joins the tables.
//!
//! Runs know of each other only through files, in folders that are named after the script's text:
//! `NAME.lock`, `NAME.finished` and `NAME.failed` under `ngless-locks`, and tables under `ngless-partials`.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use super::input::LineReader;
use super::plan::ReadSet;
use super::signature::{self, Args, object};
use super::table::{self, Table, row_name};
use super::{Env, Session, fingerprint, load, write};
use crate::builtins::host::Host;
use crate::diagnostic::{Error, Result};
use crate::io::Sink;
use crate::jobs::lock::Lock;
use crate::value::Value;

const MARK_FORMAT: &str = "recmill task 1";
const PARTIAL_FORMAT: &[u8] = b"recmill partial 1";
/// More tables than this are joined in groups, to stay under the limit of open files.
const MOST_OPEN: usize = 200;

/// Which task a run takes.
#[derive(Clone, Default)]
pub enum Picking {
    /// The first that is free, with those that have failed last.
    #[default]
    Next,
    /// As `Next`, but never one whose mark is at one of these paths.
    Except(BTreeSet<PathBuf>),
    Only(String),
    /// None: the run only finds out which are left.
    List,
}

#[derive(Default)]
pub struct Tasks {
    picking: Picking,
    claims: Vec<Claim>,
    tag: String,
    /// The task of `run_for_all`, and all that it chose from.
    for_all: Option<(String, Vec<String>)>,
    /// The script asked for a task and got none.
    pub has_run_out: bool,
    /// The tasks that were not finished when it did.
    pub unfinished: Vec<String>,
    /// The name and the mark's path of each task that it got.
    pub taken: Vec<(String, PathBuf)>,
    pub report_folder: Option<PathBuf>,
}

struct Claim {
    /// With an added extension, the path of each of its marks.
    stem: PathBuf,
    _lock: Lock,
}

impl Tasks {
    pub fn new(picking: Picking) -> Tasks {
        Tasks { picking, ..Tasks::default() }
    }

    /// Marks the tasks by the run's `outcome`, and releases them.
    pub fn end(&mut self, outcome: &Result<()>) -> Result<()> {
        for Claim { stem, _lock } in self.claims.drain(..).filter(|_| !self.has_run_out) {
            let (kind, text) = match outcome {
                Ok(()) => ("finished", jiff::Timestamp::now().to_string()),
                Err(error) => ("failed", error.to_string()),
            };
            let mut mark = Sink::atomic(stem.with_added_extension(kind))?;
            mark.write(format!("{MARK_FORMAT}\n{text}\n").as_bytes())?;
            mark.finish()?;
            if outcome.is_ok() {
                let _ = fs::remove_file(stem.with_added_extension("failed"));
            }
        }
        Ok(())
    }

    /// The folder under `base` for this script, and for the part of it that `detail` stands for.
    fn folder(&self, env: &Env, base: &str, detail: &str) -> PathBuf {
        let hash = fingerprint([&env.script.text[..], detail.as_bytes()]);
        let tag =
            if self.tag.is_empty() { String::new() } else { format!("{}-", self.tag.replace('/', "_")) };
        Path::new(base).join(format!(
            "{tag}{}{}",
            &hash[..8],
            if env.options.subsample { "-subsample" } else { "" }
        ))
    }

    fn pick(
        &self,
        env: &Env,
        folder: &Path,
        names: &[String],
        files: &[String],
    ) -> Result<Option<(usize, Claim)>> {
        let has = |task: usize, kind: &str| folder.join(&files[task]).with_added_extension(kind).exists();
        let marks = marks(folder)?;
        let had = |task: usize, kind: &str| marks.contains(&format!("{}.{kind}", files[task]));
        let mut candidates: Vec<usize> = (0..names.len()).filter(|&task| !had(task, "finished")).collect();
        candidates.retain(|&task| match &self.picking {
            Picking::Except(tried) => !tried.contains(&folder.join(&files[task])),
            Picking::Only(name) => *name == names[task] || !self.claims.is_empty(),
            picking => matches!(picking, Picking::Next),
        });
        candidates.sort_by_key(|&task| (had(task, "failed"), had(task, "lock")));
        for task in candidates {
            let stem = folder.join(&files[task]);
            let path = stem.with_added_extension("lock");
            let lock = match Lock::try_take(&path)? {
                // Its holder may be a task of an earlier launch, alive or not.
                None if matches!(self.picking, Picking::Only(_)) && self.claims.is_empty() => {
                    env.note(format_args!("Waiting for the run that holds {}", path.display()));
                    Some(Lock::take(&path)?)
                }
                lock => lock,
            };
            if let Some(lock) = lock.filter(|_| !has(task, "finished")) {
                return Ok(Some((task, Claim { stem, _lock: lock })));
            }
        }
        Ok(None)
    }
}

fn marks(folder: &Path) -> Result<BTreeSet<String>> {
    let name = |entry: std::io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into_owned());
    let listed = folder.read_dir().and_then(|entries| entries.map(name).collect());
    listed.map_err(|error| Error::io(format_args!("cannot list {}", folder.display()), &error))
}

/// Makes `folder`, with a copy of the script that it belongs to.
fn make_folder(env: &Env, folder: &Path) -> Result<()> {
    if folder.join("script.ngl").exists() {
        return Ok(());
    }
    fs::create_dir_all(folder)
        .map_err(|error| Error::io(format_args!("cannot make {}", folder.display()), &error))?;
    let mut copy = Sink::atomic(folder.join("script.ngl"))?;
    copy.write(&env.script.text)?;
    copy.finish()
}

/// A file name for each task, the same for two only if their names are.
fn file_names(names: &[String]) -> Vec<String> {
    let flatten = |name: &String| name.replace(['/', '\\'], "_");
    let mut owners: HashMap<String, BTreeSet<&String>> = HashMap::new();
    for name in names {
        owners.entry(flatten(name)).or_default().insert(name);
    }
    let file_name = |name: &String| match flatten(name) {
        flat if owners[&flat].len() == 1 && flat.len() < 200 && !flat.starts_with('.') => flat,
        flat => format!(
            "{}-{}",
            fingerprint([name.as_bytes()]),
            &flat[flat.ceil_char_boundary(flat.len().saturating_sub(100))..]
        ),
    };
    names.iter().map(file_name).collect()
}

/// The items of a list with their names. A blank line is no task.
fn entries(list: &Value) -> (Vec<&Value>, Vec<String>) {
    let name = |item: &Value| {
        item.as_object().map_or_else(|| signature::text(item), |set: &ReadSet| set.name.clone())
    };
    list.items().iter().map(|item| (item, name(item))).filter(|(_, name)| !name.is_empty()).unzip()
}

pub fn set_tag(session: &mut Session, args: &Args) -> Result<Value> {
    session.tasks.tag = args.text("tag");
    Ok(args.first().clone())
}

/// `lock1`, `run_for_all` and `run_for_all_samples`.
pub fn claim(session: &mut Session, args: &Args) -> Result<Value> {
    let ((items, names), env, tasks) = (entries(args.first()), session.env.clone(), &mut session.tasks);
    if items.is_empty() {
        return Err(Error::run("the list of tasks is empty"));
    }
    tasks.tag = args.optional_text("tag").unwrap_or(std::mem::take(&mut tasks.tag));
    let (folder, files) = (tasks.folder(&env, "ngless-locks", ""), file_names(&names));
    make_folder(&env, &folder)?;
    let Some((task, claim)) = tasks.pick(&env, &folder, &names, &files)? else {
        let marks = marks(&folder)?;
        let left = names.iter().zip(&files).filter(|(_, file)| !marks.contains(&format!("{file}.finished")));
        let mut seen = BTreeSet::new();
        tasks.unfinished =
            left.filter(|(name, _)| seen.insert(*name)).map(|(name, _)| name.clone()).collect();
        tasks.has_run_out = true;
        return out_of_tasks(&env, tasks, &names).map(|()| Value::None);
    };
    env.note(format_args!("Task {} of {}: {}", task + 1, names.len(), names[task]));
    tasks.taken.push((names[task].clone(), claim.stem.clone()));
    tasks.claims.push(claim);
    tasks.report_folder = Some(tasks.folder(&env, "ngless-stats", "").join(&files[task]));
    if args.site.function.name != "lock1" {
        tasks.for_all = Some((names[task].clone(), names.clone()));
    }
    match items[task].as_object() {
        Some(set) if args.site.function.result.is_lazy() => {
            load::open(session, args.host, set).map(|()| items[task].clone())
        }
        _ => Ok(Value::text(&names[task])),
    }
}

fn out_of_tasks(env: &Env, tasks: &Tasks, names: &[String]) -> Result<()> {
    match &tasks.picking {
        Picking::Only(name) if !names.contains(name) => {
            let error = Error::program(format_args!("the script has no task {name}"));
            return Err(error.suggest(name, names.iter().map(String::as_str)));
        }
        _ if tasks.unfinished.is_empty() => env.note("Every task is finished"),
        Picking::Next => env.note("Every task is finished, or taken by another run"),
        _ => {}
    }
    Ok(())
}

pub fn collect(session: &mut Session, args: &Args) -> Result<Value> {
    let (table, env) = (object::<Table>(args.first())?.clone(), session.env.clone());
    let (task, all) = session.tasks.for_all.clone().unzip();
    let current = args.optional_text("current").or(task);
    let needed = args.is_given("allneeded").then(|| entries(args.get("allneeded")).1).or(all);
    let (Some(current), Some(needed)) = (current, needed) else {
        return Err(Error::program("`collect` does not know its task")
            .help("give `current=` and `allneeded=`, or use `run_for_all`"));
    };
    if !needed.contains(&current) {
        env.warn(
            Error::run(format_args!("{current} is not in `allneeded`, so it gets no column"))
                .at(args.site.place.clone()),
        );
    }
    let folder = session.tasks.folder(&env, "ngless-partials", &args.site.place.start.to_string());
    let (mut target, comments) = (args.path("ofile"), table::comments(session, args));
    target.as_mut_os_string().push(if env.options.subsample { ".subsample" } else { "" });
    let partial = move |name: &String| folder.join(format!("{}.tsv.zst", fingerprint([name.as_bytes()])));
    session.defer_action(args, target.clone(), move |host| {
        make_folder(&env, &partial(&current).with_file_name(""))?;
        save_partial(&table, Sink::atomic(partial(&current))?)?;
        let partials: Vec<_> = needed.iter().map(&partial).collect();
        match partials.iter().filter(|partial| !partial.exists()).count() {
            // If two tasks end at once, one of them writes the table.
            0 => match Lock::try_take(&partials[0].with_file_name("collect.lock"))? {
                Some(_lock) => write_joined(host, &env, &partials, &comments, &needed, &target)?,
                None => env.note(format_args!("Another run is writing {}", target.display())),
            },
            missing => env.note(format_args!(
                "{} still waits for {missing} of {} tasks",
                target.display(),
                needed.len()
            )),
        }
        Ok(())
    });
    Ok(Value::None)
}

/// A partial is a line with its format, one with a zero for each column, and its rows in order.
/// Of rows with one name, the last counts.
fn save_partial(table: &Table, mut sink: Sink) -> Result<()> {
    let (head, rows) = table.sorted();
    let columns = head.last().map_or(0, |header| header.iter().filter(|&&byte| byte == b'\t').count());
    let mut text = [PARTIAL_FORMAT, b"\n", &b"\t0".repeat(columns), b"\n"].concat();
    for row in rows.chunk_by(|a, b| row_name(a) == row_name(b)).filter_map(<[_]>::last) {
        if row_name(row) == *row {
            return Err(Error::run(format_args!("the row {:?} has no tab", bstr::BStr::new(row))));
        }
        text.extend(row.iter().chain(b"\n"));
    }
    sink.write(&text)?;
    sink.finish()
}

fn write_joined(
    host: &dyn Host,
    env: &Env,
    partials: &[PathBuf],
    comments: &str,
    names: &[String],
    to: &Path,
) -> Result<()> {
    let mut partials = partials.to_vec();
    while partials.len() > MOST_OPEN {
        let folder = env.temporary_folder()?;
        let join_group = |(number, group): (usize, &[PathBuf])| {
            let path = folder.join(format!("{number}.tsv.zst"));
            join(host, group, Sink::create(&path)?, |zeros| [PARTIAL_FORMAT, b"\n", zeros, b"\n"].concat())
                .map(|()| path)
        };
        partials = partials.chunks(MOST_OPEN).enumerate().map(join_group).collect::<Result<_>>()?;
    }
    join(host, &partials, write::sink(host, to, None)?, |_| {
        format!("{comments}\t{}\n", names.join("\t")).into()
    })
}

/// A partial that is being joined.
struct Column {
    reader: LineReader,
    zeros: Vec<u8>,
    /// Empty at the end.
    row: Vec<u8>,
}

impl Column {
    fn open(host: &dyn Host, path: &Path) -> Result<Column> {
        let mut reader = LineReader::open(host, path)?;
        if reader.next()? != Some(PARTIAL_FORMAT) {
            return Err(Error::run(format_args!("{} is from another version of recmill", path.display()))
                .help("remove ngless-partials and ngless-locks, and run every task again"));
        }
        let mut column =
            Column { zeros: reader.next()?.unwrap_or_default().to_vec(), reader, row: Vec::new() };
        column.advance().map(|()| column)
    }

    fn advance(&mut self) -> Result<()> {
        self.reader.next()?.unwrap_or_default().clone_into(&mut self.row);
        Ok(())
    }
}

/// Merges sorted partials, a row at a time. `header` is given the zeros of all their columns.
fn join(
    host: &dyn Host,
    partials: &[PathBuf],
    mut sink: Sink,
    header: impl FnOnce(&[u8]) -> Vec<u8>,
) -> Result<()> {
    let mut columns: Vec<Column> =
        partials.iter().map(|path| Column::open(host, path)).collect::<Result<_>>()?;
    let mut text = header(&columns.iter().flat_map(|column| column.zeros.clone()).collect::<Vec<u8>>());
    while let Some(name) =
        columns.iter().filter(|column| !column.row.is_empty()).map(|column| row_name(&column.row)).min()
    {
        let start = text.len();
        text.extend_from_slice(name);
        let name = start..text.len();
        for column in &mut columns {
            if !column.row.is_empty() && *row_name(&column.row) == text[name.clone()] {
                text.extend_from_slice(&column.row[name.len()..]);
                column.advance()?;
            } else {
                text.extend_from_slice(&column.zeros);
            }
        }
        text.push(b'\n');
        if text.len() > 1 << 18 {
            sink.write(&text)?;
            text.clear();
        }
    }
    sink.write(&text)?;
    sink.finish()
}

/// `__paste`: joins tables that are already in files.
pub fn paste(session: &mut Session, args: &Args) -> Result<Value> {
    session.flush(args)?;
    let (folder, mut partials) = (session.env.temporary_folder()?, Vec::new());
    for (number, file) in args.first().items().iter().enumerate() {
        partials.push(folder.join(number.to_string()));
        save_partial(&Table::read(args, &signature::path(file))?, Sink::create(&partials[number])?)?;
    }
    write_joined(args.host, &session.env, &partials, "", &args.texts("headers"), &args.path("ofile"))?;
    Ok(args.get("ofile").clone())
}
