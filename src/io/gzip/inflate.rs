//! DEFLATE (RFC 1951), unpacked a piece at a time into the caller's buffer.
//!
//! A quick loop takes common symbols while both buffers have room to spare. All else is left to `step`, which
//! takes a symbol whole or not at all, so that unpacking can stop wherever the input does.

use std::hint::{black_box, select_unpredictable};
use std::io;

use bytemuck::Pod;

use super::code::{self, Code, END_OF_BLOCK, LITERAL};
use super::phrases::{Phrases, SECOND_SIZE, UNKNOWN_LENGTH};
use crate::simd::{cold_path, vectorized};

/// How far back a match may reach.
pub const WINDOW: usize = 32 << 10;
/// Both buffers go on for so many bytes after their last that counts. The quick loop sees that much of each,
/// so that a `u16` needs no bounds check.
pub const SPARE: usize = (1 << 16) + 512;
/// The most bytes that the quick loop makes before its views move on.
const STRETCH: usize = 30 << 10;
/// Matches are copied in pieces of this size, whatever their length.
const PIECE: usize = 32;
/// The quick loop holds so many bits before the next, so that masked bits are an offset into a table of `u32`s.
const EARLY: usize = 2;
/// Beyond all that the quick loop makes.
const NOWHERE: usize = u16::MAX as usize;

type View = [u8; SPARE];

/// The input so far.
pub struct Packed<'a> {
    pub bytes: &'a [u8],
    pub len: usize,
    /// The next bit. It is past the end if more bits were taken than there are.
    pub bit: usize,
}

impl Packed<'_> {
    /// The next 57 bits or more. Those after the end are arbitrary.
    #[inline(always)]
    fn peek(&self) -> u64 {
        self.bytes[self.bit / 8..].first_chunk().map_or(0, |&word| u64::from_le_bytes(word) >> (self.bit % 8))
    }

    fn take(&mut self, count: usize) -> usize {
        let bits = self.peek() as usize % (1 << count);
        self.bit += count;
        bits
    }

    /// Takes a word of `code`, and gives the number that it stands for.
    #[inline(always)]
    fn word<const SIZE: usize>(&mut self, code: &Code<SIZE>) -> usize {
        let (bits, entry) = (self.peek(), code.find(self.peek()));
        self.bit += entry.width();
        entry.number(bits)
    }

    fn is_overdrawn(&self) -> bool {
        self.bit > 8 * self.len
    }
}

/// The output so far.
pub struct Plain<'a> {
    pub bytes: &'a mut [u8],
    /// Where the stream starts, or as much of it as is kept.
    pub start: usize,
    pub end: usize,
    /// Unpacking pauses once `end` has reached this.
    pub goal: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    Full,
    Starved,
    Ended,
}

#[derive(Clone, Copy)]
enum Stage {
    Header,
    Stored { left: usize },
    Coded,
}

pub struct Inflater {
    stage: Stage,
    is_last_block: bool,
    has_fixed_codes: bool,
    lengths: Code<1024>,
    distances: Code<SECOND_SIZE>,
    phrases: Phrases,
}

impl Inflater {
    pub fn new() -> Inflater {
        Inflater {
            stage: Stage::Header,
            is_last_block: false,
            has_fixed_codes: false,
            lengths: Code::new(),
            distances: Code::new(),
            phrases: Phrases::new(),
        }
    }

    /// Once a stream has ended, the next call starts another.
    pub fn run(&mut self, packed: &mut Packed, plain: &mut Plain) -> io::Result<Pause> {
        loop {
            if let Stage::Coded = self.stage {
                vectorized!(|_lanes| self.hurry(packed, plain));
            }
            if matches!(self.stage, Stage::Header) && std::mem::take(&mut self.is_last_block) {
                return Ok(Pause::Ended);
            }
            if plain.end >= plain.goal {
                return Ok(Pause::Full);
            }
            let before = (packed.bit, plain.end, self.stage, self.is_last_block);
            let outcome = match self.stage {
                Stage::Header => self.start_block(packed),
                Stage::Stored { left } => Ok(copy_stored(left, packed, plain)),
                Stage::Coded => self.step(packed, plain),
            };
            if packed.is_overdrawn() {
                (packed.bit, plain.end, self.stage, self.is_last_block) = before;
                return Ok(Pause::Starved);
            }
            self.stage = outcome?;
        }
    }

