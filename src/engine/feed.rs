//! Turns sources into chunks of whole, numbered records.
//!
//! A worker takes a ticket, and reads its block while others read theirs. It then *stitches*, in
//! ticket order: the unfinished record that the block before left goes in front, and its own
//! unfinished record is left for the next. So no boundary is taken on trust, whatever the format.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use smallvec::SmallVec;

use super::Meter;
use super::host::{Ending, Input, Settings};
use super::lane::{Block, HEADROOM, Lane};
use super::survey::Survey;
use super::turnstile::Turnstile;
use crate::diagnostic::{Error, Result};
use crate::format::Framing;
use crate::io::{Reach, Source};
use crate::ir::InputFile;
use crate::value::Span;
use crate::vm::{Arena, Chunk};

pub struct Feed<'r> {
    meter: &'r Meter,
    lanes: Vec<Lane>,
    framing: Arc<dyn Framing>,
    ending: Ending,
    block: usize,
    max_record: usize,
    /// Whether each chunk is to start with the record before it.
    overlaps: bool,
    /// The input is known to have several chunks.
    pub is_long: bool,
    tickets: AtomicU64,
    carries: Turnstile<Vec<Carry>>,
    count: Turnstile<Count>,
}

/// What a lane has read and not yet put in a chunk.
#[derive(Default)]
struct Carry {
    bytes: Vec<u8>,
    /// A huge record is searched for its end only when it has doubled, to keep the time linear.
    searched: usize,
    ended: bool,
    /// Why it ended early. That is told once its whole records have run.
    failure: Option<Error>,
}

#[derive(Default)]
struct Count {
    records: u64,
    file: InputFile,
    /// How many lines of that file have gone by, if faults are named by their line.
    lines: usize,
    /// The parts of the last record so far, if chunks overlap.
    last_record: Vec<Vec<u8>>,
    /// What is wrong with that record, if none follows.
    doubt: Option<Error>,
    /// Those about the last records of earlier files.
    doubts: Vec<Error>,
}

/// What a worker knows of the chunk that it has been given.
pub struct Delivery {
    pub ticket: u64,
    /// How many records come before its first span.
    pub records_before: u64,
    pub records: u64,
    pub bytes: usize,
    /// Its first record belongs to the chunk before, and is there to be replayed.
    pub overlaps: bool,
    /// How the input ends after this chunk, if it does.
    pub end: Option<Result<()>>,
}

/// Why no record follows. A faulty record is named by its lane.
enum End {
    Clean,
    Failed(Error),
    Faulty(usize, Error),
    /// So many lines into the chunk the record starts, and its fault is.
    Malformed([usize; 2], Error),
}

