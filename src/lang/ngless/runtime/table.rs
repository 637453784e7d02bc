//! Tables of counts: tab-separated text, which may be made later than it is named.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use bstr::ByteSlice;

use super::input::LineReader;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::csv;

/// The job that fills it comes before any that reads it.
#[derive(Clone, Default)]
pub struct Table(Arc<OnceLock<Vec<u8>>>);

impl Table {
    pub fn fill(&self, text: impl Into<Vec<u8>>) {
        self.0.get_or_init(|| text.into());
    }

    pub fn text(&self) -> Result<&[u8]> {
        self.0
            .get()
            .map(Vec::as_slice)
            .ok_or_else(|| Error::run("internal error: a table was read before it was made"))
    }

    pub fn read(host: &dyn Host, path: &Path) -> Result<Table> {
        let (mut reader, mut text) = (LineReader::open(host, path)?, Vec::new());
        while let Some(line) = reader.next()? {
            text.extend(line.iter().chain(b"\n"));
        }
        Ok(Table(Arc::new(text.into())))
    }

    /// The comments and the header, and then the rows in byte order of their names.
    pub fn sorted(&self) -> Result<[Vec<&[u8]>; 2]> {
        let mut head: Vec<_> = self.text()?.lines().collect();
        let comments = head.iter().take_while(|line| line.is_empty() || line.starts_with(b"#")).count();
        let mut rows = head.split_off(head.len().min(comments + 1));
        rows.retain(|row| !row.is_empty());
        rows.sort_by_key(|row| row_name(row));
        Ok([head, rows])
    }
}

pub fn row_name(row: &[u8]) -> &[u8] {
    &row[..row.find_byte(b'\t').unwrap_or(row.len())]
}

/// `table` as CSV in which no cell is a formula, and no row looks like a comment.
pub fn as_csv(table: &[u8]) -> Vec<u8> {
    let (mut out, mut lines) = (Vec::with_capacity(table.len()), table.lines().peekable());
    while let Some(comment) = lines.next_if(|line| line.is_empty() || line.starts_with(b"#")) {
        write_comment(&comment.replace("\t", ","), &mut out);
    }
    for (row, line) in lines.enumerate() {
        for (column, cell) in line.split_str("\t").enumerate() {
            out.extend((column > 0).then_some(b','));
            match cell {
                [b'#', ..] if column == 0 => {
                    out.extend([b"\"", &cell.replace("\"", "\"\"")[..], b"\""].concat())
                }
                // A module's value, such as a read's header, stays as NGLess has it if it can call nothing.
                [b'@', ..] if column > 0 && row > 0 && cell.find_byteset(b"(|!").is_none() => {
                    csv::write_cell(cell, b',', &mut out)
                }
                _ => csv::write_guarded_cell(cell, b',', &mut out),
            }
        }
        out.push(b'\n');
    }
    out
}

/// A spreadsheet knows no comments, and would run what follows a comma in one.
fn write_comment(comment: &[u8], out: &mut Vec<u8>) {
    for (column, cell) in comment.split_str(",").enumerate() {
        out.extend((column > 0).then_some(b','));
        let start = cell.trim_start_with(|c| c == ' ' || c == '"').first();
        out.extend(matches!(start, Some(b'=' | b'+' | b'-' | b'@')).then_some(b'\''));
        out.extend_from_slice(cell);
    }
    out.push(b'\n');
}
