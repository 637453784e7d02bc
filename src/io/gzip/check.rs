//! Checks each member's CRC and length, while the next piece is being unpacked.

use std::io;
use std::ops::Range;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use flate2::Crc;

/// What a member says of itself, and where it ends in a piece.
pub struct Trailer {
    pub end: usize,
    pub crc: u32,
    pub len: u32,
}

/// Bytes that have been unpacked and not yet checked. Pieces hand on the sum of the member that they end in.
pub struct Piece {
    place: Range<usize>,
    trailers: Vec<Trailer>,
    before: Option<Receiver<Crc>>,
    after: SyncSender<Crc>,
}

/// Links each piece to the one before.
#[derive(Default)]
pub struct Chain(Option<Receiver<Crc>>);

impl Chain {
    pub fn add(&mut self, place: Range<usize>, trailers: Vec<Trailer>) -> Piece {
        let (after, next) = sync_channel(1);
        Piece { place, trailers, before: self.0.replace(next), after }
    }
}

impl Piece {
    /// Moves the bytes to the start of `room`, and says how many they are. It waits for the piece before.
    pub fn finish(self, room: &mut [u8]) -> io::Result<usize> {
        let (mut start, mut sums) = (self.place.start, Vec::new());
        for end in self.trailers.iter().map(|trailer| trailer.end).chain([self.place.end]) {
            sums.push_mut(Crc::new()).update(&room[start..end]);
            start = end;
        }
        room.copy_within(self.place.clone(), 0);
        if let Some(before) = self.before {
            let mut sum = before.recv().map_err(|_| io::Error::other("an earlier part has failed"))?;
            sum.combine(&sums[0]);
            sums[0] = sum;
        }
        if self.trailers.iter().zip(&sums).any(|(own, sum)| (own.crc, own.len) != (sum.sum(), sum.amount())) {
            return Err(io::Error::other("it does not match its checksum"));
        }
        // Nobody listens if the source has been dropped.
        let _ = self.after.send(sums.pop().unwrap_or_default());
        Ok(self.place.len())
    }
}