impl<'r> Feed<'r> {
    pub fn new(input: Input, settings: &Settings, meter: &'r Meter, overlaps: bool) -> Feed<'r> {
        let Input { mut sources, framing, ending, mut sequels, is_users, .. } = input;
        if is_users {
            meter.begin(&sources, sequels.as_ref().map_or(Some(0), |sequels| sequels.size));
        }
        let share = settings.threads / sources.len().max(1);
        sources.iter_mut().for_each(|source| source.expect_claims(settings.chunk_bytes, share));
        let is_long = |reach: Arc<Reach>| reach.size > 2 * settings.chunk_bytes as u64;
        Feed {
            meter,
            is_long: sources.iter().filter_map(Source::reach).any(is_long),
            carries: Turnstile::new(sources.iter().map(|_| Carry::default()).collect()),
            lanes: sources
                .into_iter()
                .map(|source| Lane::new(source, framing.clone(), sequels.take()))
                .collect(),
            framing,
            ending,
            block: settings.chunk_bytes,
            max_record: settings.max_record,
            overlaps,
            tickets: 0.into(),
            count: Turnstile::new(Count::default()),
        }
    }

    /// Names a record by its number in its file.
    pub fn name_record(&self, lane: usize, file: usize, record: u64) -> String {
        let name = self.lanes.get(lane).map_or("input".into(), |lane| lane.name(file));
        self.framing.unit().map_or(name.clone(), |unit| format!("{name}, {unit} {record}"))
    }

    pub fn next_ticket(&self) -> u64 {
        self.tickets.load(Ordering::Relaxed)
    }

    /// Makes every `fill`, now or later, give up.
    pub fn close(&self) {
        self.lanes.iter().for_each(Lane::close);
        self.carries.close();
        self.count.close();
    }

    /// Puts the next records in `chunk`; there may be none. A closed feed gives `None`.
    pub fn fill(&self, chunk: &mut Chunk, may_overlap: bool) -> Option<Delivery> {
        let ticket = self.tickets.fetch_add(1, Ordering::Relaxed);
        chunk.arena.clear();
        chunk.spans.clear();
        let blocks =
            self.lanes.iter().map(|lane| lane.read(ticket, self.block, &mut chunk.arena, self.meter));
        let mut blocks: SmallVec<[Block; 2]> = blocks.collect::<Option<_>>()?;
        let (bytes, is_alone) = (chunk.arena.bytes(), blocks.len() == 1);
        for Block { place, survey, framing, .. } in &mut blocks {
            *survey = match is_alone {
                true => Survey::ahead(bytes, place.clone(), &**framing, &mut chunk.spans),
                false => Survey::of(&bytes[place.clone()], &**framing),
            };
        }
        let mut carries = self.carries.enter(ticket)?;
        let stitched = self.meter.in_order(|| self.stitch(&mut carries, &mut blocks, &mut chunk.arena));
        drop(carries);
        let end = self.frame(&blocks, chunk).or(stitched);

        let width = self.framing.width() * self.lanes.len().max(1);
        let records = (chunk.spans.len() / width) as u64;
        let last = chunk.spans.rchunks(width).next();
        let doubt = last.map(|parts| {
            let is_open = parts[0].range().end == blocks[0].place.end;
            blocks[0].framing.doubt_last(parts[0].of(chunk.arena.bytes()), is_open)
        });
        let lined = blocks.first().filter(|_| self.framing.names_lines());
        let lines = lined.map_or(0, |block| count_lines(&chunk.arena.bytes()[block.place.clone()]));
        let mut count = self.count.enter(ticket)?;
        let _clock = self.meter.ordered_section();
        if let Some(index) = blocks.first().map(|block| block.file).filter(|&index| index != count.file.index)
        {
            self.end_file(&mut count);
            (count.file, count.lines) = (InputFile { index, records_before: count.records }, 0);
        }
        chunk.file = count.file;
        if let Some(doubt) = doubt {
            count.doubt = doubt;
        }
        let overlap =
            if self.overlaps { count.trade_last_record(chunk, width, may_overlap) } else { Ok(false) };
        count.records += records;
        let end = end.map(|end| match end {
            End::Clean => Ok(()),
            End::Failed(error) => Err(error),
            End::Faulty(lane, error) => {
                let error = self.lanes[lane].suspect_packing(count.file.index, error);
                Err(error.context(self.name_record(lane, count.file.index, count.in_file() + 1)))
            }
            End::Malformed(lines, error) => {
                let ([start, fault], name) =
                    (lines.map(|line| count.lines + line + 1), self.lanes[0].name(count.file.index));
                let within =
                    if start < fault { format!(", in the record from line {start}") } else { String::new() };
                let error = self.lanes[0].suspect_packing(count.file.index, error);
                Err(error.context(format_args!("{name}, line {fault}{within}")))
            }
        });
        count.lines += lines;
        let overlaps = overlap.as_ref().is_ok_and(|&overlaps| overlaps);
        Some(Delivery {
            ticket,
            records_before: count.records - records - u64::from(overlaps),
            records,
            bytes: blocks.iter().map(|block| block.place.len()).sum(),
            overlaps,
            end: overlap.err().map(Err).or(end),
        })
    }

    /// Warnings about the last record of each file, once all have been read.
    pub fn doubts(&self) -> Vec<Error> {
        let mut count = self.count.lock();
        self.end_file(&mut count);
        self.lanes.iter().flat_map(Lane::doubts).chain(count.doubts.drain(..)).collect()
    }

    fn end_file(&self, count: &mut Count) {
        let (file, records) = (count.file.index, count.in_file());
        let doubt = count.doubt.take().filter(|_| records > 1);
        count.doubts.extend(doubt.map(|doubt| doubt.context(self.name_record(0, file, records))));
    }

    pub fn last_file(&self) -> InputFile {
        self.count.lock().file
    }

    /// Keeps the records so far from being replayed.
    pub fn forget_last_record(&self) {
        self.count.lock().last_record.clear();
    }

    /// Puts the input's last record in the empty `chunk`, if chunks overlap and there was one.
    pub fn repeat_last_record(&self, chunk: &mut Chunk) -> Result<bool> {
        self.count.lock().put_last_record(chunk)
    }

    /// Narrows each of `blocks` to whole records, as many in one as in another.
    fn stitch(&self, carries: &mut [Carry], blocks: &mut [Block], arena: &mut Arena) -> Option<End> {
        for (carry, block) in carries.iter_mut().zip(blocks.iter_mut()) {
            if let Err(error) = self.join(carry, block, arena) {
                blocks.iter_mut().for_each(|block| block.place = 0..0);
                return Some(End::Failed(error));
            }
        }
        let counts = blocks.len() > 1;
        let wholes: SmallVec<[_; 2]> =
            blocks.iter_mut().map(|block| self.whole(block, arena, counts)).collect();
        let wanted = (blocks.len() > 1).then(|| common_count(carries, blocks, &wholes));
        let mut end = None;
        for (index, (carry, block)) in carries.iter_mut().zip(blocks).enumerate() {
            let bytes = &arena.bytes()[block.place.clone()];
            let (whole, count) = wholes[index];
            let (len, is_dry) = match wanted {
                Some(wanted) if count > wanted => {
                    (block.framing.shorten(&bytes[..whole], count, wanted), false)
                }
                _ if carry.is_complete() && wanted != Some(count) => (bytes.len(), true),
                _ => (whole, true),
            };
            if !bytes.is_empty() {
                carry.bytes.extend_from_slice(&bytes[len..]);
                carry.searched = if is_dry { carry.bytes.len() } else { 0 };
            }
            // From here on, it says whether its records are the last of their file.
            block.ended = carry.is_complete() && len == bytes.len();
            block.place.end = block.place.start + len;
            carry.ended &= !block.has_sequel;
            self.lanes[index].is_ahead.store(!is_dry && carry.bytes.len() >= self.block, Ordering::Relaxed);
            if is_dry && let Some(failure) = carry.failure.take() {
                end.get_or_insert(End::Failed(failure));
            } else if is_dry && carry.bytes.len() > self.max_unfinished() {
                end.get_or_insert(End::Faulty(index, self.too_long()));
            }
        }
        end.or(carries.iter().all(|carry| carry.ended && carry.bytes.is_empty()).then_some(End::Clean))
    }

    /// Moves the carry to the front of `block`; or, if a huge record is unlikely to end yet, the
    /// block to the back of the carry.
    fn join(&self, carry: &mut Carry, block: &mut Block, arena: &mut Arena) -> Result<()> {
        if carry.ended {
            (block.place.end, block.survey) = (block.place.start, None);
        } else {
            (carry.ended, carry.failure) = (block.ended, block.failure.take());
        }
        if carry.bytes.len() <= HEADROOM.min(block.place.start) {
            let front = block.place.start - carry.bytes.len()..block.place.start;
            arena.place_mut(front.clone()).copy_from_slice(&carry.bytes);
            block.place.start = front.start;
        } else {
            carry.bytes.extend_from_slice(&arena.bytes()[std::mem::take(&mut block.place)]);
            let due = if carry.searched > 8 * self.block { 2 * carry.searched } else { 0 };
            if !carry.ended && carry.bytes.len() <= due.min(self.max_unfinished()) {
                return Ok(());
            }
            block.place = arena.push(&carry.bytes)?.range();
        }
        carry.bytes.clear();
        carry.bytes.shrink_to(16 * self.block);
        Ok(())
    }

    /// The length of the whole records in `block`, and their number if it `counts`.
    fn whole(&self, block: &mut Block, arena: &Arena, counts: bool) -> (usize, usize) {
        let bytes = &arena.bytes()[block.place.clone()];
        let confirmed = block.survey.and_then(|survey| survey.confirm(bytes, &*block.framing));
        block.survey.take_if(|_| confirmed.is_none());
        match confirmed {
            Some(whole) => whole,
            None if counts => block.framing.take(bytes, usize::MAX),
            None => (block.framing.cut(bytes), 0),
        }
    }

    fn frame(&self, blocks: &[Block], chunk: &mut Chunk) -> Option<End> {
        let (Chunk { arena, spans, .. }, width) = (chunk, self.framing.width());
        let mut lanes = SmallVec::<[Range<usize>; 2]>::new();
        // The earliest fault, and how many records come before it.
        let mut fault: Option<(usize, End)> = None;
        for (lane, block) in blocks.iter().enumerate() {
            let (first, bytes) = (lanes.last().map_or(0, |lane| lane.end), arena.bytes());
            let mut framed =
                frame_block(block, bytes, spans, first).map_err(|error| fault_in(block, bytes, lane, error));
            if block.place.len() > self.max_record
                && let Some(long) = spans[first..].iter().position(|span| span.len as usize > self.max_record)
            {
                spans.truncate(first + long);
                framed = Err(End::Faulty(lane, self.too_long()));
            }
            let count = (spans.len() - first) / width;
            spans.truncate(first + count * width);
            lanes.push(first..spans.len());
            if let Err(end) = framed
                && fault.as_ref().is_none_or(|(before, _)| count < *before)
            {
                fault = Some((count, end));
            }
        }
        if lanes.len() > 1 {
            let (mut count, uneven) = self.even_out(&lanes, width);
            fault = fault.filter(|(before, _)| *before <= count).or(uneven.map(|end| (count, end)));
            count = fault.as_ref().map_or(count, |(before, _)| *before);
            weave(spans, &lanes, width, count);
        }
        fault.map(|(_, end)| end)
    }

    /// How many records to make of lanes with these spans, and whether the input ends there.
    fn even_out(&self, lanes: &[Range<usize>], width: usize) -> (usize, Option<End>) {
        let count = |lane: usize| lanes[lane].len() / width;
        let short = (0..lanes.len()).min_by_key(|&lane| count(lane)).unwrap_or(0);
        let long = (0..lanes.len()).max_by_key(|&lane| count(lane)).unwrap_or(0);
        let (leader, end) = match self.ending {
            Ending::Longest => (long, End::Clean),
            Ending::Shortest => (short, End::Clean),
            Ending::With(lane) => (lane, End::Clean),
            Ending::Together => {
                let name = self.lanes[long].name(0);
                (
                    short,
                    End::Faulty(short, Error::run(format_args!("it ends here, but {name} has more records"))),
                )
            }
        };
        (count(leader), (count(leader) < count(long)).then_some(end))
    }

    /// An unfinished record may exceed the limit by its line ends and headers.
    fn max_unfinished(&self) -> usize {
        self.max_record.saturating_add(1024)
    }

    fn too_long(&self) -> Error {
        let other_cause =
            self.framing.why_long().map(|cause| format!("{cause}; otherwise ")).unwrap_or_default();
        Error::run(format_args!("it is longer than the limit of {} bytes", self.max_record))
            .help(format_args!("{other_cause}--max-record raises the limit"))
    }
}

impl Carry {
    /// All of its source has been read, so that a last record needs no terminator.
    fn is_complete(&self) -> bool {
        self.ended && self.failure.is_none()
    }
}

impl Count {
    fn in_file(&self) -> u64 {
        self.records - self.file.records_before
    }

