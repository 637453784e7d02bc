//! Lowers what is done to a record before any unit sees it, and the header that `--keep-header` passes on.

use super::facts::Topic;
use super::{Fact, Lowering};
use crate::diagnostic::Error;
use crate::ir::{Cond, Op, Reg};
use crate::lang::specs::natives::items::COUNT_ITEMS;
use crate::lang::specs::natives::rows::{CHECK_QUOTES, CHECK_SURPLUS, RESPELL, Reader};
use crate::lang::specs::natives::{self, Items, doubt};
use crate::lang::specs::options::{Format, RowFormat};

impl Lowering<'_> {
    pub fn prepare_record(&mut self) {
        self.check_json();
        self.pad_record();
        self.settle_quotes();
        self.check_width();
        self.check_encoding();
    }

    pub fn pass_header_on(&mut self) {
        let passes = self.options.keeps_header && !self.cells.are_used && self.frames_output();
        if let Some(header) = self.table.header.as_ref().filter(|_| passes) {
            let text = match self.options.row_format {
                Some(_) => self.style().header(self.table.names()),
                None => header.text.clone(),
            };
            let text = self.b.text(text);
            self.write_header(text, 0);
        }
    }

    /// Without `--rejects`, a malformed record never comes this far.
    fn check_json(&mut self) {
        if self.options.format == Format::Json && self.options.rejects.is_some() {
            let (is_sound, done) = (self.is_empty(self.malformed), self.b.label());
            self.jump_when(&is_sound, true, done);
            self.fail("this is not JSON", "");
            self.b.bind(done);
        }
    }

    fn pad_record(&mut self) {
        if let Format::Padded(_, width) = self.options.format
            && let Some(left) =
                self.twin_native("left").or(natives::function("left").and_then(|function| function.native))
        {
            let args = [self.records[0].into(), self.b.int(width as i64).into()];
            self.b.call_into(left, &args, &[self.records[0].into()]);
        }
    }

    /// Without `--rejects`, a row with broken quotes never comes this far.
    fn settle_quotes(&mut self) {
        let (csv, checks) = (self.table.csv, self.options.has_quotes() && self.options.rejects.is_some());
        if !checks && !csv.needs_respelling() {
            return;
        }
        let dialects: Vec<_> = self.tables.files.iter().map(|table| table.csv).collect();
        let file = if dialects.len() > 1 { self.file_index() } else { self.b.int(0) }.into();
        let reader = self.b.state(move || Reader::new(dialects.clone())).into();
        for row in self.parts().into_iter().map(Reg::from) {
            if checks {
                self.b.call_into(&CHECK_QUOTES, &[reader, file, row], &[]);
            }
            if csv.needs_respelling() {
                self.b.call_into(&RESPELL, &[reader, file, row], &[row]);
            }
        }
    }

    /// Refuses a row with more fields than the header, since its columns have shifted; unless those are empty.
    fn check_width(&mut self) {
        let (row, separator) = (self.records[0], [self.table.csv.separator]);
        let splitter = self.splitter_of(Items::Fields, true, &separator);
        let Some((header, split)) = self.table.header.as_ref().zip(splitter.as_split()) else { return };
        let is_common = self.common(|table| table.csv.separator).is_some();
        let fields = is_common.then(|| self.count_pieces(row, split));
        let (splitter, separator) =
            (self.file_splitter(true).into(), self.text_of_file(|table| vec![table.csv.separator]).into());
        let a = fields.unwrap_or_else(|| self.b.call(&COUNT_ITEMS, &[splitter, row.into()]));
        let (columns, fits) = (self.int_of_file(|table| table.names().count() as i64), self.b.label());
        self.b.emit(Op::JumpInt { a, cond: Cond::LE, b: columns, to: fits });
        self.b.call_into(&CHECK_SURPLUS, &[splitter, row.into(), separator, columns.into()], &[]);
        if !header.is_followed_by_wider_row {
            let warning = Error::run("has an empty field more than the header, which the first row has not")
                .help("if a field holds the separator it needs quotes, or the columns after it are shifted");
            let doubt = self.doubt(Topic::Surplus, warning);
            self.b.call_into(&doubt::RAISE, &[doubt, row.into()], &[]);
        }
        self.b.bind(fits);
    }

    fn check_encoding(&mut self) {
        let why = if self.options.has_values() && self.facts.has(&Fact::HasAccents) {
            "is not UTF-8, as the text in the specification is, so their accented letters differ"
        } else if self.options.row_format == Some(RowFormat::Json) {
            "is not UTF-8, as JSON must be, so its accented letters become U+FFFD there"
        } else {
            return;
        };
        if !self.options.raw_input {
            let warning = Error::run(why).help("name the input's encoding, as in --encoding latin1");
            let (record, sound) = (self.records[0].into(), self.b.label());
            let is_utf8 = self.b.call(&doubt::IS_UTF8, &[record]);
            self.b.jump_if(is_utf8, Cond::NE, 0, sound);
            let args = [self.doubt(Topic::Encoding, warning), record];
            self.b.call_into(&doubt::RAISE, &args, &[]);
            self.b.bind(sound);
        }
    }
}
