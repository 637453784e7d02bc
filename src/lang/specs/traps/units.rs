//! Traps in units: separators, ranges, and the record after the last.

use bstr::ByteSlice;

use super::finder::Finder;
use crate::diagnostic::Place;
use crate::lang::specs::natives::{Items, time};
use crate::lang::specs::options::RowFormat;
use crate::lang::specs::syntax::{
    Action, Bounds, Content, DataField, Expr, Placement, Selection, Stream, Term, Unit, all_within,
};

/// What other tools write after a backslash, and the byte that they mean.
pub const ESCAPES: [(u8, &str); 5] = [(b't', "09"), (b'n', "0a"), (b'r', "0d"), (b'0', "00"), (b's', "20")];

impl Finder<'_> {
    pub fn units(&mut self, units: &[Unit]) {
        for Unit { action, place } in units {
            match action {
                Action::Field(field) => self.field(field, place),
                Action::Set(statements) => statements.iter().for_each(|statement| self.value(statement)),
                Action::If(branches, otherwise) => self.branches(branches, otherwise),
                Action::While(condition, body) => {
                    self.deciding(condition);
                    self.units(body);
                }
                Action::Skip(condition, _) | Action::Assert(condition) => self.deciding(condition),
                Action::Separators(items, Some(separators)) => self.separators(*items, separators, place),
                Action::Redo | Action::Select(Stream::Second) => self.is_past_input = false,
                _ => {}
            }
        }
    }

    pub fn run_out(&mut self, units: &[Unit]) {
        self.units(units);
        let all: Vec<_> = all_within(units.iter()).collect();
        let last_line = all.rsplit(|unit| matches!(unit.action, Action::Write)).next().unwrap_or_default();
        if let Some(mute) = last_line.iter().find(|unit| matches!(unit.action, Action::NoWrite))
            && last_line.iter().any(|unit| matches!(unit.action, Action::Field(_)))
        {
            let help = "place the line's fields inside an IF, as in `eof if '#0>9' then print '#0' 1`";
            self.warn(&mute.place, "this does not hold back the run-out's last line", help);
        }
    }

    fn branches(&mut self, branches: &[(Expr, Vec<Unit>)], otherwise: &[Unit]) {
        for (condition, units) in branches {
            self.deciding(condition);
            let opens_run_out = !self.is_past_input
                && matches!(&condition.term, Term::Call(name, _) if name.eq_ignore_ascii_case("eof"))
                && !self.script.text[..condition.place.start].to_lowercase().contains_str("second");
            self.is_past_input |= opens_run_out;
            self.units(units);
            self.is_past_input &= !opens_run_out;
        }
        self.units(otherwise);
    }

    fn field(&mut self, field: &DataField, place: &Place) {
        let mut selections: Vec<_> = field.substrings.iter().collect();
        match &field.source {
            Content::Record(selection) => {
                selections.push(selection);
                self.reads_record(place);
            }
            Content::Print(value) => self.value(value),
            Content::Literal(text) => self.literal(text, place),
            _ => {}
        }
        if let Some((_, Some(format))) = &field.conversion {
            self.time_format(format, place);
        }
        for (items, separators) in selections.iter().flat_map(|selection| &selection.separators) {
            separators.iter().for_each(|separators| self.separators(*items, separators, place));
        }
        if let Placement::Composed(parts) = &field.placement {
            parts.iter().flatten().for_each(|part| self.value(part));
        }
        if self.options.row_format == Some(RowFormat::Csv) && self.writes_several_fields(field) {
            let help = "place each field by itself, as in `f1 1 f2 nf`; without --ocsv, the range is written as it stands";
            self.warn(place, "--ocsv packs all of these fields into one cell", help);
        }
    }

    fn writes_several_fields(&self, field: &DataField) -> bool {
        let is_several = match &field.source {
            Content::Record(Selection { items: Some(Items::Fields), range, .. }) => range.from != range.to,
            Content::Record(Selection { items: None, range: Bounds { from: 1, to: -1, .. }, .. })
            | Content::Print(Expr { term: Term::Record, .. }) => self.options.is_table(),
            Content::Print(Expr { term: Term::Call(name, _), .. }) => {
                name.eq_ignore_ascii_case("fieldrange")
                    || name.eq_ignore_ascii_case("record") && self.options.is_table()
            }
            _ => false,
        };
        let is_as_it_stands = field.substrings.is_empty() && field.conversion.is_none();
        is_several && is_as_it_stands && field.placement.is_in_line()
    }

    pub fn time_format(&mut self, format: &[u8], place: &Place) {
        if let Some((message, help)) = time::Format::new(format).ok().and_then(|format| format.doubt()) {
            self.warn(place, message, help);
        }
    }

    fn literal(&mut self, text: &[u8], place: &Place) {
        let is_call = |name: &&str| {
            text.strip_prefix(name.as_bytes()).is_some_and(|rest| matches!(rest, [b'(', _, .., b')']))
        };
        match *text {
            [letter] => self.lone_escape(letter, place),
            [b'\\', b't'] => self.warn(place, r"`\t` is written as it stands", "write a tab as x09"),
            _ if ["word", "field", "col"].iter().any(is_call) => {
                self.warn(place, "this is written out as text", "for its value, put PRINT before it")
            }
            _ => {}
        }
    }

    /// A literal that was typed as `\t`, and has become `t`.
    fn lone_escape(&mut self, letter: u8, place: &Place) {
        if let Some((_, hex)) = ESCAPES.iter().find(|escape| escape.0 == letter)
            && self.typed(place).trim_start_with(|quote| "'\"/".contains(quote)).starts_with(&[b'\\', letter])
        {
            let letter = char::from(letter);
            self.warn(
                place,
                format_args!(r"`\{letter}` is only the letter `{letter}`"),
                format_args!("write that byte as x{hex}"),
            );
        }
    }

    fn separators(&mut self, items: Items, separators: &[u8], place: &Place) {
        let typed = self.typed(place);
        let escape = ESCAPES
            .iter()
            .find(|(letter, _)| separators.contains(letter) && typed.contains_str([b'\\', *letter]));
        let repeats = (1..separators.len()).any(|at| separators[..at].contains(&separators[at]));
        let is_one_mark = matches!(separators, [b',' | b';' | b':', b' '] | b"->" | b"=>");
        if let Some(&(letter, hex)) = escape {
            let letter = char::from(letter);
            let message =
                format_args!(r"`\{letter}` is no escape here: the character `{letter}` is a separator");
            self.warn(place, message, format_args!("write that byte as x{hex}, without quotes"));
        } else if typed.contains_str(r"\x") || separators.eq_ignore_ascii_case(b"tab") {
            let message = format_args!("each byte of `{}` is a separator by itself", separators.as_bstr());
            self.warn(place, message, "a byte is written in hexadecimal, as x09 for a tab, without quotes");
        } else if items == Items::Fields
            && (repeats
                || is_one_mark
                || separators.len() > 1 && !separators.is_ascii() && separators.is_utf8())
        {
            let message = format_args!(
                "each byte of `{}` is a separator by itself, with an empty field between two",
                separators.as_bstr()
            );
            self.warn(place, message, "WS takes a run of them as one, and its pieces are w1, w2 and so on");
        }
    }
}
