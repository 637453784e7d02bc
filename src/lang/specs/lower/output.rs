//! Lowers placing values in the output line, and writing it.

use super::facts::Carried;
use super::known::{Exit, Switch};
use super::value::Val;
use super::{Fact, Lowering, Phase};
use crate::diagnostic::{Error, Result};
use crate::ir::{Align, Cond, Int, Op, Text};
use crate::lang::specs::natives::cells::{Kind, Syntax};
use crate::lang::specs::natives::support::{COMPOSE, OFFSET, ROOM, TO_ASCII};
use crate::lang::specs::natives::utf8;
use crate::lang::specs::options::RowFormat;
use crate::lang::specs::syntax::{Bounds, Expr, Gap, Placement, PrintOnly, Stream};
use crate::value::Notation;

/// The furthest column, and the greatest width, that a placement may spell out.
const MAX_COLUMN: i64 = 65_536;

impl Lowering<'_> {
    pub fn place(&mut self, value: &Val, placement: &Placement, align: Align) -> Result<()> {
        let width = match *placement {
            Placement::Nowhere | Placement::Label(_) | Placement::Cells => return Ok(()),
            Placement::As(ref name) => {
                self.place_as(name, value);
                return Ok(());
            }
            Placement::Composed(ref parts) => return self.place_composed(value, parts),
            _ if self.options.utf8 && !self.only_appends(placement) => {
                return self.place_by_width(value, placement, align);
            }
            Placement::Columns(Bounds { from, to, is_open }) => {
                self.move_to(within_line(from, "column")? - 1);
                (!is_open).then(|| to.saturating_sub(from).saturating_add(1))
            }
            Placement::Next(gap, width) => {
                self.leave_gap(gap, width.is_some());
                width
            }
        };
        let (text, length) = (self.text(value), self.known.get(Switch::Length));
        let added = match width {
            Some(width) => {
                let (register, pad) = (self.b.int(within_line(width, "width")?), self.switch(Switch::Pad));
                self.b.emit(Op::AppendFitted { text, width: register, align, pad, indent: 0 });
                Some(width)
            }
            None if matches!(placement, Placement::Next(Gap::Word, _)) && length != Some(0) => {
                self.b.emit(Op::AppendWord { text });
                None
            }
            None => {
                self.b.emit(Op::Append { text });
                if let Val::Literal(text) = value { Some(text.len() as i64) } else { None }
            }
        };
        self.known.put(Switch::Length, length.zip(added).map(|(length, added)| length + added));
        self.set(Switch::Placed, 1);
        Ok(())
    }

    /// Whether `placement` is sure to add to the end of the line, so that no width matters.
    fn only_appends(&self, placement: &Placement) -> bool {
        match placement {
            Placement::Columns(Bounds { from: 1, is_open: true, .. }) => {
                self.known.get(Switch::Length) == Some(0)
            }
            Placement::Next(_, None) => !self.facts.has(&Fact::Overlays),
            _ => false,
        }
    }

    fn place_by_width(&mut self, value: &Val, placement: &Placement, align: Align) -> Result<()> {
        let (column, gap, width) = match *placement {
            Placement::Columns(Bounds { from, to, is_open }) => {
                let column = self.b.int(within_line(from, "column")? - 1);
                (Some(column), Gap::None, (!is_open).then(|| to.saturating_sub(from).saturating_add(1)))
            }
            Placement::Next(Gap::Field, width) if self.has_unnamed_cells() => {
                self.leave_gap(Gap::Field, false);
                (None, Gap::None, width)
            }
            Placement::Next(gap, width) => (None, gap, width),
            _ => return Ok(()),
        };
        let (text, width) = (self.text(value), width.map(|width| within_line(width, "width")).transpose()?);
        self.place_wide(text, column, gap, width.map(|width| (width, align)));
        self.set(Switch::Placed, 1);
        Ok(())
    }

    fn append_constant(&mut self, constant: &[u8]) {
        let text = self.b.text(constant);
        self.b.emit(Op::Append { text });
        self.known
            .put(Switch::Length, self.known.get(Switch::Length).map(|length| length + constant.len() as i64));
    }

    fn move_to(&mut self, offset: i64) {
        match (self.known.get(Switch::Length), self.known.get(Switch::Pad)) {
            (Some(length), _) if length == offset => {}
            (Some(length), Some(pad)) if length < offset => {
                self.append_constant(&vec![pad as u8; (offset - length) as usize])
            }
            _ => {
                let (offset, pad) = (self.b.int(offset), self.switch(Switch::Pad));
                self.b.emit(Op::Column { offset, pad });
                self.known.put(Switch::Length, None);
            }
        }
    }

    /// A space before a value of no fixed width is left to `AppendWord`, which knows if it is empty.
    fn leave_gap(&mut self, gap: Gap, has_width: bool) {
        match (gap, self.known.get(Switch::Length)) {
            (Gap::Field, _) if self.has_unnamed_cells() => {
                let (row, finished) = (self.row(), self.finish_cell(&[self.style().separator]));
                self.b.assign(row, finished);
            }
            (Gap::Field, _) => self.append_constant(b"\t"),
            (Gap::Word, Some(1..)) if has_width => self.append_constant(b" "),
            (Gap::Word, None) if has_width => {
                let (cursor, len, is_empty) = (self.b.fresh(), self.b.fresh(), self.b.label());
                self.b.emit(Op::Position { cursor, len });
                self.b.jump_if(len, Cond::EQ, 0, is_empty);
                self.append_constant(b" ");
                self.b.bind(is_empty);
            }
            _ => {}
        }
    }

    fn place_composed(&mut self, value: &Val, parts: &[Option<Expr>]) -> Result<()> {
        let mut text = self.text(value);
        let mut part = |index: usize| {
            parts.get(index).and_then(Option::as_ref).map(|part| self.expression(part)).transpose()
        };
        let (start, width, align) = (part(0)?, part(1)?, part(2)?);
        let offset = match start.map(|start| self.int(&start)) {
            Some(start) => self.b.call(&OFFSET, &[start.into()]),
            None => self.cursor(),
        };
        let pad = self.switch(Switch::Pad);
        if width.is_some() || align.is_some() {
            let width = match width {
                Some(width) => self.int(&width),
                None => {
                    let columns = self.screen_width();
                    self.b.call(&ROOM, &[offset.into(), columns.into()])
                }
            };
            let align = self.text(&align.unwrap_or(Val::Literal(Vec::new())));
            let compose = if self.options.utf8 { &utf8::layout::COMPOSE } else { &COMPOSE };
            text = self.b.call(compose, &[text.into(), width.into(), align.into(), pad.into()]);
        }
        if self.options.utf8 {
            self.place_wide(text, Some(offset), Gap::None, None);
        } else {
            self.b.emit(Op::Column { offset, pad });
            self.b.emit(Op::Append { text });
        }
        self.known.put(Switch::Length, None);
        self.set(Switch::Placed, 1);
        Ok(())
    }

    pub fn cursor(&mut self) -> Int {
        if self.options.utf8 { self.wide_cursor() } else { self.byte_cursor() }
    }

    pub fn byte_cursor(&mut self) -> Int {
        let len = self.b.fresh();
        self.b.make(|cursor| Op::Position { cursor, len })
    }

    pub fn screen_width(&mut self) -> Int {
        let columns = self.setting(b"cols").ok().and_then(|columns| Notation::default().whole(columns));
        self.b.int(columns.map_or(0, |columns| columns.truncate()))
    }

    pub fn select_output(&mut self, stream: Stream) -> Result<()> {
        let index = match stream {
            Stream::Numbered(number) => self.options.output_index(number)?,
            _ => self.options.stderr_index(),
        };
        if index > 0 {
            self.facts.note(Fact::WritesTo(index));
        }
        self.set(Switch::Output, index as i64);
        let output = self.b.int(index as i64);
        self.b.emit(Op::Select { output });
        Ok(())
    }

    /// Whether NEXTFIELD starts a cell.
    fn has_unnamed_cells(&self) -> bool {
        matches!(self.options.row_format, Some(RowFormat::Csv | RowFormat::Tsv)) && !self.cells.are_used
    }

    /// With unnamed cells the line is only the current cell, and this has those before it.
    pub fn row(&mut self) -> Text {
        if self.spec.keep { self.carried(Carried::Row) } else { self.row }
    }

    /// The row so far, with the line as its last cell, and then `after`.
    fn finish_cell(&mut self, after: &[u8]) -> Text {
        let (row, cell, kind) = (self.row(), self.take_cell(), self.b.int(Kind::Text as i64));
        let parts = [row, self.spelt_as_cell(cell, kind), self.b.text(after)].into();
        self.b.make(|dst| Op::Concat { dst, parts })
    }

    pub fn take_cell(&mut self) -> Text {
        self.known.put(Switch::Length, Some(0));
        self.b.make(|dst| Op::TakeLine { dst })
    }

    /// All of the output line, which is then empty.
    pub fn take_line(&mut self) -> Text {
        let line = if self.has_unnamed_cells() { self.finish_cell(b"") } else { self.take_cell() };
        self.forget_line();
        line
    }

    fn forget_line(&mut self) {
        if self.has_unnamed_cells() {
            let (row, empty) = (self.row(), self.b.text(""));
            self.b.assign(row, empty);
        }
        self.known.put(Switch::Length, Some(0));
        self.set(Switch::Placed, 0);
    }

    fn drop_line(&mut self) {
        if self.known.get(Switch::Length) != Some(0) {
            self.b.emit(Op::DropLine {});
        }
        self.forget_line();
    }

    pub fn emit_line(&mut self) {
        if !self.cells.are_used {
            self.spell_line();
        }
        self.for_selected_output(|this, output| {
            if !this.cells.are_used {
                this.end_line(output);
            } else if this.spell_row(output) {
                if this.options.to_ascii {
                    this.spell_line();
                }
                this.end_line(output);
            }
        });
        self.forget_line();
    }

    fn spell_line(&mut self) {
        if self.has_unnamed_cells() || self.options.to_ascii {
            let (placed, line) = (self.b.fresh(), self.b.fresh());
            let now = self.switch(Switch::Placed);
            self.b.assign(placed, now);
            let taken = self.take_line();
            self.b.assign(line, taken);
            if self.has_unnamed_cells() && self.style().syntax == Syntax::Csv {
                self.quote_if_empty(line, placed);
            }
            let text = if self.options.to_ascii { self.b.call(&TO_ASCII, &[line.into()]) } else { line };
            self.b.emit(Op::Append { text });
        }
    }

    /// A row of one empty cell would be an empty line, which readers of CSV pass over.
    fn quote_if_empty(&mut self, row: Text, placed: Int) {
        let (empty, quotes, done) = (self.b.text(""), self.b.text("\"\""), self.b.label());
        self.b.emit(Op::JumpText { a: row, cond: Cond::NE, b: empty, to: done });
        self.b.jump_if(placed, Cond::EQ, 0, done);
        self.b.assign(row, quotes);
        self.b.bind(done);
    }

    /// Writes the line, unless PRINTONLY or NOWRITE holds it back, or nothing was placed and that matters.
    pub fn write(&mut self, only_if_placed: bool) {
        let [mut held_back, mut dropped, mut done]: [Exit; 3] = [(); 3].map(|()| self.exit());
        if only_if_placed {
            self.go_if(Switch::Placed, true, 0, &mut held_back);
        }
        match self.spec.print_only.filter(|_| matches!(self.phase, Phase::Cycle | Phase::Once)) {
            Some(PrintOnly::RunOut) => self.go(&mut held_back),
            Some(PrintOnly::Break(level)) => {
                self.facts.note(Fact::Tested(level));
                self.go_if(Switch::Broken(level), true, 0, &mut held_back);
            }
            None => {}
        }
        self.go_if(Switch::Muted, true, 1, &mut dropped);
        self.emit_line();
        self.go(&mut done);
        self.land(held_back);
        if self.spec.keep {
            self.go(&mut done);
        }
        self.land(dropped);
        self.drop_line();
        self.land(done);
        self.forget_row();
    }
}

fn within_line(value: i64, what: &str) -> Result<i64> {
    match value {
        1..=MAX_COLUMN => Ok(value),
        ..=0 => Err(Error::program("a placement must go forward from a column of 1 or more")),
        _ => Err(Error::program(format_args!("this {what} is past the limit of {MAX_COLUMN}"))
            .help(format_args!("a computed placement may go further: (1, {value}) or ({value})"))),
    }
}
