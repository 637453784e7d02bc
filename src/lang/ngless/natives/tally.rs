//! The counting of reads for the rows of an annotation.
//!
//! Workers only look up each read's rows. The adding is done in input order, so that sums of fractions come out
//! the same on any number of threads.

use std::sync::{Arc, LazyLock};

use memchr::memmem::Finder;

use super::annotation::{Annotation, Findings};
use crate::diagnostic::Result;
use crate::format::sam;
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
    /// A worker logs its reads, and has no totals of its own.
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

impl State for Tally {
    type Parcel = Log;

    fn fork(&self) -> Tally {
        let (annotation, totals) = (self.annotation.clone(), Totals::new(0, self.totals.multiple));
        Tally { annotation, rows: Vec::new(), totals, findings: self.findings, log: Some(Log::new()) }
    }

    fn drain(&mut self) -> Option<Log> {
        self.log.as_mut().map(|log| std::mem::replace(log, Log::with_capacity(log.len())))
    }

    fn absorb(&mut self, log: Log) -> Result<()> {
        reads_in(&log).for_each(|rows| self.totals.add(rows));
        Ok(())
    }

    fn merge(&mut self, fork: Tally) {
        self.findings.add(fork.findings);
    }
}

fn count_read(tally: &mut Tally, read: &[u8]) -> Result<()> {
    let rows = &mut tally.rows;
    rows.clear();
    let mut fault = None;
    sam::for_each_line(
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
        tally.findings.hidden_hits = has_hidden_hits(read);
    }
    match &mut tally.log {
        None => tally.totals.add(rows),
        Some(log) => log.extend([rows.len() as u32].iter().chain(&*rows)),
    }
    Ok(())
}

/// Whether a line says that its mate has several alignments.
fn has_hidden_hits(read: &[u8]) -> bool {
    static NH: LazyLock<Finder> = LazyLock::new(|| Finder::new(b"\tNH:i:"));
    NH.find_iter(read).any(|at| {
        let digits = read[at + NH.needle().len()..].split(|byte| !byte.is_ascii_digit()).next();
        digits.and_then(sam::integer).is_some_and(|hits| hits > 1)
    })
}
