//! Reads a stream on a thread of its own, so that a file is being unpacked before its turn has come.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, channel, sync_channel};
use std::thread;

const PIECE: usize = 256 << 10;

pub enum Prefetch<R> {
    Running {
        pieces: Receiver<io::Result<Vec<u8>>>,
        piece: Cursor<Vec<u8>>,
    },
    /// The system gave no thread.
    Direct(R),
}

impl<R: Read + Send + 'static> Prefetch<R> {
    /// It gets `lead` bytes ahead at most.
    pub fn new(reader: R, lead: usize) -> Prefetch<R> {
        let ((give, take), (done, pieces)) = (channel::<R>(), sync_channel(lead.div_ceil(PIECE)));
        let _ = thread::Builder::new().spawn(move || {
            let mut reader = take.recv().ok()?;
            loop {
                let mut piece = Vec::with_capacity(PIECE);
                let outcome = reader.by_ref().take(PIECE as u64).read_to_end(&mut piece);
                if !piece.is_empty() {
                    done.send(Ok(piece)).ok()?;
                }
                match outcome {
                    Ok(PIECE) => {}
                    end => return done.send(end.map(|_| Vec::new())).ok(),
                }
            }
        });
        give.send(reader).map_or_else(
            |unsent| Prefetch::Direct(unsent.0),
            |()| Prefetch::Running { pieces, piece: Cursor::default() },
        )
    }
}

impl<R: Read> Read for Prefetch<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Prefetch::Direct(reader) => reader.read(buffer),
            Prefetch::Running { pieces, piece } => {
                if piece.position() == piece.get_ref().len() as u64 {
                    *piece = Cursor::new(
                        pieces
                            .recv()
                            .map_err(|_| io::Error::other("the thread that unpacks it has ended"))??,
                    );
                }
                piece.read(buffer)
            }
        }
    }
}
