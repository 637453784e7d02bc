//! `collect`: each task saves its table as a *partial*, and the last one joins them all.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bstr::ByteSlice;
use serde_json::json;

use super::tables;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::io::Sink;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::input::LineReader;
use crate::lang::ngless::runtime::plan::ReadSet;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::session::marks::Fact;
use crate::lang::ngless::runtime::session::tasks::Tasks;
use crate::lang::ngless::runtime::stamp::stamp;
use crate::lang::ngless::runtime::table::{Table, row_name};
use crate::lang::ngless::runtime::{locked, output};
use crate::lang::ngless::values::{self, fingerprint, object};
use crate::os;
use crate::os::lock::Lock;
use crate::value::Value;

const PARTIAL_FORMAT: &[u8] = b"recmill partial 1";
const RECIPE: &str = "table.json";

/// More tables than this are joined in groups, to stay under the limit of open files.
const MOST_OPEN: usize = 200;

pub fn collect(session: &mut Session, args: &Args) -> Result<Value> {
    let (table, env) = (object::<Table>(args.first())?.clone(), session.env.clone());
    let (task, all) = session.tasks.for_all.clone().unzip();
    let current = args.optional_text("current").or(task);
    let needed = args.is_given("allneeded").then(|| entries(args.get("allneeded")).1.into()).or(all);
    let (Some(current), Some(needed)) = (current, needed) else {
        return Err(Error::program("`collect` does not know its task")
            .help("give `current=` and `allneeded=`, or use `run_for_all`"));
    };
    if needed.is_empty() {
        return Err(Error::run("`allneeded` names no task"));
    }
    if env.rehearsal.is_some() {
        return Ok(Value::None);
    }
    let column = needed.iter().position(|name| *name == current);
    if column.is_none() {
        env.warn(
            Error::run(format_args!("{current} is not in `allneeded`, so it gets no column"))
                .at(args.site.place.clone()),
        )?;
    }
    super::write::warn_of_placeholder(session, args)?;
    let mut target = args.path("ofile");
    target.as_mut_os_string().push(if env.options.subsample { ".subsample" } else { "" });
    locked(&env.files).writes(args.host, &target)?;
    let folder = session.tasks.partials(&env, &args.site.place, &needed, &target)?;
    doubt_settings(&env, &folder, &current)?;
    let follows_tasks = session.tasks.offered.as_ref().is_some_and(|offer| offer.names == needed);
    let recipe = Recipe {
        folder,
        target: target.clone(),
        comments: tables::comments(session, args),
        names: needed,
        follows_tasks,
        stamp: None,
    };
    let partial = recipe.partial(&current);
    session.tasks.facts.push(Fact::Partial {
        path: partial.clone(),
        table: target.clone(),
        stamp: String::new(),
    });
    let is_in_round = session.tasks.is_in_round();
    session.defer_action(args, target, move |host| {
        save_partial(&table, Sink::atomic(&partial)?)?;
        if !recipe.folder.join(RECIPE).exists() {
            recipe.save(None)?;
        }
        // The next task is the likeliest to be missing, so a round seldom has to look at any other.
        let mut later = column.iter().flat_map(|column| &recipe.names[column + 1..]);
        if is_in_round && later.any(|name| !recipe.partial(name).exists()) {
            return Ok(());
        }
        recipe.make(host, &env)
    });
    Ok(Value::None)
}

/// Runs that are told their task share a folder whatever their arguments. Those that name neither the task nor a
/// file are likely settings, which should be the same for all columns.
fn doubt_settings(env: &Env, folder: &Path, task: &str) -> Result<()> {
    let is_setting =
        |argument: &&Vec<u8>| !argument.contains_str(task) && !Path::new(os::str_of(argument)).exists();
    if !env.arguments.iter().any(|argument| argument == task.as_bytes()) {
        return Ok(());
    }
    let (ours, note) = (bstr::join(" ", env.arguments.iter().filter(is_setting)), folder.join(".settings"));
    let theirs = fs::read(&note).ok().filter(|theirs| *theirs != ours);
    Sink::replace(&note, &ours)?;
    theirs.map_or(Ok(()), |theirs| {
        let (ours, theirs) = (ours.as_bstr(), theirs.as_bstr());
        let warning = Error::run(format_args!(
            "this column is made with the arguments `{ours}`, but the one before it with `{theirs}`"
        ));
        env.warn(warning.help("run each task with the same, or let `ofile` depend on them"))
    })
}

/// How a table is made of the partials in a folder. It is kept there, so that a lost table costs no task.
struct Recipe {
    folder: PathBuf,
    target: PathBuf,
    comments: String,
    names: Arc<[String]>,
    /// The columns are the script's tasks, whichever those are.
    follows_tasks: bool,
    /// What the table was like when it was last written from here.
    stamp: Option<String>,
}

impl Recipe {
    fn partial(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{}.tsv.zst", fingerprint([name])))
    }

