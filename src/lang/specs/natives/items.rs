//! Ranges of the record: its columns, words and fields.

use std::ops::Range;

use bstr::ByteSlice;

use super::Items::{self, Fields, Words};
use super::Supply::{self, Given, Or, OrRecord, Record};
use super::arguments::natural;
use super::function::functions;
use crate::diagnostic::{Error, Result};
use crate::format::csv::{Csv, Quotes};
use crate::format::tsv;
use crate::ir::{Args, Bank, Param, natives};
use crate::simd::fields::{Split, unquote};

const WORDS: Supply = Supply::Splitter(Words);
const FIELDS: Supply = Supply::Splitter(Fields);

functions! {
    /// Columns `from` to `to`. Negative numbers count from the end, and a reversed range wraps.
    "range": Pure columns(record: &[u8] = Record, from: i64 = Or("1"), to: i64 = Or("-1"), out: &mut Vec<u8>);
    /// Word number `n`; from the end if negative.
    "word": Pure item(by: Splitter = WORDS, record: &[u8] = Record, n: i64, out: &mut Vec<u8>) -> Result<()>;
    /// Field number `n`; from the end if negative.
    "field": Pure item(by: Splitter = FIELDS, record: &[u8] = Record, n: i64, out: &mut Vec<u8>) -> Result<()>;
    /// Words `from` to `to`, with what stands between them.
    "wordrange": Pure items(by: Splitter = WORDS, record: &[u8] = Record, from: i64 = Or("1"), to: i64 = Or("-1"),
        out: &mut Vec<u8>) -> Result<()>;
    /// Fields `from` to `to`, with their separators.
    "fieldrange": Pure items(by: Splitter = FIELDS, record: &[u8] = Record, from: i64 = Or("1"),
        to: i64 = Or("-1"), out: &mut Vec<u8>) -> Result<()>;
    /// How many words `text` has. For a text other than the record, `separators` defaults to a space.
    "wordcount": Pure count(by: Splitter = WORDS, other: bool = Given, text: &[u8] = OrRecord, given: bool = Given,
        separators: &[u8] = Or(" ")) -> usize;
    /// How many fields `text` has. For a text other than the record, `separators` defaults to a tab.
    "fieldcount": Pure count(by: Splitter = FIELDS, other: bool = Given, text: &[u8] = OrRecord,
        given: bool = Given, separators: &[u8] = Or("\t")) -> usize;
    /// The column where word `n` starts, or 0.
    "wordstart": Pure start(by: Splitter = WORDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    /// The column where field `n` starts, or 0.
    "fieldindex": Pure start(by: Splitter = FIELDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    /// The column where word `n` ends, or 0.
    "wordend": Pure end(by: Splitter = WORDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    /// The column where field `n` ends, or 0.
    "fieldend": Pure end(by: Splitter = FIELDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    /// The length of word `n`.
    "wordlen": Pure length(by: Splitter = WORDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    /// The length of field `n`.
    "fieldlength": Pure length(by: Splitter = FIELDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    /// The first word that holds `needle`.
    "wordwith": Pure with(by: Splitter = WORDS, record: &[u8] = Record, needle: &[u8], out: &mut Vec<u8>);
    /// The first field that holds `needle`.
    "fieldwith": Pure with(by: Splitter = FIELDS, record: &[u8] = Record, needle: &[u8], out: &mut Vec<u8>);
    /// The number of the first word that holds `needle`, or 0.
    "wordwithidx": Pure number_with(by: Splitter = WORDS, record: &[u8] = Record, needle: &[u8]) -> usize;
    /// The number of the first field that holds `needle`, or 0.
    "fieldwithidx": Pure number_with(by: Splitter = FIELDS, record: &[u8] = Record, needle: &[u8]) -> usize;
    /// `length` bytes that start `offset` bytes from where `needle` first starts.
    "splus": Pure bytes_near(record: &[u8] = Record, needle: &[u8], offset: i64, length: usize = Or("1")) -> &[u8];
    /// `length` words that start `offset` words from the first word that is `needle`.
    "wplus": Pure items_near(by: Splitter = WORDS, record: &[u8] = Record, needle: &[u8], offset: i64,
        length: i64 = Or("1"), out: &mut Vec<u8>) -> Result<()>;
    /// `length` fields that start `offset` fields from the first field that is `needle`.
    "fplus": Pure items_near(by: Splitter = FIELDS, record: &[u8] = Record, needle: &[u8], offset: i64,
        length: i64 = Or("1"), out: &mut Vec<u8>) -> Result<()>;
    /// The words, one to a line, without the first `head` and the last `tail`.
    "splitw": Pure split(by: Splitter = WORDS, record: &[u8] = Record, given: bool = Given,
        separators: &[u8] = Or(""), head: i64 = Or("0"), tail: i64 = Or("0"), out: &mut Vec<u8>) -> Result<()>;
    /// The fields, one to a line, without the first `head` and the last `tail`.
    "split": Pure split(by: Splitter = FIELDS, record: &[u8] = Record, given: bool = Given,
        separators: &[u8] = Or(""), head: i64 = Or("0"), tail: i64 = Or("0"), out: &mut Vec<u8>) -> Result<()>;
}

natives! {
    COLUMNS: Pure columns(text: &[u8], from: i64, to: i64, out: &mut Vec<u8>);
    UNESCAPE: Pure tsv::unescape(cell: &[u8], out: &mut Vec<u8>);
    COUNT_ITEMS: Pure Splitter::count(by: Splitter, text: &[u8]) -> usize;
    ITEM: Pure item(by: Splitter, text: &[u8], n: i64, out: &mut Vec<u8>) -> Result<()>;
    ITEMS: Pure items(by: Splitter, text: &[u8], from: i64, to: i64, out: &mut Vec<u8>) -> Result<()>;
}

/// How text divides into items. In a register it is a letter for the kind, and then the separators:
/// `w` for words, `f` for fields, and in a table `c` for CSV cells, `t` for those with escapes, or else `h`.
#[derive(Clone, Copy)]
pub struct Splitter<'a> {
    kind: u8,
    /// Words with no separators are divided by white space.
    separators: &'a [u8],
}

impl<'a> Param<'a> for Splitter<'a> {
    const BANK: Option<Bank> = Some(Bank::Text);

    #[inline(always)]
    fn fetch(args: &mut Args<'a, '_>) -> Result<Self> {
        let (&kind, separators) = <&[u8]>::fetch(args)?.split_first().unwrap_or((&b'w', &[]));
        Ok(Splitter { kind, separators })
    }
}

impl<'a> Splitter<'a> {
    pub fn new(items: Items, table: Option<&Csv>, separators: &'a [u8]) -> Splitter<'a> {
        let kind = match (items, table) {
            (Words, _) => b'w',
            (_, Some(table)) if table.quotes != Quotes::None => b'c',
            (_, Some(table)) if table.has_escapes => b't',
            (_, Some(table)) if table.width > 0 => b'h',
            _ => b'f',
        };
        Splitter { kind, separators }
    }

    pub fn encoded(self) -> Vec<u8> {
        [&[self.kind], self.separators].concat()
    }

    /// The vector kernels' name for it, if it has few enough separators.
    #[inline]
    pub fn as_split(self) -> Option<Split> {
        match (self.kind, self.separators) {
            (b'w', []) => Some(Split::Blanks),
            (b'w', &[separator]) => Some(Split::Words(separator)),
            (b'f', &[separator]) => Some(Split::Fields(separator)),
            (b'h' | b't', &[separator]) => Some(Split::Columns(separator)),
            (b'c', &[separator]) => Some(Split::Cells(separator)),
            (b'w' | b'f', [first, _, ..]) if self.separators.len() <= 4 => {
                let four = std::array::from_fn(|at| *self.separators.get(at).unwrap_or(first));
                Some(if self.kind == b'w' { Split::WordsAmong(four) } else { Split::FieldsAmong(four) })
            }
            _ => None,
        }
    }

    pub(super) fn pieces(self, text: &[u8]) -> impl Iterator<Item = Range<usize>> {
        let split = self.as_split();
        let style = Splitter { separators: b" ", ..self }.as_split().unwrap_or(Split::Blanks);
        style.pieces_between(text, move |byte| match split {
            Some(split) => split.separates(byte),
            None => self.separators.contains(&byte),
        })
    }

    pub(super) fn count(self, text: &[u8]) -> usize {
        self.as_split().map_or_else(|| self.pieces(text).count(), |split| split.count(text))
    }

    /// Item number `n`, counted from 1 or from the end.
    #[inline]
    fn find(self, text: &[u8], n: i64) -> Result<Option<Range<usize>>> {
        if n == 0 {
            return Err(Error::run("there is no item 0: words and fields count from 1"));
        }
        let index = n - i64::from(n > 0);
        Ok(match self.as_split() {
            Some(split) => split.find(text, index),
            None if index < 0 => self.pieces(text).nth((self.count(text) as i64 + index) as usize),
            None => self.pieces(text).nth(index as usize),
        })
    }

    pub(super) fn write(self, item: &[u8], out: &mut Vec<u8>) {
        match self.kind {
            b'c' => unquote(item, out),
            b't' => tsv::unescape(item, out),
            _ => out.extend_from_slice(item),
        }
    }

    /// As `count`, where even a separator at the very end starts a field.
    pub(super) fn width(self, text: &[u8]) -> usize {
        let ends_open = text.last().is_none_or(|last| self.kind == b'f' && self.separators.contains(last));
        self.count(text) + usize::from(ends_open)
    }

    pub fn has_escapes(self) -> bool {
        self.kind == b't'
    }
}

fn columns(text: &[u8], from: i64, to: i64, out: &mut Vec<u8>) {
    if let Some((start, end)) = column_range(text.len(), from, to) {
        wrapped(text, start, end, false, out);
    }
}

/// The offsets at which the columns `from` to `to` start and end, among `len`.
pub(super) fn column_range(len: usize, from: i64, to: i64) -> Option<(usize, usize)> {
    let column = |n: i64| if n < 0 { len as i64 + n + 1 } else { n }.max(1) as usize;
    (column(from) <= len && (from, to) != (0, 0))
        .then(|| (column(from) - 1, if to == 0 { len } else { column(to).min(len) }))
}

/// Writes `text[start..end]`; or, if that is backwards, the text from `start` and then that up to `end`.
pub(super) fn wrapped(text: &[u8], start: usize, end: usize, may_be_empty: bool, out: &mut Vec<u8>) {
    if start < end || start == end && may_be_empty {
        out.extend_from_slice(&text[start..end]);
    } else {
        out.extend_from_slice(&text[start..]);
        out.extend_from_slice(&text[..end]);
    }
}

pub(super) fn item(by: Splitter, text: &[u8], n: i64, out: &mut Vec<u8>) -> Result<()> {
    by.find(text, n).map(|found| by.write(&text[found.unwrap_or_default()], out))
}

fn items(by: Splitter, text: &[u8], from: i64, to: i64, out: &mut Vec<u8>) -> Result<()> {
    if from == to {
        return item(by, text, from, out);
    }
    let first = match by.find(text, from)? {
        None if from < 0 => by.find(text, 1)?,
        found => found,
    };
    if let Some(first) = first {
        let last = if to == 0 { None } else { by.find(text, to)? };
        wrapped(text, first.start, last.map_or(text.len(), |last| last.end), true, out);
    }
    Ok(())
}

fn count(by: Splitter, other: bool, text: &[u8], given: bool, separators: &[u8]) -> usize {
    let kind = if other && by.kind != b'w' { b'f' } else { by.kind };
    if other || given { Splitter { kind, separators } } else { by }.count(text)
}

pub(super) fn start(by: Splitter, text: &[u8], n: i64) -> Result<usize> {
    Ok(by.find(text, n)?.map_or(0, |found| found.start + 1))
}

pub(super) fn end(by: Splitter, text: &[u8], n: i64) -> Result<usize> {
    Ok(by.find(text, n)?.map_or(0, |found| found.end))
}

fn length(by: Splitter, text: &[u8], n: i64) -> Result<usize> {
    let (item, mut value) = (&text[by.find(text, n)?.unwrap_or_default()], Vec::new());
    Ok(if by.kind == b'c' && item.contains(&b'"') || by.has_escapes() {
        (by.write(item, &mut value), value.len()).1
    } else {
        item.len()
    })
}

fn with(by: Splitter, text: &[u8], needle: &[u8], out: &mut Vec<u8>) {
    let found = by.pieces(text).map(|piece| &text[piece]).find(|item| item.contains_str(needle));
    by.write(found.unwrap_or_default(), out);
}

fn number_with(by: Splitter, text: &[u8], needle: &[u8]) -> usize {
    by.pieces(text).position(|piece| text[piece].contains_str(needle)).map_or(0, |index| index + 1)
}

fn bytes_near<'t>(text: &'t [u8], needle: &[u8], offset: i64, length: usize) -> &'t [u8] {
    let rest = text.find(needle).and_then(|at| text.get(at.checked_add_signed(offset as isize)?..));
    rest.map_or(&[], |rest| &rest[..length.min(rest.len())])
}

fn items_near(
    by: Splitter,
    text: &[u8],
    needle: &[u8],
    offset: i64,
    length: i64,
    out: &mut Vec<u8>,
) -> Result<()> {
    let found = by.pieces(text).position(|piece| {
        by.write(&text[piece], out);
        (out == needle, out.clear()).0
    });
    match found.map(|index| offset.saturating_add(index as i64 + 1)) {
        Some(from @ 1..) if length > 0 => items(by, text, from, from.saturating_add(length - 1), out),
        Some(from @ 1..) if length < 0 => items(by, text, from, 0, out),
        _ => Ok(()),
    }
}

fn split(
    by: Splitter,
    text: &[u8],
    given: bool,
    separators: &[u8],
    head: i64,
    tail: i64,
    out: &mut Vec<u8>,
) -> Result<()> {
    let by = if given { Splitter { separators, ..by } } else { by };
    let (head, tail) = (natural(head, "head")?, natural(tail, "tail")?);
    for piece in by.pieces(text).take(by.count(text).saturating_sub(tail)).skip(head) {
        by.write(&text[piece], out);
        out.push(b'\n');
    }
    out.pop();
    Ok(())
}
