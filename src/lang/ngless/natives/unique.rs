//! The natives of `unique`, which mark the surplus copies of each sequence.
//!
//! Sequences are counted in a keyed table. Once that has used up its memory, those that it lacks are dealt out by
//! hash into *piles* on disk, and each pile is later counted in the same way.

use std::hash::BuildHasher;
use std::io::{self, BufRead, BufReader};

use foldhash::fast::RandomState;

use super::spilling::{Allowance, explained};
use crate::diagnostic::{Error, Result};
use crate::ir::{State, natives};
use crate::lang::ngless::values::object;
use crate::table::{KeyTable, Spill, Stretch};
use crate::value::Value;

natives! {
    /// Whether the read of this number is not marked.
    IS_UNMARKED: Pure is_unmarked(marks: &Value, number: usize) -> Result<bool>;
    /// Counts a copy of a sequence, and marks the read of this number if there have been enough.
    MARK_SURPLUS: Tally mark_surplus(copies: &mut Copies, number: usize, bases: &[u8]) -> Result<()>;
}

/// Each is an open file.
const PILES: usize = 32;
const BUFFER: usize = 32 << 10;

/// One bit for each read.
#[derive(Default)]
pub struct Marks(Vec<u64>);

/// A read's number, and the length of its sequence. In a parcel and in a pile, that follows.
type Head = [u64; 2];

pub struct Copies {
    allowed: usize,
    allowance: Allowance,
    sequences: KeyTable,
    counts: Vec<u32>,
    piles: [Option<Spill>; PILES],
    dealer: RandomState,
    marks: Marks,
    /// Only a worker has one.
    parcel: Option<Vec<u8>>,
}

impl Copies {
    pub fn new(allowed: usize, allowance: Allowance) -> Copies {
        let (sequences, counts, piles, dealer, marks) = Default::default();
        Copies { allowed, allowance, sequences, counts, piles, dealer, marks, parcel: None }
    }

    fn count(&mut self, number: usize, bases: &[u8]) -> Result<()> {
        let is_full = !self.counts.is_empty()
            && self.sequences.size() + size_of_val(&self.counts[..]) > self.allowance.bytes;
        let index = if is_full { self.sequences.find(bases) } else { Some(self.sequences.intern(bases)) };
        let Some(index) = index else { return self.deal(number, bases).map_err(explained) };
        self.counts.resize(self.sequences.len(), 0);
        if (self.counts[index] as usize) < self.allowed {
            self.counts[index] = self.counts[index].saturating_add(1);
        } else {
            let marks = &mut self.marks.0;
            marks.resize(marks.len().max(number / 64 + 1), 0);
            marks[number / 64] |= 1 << (number % 64);
        }
        Ok(())
    }

    fn deal(&mut self, number: usize, bases: &[u8]) -> Result<()> {
        let pile = match &mut self.piles[self.dealer.hash_one(bases) as usize % PILES] {
            Some(pile) => pile,
            none => none.insert(Spill::new(&self.allowance.folder, BUFFER)?),
        };
        pile.write(bytemuck::bytes_of(&head(number, bases)))?;
        pile.write(bases)
    }

    fn count_all(&mut self, mut entries: impl BufRead) -> Result<()> {
        let unreadable = |error: io::Error| Error::io("cannot read a temporary file", &error);
        let (mut head, mut bases) = (Head::default(), Vec::new());
        while !entries.fill_buf().map_err(unreadable)?.is_empty() {
            entries.read_exact(bytemuck::bytes_of_mut(&mut head)).map_err(unreadable)?;
            bases.resize(head[1] as usize, 0);
            entries.read_exact(&mut bases).map_err(unreadable)?;
            self.count(head[0] as usize, &bases)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Marks> {
        let mut waiting: Vec<Stretch> = Vec::new();
        loop {
            for mut pile in self.piles.iter_mut().filter_map(Option::take) {
                waiting.push(pile.stretch().map_err(explained)?);
            }
            let Some(pile) = waiting.pop() else { return Ok(self.marks) };
            self = Copies { marks: self.marks, ..Copies::new(self.allowed, self.allowance) };
            self.count_all(BufReader::with_capacity(BUFFER, pile))?;
        }
    }
}

impl State for Copies {
    type Parcel = Vec<u8>;

    fn fork(&self) -> Copies {
        Copies { parcel: Some(Vec::new()), ..Copies::new(self.allowed, self.allowance.clone()) }
    }

    fn drain(&mut self) -> Option<Vec<u8>> {
        self.parcel.as_mut().map(|parcel| std::mem::replace(parcel, Vec::with_capacity(parcel.len())))
    }

    fn absorb(&mut self, parcel: Vec<u8>) -> Result<()> {
        self.count_all(&parcel[..])
    }
}

fn head(number: usize, bases: &[u8]) -> Head {
    [number as u64, bases.len() as u64]
}

fn is_unmarked(marks: &Value, number: usize) -> Result<bool> {
    Ok(object::<Marks>(marks)?.0.get(number / 64).is_none_or(|bits| bits >> (number % 64) & 1 == 0))
}

fn mark_surplus(copies: &mut Copies, number: usize, bases: &[u8]) -> Result<()> {
    let Some(parcel) = &mut copies.parcel else { return copies.count(number, bases) };
    parcel.extend_from_slice(bytemuck::bytes_of(&head(number, bases)));
    parcel.extend_from_slice(bases);
    Ok(())
}