    fn save(&self, stamp: Option<String>) -> Result<()> {
        let Recipe { comments, names, follows_tasks, .. } = self;
        let recipe = json!({"format": 1, "comments": comments, "names": names[..], "follows_tasks": follows_tasks, "stamp": stamp});
        Sink::replace(self.folder.join(RECIPE), recipe.to_string())
    }

    fn load(folder: &Path, target: &Path) -> Option<Recipe> {
        let recipe: serde_json::Value = serde_json::from_slice(&fs::read(folder.join(RECIPE)).ok()?).ok()?;
        let names = recipe["names"].as_array()?.iter().map(|name| name.as_str().map(String::from));
        Some(Recipe {
            folder: folder.into(),
            target: target.into(),
            comments: recipe["comments"].as_str()?.into(),
            names: names.collect::<Option<_>>()?,
            follows_tasks: recipe["follows_tasks"].as_bool()?,
            stamp: recipe["stamp"].as_str().map(String::from),
        })
    }

    /// Whether the table is as another folder's partials have made it. One that a person has changed is left alone.
    fn is_overwritten(&self) -> bool {
        let (now, folders) = (stamp(&self.target), self.folder.with_file_name("").read_dir());
        let mut recipes = folders
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|folder| Recipe::load(&folder.path(), &self.target));
        self.stamp != now && recipes.any(|other| other.stamp == now)
    }

    /// Writes the table, if all its partials are there.
    fn make(&self, host: &dyn Host, env: &Env) -> Result<()> {
        let partials: Vec<_> = self.names.iter().map(|name| self.partial(name)).collect();
        let missing = partials.iter().filter(|partial| !partial.exists()).count();
        if missing > 0 {
            env.note(format_args!(
                "{} still waits for {missing} of {} tasks",
                self.target.display(),
                partials.len()
            ));
            return Ok(());
        }
        // If two tasks end at once, they write the table in turn.
        let _lock = Lock::take(&self.folder.join("collect.lock"))?;
        write_joined(host, env, &partials, &self.comments, &self.names, &self.target)?;
        self.save(stamp(&self.target))
    }
}

/// Once every task is finished, writes again each table that is missing or is not theirs.
pub fn remake_tables(host: &dyn Host, env: &Env, tasks: &Tasks) -> Result<()> {
    let Some(offer) = tasks.offered.as_ref().filter(|_| tasks.unfinished.is_empty()) else { return Ok(()) };
    let table = |fact| match fact {
        Fact::Partial { path, table, .. } if !output::is_direct(&table) => {
            Some((path.parent()?.to_owned(), table))
        }
        _ => None,
    };
    let tables: BTreeSet<_> = offer.facts().flatten().filter_map(table).collect();
    for mut recipe in tables.iter().filter_map(|(folder, table)| Recipe::load(folder, table)) {
        let reason = if recipe.follows_tasks && recipe.names != offer.names {
            recipe.names = offer.names.clone();
            "the list of tasks has changed"
        } else if recipe.target.metadata().ok().is_none_or(|table| table.len() == 0) {
            "it is missing or empty"
        } else if recipe.is_overwritten() {
            "it holds the results of another script, or of other arguments"
        } else {
            continue;
        };
        env.note(format_args!("Writing {} again: {reason}", recipe.target.display()));
        recipe.make(host, env)?;
    }
    Ok(())
}

/// A partial is a line with its format, one with a zero for each column, and its rows in order.
/// Rows of one name stay apart: the first of each partial are joined, and then the second.
fn save_partial(table: &Table, mut sink: Sink) -> Result<()> {
    let [head, rows] = table.sorted()?;
    let columns = head.last().map_or(0, |header| header.iter().filter(|&&byte| byte == b'\t').count());
    let mut text = [PARTIAL_FORMAT, b"\n", &b"\t0".repeat(columns), b"\n"].concat();
    for row in rows {
        if row_name(row) == row {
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
    join(host, &partials, env.sink(host, to, None)?, |_| format!("{comments}\t{}\n", names.join("\t")).into())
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
        session.reads(&values::path(file))?;
        partials.push(folder.join(number.to_string()));
        save_partial(&Table::read(args.host, &values::path(file))?, Sink::create(&partials[number])?)?;
    }
    locked(&session.env.files).writes(args.host, &args.path("ofile"))?;
    write_joined(args.host, &session.env, &partials, "", &args.texts("headers"), &args.path("ofile"))?;
    Ok(args.get("ofile").clone())
}

/// The items of a list with their names. A blank line is no task.
pub fn entries(list: &Value) -> (Vec<&Value>, Vec<String>) {
    let name = |item: &Value| {
        item.as_object().map_or_else(|| values::text(item), |set: &ReadSet| set.name.to_string())
    };
    list.items().iter().map(|item| (item, name(item))).filter(|(_, name)| !name.is_empty()).unzip()
}
