//! Lowers the writing of a row, and of its header.

use super::super::known::Switch;
use super::super::value::Val;
use super::super::{Fact, Lowering, Phase, WhichPass};
use super::known::{Cell, Filling};
use crate::diagnostic::{ErrorKind, Result};
use crate::format::csv::Quotes;
use crate::ir::{Cond, Int, Op, Text};
use crate::lang::specs::natives::Items::Fields;
use crate::lang::specs::natives::cells::row::{
    CHECK_SEEN, DESCRIBE, DESCRIBED, HAS_HEADER, NOTE, SETTLE_HEADER, SPELL,
};
use crate::lang::specs::natives::cells::{CAN_COPY, DESCRIPTION, Kind, SPELL_CELL, Syntax, edits};

impl Lowering<'_> {
    /// Writes the header, where that is known before any row.
    pub fn open_rows(&mut self) {
        let known = self.facts.of_kind(Fact::Row(Vec::new())).next().cloned();
        let names = match known {
            _ if !self.cells.are_used || self.style().is_json() => return,
            _ if self.options.describes => DESCRIPTION.map(Vec::from).into(),
            _ if self.rows_vary() && self.pass == WhichPass::Later => {
                let (row, (has_header, ..)) = (self.row_state(), self.header_registers(0));
                return self.b.call_into(&HAS_HEADER, &[row.into()], &[has_header.into()]);
            }
            Some(Fact::Row(names)) if !self.rows_vary() => names,
            _ => return,
        };
        if self.frames_output() {
            let header = self.b.text(self.style().header(names.iter().map(Vec::as_slice)));
            self.write_header(header, 0);
        }
    }

    /// Puts the row in the line for the sink of index `output`, and says whether there is anything to write.
    pub fn spell_row(&mut self, output: usize) -> bool {
        if !self.rows_vary() {
            self.spell_known_row();
            return true;
        }
        let row = self.row_state().into();
        if self.options.describes && output == 0 {
            let counts = self.b.int(1).into();
            self.b.call_into(&NOTE, &[row, counts], &[]);
            return false;
        }
        let index = self.b.int(output as i64).into();
        if !self.style().is_json() {
            let ((has_header, header, record), done) = (self.header_registers(output), self.b.label());
            self.b.jump_if(has_header, Cond::NE, 0, done);
            self.b.call_into(&SETTLE_HEADER, &[row, index], &[header.into()]);
            self.b.emit(Op::RecordNumber { dst: record });
            self.b.set(has_header, 1);
            self.write_header(header, output);
            self.b.bind(done);
        }
        let text = self.b.call(&SPELL, &[row, index]);
        self.append_row(text);
        true
    }

    fn header_registers(&mut self, output: usize) -> (Int, Text, Int) {
        *self.cells.headers.entry(output).or_insert_with(|| (self.b.fresh(), self.b.fresh(), self.b.fresh()))
    }

    /// A rejected record takes back all that it has written, but a header that it has settled must stay.
    pub fn restore_headers(&mut self) {
        let mut headers: Vec<_> = self.cells.headers.clone().into_iter().collect();
        headers.sort_by_key(|&(output, _)| output);
        for (output, (_, header, a)) in headers {
            let (b, to, index) =
                (self.b.make(|dst| Op::RecordNumber { dst }), self.b.label(), self.b.int(output as i64));
            self.b.emit(Op::JumpInt { a, cond: Cond::NE, b, to });
            self.b.emit(Op::Select { output: index });
            self.write_header(header, output);
            self.b.bind(to);
        }
    }

    /// A row of one empty cell would be an empty line, which readers of CSV pass over.
    fn append_row(&mut self, text: Text) {
        let text = if self.style().syntax == Syntax::Csv {
            let (is_empty, quotes) = (self.is_empty(text), self.b.text("\"\""));
            self.choose(&is_empty, [text, quotes])
        } else {
            text
        };
        self.b.emit(Op::Append { text });
    }

    fn spell_known_row(&mut self) {
        let (edits, style) = (self.edits(), self.style());
        let edited = |cell: &Cell| Some(Cell { name: edits.apply(&cell.name)?.into(), source: cell.source });
        let cells: Vec<_> = self.cells.made.iter().filter_map(edited).collect();
        let mut names = foldhash::HashSet::default();
        if let Some(twice) = cells.iter().find(|cell| !names.insert(&cell.name)) {
            self.key_error.get_or_insert(edits::clash(&twice.name).with_kind(ErrorKind::Program));
        }
        if !self.known.is_unreachable && !self.cells.is_description {
            self.facts.note(Fact::Row(cells.iter().map(|cell| cell.name.clone()).collect()));
        }
        if let ([only], Syntax::Csv) = (&cells[..], style.syntax) {
            let text = self.spelt_cell(only.source);
            return self.append_row(text);
        }
        let copied = self.copied_cells(&cells);
        for (index, cell) in cells.iter().enumerate().skip(copied) {
            self.append_cell(index, cell);
        }
        if style.is_json() {
            let text = self.b.text(if cells.is_empty() { "{}" } else { "}" });
            self.b.emit(Op::Append { text });
        }
    }

    /// If `cells` start with all of the record's fields, appends those, as they stand wherever that will do; and gives their number.
    fn copied_cells(&mut self, cells: &[Cell]) -> usize {
        let (style, csv, width) = (self.style(), self.table.csv, self.table.names().count());
        let is_in_place =
            |(index, cell): (usize, &Cell)| matches!(cell.source, Filling::Field(own) if own == index);
        let is_alike = !style.is_json()
            && self.known_separators(Fields) == Some(vec![style.separator])
            && if style.syntax == Syntax::Csv { !csv.has_escapes } else { csv.quotes == Quotes::None };
        if !is_alike
            || width == 0
            || cells.iter().enumerate().take_while(|&cell| is_in_place(cell)).count() < width
        {
            return 0;
        }
        let (text, apart, done) = (self.record(), self.b.label(), self.b.label());
        let args = [self.b.int(style.bits()).into(), text.into(), self.b.int(width as i64).into()];
        let can_copy = self.b.call(&CAN_COPY, &args);
        self.b.jump_if(can_copy, Cond::EQ, 0, apart);
        self.b.emit(Op::Append { text });
        self.b.jump(done);
        self.b.bind(apart);
        // Asked of a copy, the fields are not looked for in the records that need none of them.
        let (stream, copy) = (self.records.iter().position(|&record| record == text), self.b.fresh());
        let (from, to) = (self.b.int(0), self.b.int(i64::MAX));
        self.b.emit(Op::Slice { dst: copy, text, from, to });
        stream.into_iter().for_each(|stream| self.records[stream] = copy);
        cells[..width].iter().enumerate().for_each(|(index, cell)| self.append_cell(index, cell));
        stream.into_iter().for_each(|stream| self.records[stream] = text);
        self.b.bind(done);
        width
    }

    fn append_cell(&mut self, index: usize, cell: &Cell) {
        let (style, text) = (self.style(), self.spelt_cell(cell.source));
        let before = match (style.is_json(), index) {
            (true, _) => [if index == 0 { b"{" } else { b"," }, &style.name(&cell.name)[..]].concat(),
            (false, 0) => Vec::new(),
            (false, _) => vec![style.separator],
        };
        if !before.is_empty() {
            let text = self.b.text(before);
            self.b.emit(Op::Append { text });
        }
        self.b.emit(Op::Append { text });
    }

    fn spelt_cell(&mut self, source: Filling) -> Text {
        let (style, (text, kind)) = (self.style(), self.text_and_kind(source));
        if matches!(source, Filling::Number(_)) && style.takes_any_number() {
            return text;
        }
        self.spelt_as_cell(text, kind)
    }

    pub fn spelt_as_cell(&mut self, text: Text, kind: Int) -> Text {
        let (style, spelt, done) = (self.style(), self.b.fresh::<Text>(), self.b.label());
        if !style.is_json() {
            let needs_care = self.b.label();
            self.b.jump_if(kind, Cond::EQ, Kind::Json as i64, needs_care);
            self.b.emit(Op::JumpPlain { dst: spelt, text, odd: style.oddities().into(), to: done });
            self.b.bind(needs_care);
        }
        let args = [self.b.int(style.bits()).into(), kind.into(), text.into()];
        self.b.call_into(&SPELL_CELL, &args, &[spelt.into()]);
        self.b.bind(done);
        spelt
    }

    /// Writes the rows of `--describe`.
    pub fn describe(&mut self) {
        let (row, empty, no) = (self.row_state().into(), self.b.text(""), self.b.int(0));
        // A column that no row has filled is described too.
        self.forget_row();
        self.cells.names.clone().iter().for_each(|name| self.put(name, Filling::Number(empty), true));
        self.b.call_into(&NOTE, &[row, no.into()], &[]);
        let (count, column, one): (Int, Int, _) =
            (self.b.call(&DESCRIBE, &[row, self.notation_bits]), self.b.fresh(), self.b.int(1));
        let (head, done, names) = (self.b.here(), self.b.label(), self.cells.names.clone());
        (self.cells.is_description, self.phase, self.known.is_unreachable) = (true, Phase::AfterEof, false);
        self.known.put(Switch::Output, Some(0));
        self.b.emit(Op::Select { output: no });
        self.b.emit(Op::JumpInt { a: column, cond: Cond::GE, b: count, to: done });
        for (item, name) in (0..).zip(DESCRIPTION) {
            let args = [row, column.into(), self.b.int(item).into()];
            let text = self.b.call(&DESCRIBED, &args);
            match name {
                "name" | "type" => self.place_as(name.as_bytes(), &Val::Verbatim(text)),
                "mean" => self.put(name.as_bytes(), Filling::Number(text), true),
                _ => self.place_as(name.as_bytes(), &Val::Text(text)),
            }
        }
        self.emit_line();
        self.b.emit(Op::AddInt { dst: column, a: column, b: one });
        self.b.jump(head);
        self.b.bind(done);
        (self.cells.is_description, self.cells.names) = (false, names);
    }

    /// Writes the header if no row has, and checks the names in `--drop` and `--rename`.
    pub fn close_rows(&mut self) -> Result<()> {
        let (edits, names) = (self.edits(), self.cells.names.clone());
        if let Some(&(has_header, ..)) =
            self.cells.headers.get(&0).filter(|_| !self.cells.has_unknown_names && self.frames_output())
        {
            let header = self.style().header(names.iter().filter_map(|name| edits.apply(name)));
            let (header, output, done) = (self.b.text(header), self.b.int(0), self.b.label());
            self.b.jump_if(has_header, Cond::NE, 0, done);
            self.b.emit(Op::Select { output });
            self.write_header(header, 0);
            self.b.bind(done);
        }
        for (flag, name) in edits.needed().filter(|(_, name)| names.iter().all(|known| known != name)) {
            if !self.cells.has_unknown_names {
                return Err(
                    edits::unknown(flag, name, names.iter().map(Vec::as_slice)).with_kind(ErrorKind::Program)
                );
            } else if self.pass == WhichPass::First && !self.table.goes_on {
                let args = [self.row_state().into(), self.b.text(flag).into(), self.b.text(name).into()];
                self.b.call_into(&CHECK_SEEN, &args, &[]);
            }
        }
        Ok(())
    }
}
