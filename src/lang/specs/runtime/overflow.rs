//! The records of the groups that a pass had no room for, on disk, in piles that share no key.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::io::{self, Read};
use std::ops::Range;

use foldhash::fast::RandomState;

use crate::diagnostic::Result;
use crate::engine::host::{Host, Input};
use crate::format::Framing;
use crate::io::{Sink, Source, Stage};
use crate::ir::States;
use crate::lang::specs::lower::Lowered;
use crate::lang::specs::natives::parcels::{Parcel, unwrap_all};
use crate::table::{Spill, Stretch};
use crate::value::Span;

/// With so many, the groups of one mostly fit the processor's cache.
const MOST_PILES: usize = 1024;
/// A later pass has little to divide, and each pile costs a pass.
const FEWEST_PILES: usize = 16;
/// A file gives its room back once these have had their passes.
const PILES_IN_FILE: usize = 64;
/// How much of a pile is written at a time.
const BLOCKS: Range<usize> = 4 << 10..256 << 10;

/// Runs a pass, and also gives the inputs of those that it has left work for. A record's failure leaves them too.
pub fn pass(
    lowered: &Lowered,
    given: States,
    input: Input,
    sinks: &mut Vec<Sink>,
    host: &dyn Host,
) -> (Result<States>, Vec<Input>) {
    let Some(width) = lowered.overflow_width else {
        return (host.run(&lowered.program, given, input, sinks), Vec::new());
    };
    let most_piles = if lowered.bookmark.is_some() { FEWEST_PILES } else { MOST_PILES };
    let overflow = Stage::new(Overflow::new(host.settings().memory_budget() / 8, most_piles));
    sinks.push(overflow.sink(Overflow::take));
    let states = host.run(&lowered.program, given, input, sinks);
    sinks.pop();
    if states.as_ref().is_err_and(|error| !error.is_the_records()) {
        return (states, Vec::new());
    }
    match overflow.into_inner().into_inputs(width) {
        Ok(waiting) => (states, waiting),
        Err(error) => (Err(error.fatal()), Vec::new()),
    }
}

struct Overflow {
    /// Each pass has its own, so that it divides the keys that the pass before had put together.
    hasher: RandomState,
    piles: Vec<Pile>,
    block: usize,
    /// Each has the blocks of `PILES_IN_FILE` piles.
    spills: Vec<Option<Spill>>,
}

#[derive(Clone, Default)]
struct Pile {
    written: VecDeque<Stretch>,
    waiting: Vec<u8>,
}

impl Overflow {
    fn new(memory: usize, most_piles: usize) -> Overflow {
        let piles = (memory / BLOCKS.start).clamp(FEWEST_PILES, most_piles).next_power_of_two();
        let block = (memory / piles).clamp(BLOCKS.start, BLOCKS.end);
        let spills = (0..piles.div_ceil(PILES_IN_FILE)).map(|_| None).collect();
        Overflow { hasher: RandomState::default(), piles: vec![Pile::default(); piles], block, spills }
    }

    /// Each parcel has a group's key, and the parts of a record.
    fn take(&mut self, parcels: &[u8]) -> Result<()> {
        for parcel in unwrap_all(parcels) {
            let Parcel::Line { key, routed } = parcel else { continue };
            let (hash, record) = (self.hasher.hash_one(key) as usize, routed.0);
            let number = hash & (self.piles.len() - 1);
            if self.piles[number].waiting.len() + 4 + record.len() > self.block {
                self.write(number)?;
            }
            let waiting = &mut self.piles[number].waiting;
            waiting.extend_from_slice(&(record.len() as u32).to_le_bytes());
            waiting.extend_from_slice(record);
        }
        Ok(())
    }

    fn write(&mut self, number: usize) -> Result<()> {
        let Pile { written, waiting } = &mut self.piles[number];
        if !waiting.is_empty() {
            let spill = match &mut self.spills[number / PILES_IN_FILE] {
                Some(spill) => spill,
                none => none.insert(Spill::new(&std::env::temp_dir(), 0)?),
            };
            spill.write(waiting)?;
            written.push_back(spill.stretch()?);
            waiting.clear();
            waiting.shrink_to(self.block);
        }
        Ok(())
    }

    /// A record has `width` parts. Even a small pile is an input by itself, so that a pass takes its records in order.
    fn into_inputs(mut self, width: usize) -> Result<Vec<Input>> {
        (0..self.piles.len()).try_for_each(|number| self.write(number))?;
        let source = |blocks| Source::reader("the records that had been set aside", Blocks(blocks)).raw();
        let input = |blocks| Input { is_users: false, ..Input::new(source(blocks), Parts(width)) };
        Ok(self
            .piles
            .into_iter()
            .map(|pile| pile.written)
            .filter(|blocks| !blocks.is_empty())
            .map(input)
            .collect())
    }
}

struct Blocks(VecDeque<Stretch>);

impl Read for Blocks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(block) = self.0.front_mut().filter(|_| !buffer.is_empty()) {
            match block.read(buffer)? {
                0 => _ = self.0.pop_front(),
                len => return Ok(len),
            }
        }
        Ok(0)
    }
}

/// Records of so many parts. A record follows its length, and so does each of its parts but the last.
struct Parts(usize);

/// The pieces from `at` on that follow their lengths.
fn pieces(bytes: &[u8], mut at: usize) -> impl Iterator<Item = Span> {
    std::iter::from_fn(move || {
        let start = at + 4;
        at = start + u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize;
        (at <= bytes.len()).then(|| Span::new(start, at))
    })
}

impl Framing for Parts {
    fn width(&self) -> usize {
        self.0
    }

    fn unit(&self) -> Option<&'static str> {
        None
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        pieces(bytes, 0).take(most).fold((0, 0), |(_, count), last| (last.range().end, count + 1))
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        for record in pieces(&buffer[..range.end], range.start).map(Span::range) {
            let mut last = record.start;
            spans.extend(pieces(buffer, last).take(self.0 - 1).inspect(|part| last = part.range().end));
            spans.push(Span::new(last, record.end));
        }
        Ok(())
    }
}
