//! Lowers what `--utf8` changes: functions get their twins, and placements count display width.

use super::known::Switch;
use super::value::Test;
use super::{Fact, Lowering};
use crate::ir::{Align, Int, Native, Op, Text};
use crate::lang::specs::natives::utf8::functions::twin;
use crate::lang::specs::natives::utf8::layout::{COMPOSE, OVERLAY, WIDTH};
use crate::lang::specs::syntax::Gap;

impl Lowering<'_> {
    /// The native that counts characters in place of the function or conversion called `name`.
    pub fn twin_native(&self, name: &str) -> Option<&'static Native> {
        twin(name).filter(|_| self.options.utf8)?.native
    }

    /// Puts `text` in the line at the display `column`, counted from 0; or else at the cursor, after the `gap`.
    pub fn place_wide(&mut self, mut text: Text, column: Option<Int>, gap: Gap, width: Option<(i64, Align)>) {
        if column.is_some() {
            self.facts.note(Fact::Overlays);
        }
        if let Some((width, align)) = width {
            let align = self.b.text(["l", "c", "r"][align as usize]);
            let args = [text.into(), self.b.int(width).into(), align.into(), self.switch(Switch::Pad).into()];
            text = self.b.call(&COMPOSE, &args);
        }
        let (line, offset) = self.take_line_and_cursor();
        if gap != Gap::None {
            let (mark, none) = (self.b.text(if gap == Gap::Word { " " } else { "\t" }), self.b.text(""));
            let needless = Test::Any(vec![self.is_empty(line), self.is_empty(text)]);
            let mark = if gap == Gap::Word { self.choose(&needless, [mark, none]) } else { mark };
            text = self.b.make(|dst| Op::Concat { dst, parts: [mark, text].into() });
        }
        let (pad, cursor, whole): (_, Int, Text) = (self.switch(Switch::Pad), self.b.fresh(), self.b.fresh());
        self.b.call_into(
            &OVERLAY,
            &[line.into(), column.unwrap_or(offset).into(), text.into(), pad.into()],
            &[cursor.into(), whole.into()],
        );
        self.put_line_back(whole, cursor);
    }

    /// The display column of the cursor, counted from 0.
    pub fn wide_cursor(&mut self) -> Int {
        let cursor = self.byte_cursor();
        let (line, offset) = self.take_line_and_cursor();
        self.put_line_back(line, cursor);
        offset
    }

    fn take_line_and_cursor(&mut self) -> (Text, Int) {
        let (from, to, text) = (self.b.int(0), self.byte_cursor(), self.take_cell());
        let before: Text = self.b.make(|dst| Op::Slice { dst, text, from, to });
        (text, self.b.call(&WIDTH, &[before.into()]))
    }

    fn put_line_back(&mut self, text: Text, offset: Int) {
        let pad = self.switch(Switch::Pad);
        self.b.emit(Op::Append { text });
        self.b.emit(Op::Column { offset, pad });
        self.known.put(Switch::Length, None);
    }
}
