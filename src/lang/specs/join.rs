//! Reads the table of `--join`, by running a specification that labels each row with its key.

use std::path::Path;

use bstr::ByteSlice;

use super::natives::columns::column_index;
use super::natives::parcels::{Parcel, unwrap_all};
use super::natives::relations::Joined;
use super::options::Format;
use super::run::Run;
use super::runtime::delivery::Stage;
use super::runtime::streams::Inputs;
use super::runtime::table::{Header, Table};
use super::syntax::{Expr, parse, words};
use super::{Compiled, Options};
use crate::diagnostic::{Error, ErrorKind, Result, Script};
use crate::engine::host::Host;
use crate::format::json;
use crate::io::Source;
use crate::ir::States;
use crate::table::{KeyTable, Lookup, over_budget};

struct Loader {
    name: String,
    budget: usize,
    rows: Lookup,
    /// For JSON, the keys of all its objects.
    keys: Option<(json::Scanner, KeyTable)>,
}

/// The rows by their values in `columns`.
pub fn load(file: &Path, columns: &[&[u8]], options: &Options, host: &dyn Host) -> Result<(Table, Lookup)> {
    let mut source = host.open(file)?;
    let (name, is_json) = (source.name().to_owned(), is_json(&mut source)?);
    let format = if is_json { Format::Json } else { Format::Csv };
    let own = Options { format, header: !is_json, settings: options.settings.clone(), ..Options::default() }
        .settled()?;
    let script = Script::new("--join", "1-* 1");
    let mut parsed = parse(words::split(&script.text)?, true, &script, &own)?;
    parsed.keys.route = columns.iter().map(|column| Expr::column(column, 0..0)).collect();
    let compiled = Compiled::new(parsed, own)?;

    let in_file = |error: Error| {
        let message = error.message();
        if error.place().is_some() {
            Error::new(ErrorKind::Run, message).context(&name).help("--on names a column of the joined table")
        } else {
            error
        }
    };
    let mut run = Run::new(&compiled, Inputs::of(source), None, host).map_err(in_file)?;
    let loader = Loader {
        name: name.clone(),
        budget: host.settings().memory_budget(),
        rows: Lookup::default(),
        keys: is_json.then(Default::default),
    };
    let (loader, input) = (Stage::new(loader), run.input()?);
    host.run(&run.lowered().program, States::none(), input, &mut [loader.sink(Loader::take)])?;
    let Loader { rows, keys, .. } = loader.into_inner();

    let missing = run.missing_paths().next().map(Vec::from);
    let mut table = Table { name: name.clone(), outgrows_cache: rows.size() > 2 << 20, ..run.into_table() };
    if let Some((_, keys)) = keys {
        table.header = Some(Header { names: keys.keys().map(Vec::from).collect(), ..Header::default() });
    }
    match missing {
        Some(path) => Err(column_index(table.names(), &path)
            .err()
            .unwrap_or_else(|| Error::run(format_args!("no row has `{}`", path.as_bstr())))
            .context(name)),
        None if table.header.is_none() => {
            Err(Error::run(format_args!("{name} is empty, but a joined table needs a header")))
        }
        None => Ok((table, rows)),
    }
}

fn is_json(source: &mut Source) -> Result<bool> {
    let mut marks = source.peek(1 << 12)?.iter().filter(|byte| !byte.is_ascii_whitespace());
    Ok(matches!(
        (marks.next(), marks.next()),
        (Some(b'{'), Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b']'))
    ))
}

impl Loader {
    fn take(&mut self, parcels: &[u8]) -> Result<()> {
        let rows = || {
            unwrap_all(parcels).filter_map(|parcel| {
                if let Parcel::Line { routed, .. } = parcel { Some(routed.parts()) } else { None }
            })
        };
        let mut ahead = rows().skip(Joined::LEAD.into());
        for (key, row) in rows() {
            ahead.next().into_iter().for_each(|(key, _)| _ = self.rows.expect_slot(key));
            self.rows.add(key, row);
            if let Some((scanner, keys)) = &mut self.keys {
                scanner.each_member(row, |key, _| _ = keys.intern(key));
            }
        }
        match self.rows.size() > self.budget {
            true => Err(over_budget(format_args!("{}, the table of --join,", self.name), self.budget)),
            false => Ok(()),
        }
    }
}
