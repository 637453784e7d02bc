//! Columns by the names in a header row.

use std::borrow::Cow;

use bstr::ByteSlice;

use super::Items::Fields;
use super::Supply::{self, Header, Record};
use super::arguments::shown;
use super::function::functions;
use super::items::{Splitter, item};
use crate::diagnostic::{Error, Result};
use crate::value::Value;

functions! {
    /// The field in the column called `name`, under `--header`. An exact name wins; otherwise letter
    /// case, outer blanks and a leading `#` do not count.
    "col": Pure column(names: &Value = Header, by: Splitter = Supply::Splitter(Fields), record: &[u8] = Record,
        name: &[u8], out: &mut Vec<u8>) -> Result<()>;
}

fn column(names: &Value, by: Splitter, record: &[u8], name: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let names = names.items().iter().map(|name| if let Value::Text(name) = name { &name[..] } else { &[] });
    item(by, record, column_index(names, name)? as i64 + 1, out)
}

/// Which of `names` is `wanted`.
pub fn column_index<'n>(names: impl Iterator<Item = &'n [u8]> + Clone, wanted: &[u8]) -> Result<usize> {
    let loosely = |name: &[u8]| legible(name).trim().trim_start_matches('#').trim_start().to_lowercase();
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

/// A name that is not UTF-8 is taken for Windows-1252, which has all of Latin-1.
fn legible(name: &[u8]) -> Cow<'_, str> {
    name.to_str().map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(name).0, Cow::from)
}
