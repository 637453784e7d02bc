//! Lowers a data field: its source, its conversions and the identifiers that it assigns.

use super::carried::Strand;
use super::facts::Carried;
use super::known::Switch;
use super::value::Val;
use super::{Fact, Lowering, Phase};
use crate::diagnostic::{Error, Place, Result};
use crate::ir::{Cond, Int, Num, Op, Reg, Text};
use crate::lang::specs::natives::Id;
use crate::lang::specs::natives::convert::{CONVERSIONS, as_number};
use crate::lang::specs::natives::ledger::{COUNT, RANK, RANK_TEXT, SAMPLE, SAMPLE_TEXT};
use crate::lang::specs::natives::support::{COMPOSE, STRIP};
use crate::lang::specs::natives::time::NOW;
use crate::lang::specs::syntax::{Content, DataField, Placement};

impl Lowering<'_> {
    pub fn data_field(&mut self, field: &DataField, place: &Place) -> Result<()> {
        if matches!(field.placement, Placement::Cells) {
            return self.place_cells(field);
        }
        let mut value = self.source(&field.source, place)?;
        for selection in field.substrings.iter().rev() {
            let whole = self.text(&value);
            value = Val::Text(self.select(Some(whole), selection));
        }
        if let Some(id) = field.input_label {
            self.assign_identifier(id, &value, place);
        }
        if field.strip {
            let text = self.text(&value);
            value = Val::Text(self.b.call(&STRIP, &[text.into()]));
        }
        if let Some((native, format)) = &field.conversion {
            let mut args: Vec<Reg> = vec![self.text(&value).into()];
            if let Some(format) = format {
                args.extend([self.b.text(format).into(), Reg::from(self.times(Some(format))?)]);
            }
            let name =
                CONVERSIONS.iter().find(|known| std::ptr::eq(known.1, *native)).map_or("", |known| known.0);
            value = Val::Text(self.b.call(self.twin_native(name).unwrap_or(native), &args));
            as_number(native).into_iter().for_each(|twin| self.b.spells(twin));
        }
        if let Placement::Label(id) = field.placement {
            self.assign_identifier(id, &value, place);
        }
        self.place(&value, &field.placement, field.align)
    }

    fn source(&mut self, source: &Content, place: &Place) -> Result<Val> {
        Ok(match *source {
            Content::Record(ref selection) => Val::Text(self.select(None, selection)),
            Content::Literal(ref text) => Val::Literal(text.clone()),
            Content::Print(ref expression) => self.expression(expression)?,
            Content::Id(id) => self.identifier(id),
            Content::Number => {
                let executions = self.executions(place.start);
                self.right_aligned(executions, 10)
            }
            Content::Now => Val::Int(self.b.call(&NOW, &[])),
            Content::StartTime => Val::Int(self.start_time()),
            Content::Elapsed => {
                let (a, b) = (self.b.call(&NOW, &[]), self.start_time());
                let elapsed = self.b.make(|dst| Op::SubInt { dst, a, b });
                self.right_aligned(elapsed, 12)
            }
        })
    }

    fn start_time(&mut self) -> Int {
        self.facts.note(Fact::UsesClock);
        self.start_time
    }

    /// How often the NUMBER at `place` has run. If that is once a record, the record's number will do.
    fn executions(&mut self, place: usize) -> Int {
        self.note_reading();
        let is_once_a_record = self.runs_every_cycle
            && !self.keeps_ledger()
            && !self.facts.has(&Fact::Reads)
            && self.options.join.is_none();
        if !is_once_a_record || self.phase == Phase::AfterEof {
            return self.count(Carried::Executions(place));
        }
        let (a, b) =
            (self.b.make(|dst| Op::RecordNumber { dst }), self.b.int((self.phase != Phase::Cycle).into()));
        self.b.make(|dst| Op::AddInt { dst, a, b })
    }

    fn right_aligned(&mut self, number: Int, width: i64) -> Val {
        let text = self.text(&Val::Int(number));
        let args =
            [text.into(), self.b.int(width).into(), self.b.text("r").into(), self.b.int(b' '.into()).into()];
        Val::Text(self.b.call(&COMPOSE, &args))
    }

    /// An identifier that only ever holds computed numbers keeps them in the first.
    pub fn id_registers(&mut self, id: Id) -> (Num, Text) {
        *self.ids.entry(id).or_insert_with(|| (self.b.fresh(), self.b.fresh()))
    }

    fn assign_identifier(&mut self, id: Id, value: &Val, place: &Place) {
        if self.known.get(Switch::Assigned(id)) == Some(1) && self.setting(b"NO_WARN_REDEFINED_FID").is_err()
        {
            let warning = Error::program(format_args!("identifier `{id}` is redefined")).at(place.clone());
            self.warnings
                .entry(place.start)
                .or_insert(warning.help("--set NO_WARN_REDEFINED_FID=1 silences this"));
        }
        let ((num_register, text_register), text) = (self.id_registers(id), self.text(value));
        self.b.assign(text_register, text);
        self.keep_json_type(text_register, text, value);
        if matches!(value, Val::Int(_) | Val::Num { .. } | Val::Test(_)) {
            let num = self.num(value);
            self.b.assign(num_register, num);
        } else {
            self.facts.note(Fact::Textual(id));
        }
        self.set(Switch::Assigned(id), 1);
        self.sample(id, value, text);
        self.detect_break(id, text);
    }

    fn sample(&mut self, id: Id, value: &Val, text: Text) {
        let statistic = self
            .facts
            .has(&Fact::Sampled(id))
            .then(|| (Strand::Statistics, self.statistic_column(id), [&SAMPLE, &SAMPLE_TEXT]));
        let ranks = self
            .facts
            .has(&Fact::Ranked(id))
            .then(|| (Strand::Ranks, self.rank_column(id), [&RANK, &RANK_TEXT]));
        for (table, column, [of_number, of_text]) in statistic.into_iter().chain(ranks) {
            if value.is_numeric() || matches!(value, Val::TextOrNan(..)) && self.options.notation.strict {
                let number = self.num(value);
                self.post(of_number, table, column, &[number.into()]);
            } else {
                self.post(of_text, table, column, &[text.into(), self.notation_bits]);
            }
        }
        if self.facts.has(&Fact::Counted(Some(id))) {
            let column = self.map_column(Some(id));
            self.post(&COUNT, Strand::Maps, column, &[text.into()]);
        }
    }

    /// A change in `id` establishes its level and all below it.
    fn detect_break(&mut self, id: Id, text: Text) {
        let levels: Vec<_> = self.tested_levels().into_iter().filter(|&level| level <= id).collect();
        if levels.is_empty() {
            return;
        }
        let (seen, previous): (Int, Text) =
            (self.carried(Carried::Seen(id)), self.carried(Carried::Previous(id)));
        let (changed, mut same) = (self.b.label(), self.exit());
        let to = self.toward(&mut same);
        self.b.emit(Op::JumpText { a: text, cond: Cond::NE, b: previous, to: changed });
        self.b.jump_if(seen, Cond::NE, 0, to);
        self.b.bind(changed);
        self.b.set(seen, 1);
        levels.into_iter().for_each(|level| self.set(Switch::Broken(level), 1));
        self.land(same);
        self.b.assign(previous, text);
    }

    pub fn tested_levels(&self) -> Vec<Id> {
        Id::all().filter(|&id| self.facts.has(&Fact::Tested(id))).collect()
    }
}
