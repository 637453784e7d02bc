//! Lowers the frame around the units: the record loop, and the run-out cycle after it.
//!
//! A run-out that starts from the top gets its own copy of the units. So `eof()` is a constant
//! wherever it stands, and the record loop is as plain as if there were no run-out.

use super::facts::Carried;
use super::known::{DEFAULT_SEPARATORS, Switch};
use super::{Fact, Lowering, Phase, WhichPass};
use crate::diagnostic::Result;
use crate::ir::{Cond, Int, Label, Native, Num, Op, Text};
use crate::lang::specs::natives::support::REPORT_REJECTS;
use crate::lang::specs::natives::time::NOW;
use crate::lang::specs::natives::{DESCRIBE_RECORD, Id, Items, ledger, persistent};
use crate::lang::specs::options::Format;
use crate::lang::specs::syntax::Unit;
use crate::value::Number;

/// Where the frame's own loops stand, for `Fact::Varies`.
const RECORD_LOOP: usize = usize::MAX;
const GROUP_LOOP: usize = usize::MAX - 1;

const LASTING: [(Switch, i64); 3] = [
    (Switch::Pad, b' ' as i64),
    (Switch::Separators(Items::Words), DEFAULT_SEPARATORS),
    (Switch::Separators(Items::Fields), DEFAULT_SEPARATORS),
];

