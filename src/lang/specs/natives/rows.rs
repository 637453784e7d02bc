//! The rows of a table: checked as they come in, and put together as they go out.

use bstr::ByteSlice;

use super::items::Splitter;
use crate::diagnostic::{Error, Result};
use crate::format::csv::{Csv, write_output_cell};
use crate::ir::{State, natives};

natives! {
    /// Fails if the quoting of `row` is broken.
    CHECK_QUOTES: Local Reader::check_quotes(reader: &mut Reader, row: &[u8]) -> Result<()>;
    /// `row`, trimmed, or with doubled quotes in place of its backslashes.
    RESPELL: Local Reader::respell(reader: &mut Reader, row: &[u8], out: &mut Vec<u8>);
    /// Fails unless the cells of `row` past so many `columns` are empty.
    CHECK_SURPLUS: Local check_surplus(by: Splitter, row: &[u8], separator: &[u8], columns: usize) -> Result<()>;
    /// `row`, then `cell` as CSV has it, then `after`.
    ADD_CELL: Pure add_cell(row: &[u8], cell: &[u8], guards: bool, after: &[u8], out: &mut Vec<u8>);
}

#[derive(Clone)]
pub struct Reader {
    csv: Csv,
    cell: Vec<u8>,
}

impl State for Reader {
    type Parcel = ();

    fn fork(&self) -> Reader {
        self.clone()
    }
}

impl Reader {
    pub fn new(csv: Csv) -> Reader {
        Reader { csv, cell: Vec::new() }
    }

    fn check_quotes(&mut self, row: &[u8]) -> Result<()> {
        let broken_at = self.csv.row(row, true).and_then(|row| row.broken_at);
        broken_at.map_or(Ok(()), |at| Err(self.csv.fault(row, at)))
    }

    fn respell(&mut self, row: &[u8], out: &mut Vec<u8>) {
        if self.csv.trims || row.contains(&b'\\') {
            self.csv.respell(row, out, &mut self.cell)
        } else {
            out.extend_from_slice(row)
        }
    }
}

fn check_surplus(by: Splitter, row: &[u8], separator: &[u8], columns: usize) -> Result<()> {
    let mut filled = row;
    while let Some((before, last)) = filled.rsplit_once_str(separator)
        && matches!(last.trim_ascii(), b"" | b"\"\"")
    {
        filled = before;
    }
    if by.count(filled) <= columns {
        return Ok(());
    }
    let error = Error::run(format_args!("it has {} fields, but the header has {columns}", by.count(row)));
    Err(error.help("a field that holds the separator needs quotes; --rejects FILE sets such rows aside"))
}

fn add_cell(row: &[u8], cell: &[u8], guards: bool, after: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(row);
    write_output_cell(cell, guards, out);
    out.extend_from_slice(after);
}
