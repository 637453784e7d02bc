//! Lowers what is done to a record before any unit sees it, and the header that `--keep-header` passes on.

use super::facts::Topic;
use super::{Fact, Lowering};
use crate::diagnostic::Error;
use crate::format::csv::write_output_cell;
use crate::ir::{Cond, Op, Reg};
use crate::lang::specs::natives::rows::{CHECK_QUOTES, CHECK_SURPLUS, RESPELL, Reader};
use crate::lang::specs::natives::{self, Items, doubt};
use crate::lang::specs::options::Format;

impl Lowering<'_> {
    pub fn prepare_record(&mut self) {
        self.pad_record();
        self.settle_quotes();
        self.check_width();
        self.check_encoding();
    }

    pub fn pass_header_on(&mut self) {
        let is_first_part = self.options.shard.is_none_or(|shard| shard.number == 1);
        if let Some(header) =
            self.table.header.as_ref().filter(|_| self.options.keeps_header && is_first_part)
        {
            let cell = |name: &Vec<u8>| {
                let mut cell = Vec::new();
                write_output_cell(name, !self.options.keeps_formulas, &mut cell);
                cell
            };
            let text = match self.options.csv_output {
                true => bstr::join(",", header.names.iter().map(cell)),
                false => header.text.clone(),
            };
            let (text, terminator) = (self.b.text(&text), self.b.text("\n"));
            self.b.emit(Op::Append { text });
            self.b.emit(Op::EndLine { terminator });
        }
    }

    fn pad_record(&mut self) {
        if let Format::Padded(_, width) = self.options.format
            && let Some(left) = natives::function("left").and_then(|function| function.native)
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
        let reader = self.b.state(move || Reader::new(csv)).into();
        for row in self.parts().into_iter().map(Reg::from) {
            if checks {
                self.b.call_into(&CHECK_QUOTES, &[reader, row], &[]);
            }
            if csv.needs_respelling() {
                self.b.call_into(&RESPELL, &[reader, row], &[row]);
            }
        }
    }

    /// Refuses a row with more fields than the header, since its columns have shifted; unless those are empty.
    fn check_width(&mut self) {
        let (row, separator) = (self.records[0], [self.table.csv.separator]);
        let splitter = self.splitter_of(Items::Fields, true, &separator);
        let Some((header, split)) = self.table.header.as_ref().zip(splitter.as_split()) else { return };
        let (fields, columns, fits) =
            (self.count_pieces(row, split), header.names.len() as i64, self.b.label());
        self.b.jump_if(fields, Cond::LE, columns, fits);
        let [splitter, separator] =
            [&splitter.encoded()[..], &separator].map(|text| self.b.text(text).into());
        let args = [splitter, row.into(), separator, self.b.int(columns).into()];
        self.b.call_into(&CHECK_SURPLUS, &args, &[]);
        if !header.is_followed_by_wider_row {
            let warning = Error::run("has an empty field more than the header, which the first row has not")
                .help("if a field holds the separator it needs quotes, or the columns after it are shifted");
            let doubt = self.doubt(Topic::Surplus, warning);
            self.b.call_into(&doubt::RAISE, &[doubt, row.into()], &[]);
        }
        self.b.bind(fits);
    }

    fn check_encoding(&mut self) {
        if self.options.is_table() && !self.options.raw_input && self.facts.has(&Fact::HasAccents) {
            let warning = Error::run(
                "is not UTF-8, as the text in the specification is, so their accented letters differ",
            )
            .help("name the input's encoding, as in --encoding latin1");
            let args = [self.doubt(Topic::Encoding, warning), self.records[0].into()];
            self.b.call_into(&doubt::RAISE_UNLESS_UTF8, &args, &[]);
        }
    }
}
