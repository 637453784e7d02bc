//! Aligns the rows of `--otable` in columns, for a person to read.

use bstr::ByteSlice;
use unicode_width::UnicodeWidthStr;

use crate::diagnostic::Result;
use crate::format::csv::is_number;
use crate::table::check_budget;

pub struct Aligner {
    budget: usize,
    /// Lines of cells between tabs, the header first.
    text: Vec<u8>,
    columns: Vec<Column>,
}

#[derive(Clone, Copy, Default)]
struct Column {
    width: usize,
    has_numbers: bool,
    has_text: bool,
}

impl Aligner {
    pub fn new(budget: usize) -> Aligner {
        Aligner { budget, text: Vec::new(), columns: Vec::new() }
    }

    pub fn add(&mut self, row: &[u8]) -> Result<()> {
        let (start, is_header) = (self.text.len(), self.text.is_empty());
        for character in row.chars() {
            // A terminal would obey a control character.
            match character.is_control() && character != '\t' {
                true => self.text.extend(character.escape_default().map(|ascii| ascii as u8)),
                false => self.text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        for (index, cell) in self.text[start..].split_str("\t").enumerate() {
            self.columns.resize(self.columns.len().max(index + 1), Column::default());
            let column = &mut self.columns[index];
            column.width = column.width.max(cell.to_str_lossy().width());
            if !is_header && !cell.is_empty() {
                *if is_number(cell) { &mut column.has_numbers } else { &mut column.has_text } = true;
            }
        }
        self.text.push(b'\n');
        check_budget("the rows that --otable aligns", self.text.len(), self.budget)
    }

    /// Numbers stand to the right, and so does a name over nothing but numbers.
    pub fn finish(self, mut write: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut line = Vec::new();
        for (number, row) in self.text.lines().enumerate() {
            line.clear();
            for (cell, column) in row.split_str("\t").zip(&self.columns) {
                let spare = column.width - cell.to_str_lossy().width();
                let is_right =
                    if number == 0 { column.has_numbers && !column.has_text } else { is_number(cell) };
                let before = if is_right { spare } else { 0 };
                line.resize(line.len() + before, b' ');
                line.extend_from_slice(cell);
                line.resize(line.len() + spare - before + 2, b' ');
            }
            write(line.trim_ascii_end())?;
        }
        Ok(())
    }
}
