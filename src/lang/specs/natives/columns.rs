//! Columns by their names: those in a header row, or paths into JSON.

use std::borrow::Cow;

use bstr::ByteSlice;

use super::arguments::shown;
use crate::diagnostic::{Error, Result};
use crate::format::json::{self, Paths, Scanner};
use crate::ir::{Context, State, natives};
use crate::simd::{Lanes, Padded, vectorized};
use crate::value::Value;

natives! {
    /// Which of the input files the record is from, counted from 0.
    FILE: Local file(run: &Context) -> usize;
    RECORD_IN_FILE: Local record_in_file(run: &Context) -> i64;
    TEXT_AT: Pure text_at(list: &Value, index: usize) -> &[u8];
    INT_AT: Pure int_at(list: &Value, index: usize) -> i64;
    /// The number of the column called `name` in list number `file` of `names`. If there is none it is 0, or a failure.
    COLUMN_NUMBER: Pure column_number(names: &Value, file: usize, name: &[u8], may_lack: bool) -> Result<usize>;
    /// The JSON at `path` in `record`, or else empty text.
    FIND_JSON: Cached Finder::find(finder: &mut Finder, record: &[u8], path: &[u8]) -> Result<&[u8]>;
    /// What a JSON value is as text, unless it has escapes; and whether it has.
    PLAIN_JSON: Pure plain_json(value: Padded) -> (bool, &[u8]);
    DECODE_JSON: Pure decode_json(value: &[u8], out: &mut Vec<u8>);
}

fn file(run: &Context) -> usize {
    run.file.index
}

fn record_in_file(run: &Context) -> i64 {
    (run.record - run.file.records_before) as i64
}

fn text_at(list: &Value, index: usize) -> &[u8] {
    if let Some(Value::Text(text)) = list.items().get(index) { text } else { &[] }
}

fn int_at(list: &Value, index: usize) -> i64 {
    if let Some(Value::Number(number)) = list.items().get(index) { number.truncate() } else { 0 }
}

fn column_number(names: &Value, file: usize, name: &[u8], may_lack: bool) -> Result<usize> {
    let names = names.items().get(file).unwrap_or(&Value::None);
    let names = (0..names.items().len()).map(|index| text_at(names, index));
    if may_lack && !has_column(names.clone(), name) { Ok(0) } else { Ok(column_index(names, name)? + 1) }
}

#[derive(Clone, Default)]
pub struct Finder {
    scanner: Scanner,
    /// The last that was asked for.
    path: Option<(Vec<u8>, Paths)>,
}

impl State for Finder {
    type Parcel = ();

    fn fork(&self) -> Finder {
        self.clone()
    }
}

impl Finder {
    fn find<'r>(&mut self, record: &'r [u8], path: &[u8]) -> Result<&'r [u8]> {
        self.path.take_if(|(last, _)| last != path);
        let (_, paths) = self.path.get_or_insert_with(|| (path.into(), Paths::new([path])));
        let found = self.scanner.find(paths, record).or(record.is_empty().then_some(record));
        found.ok_or_else(|| Error::run(format_args!("`{}` is not JSON", shown(record))))
    }
}

#[inline]
fn plain_json(value: Padded<'_>) -> (bool, &[u8]) {
    match value.text {
        [b'"', inner @ .., _] => (
            vectorized!(|lanes| value.has(
                #[inline(always)]
                |block| lanes.equal(block, b'\\')
            )),
            inner,
        ),
        b"null" => (false, &value.text[..0]),
        other => (false, other),
    }
}

fn decode_json(value: &[u8], out: &mut Vec<u8>) {
    json::text_of(value, out);
}

fn loosely(name: &[u8]) -> String {
    legible(name).trim().trim_start_matches('#').trim_start().to_lowercase()
}

pub fn has_column<'n>(mut names: impl Iterator<Item = &'n [u8]>, wanted: &[u8]) -> bool {
    names.any(|name| name == wanted || loosely(name) == loosely(wanted))
}

/// Which of `names` is `wanted`.
pub fn column_index<'n>(names: impl Iterator<Item = &'n [u8]> + Clone, wanted: &[u8]) -> Result<usize> {
    for is_exact in [true, false] {
        let test = |name: &[u8]| if is_exact { name == wanted } else { loosely(name) == loosely(wanted) };
        let mut matches =
            names.clone().enumerate().filter(|(_, name)| test(name)).map(|(index, _)| index + 1);
        match (matches.next(), matches.next()) {
            (Some(only), None) => return Ok(only - 1),
            (Some(one), Some(other)) => {
                let error =
                    Error::run(format_args!("columns {one} and {other} are both called `{}`", shown(wanted)));
                return Err(error.help(format_args!("pick one by its number: field({one})")));
            }
            _ => {}
        }
    }
    let names: Vec<_> = names.take(200).map(|name| shown(legible(name).as_bytes()).to_string()).collect();
    let error =
        Error::run(format_args!("no column is called `{}`; there are: {}", shown(wanted), names.join(", ")));
    Err(error.suggest(&wanted.to_str_lossy(), names.iter().map(String::as_str)))
}

pub fn no_such_path(path: &[u8]) -> Error {
    Error::run(format_args!("no row has `{}`", shown(path))).help("in JSON, letter case counts")
}

/// A name that is not UTF-8 is taken for Windows-1252, which has all of Latin-1.
fn legible(name: &[u8]) -> Cow<'_, str> {
    name.to_str().map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(name).0, Cow::from)
}
