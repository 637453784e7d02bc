//! The first rows of a table, looked at without being used up.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::csv::{Csv, Quotes, is_number};
use crate::format::tsv;
use crate::io::Source;
use crate::simd::fields::{Split, unquote};

/// The separators that are looked for, the likeliest first.
pub const SEPARATORS: &[u8] = b"\t,;|";

/// How many bytes settle the line ends.
const FAR_ENOUGH: usize = 1 << 16;

pub struct Sample<'s> {
    pub source: &'s mut Source,
    pub csv: Csv,
    /// A line break, unless `--linedel` names another byte.
    pub terminator: u8,
    pub host: &'s dyn Host,
    /// How many bytes have been used up after all.
    pub skipped: usize,
}

/// A row, as one separator divides it.
pub struct Row {
    pub text: Vec<u8>,
    pub separator: u8,
    pub cells: Vec<Vec<u8>>,
    /// Where it starts among the coming bytes, and where the next one does.
    pub at: usize,
    pub next: usize,
    /// What is wrong with its quotes.
    pub fault: Option<Error>,
}

impl Sample<'_> {
    pub fn skip(&mut self, len: usize) {
        self.source.skip(len);
        self.skipped += len;
    }

    /// LF or CR LF; or in a table a lone CR, as older Macs write.
    pub fn line_end(&mut self, is_table: bool) -> Result<&'static [u8]> {
        let (has_quotes, mut len) = (self.csv.quotes != Quotes::None, 0);
        loop {
            let bytes = self.source.peek(len + 1)?;
            let (is_enough, start) =
                (bytes.len() == len || bytes.len() > FAR_ENOUGH, &bytes[..bytes.len().min(FAR_ENOUGH)]);
            let mut is_quoted = false;
            let mut breaks = start.iter().enumerate().filter_map(|(at, &byte)| {
                is_quoted ^= byte == b'"' && has_quotes;
                (matches!(byte, b'\n' | b'\r') && !is_quoted).then(|| &start[at..])
            });
            match breaks.next() {
                Some([b'\n', ..]) => return Ok(b"\n"),
                Some([b'\r', b'\n', ..]) => return Ok(b"\r\n"),
                Some(first) if is_enough && is_table => {
                    // A CR before a separator is what pasting files side by side leaves.
                    let weight = |rest: &[u8]| match rest {
                        [b'\n', ..] => -1,
                        [_, next, ..] if SEPARATORS.contains(next) || matches!(next, b'\r' | b'\n') => 0,
                        _ => 1,
                    };
                    return Ok(if weight(first) + breaks.map(weight).sum::<i64>() >= 0 {
                        b"\r"
                    } else {
                        b"\n"
                    });
                }
                _ if is_enough => {
                    return Ok(if is_table && !start.contains(&b'\n') && start.contains(&b'\r') {
                        b"\r"
                    } else {
                        b"\n"
                    });
                }
                _ => len = bytes.len(),
            }
        }
    }

    /// The first row from `at` bytes on that `--comment` does not skip.
    pub fn row(&mut self, mut at: usize, separator: u8) -> Result<Option<Row>> {
        loop {
            match self.any_row(at, separator)? {
                Some(row) if self.csv.comment.is_some_and(|comment| comment.opens(&row.text)) => {
                    at = row.next
                }
                row => return Ok(row),
            }
        }
    }

    fn any_row(&mut self, at: usize, separator: u8) -> Result<Option<Row>> {
        let (csv, mut wanted) = (Csv { separator, ..self.csv }, at + 1);
        loop {
            let bytes = self.source.peek(wanted)?;
            let rest = bytes.get(at..).unwrap_or_default();
            let (is_all, limit) = (bytes.len() < wanted, self.host.settings().max_record);
            let found = match self.terminator {
                b'\n' => csv.row(rest, is_all).map(|row| (row.len, row.next, row.broken_at)),
                end => rest.find_byte(end).map(|len| (len, len + 1, None)).or(is_all.then_some((
                    rest.len(),
                    rest.len(),
                    None,
                ))),
            };
            if let Some((len, next, broken_at)) = found.filter(|&(len, ..)| len <= limit) {
                let (text, fault) =
                    (rest[..len].to_vec(), broken_at.map(|quote| csv.fault(&rest[..len], quote)));
                return Ok((next > 0).then(|| Row {
                    cells: cells(&csv, &text),
                    text,
                    separator,
                    at,
                    next: at + next,
                    fault,
                }));
            }
            if rest.len() > limit {
                let error = Error::run(format_args!(
                    "one of its first rows is longer than the limit of {limit} bytes"
                ));
                let help =
                    "a quote that is never closed would make it so; otherwise --max-record raises the limit";
                return Err(error.context(self.source.name()).help(help));
            }
            wanted = bytes.len()
                + if rest.len() < FAR_ENOUGH { 1 } else { rest.len().min(limit + 1 - rest.len()) };
        }
    }

    /// The first `count` rows from `at` on, less those that are blank.
    pub fn rows(&mut self, mut at: usize, separator: u8, count: usize) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for _ in 0..100 * count {
            let Some(row) = self.row(at, separator)? else { break };
            at = row.next;
            rows.extend((!row.is_blank()).then_some(row));
            if rows.len() == count {
                break;
            }
        }
        Ok(rows)
    }

    /// Warns if the first row has blanks after its separators, and keeps one in front of some text.
    pub fn doubt_blanks(&mut self, separator: u8) -> Result<()> {
        let Some(row) = self.rows(0, separator, 1)?.pop() else { return Ok(()) };
        let is_text = |cell: &&Vec<u8>| !cell.trim_ascii().is_empty() && !is_number(cell);
        match row.cells.iter().filter(is_text).find(|cell| cell.starts_with(b" ")) {
            Some(cell) if !row.text.windows(2).any(|pair| pair[0] == separator && pair[1] != b' ') => {
                let warning = Error::run(format_args!(
                    "the blank after each separator is part of the field, as in `{}`",
                    cell.as_bstr()
                ));
                self.warn(warning.help("--trim drops the blanks around fields"))
            }
            _ => Ok(()),
        }
    }

    pub fn warn(&self, warning: Error) -> Result<()> {
        self.host.warn(warning.context(self.source.name()))
    }
}

