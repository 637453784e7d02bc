//! Keys, and what is looked up by them.

use std::sync::{Arc, Mutex, PoisonError};

use bstr::ByteSlice;
use foldhash::HashMap;

use super::Supply;
use super::function::functions;
use crate::diagnostic::{Error, Result};
use crate::engine::host;
use crate::ir::{Context, State, natives};
use crate::os;
use crate::simd::Padded;
use crate::table::{KeyTable, Lookup, over_budget, sort_key};
use crate::value::{Notation, Number, Value};

functions! {
    /// 1 if `file` has a line that is `value`. The file is read once, and may be packed.
    "inlist": Cached Lists::has(lists: &mut Lists = Supply::Lists, value: Padded, file: &[u8], run: &Context) -> Result<bool>;
}

natives! {
    /// `key` and then `part`, in such a way that the part's end can be found.
    JOIN_KEY: Pure join_key(key: Padded, part: Padded, out: &mut Vec<u8>);
    /// Part `n`, from 1, of a key of `count` parts, the last of which simply follows the others.
    KEY_PART: Pure key_part(key: &[u8], n: i64, count: i64) -> Result<&[u8]>;
    /// Each of these three gives `key` and then a further sort key.
    SORT_NUMBER: Pure sort_number(key: Padded, number: Number, descends: bool, out: &mut Vec<u8>);
    SORT_TEXT: Pure sort_text(key: Padded, text: Padded, descends: bool, guesses: bool, notation: Notation, out: &mut Vec<u8>);
    SORT_VALUE: Pure sort_value(key: Padded, value: &Value, descends: bool, guesses: bool, notation: Notation, out: &mut Vec<u8>);
    /// The first row of the joined table that has `key`, or 0.
    FIRST_MATCH: Cached Joined::first(joined: &mut Joined, key: Padded) -> usize;
    /// These start to fetch the slot of `key`, and then its first row. Over a batch, the cache misses overlap.
    EXPECT_SLOT: Cached Joined::expect_slot(joined: &mut Joined, key: Padded);
    EXPECT_ROW: Cached Joined::expect_row(joined: &mut Joined, key: Padded);
    /// The text of `row`, and the next row with its key or 0.
    MATCH: Cached Joined::row(joined: &mut Joined, row: usize) -> (&[u8], usize);
    REPORT_UNMATCHED: Effect report_unmatched(count: i64, file: &[u8], drops: bool, run: &Context) -> Result<()>;
}

fn join_key(key: Padded, part: Padded, out: &mut Vec<u8>) {
    key.append_to(out);
    out.extend_from_slice(&(part.text.len() as u32).to_le_bytes());
    part.append_to(out);
}

pub fn no_such_key(n: i64, count: usize) -> Error {
    Error::run(format_args!("there is no groupkey({n}): they count from 1, and --group-by has given {count}"))
}

fn key_part(mut key: &[u8], n: i64, count: i64) -> Result<&[u8]> {
    if !(1..=count).contains(&n) {
        return Err(no_such_key(n, count as usize));
    }
    for number in 1..count {
        let Some((&len, rest)) = key.split_first_chunk() else { break };
        let part;
        (part, key) = rest.split_at(rest.len().min(u32::from_le_bytes(len) as usize));
        if number == n {
            return Ok(part);
        }
    }
    Ok(key)
}

#[inline]
fn sort_number(key: Padded, number: Number, descends: bool, out: &mut Vec<u8>) {
    key.append_to(out);
    sort_key::write_number(number, descends, out);
}

#[inline]
fn sort_text(
    key: Padded,
    text: Padded,
    descends: bool,
    guesses: bool,
    notation: Notation,
    out: &mut Vec<u8>,
) {
    let short = || text.onward.first_chunk().and_then(|&window| notation.short(window, text.text.len()));
    key.append_to(out);
    match (guesses && !text.text.is_empty()).then(|| short().or_else(|| notation.whole(text.text))).flatten()
    {
        Some(number) => sort_key::write_spelt(number, text.text, descends, out),
        None => sort_key::write_text(text.text, descends, out),
    }
}

