//! Prints the stored entries.

use bstr::ByteSlice;

use super::flags::DECLARATIONS;
use super::options::{Format, Options};
use crate::diagnostic::Result;
use crate::dialect::json::write_string;
use crate::io::Sink;
use crate::lang::kaon::natives::entry::{self, Cell};
use crate::lang::kaon::natives::print::{close, start_item, write_object};
use crate::lang::kaon::natives::{Database, Symbols};
use crate::value::character_count;

const ABSENT: &[u8] = b"_null_";
const BUFFER: usize = 128 << 10;

pub fn print(database: &Database, options: &Options, sink: &mut Sink) -> Result<()> {
    let symbols = &database.constants.symbols;
    let is_shown = |name: &[u8]| match &options.show {
        Some(names) => names.iter().any(|shown| shown.as_bytes() == name),
        None => {
            options.format == Format::Schema || !DECLARATIONS.iter().any(|hidden| hidden.as_bytes() == name)
        }
    };
    let shown: Vec<bool> = symbols.names.keys().map(is_shown).collect();
    let mut passes = options.filter.test(symbols);
    let rows = database
        .stored()
        .filter(|(_, entry)| entry.iter().any(|cell| shown[cell.name as usize]) && passes(entry));
    let mut printer = Printer { symbols, rows: rows.collect(), shown, out: Vec::new(), sink };
    match options.format {
        Format::HeadlessTable | Format::Table => printer.table(options)?,
        Format::Json | Format::Schema => printer.json(options.format == Format::Schema)?,
    }
    printer.sink.write(&printer.out)
}

struct Printer<'p> {
    symbols: &'p Symbols,
    /// Each entry with its id.
    rows: Vec<(&'p [u8], &'p [Cell])>,
    /// For each name, whether it is printed.
    shown: Vec<bool>,
    out: Vec<u8>,
    sink: &'p mut Sink,
}

impl<'p> Printer<'p> {
    fn table(&mut self, options: &'p Options) -> Result<()> {
        let (symbols, has_header) = (self.symbols, options.format == Format::Table);
        let headings = match &options.show {
            Some(names) => names.iter().map(String::as_bytes).collect(),
            None => self.names_in_use(),
        };
        let names: Vec<_> = headings.iter().map(|heading| symbols.names.find(heading)).collect();
        let cells = |entry: &'p [Cell]| {
            let datum = move |name: &Option<usize>| entry::get(entry, (*name)? as u32);
            names.iter().map(move |name| datum(name).map_or(ABSENT, |datum| symbols.text(datum)))
        };
        let mut widths: Vec<_> =
            headings.iter().map(|it| if has_header { character_count(it) } else { 0 }).collect();
        for (_, entry) in &self.rows {
            widths
                .iter_mut()
                .zip(cells(entry))
                .for_each(|(width, cell)| *width = character_count(cell).max(*width));
        }
        if has_header {
            self.line(headings.into_iter(), &widths, &options.column_separator)?;
        }
        let rows = std::mem::take(&mut self.rows);
        rows.into_iter()
            .try_for_each(|(_, entry)| self.line(cells(entry), &widths, &options.column_separator))
    }

    fn names_in_use(&self) -> Vec<&'p [u8]> {
        let mut used = vec![false; self.shown.len()];
        self.rows
            .iter()
            .flat_map(|row| row.1)
            .for_each(|cell| used[cell.name as usize] = self.shown[cell.name as usize]);
        let mut names: Vec<_> =
            self.symbols.names.keys().zip(used).filter(|it| it.1).map(|it| it.0).collect();
        names.sort_unstable();
        names
    }

    fn line(
        &mut self,
        cells: impl Iterator<Item = &'p [u8]>,
        widths: &[usize],
        separator: &str,
    ) -> Result<()> {
        for (column, (cell, width)) in cells.zip(widths).enumerate() {
            self.out.extend_from_slice(if column == 0 { b"" } else { separator.as_bytes() });
            self.out.extend_from_slice(cell);
            self.out.resize(self.out.len() + width - character_count(cell), b' ');
        }
        self.out.push(b'\n');
        self.flush_if_full()
    }

    /// A schema has an action for each entry, since only that can give each its own id.
    fn json(&mut self, as_schema: bool) -> Result<()> {
        self.out.push(b'[');
        for index in 0..self.rows.len() {
            let ((id, entry), out) = (self.rows[index], &mut self.out);
            let cells = entry.iter().filter(|cell| self.shown[cell.name as usize]);
            start_item(index, 1, out);
            if as_schema {
                out.extend_from_slice(b"{\n        \"id\": ");
                write_string(&id.replace("{", "{{").replace("}", "}}"), out);
                out.extend_from_slice(b",\n        \"modify\": ");
                write_object(cells, self.symbols, 2, out);
                out.extend_from_slice(b"\n    }");
            } else {
                write_object(cells, self.symbols, 1, out);
            }
            self.flush_if_full()?;
        }
        close(self.rows.len(), 0, b']', &mut self.out);
        self.out.push(b'\n');
        Ok(())
    }

    fn flush_if_full(&mut self) -> Result<()> {
        if self.out.len() >= BUFFER {
            self.sink.write(&self.out)?;
            self.out.clear();
        }
        Ok(())
    }
}
