//! Tables of counts: tab-separated text, which may be made later than it is named.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use bstr::ByteSlice;

use super::input::LineReader;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;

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
    pub fn sorted(&self) -> Result<(Vec<&[u8]>, Vec<&[u8]>)> {
        let mut head: Vec<_> = self.text()?.lines().collect();
        let comments = head.iter().take_while(|line| line.is_empty() || line.starts_with(b"#")).count();
        let mut rows = head.split_off(head.len().min(comments + 1));
        rows.retain(|row| !row.is_empty());
        rows.sort_by_key(|row| row_name(row));
        Ok((head, rows))
    }
}

pub fn row_name(row: &[u8]) -> &[u8] {
    &row[..row.find_byte(b'\t').unwrap_or(row.len())]
}

/// A cell with a comma is quoted, since it would otherwise become two.
pub fn as_csv(table: &[u8]) -> Vec<u8> {
    let mut csv = Vec::with_capacity(table.len());
    for line in table.lines() {
        for cell in line.split_str("\t") {
            match cell.contains(&b',') && !line.starts_with(b"#") {
                true => csv.extend([b"\"", &cell.replace("\"", "\"\"")[..], b"\""].concat()),
                false => csv.extend_from_slice(cell),
            }
            csv.push(b',');
        }
        csv.pop();
        csv.push(b'\n');
    }
    csv
}