    fn put_last_record(&self, chunk: &mut Chunk) -> Result<bool> {
        for part in self.last_record.iter().rev() {
            chunk.spans.insert(0, chunk.arena.push(part)?);
        }
        Ok(!self.last_record.is_empty())
    }

    /// Keeps the last record of `chunk`, and if `wanted` puts the one kept before in front of it.
    fn trade_last_record(&mut self, chunk: &mut Chunk, width: usize, wanted: bool) -> Result<bool> {
        let overlaps = wanted && !chunk.spans.is_empty() && self.put_last_record(chunk)?;
        if let Some(last) = chunk.spans.rchunks(width).next() {
            self.last_record.resize(width, Vec::new());
            for (kept, part) in self.last_record.iter_mut().zip(last) {
                part.of(chunk.arena.bytes()).clone_into(kept);
            }
        }
        Ok(overlaps)
    }
}

/// The spans from `first` on become those of `block`. They may be what its survey has framed, which stays if it can.
fn frame_block(block: &Block, bytes: &[u8], spans: &mut Vec<Span>, first: usize) -> Result<()> {
    let (framing, place) = (&block.framing, block.place.clone());
    if let Some([start, end]) = block.survey.and_then(|survey| survey.framed)
        && place.start <= start
        && place.end == end
    {
        let ahead = spans.len() - first;
        if framing.frame(bytes, place.start..start, spans).is_ok() {
            spans[first..].rotate_left(ahead);
            return Ok(());
        }
    }
    spans.truncate(first);
    if block.ended { framing.frame_last(bytes, place, spans) } else { framing.frame(bytes, place, spans) }
}

fn count_lines(bytes: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', bytes).count()
}

fn fault_in(block: &Block, bytes: &[u8], lane: usize, error: Error) -> End {
    match block.framing.locate_fault(bytes, block.place.clone(), block.ended) {
        Some(offsets) => End::Malformed(offsets.map(|at| count_lines(&bytes[block.place.start..at])), error),
        None => End::Faulty(lane, error),
    }
}

/// How many records all the lanes have ready, leaving out those that are used up.
fn common_count(carries: &[Carry], blocks: &[Block], wholes: &[(usize, usize)]) -> usize {
    let counts = carries.iter().zip(blocks).zip(wholes).filter_map(|((carry, block), &(len, count))| {
        let count = count + usize::from(carry.is_complete() && len < block.place.len());
        (count > 0 || !carry.is_complete()).then_some(count)
    });
    counts.min().unwrap_or(0)
}

/// Rearranges `spans` from lane after lane to `count` records, each with its parts from every lane.
fn weave(spans: &mut Vec<Span>, lanes: &[Range<usize>], width: usize, count: usize) {
    let (apart, stride) = (spans.len(), width * lanes.len());
    spans.resize(apart + count * stride, Span::EMPTY);
    let (from, woven) = spans.split_at_mut(apart);
    for (index, lane) in lanes.iter().enumerate() {
        for (record, parts) in woven.chunks_exact_mut(stride).zip(from[lane.clone()].chunks_exact(width)) {
            record[index * width..][..width].copy_from_slice(parts);
        }
    }
    spans.drain(..apart);
}
