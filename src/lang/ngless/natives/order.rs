//! The orders that the lines of alignments are sorted in.
//!
//! Workers make each line's key, and the main machine hands both to the sorter, in input order.

use std::sync::Arc;

use super::spilling::{Allowance, explained};
use crate::diagnostic::{Error, Result};
use crate::format::hit::{self, Hit};
use crate::format::sam::{self, Field, Header, Line};
use crate::ir::{State, natives};
use crate::table::{Sorted, Sorter};

natives! {
    /// Takes in the lines of a read.
    SORT_LINES: Tally sort_lines(sorting: &mut Sorting, read: &[u8]) -> Result<()>;
}

#[derive(Clone)]
pub enum Order {
    /// By read group, since merged runs may number their reads alike, and then by name.
    /// Numbers in a name go by their value. Each mate's primary line comes before its others.
    Name,
    /// Byte by byte, but with each mate's lines together.
    Bytes,
    /// By the header's sequences, and then by position.
    Position(Arc<Header>),
}

impl Order {
    fn write_key(&self, line: &Line, key: &mut Vec<u8>) {
        let (name, mate) = (line.field(Field::Name), line.mate() as u8);
        match self {
            Order::Name => {
                key.extend(
                    line.tags().find(|tag| tag.starts_with(b"RG:Z:")).unwrap_or_default().iter().chain(&[0]),
                );
                for run in name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
                    key.extend([b'0', run.len().min(255) as u8].iter().filter(|_| run[0].is_ascii_digit()));
                    key.extend_from_slice(run);
                }
                key.extend([0, mate, line.has(hit::SECONDARY).into(), line.has(hit::SUPPLEMENTARY).into()]);
            }
            Order::Bytes => {
                key.extend(name.iter().chain(&[b'\t', mate]));
                key.extend_from_slice(line.onward(Field::Flag));
            }
            Order::Position(header) => {
                key.extend(
                    header.names.find(line.field(Field::Reference)).unwrap_or(usize::MAX).to_be_bytes(),
                );
                key.extend(line.number(Field::Position).to_be_bytes());
                key.push(line.has(hit::REVERSE).into());
            }
        }
    }
}

/// Keys and lines in turn, and where each ends.
#[derive(Default)]
pub struct KeyedLines {
    bytes: Vec<u8>,
    ends: Vec<[usize; 2]>,
}

impl KeyedLines {
    fn hand_to(&mut self, sorter: &mut Sorter) -> Result<()> {
        let mut start = 0;
        for [key_end, end] in self.ends.drain(..) {
            sorter.push(&self.bytes[start..key_end], &self.bytes[key_end..end]).map_err(explained)?;
            start = end;
        }
        self.bytes.clear();
        Ok(())
    }
}

pub struct Sorting {
    order: Order,
    waiting: KeyedLines,
    /// A worker has none.
    sorter: Option<Sorter>,
}

impl Sorting {
    pub fn new(order: Order, allowance: &Allowance) -> Sorting {
        // As text, the alignments would take several times the room of their BAM file.
        let sorter = Sorter::new(allowance.bytes, allowance.threads, &allowance.folder).packing();
        Sorting { order, waiting: KeyedLines::default(), sorter: Some(sorter) }
    }

    pub fn finish(self) -> Result<Sorted> {
        let sorter = self.sorter.ok_or_else(|| Error::run("internal error: a worker has no sorter"))?;
        sorter.finish().map_err(explained)
    }
}

impl State for Sorting {
    type Parcel = KeyedLines;

    fn fork(&self) -> Sorting {
        Sorting { order: self.order.clone(), waiting: KeyedLines::default(), sorter: None }
    }

    fn drain(&mut self) -> Option<KeyedLines> {
        let room = KeyedLines { bytes: Vec::with_capacity(self.waiting.bytes.len()), ends: Vec::new() };
        Some(std::mem::replace(&mut self.waiting, room))
    }

    fn absorb(&mut self, mut lines: KeyedLines) -> Result<()> {
        self.sorter.as_mut().map_or(Ok(()), |sorter| lines.hand_to(sorter))
    }
}

fn sort_lines(sorting: &mut Sorting, read: &[u8]) -> Result<()> {
    let KeyedLines { bytes, ends } = &mut sorting.waiting;
    for line in sam::lines(read) {
        sorting.order.write_key(&line, bytes);
        let key_end = bytes.len();
        line.write_with(&[], bytes);
        ends.push([key_end, bytes.len()]);
    }
    sorting.sorter.as_mut().map_or(Ok(()), |sorter| sorting.waiting.hand_to(sorter))
}
