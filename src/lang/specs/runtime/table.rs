//! Looks at the start of a table for what spreadsheets vary: line ends, the separator, and where
//! the header is. The answer depends on the bytes alone, not on how fast they come.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::format::csv::Csv;
use crate::format::{Framing, Lines};
use crate::io::Source;
use crate::lang::specs::natives::column_index;
use crate::lang::specs::options::{Format, Options};
use crate::simd::fields::{Split, unquote};

/// Where the likeliest wins a tie.
const SEPARATORS: &[u8] = b"\t;|,";
/// How many rows may come before the header, and how many vote on the separator.
const PREAMBLE_ROWS: usize = 100;
const VOTING_ROWS: usize = 20;

pub struct Table {
    pub separator: u8,
    /// `None` also where the input is empty, or has not been looked at.
    pub header: Option<Vec<Vec<u8>>>,
    /// What follows each record.
    pub line_end: Vec<u8>,
    /// The records are a shard that others follow, so there is no run-out after them.
    pub goes_on: bool,
}

impl Table {
    /// What is assumed until the input has been seen. `separator` is the specification's.
    pub fn assumed(options: &Options, separator: Option<u8>) -> Table {
        let line_end = match options.format {
            Format::Delimited(end) | Format::Padded(end, _) => vec![end],
            Format::Csv => b"\n".into(),
            Format::Fixed(_) | Format::Variable => Vec::new(),
        };
        let usual = if options.format == Format::Csv { b',' } else { b'\t' };
        Table {
            separator: separator.filter(|_| options.is_table()).unwrap_or(usual),
            header: None,
            goes_on: false,
            line_end,
        }
    }

    /// Leaves `source` at the first row of data. `wanted` are the names that the header must have.
    pub fn read(
        source: &mut Source,
        options: &Options,
        separator: Option<u8>,
        wanted: &[&[u8]],
        limit: usize,
    ) -> Result<Table> {
        let mut table = Table::assumed(options, separator);
        if table.line_end == b"\n" && !options.raw_input {
            table.line_end = line_end(source, options.is_table(), limit)?.into();
        }
        let Some(&terminator) = table.line_end.last().filter(|_| options.is_table()) else {
            return Ok(table);
        };
        let mut rows = Rows { source, terminator, is_csv: options.format == Format::Csv, limit };
        let candidates = match (separator, rows.hint()?) {
            (None, None) if rows.is_csv => {
                SEPARATORS.iter().copied().filter(|&mark| mark != b',' || !options.notation.comma).collect()
            }
            (_, hint) => vec![separator.or(hint).unwrap_or(table.separator)],
        };
        if options.header {
            if let Some((separator, names)) = rows.header(&candidates, wanted)? {
                (table.separator, table.header) = (separator, Some(names));
            }
        } else {
            table.separator = rows.vote(&candidates)?;
        }
        Ok(table)
    }
}

/// LF or CR LF; or in a table a lone CR, as older Macs write.
fn line_end(source: &mut Source, is_table: bool, limit: usize) -> Result<&'static [u8]> {
    const FAR_ENOUGH: usize = 1 << 16;
    let mut len = 0;
    loop {
        let bytes = source.peek(len + 1)?;
        let (is_all, start) = (bytes.len() == len, &bytes[..bytes.len().min(FAR_ENOUGH.min(limit))]);
        match start.find_byte(b'\n') {
            Some(end) => return Ok(if start[..end].ends_with(b"\r") { b"\r\n" } else { b"\n" }),
            None if is_all || start.len() < bytes.len() => {
                return Ok(if is_table && start.contains(&b'\r') { b"\r" } else { b"\n" });
            }
            None => len = bytes.len(),
        }
    }
}

struct Rows<'s> {
    source: &'s mut Source,
    terminator: u8,
    is_csv: bool,
    limit: usize,
}

