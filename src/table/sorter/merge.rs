//! Reads sorted runs as one.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{self, BufRead, BufReader, Read};

use super::entry::Entry;
use crate::table::spill::Stretch;

pub struct Merge(BinaryHeap<Box<Run>>);

struct Run {
    /// Of equal keys, that of the earlier run comes first.
    number: usize,
    entry: Vec<u8>,
    reader: BufReader<Box<dyn Read + Send>>,
}

impl Merge {
    pub fn new(runs: Vec<Stretch>, buffer: usize, are_packed: bool) -> io::Result<Merge> {
        let mut heap = BinaryHeap::new();
        for (number, run) in runs.into_iter().enumerate() {
            let run: Box<dyn Read + Send> =
                if are_packed { Box::new(zstd::Decoder::new(run)?) } else { Box::new(run) };
            let mut run =
                Box::new(Run { number, entry: Vec::new(), reader: BufReader::with_capacity(buffer, run) });
            if run.read()? {
                heap.push(run);
            }
        }
        Ok(Merge(heap))
    }

    pub fn least(&self) -> Option<Entry<'_>> {
        self.0.peek().map(|run| Entry(&run.entry))
    }

    pub fn advance(&mut self) -> io::Result<()> {
        if let Some(mut run) = self.0.peek_mut()
            && !run.read()?
        {
            PeekMut::pop(run);
        }
        Ok(())
    }
}

impl Run {
    /// Says whether it had another entry.
    fn read(&mut self) -> io::Result<bool> {
        if self.reader.fill_buf()?.is_empty() {
            return Ok(false);
        }
        self.entry.resize(self.entry.len().max(Entry::HEAD), 0);
        self.reader.read_exact(&mut self.entry[..Entry::HEAD])?;
        self.entry.resize(Entry::HEAD + Entry::lengths(&self.entry).iter().sum::<usize>(), 0);
        self.reader.read_exact(&mut self.entry[Entry::HEAD..]).map(|()| true)
    }
}

/// Backwards, since the heap gives its greatest.
impl Ord for Run {
    fn cmp(&self, other: &Run) -> Ordering {
        (Entry(&other.entry).key(), other.number).cmp(&(Entry(&self.entry).key(), self.number))
    }
}

impl PartialOrd for Run {
    fn partial_cmp(&self, other: &Run) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Run {
    fn eq(&self, other: &Run) -> bool {
        self.number == other.number
    }
}

impl Eq for Run {}
