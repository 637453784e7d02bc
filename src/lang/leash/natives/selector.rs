//! Picks files, entries, directories or name parts: by number, or by a pattern.

use std::ops::Range;

use crate::diagnostic::Result;
use crate::dialect::pattern::Pattern;
use crate::ir::State;

#[derive(Clone)]
pub enum Selector {
    Numbers(Ranges),
    /// The pattern, and its text.
    Matching(Pattern, String),
}

impl Selector {
    #[inline]
    pub fn takes(&self, number: usize, text: &[u8]) -> Result<bool> {
        match self {
            Selector::Numbers(ranges) => Ok(ranges.contains(number)),
            Selector::Matching(pattern, _) => pattern.is_match(text),
        }
    }

    /// It takes nothing from this number on.
    pub fn end(&self) -> usize {
        match self {
            Selector::Numbers(ranges) => ranges.0.last().map_or(0, |last| last.end),
            Selector::Matching(..) => Ranges::END,
        }
    }

    pub fn is_all(&self) -> bool {
        matches!(self, Selector::Numbers(ranges) if *ranges == Ranges::all())
    }
}

impl Default for Selector {
    fn default() -> Selector {
        Selector::Numbers(Ranges::all())
    }
}

impl State for Selector {
    type Parcel = ();

    fn fork(&self) -> Selector {
        self.clone()
    }
}

/// A set of numbers from 1 up, as ranges that are in order and do not touch.
#[derive(Clone, PartialEq)]
pub struct Ranges(Vec<Range<usize>>);

impl Ranges {
    /// Where a range without an end stops. It fits an integer register.
    pub const END: usize = i64::MAX as usize;

    pub fn all() -> Ranges {
        Ranges::new(std::iter::once(1..Ranges::END))
    }

    pub fn new(ranges: impl IntoIterator<Item = Range<usize>>) -> Ranges {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|range| !range.is_empty()).collect();
        ranges.sort_by_key(|range| range.start);
        ranges.dedup_by(|next, kept| {
            let touches = next.start <= kept.end;
            if touches {
                kept.end = kept.end.max(next.end);
            }
            touches
        });
        Ranges(ranges)
    }

    pub fn as_slice(&self) -> &[Range<usize>] {
        &self.0
    }

    #[inline]
    pub fn contains(&self, number: usize) -> bool {
        self.0.get(self.0.partition_point(|range| range.end <= number)).is_some_and(|it| it.start <= number)
    }

    /// How many numbers there are, unless they have no end.
    pub fn count(&self) -> Option<usize> {
        self.0.last().is_none_or(|last| last.end < Ranges::END).then(|| self.0.iter().map(Range::len).sum())
    }

    /// Those of these numbers whose rank among them is in `ranks`.
    pub fn ranked(&self, ranks: &Ranges) -> Ranges {
        let (mut picked, mut first_rank) = (Vec::new(), 1);
        for range in &self.0 {
            let number = |rank: usize| (range.start + rank.saturating_sub(first_rank)).min(range.end);
            picked.extend(ranks.0.iter().map(|ranks| number(ranks.start)..number(ranks.end)));
            first_rank += range.len();
        }
        Ranges::new(picked)
    }
}
