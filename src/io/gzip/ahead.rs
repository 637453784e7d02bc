//! Inflating on a thread of its own. It sets the pace of a run, so it must not wait for a worker to wake.

use std::io;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::thread;
use std::time::Duration;

use super::{Gzip, OVERSHOOT, Piece};
use crate::os;

/// How many pieces may wait.
const LEAD: usize = 6;

pub struct Ahead {
    ready: Receiver<io::Result<Option<Ready>>>,
}

/// A piece in a buffer that goes back to the thread.
pub struct Ready {
    piece: Piece,
    buffer: Vec<u8>,
    spares: Sender<Vec<u8>>,
    /// The CPU time that it took.
    pub cost: Duration,
}

impl Ahead {
    /// Makes pieces of about `len` bytes. `gzip` must read a regular file, and is given back if there is no thread.
    pub fn start(gzip: Box<Gzip>, len: usize) -> Result<Ahead, Box<Gzip>> {
        let ((give, take), (done, ready)) = (channel::<Box<Gzip>>(), sync_channel(LEAD));
        let _ = thread::Builder::new().spawn(move || take.recv().map(|gzip| inflate(gzip, len, &done)));
        give.send(gzip).map(|()| Ahead { ready }).map_err(|unsent| unsent.0)
    }

    pub fn claim(&mut self) -> io::Result<Option<Ready>> {
        self.ready.recv().map_err(|_| io::Error::other("the thread that unpacks it has ended"))?
    }
}

/// After the end or a failure it repeats that, until nobody listens.
fn inflate(mut gzip: Box<Gzip>, len: usize, done: &SyncSender<io::Result<Option<Ready>>>) {
    let (spares, used) = channel();
    loop {
        let start = os::thread_time();
        // Another core has read it. Clearing takes it back at once, which small stores would do line by line:
        // across two dies, that made inflating take half as long again.
        let mut buffer: Vec<u8> = used.try_recv().unwrap_or_default();
        buffer.clear();
        buffer.resize(len + OVERSHOOT, 0);
        let claimed = gzip.claim(len, &mut buffer, true);
        let (spares, cost) = (spares.clone(), os::thread_time().saturating_sub(start));
        if done.send(claimed.map(|piece| piece.map(|piece| Ready { piece, buffer, spares, cost }))).is_err() {
            return;
        }
    }
}

impl Ready {
    pub fn finish(self, room: &mut [u8]) -> io::Result<usize> {
        let plain = &self.buffer[self.piece.check(&self.buffer)?];
        let len = plain.len();
        room.get_mut(..len).ok_or(io::ErrorKind::WriteZero)?.copy_from_slice(plain);
        let _ = self.spares.send(self.buffer);
        Ok(len)
    }
}
