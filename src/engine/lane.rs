//! One of the inputs that are read side by side: a source, or several one after another.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Meter;
use super::host::Sequels;
use super::survey::Survey;
use super::turnstile::Turnstile;
use crate::diagnostic::Error;
use crate::format::Framing;
use crate::io::{Claim, Codec, Source};
use crate::vm::Arena;

/// Room in front of a block for the unfinished record before it.
pub const HEADROOM: usize = 16 << 10;

/// The kernel copies faster to the start of one.
const CACHE_LINE: usize = 64;

pub struct Lane {
    reading: Turnstile<Reading>,
    opened: Mutex<Opened>,
    /// It is so far ahead of another lane that it need not be read.
    pub is_ahead: AtomicBool,
}

struct Reading {
    source: Source,
    framing: Arc<dyn Framing>,
    file: usize,
    sequels: Option<Sequels>,
    /// Why the next file could not be opened.
    failure: Option<Error>,
}

/// What must be known of the sources while a worker waits for one of them.
struct Opened {
    names: Vec<String>,
    doubts: Vec<Error>,
    abandoned: Arc<AtomicBool>,
}

/// One lane's bytes in a worker's arena, all from one file.
pub struct Block {
    pub place: Range<usize>,
    pub survey: Option<Survey>,
    pub framing: Arc<dyn Framing>,
    pub file: usize,
    /// Its file ends with it.
    pub ended: bool,
    pub has_sequel: bool,
    /// Why the lane ends early.
    pub failure: Option<Error>,
}

impl Opened {
    fn add(&mut self, source: &Source) {
        self.names.push(source.name().into());
        if source.is_hollow() {
            let doubt = Error::run("it has no bytes, and is read as empty").context(source.name());
            self.doubts.push(doubt.help("a packed file always has some, so its transfer may have failed"));
        }
    }
}

impl Lane {
    pub fn new(source: Source, framing: Arc<dyn Framing>, sequels: Option<Sequels>) -> Lane {
        let mut opened = Opened { names: Vec::new(), doubts: Vec::new(), abandoned: source.abandon_flag() };
        opened.add(&source);
        let reading = Reading { source, framing, file: 0, sequels, failure: None };
        Lane { reading: Turnstile::new(reading), opened: opened.into(), is_ahead: false.into() }
    }

    pub fn name(&self, file: usize) -> String {
        self.opened().names.get(file).cloned().unwrap_or_default()
    }

    pub fn doubts(&self) -> Vec<Error> {
        std::mem::take(&mut self.opened().doubts)
    }

    /// Adds to a fault in the records of `file`. A checksum comes after what it covers, so damage may first show as one.
    pub fn suspect_packing(&self, file: usize, fault: Error) -> Error {
        match Codec::of_name(self.name(file).as_ref()) {
            Some(Codec::Gzip) => fault.or_help("the file may be damaged; `gzip -t` tells"),
            _ => fault,
        }
    }

    /// Makes every `read`, now or later, give up.
    pub fn close(&self) {
        self.opened().abandoned.store(true, Ordering::Relaxed);
        self.reading.close();
    }

    /// Reads about `len` bytes, in the order of the tickets.
    pub fn read(&self, ticket: u64, len: usize, arena: &mut Arena, meter: &Meter) -> Option<Block> {
        let mut reading = self.reading.enter(ticket)?;
        let (framing, file) = (reading.framing.clone(), reading.file);
        let mut block = Block {
            place: 0..0,
            survey: None,
            framing,
            file,
            ended: false,
            has_sequel: false,
            failure: None,
        };
        let room = match arena.allocate(HEADROOM + CACHE_LINE + len + Source::OVERSHOOT) {
            Ok(room) => {
                room.start + HEADROOM + arena.bytes()[room.start..].as_ptr().align_offset(CACHE_LINE)
                    ..room.end
            }
            Err(error) => return Some(Block { ended: true, failure: Some(error), ..block }),
        };
        block.place = room.start..room.start;
        if self.is_ahead.load(Ordering::Relaxed) || reading.failure.is_some() {
            return Some(Block {
                ended: reading.failure.is_some(),
                failure: reading.failure.clone(),
                ..block
            });
        }
        let claim = meter.in_order(|| reading.source.claim(len, arena.place_mut(room.clone())));
        let (origin, knows_its_end) = (reading.source.origin(), reading.sequels.is_some());
        // Where a file follows, the end of this one must be found in turn, and not while others read on.
        if knows_its_end && claim.as_ref().is_ok_and(Claim::is_empty) {
            block.ended = true;
            block.has_sequel = meter.in_order(|| self.move_on(&mut reading));
            if block.has_sequel {
                meter.go_on_with(&reading.source);
            }
            return Some(block);
        }
        drop(reading);
        claim.iter().for_each(|claim| meter.add_ordered(claim.serial_cost()));
        match claim.and_then(|claim: Claim| claim.finish(arena.place_mut(room))) {
            Ok((len, ended)) => {
                (block.place.end, block.ended) = (block.place.start + len, ended && !knows_its_end)
            }
            Err(error) => (block.ended, block.failure) = (true, Some(origin.failure(&error))),
        }
        Some(block)
    }

    /// Says whether there is a next file. One that cannot be opened fails when it is read.
    fn move_on(&self, reading: &mut Reading) -> bool {
        match reading.sequels.as_mut().and_then(|sequels| sequels.files.next()) {
            Some(Ok(next)) => (reading.source, reading.framing) = next,
            Some(Err(error)) => reading.failure = Some(error),
            None => return false,
        }
        reading.file += 1;
        let (mut opened, abandoned) = (self.opened(), reading.source.abandon_flag());
        abandoned.store(opened.abandoned.load(Ordering::Relaxed), Ordering::Relaxed);
        opened.abandoned = abandoned;
        opened.add(&reading.source);
        true
    }

    fn opened(&self) -> MutexGuard<'_, Opened> {
        self.opened.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
