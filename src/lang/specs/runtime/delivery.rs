//! Takes a program's [parcels](crate::lang::specs::natives::parcels): sorts their lines, counts them,
//! and hands them to where they are going.

use std::sync::{Arc, Mutex, PoisonError};

use super::aligner::Aligner;
use super::splitter::Splitter;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Settings;
use crate::io::Sink;
use crate::lang::specs::natives::parcels::{Parcel, Routed, unwrap_all};
use crate::lang::specs::options::{Options, RowFormat};
use crate::table::Sorter;

/// So many bytes of lines are written at a time.
const BATCH: usize = 256 << 10;

/// What a run's threads reach through a [`Sink`], and what is had back when they have ended.
pub struct Stage<T>(Arc<Mutex<Option<T>>>);

impl<T: Send + 'static> Stage<T> {
    pub fn new(inside: T) -> Stage<T> {
        Stage(Arc::new(Mutex::new(Some(inside))))
    }

    pub fn sink(&self, take: fn(&mut T, &[u8]) -> Result<()>) -> Sink {
        let shared = self.0.clone();
        Sink::stage("the output", move |bytes| {
            shared
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .as_mut()
                .map_or(Ok(()), |inside| take(inside, bytes).map_err(Error::fatal))
        })
    }

    pub fn into_inner(self) -> T {
        let inside = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        inside.expect("only this takes it out")
    }
}

pub struct Delivery {
    sorter: Sorter,
    /// A line with a key has come, so that all further ones must wait too.
    is_sorting: bool,
    outlet: Outlet,
}

struct Outlet {
    /// How many more lines are wanted.
    left: u64,
    aligner: Option<Aligner>,
    splitter: Option<Splitter>,
    sink: Sink,
    batch: Vec<u8>,
}

impl Delivery {
    pub fn new(sink: Sink, splitter: Option<Splitter>, options: &Options, settings: &Settings) -> Delivery {
        let (budget, left) = (settings.memory_budget(), options.limit.unwrap_or(u64::MAX));
        let share = if options.is_grouped() || options.join.is_some() { budget / 3 } else { budget };
        let sorter = Sorter::new(share, settings.threads, &std::env::temp_dir())
            .keeping(left.try_into().unwrap_or(usize::MAX));
        let aligner = (options.row_format == Some(RowFormat::Table)).then(|| Aligner::new(budget));
        Delivery {
            sorter,
            is_sorting: false,
            outlet: Outlet { left, aligner, splitter, sink, batch: Vec::new() },
        }
    }

    pub fn take(&mut self, parcels: &[u8]) -> Result<()> {
        for parcel in unwrap_all(parcels) {
            match parcel {
                Parcel::Header(header) => self.outlet.header(header)?,
                Parcel::Line { key, routed } if self.is_sorting || !key.is_empty() => {
                    self.is_sorting = true;
                    self.sorter.push(key, routed.0)?;
                }
                Parcel::Line { routed, .. } => _ = self.outlet.line(routed)?,
            }
        }
        self.outlet.flush()
    }

    /// Gives the sink back. Of the lines that wait, it writes those up to the key `last`, or else all.
    pub fn finish(self, last: Option<&[u8]>) -> (Sink, Result<()>) {
        let Delivery { sorter, mut outlet, .. } = self;
        let write = |routed: &[u8]| outlet.line(Routed(routed));
        let sorted = match last {
            None => sorter.drain(write),
            Some([]) => Ok(()),
            Some(last) => sorter.drain_through(last, write),
        };
        let finished = sorted.and_then(|()| outlet.finish());
        (outlet.sink, finished)
    }
}

impl Outlet {
    fn header(&mut self, header: &[u8]) -> Result<()> {
        match &mut self.splitter {
            Some(splitter) => splitter.set_header(header),
            None => self.put(&[], header)?,
        }
        Ok(())
    }

    /// Says whether more are wanted.
    #[inline]
    fn line(&mut self, routed: Routed) -> Result<bool> {
        if self.left > 0 {
            self.left -= 1;
            let (route, line) = routed.parts();
            self.put(route, line)?;
        }
        Ok(self.left > 0)
    }

    #[inline]
    fn put(&mut self, route: &[u8], line: &[u8]) -> Result<()> {
        match (&mut self.aligner, &mut self.splitter) {
            (Some(aligner), _) => aligner.add(line),
            (_, Some(splitter)) => splitter.add(route, line),
            _ => {
                self.batch.extend_from_slice(line);
                self.batch.push(b'\n');
                if self.batch.len() >= BATCH { self.flush() } else { Ok(()) }
            }
        }
    }

    fn flush(&mut self) -> Result<()> {
        let written = if self.batch.is_empty() { Ok(()) } else { self.sink.write(&self.batch) };
        self.batch.clear();
        written
    }

    fn finish(&mut self) -> Result<()> {
        self.aligner.take().map_or(Ok(()), |aligner| aligner.finish(|line| self.put(&[], line)))?;
        self.splitter.as_mut().map_or(Ok(()), Splitter::flush)?;
        self.flush()
    }
}