    fn start_block(&mut self, packed: &mut Packed) -> io::Result<Stage> {
        self.is_last_block = packed.take(1) == 1;
        match packed.take(2) {
            0 => {
                packed.bit = packed.bit.next_multiple_of(8);
                return match (packed.take(16), packed.take(16)) {
                    (left, check) if left + check != 0xffff => {
                        Err(io::Error::other("a block's size is wrong"))
                    }
                    (0, _) => Ok(Stage::Header),
                    (left, _) => Ok(Stage::Stored { left }),
                };
            }
            1 if self.has_fixed_codes => {}
            1 => {
                self.set_codes(&[&[8; 144][..], &[9; 112], &[7; 24], &[8; 8]].concat(), &[5; 32])?;
                self.has_fixed_codes = true;
            }
            2 => self.read_codes(packed)?,
            _ => return Err(io::Error::other("a block is of no known kind")),
        }
        Ok(Stage::Coded)
    }

    fn read_codes(&mut self, packed: &mut Packed) -> io::Result<()> {
        const ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
        let malformed = || io::Error::other("a block's header is malformed");
        let (lengths, distances, listed) = (257 + packed.take(5), 1 + packed.take(5), 4 + packed.take(4));
        let (mut code, mut widths) = (Code::<128>::new(), [0; ORDER.len()]);
        ORDER[..listed].iter().for_each(|&symbol| widths[symbol] = packed.take(3) as u8);
        code.set(&widths, |symbol| (symbol, 0))?;
        let mut widths = Vec::with_capacity(512);
        while widths.len() < lengths + distances {
            let (width, times) = match packed.word(&code) {
                width @ ..16 => {
                    widths.push(width as u8);
                    continue;
                }
                16 => (*widths.last().ok_or_else(malformed)?, 3 + packed.take(2)),
                17 => (0, 3 + packed.take(3)),
                18 => (0, 11 + packed.take(7)),
                _ => return Err(malformed()),
            };
            widths.resize(widths.len() + times, width);
        }
        if widths.len() > lengths + distances || lengths > 286 || distances > 30 || widths[256] == 0 {
            return Err(malformed());
        }
        self.set_codes(&widths[..lengths], &widths[lengths..])
    }

    fn set_codes(&mut self, lengths: &[u8], distances: &[u8]) -> io::Result<()> {
        self.has_fixed_codes = false;
        self.lengths.set(lengths, code::literal_or_length)?;
        vectorized!(|_lanes| self.phrases.set(self.lengths.words()));
        self.distances.set(distances, code::distance)
    }

    fn step(&self, packed: &mut Packed, plain: &mut Plain) -> io::Result<Stage> {
        match packed.word(&self.lengths) {
            length @ ..LITERAL => {
                let distance = packed.word(&self.distances);
                if distance > WINDOW.min(plain.end - plain.start) {
                    return Err(io::Error::other("a match reaches back too far"));
                }
                let view = plain.bytes[plain.end - distance..].first_chunk_mut();
                put_match(view.ok_or(io::ErrorKind::WriteZero)?, 0, distance, length);
                plain.end += length;
            }
            literal @ LITERAL..END_OF_BLOCK => {
                plain.bytes[plain.end] = literal as u8;
                plain.end += 1;
            }
            END_OF_BLOCK => return Ok(Stage::Header),
            _ => return Err(io::Error::other("a block holds a word that its code lacks")),
        }
        Ok(Stage::Coded)
    }

