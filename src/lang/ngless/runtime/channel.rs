//! An output that is made of several streams, one after another.
//!
//! Passes do not produce streams in that order: orphaned mates arise among the pairs, but are written after them.
//! A segment whose turn has not come waits on disk, already packed.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Seek;
use std::sync::{Arc, Mutex};

use super::env::Env;
use super::{input, locked};
use crate::diagnostic::{Error, Result};
use crate::io::{Packing, Sink, Source};

pub struct Channel {
    packing: Option<Packing>,
    queue: Mutex<Queue>,
}

struct Queue {
    /// Absent while a pass writes to it.
    sink: Option<Sink>,
    segments: usize,
    next: usize,
    /// Each with whether it is complete. One that turned out empty has no file.
    waiting: BTreeMap<usize, (Option<File>, bool)>,
}

/// One stream's place in a channel.
pub struct Segment {
    channel: Arc<Channel>,
    index: usize,
}

impl Channel {
    pub fn new(sink: Sink) -> Arc<Channel> {
        let packing = sink.packing();
        let queue = Queue { sink: Some(sink), segments: 0, next: 0, waiting: BTreeMap::new() };
        Arc::new(Channel { packing, queue: queue.into() })
    }

    /// A place after all those so far.
    pub fn segment(self: &Arc<Channel>) -> Segment {
        let mut queue = locked(&self.queue);
        queue.segments += 1;
        Segment { channel: self.clone(), index: queue.segments - 1 }
    }

    /// The sink, which must by now have been given every segment.
    pub fn close(&self) -> Result<Sink> {
        let mut queue = locked(&self.queue);
        let sink = queue.sink.take().filter(|_| queue.next == queue.segments);
        sink.ok_or_else(|| Error::run("internal error: an output is incomplete"))
    }
}

impl Segment {
    pub fn begin(&self, env: &Env) -> Result<Sink> {
        let mut queue = locked(&self.channel.queue);
        if queue.next == self.index
            && let Some(sink) = queue.sink.take()
        {
            return Ok(sink);
        }
        let (file, sink) = env.spool()?;
        queue.waiting.insert(self.index, (Some(file), false));
        Ok(sink.packed_as(self.channel.packing))
    }

    /// Takes back the sink that `begin` gave.
    pub fn end(&self, sink: Sink) -> Result<()> {
        let queue = &mut *locked(&self.channel.queue);
        match queue.waiting.get_mut(&self.index) {
            None => (queue.sink, queue.next) = (Some(sink), queue.next + 1),
            Some(waiting) if sink.is_empty() => *waiting = (None, true),
            Some((_, is_complete)) => *is_complete = sink.finish().map(|()| true)?,
        }
        while let Some(sink) = &mut queue.sink
            && let Some((file, true)) = queue.waiting.get_mut(&queue.next)
        {
            if let Some(mut file) = file.take() {
                file.rewind().map_err(|error| Error::io("cannot read a temporary file", &error))?;
                input::copy(Source::file("a temporary file", file)?.raw(), |bytes| sink.write_packed(bytes))?;
            }
            queue.next += 1;
        }
        Ok(())
    }
}
