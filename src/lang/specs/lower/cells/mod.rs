//! Lowers AS and CELLS.
//!
//! Where every row is made in one straight run of units, and has the same names, those are known here,
//! and a cell is a register. Otherwise, as with the members of a JSON object, a [`Row`] keeps them.

mod known;
mod write;

use std::sync::Arc;

pub use self::known::Cells;
use self::known::{Cell, Filling};
use super::known::Switch;
use super::value::Val;
use super::{Fact, Lowering, WhichPass};
use crate::diagnostic::{Error, Result};
use crate::format::csv::Quotes;
use crate::ir::{Int, Slot, Text};
use crate::lang::specs::natives::Items::Fields;
use crate::lang::specs::natives::cells::edits::Edits;
use crate::lang::specs::natives::cells::row::{CLEAR, PUT, PUT_FIELDS, PUT_MEMBERS, Row, Setup, field_range};
use crate::lang::specs::natives::cells::{Kind, SPELL_CELL, Style, Syntax};
use crate::lang::specs::options::{Format, RowFormat};
use crate::lang::specs::runtime::table::Table;
use crate::lang::specs::syntax::{Bounds, Content, DataField, Selection};

impl Lowering<'_> {
    /// As the flags say, or else as the input is.
    pub fn style(&self) -> Style {
        let (options, csv) = (self.options, self.table.csv);
        let (syntax, separator) = match (options.row_format, options.format) {
            (Some(RowFormat::Csv), _) => (Syntax::Csv, b','),
            (Some(RowFormat::Json), _) | (None, Format::Json) => (Syntax::Json, b','),
            (Some(RowFormat::Table), _) => (Syntax::Plain, b'\t'),
            (None, Format::Csv) if self.table.lacks_separator && csv.separator == b'\t' => {
                (Syntax::Csv, b',')
            }
            (None, Format::Csv) if csv.quotes == Quotes::None && csv.separator == b'\t' => {
                (Syntax::Plain, b'\t')
            }
            (None, Format::Csv) => (Syntax::Csv, csv.separator),
            (None, _) if options.is_table() && csv.separator != b'\t' => (Syntax::Csv, csv.separator),
            (None, format) if options.header && format != Format::Tsv => (Syntax::Plain, b'\t'),
            _ => (Syntax::Tsv, b'\t'),
        };
        Style {
            syntax,
            separator,
            guards: !options.keeps_formulas && options.row_format != Some(RowFormat::Table),
        }
    }

    fn edits(&self) -> Edits {
        match self.cells.is_description {
            true => Edits::default(),
            false => Edits { drops: self.options.drops.clone(), renames: self.options.renames.clone() },
        }
    }

    pub fn rows_vary(&self) -> bool {
        let varies = self.facts.has(&Fact::RowsVary)
            || self.facts.of_kind(Fact::Row(Vec::new())).count() > 1
            || self.facts.of_kind(Fact::WritesTo(0)).count() > 0;
        (varies || self.options.describes) && !self.cells.is_description
    }

    fn row_state(&mut self) -> Slot<Row> {
        if let Some(state) = self.cells.state {
            return state;
        }
        let names = self
            .tables
            .files
            .iter()
            .map(|table| table.header.is_some().then(|| table.distinct_names()))
            .collect();
        let setup = Arc::new(Setup { style: self.style(), edits: self.edits(), names });
        *self.cells.state.insert(self.b.state(move || Row::new(setup.clone())))
    }

    /// The way on forks or joins here, or the record changes.
    pub fn leave_straight_run(&mut self) {
        if !std::mem::take(&mut self.cells.made).is_empty() && !self.known.is_unreachable {
            self.facts.note(Fact::RowsVary);
        }
    }

    /// The row goes on to be written after the end of the part.
    pub fn carry_row_to_part_end(&mut self) {
        let made = std::mem::take(&mut self.cells.made);
        self.cells.at_part_end.extend((!self.known.is_unreachable).then_some(made));
    }

    /// A way without cells writes nothing, so it does no harm unless more cells may follow.
    pub fn land_row(&mut self, may_grow: bool) {
        let mut rows = std::mem::take(&mut self.cells.at_part_end);
        let ways = rows.len();
        rows.retain(|row| !row.is_empty());
        if rows.len() > 1 || may_grow && (1..ways).contains(&rows.len()) {
            self.facts.note(Fact::RowsVary);
        }
        self.cells.made = rows.pop().unwrap_or_default();
    }

    pub fn forget_row(&mut self) {
        self.cells.made.clear();
        if self.cells.are_used && self.rows_vary() {
            let row = self.row_state();
            self.b.call_into(&CLEAR, &[row.into()], &[]);
        }
    }

    pub fn place_as(&mut self, name: &[u8], value: &Val) {
        let source = self.cell_source(value);
        self.put(name, source, true);
    }

    fn cell_source(&mut self, value: &Val) -> Filling {
        // Its register may be written again before the row is.
        let (spelt, text) = (self.text(value), self.b.fresh());
        let is_record = self.options.format == Format::Json && spelt == self.records[0];
        let json = self
            .json_sources
            .get(&spelt)
            .copied()
            .or(is_record.then_some(spelt))
            .filter(|_| matches!(value, Val::Text(_)) && self.style().is_json());
        self.b.assign(text, json.unwrap_or(spelt));
        let kind = match value {
            Val::Int(_) | Val::Num { .. } | Val::Test(_) => return Filling::Number(text),
            _ if json.is_some() => Kind::Json,
            _ if self.is_verbatim(value) => Kind::Text,
            _ => Kind::Guess,
        };
        let is_null = match self.cells.joined_texts.contains(&spelt) {
            _ if !self.style().is_json() => None,
            true => Some(self.is_empty(self.joined_row)),
            false => self.is_nan(value),
        };
        let kinds = [kind, Kind::Number].map(|kind| self.b.int(kind as i64));
        Filling::Value(text, is_null.map_or(kinds[0], |is_null| self.choose(&is_null, kinds)))
    }

    fn text_and_kind(&mut self, source: Filling) -> (Text, Int) {
        match source {
            Filling::Field(index) => {
                let field = self.part_of_record(Some(Fields), index as i64 + 1, index as i64 + 1);
                (self.text(&field), self.b.int(Kind::Guess as i64))
            }
            Filling::Value(text, kind) => (text, kind),
            Filling::Number(text) => (text, self.b.int(Kind::Number as i64)),
        }
    }

    /// `text` as JSON would have it in a cell.
    pub fn as_json(&mut self, text: Text, is_verbatim: bool) -> Text {
        self.json_sources.get(&text).copied().unwrap_or_else(|| {
            let (style, kind) = (
                Style { syntax: Syntax::Json, ..self.style() },
                if is_verbatim { Kind::Text } else { Kind::Guess },
            );
            let args = [self.b.int(style.bits()).into(), self.b.int(kind as i64).into(), text.into()];
            self.b.call(&SPELL_CELL, &args)
        })
    }

    fn expect_name(&mut self, name: &[u8]) {
        if self.cells.names.iter().all(|known| known != name) {
            self.cells.names.push(name.into());
        }
    }

    fn put(&mut self, name: &[u8], source: Filling, replaces: bool) {
        self.expect_name(name);
        self.set(Switch::Placed, 1);
        if self.rows_vary() {
            let (text, kind) = self.text_and_kind(source);
            let args = [
                self.row_state().into(),
                self.b.text(name).into(),
                kind.into(),
                text.into(),
                self.b.int(replaces.into()).into(),
            ];
            return self.b.call_into(&PUT, &args, &[]);
        }
        match self.cells.made.iter_mut().find(|cell| cell.name == name) {
            Some(cell) if replaces => cell.source = source,
            Some(_) => {}
            None => self.cells.made.push(Cell { name: name.into(), source }),
        }
    }

    pub fn place_cells(&mut self, field: &DataField) -> Result<()> {
        let is_plain = field.substrings.is_empty()
            && field.conversion.is_none()
            && !field.strip
            && field.input_label.is_none();
        let (from, to, is_whole) = match &field.source {
            Content::Record(Selection { items: None, range: Bounds { from: 1, to: -1, .. }, .. })
                if is_plain =>
            {
                (1, -1, true)
            }
            Content::Record(Selection { items: Some(Fields), range, .. })
                if is_plain && self.options.format != Format::Json =>
            {
                (range.from, range.to, false)
            }
            _ => {
                let error =
                    Error::program("CELLS follows `1-*` or, in a table, a range of fields such as f2-4");
                return Err(error.help("anything else needs a name, as in `w1 as first`"));
            }
        };
        let record = self.record();
        self.set(Switch::Placed, 1);
        match self.common(|table| table.header.is_some().then(|| table.distinct_names())).flatten() {
            _ if self.options.format == Format::Json => {
                let row = self.vary_rows(true);
                self.b.call_into(&PUT_MEMBERS, &[row.into(), record.into()], &[]);
            }
            Some(names) if !self.rows_vary() => {
                field_range(from, to, names.len())
                    .for_each(|index| self.put(&names[index], Filling::Field(index), true));
            }
            // A header has yet to be read, and will most likely settle the names.
            None if self.options.header && self.table.name.is_empty() => self.cells.has_unknown_names = true,
            _ => self.put_fields(record, from, to),
        }
        let adds_joined = is_whole && self.options.adds_joined_columns();
        self.cells.has_unknown_names |= adds_joined && self.tables.joined.is_none();
        self.tables.joined.as_ref().filter(|_| adds_joined).map_or(Ok(()), |joined| self.put_joined(joined))
    }

    fn vary_rows(&mut self, has_unknown_names: bool) -> Slot<Row> {
        self.facts.note(Fact::RowsVary);
        self.cells.has_unknown_names |= has_unknown_names;
        self.row_state()
    }

    fn put_fields(&mut self, record: Text, from: i64, to: i64) {
        let row = self.vary_rows(self.table.header.is_none());
        for names in self.tables.with_rows().map(Table::distinct_names) {
            field_range(from, to, names.len()).for_each(|index| self.expect_name(&names[index]));
        }
        let (file, splitter) = (self.file_index(), self.splitter(Fields, true));
        let args = [
            row.into(),
            file.into(),
            splitter.into(),
            record.into(),
            self.b.int(from).into(),
            self.b.int(to).into(),
        ];
        self.b.call_into(&PUT_FIELDS, &args, &[]);
    }

    fn put_joined(&mut self, joined: &Table) -> Result<()> {
        for (index, name) in joined.distinct_names().iter().enumerate() {
            let value = if joined.is_json {
                self.joined_column(joined, name)?
            } else {
                self.joined_field(joined, index)
            };
            let source = self.cell_source(&value);
            self.put(name, source, false);
        }
        Ok(())
    }

    /// Only the first pass writes what comes before and after all rows.
    pub fn frames_output(&self) -> bool {
        // Where tallies pass between processes, all have the same code, and the engine drops what is written twice.
        let is_first = self.options.shard.is_none_or(|shard| shard.number == 1);
        self.pass == WhichPass::First && (is_first || self.options.tallies.is_some())
    }
}
