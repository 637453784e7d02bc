//! Takes a program's [parcels](crate::lang::specs::natives::parcels): sorts their lines, counts them,
//! and hands them to where they are going.

use super::aligner::Aligner;
use super::splitter::Splitter;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Settings;
use crate::engine::turnstile::{OnPanic, Turnstile};
use crate::io::{Packer, Sink, Stage};
use crate::lang::specs::natives::parcels::{Parcel, Routed, unwrap_all};
use crate::lang::specs::options::{Options, RowFormat};
use crate::table::{Load, Sorted, Sorter, Stock, share_out};

/// So many bytes of lines are written at a time.
const BATCH: usize = 256 << 10;

pub struct Delivery {
    depot: Stage<Depot>,
    /// With it, workers get their lines ready for the sorter. Under a limit, that drops most as they come.
    stock: Option<Stock>,
    threads: usize,
}

struct Depot {
    sorter: Sorter,
    /// A line with a key has come, so that all further ones must wait too.
    is_sorting: bool,
    outlet: Outlet,
}

struct Outlet {
    /// Under a limit, how many more lines are wanted.
    left: Option<u64>,
    aligner: Option<Aligner>,
    splitter: Option<Splitter>,
    sink: Sink,
    batch: Vec<u8>,
}

impl Delivery {
    pub fn new(sink: Sink, splitter: Option<Splitter>, options: &Options, settings: &Settings) -> Delivery {
        let (budget, left) = (settings.memory_budget(), options.limit);
        let share = if options.is_grouped() || options.join.is_some() { budget / 3 } else { budget };
        let sorter = Sorter::new(share, settings.threads, &std::env::temp_dir())
            .keeping(left.and_then(|left| left.try_into().ok()).unwrap_or(usize::MAX));
        let aligner = (options.row_format == Some(RowFormat::Table)).then(|| Aligner::new(budget));
        let (stock, threads) = (options.limit.is_none().then(|| sorter.stock()), settings.threads);
        let outlet = Outlet { left, aligner, splitter, sink, batch: Vec::new() };
        Delivery { depot: Stage::new(Depot { sorter, is_sorting: false, outlet }), stock, threads }
    }

    pub fn sink(&self) -> Sink {
        let stock = self.stock.clone();
        self.depot.sink_after(move |parcels| Load::of(parcels, stock.as_ref()?), Depot::take)
    }

    /// Gives the sink back. Of the lines that wait, it writes those up to the key `last`, or else all.
    pub fn finish(self, last: Option<&[u8]>) -> (Sink, Result<()>) {
        let Depot { sorter, mut outlet, .. } = self.depot.into_inner();
        drop(self.stock);
        let sorted = match last {
            None => sorter.finish().and_then(|sorted| outlet.write_all(&sorted, self.threads)),
            Some([]) => Ok(()),
            Some(last) => sorter
                .finish()
                .and_then(|sorted| sorted.drain_through(last, |routed| outlet.line(Routed(routed)))),
        };
        let finished = sorted.and_then(|()| outlet.finish());
        (outlet.sink, finished)
    }
}

impl Depot {
    fn take(&mut self, load: Option<Load>, parcels: &[u8]) -> Result<()> {
        if let Some(load) = load {
            self.is_sorting = true;
            return self.sorter.add(load);
        }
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
}

impl Outlet {
    fn header(&mut self, header: &[u8]) -> Result<()> {
        match &mut self.splitter {
            Some(splitter) => splitter.set_header(header),
            None => self.put(&[], header)?,
        }
        Ok(())
    }

    fn write_all(&mut self, sorted: &Sorted, threads: usize) -> Result<()> {
        let is_plain = self.aligner.is_none() && self.splitter.is_none() && self.left.is_none();
        match sorted.pieces(2 * BATCH).filter(|_| is_plain) {
            Some(pieces) => self.flush().and_then(|()| write_side_by_side(pieces, &mut self.sink, threads)),
            None => sorted.drain(|routed| self.line(Routed(routed))),
        }
    }

    /// Says whether more are wanted.
    #[inline]
    fn line(&mut self, routed: Routed) -> Result<bool> {
        if self.left != Some(0) {
            self.left = self.left.map(|left| left - 1);
            let (route, line) = routed.parts();
            self.put(route, line)?;
        }
        Ok(self.left != Some(0))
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

/// Threads gather and pack the lines of a piece each, and take turns to write them.
fn write_side_by_side<'s>(
    pieces: impl Iterator<Item = impl Iterator<Item = &'s [u8]>> + Send,
    sink: &mut Sink,
    threads: usize,
) -> Result<()> {
    let (packing, turns) = (sink.packing(), Turnstile::new(sink));
    let outcomes = share_out(threads, (0..).zip(pieces), |pieces| {
        let _closer = OnPanic(|| turns.close());
        let (mut lines, mut packer) = (Vec::new(), packing.map(Packer::new));
        for (ticket, mut piece) in pieces {
            // Long lines make a thread wait for its turn early, and keep it.
            let mut turn = None;
            while gather(&mut piece, &mut lines) {
                let packed = packer.as_mut().map_or(Ok(()), |packer| packer.pack(&lines));
                turn = turn.or_else(|| turns.enter(ticket));
                let Some(sink) = &mut turn else { return Ok(()) };
                let packed = packed.map_err(|error| Error::io("cannot pack the output", &error));
                packed
                    .and_then(|()| sink.write_packed(packer.as_ref().map_or(&lines, Packer::packed)))
                    .inspect_err(|_| turns.close())?;
            }
        }
        Ok(())
    });
    outcomes.into_iter().collect()
}

/// Replaces `lines` with the next of `piece`, and says whether there were any.
fn gather<'s>(piece: &mut impl Iterator<Item = &'s [u8]>, lines: &mut Vec<u8>) -> bool {
    lines.clear();
    while lines.len() < 8 * BATCH
        && let Some(routed) = piece.next()
    {
        lines.extend_from_slice(Routed(routed).parts().1);
        lines.push(b'\n');
    }
    !lines.is_empty()
}
