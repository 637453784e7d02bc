//! Lowers access to the record: its streams, ranges and separators, and reading more of it.

use super::facts::Carried;
use super::known::{DEFAULT_SEPARATORS, Switch};
use super::value::Val;
use super::{Fact, Lowering, Phase};
use crate::diagnostic::{Error, Result};
use crate::ir::{Cond, Int, Op, Text};
use crate::lang::specs::natives::Items;
use crate::lang::specs::natives::items::{COLUMNS, ITEMS, Splitter, UNESCAPE};
use crate::lang::specs::syntax::{Bounds, Selection, Stream};
use crate::simd::fields::Split;

impl Lowering<'_> {
    /// Units after REDO work on what came before them, so they do not make input be read.
    pub fn note_reading(&mut self) {
        if !self.is_after_redo {
            self.facts.note(Fact::ReadsInput);
        }
    }

    /// The record of the selected stream.
    pub fn record(&mut self) -> Text {
        self.note_reading();
        let records: Vec<_> = (0..).zip(self.records.clone()).collect();
        self.by_switch(Switch::Stream, &records)
    }

    /// The one of `choices` that goes with the switch's value.
    fn by_switch(&mut self, switch: Switch, choices: &[(i64, Text)]) -> Text {
        if let Some(value) = self.known.get(switch) {
            return choices.iter().find(|choice| choice.0 == value).unwrap_or(&choices[0]).1;
        }
        let (chosen, register, done) = (self.b.fresh(), self.switch(switch), self.b.label());
        for &(value, text) in choices {
            self.b.assign(chosen, text);
            self.b.jump_if(register, Cond::EQ, value, done);
        }
        self.b.bind(done);
        chosen
    }

    /// Makes `text` the record of the selected stream.
    pub fn replace_record(&mut self, text: Text) {
        for (stream, record) in (0..).zip(self.records.clone()) {
            let mut other = self.exit();
            self.go_if(Switch::Stream, false, stream, &mut other);
            self.b.assign(record, text);
            self.land(other);
        }
    }

    pub fn select_stream(&mut self, stream: Stream) -> Result<()> {
        let index = match stream {
            Stream::Numbered(number) => self.options.input_index(number)?,
            _ => {
                if self.common(|table| (table.csv.separator, table.distinct_names())).is_none() {
                    return Err(Error::program(
                        "SELECT SECOND cannot be used on files whose columns or separators differ",
                    ));
                }
                self.facts.note(Fact::SelectsSecond);
                if self.phase != Phase::AfterEof {
                    self.facts.note(Fact::RunsOutFromTop);
                }
                self.parts().len()
            }
        };
        self.set(Switch::Stream, index as i64);
        Ok(())
    }

    /// The registers that input is loaded into. That of the second reading follows them.
    pub fn parts(&self) -> Box<[Text]> {
        self.records[..self.records.len() - 1].into()
    }

    pub fn set_separators(&mut self, items: Items, separators: Option<&[u8]>) {
        let rank = separators.map_or(DEFAULT_SEPARATORS, |separators| {
            self.facts.rank(
                Fact::Separators(items, separators.to_vec()),
                Fact::Separators(Items::Words, Vec::new()),
            )
        });
        self.facts.note(Fact::Sets(Switch::Separators(items)));
        self.set(Switch::Separators(items), rank);
    }

    fn default_separators(&self, items: Items) -> Vec<u8> {
        match items {
            Items::Words if self.options.space_only => b" ".into(),
            Items::Words => Vec::new(),
            Items::Fields => vec![self.table.csv.separator],
        }
    }

    /// Each value that the switch of `items` may have, with its separators.
    fn separator_choices(&self, items: Items) -> Vec<(i64, Vec<u8>)> {
        let named = (0..).zip(self.facts.of_kind(Fact::Separators(Items::Words, Vec::new()))).filter_map(
            |(rank, fact)| {
                if let Fact::Separators(of, separators) = fact
                    && *of == items
                {
                    Some((rank, separators.clone()))
                } else {
                    None
                }
            },
        );
        [(DEFAULT_SEPARATORS, self.default_separators(items))].into_iter().chain(named).collect()
    }

    /// Whether `value`, of the switch of `items`, stands for one separator in one file and another in the next.
    fn varies_by_file(&self, items: Items, value: i64) -> bool {
        (items, value) == (Items::Fields, DEFAULT_SEPARATORS)
            && self.common(|table| table.csv.separator).is_none()
    }

    pub fn known_separators(&self, items: Items) -> Option<Vec<u8>> {
        let value =
            self.known.get(Switch::Separators(items)).filter(|&value| !self.varies_by_file(items, value))?;
        self.separator_choices(items).into_iter().find(|choice| choice.0 == value).map(|choice| choice.1)
    }

    pub fn splitter_of<'s>(&self, items: Items, of_record: bool, separators: &'s [u8]) -> Splitter<'s> {
        Splitter::new(items, of_record.then_some(&self.table.csv), separators)
    }

    /// The separators in force, as natives take them.
    pub fn splitter(&mut self, items: Items, of_record: bool) -> Text {
        let choices = self.separator_choices(items).into_iter().map(|(value, separators)| {
            if self.varies_by_file(items, value) {
                return (value, self.file_splitter(of_record));
            }
            let encoded = self.splitter_of(items, of_record, &separators).encoded();
            (value, self.b.text(encoded))
        });
        let choices: Vec<_> = choices.collect();
        self.by_switch(Switch::Separators(items), &choices)
    }

    /// What divides the fields of the record's own file.
    pub fn file_splitter(&mut self, of_record: bool) -> Text {
        self.text_of_file(|table| {
            Splitter::new(Items::Fields, of_record.then_some(&table.csv), &[table.csv.separator]).encoded()
        })
    }

    /// A range of `text`, or else of the record.
    pub fn select(&mut self, text: Option<Text>, selection: &Selection) -> Text {
        let (of_record, Bounds { from, to, .. }) = (text.is_none(), selection.range);
        let text = text.unwrap_or_else(|| self.record());
        let Some(items) = selection.items else { return self.columns_of(text, from, to) };
        let own = selection.separators.iter().rfind(|(of, _)| *of == items);
        let own =
            own.map(|(_, separators)| separators.clone().unwrap_or_else(|| self.default_separators(items)));
        let known = own.or_else(|| self.known_separators(items));
        let known = known.as_deref().map(|separators| self.splitter_of(items, of_record, separators));
        if let Some(part) =
            known.and_then(Splitter::as_split).and_then(|split| self.pick(text, split, from, to))
        {
            let is_escaped = from == to && known.is_some_and(Splitter::has_escapes);
            return if is_escaped { self.b.call(&UNESCAPE, &[part.into()]) } else { part };
        }
        let splitter = match known {
            Some(splitter) => self.b.text(splitter.encoded()),
            None => self.splitter(items, of_record),
        };
        let args = [splitter.into(), text.into(), self.b.int(from).into(), self.b.int(to).into()];
        self.b.call(&ITEMS, &args)
    }

    /// The ranges of items that need no native: one item, or a stretch that cannot wrap round.
    fn pick(&mut self, text: Text, split: Split, from: i64, to: i64) -> Option<Text> {
        let index = |n: i64| i32::try_from(n - i64::from(n > 0)).ok();
        let (first, last) = (index(from)?, index(to)?);
        if from == to {
            return Some(self.b.field(text, split, first));
        }
        (from > 0 && (to > from || to == -1) && !matches!(split, Split::Cells(_))).then(|| {
            let (first, last) = (self.b.field(text, split, first), self.b.field(text, split, last));
            self.b.make(|dst| Op::Stretch { dst, first, last })
        })
    }

    fn columns_of(&mut self, text: Text, from: i64, to: i64) -> Text {
        let end = match (from, to) {
            (1, -1) => return text,
            (_, -1) if !self.options.utf8 => i64::MAX,
            _ if 0 < from && from <= to && !self.options.utf8 => to,
            _ => {
                let args = [text.into(), self.b.int(from).into(), self.b.int(to).into()];
                return self.b.call(self.twin_native("range").unwrap_or(&COLUMNS), &args);
            }
        };
        let (from, to) = (self.b.int(from - i64::from(from > 0)), self.b.int(end));
        self.b.make(|dst| Op::Slice { dst, text, from, to })
    }

    pub fn item_count(&mut self, items: Items) -> Option<Val> {
        let split = self.splitter_of(items, true, &self.known_separators(items)?).as_split()?;
        let text = self.record();
        Some(Val::Int(self.count_pieces(text, split)))
    }

    pub fn count_pieces(&mut self, text: Text, split: Split) -> Int {
        self.b.make(|count| Op::Fields { picks: [].into(), count: Some(count), text, split })
    }

    /// How many records have been read, or cycles started.
    pub fn progress(&mut self, carried: Carried) -> Int {
        self.note_reading();
        if self.options.is_grouped()
            || self.facts.has(&Fact::Reads)
            || carried == Carried::Cycles && self.options.join.is_some()
        {
            self.facts.note(Fact::Carries(carried));
            return self.carried(carried);
        }
        self.b.make(|dst| Op::RecordNumber { dst })
    }

    /// A pushed-back record counts again.
    pub fn count_record(&mut self) {
        if self.facts.has(&Fact::Carries(Carried::Records)) {
            self.tally(Carried::Records);
        }
    }

    fn check_reading(&mut self, keyword: &str) -> Result<()> {
        let flags = [
            (self.options.is_grouped(), "--group-by"),
            (self.options.rejects.is_some(), "--rejects"),
            (self.options.join.is_some(), "--join"),
        ];
        if let Some((_, flag)) = flags.iter().find(|flag| flag.0) {
            return Err(Error::program(format_args!(
                "{keyword} cannot be used with {flag}, which takes each record by itself"
            )));
        }
        self.facts.note(Fact::Reads);
        let mut allowed = self.exit();
        self.go_if(Switch::Stream, false, self.parts().len() as i64, &mut allowed);
        self.fail(format!("{keyword} cannot be used during SELECT SECOND"), "put SELECT FIRST before it");
        self.land(allowed);
        Ok(())
    }

    /// If a record was pushed back, loads it and goes to `loaded`.
    pub fn take_pushed_back(&mut self, loaded: crate::ir::Label) {
        if self.facts.has(&Fact::Unreads) {
            let nothing = self.b.label();
            self.b.jump_if(self.is_pushed_back, Cond::EQ, 0, nothing);
            self.b.set(self.is_pushed_back, 0);
            self.parts()
                .iter()
                .zip(self.pushed_back.clone())
                .for_each(|(&part, held)| self.b.assign(part, held));
            self.b.jump(loaded);
            self.b.bind(nothing);
        }
    }

    /// READ, or READSTOP if it `stops` at the end of the input.
    pub fn read(&mut self, stops: bool) -> Result<()> {
        self.check_reading("READ")?;
        self.note_reading();
        let (loaded, mut ended, mut done) = (self.b.label(), self.exit(), self.exit());
        self.take_pushed_back(loaded);
        let end = self.toward(&mut ended);
        self.b.emit(Op::Read { parts: self.parts(), end });
        self.b.bind(loaded);
        self.count_record();
        self.guards.clone().into_iter().for_each(|guard| self.b.set(guard, 0));
        self.prepare_record();
        self.go(&mut done);
        self.land(ended);
        self.b.set(self.has_run_out, 1);
        if stops {
            self.end_cycle();
        }
        self.land(done);
        Ok(())
    }

    pub fn unread(&mut self) -> Result<()> {
        self.check_reading("UNREAD")?;
        self.facts.note(Fact::Unreads);
        let (free, done, empty) = (self.b.label(), self.b.label(), self.b.text(""));
        self.b.jump_if(self.has_run_out, Cond::NE, 0, done);
        self.b.jump_if(self.is_pushed_back, Cond::EQ, 0, free);
        self.fail("a record has been pushed back already", "READ must come between one UNREAD and the next");
        self.b.bind(free);
        self.b.set(self.is_pushed_back, 1);
        for (&part, held) in self.parts().iter().zip(self.pushed_back.clone()) {
            self.b.assign(held, part);
            self.b.assign(part, empty);
        }
        self.b.bind(done);
        Ok(())
    }
}
