//! Reads the table of `--join`, by running a specification that labels each row with its key.

use std::path::Path;

use bstr::ByteSlice;

use super::natives::columns::{column_index, no_such_path};
use super::natives::parcels::{Parcel, unwrap_all};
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

const ON_HELP: &str = "--on names one column of the joined table, without a `$`; repeat it for several";

/// How many rows ahead a slot is fetched.
const LEAD: usize = 16;

struct Loader {
    name: String,
    budget: usize,
    rows: Lookup,
    /// For JSON, the keys of all its objects.
    keys: Option<(json::Scanner, KeyTable)>,
    /// No row so far has shown another encoding than UTF-8, and that matters.
    is_unicode: Option<bool>,
}

/// The rows by their values in `columns`.
pub fn load(file: &Path, columns: &[&[u8]], options: &Options, host: &dyn Host) -> Result<(Table, Lookup)> {
    let mut source = host.open(file)?;
    let (name, format) = (source.name().to_owned(), format_of(&mut source, options)?);
    let (is_json, quotes, trims) = (format == Format::Json, options.quotes, options.trims);
    let settings = options.settings.clone();
    let own =
        Options { format, header: !is_json, quotes, trims, settings, ..Options::default() }.settled()?;
    let script = Script::new("--join", "1-* 1");
    let mut parsed = parse(words::split(&script.text)?, true, &script, &own)?;
    parsed.keys.route = columns.iter().map(|column| Expr::column(column, 0..0)).collect();
    let compiled = Compiled::new(parsed, own)?;

    let in_file = |error: Error| {
        let message = error.message();
        if error.place().is_some() {
            Error::new(ErrorKind::Run, message).context(&name).help(ON_HELP)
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
        is_unicode: options.encoding.map(|_| true),
    };
    let (loader, input) = (Stage::new(loader), run.input()?);
    host.run(&run.lowered().program, States::none(), input, &mut [loader.sink(Loader::take)])?;
    let Loader { rows, keys, is_unicode, .. } = loader.into_inner();
    if is_unicode == Some(false) {
        let warning = Error::run("is not UTF-8, so its accented letters differ from the input's");
        host.warn(
            warning.context(&name).help("--encoding converts the input alone; convert this file with iconv"),
        )?;
    }

    let missing = run.missing_paths().next().map(Vec::from);
    let mut table = Table { name: name.clone(), outgrows_cache: rows.size() > 2 << 20, ..run.into_table() };
    if let Some((_, keys)) = keys {
        table.header = Some(Header { names: keys.keys().map(Vec::from).collect(), ..Header::default() });
    }
    match missing {
        Some(path) => {
            Err(column_index(table.names(), &path).err().unwrap_or_else(|| no_such_path(&path)).context(name))
        }
        None if table.header.is_none() => {
            Err(Error::run(format_args!("{name} is empty, but a joined table needs a header")))
        }
        None => Ok((table, rows)),
    }
}

/// Between tabs, only the input's flag can tell escapes from quotes.
fn format_of(source: &mut Source, options: &Options) -> Result<Format> {
    let start = source.peek(1 << 12)?;
    let has_tab = start.lines().next().is_some_and(|header| header.contains(&b'\t'));
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    Ok(match (marks.next(), marks.next()) {
        (Some(b'{'), Some(b'"' | b'}')) | (Some(b'['), Some(b'{' | b']')) => Format::Json,
        _ if has_tab && options.format == Format::Tsv => Format::Tsv,
        _ => Format::Csv,
    })
}

impl Loader {
    fn take(&mut self, parcels: &[u8]) -> Result<()> {
        let rows = || {
            unwrap_all(parcels).filter_map(|parcel| {
                if let Parcel::Line { routed, .. } = parcel { Some(routed.parts()) } else { None }
            })
        };
        let mut ahead = rows().skip(LEAD);
        for (key, row) in rows() {
            ahead.next().into_iter().for_each(|(key, _)| self.rows.expect_slot(key.into()));
            self.rows.add(key.into(), row);
            self.is_unicode = self.is_unicode.map(|so_far| so_far && row.is_utf8());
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
