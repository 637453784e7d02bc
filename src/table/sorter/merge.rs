//! Reads sorted runs as one.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{self, BufRead, BufReader, Read};

use super::entry::Entry;
use crate::simd::Padded;
use crate::table::spill::Stretch;

pub struct Merge(BinaryHeap<Box<Run>>);

struct Run {
    /// Of equal keys, that of the earlier run comes first.
    number: usize,
    entry: Vec<u8>,
    /// The first bytes of its key, which mostly decide.
    start: u128,
    reader: BufReader<Box<dyn Read + Send>>,
}

impl Merge {
    pub fn new(runs: Vec<Stretch>, buffer: usize, are_packed: bool) -> io::Result<Merge> {
        let mut heap = BinaryHeap::new();
        for (number, run) in runs.into_iter().enumerate() {
            let run: Box<dyn Read + Send> =
                if are_packed { Box::new(zstd::Decoder::new(run)?) } else { Box::new(run) };
            let mut run = Box::new(Run {
                number,
                entry: Vec::new(),
                start: 0,
                reader: BufReader::with_capacity(buffer, run),
            });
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
        let ready = self.reader.fill_buf()?;
        self.entry.clear();
        match Entry::whole_at(ready) {
            _ if ready.is_empty() => return Ok(false),
            Some(Entry(whole)) => {
                Padded { text: whole, onward: ready }.append_to(&mut self.entry);
                self.start = start_of(Entry(whole).key().len(), &ready[Entry::HEAD..]);
                self.reader.consume(self.entry.len());
            }
            None => {
                self.entry.resize(Entry::HEAD, 0);
                self.reader.read_exact(&mut self.entry)?;
                self.entry.resize(Entry::HEAD + Entry::lengths(&self.entry).iter().sum::<usize>(), 0);
                self.reader.read_exact(&mut self.entry[Entry::HEAD..])?;
                self.start = start_of(Entry(&self.entry).key().len(), &self.entry[Entry::HEAD..]);
            }
        }
        Ok(true)
    }
}

/// The first sixteen of the `len` bytes that `onward` starts with, and zeros for those that it lacks.
#[inline(always)]
fn start_of(len: usize, onward: &[u8]) -> u128 {
    let padded = || std::array::from_fn(|at| onward.get(at).copied().unwrap_or(0));
    let bytes = u128::from_be_bytes(onward.first_chunk().copied().unwrap_or_else(padded));
    bytes & !u128::MAX.unbounded_shr(8 * len.min(16) as u32)
}

/// Backwards, since the heap gives its greatest.
impl Ord for Run {
    fn cmp(&self, other: &Run) -> Ordering {
        let by_keys =
            || (Entry(&other.entry).key(), other.number).cmp(&(Entry(&self.entry).key(), self.number));
        other.start.cmp(&self.start).then_with(by_keys)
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
