//! Whether batches guess that the steady registers stay as they are. In sorted input, every record is a new maximum.

/// The most batches that go without, after one wrong guess.
const LONGEST_PAUSE: u32 = 63;

#[derive(Default)]
pub struct Guesses {
    /// The present batch has made one.
    is_made: bool,
    /// How many batches are yet to go without, and how many will after the next wrong one.
    pause: u32,
    next_pause: u32,
}

impl Guesses {
    #[inline(always)]
    pub fn are_allowed(&self) -> bool {
        self.pause == 0
    }

    /// Says whether it may.
    #[inline(always)]
    pub fn make(&mut self) -> bool {
        self.is_made = self.are_allowed();
        self.is_made
    }

    /// Called after each batch, with the rows that have `left` it.
    #[inline(always)]
    pub fn may_be_wrong(&mut self, left: u64) -> bool {
        let is_made = std::mem::take(&mut self.is_made);
        (self.pause, self.next_pause) = match (is_made, left) {
            (false, _) => (self.pause.saturating_sub(1), self.next_pause),
            (true, 0) => (0, self.next_pause / 2),
            (true, _) => (self.next_pause, (2 * self.next_pause + 1).min(LONGEST_PAUSE)),
        };
        is_made && left != 0
    }
}
