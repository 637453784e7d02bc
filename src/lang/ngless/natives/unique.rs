//! The natives of `unique`, which mark the surplus copies of each sequence.

use std::hash::BuildHasher;

use crate::diagnostic::Result;
use crate::format::sam;
use crate::ir::{State, natives};
use crate::lang::ngless::values::object;
use crate::table::KeyTable;
use crate::value::Value;

natives! {
    /// Whether the read of this number is not marked.
    IS_UNMARKED: Pure is_unmarked(marks: &Value, number: usize) -> Result<bool>;
    /// The pile that a sequence belongs to.
    PILE_OF: Pure pile_of(bases: &[u8], piles: usize) -> usize;
    /// Counts a copy, given as `NUMBER SEQUENCE`, and marks its read if there have been enough.
    MARK_SURPLUS: Effect mark_surplus(copies: &mut Copies, entry: &[u8], allowed: usize);
}

/// One bit for each read.
#[derive(Default)]
pub struct Marks(Vec<u64>);

#[derive(Default)]
pub struct Copies {
    sequences: KeyTable,
    counts: Vec<u32>,
    pub marks: Marks,
}

impl Copies {
    /// For a pile, after those that gave `marks`.
    pub fn after(marks: Marks) -> Copies {
        Copies { marks, ..Copies::default() }
    }
}

impl State for Copies {
    type Parcel = ();

    fn fork(&self) -> Copies {
        Copies::default()
    }
}

fn is_unmarked(marks: &Value, number: usize) -> Result<bool> {
    Ok(object::<Marks>(marks)?.0.get(number / 64).is_none_or(|bits| bits >> (number % 64) & 1 == 0))
}

fn pile_of(bases: &[u8], piles: usize) -> usize {
    foldhash::fast::FixedState::default().hash_one(bases) as usize % piles
}

fn mark_surplus(copies: &mut Copies, entry: &[u8], allowed: usize) {
    let (number, bases) = entry.split_at(memchr::memchr(b' ', entry).unwrap_or(0));
    let index = copies.sequences.intern(bases);
    copies.counts.resize(copies.sequences.len(), 0);
    if (copies.counts[index] as usize) < allowed {
        copies.counts[index] = copies.counts[index].saturating_add(1);
    } else {
        let (number, marks) = (sam::integer(number).unwrap_or(0) as usize, &mut copies.marks.0);
        marks.resize(marks.len().max(number / 64 + 1), 0);
        marks[number / 64] |= 1 << (number % 64);
    }
}
