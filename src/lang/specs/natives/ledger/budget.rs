//! How much a ledger may hold, and what happens then.

use crate::diagnostic::Result;
use crate::table::check_budget;

pub struct Budget {
    bytes: usize,
    /// The records of further groups can be set aside for a later pass.
    can_overflow: bool,
    /// What the ledger held when it stopped taking new groups.
    full_at: Option<usize>,
    calls: u8,
}

impl Budget {
    pub fn new(bytes: usize, can_overflow: bool) -> Budget {
        Budget { bytes, can_overflow, full_at: None, calls: 0 }
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.full_at.is_some()
    }

    /// Says so now and then, since it takes a while to add up a ledger's size.
    #[inline(always)]
    pub fn is_due(&mut self) -> bool {
        self.calls = self.calls.wrapping_add(1);
        self.calls == 0
    }

    /// Half is left for the groups that are there to grow, and for the lines that wait for a later pass's.
    pub fn check(&mut self, size: usize) -> Result<()> {
        if self.can_overflow && size > self.bytes / 2 {
            self.full_at.get_or_insert(size);
        }
        let what = if self.can_overflow {
            "the groups' percentiles and frequencies"
        } else {
            "the groups, percentiles and frequencies"
        };
        check_budget(what, size.saturating_sub(self.full_at.unwrap_or(0)), self.bytes)
    }
}
