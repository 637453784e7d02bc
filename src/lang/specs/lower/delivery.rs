//! Lowers the end of a finished line: what sorts it, routes it and counts it.

use super::known::Switch;
use super::value::Val;
use super::{Fact, Lowering, Phase, WhichPass};
use crate::diagnostic::Result;
use crate::ir::{Cond, Label, Op, Reg, Slot, Text};
use crate::lang::specs::natives::parcels::{
    ADMITS, IS_HOPELESS, IS_HOPELESS_TEXT, LABEL, STOP, Shortlist, Stop, WRAP_HEADER,
};
use crate::lang::specs::natives::relations::{JOIN_KEY, SORT_NUMBER, SORT_TEXT, SORT_VALUE};
use crate::lang::specs::syntax::Expr;

impl Lowering<'_> {
    pub fn writes_parcels(&self) -> bool {
        // Run-outs have a pass of their own only if no record has been set aside, which might yet fail.
        let waits_for_passes = self.pass != WhichPass::RunOuts
            || self.facts.has(&Fact::WritesInCycle)
            || self.options.limit.is_some();
        self.options.arranges_lines()
            || !self.keys.route.is_empty()
            || self.can_overflow() && waits_for_passes
    }

    /// The limit at which the program itself stops. Any other is for what takes its parcels.
    pub fn own_limit(&self) -> Option<u64> {
        let is_late =
            !self.keys.sort.is_empty() || self.options.is_grouped() && !self.facts.has(&Fact::WritesInCycle);
        self.options.limit.filter(|_| !(is_late && self.writes_parcels()))
    }

    pub fn write_header(&mut self, header: Text, output: usize) {
        let is_wrapped = output == 0 && self.writes_parcels();
        let text = if is_wrapped { self.b.call(&WRAP_HEADER, &[header.into()]) } else { header };
        let terminator = self.b.text(if is_wrapped { "" } else { "\n" });
        self.b.emit(Op::Append { text });
        self.b.emit(Op::EndLine { terminator });
    }

    /// Lowers `write` for each sink that may be the selected one, if it matters which is.
    pub fn for_selected_output(&mut self, write: impl Fn(&mut Self, usize)) {
        let matters = self.cells.are_used || self.writes_parcels() || self.options.limit.is_some();
        if let Some(output) = self.known.get(Switch::Output).or((!matters).then_some(0)) {
            return write(self, output as usize);
        }
        let index = |fact: &Fact| if let Fact::WritesTo(output) = *fact { Some(output) } else { None };
        let (others, mut done): (Vec<_>, _) = (self.facts.all().filter_map(index).collect(), self.exit());
        for output in others {
            let mut other = self.exit();
            self.go_if(Switch::Output, false, output as i64, &mut other);
            write(self, output);
            self.go(&mut done);
            self.land(other);
        }
        write(self, 0);
        self.land(done);
    }

    /// Hands the line to the selected sink, which has the index `output`.
    pub fn end_line(&mut self, output: usize) {
        let is_main = output == 0 && !self.known.is_unreachable;
        if is_main && self.phase == Phase::Cycle {
            self.facts.note(Fact::WritesInCycle);
        }
        if is_main && self.writes_parcels() {
            let line = self.b.make(|dst| Op::TakeLine { dst });
            if let Err(error) = self.write_unless_beaten(line) {
                self.key_error.get_or_insert(error);
            }
        } else {
            let terminator = self.b.text("\n");
            self.b.emit(Op::EndLine { terminator });
        }
        if is_main && self.own_limit().is_some() {
            let (written, one) = (self.written, self.b.int(1));
            self.b.emit(Op::AddInt { dst: written, a: written, b: one });
            self.stop_at_the_limit();
        }
    }

    fn write_unless_beaten(&mut self, line: Text) -> Result<()> {
        // A rejected record takes its lines back, but could not take back their keys.
        let is_ranked = !self.keys.sort.is_empty() && self.options.rejects.is_none();
        let limit = self.options.limit.filter(|&limit| is_ranked && limit <= Shortlist::LONGEST);
        let shortlist = limit.map(|limit| self.b.state(move || Shortlist::new(limit)));
        let beaten = self.b.label();
        let is_one_key = self.keys.sort.len() == 1 && self.keys.route.is_empty() && !self.can_overflow();
        let key = self.sort_key(shortlist.filter(|_| is_one_key), beaten);
        let written = key.and_then(|key| {
            let route = self.joined_key(&self.keys.route)?;
            if let Some(shortlist) = shortlist {
                let is_admitted = self.b.call(&ADMITS, &[shortlist.into(), key.into()]);
                self.b.jump_if(is_admitted, Cond::EQ, 0, beaten);
            }
            self.write_parcel(key, route, line);
            Ok(())
        });
        self.b.bind(beaten);
        written
    }

    pub fn write_parcel(&mut self, key: Text, route: Text, line: Text) {
        let (text, terminator) =
            (self.b.call(&LABEL, &[key.into(), route.into(), line.into()]), self.b.text(""));
        self.b.emit(Op::Append { text });
        self.b.emit(Op::Append { text: line });
        self.b.emit(Op::EndLine { terminator });
    }

    pub fn stop_at_the_limit(&mut self) {
        if let Some(limit) = self.own_limit() {
            self.b.jump_if(self.written, Cond::GE, limit.try_into().unwrap_or(i64::MAX), self.limit_reached);
        }
    }

    /// Where the run goes on from, whether it has reached the limit or its end.
    pub fn land_at_the_limit(&mut self) {
        let done = self.b.label();
        self.b.jump(done);
        self.b.bind(self.limit_reached);
        if self.own_limit().is_some() {
            let stop = *self.stop.insert(self.b.state(Stop::default));
            self.end_try();
            self.b.call_into(&STOP, &[stop.into()], &[]);
        }
        self.b.bind(done);
    }

    /// A number that has no hope in a `shortlist` goes to `beaten` before it is spelt as a key.
    fn sort_key(&mut self, shortlist: Option<Slot<Shortlist>>, beaten: Label) -> Result<Text> {
        let mut key = self.b.text("");
        for (expr, descends) in &self.keys.sort {
            let value = self.expression(expr)?;
            if let (&Val::Text(text), true) = (&value, *descends && !self.is_verbatim(&value)) {
                self.doubt_descending_key(text, &expr.place);
            }
            let (descends, guesses) = (
                self.b.int((*descends).into()).into(),
                self.b.int((!self.is_verbatim(&value)).into()).into(),
            );
            let (native, args): (_, Vec<Reg>) = match value {
                Val::Dyn(value) => (&SORT_VALUE, vec![value.into(), descends, guesses, self.notation_bits]),
                _ if value.is_numeric() => (&SORT_NUMBER, vec![self.num(&value).into(), descends]),
                _ => {
                    let (text, empty) = (self.text(&value), self.b.text(""));
                    let text = self.is_nan(&value).map_or(text, |is_nan| self.choose(&is_nan, [text, empty]));
                    (&SORT_TEXT, vec![text.into(), descends, guesses, self.notation_bits])
                }
            };
            let test = match value {
                Val::Dyn(_) | Val::Verbatim(_) => None,
                _ if value.is_numeric() => Some((&IS_HOPELESS, vec![args[0], descends])),
                _ => Some((&IS_HOPELESS_TEXT, vec![args[0], descends, self.notation_bits])),
            };
            if let Some((shortlist, (test, args))) = shortlist.zip(test) {
                let is_hopeless = self.b.call(test, &[&[shortlist.into()], &args[..]].concat());
                self.b.jump_if(is_hopeless, Cond::NE, 0, beaten);
            }
            key = self.b.call(native, &[&[key.into()], &args[..]].concat());
        }
        Ok(match self.can_overflow() {
            true if self.keys.sort.is_empty() => self.position,
            true => self.b.make(|dst| Op::Concat { dst, parts: [key, self.position].into() }),
            false => key,
        })
    }

    /// The values of `parts` as one text, from which each can be had again.
    pub fn joined_key<'e>(&mut self, parts: impl IntoIterator<Item = &'e Expr>) -> Result<Text> {
        let mut texts = Vec::new();
        for part in parts {
            let value = self.expression(part)?;
            texts.push(self.text(&value));
        }
        Ok(self.as_one(&texts))
    }

    /// The `texts` end to end, each but the last after its length.
    pub fn as_one(&mut self, texts: &[Text]) -> Text {
        let empty = self.b.text("");
        let Some((&last, others @ [_, ..])) = texts.split_last() else {
            return texts.first().copied().unwrap_or(empty);
        };
        let others =
            others.iter().fold(empty, |before, &text| self.b.call(&JOIN_KEY, &[before.into(), text.into()]));
        self.b.make(|dst| Op::Concat { dst, parts: [others, last].into() })
    }
}
