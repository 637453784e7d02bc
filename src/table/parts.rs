//! Keys are split into parts by their hashes, so that threads can enter them side by side.

/// The most that there are.
pub const PARTS: usize = 64;

/// How many parts groups have. More than one for each thread would only scatter their rows.
pub fn parts_for(threads: usize) -> usize {
    threads.next_power_of_two().min(PARTS)
}

/// Bits that neither a part's table nor a gatherer goes by.
#[inline(always)]
pub fn part_of(hash: u64) -> usize {
    (hash >> 40) as usize % PARTS
}

/// Items, part after part. Those of one part keep their order.
pub struct ByPart<T> {
    items: Vec<T>,
    starts: [u32; PARTS + 1],
}

impl<T: Copy + Default> ByPart<T> {
    #[inline]
    pub fn new(unsorted: &[T], part: impl Fn(&T) -> usize) -> ByPart<T> {
        let mut starts = [0; PARTS + 1];
        unsorted.iter().for_each(|item| starts[part(item) + 1] += 1);
        (1..=PARTS).for_each(|part| starts[part] += starts[part - 1]);
        let (mut items, mut next) = (vec![T::default(); unsorted.len()], starts);
        for item in unsorted {
            let at = &mut next[part(item)];
            items[*at as usize] = *item;
            *at += 1;
        }
        ByPart { items, starts }
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub fn of(&self, part: usize) -> &[T] {
        &self.items[self.starts[part] as usize..self.starts[part + 1] as usize]
    }

    pub fn into_items(self) -> Vec<T> {
        self.items
    }
}
