//! Tells the rows of data from the blank rows among them, and from what exports add at the end.

use std::ops::Range;
use std::sync::Arc;

use bstr::ByteSlice;

use super::sample::cells;
use crate::diagnostic::{Error, Result, Script};
use crate::format::Framing;
use crate::format::csv::Csv;
use crate::value::Span;

/// How a row of totals is labelled, in lower case.
const TOTALS: [&str; 15] = [
    "all",
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "gesamtergebnis",
    "total général",
    "total general",
    "totale",
    "totaal",
    "итого",
];

pub struct DataRows {
    pub rows: Arc<dyn Framing>,
    pub csv: Csv,
    /// Rows that hold nothing are passed over.
    pub skips_blank: bool,
    /// The specification, unless more rows follow these. If it mentions a last row, it has seen to that.
    pub script: Option<Script>,
}

pub fn is_fence(row: &[u8]) -> bool {
    row.trim_ascii_start().starts_with(b"```") || row.trim_ascii_start().starts_with(b"~~~")
}

impl DataRows {
    fn skip_blank(&self, buffer: &[u8], spans: &mut Vec<Span>, first: usize) {
        let may_be_blank = |row: &Span| {
            let first = buffer[row.start as usize];
            (row.len == 0) | (first < b'#') | (first == self.csv.separator)
        };
        if self.skips_blank
            && let Some(doubtful) = spans[first..].iter().position(may_be_blank)
        {
            spans
                .extract_if(first + doubtful.., |row| may_be_blank(row) && self.is_blank(row.of(buffer)))
                .for_each(drop);
        }
    }

    fn is_blank(&self, row: &[u8]) -> bool {
        match row {
            [b'"', first @ b'#'..=0xff, ..] if *first != self.csv.separator => false,
            // DOS marks the end of a file with this.
            b"\x1a" => true,
            _ => row.split(|&byte| byte == self.csv.separator).all(|cell| match cell.trim_ascii() {
                [b'"', inner @ .., b'"'] => inner.trim_ascii().is_empty(),
                bare => bare.is_empty(),
            }),
        }
    }
}

impl Framing for DataRows {
    fn cut(&self, bytes: &[u8]) -> usize {
        self.rows.cut(bytes)
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        self.rows.take(bytes, most)
    }

    fn guess_start(&self, block: &[u8]) -> Option<usize> {
        self.rows.guess_start(block)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (first, framed) = (spans.len(), self.rows.frame(buffer, range, spans));
        self.skip_blank(buffer, spans, first);
        framed
    }

    fn frame_ahead(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Option<usize> {
        let (first, end) = (spans.len(), self.rows.frame_ahead(buffer, range, spans)?);
        self.skip_blank(buffer, spans, first);
        Some(end)
    }

    fn why_long(&self) -> Option<&'static str> {
        self.rows.why_long()
    }

    fn doubt_last(&self, row: &[u8], is_open: bool) -> Option<Error> {
        let script = self.script.as_ref().filter(|_| row.len() < 1 << 16)?;
        let cells = cells(&self.csv, row);
        let mut filled = cells.iter().map(|cell| cell.trim()).filter(|cell| !cell.is_empty());
        let label = filled.next()?;
        let is_figure = |cell: &[u8]| cell.iter().any(u8::is_ascii_digit) || cell == b"-";
        let what = match () {
            _ if is_fence(row) => "a code fence",
            _ if is_total(label) && filled.all(is_figure) => "a total",
            _ if cells.len() == 1 && self.csv.width > 1 && label.contains(&b' ') => "a note",
            _ if is_open && cells.len() < self.csv.width => {
                let warning =
                    Error::run("the last row is short and has no line end, as in a file that was cut off");
                return Some(warning.help("if it is whole, end it with a line end"));
            }
            _ => return None,
        };
        let shown = row[..row.len().min(60)].as_bstr();
        let warning =
            Error::run(format_args!("the last row, `{shown}`, looks like {what}, but is read as data"));
        let warning = warning
            .help("take it out of the file, or pass over it: if \"field(1)=='…'\" then continue endif");
        (!looks_for(&script.text, label)).then_some(warning)
    }
}

/// `Total sales` and `Total 2024` are totals, but `Total Recall` is a name.
fn is_total(label: &[u8]) -> bool {
    let label = label.trim_with(|mark| ":*".contains(mark)).trim();
    let lower = label.to_lowercase();
    TOTALS.iter().any(|total| total.as_bytes() == lower)
        || lower.starts_with(b"total ") && !label[b"total ".len()].is_ascii_uppercase()
}

/// Whether `script` compares with a text that opens as `label` does, or gives one to a function.
fn looks_for(script: &[u8], label: &[u8]) -> bool {
    let quoted = [b"'", label.fields().next().unwrap_or(label)].concat();
    script.find_iter(&quoted).any(|at| {
        let after =
            script[at + 1..].split_once_str("'").map_or(&[][..], |(_, after)| after.trim_ascii_start());
        matches!(script[..at].trim_ascii_end(), [.., b'=' | b','])
            || matches!(after, [b'=' | b'!' | b',', ..])
    })
}