impl Rows<'_> {
    /// The row that starts `at` bytes on, and where the next one starts.
    fn row(&mut self, at: usize, separator: u8) -> Result<Option<(Vec<u8>, usize)>> {
        let (csv, lines) = (Csv::new(separator, self.terminator), Lines::new(self.terminator));
        let (framing, mut wanted): (&dyn Framing, _) = (if self.is_csv { &csv } else { &lines }, at + 1);
        loop {
            let bytes = self.source.peek(wanted)?;
            let rest = bytes.get(at..).unwrap_or_default();
            let len = match framing.take(rest, 1) {
                (len, 1) => len,
                _ if bytes.len() < wanted || rest.len() > self.limit => rest.len(),
                _ => {
                    wanted = bytes.len() + if rest.len() < 1 << 16 { 1 } else { rest.len() };
                    continue;
                }
            };
            let row = rest[..len].strip_suffix(&[self.terminator]).unwrap_or(&rest[..len]);
            return Ok((len > 0).then(|| (row.strip_suffix(b"\r").unwrap_or(row).to_vec(), at + len)));
        }
    }

    fn cells(&self, row: &[u8], separator: u8) -> Vec<Vec<u8>> {
        if !self.is_csv {
            return row.split(|&byte| byte == separator).map(<[u8]>::to_vec).collect();
        }
        let value = |cell| {
            let mut value = Vec::new();
            unquote(&row[cell], &mut value);
            value
        };
        Split::Cells(separator).pieces(row).map(value).collect()
    }

    /// Takes the line `sep=;` that Excel lets a file open with.
    fn hint(&mut self) -> Result<Option<u8>> {
        match self.row(0, b',')? {
            Some((row, next))
                if self.is_csv
                    && let [b's', b'e', b'p', b'=', separator] = row[..] =>
            {
                self.source.skip(next);
                Ok(Some(separator))
            }
            _ => Ok(None),
        }
    }

    /// Takes the first row that has every `wanted` name. If none has, it is the likeliest row, so
    /// that the error can list its names.
    fn header(&mut self, candidates: &[u8], wanted: &[&[u8]]) -> Result<Option<(u8, Vec<Vec<u8>>)>> {
        let (mut at, mut best) = (0, None::<((usize, usize), u8, Vec<Vec<u8>>, usize)>);
        for _ in 0..PREAMBLE_ROWS {
            let Some((row, next)) = self.row(at, *candidates.last().unwrap_or(&b','))? else { break };
            let is_blank = row.iter().all(|byte| candidates.contains(byte) || b" \"".contains(byte));
            for &separator in candidates.iter().filter(|_| !is_blank) {
                let Some((row, next)) = self.row(at, separator)? else { continue };
                let names = self.cells(&row, separator);
                let has =
                    |name: &[u8]| names.iter().any(|one| column_index([&one[..]].into_iter(), name).is_ok());
                let score = (
                    wanted.iter().filter(|name| has(name)).count(),
                    names.iter().filter(|name| !name.is_empty()).count(),
                );
                if best.as_ref().is_none_or(|best| score > best.0) {
                    best = Some((score, separator, names, next));
                }
            }
            if best.as_ref().is_some_and(|best| best.0.0 == wanted.len()) {
                break;
            }
            at = next;
        }
        let Some((_, separator, names, next)) = best else { return Ok(None) };
        if names.iter().any(|name| name.contains(&self.terminator)) && self.row(next, separator)?.is_none() {
            return Err(Error::run(format_args!(
                "{}: a quote in the header is never closed",
                self.source.name()
            )));
        }
        self.source.skip(next);
        Ok(Some((separator, names)))
    }

    /// The separator that divides the first rows most evenly. A first row with only one settles it.
    fn vote(&mut self, candidates: &[u8]) -> Result<u8> {
        let mut widths = Vec::new();
        for &separator in candidates {
            let first = self.row(0, separator)?.map_or(0, |(row, _)| self.cells(&row, separator).len());
            widths.push((separator, first));
        }
        if let [(only, _)] = widths.iter().filter(|(_, width)| *width > 1).collect::<Vec<_>>()[..] {
            return Ok(*only);
        }
        let mut best = ((0, 0), *candidates.last().unwrap_or(&b','));
        for &separator in candidates {
            let (mut at, mut widths) = (0, Vec::new());
            while widths.len() < VOTING_ROWS
                && let Some((row, next)) = self.row(at, separator)?
            {
                widths.push(self.cells(&row, separator).len());
                at = next;
            }
            let agreeing = |&width: &usize| (widths.iter().filter(|&&other| other == width).count(), width);
            let score = widths.iter().filter(|&&width| width > 1).map(agreeing).max().unwrap_or_default();
            // Decimal commas can outnumber the semicolons between them, so only agreement counts.
            if score.0 > best.0.0 {
                best = (score, separator);
            }
        }
        Ok(best.1)
    }
}
