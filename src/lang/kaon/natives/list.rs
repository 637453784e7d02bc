//! Lists of entries, and how a record loop reads them: by the numbers of its records.

use std::sync::Arc;

use bytemuck::cast_slice;

use super::entries::Entries;
use super::entry::Cell;
use crate::diagnostic::{Error, Result};
use crate::ir::State;

/// How many rows before its turn one is fetched. After a join, neighbours lie far apart.
pub const AHEAD: usize = 8;

/// The block is noted of every so manyth row.
const STRIDE: usize = 64;

/// Entries with numbers from 0.
pub trait Numbered: Send + Sync {
    fn len(&self) -> usize;

    /// It may also fetch some for a reader who goes on in order.
    fn read(&self, row: usize) -> &[Cell];
}

/// It is made of blocks, so that adding what a worker has written copies nothing.
#[derive(Default)]
pub struct List {
    /// Each with the number of rows before it.
    blocks: Vec<(usize, Entries)>,
    signposts: Vec<u32>,
    len: usize,
    /// The rows as they have been reordered. Any further ones are as they were added.
    order: Vec<u32>,
}

impl From<Entries> for List {
    fn from(block: Entries) -> List {
        let mut list = List::default();
        list.add(block);
        list
    }
}

impl List {
    pub fn add(&mut self, block: Entries) {
        let before = self.len;
        self.len += block.len();
        self.signposts.resize(self.len.div_ceil(STRIDE), self.blocks.len() as u32);
        self.blocks.extend((self.len > before).then_some((before, block)));
    }

    pub fn append(&mut self, others: List) {
        if !others.order.is_empty() {
            let shifted = others.order.iter().map(|row| row + self.len as u32);
            self.order.extend((self.order.len() as u32..self.len as u32).chain(shifted));
        }
        others.blocks.into_iter().for_each(|(_, block)| self.add(block));
    }

    /// Puts the rows, as they were added, in this order.
    pub fn reorder(&mut self, order: Vec<u32>) {
        self.order = if order.is_sorted() { Vec::new() } else { order };
    }

    #[inline]
    pub fn entry(&self, row: usize) -> &[Cell] {
        let (block, row) = self.locate(row);
        block.entry(row)
    }

    #[inline]
    pub fn tag(&self, row: usize, tag_len: usize) -> &[u8] {
        let (block, row) = self.locate(row);
        block.tag(row, tag_len)
    }

    /// Starts to bring a row into the cache, if there is such a one.
    #[inline]
    pub fn expect(&self, row: usize) {
        if row < self.len {
            let (block, row) = self.locate(row);
            block.expect(row);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Cell]> {
        (0..self.len).map(|row| self.entry(row))
    }

    #[inline(always)]
    fn locate(&self, row: usize) -> (&Entries, usize) {
        let row = self.order.get(row).map_or(row, |&row| row as usize);
        let mut number = self.signposts[row / STRIDE] as usize;
        while self.blocks.get(number + 1).is_some_and(|next| next.0 <= row) {
            number += 1;
        }
        let (before, block) = &self.blocks[number];
        (block, row - before)
    }
}

impl Numbered for List {
    fn len(&self) -> usize {
        self.len
    }

    fn read(&self, row: usize) -> &[Cell] {
        self.expect(row + AHEAD);
        self.entry(row)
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

/// What a loop runs over.
#[derive(Clone)]
pub struct Reader(pub Arc<dyn Numbered>);

impl Reader {
    #[inline]
    pub(super) fn entry(&mut self, row: usize) -> &[u8] {
        cast_slice(self.0.read(row))
    }
}

impl State for Reader {
    type Parcel = ();

    fn fork(&self) -> Reader {
        self.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::super::entry;
    use super::*;

    #[test]
    fn blocks_of_any_size_read_as_one_list_in_its_order() {
        let (mut rng, mut all, mut expected) = (fastrand::Rng::with_seed(9), List::default(), Vec::new());
        for _ in 0..20 {
            let (mut list, first) = (List::default(), expected.len() as u32);
            for _ in 0..rng.usize(..6) {
                let mut block = Entries::default();
                (0..rng.u32(..200) >> rng.u32(..8))
                    .for_each(|row| block.push(&[entry::end(first + list.len as u32 + row)]));
                list.add(block);
            }
            let mut order: Vec<_> = (0..list.len as u32).collect();
            if rng.bool() {
                rng.shuffle(&mut order);
            }
            expected.extend(order.iter().map(|row| first + row));
            list.reorder(order);
            all.append(list);
        }
        assert!(expected.len() > 500 && (0..all.len()).map(|row| entry::source(all.read(row))).eq(expected));
    }
}
