//! Blocks of bytes that workers fill side by side, and that are then reached as one.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::{Bytes, BytesMut};

/// A block's first place is a multiple of this.
const PAGE: usize = 1 << 18;

const LEAST_SLAB: usize = 256 << 10;
const LARGEST_SLAB: usize = 32 << 20;

/// Cuts blocks from slabs so large that they get huge pages. Its clones share them.
#[derive(Clone)]
pub struct Stock(Arc<Mutex<Slabs>>);

struct Slabs {
    /// What is left of each. A worker has one to itself while it fills a block, or two would clear the same page.
    open: Vec<BytesMut>,
    spent: Vec<BytesMut>,
    next_size: usize,
    largest: usize,
}

#[derive(Default)]
pub struct Shelf {
    /// From the start of each page to the end of its block.
    pages: Vec<Bytes>,
}

impl Stock {
    /// The slabs that are in use are small beside `budget`.
    pub fn new(budget: usize, threads: usize) -> Stock {
        let largest = (budget / 4 / threads).clamp(LEAST_SLAB, LARGEST_SLAB);
        Stock(Arc::new(Slabs { open: Vec::new(), spent: Vec::new(), next_size: LEAST_SLAB, largest }.into()))
    }

    pub fn copy(&self, bytes: &[u8]) -> Bytes {
        let Some(mut slab) = self.slabs().with_room(bytes.len()) else {
            return Bytes::copy_from_slice(bytes);
        };
        slab.extend_from_slice(bytes);
        let block = slab.split().freeze();
        self.slabs().open.push(slab);
        block
    }

    /// Opens those slabs again whose blocks have all been dropped.
    pub fn recycle(&self) {
        let Slabs { open, spent, largest, .. } = &mut *self.slabs();
        open.iter_mut().for_each(|slab| _ = slab.try_reclaim(*largest));
        for mut slab in std::mem::take(spent) {
            if slab.try_reclaim(*largest) {
                open.push(slab);
            }
        }
    }

    fn slabs(&self) -> MutexGuard<'_, Slabs> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Slabs {
    fn with_room(&mut self, len: usize) -> Option<BytesMut> {
        if len > self.largest {
            return None;
        }
        while let Some(slab) = self.open.pop() {
            if slab.capacity() >= len {
                return Some(slab);
            }
            self.spent.push(slab);
        }
        let size = self.next_size;
        self.next_size = (4 * size).min(self.largest);
        Some(BytesMut::with_capacity(size.max(len)))
    }
}

impl Shelf {
    /// Gives the place of the block's first byte. Places only grow.
    pub fn add(&mut self, block: Bytes) -> usize {
        let start = self.end();
        self.pages.extend((0..block.len()).step_by(PAGE).map(|offset| block.slice(offset..)));
        start
    }

    /// All places so far are below this.
    pub fn end(&self) -> usize {
        self.pages.len() * PAGE
    }

    /// The bytes from `place` to the end of its block.
    #[inline(always)]
    pub fn onward(&self, place: usize) -> &[u8] {
        self.pages.get(place / PAGE).and_then(|page| page.get(place % PAGE..)).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_place_leads_to_the_rest_of_its_block_whatever_is_recycled() {
        let (mut rng, stock, mut shelf) =
            (fastrand::Rng::with_seed(2), Stock::new(4 << 20, 1), Shelf::default());
        let mut kept = Vec::new();
        for round in 0..200 {
            let mut bytes = vec![0; 1 + (rng.usize(..5 * PAGE) >> rng.usize(..8))];
            rng.fill(&mut bytes);
            let block = stock.copy(&bytes);
            if round % 40 < 5 {
                kept.push((shelf.add(block), bytes));
            }
            stock.recycle();
        }
        for (start, bytes) in kept {
            let offset = rng.usize(..bytes.len());
            assert!(shelf.onward(start) == bytes && shelf.onward(start + offset) == &bytes[offset..]);
        }
    }

    #[test]
    fn blocks_of_any_size_give_their_memory_back() {
        for len in [LEAST_SLAB / 3, LEAST_SLAB, LEAST_SLAB + 1] {
            let stock = Stock::new(0, 1);
            for _ in 0..50 {
                stock.copy(&vec![0; len]);
                stock.recycle();
            }
            let Slabs { open, spent, .. } = &*stock.slabs();
            assert!(open.len() + spent.len() <= 2, "{len}");
        }
    }
}