    /// The quick loop. It pauses at whatever it cannot take, and after some thousand bytes.
    ///
    /// Whether a phrase has a match cannot be foreseen, so no branch depends on that. Each round looks into a second
    /// table, for a distance or else for more literals, and copies a piece, if only to nowhere.
    ///
    /// Each look waits for the one before, so a round costs what stands between them: one load and one shift.
    #[inline(always)]
    fn hurry(&self, packed: &mut Packed, plain: &mut Plain) -> Option<()> {
        let first_bit = packed.bit.checked_sub(EARLY)?;
        let (first_in, first_out) = (first_bit / 8, plain.start.max(plain.end.saturating_sub(WINDOW)));
        let input = packed.bytes[first_in..].first_chunk()?;
        let out = plain.bytes[first_out..].first_chunk_mut::<SPARE>()?;
        let (mut bit, mut end) = (first_bit % 8, plain.end - first_out);
        // No phrase takes two bytes for one that it makes, so this also keeps within the input.
        let affordable = (packed.len - first_in).saturating_sub(16) / 2;
        let goal = plain.goal.saturating_sub(first_out).min(end + affordable.min(STRETCH));
        // Opaque, or the compiler keeps offsets from `self`, and adds them on the way from one look to the next.
        let (phrases, distances, sequels) =
            black_box((&self.phrases.table, self.distances.short(), &self.phrases.sequels));
        let mut held = bits_at(input, bit);
        while end < goal.min(WINDOW + STRETCH) {
            let phrase = look_up(phrases, held);
            let (length, has_match) = (phrase.length(), phrase.length() != 0);
            let entry = look_up(select_unpredictable(has_match, distances, sequels), phrase.skip(held));
            // Of its 57 bits, a phrase and a distance leave the 23 that the next round's two looks need.
            let later = phrase.skip(bits_at(input, bit));
            held = later.wrapping_shr(entry.width.into());

            let to = end + phrase.literal_count();
            *bytes_at(out, end) = phrase.literals;
            *bytes_at(out, to) = entry.base;
            let (place, distance) =
                (select_unpredictable(has_match, to, NOWHERE), entry.number(later >> EARLY));
            // A distance whose word is long or unused comes out as too far.
            let Some(from) = place.checked_sub(distance) else { break };
            copy_piece(out, select_unpredictable(has_match, from, 0), place);
            if length > PIECE.min(distance) {
                cold_path();
                if length == UNKNOWN_LENGTH {
                    break;
                }
                put_match(out, from, to, length);
            }
            bit += phrase.width() + entry.width();
            end = to + length + entry.literal_count();
        }
        packed.bit = 8 * first_in + bit + EARLY;
        plain.end = first_out + end;
        Some(())
    }
}

/// 57 bits or more.
#[inline(always)]
fn bits_at(input: &View, bit: usize) -> u64 {
    let word = input[usize::from((bit / 8) as u16)..].first_chunk().expect("a view goes on after any u16");
    u64::from_le_bytes(*word) >> (bit % 8)
}

/// The entry for the bits that follow the first [`EARLY`].
#[inline(always)]
fn look_up<T: Pod, const SIZE: usize>(table: &[T; SIZE], bits: u64) -> &T {
    let offset = bits as usize & (SIZE - 1) << EARLY;
    bytemuck::from_bytes(&bytemuck::must_cast_slice(table)[offset..][..size_of::<T>()])
}

fn copy_stored(left: usize, packed: &mut Packed, plain: &mut Plain) -> Stage {
    let rest = &packed.bytes[packed.bit / 8..packed.len];
    let len = left.min(rest.len()).min(plain.goal - plain.end);
    plain.bytes[plain.end..][..len].copy_from_slice(&rest[..len]);
    plain.end += len;
    // With nothing to copy, the input is overdrawn.
    packed.bit += 8 * len.max(1);
    if len == left { Stage::Header } else { Stage::Stored { left: left - len } }
}

#[inline(always)]
fn bytes_at<const LEN: usize>(out: &mut View, at: usize) -> &mut [u8; LEN] {
    out[usize::from(at as u16)..].first_chunk_mut().expect("a view goes on after any u16")
}

#[inline(always)]
fn copy_piece(out: &mut View, from: usize, to: usize) {
    let piece: [u8; PIECE] = *bytes_at(out, from);
    *bytes_at(out, to) = piece;
}

#[inline(always)]
fn put_match(out: &mut View, mut from: usize, mut to: usize, length: usize) {
    let end = to + length;
    if to - from == 1 {
        let piece = [out[usize::from(from as u16)]; PIECE];
        while to < end {
            *bytes_at(out, to) = piece;
            to += PIECE;
        }
    }
    // A match that overlaps itself repeats, so each copy doubles what the next may take.
    while to < end && to - from < PIECE {
        copy_piece(out, from, to);
        to += to - from;
    }
    while to < end {
        copy_piece(out, from, to);
        (from, to) = (from + PIECE, to + PIECE);
    }
}