impl Lowering<'_> {
    pub fn program(&mut self) -> Result<()> {
        if self.spec.run_out.is_some() || self.options.forces_reading() {
            self.facts.note(Fact::ReadsInput);
        }
        LASTING.into_iter().for_each(|(switch, value)| self.reset(switch, value));
        self.known.put(Switch::Length, Some(0));
        if self.facts.has(&Fact::UsesClock) {
            self.b.call_into(&NOW, &[], &[self.start_time.into()]);
        }
        let (reads_input, rejected) = (self.facts.has(&Fact::ReadsInput), self.b.num(Number::ZERO));
        self.set_up_ledger();
        self.open_rows();
        if reads_input {
            self.pass_header_on();
            self.stop_at_the_limit();
            self.record_loop(rejected)?;
            self.after_input()?;
        } else {
            self.stop_at_the_limit();
            self.run_once()?;
        }
        if self.options.describes {
            self.describe();
        }
        self.land_at_the_limit();
        self.close_rows()?;
        if let Some(file) = self.options.rejects.as_ref().filter(|_| reads_input) {
            let args = [rejected.into(), self.b.text(file.as_os_str().as_encoded_bytes()).into()];
            self.b.call_into(&REPORT_REJECTS, &args, &[]);
        }
        self.report_unmatched();
        self.report_doubts();
        Ok(())
    }

    /// Calls a native of the ledger or of the persistent variables, if those are in use.
    fn call_if(&mut self, fact: Fact, native: &'static Native) {
        if self.facts.has(&fact) {
            let state = if fact == Fact::UsesLedger { self.ledger().into() } else { self.variables().into() };
            self.b.call_into(native, &[state], &[]);
        }
    }

    fn run_part(&mut self, units: &[Unit], phase: Phase) -> Result<()> {
        (self.phase, self.is_after_redo, self.part_end) = (phase, false, Some(self.exit()));
        self.part(units)?;
        self.part_end.take().into_iter().for_each(|end| self.land(end));
        self.land_row(phase == Phase::RunOut);
        self.b.at(0..0);
        Ok(())
    }

    fn run_once(&mut self) -> Result<()> {
        self.b.set(self.has_run_out, 1);
        self.start_cycle();
        self.run_part(&self.spec.cycle, Phase::Once)?;
        self.write(false);
        Ok(())
    }

    /// Resets what lasts for one cycle only.
    pub fn start_cycle(&mut self) {
        self.ids.clear();
        for id in Id::all() {
            self.reset(Switch::Assigned(id), 0);
            self.reset(Switch::Broken(id), 0);
            if self.facts.has(&Fact::Uncertain(id)) {
                // No one sees these values, but the planner sees that the last cycle's are gone.
                let ((num, text), zero, empty) =
                    (self.id_registers(id), self.b.num(Number::ZERO), self.b.text(""));
                self.b.assign(num, zero);
                self.b.assign(text, empty);
            }
        }
        [Switch::Placed, Switch::Muted, Switch::Stream, Switch::Output]
            .into_iter()
            .for_each(|switch| self.reset(switch, 0));
        for (switch, _) in LASTING {
            self.known.get(switch).into_iter().for_each(|value| self.reset(switch, value));
        }
        let empty = self.b.text("");
        self.b.assign(self.row, empty);
        self.forget_row();
    }

    /// Brings back what the last cycle, of this group if there are groups, left for this one.
    fn resume(&mut self) {
        if self.keeps_ledger() {
            self.load_carried();
        }
        if self.keeps_ledger() && self.spec.keep {
            let text = self.carried(Carried::Line);
            self.b.emit(Op::Append { text });
            self.known.put(Switch::Length, None);
        }
        if self.facts.has(&Fact::SelectsSecond) {
            let last: Text = self.carried(Carried::LastRecord);
            self.b.assign(self.records[self.records.len() - 1], last);
            self.b.assign(last, self.records[0]);
        }
    }

    fn record_loop(&mut self, rejected: Num) -> Result<()> {
        let (head, mut ended) = (self.open_loop(RECORD_LOOP), self.exit());
        let (body, handler, end) = (self.b.label(), self.b.label(), self.toward(&mut ended));
        self.b.bind(head.label);
        if self.facts.has(&Fact::Unreads) {
            self.select_first_output();
        }
        self.take_pushed_back(body);
        self.b.emit(Op::Next { parts: self.loaded_parts(), body, end });
        self.b.bind(body);
        let unchanged = self.b.fresh();
        self.b.assign(unchanged, self.records[0]);
        let written = self.b.fresh::<Int>();
        self.b.assign(written, self.written);
        self.cycle(handler)?;
        self.b.jump(head.label);
        self.close_loop(&head);
        if self.options.rejects.is_some() {
            self.b.bind(handler);
            self.b.assign(self.written, written);
            self.reject(unchanged, rejected);
            // A record may fail between any two of the units that change these.
            for (switch, _) in LASTING.into_iter().filter(|&(switch, _)| self.facts.has(&Fact::Sets(switch)))
            {
                self.known.put(switch, None);
            }
            self.b.jump(head.label);
            self.close_loop(&head);
        }
        self.known.is_unreachable = true;
        self.land(ended);
        Ok(())
    }

    fn cycle(&mut self, handler: Label) -> Result<()> {
        self.phase = Phase::Cycle;
        if self.options.rejects.is_some() {
            let outer = self.b.at(self.keys.rejects.clone());
            self.call_if(Fact::UsesLedger, &ledger::BEGIN);
            self.call_if(Fact::SetsVariables, &persistent::BEGIN);
            self.b.at(outer);
            self.b.emit(Op::Try { handler });
        }
        self.start_cycle();
        if self.pass == WhichPass::First {
            self.prepare_record();
        }
        let (mut next_record, mut next_cycle) = (self.exit(), self.exit());
        let matches = self.open_matches(&mut next_record)?;
        if self.options.is_grouped() {
            self.enter_group(&mut next_cycle)?;
        }
        self.resume();
        self.note_progress();
        self.run_part(&self.spec.cycle, Phase::Cycle)?;
        if self.facts.has(&Fact::AsksFirst) {
            let started = self.carried(Carried::Started);
            self.b.set(started, 1);
        }
        if self.keeps_ledger() && self.spec.keep {
            let (line, text) = (self.carried(Carried::Line), self.take_cell());
            self.b.assign::<Text>(line, text);
        }
        if self.keeps_ledger() {
            self.store_carried();
        }
        self.group = None;
        self.land(next_cycle);
        matches.into_iter().for_each(|matches| self.close_matches(matches));
        self.land(next_record);
        self.end_try();
        Ok(())
    }

    /// The registers that the head of the record loop loads.
    pub fn loaded_parts(&self) -> Box<[Text]> {
        let malformed =
            (self.options.format == Format::Json && self.options.rejects.is_some()).then_some(self.malformed);
        match self.pass {
            WhichPass::First => {
                self.parts().iter().chain(&self.path_values).chain(&malformed).copied().collect()
            }
            WhichPass::Later | WhichPass::RunOuts => self.overflow_parts().into(),
        }
    }

    fn note_progress(&mut self) {
        self.count_record();
        if self.facts.has(&Fact::Carries(Carried::Cycles)) {
            self.tally(Carried::Cycles);
        }
    }

    fn reject(&mut self, record: Text, rejected: Num) {
        self.call_if(Fact::UsesLedger, &ledger::UNDO);
        self.call_if(Fact::SetsVariables, &persistent::UNDO);
        self.restore_headers();
        let (output, one) = (self.b.int(self.options.rejects_index() as i64), self.b.num(Number::int(1)));
        self.b.emit(Op::Select { output });
        if matches!(self.options.format, Format::Variable | Format::Blocked) {
            let text = self.b.call(&DESCRIBE_RECORD, &[record.into()]);
            self.b.emit(Op::Append { text });
        }
        let terminator = self.b.text(&self.table.line_end);
        self.b.emit(Op::Append { text: record });
        self.b.emit(Op::EndLine { terminator });
        self.b.emit(Op::AddNum { dst: rejected, a: rejected, b: one });
    }

    pub fn select_first_output(&mut self) {
        let output = self.b.int(0);
        self.b.emit(Op::Select { output });
    }

    fn after_input(&mut self) -> Result<()> {
        let has_run_out = self.spec.run_out.is_some() || self.facts.has(&Fact::RunsOutFromTop);
        if !has_run_out || self.table.goes_on {
            return Ok(());
        }
        self.b.set(self.has_run_out, 1);
        self.phase = Phase::RunOut;
        if self.options.join.is_some() {
            let empty = self.b.text("");
            self.b.assign(self.joined_row, empty);
        }
        if !self.options.is_grouped() {
            return self.run_out();
        }
        let (group, done): (Int, _) = (self.b.fresh(), self.b.label());
        self.hand_groups_on(done);
        let (head, one) = (self.open_loop(GROUP_LOOP), self.b.int(1));
        self.b.bind(head.label);
        self.run_out_group(group, done)?;
        self.b.emit(Op::AddInt { dst: group, a: group, b: one });
        self.b.jump(head.label);
        self.close_loop(&head);
        self.b.bind(done);
        Ok(())
    }

    /// The program for [`WhichPass::RunOuts`].
    pub fn run_outs(&mut self) -> Result<()> {
        LASTING.into_iter().for_each(|(switch, value)| self.reset(switch, value));
        self.set_opening_separators();
        self.known.put(Switch::Length, Some(0));
        self.b.set(self.has_run_out, 1);
        let (head, unused) = (self.open_loop(GROUP_LOOP), self.b.fresh());
        let (body, end, one) = (self.b.label(), self.b.label(), self.b.int(1));
        self.b.bind(head.label);
        self.b.emit(Op::Next { parts: [unused].into(), body, end });
        self.b.bind(body);
        let a = self.b.make(|dst| Op::RecordNumber { dst });
        let group = self.b.make(|dst| Op::SubInt { dst, a, b: one });
        self.run_out_group(group, head.label)?;
        self.b.jump(head.label);
        self.close_loop(&head);
        self.b.bind(end);
        self.report_doubts();
        Ok(())
    }

    /// Goes to `missing` if there is no such group.
    fn run_out_group(&mut self, group: Int, missing: Label) -> Result<()> {
        let (exists, empty): (Int, _) = (self.b.fresh(), self.b.text(""));
        self.group_key = self.b.fresh();
        let args = [self.ledger().into(), group.into()];
        self.b.call_into(&ledger::VISIT, &args, &[exists.into(), self.group_key.into()]);
        self.b.jump_if(exists, Cond::EQ, 0, missing);
        self.position_run_out(group);
        self.parts().iter().for_each(|&part| self.b.assign(part, empty));
        self.select_first_output();
        self.run_out()?;
        self.b.emit(Op::DropLine {});
        self.known.put(Switch::Length, Some(0));
        Ok(())
    }

    fn run_out(&mut self) -> Result<()> {
        self.start_cycle();
        self.resume();
        if self.facts.has(&Fact::RunsOutFromTop) {
            self.run_part(&self.spec.cycle, Phase::RunOut)?;
            self.set(Switch::Stream, 0);
        }
        self.run_part(self.spec.run_out.as_deref().unwrap_or_default(), Phase::AfterEof)?;
        // As in the original, NOWRITE does not hold back the run-out's last line.
        self.set(Switch::Muted, 0);
        self.write(true);
        Ok(())
    }
}
