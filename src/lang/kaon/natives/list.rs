//! Lists of entries, and how a record loop reads them.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use bytemuck::cast_slice;

use super::entry::{self, Cell, END, first_record};
use crate::diagnostic::{Error, Result};
use crate::format::Framing;
use crate::simd::prefetch;
use crate::value::Span;

/// How many rows before its turn one is [expected](Entries::expect). After a join, neighbours lie far apart.
pub const AHEAD: usize = 8;

#[derive(Clone, Default)]
pub struct Entries {
    bytes: Vec<u8>,
    /// Where each record is.
    rows: Vec<Range<usize>>,
    /// Bytes that a row once had.
    waste: usize,
}

impl Entries {
    /// Adds what a loop wrote: records, each after a tag of `tag_len` bytes.
    pub fn add_written(&mut self, written: &[u8], tag_len: usize) {
        let (base, mut start) = (self.bytes.len(), tag_len);
        while let Some(record) = written.get(start..).and_then(first_record) {
            self.rows.push(base + start..base + start + record.len());
            start += record.len() + tag_len;
        }
        self.bytes.extend_from_slice(written);
    }

    /// An empty list that has the memory of this one.
    pub fn emptied(mut self) -> Entries {
        self.bytes.clear();
        self.rows.clear();
        Entries { waste: 0, ..self }
    }

    /// Starts to bring a row into the cache, if there is such a one.
    #[inline]
    pub fn expect(&self, row: usize) {
        if let Some(place) = self.rows.get(row) {
            prefetch(self.bytes.get(place.start));
            prefetch(self.bytes.get(place.end - 1));
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// About how many bytes its records have.
    pub fn size(&self) -> usize {
        self.bytes.len() - self.waste
    }

    #[inline]
    pub fn entry(&self, row: usize) -> &[Cell] {
        entry::cells(&self.bytes[self.rows[row].clone()])
    }

    #[inline]
    pub fn properties(&self, row: usize) -> &[Cell] {
        entry::properties(self.entry(row))
    }

    #[inline]
    pub fn tag(&self, row: usize, tag_len: usize) -> &[u8] {
        &self.bytes[self.rows[row].start - tag_len..][..tag_len]
    }

    /// The properties of each entry.
    pub fn iter(&self) -> impl Iterator<Item = &[Cell]> + Clone {
        (0..self.len()).map(|row| self.properties(row))
    }

    #[inline]
    pub fn push(&mut self, entry: &[Cell]) {
        self.rows.push(self.bytes.len()..self.bytes.len() + size_of_val(entry));
        self.bytes.extend_from_slice(cast_slice(entry));
    }

    pub fn append(&mut self, others: Entries) {
        match self.len() {
            0 => *self = others,
            _ => (0..others.len()).for_each(|row| self.push(others.entry(row))),
        }
    }

    #[inline]
    pub fn replace(&mut self, row: usize, entry: &[Cell]) {
        let old = self.rows[row].clone();
        if size_of_val(entry) == old.len() {
            return self.bytes[old].copy_from_slice(cast_slice(entry));
        }
        self.push(entry);
        self.rows.swap_remove(row);
        self.waste += old.len();
        if self.waste > self.bytes.len() / 4 * 3 {
            let mut compact = Entries::default();
            (0..self.len()).for_each(|row| compact.push(self.entry(row)));
            *self = compact;
        }
    }

    /// Puts the rows in this order.
    pub fn reorder(&mut self, order: &[u32]) {
        if !order.is_sorted() {
            self.rows = order.iter().map(|&row| self.rows[row as usize].clone()).collect();
        }
    }
}

#[inline]
pub fn check_count(entries: usize, limit: usize) -> Result<()> {
    if entries <= limit {
        return Ok(());
    }
    Err(Error::run(format_args!("there would be more entries than the limit of {limit}"))
        .help("--max-entries raises the limit"))
}

/// The records of a list, so many times over.
pub struct Reader {
    list: Arc<Entries>,
    rounds: usize,
    next_row: usize,
    /// The unread bytes of the rows before that.
    left: Range<usize>,
}

impl Reader {
    pub fn new(list: Arc<Entries>, rounds: usize) -> Reader {
        Reader { rounds: if list.len() == 0 { 0 } else { rounds }, list, next_row: 0, left: 0..0 }
    }

    /// Takes the next row, and up to about `len` bytes of those that lie right after it.
    fn advance(&mut self, len: usize) {
        let rows = &self.list.rows[self.next_row..];
        let is_next =
            |pair: &&[Range<usize>]| pair[0].end == pair[1].start && pair[0].end - rows[0].start < len;
        let more = rows.windows(2).take_while(is_next).count();
        (self.left, self.next_row) = (rows[0].start..rows[more].end, self.next_row + more + 1);
        if self.next_row == self.list.len() {
            (self.next_row, self.rounds) = (0, self.rounds - 1);
        }
    }
}

impl Read for Reader {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < room.len() && (self.rounds > 0 || !self.left.is_empty()) {
            if self.left.is_empty() {
                self.advance(room.len() - filled);
            }
            let len = self.left.len().min(room.len() - filled);
            room[filled..][..len].copy_from_slice(&self.list.bytes[self.left.start..][..len]);
            (filled, self.left.start) = (filled + len, self.left.start + len);
        }
        Ok(filled)
    }
}

/// A record is an entry.
pub struct Records;

impl Framing for Records {
    fn unit(&self) -> Option<&'static str> {
        None
    }

    fn cut(&self, bytes: &[u8]) -> usize {
        let cells = entry::cells(&bytes[..bytes.len() - bytes.len() % size_of::<Cell>()]);
        cells.iter().rposition(|cell| cell.name == END).map_or(0, |last| size_of_val(&cells[..=last]))
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let (mut len, mut count) = (0, 0);
        while let Some(record) = first_record(&bytes[len..]).filter(|_| count < most) {
            (len, count) = (len + record.len(), count + 1);
        }
        (len, count)
    }

    fn frame(&self, buffer: &[u8], mut range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        while let Some(record) = first_record(&buffer[range.clone()]) {
            spans.push(Span::new(range.start, range.start + record.len()));
            range.start += record.len();
        }
        Ok(())
    }
}
