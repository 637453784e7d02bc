//! Lowers `--join`: a loop around the cycle, over the rows that match its record.

use super::known::{Exit, Head};
use super::{Fact, Lowering, WhichPass};
use crate::diagnostic::Result;
use crate::ir::{Cond, Int, Op, Slot, Text};
use crate::lang::specs::natives::relations::{EXPECT_MATCH, FIRST_MATCH, Joined, MATCH, REPORT_UNMATCHED};
use crate::lang::specs::options::Unmatched;
use crate::lang::specs::syntax::{Expr, Term};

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
        self.expect_match(joined)?;
        let key = self.joined_key(self.keys.join.iter().map(|(_, key)| key))?;
        self.is_before_join = false;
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

    /// Works out the key of a later record, so that its rows are in the cache when it comes.
    fn expect_match(&mut self, joined: Slot<Joined>) -> Result<()> {
        let keys = || self.keys.join.iter().map(|(_, key)| key);
        let is_large = self.tables.joined.as_ref().is_some_and(|table| table.outgrows_cache);
        // With `--rejects`, a record that is looked at early may be malformed.
        if !is_large
            || self.pass != WhichPass::First
            || self.options.rejects.is_some()
            || !keys().all(is_plain_part)
        {
            return Ok(());
        }
        let (keys, own) = (keys(), (self.records.clone(), self.path_values.clone()));
        self.records.iter_mut().chain(&mut self.path_values).for_each(|part| *part = self.b.fresh());
        self.b.emit(Op::Peek { parts: self.loaded_parts(), distance: Joined::LEAD });
        let key = self.joined_key(keys);
        (self.records, self.path_values) = own;
        self.b.call_into(&EXPECT_MATCH, &[joined.into(), key?.into()], &[]);
        Ok(())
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

/// Whether `key` only picks a part of the record, which cannot fail or leave a trace.
fn is_plain_part(key: &Expr) -> bool {
    let Term::Call(name, arguments) = &key.term else { return matches!(key.term, Term::Record) };
    ["col", "word", "field"].contains(&&**name)
        && matches!(arguments[..], [Some(Expr { term: Term::Literal(_) | Term::Raw(_), .. })])
}
