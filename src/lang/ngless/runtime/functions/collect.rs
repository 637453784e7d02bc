//! `collect`: each task saves its table as a *partial*, and the last one joins them all.

use std::path::{Path, PathBuf};

use super::parallel::entries;
use super::tables;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::io::Sink;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::input::LineReader;
use crate::lang::ngless::runtime::output;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::session::tasks::make_folder;
use crate::lang::ngless::runtime::table::{Table, row_name};
use crate::lang::ngless::values::{self, fingerprint, object};
use crate::os::lock::Lock;
use crate::value::Value;

const PARTIAL_FORMAT: &[u8] = b"recmill partial 1";
/// More tables than this are joined in groups, to stay under the limit of open files.
const MOST_OPEN: usize = 200;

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
        )?;
    }
    let folder = session.tasks.folder(&env, "ngless-partials", &args.site.place.start.to_string());
    let (mut target, comments) = (args.path("ofile"), tables::comments(session, args));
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
    let (head, rows) = table.sorted()?;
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
    join(host, &partials, output::sink(host, to, None)?, |_| {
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
        save_partial(&Table::read(args.host, &values::path(file))?, Sink::create(&partials[number])?)?;
    }
    write_joined(args.host, &session.env, &partials, "", &args.texts("headers"), &args.path("ofile"))?;
    Ok(args.get("ofile").clone())
}
