//! Reads sorted runs as one, by a tournament: after each entry, only the matches of its run are played again.

use std::hint::select_unpredictable;
use std::io::{self, Read};
use std::ops::Range;

use crate::simd::prefetch;
use crate::table::entry::{Entry, start_of};
use crate::table::spill::Stretch;

pub struct Merge {
    runs: Vec<Run>,
    /// The first bytes of each run's key, which mostly decide.
    starts: Vec<u128>,
    /// The winner, and then each match's loser. Match `n` is between the winners of `2n` and `2n + 1`.
    losers: Vec<usize>,
}

struct Run {
    reader: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    /// Its present entry in `buffer`. It is empty once the run has ended.
    entry: Range<usize>,
    filled: usize,
}

impl Merge {
    pub fn new(stretches: Vec<Stretch>, buffer: usize, are_packed: bool) -> io::Result<Merge> {
        let count = stretches.len();
        let mut merge = Merge { runs: Vec::new(), starts: Vec::new(), losers: vec![0; count + 1] };
        for stretch in stretches {
            let reader: Box<dyn Read + Send> =
                if are_packed { Box::new(zstd::Decoder::new(stretch)?) } else { Box::new(stretch) };
            let mut run = Run { reader, buffer: vec![0; buffer], entry: 0..0, filled: 0 };
            merge.starts.push(run.advance()?);
            merge.runs.push(run);
        }
        let mut winners: Vec<_> = (0..count).chain(0..count).collect();
        for node in (1..count).rev() {
            (winners[node], merge.losers[node]) = merge.play(winners[2 * node], winners[2 * node + 1]);
        }
        merge.losers[0] = winners.get(1).copied().unwrap_or(0);
        Ok(merge)
    }

    #[inline]
    pub fn least(&self) -> Option<Entry<'_>> {
        self.runs.get(self.losers[0])?.entry()
    }

    /// There must be a `least`.
    pub fn advance(&mut self) -> io::Result<()> {
        let mut winner = self.losers[0];
        self.starts[winner] = self.runs[winner].advance()?;
        let mut node = (self.runs.len() + winner) / 2;
        while node > 0 {
            (winner, self.losers[node]) = self.play(winner, self.losers[node]);
            node /= 2;
        }
        self.losers[0] = winner;
        Ok(())
    }

    /// The winner and the loser. Of equal keys, that of the earlier run comes first.
    #[inline(always)]
    fn play(&self, a: usize, b: usize) -> (usize, usize) {
        let whole =
            |run: usize| (self.runs[run].entry.is_empty(), self.runs[run].entry().map(Entry::key), run);
        let a_wins = if self.starts[a] == self.starts[b] {
            whole(a) < whole(b)
        } else {
            self.starts[a] < self.starts[b]
        };
        let winner = select_unpredictable(a_wins, a, b);
        (winner, a ^ b ^ winner)
    }
}

impl Run {
    #[inline(always)]
    fn entry(&self) -> Option<Entry<'_>> {
        (!self.entry.is_empty()).then(|| Entry(&self.buffer[self.entry.clone()]))
    }

    /// Goes on to the next entry, and gives the start of its key; or, at the end, the greatest number.
    #[inline(always)]
    fn advance(&mut self) -> io::Result<u128> {
        self.entry.start = self.entry.end;
        loop {
            let onward = &self.buffer[self.entry.start..self.filled];
            if let Some(entry) = Entry::whole_at(onward) {
                // The processor cannot follow so many runs.
                prefetch(onward.get(entry.0.len() + 64));
                self.entry.end += entry.0.len();
                return Ok(start_of(entry.key().len(), &onward[Entry::HEAD..]));
            } else if !self.read_more()? {
                return Ok(u128::MAX);
            }
        }
    }

    /// Says whether there was more.
    #[cold]
    fn read_more(&mut self) -> io::Result<bool> {
        self.buffer.copy_within(self.entry.start..self.filled, 0);
        (self.filled, self.entry) = (self.filled - self.entry.start, 0..0);
        if self.filled == self.buffer.len() {
            self.buffer.resize(Entry::HEAD + Entry::lengths(&self.buffer).iter().sum::<usize>(), 0);
        }
        let more = self.reader.read(&mut self.buffer[self.filled..])?;
        self.filled += more;
        if more == 0 && self.filled > 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(more > 0) }
    }
}
