//! Looks at the start of a table for what spreadsheets vary: line ends, the separator, and where
//! the header is. The answer depends on the bytes alone, not on how fast they come.

mod data;
mod header;
mod sample;
mod separator;

pub use data::DataRows;

pub use self::header::Header;
use self::sample::Sample;
use foldhash::{HashMap, HashSet};

use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::format::csv::{Csv, Quotes};
use crate::io::Source;
use crate::lang::specs::natives::columns::has_column;
use crate::lang::specs::natives::ledger::LastRecord;
use crate::lang::specs::options::{Format, Options};

/// What a program is lowered for.
pub struct Tables {
    /// One for each input file, or one for all if they are no tables.
    pub files: Vec<Table>,
    /// That of `--join`, once it has been read.
    pub joined: Option<Table>,
    /// Once the first pass is over.
    pub last_record: LastRecord,
}

impl Tables {
    pub fn assumed(options: &Options, separator: Option<u8>) -> Tables {
        Tables {
            files: vec![Table::assumed(options, separator)],
            joined: None,
            last_record: LastRecord::default(),
        }
    }

    /// Those of the files that are not empty.
    pub fn with_rows(&self) -> impl Iterator<Item = &Table> {
        self.files.iter().filter(|table| table.csv.width > 0)
    }

    pub fn main(&self) -> &Table {
        self.with_rows().next().unwrap_or(&self.files[0])
    }
}

pub struct Table {
    /// That of its source.
    pub name: String,
    /// Its rows are JSON objects, and the names in its header all their keys.
    pub is_json: bool,
    /// How many bytes come before its first row of data.
    pub start: usize,
    pub csv: Csv,
    /// `None` also where the input is empty, or has not been looked at.
    pub header: Option<Header>,
    /// It has one column, so that nothing has shown what its separator is.
    pub lacks_separator: bool,
    /// What follows each record.
    pub line_end: Vec<u8>,
    /// The records are a shard that others follow, so there is no run-out after them.
    pub goes_on: bool,
    /// It is joined, and so large that its rows are best fetched ahead of their use.
    pub outgrows_cache: bool,
}

impl Table {
    /// What is assumed until the input has been seen. `separator` is the specification's.
    pub fn assumed(options: &Options, separator: Option<u8>) -> Table {
        let line_end = match options.format {
            Format::Delimited(end) | Format::Padded(end, _) => vec![end],
            Format::Csv | Format::Tsv | Format::Json => b"\n".into(),
            Format::Fixed(_) | Format::Variable | Format::Blocked => Vec::new(),
        };
        let (usual, quotes) =
            if options.format == Format::Csv { (b',', options.quotes) } else { (b'\t', Quotes::None) };
        let csv = Csv {
            comment: options.comment,
            has_escapes: options.format == Format::Tsv,
            keeps_cr: options.raw_input,
            trims: options.trims,
            keeps_broken: options.rejects.is_some(),
            ..Csv::new(separator.filter(|_| options.is_table()).unwrap_or(usual), quotes)
        };
        Table {
            name: String::new(),
            is_json: options.format == Format::Json,
            start: 0,
            csv,
            header: None,
            lacks_separator: false,
            goes_on: false,
            outgrows_cache: false,
            line_end,
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &[u8]> + Clone {
        self.header.iter().flat_map(|header| &header.names).map(Vec::as_slice)
    }

    /// As `names`, where one that comes again gets `_2`, `_3` and so on, so that no cell replaces another.
    pub fn distinct_names(&self) -> Vec<Vec<u8>> {
        let (mut taken, mut seen): (HashSet<_>, HashMap<_, usize>) =
            (self.names().map(Vec::from).collect(), HashMap::default());
        let distinct = |name| {
            let count = seen.entry(name).or_default();
            loop {
                *count += 1;
                let numbered = [name, format!("_{count}").as_bytes()].concat();
                match *count {
                    1 => return name.to_vec(),
                    _ if taken.insert(numbered.clone()) => return numbered,
                    _ => {}
                }
            }
        };
        self.names().map(distinct).collect()
    }

    /// Whether `col(name)` can find anything in it.
    pub fn may_have(&self, name: &[u8]) -> bool {
        let first_step = name.split(|byte| b".[".contains(byte)).next().unwrap_or(name);
        if self.is_json {
            self.names().any(|key| key == name || key == first_step)
        } else {
            has_column(self.names(), name)
        }
    }

    /// Leaves `source` at the first row of data. `wanted` are the names that the header must have.
    pub fn read(
        source: &mut Source,
        options: &Options,
        separator: Option<u8>,
        wanted: &[&[u8]],
        host: &dyn Host,
    ) -> Result<Table> {
        let mut table = Table { name: source.name().into(), ..Table::assumed(options, separator) };
        let Some(&terminator) = table.line_end.first() else { return Ok(table) };
        let mut sample = Sample { source, csv: table.csv, terminator, host, skipped: 0 };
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
        if let Some(header) = table.header.as_ref().filter(|_| options.format == Format::Tsv) {
            header.doubt_as_tsv().map_or(Ok(()), |doubt| sample.warn(doubt))?;
        }
        // A header that is spaced out like the rows shows that the blanks are no accident.
        let is_spaced =
            |text: &[u8]| text.split(|&byte| byte == separator).skip(1).all(|cell| cell.starts_with(b" "));
        if !options.trims
            && table.header.as_ref().map_or(width > 2, |header| width > 1 && is_spaced(&header.text))
        {
            sample.doubt_blanks(separator)?;
        }
        table.lacks_separator = width == 1 && candidates.len() > 1;
        (table.csv, table.start) = (Csv { separator, width, ..sample.csv }, sample.skipped);
        Ok(table)
    }
}