fn sort_value(
    key: Padded,
    value: &Value,
    descends: bool,
    guesses: bool,
    notation: Notation,
    out: &mut Vec<u8>,
) {
    match value {
        Value::Text(text) => sort_text(key, text[..].into(), descends, guesses, notation, out),
        other => sort_number(key, notation.read_value(other).unwrap_or(Number::NAN), descends, out),
    }
}

/// The table of `--join`.
#[derive(Clone)]
pub struct Joined {
    rows: Arc<Lookup>,
}

impl State for Joined {
    type Parcel = ();

    fn fork(&self) -> Joined {
        self.clone()
    }
}

impl Joined {
    pub fn new(rows: Lookup) -> Joined {
        Joined { rows: Arc::new(rows) }
    }

    #[inline]
    fn expect_slot(&mut self, key: Padded) {
        self.rows.expect_slot(key);
    }

    #[inline]
    fn expect_row(&mut self, key: Padded) {
        self.rows.expect_row(key);
    }

    #[inline]
    fn first(&mut self, key: Padded) -> usize {
        self.rows.first(key)
    }

    #[inline]
    fn row(&mut self, row: usize) -> (&[u8], usize) {
        self.rows.row(row)
    }
}

fn report_unmatched(count: i64, file: &[u8], drops: bool, run: &Context) -> Result<()> {
    let is_all = count as u64 == run.record;
    if count > 0 && (drops || is_all) {
        let (records, were) = if count == 1 { ("record", "was") } else { ("records", "were") };
        let report = Error::run(match drops {
            true => format!("{count} {records} matched no row of {}, and {were} dropped", file.as_bstr()),
            false => format!("no record matched a row of {}", file.as_bstr()),
        });
        host::of(run)?.settings().warnings.mention(report.help(match is_all {
            true => "keys compare as text, so 7 is neither 07 nor 7.0; --unmatched only shows the records",
            false => "--unmatched keep runs them with empty columns, and --unmatched only shows them",
        }));
    }
    Ok(())
}

/// The files that `inlist` has read, which all workers share.
#[derive(Clone, Default)]
pub struct Lists {
    own: HashMap<Vec<u8>, Arc<KeyTable>>,
    all: Arc<Mutex<HashMap<Vec<u8>, Arc<KeyTable>>>>,
}

impl State for Lists {
    type Parcel = ();

    fn fork(&self) -> Lists {
        self.clone()
    }
}

impl Lists {
    fn has(&mut self, value: Padded, file: &[u8], run: &Context) -> Result<bool> {
        if let Some(lines) = self.own.get(file) {
            return Ok(lines.find_in(value.text, value.onward).is_some());
        }
        let mut all = self.all.lock().unwrap_or_else(PoisonError::into_inner);
        if !all.contains_key(file) {
            let lines = read_lines(file, run).map_err(Error::fatal)?;
            all.insert(file.into(), Arc::new(lines));
        }
        self.own.insert(file.into(), all[file].clone());
        drop(all);
        self.has(value, file, run)
    }
}

fn read_lines(file: &[u8], run: &Context) -> Result<KeyTable> {
    let host = host::of(run)?;
    let (mut source, budget) = (host.open(os::str_of(file).as_ref())?, host.settings().memory_budget());
    let (mut lines, mut wanted) = (KeyTable::default(), 1 << 16);
    loop {
        let bytes = source.peek(wanted)?;
        let is_all = bytes.len() < wanted;
        let whole = if is_all { bytes.len() } else { bytes.rfind_byte(b'\n').map_or(0, |last| last + 1) };
        // Older Macs end a line with a lone CR.
        let pieces = bytes[..whole].lines().map(|line| line.strip_suffix(b"\r").unwrap_or(line));
        pieces.flat_map(|piece| piece.split(|&byte| byte == b'\r')).for_each(|line| _ = lines.intern(line));
        wanted = if whole == 0 { 2 * bytes.len() } else { 1 << 16 };
        if lines.size() + bytes.len() - whole > budget {
            return Err(over_budget(format_args!("the list {}", file.as_bstr()), budget));
        } else if is_all {
            return Ok(lines);
        }
        source.skip(whole);
    }
}
