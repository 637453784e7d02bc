//! Lowers `--join`: a loop around the cycle, over the rows that match its record.

use super::known::{Exit, Head};
use super::{Fact, Lowering};
use crate::diagnostic::Result;
use crate::ir::{Cond, Int, Op, Text};
use crate::lang::specs::natives::relations::{EXPECT_ROW, EXPECT_SLOT, FIRST_MATCH, MATCH, REPORT_UNMATCHED};
use crate::lang::specs::options::Unmatched;

/// Where this loop stands, for `Fact::Varies`.
const MATCH_LOOP: usize = usize::MAX - 2;

pub struct Matches {
    head: Head,
    /// The next row, or 0.
    next: Int,
}

impl Lowering<'_> {
    fn unmatched(&self) -> Option<Unmatched> {
        self.options.join.as_ref().map(|join| join.unmatched)
    }

    /// A part of the input cannot tell that nothing at all matches.
    fn counts_unmatched(&self) -> bool {
        let is_whole = self.options.shard.is_none() && self.options.tallies.is_none();
        self.unmatched() == Some(Unmatched::Drop) || self.unmatched() == Some(Unmatched::Keep) && is_whole
    }

    /// Starts a cycle for each match. A record that gets no cycle goes to `skipped`.
    pub fn open_matches(&mut self, skipped: &mut Exit) -> Result<Option<Matches>> {
        let Some(joined) = self.joined else { return Ok(None) };
        self.set_opening_separators();
        self.is_before_join = true;
        let key = self.joined_key(self.keys.join.iter().map(|(_, key)| key))?;
        self.is_before_join = false;
        if self.tables.joined.as_ref().is_some_and(|table| table.outgrows_cache) {
            self.b.call_into(&EXPECT_SLOT, &[joined.into(), key.into()], &[]);
            self.b.call_into(&EXPECT_ROW, &[joined.into(), key.into()], &[]);
        }
        let (next, has_cycle): (Int, _) =
            (self.b.call(&FIRST_MATCH, &[joined.into(), key.into()]), self.b.label());
        if self.counts_unmatched() {
            let one = self.b.int(1);
            self.b.jump_if(next, Cond::NE, 0, has_cycle);
            self.b.emit(Op::AddInt { dst: self.unmatched, a: self.unmatched, b: one });
        }
        match self.unmatched() {
            Some(Unmatched::Keep) => self.b.jump(has_cycle),
            Some(Unmatched::Only) => self.b.jump_if(next, Cond::EQ, 0, has_cycle),
            _ => {}
        }
        let to = self.toward(skipped);
        self.b.jump(to);
        self.b.bind(has_cycle);
        // REDO replaces the record, and the next match needs it back.
        let record: Option<Text> = self.facts.has(&Fact::Redoes).then(|| self.b.fresh());
        record.into_iter().for_each(|record| self.b.assign(record, self.records[0]));
        let head = self.open_loop(MATCH_LOOP);
        self.b.bind(head.label);
        record.into_iter().for_each(|record| self.b.assign(self.records[0], record));
        self.b.assign(self.joined_number, next);
        self.b.call_into(&MATCH, &[joined.into(), next.into()], &[self.joined_row.into(), next.into()]);
        self.select_first_output();
        self.start_cycle();
        Ok(Some(Matches { head, next }))
    }

    pub fn close_matches(&mut self, Matches { head, next }: Matches) {
        self.b.jump_if(next, Cond::NE, 0, head.label);
        let known = self.known.clone();
        self.close_loop(&head);
        self.known = known;
    }

    pub fn report_unmatched(&mut self) {
        if let Some(join) =
            self.options.join.as_ref().filter(|_| self.joined.is_some() && self.counts_unmatched())
        {
            let (file, drops) = (join.file.as_os_str().as_encoded_bytes(), join.unmatched == Unmatched::Drop);
            let args = [self.unmatched.into(), self.b.text(file).into(), self.b.int(drops.into()).into()];
            self.b.call_into(&REPORT_UNMATCHED, &args, &[]);
        }
    }
}
