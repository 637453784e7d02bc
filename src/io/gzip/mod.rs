//! gzip (RFC 1952). Only the inflating is done in turn; each piece is checked afterwards, by whoever claimed it.

mod ahead;
mod check;
mod code;
mod inflate;
mod parallel;
mod phrases;
#[cfg(test)]
mod tests;

use std::io::{self, Read};

pub use self::ahead::{Ahead, Ready};
pub use self::check::Piece;
use self::check::{Chain, Trailer};
use self::inflate::{Inflater, Packed, Pause, Plain, SPARE, WINDOW};
pub use self::parallel::{Parallel, share_out};

/// A piece needs so much more room than was asked for.
pub const OVERSHOOT: usize = WINDOW + LEAST_PIECE + SPARE;
/// Smaller pieces would not be worth moving the window for.
const LEAST_PIECE: usize = 4 << 10;
/// The most input that is held. A member's header must fit.
const HELD: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Between,
    Within,
    Trailer,
    /// Tapes and block devices leave zeros after the last member.
    Padding,
}

pub struct Gzip {
    reader: Box<dyn Read + Send>,
    /// `len` bytes of it are input, of which `bit` bits have been used.
    held: Vec<u8>,
    len: usize,
    bit: usize,
    stage: Stage,
    inflater: Inflater,
    /// The last bytes of the member so far.
    window: Vec<u8>,
    chain: Chain,
    /// It is told once the bytes before it have been given out.
    failure: Option<io::Error>,
    given: u64,
}

impl Gzip {
    pub fn new(reader: impl Read + Send + 'static) -> Box<Gzip> {
        Box::new(Gzip {
            reader: Box::new(reader),
            held: vec![0; HELD + SPARE],
            len: 0,
            bit: 0,
            stage: Stage::Between,
            inflater: Inflater::new(),
            window: Vec::new(),
            chain: Chain::default(),
            failure: None,
            given: 0,
        })
    }

    /// How many bytes it has unpacked.
    pub fn given(&self) -> u64 {
        self.given
    }

    /// Unpacks about `len` bytes, or fewer if more might have to be waited for. Gives `None` at the end.
    pub fn claim(&mut self, len: usize, room: &mut [u8], may_wait: bool) -> io::Result<Option<Piece>> {
        let first = self.window.len();
        room[..first].copy_from_slice(&self.window);
        let mut plain = Plain { bytes: room, start: 0, end: first, goal: first + len.max(LEAST_PIECE) };
        let mut trailers = Vec::new();
        if self.failure.is_none() {
            self.failure = self.unpack(&mut plain, &mut trailers, may_wait).err();
        }
        plain.bytes[plain.start.max(plain.end.saturating_sub(WINDOW))..plain.end]
            .clone_into(&mut self.window);
        self.given += (plain.end - first) as u64;
        match &self.failure {
            _ if plain.end > first || !trailers.is_empty() => {
                Ok(Some(self.chain.add(first..plain.end, trailers)))
            }
            Some(failure) => Err(copy_of(failure)),
            None => Ok(None),
        }
    }

    fn unpack(&mut self, plain: &mut Plain, trailers: &mut Vec<Trailer>, may_wait: bool) -> io::Result<()> {
        let first = plain.end;
        loop {
            // Empty members must not pile up without end.
            if trailers.len() >= LEAST_PIECE {
                return Ok(());
            }
            match self.advance(plain, trailers)? {
                Pause::Ended => {}
                Pause::Full => return Ok(()),
                Pause::Starved if plain.end > first && !may_wait => return Ok(()),
                Pause::Starved if self.read_more()? => {}
                Pause::Starved if self.len == 0 && matches!(self.stage, Stage::Between | Stage::Padding) => {
                    return Ok(());
                }
                Pause::Starved => return Err(io::ErrorKind::UnexpectedEof.into()),
            }
        }
    }

    /// Works on the present stage.
    fn advance(&mut self, plain: &mut Plain, trailers: &mut Vec<Trailer>) -> io::Result<Pause> {
        let rest = &self.held[self.bit / 8..self.len];
        let (len, next) = match (self.stage, rest) {
            (Stage::Within, _) => return self.inflate(plain),
            (Stage::Trailer, &[a, b, c, d, e, f, g, h, ..]) => {
                let [crc, len] = [[a, b, c, d], [e, f, g, h]].map(u32::from_le_bytes);
                trailers.push(Trailer { end: plain.end, crc, len });
                plain.start = plain.end;
                (8, Stage::Between)
            }
            (Stage::Trailer, _) | (_, []) => return Ok(Pause::Starved),
            (_, [0, ..]) => (rest.iter().take_while(|&&byte| byte == 0).count(), Stage::Padding),
            // They would stand where a member was lost.
            (Stage::Padding, _) => return Err(io::Error::other("zeros stand between its members")),
            (Stage::Between, _) => match header_len(rest) {
                Some(len) => (len?, Stage::Within),
                None => return Ok(Pause::Starved),
            },
        };
        (self.bit, self.stage) = (self.bit + 8 * len, next);
        Ok(Pause::Ended)
    }

    fn inflate(&mut self, plain: &mut Plain) -> io::Result<Pause> {
        let mut packed = Packed { bytes: &self.held, len: self.len, bit: self.bit };
        let pause = self.inflater.run(&mut packed, plain)?;
        self.bit = packed.bit;
        if pause == Pause::Ended {
            (self.bit, self.stage) = (self.bit.next_multiple_of(8), Stage::Trailer);
        }
        Ok(pause)
    }

    /// Says whether there was more.
    fn read_more(&mut self) -> io::Result<bool> {
        self.held.copy_within(self.bit / 8..self.len, 0);
        (self.len, self.bit) = (self.len - self.bit / 8, self.bit % 8);
        if self.len == HELD {
            return Err(io::Error::other("a member's header has no end"));
        }
        let more = self.reader.read(&mut self.held[self.len..HELD])?;
        self.len += more;
        Ok(more > 0)
    }
}

/// The length of the header that `bytes` start with, if it is all there.
fn header_len(bytes: &[u8]) -> Option<io::Result<usize>> {
    let (flags, mut len) = (*bytes.get(3)?, 10);
    if !bytes.starts_with(b"\x1f\x8b\x08") || flags >> 5 != 0 {
        return Some(Err(io::Error::other("a member's header is malformed")));
    }
    let [_is_text, has_crc, has_extra, has_name, has_comment] =
        std::array::from_fn(|bit| flags >> bit & 1 == 1);
    let short_at = |at: usize| bytes.get(at..)?.first_chunk().map(|&short| u16::from_le_bytes(short));
    if has_extra {
        len += 2 + usize::from(short_at(len)?);
    }
    for _ in 0..u8::from(has_name) + u8::from(has_comment) {
        len += 1 + memchr::memchr(0, bytes.get(len..)?)?;
    }
    let fields = bytes.get(..len)?;
    if has_crc && short_at(len)? != libdeflater::crc32(fields) as u16 {
        return Some(Err(io::Error::other("a member's header does not match its checksum")));
    }
    Some(Ok(len + 2 * usize::from(has_crc)))
}

fn copy_of(error: &io::Error) -> io::Error {
    error
        .raw_os_error()
        .map_or_else(|| io::Error::new(error.kind(), error.to_string()), io::Error::from_raw_os_error)
}
