//! Lends the caller's reader and writer, which may be borrowed or tied to its thread, to a run.
//!
//! The run goes on in another thread, and asks the caller's for each read and write.

use std::io::{self, ErrorKind as IoKind, Read, Write};
use std::sync::mpsc::{Sender, SyncSender, channel, sync_channel};
use std::thread;

use crate::diagnostic::{Error, ErrorKind, Result};
use crate::engine::Streams;
use crate::io::{Sink, Source};

/// As much as a main thread has, which the limits on nesting were chosen for.
const STACK: usize = 8 << 20;

enum Request {
    /// Fill this, as far as one read does.
    Read(Vec<u8>, Reply),
    Write(Vec<u8>, Reply),
    Done,
}

/// The buffer comes back, to be used again.
type Reply = SyncSender<io::Result<Vec<u8>>>;

#[derive(Clone)]
pub struct Remote {
    requests: Sender<Request>,
    buffer: Vec<u8>,
}

pub fn serve(
    mut input: impl Read,
    mut output: impl Write,
    run: impl FnOnce(Remote) -> Result<()> + Send,
) -> Result<()> {
    let (requests, received) = channel();
    let (remote, mut is_closed) = (Remote { requests: requests.clone(), buffer: Vec::new() }, false);
    let outcome = thread::scope(|scope| {
        let run = || {
            let _done = Farewell(requests);
            run(remote)
        };
        let running = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, run);
        let running = running.map_err(|error| Error::io("cannot start a thread", &error))?;
        for request in received {
            let _ = match request {
                Request::Read(mut bytes, reply) => {
                    reply.send(input.read(&mut bytes).map(|len| (bytes.truncate(len), bytes).1))
                }
                Request::Write(bytes, reply) => {
                    let written = output.write_all(&bytes).and_then(|()| output.flush());
                    is_closed |= written.as_ref().is_err_and(|error| error.kind() == IoKind::BrokenPipe);
                    reply.send(written.map(|()| bytes))
                }
                Request::Done => break,
            };
        }
        running.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    outcome.map_err(|error| if is_closed { error.with_kind(ErrorKind::OutputClosed) } else { error })
}

/// Ends the serving however the run ends.
struct Farewell(Sender<Request>);

impl Drop for Farewell {
    fn drop(&mut self) {
        let _ = self.0.send(Request::Done);
    }
}

impl Remote {
    fn ask(&mut self, request: fn(Vec<u8>, Reply) -> Request) -> io::Result<()> {
        let (reply, answer) = sync_channel(1);
        let _ = self.requests.send(request(std::mem::take(&mut self.buffer), reply));
        self.buffer = answer.recv().map_err(|_| io::Error::other("the run has ended"))??;
        Ok(())
    }
}

impl Read for Remote {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        self.buffer.resize(room.len(), 0);
        self.ask(Request::Read)?;
        self.buffer.as_slice().read(room)
    }
}

impl Write for Remote {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        bytes.clone_into(&mut self.buffer);
        self.ask(Request::Write).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Streams for Remote {
    fn stdin(&self) -> Result<Source> {
        Ok(Source::reader("the input", self.clone()))
    }

    fn stdout(&self) -> Sink {
        Sink::writer("the output", self.clone())
    }
}
