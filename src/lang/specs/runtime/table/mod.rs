//! Looks at the start of a table for what spreadsheets vary: line ends, the separator, and where
//! the header is. The answer depends on the bytes alone, not on how fast they come.

mod data;
mod header;
mod sample;
mod separator;

pub use data::DataRows;

use self::header::Header;
use self::sample::Sample;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::csv::{Csv, Quotes};
use crate::io::Source;
use crate::lang::specs::options::{Format, Options};

pub struct Table {
    pub csv: Csv,
    /// `None` also where the input is empty, or has not been looked at.
    pub header: Option<Header>,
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
            Format::Fixed(_) | Format::Variable | Format::Blocked => Vec::new(),
        };
        let (usual, quotes) =
            if options.format == Format::Csv { (b',', options.quotes) } else { (b'\t', Quotes::None) };
        let csv = Csv {
            keeps_cr: options.raw_input,
            trims: options.trims,
            keeps_broken: options.rejects.is_some(),
            ..Csv::new(separator.filter(|_| options.is_table()).unwrap_or(usual), quotes)
        };
        Table { csv, header: None, goes_on: false, line_end }
    }

    /// Leaves `source` at the first row of data. `wanted` are the names that the header must have.
    pub fn read(
        source: &mut Source,
        options: &Options,
        separator: Option<u8>,
        wanted: &[&[u8]],
        host: &dyn Host,
    ) -> Result<Table> {
        let mut table = Table::assumed(options, separator);
        let Some(&terminator) = table.line_end.first() else { return Ok(table) };
        let mut sample = Sample { source, csv: table.csv, terminator, host };
        if terminator == b'\n' && !options.raw_input {
            table.line_end = sample.line_end(options.is_table())?.into();
            sample.csv.cr_ends_rows = table.line_end == b"\r";
        }
        if !options.is_table() {
            return Ok(table);
        }
        let hint = if options.format == Format::Csv { separator::take_hint(&mut sample)? } else { None };
        let candidates = match separator.or(hint) {
            None if options.format == Format::Csv => {
                separator::candidates(&mut sample, options.notation.comma)?
            }
            given => vec![given.unwrap_or(table.csv.separator)],
        };
        let (separator, width) = if options.header {
            table.header = header::take(&mut sample, &candidates, wanted)?;
            table.header.as_ref().map_or((candidates[0], 0), |header| (header.separator, header.names.len()))
        } else {
            let separator = separator::vote(&mut sample, 0, &candidates)?;
            let first = sample.row(0, separator)?;
            if first.as_ref().is_some_and(|row| data::is_fence(&row.text)) {
                sample.warn(
                    Error::run("the first row is a code fence, and is read as data")
                        .help("take it out of the file"),
                )?;
            }
            (separator, first.map_or(0, |row| row.cells.len()))
        };
        // A header that is spaced out like the rows shows that the blanks are no accident.
        let is_spaced =
            |text: &[u8]| text.split(|&byte| byte == separator).skip(1).all(|cell| cell.starts_with(b" "));
        if !options.trims
            && table.header.as_ref().map_or(width > 2, |header| width > 1 && is_spaced(&header.text))
        {
            sample.doubt_blanks(separator)?;
        }
        table.csv = Csv { separator, width, ..sample.csv };
        Ok(table)
    }
}
