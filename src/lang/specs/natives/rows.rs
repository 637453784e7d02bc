//! The rows of a table: checked as they come in.

use bstr::ByteSlice;

use super::items::Splitter;
use crate::diagnostic::{Error, Result};
use crate::format::csv::Csv;
use crate::ir::{State, natives};

natives! {
    /// Fails if the quoting of `row` is broken.
    CHECK_QUOTES: Local Reader::check_quotes(reader: &mut Reader, file: usize, row: &[u8]) -> Result<()>;
    /// `row`, trimmed, or with doubled quotes in place of its backslashes.
    RESPELL: Cached Reader::respell(reader: &mut Reader, file: usize, row: &[u8], out: &mut Vec<u8>);
    /// Fails unless the cells of `row` past so many `columns` are empty.
    CHECK_SURPLUS: Local check_surplus(by: Splitter, row: &[u8], separator: &[u8], columns: usize) -> Result<()>;
}

#[derive(Clone)]
pub struct Reader {
    /// For each input file.
    dialects: Vec<Csv>,
    cell: Vec<u8>,
}

impl State for Reader {
    type Parcel = ();

    fn fork(&self) -> Reader {
        self.clone()
    }
}

impl Reader {
    pub fn new(dialects: Vec<Csv>) -> Reader {
        Reader { dialects, cell: Vec::new() }
    }

    fn check_quotes(&mut self, file: usize, row: &[u8]) -> Result<()> {
        let csv = &self.dialects[file];
        csv.row(row, true).and_then(|row| row.broken_at).map_or(Ok(()), |at| Err(csv.fault(row, at)))
    }

    fn respell(&mut self, file: usize, row: &[u8], out: &mut Vec<u8>) {
        let csv = &self.dialects[file];
        if csv.trims || row.contains(&b'\\') {
            csv.respell(row, out, &mut self.cell)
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
    Err(error.help(
        "a separator within a field needs quotes, or in TSV `\\t`; --rejects FILE sets such rows aside",
    ))
}
