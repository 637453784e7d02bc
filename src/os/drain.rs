//! Empties a child's stdout and stderr as it writes them, so that it never has to wait.
//!
//! Files would need no reader, but a command that opens `/dev/stdout` empties the file behind it.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 200_000_000 };
/// How long a pipe may stay open after the child's end, before it is put down to a daemon.
const LINGER: Duration = Duration::from_secs(1);

/// Copies each pipe to its output, until all have ended or the child has. If it `awaits_first`, that one is
/// read to its end in any case.
pub fn drain(
    mut pipes: [Option<File>; 2],
    outputs: &mut [impl Write; 2],
    awaits_first: bool,
    has_ended: impl Fn() -> bool,
) -> io::Result<()> {
    let (mut buffer, mut ended, mut is_over) = (vec![0; 64 << 10], None, false);
    while !is_over && pipes.iter().any(Option::is_some) {
        ended = ended.or_else(|| has_ended().then(Instant::now));
        is_over = ended.is_some_and(|at| at.elapsed() > LINGER) && !(awaits_first && pipes[0].is_some());
        let mut open: Vec<_> = pipes.iter().flatten().map(|pipe| PollFd::new(pipe, PollFlags::IN)).collect();
        poll(&mut open, Some(&TICK))
            .or_else(|error| if error == Errno::INTR { Ok(0) } else { Err(error) })?;
        let ready: Vec<_> = open.iter().map(|pipe| !pipe.revents().is_empty()).collect();
        let open = pipes.iter_mut().zip(&mut *outputs).filter(|(pipe, _)| pipe.is_some());
        for ((pipe, output), _) in open.zip(ready).filter(|&(_, is_ready)| is_ready) {
            match pipe.as_mut().map_or(Ok(0), |pipe| pipe.read(&mut buffer)) {
                Ok(0) => *pipe = None,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                read => output.write_all(&buffer[..read?])?,
            }
        }
    }
    // What a daemon says later has no turn, but it is not lost.
    for pipe in pipes.into_iter().flatten() {
        thread::Builder::new().spawn(move || forward(pipe))?;
    }
    Ok(())
}

/// `io::copy` would wait inside `splice`, and then write at a position of stderr that others have since passed.
fn forward(mut pipe: File) {
    let mut buffer = [0; 4096];
    while let Ok(length @ 1..) = pipe.read(&mut buffer) {
        let _ = io::stderr().write_all(&buffer[..length]);
    }
}