/// The values in `row`.
pub fn cells(csv: &Csv, row: &[u8]) -> Vec<Vec<u8>> {
    let mut respelt = Vec::new();
    let row = match csv.quotes {
        Quotes::None => {
            let value = |cell: &[u8]| {
                let mut value = Vec::new();
                if csv.has_escapes {
                    tsv::unescape(cell, &mut value)
                } else {
                    value.extend_from_slice(cell)
                }
                value
            };
            return row.split(|&byte| byte == csv.separator).map(value).collect();
        }
        Quotes::Backslash => {
            Csv { trims: false, ..*csv }.respell(row, &mut respelt, &mut Vec::new());
            &respelt
        }
        Quotes::Unknown | Quotes::Doubled => row,
    };
    let value = |cell| {
        let mut value = Vec::new();
        unquote(&row[cell], &mut value);
        value
    };
    Split::Cells(csv.separator).pieces(row).map(value).collect()
}

impl Row {
    /// Whether it is, whichever the separator.
    pub fn is_blank(&self) -> bool {
        self.text
            .iter()
            .all(|byte| *byte == self.separator || SEPARATORS.contains(byte) || b" \"".contains(byte))
    }

    pub fn is_comment(&self) -> bool {
        self.cells.first().is_some_and(|first| first.starts_with(b"#") || first.starts_with(b"//"))
    }

    /// How many of its cells hold something.
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim_ascii().is_empty()).count()
    }

    pub fn has_number(&self) -> bool {
        self.cells.iter().any(|cell| is_number(cell))
    }

    /// Whether a space follows each separator, as it follows a comma in a sentence.
    pub fn is_prose(&self) -> bool {
        self.cells.iter().skip(1).all(|cell| cell.starts_with(b" "))
    }
}
