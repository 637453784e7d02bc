//! Checks each member's CRC and length, while the next piece is being unpacked.

use std::io;
use std::ops::Range;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use zlib_rs::crc32::crc32_combine;

#[derive(Clone, Copy, Default)]
struct Sum {
    crc: u32,
    len: u64,
}

/// What a member says of itself, and where it ends in a piece.
pub struct Trailer {
    pub end: usize,
    pub crc: u32,
    /// Only the low bits.
    pub len: u32,
}

/// Bytes that have been unpacked and not yet checked. Pieces hand on the sum of the member that they end in.
pub struct Piece {
    place: Range<usize>,
    trailers: Vec<Trailer>,
    before: Option<Receiver<Sum>>,
    after: SyncSender<Sum>,
}

/// Links each piece to the one before.
#[derive(Default)]
pub struct Chain(Option<Receiver<Sum>>);

impl Chain {
    pub fn add(&mut self, place: Range<usize>, trailers: Vec<Trailer>) -> Piece {
        let (after, next) = sync_channel(1);
        Piece { place, trailers, before: self.0.replace(next), after }
    }
}

impl Piece {
    /// Checks the bytes and moves them to the start of `room`, where they were unpacked. Says how many they are.
    pub fn finish(self, room: &mut [u8]) -> io::Result<usize> {
        let place = self.check(room)?;
        room.copy_within(place.clone(), 0);
        Ok(place.len())
    }

    /// Says where in `room` the bytes are, if they are sound. It waits for the piece before.
    pub(super) fn check(self, room: &[u8]) -> io::Result<Range<usize>> {
        let (mut start, mut sums) = (self.place.start, Vec::new());
        for end in self.trailers.iter().map(|trailer| trailer.end).chain([self.place.end]) {
            sums.push(Sum { crc: libdeflater::crc32(&room[start..end]), len: (end - start) as u64 });
            start = end;
        }
        if let Some(before) = self.before {
            let before = before.recv().map_err(|_| io::Error::other("an earlier part has failed"))?;
            let Sum { crc, len } = sums[0];
            sums[0] = Sum { crc: crc32_combine(before.crc, crc, len), len: before.len + len };
        }
        if self.trailers.iter().zip(&sums).any(|(own, sum)| (own.crc, own.len) != (sum.crc, sum.len as u32)) {
            return Err(io::Error::other("it does not match its checksum"));
        }
        // Nobody listens if the source has been dropped.
        let _ = self.after.send(sums.pop().unwrap_or_default());
        Ok(self.place)
    }
}
