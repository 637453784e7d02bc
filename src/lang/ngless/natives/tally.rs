//! The counting of reads for the rows of an annotation.
//!
//! Whole reads may be added up in any order, so each worker keeps its own totals of them. Fractions are logged, and
//! added in input order, so that their sums come out the same on any number of threads.

use std::sync::Arc;

use super::annotation::{Annotation, Findings};
use super::hits::in_its_form;
use crate::diagnostic::Result;
use crate::format::hit::Hit;
use crate::ir::{State, natives};

natives! {
    /// Counts a read for the rows that its lines belong to.
    COUNT_READ: Tally count_read(tally: &mut Tally, read: &[u8]) -> Result<()>;
}

/// How a read that belongs to several rows is counted.
#[derive(Clone, Copy, PartialEq)]
pub enum Multiple {
    All,
    Evenly,
    /// In proportion to the reads that belong to one row.
    Distributed,
    Never,
}

/// Totals of more rows than this are too large for each worker to have.
const MOST_OWN_ROWS: usize = 1 << 21;

/// The rows of reads, one read after another: their number, and then the rows.
type Log = Vec<u32>;

fn reads_in(mut log: &[u32]) -> impl Iterator<Item = &[u32]> {
    std::iter::from_fn(move || {
        let count = *log.split_off_first()?;
        log.split_off(..count as usize)
    })
}

pub struct Totals {
    multiple: Multiple,
    pub counts: Vec<f64>,
    pub unassigned: f64,
    /// The reads that wait to be distributed.
    shared: Log,
}

impl Totals {
    fn new(rows: usize, multiple: Multiple) -> Totals {
        Totals { multiple, counts: vec![0.0; rows], unassigned: 0.0, shared: Vec::new() }
    }

    #[inline]
    fn add(&mut self, rows: &[u32]) {
        let mut add_each = |share: f64| rows.iter().for_each(|&row| self.counts[row as usize] += share);
        match (rows.len(), self.multiple) {
            (0, _) => self.unassigned += 1.0,
            (1, _) | (_, Multiple::All) => add_each(1.0),
            (count, Multiple::Evenly) => add_each(1.0 / count as f64),
            (count, Multiple::Distributed) => self.shared.extend([count as u32].iter().chain(rows)),
            (_, Multiple::Never) => {}
        }
    }

    pub fn has_shared_reads(&self) -> bool {
        !self.shared.is_empty()
    }

    pub fn distribute(&mut self, weights: &[f64]) {
        for rows in reads_in(&self.shared) {
            let total: f64 = rows.iter().map(|&row| weights[row as usize]).sum();
            for &row in rows {
                let share = if total > 0.0 { weights[row as usize] / total } else { 1.0 / rows.len() as f64 };
                self.counts[row as usize] += share;
            }
        }
    }
}

pub struct Tally {
    annotation: Arc<Annotation>,
    rows: Vec<u32>,
    totals: Totals,
    findings: Findings,
    /// The reads of a worker that has no totals of its own.
    log: Option<Log>,
}

impl Tally {
    pub fn new(annotation: Arc<Annotation>, multiple: Multiple) -> Tally {
        Tally {
            totals: Totals::new(annotation.len(), multiple),
            annotation,
            rows: Vec::new(),
            findings: Findings::default(),
            log: None,
        }
    }

    pub fn finish(self) -> (Arc<Annotation>, Totals, Findings) {
        (self.annotation, self.totals, self.findings)
    }
}

/// The reads of a chunk that a worker could not add up.
pub enum Parcel {
    All(Log),
    /// Those that wait to be distributed.
    Shared(Log),
}

impl State for Tally {
    type Parcel = Parcel;

    fn fork(&self) -> Tally {
        let (annotation, multiple) = (self.annotation.clone(), self.totals.multiple);
        let logs = multiple == Multiple::Evenly || annotation.len() > MOST_OWN_ROWS;
        let totals = Totals::new(if logs { 0 } else { annotation.len() }, multiple);
        Tally { annotation, rows: Vec::new(), totals, findings: self.findings, log: logs.then(Log::new) }
    }

    fn drain(&mut self) -> Option<Parcel> {
        let take = |log: &mut Log| std::mem::replace(log, Log::with_capacity(log.len()));
        match &mut self.log {
            Some(log) => Some(Parcel::All(take(log))),
            None => self.totals.has_shared_reads().then(|| Parcel::Shared(take(&mut self.totals.shared))),
        }
    }

    fn absorb(&mut self, parcel: Parcel) -> Result<()> {
        match parcel {
            Parcel::All(log) => reads_in(&log).for_each(|rows| self.totals.add(rows)),
            Parcel::Shared(log) => self.totals.shared.extend(log),
        }
        Ok(())
    }

    fn merge(&mut self, fork: Tally) {
        self.findings.add(fork.findings);
        self.totals.unassigned += fork.totals.unassigned;
        self.totals.counts.iter_mut().zip(fork.totals.counts).for_each(|(total, more)| *total += more);
    }
}

fn count_read(tally: &mut Tally, read: &[u8]) -> Result<()> {
    in_its_form!(read, count_hits(tally, read))
}

fn count_hits<'a, H: Hit<'a>>(tally: &mut Tally, read: &'a [u8]) -> Result<()> {
    let rows = &mut tally.rows;
    rows.clear();
    let mut fault = None;
    H::for_each_in(
        read,
        #[inline(always)]
        |line| fault = fault.take().or(tally.annotation.rows_of(line, rows, &mut tally.findings).err()),
    );
    fault.map_or(Ok(()), Err)?;
    if rows.len() > 1 {
        rows.sort_unstable();
        rows.dedup();
    }
    if tally.totals.multiple == Multiple::Never && rows.len() == 1 && !tally.findings.hidden_hits {
        tally.findings.hidden_hits = H::has_rivals_in(read);
    }
    match &mut tally.log {
        None => tally.totals.add(rows),
        Some(log) => log.extend([rows.len() as u32].iter().chain(&*rows)),
    }
    Ok(())
}
