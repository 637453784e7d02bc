//! Lowers `col()`, and what else may differ from one input file to the next.

use super::value::Val;
use super::{Fact, Lowering, Phase, WhichPass};
use crate::diagnostic::{Error, Result};
use crate::format::csv::{Csv, Quotes};
use crate::ir::{Cond, Int, Native, Op, Text};
use crate::lang::specs::natives::Items::Fields;
use crate::lang::specs::natives::columns::{
    self, COLUMN_NUMBER, DECODE_JSON, FIND_JSON, Finder, PLAIN_JSON, column_index, has_column, no_such_path,
};
use crate::lang::specs::natives::items::{ITEM, Splitter, UNESCAPE};
use crate::lang::specs::natives::parcels::{FILE_AT, RECORD_AT};
use crate::lang::specs::options::{Format, Origin};
use crate::lang::specs::runtime::table::Table;
use crate::simd::fields::Split;
use crate::value::{Number, Value};

impl Lowering<'_> {
    /// Which of the input files the record is from.
    pub fn file_index(&mut self) -> Int {
        match self.pass {
            _ if !self.has_several_files() => self.b.int(0),
            WhichPass::First | WhichPass::RunOuts => {
                self.note_looking_back();
                self.b.call(&columns::FILE, &[])
            }
            WhichPass::Later => self.at_position(&FILE_AT, self.tables.last_record.file),
        }
    }

    pub fn record_in_file(&mut self) -> Int {
        self.note_reading();
        self.note_looking_back();
        match self.pass {
            WhichPass::First if !self.has_several_files() => self.b.make(|dst| Op::RecordNumber { dst }),
            WhichPass::First | WhichPass::RunOuts => self.b.call(&columns::RECORD_IN_FILE, &[]),
            WhichPass::Later => self.at_position(&RECORD_AT, self.tables.last_record.number),
        }
    }

    /// What `native` says of the record's position; or, in a run-out, `at_the_end`.
    fn at_position(&mut self, native: &'static Native, at_the_end: i64) -> Int {
        match self.phase {
            Phase::Cycle => self.b.call(native, &[self.position.into()]),
            _ => self.b.int(at_the_end),
        }
    }

    fn has_several_files(&self) -> bool {
        matches!(&self.options.input, Origin::Files(files) if files.len() > 1)
    }

    pub fn file_name(&mut self) -> Text {
        self.note_reading();
        let names = match &self.options.input {
            Origin::Files(files) => files.iter().map(|file| file.as_os_str().as_encoded_bytes()).collect(),
            _ => vec![&b"-"[..]],
        };
        if let [only] = names[..] {
            return self.b.text(only);
        }
        let args =
            [self.b.value(Value::list(names.into_iter().map(Value::text))).into(), self.file_index().into()];
        self.b.call(&columns::TEXT_AT, &args)
    }

    /// What `of` says of every file's table, if that is one and the same.
    pub fn common<T: PartialEq>(&self, of: impl Fn(&Table) -> T) -> Option<T> {
        let usual = of(self.table);
        self.tables.with_rows().all(|table| of(table) == usual).then_some(usual)
    }

    pub fn text_of_file(&mut self, of: impl Fn(&Table) -> Vec<u8>) -> Text {
        if let Some(text) = self.common(&of) {
            return self.b.text(text);
        }
        let list = Value::list(self.tables.files.iter().map(|table| Value::text(of(table))));
        let args = [self.b.value(list).into(), self.file_index().into()];
        self.b.call(&columns::TEXT_AT, &args)
    }

    pub fn int_of_file(&mut self, of: impl Fn(&Table) -> i64) -> Int {
        if let Some(int) = self.common(&of) {
            return self.b.int(int);
        }
        let list = Value::list(self.tables.files.iter().map(|table| Value::Number(Number::int(of(table)))));
        let args = [self.b.value(list).into(), self.file_index().into()];
        self.b.call(&columns::INT_AT, &args)
    }

    pub fn column(&mut self, name: &Val) -> Result<Val> {
        let has_join = self.options.join.is_some() && !self.is_before_join;
        if !self.options.has_names() && !has_join {
            return Err(Error::program("col() and `$` need the names in a header row")
                .help("add --header, and for CSV also --csv; for a word or a field by its number, write word(1) or field(1)"));
        }
        let Val::Literal(name) = name else {
            let name = self.text(name);
            return Ok(self.computed_column(name, has_join));
        };
        self.facts.note(Fact::Column(name.clone()));
        if !has_join {
            self.facts.note(Fact::OwnColumn(name.clone()));
        }
        let joined = self.tables.joined.as_ref().filter(|joined| has_join && joined.may_have(name));
        if self.options.format == Format::Json {
            let own = self.own_json(name);
            let Some(joined) = joined else { return Ok(self.json_value(own)) };
            return self.json_or_joined(own, joined, name);
        }
        let is_own = self.tables.with_rows().any(|table| has_column(table.names(), name));
        let has_exactly = |table: &Table| table.names().any(|own| own == name);
        match joined {
            Some(joined) if !is_own || has_exactly(joined) && !self.tables.with_rows().any(has_exactly) => {
                self.joined_column(joined, name)
            }
            None if has_join && !is_own => self.column_of_neither(name),
            _ => self.own_field(name),
        }
    }

    fn column_of_neither(&mut self, name: &[u8]) -> Result<Val> {
        if let Some(joined) =
            self.tables.joined.as_ref().filter(|_| self.table.header.is_some() || !self.options.header)
        {
            column_index(self.table.names().chain(joined.names()), name)?;
            if joined.is_json && has_column(joined.names(), name) {
                return Err(no_such_path(name).context(&joined.name));
            }
        }
        Ok(Val::Text(self.b.fresh()))
    }

    fn own_field(&mut self, name: &[u8]) -> Result<Val> {
        for table in self.tables.with_rows() {
            let in_file =
                |error: Error| if self.has_several_files() { error.context(&table.name) } else { error };
            column_index(table.names(), name).map_err(in_file)?;
        }
        let number = |table: &Table| column_index(table.names(), name).map_or(1, |index| index as i64 + 1);
        if let Some(n) = self.common(number) {
            return Ok(self.part_of_record(Some(Fields), n, n));
        }
        let n = self.int_of_file(number);
        Ok(Val::Text(self.field_at(n)))
    }

    fn field_at(&mut self, n: Int) -> Text {
        let args = [self.splitter(Fields, true).into(), self.record().into(), n.into()];
        self.b.call(&ITEM, &args)
    }

    fn own_json(&mut self, path: &[u8]) -> Text {
        let (record, part) = (self.record(), self.facts.columns().position(|known| known == path));
        part.and_then(|part| self.path_values.get(part).copied()).unwrap_or_else(|| {
            let path = self.b.text(path);
            self.find_json(record, path)
        })
    }

    fn find_json(&mut self, record: Text, path: Text) -> Text {
        let finder = self.b.state(Finder::default);
        self.b.call(&FIND_JSON, &[finder.into(), record.into(), path.into()])
    }

    fn json_value(&mut self, value: Text) -> Val {
        let (has_escapes, text, done): (Int, Text, _) = (self.b.fresh(), self.b.fresh(), self.b.label());
        self.b.call_into(&PLAIN_JSON, &[value.into()], &[has_escapes.into(), text.into()]);
        self.b.jump_if(has_escapes, Cond::EQ, 0, done);
        self.b.call_into(&DECODE_JSON, &[value.into()], &[text.into()]);
        self.b.bind(done);
        self.json_sources.insert(text, value);
        Val::Text(text)
    }

    /// Lets `copy`, which has just been given `text`, be passed on as the JSON that `text` came from.
    pub fn keep_json_type(&mut self, copy: Text, text: Text, value: &Val) {
        if self.options.format != Format::Json || !self.cells.are_used || !self.style().is_json() {
            return;
        }
        let (json, own) =
            (self.as_json(text, self.is_verbatim(value)), self.json_sources.get(&copy).copied());
        let own = own.unwrap_or_else(|| self.b.fresh());
        self.b.assign(own, json);
        self.json_sources.insert(copy, own);
    }

    /// The input's value `own`, or where that is missing the joined row's.
    fn json_or_joined(&mut self, own: Text, joined: &Table, name: &[u8]) -> Result<Val> {
        let other = self.joined_column(joined, name)?;
        let (other, null) = (self.text(&other), self.b.text(""));
        let (other, has_no_row) = (self.as_json(other, false), self.is_empty(self.joined_row));
        let (other, is_missing) = (self.choose(&has_no_row, [other, null]), self.is_empty(own));
        let value = self.choose(&is_missing, [own, other]);
        Ok(self.json_value(value))
    }

    pub fn joined_column(&mut self, joined: &Table, name: &[u8]) -> Result<Val> {
        if joined.is_json {
            let path = self.b.text(name);
            let value = self.find_json(self.joined_row, path);
            return Ok(self.json_value(value));
        }
        let index = column_index(joined.names(), name).map_err(|error| error.context(&joined.name))?;
        Ok(self.joined_field(joined, index))
    }

    pub fn joined_field(&mut self, joined: &Table, index: usize) -> Val {
        let Csv { separator, quotes, has_escapes, .. } = joined.csv;
        let split = if quotes == Quotes::None { Split::Fields(separator) } else { Split::Cells(separator) };
        let cell = self.b.field(self.joined_row, split, index as i32);
        let text = if has_escapes { self.b.call(&UNESCAPE, &[cell.into()]) } else { cell };
        self.cells.joined_texts.insert(text);
        Val::Text(text)
    }

    fn computed_column(&mut self, name: Text, has_join: bool) -> Val {
        let joined = self.tables.joined.as_ref().filter(|_| has_join);
        let (result, lacks, done) = (self.b.fresh(), self.b.label(), self.b.label());
        let own = if self.options.format == Format::Json {
            let record = self.record();
            let value = self.find_json(record, name);
            if joined.is_none() {
                return self.json_value(value);
            }
            let is_missing = self.is_empty(value);
            self.jump_when(&is_missing, true, lacks);
            self.json_value(value)
        } else {
            let file = self.file_index();
            let n = self.column_number(&self.tables.files, file, name, joined.is_some());
            self.b.jump_if(n, Cond::EQ, 0, lacks);
            Val::Text(self.field_at(n))
        };
        let own = self.text(&own);
        self.b.assign(result, own);
        self.b.jump(done);
        self.b.bind(lacks);
        if let Some(joined) = joined {
            let other = self.computed_joined_column(joined, name);
            self.b.assign(result, other);
        }
        self.b.bind(done);
        Val::Text(result)
    }

    fn computed_joined_column(&mut self, joined: &Table, name: Text) -> Text {
        if joined.is_json {
            let value = self.find_json(self.joined_row, name);
            let value = self.json_value(value);
            return self.text(&value);
        }
        let (only, splitter) =
            (self.b.int(0), Splitter::new(Fields, Some(&joined.csv), &[joined.csv.separator]).encoded());
        let n = self.column_number(std::slice::from_ref(joined), only, name, false);
        let args = [self.b.text(splitter).into(), self.joined_row.into(), n.into()];
        self.b.call(&ITEM, &args)
    }

    fn column_number(&mut self, tables: &[Table], file: Int, name: Text, may_lack: bool) -> Int {
        let names = Value::list(tables.iter().map(|table| Value::list(table.names().map(Value::text))));
        let args = [self.b.value(names).into(), file.into(), name.into(), self.b.int(may_lack.into()).into()];
        self.b.call(&COLUMN_NUMBER, &args)
    }
}
