//! Reads the table of `--join`, by running a specification that labels each row with its key.

use std::path::Path;

use bstr::ByteSlice;

use super::natives::columns::{column_index, no_such_path};
use super::natives::parcels::{Parcel, unwrap_all};
use super::options::Format;
use super::run::Run;
use super::runtime::streams::Inputs;
use super::runtime::table::{Header, Table};
use super::syntax::{Expr, parse, words};
use super::{Compiled, Options};
use crate::diagnostic::{Error, ErrorKind, Result, Script};
use crate::engine::host::Host;
use crate::format::json;
use crate::io::{Source, Stage};
use crate::ir::States;
use crate::simd::Padded;
use crate::table::{Draft, KeyTable, Lookup, Press, Sheet, over_budget};

const ON_HELP: &str = "--on names one column of the joined table, without a `$`; repeat it for several";

struct Loader {
    name: String,
    budget: usize,
    rows: Draft,
    survey: Survey,
}

/// What is found out about rows.
#[derive(Clone)]
struct Survey {
    /// For JSON, the keys of all their objects.
    keys: Option<KeyTable>,
    /// None has shown another encoding than UTF-8, and that matters.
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
    let (budget, threads) = (host.settings().memory_budget(), host.settings().threads);
    let blank = Survey { keys: is_json.then(KeyTable::default), is_unicode: options.encoding.map(|_| true) };
    let (rows, input) = (Draft::new(budget, threads), run.input()?);
    let press = rows.press();
    let loader = Stage::new(Loader { name: name.clone(), budget, rows, survey: blank.clone() });
    let sink = loader.sink_after(move |parcels| prepare(parcels, &press, blank.clone()), Loader::take);
    host.run(&run.lowered().program, States::none(), input, &mut [sink])?;
    let Loader { rows, survey: Survey { keys, is_unicode }, .. } = loader.into_inner();
    if is_unicode == Some(false) {
        let warning = Error::run("is not UTF-8, so its accented letters differ from the input's");
        host.warn(
            warning.context(&name).help("--encoding converts the input alone; convert this file with iconv"),
        )?;
    }

    let missing = run.missing_paths().next().map(Vec::from);
    let mut table = Table { name: name.clone(), outgrows_cache: rows.size() > 2 << 20, ..run.into_table() };
    if let Some(keys) = keys {
        table.header = Some(Header { names: keys.keys().map(Vec::from).collect(), ..Header::default() });
    }
    match missing {
        Some(path) => {
            Err(column_index(table.names(), &path).err().unwrap_or_else(|| no_such_path(&path)).context(name))
        }
        None if table.header.is_none() => {
            Err(Error::run(format_args!("{name} is empty, but a joined table needs a header")))
        }
        None => Ok((table, rows.finish(threads))),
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

fn prepare(parcels: &[u8], press: &Press, mut survey: Survey) -> (Sheet, Survey) {
    let mut scanner = json::Scanner::default();
    let rows = unwrap_all(parcels).filter_map(|parcel| {
        let Parcel::Line { routed, .. } = parcel else { return None };
        let (key, row) = routed.parts();
        survey.is_unicode = survey.is_unicode.map(|so_far| so_far && row.is_utf8());
        if let Some(keys) = &mut survey.keys {
            scanner.each_member(row, |key, _| _ = keys.intern(key));
        }
        Some((Padded::within(parcels, key), Padded::within(parcels, row)))
    });
    (press.sheet(rows), survey)
}

impl Loader {
    fn take(&mut self, (sheet, survey): (Sheet, Survey), _parcels: &[u8]) -> Result<()> {
        self.rows.add(sheet);
        self.survey.is_unicode = self.survey.is_unicode.min(survey.is_unicode);
        if let Some((all, keys)) = self.survey.keys.as_mut().zip(survey.keys) {
            keys.keys().for_each(|key| _ = all.intern(key));
        }
        match self.rows.size() > self.budget {
            true => Err(over_budget(format_args!("{}, the table of --join,", self.name), self.budget)),
            false => Ok(()),
        }
    }
}
