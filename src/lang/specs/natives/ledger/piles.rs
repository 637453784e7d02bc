//! The numbers that one chunk adds to each of several [`Ranks`](super::super::ranks::Ranks).

use serde::{Deserialize, Serialize};

use crate::value::Number;

/// They are noted as they come, and sorted by their cells while they are still in the cache.
#[derive(Default, Serialize, Deserialize)]
pub struct Piles {
    noted: Vec<(u32, Number)>,
    sorted: Vec<Number>,
    /// Where each cell's numbers end in `sorted`.
    ends: Vec<u32>,
}

impl Piles {
    #[inline(always)]
    pub fn note(&mut self, cell: usize, number: Number) {
        self.noted.push((cell as u32, number));
    }

    /// Hands over all that has been noted, ready to be read.
    pub fn take(&mut self) -> Piles {
        let cells = self.noted.iter().map(|&(cell, _)| cell as usize + 1).max().unwrap_or(0);
        let (mut next, mut sorted) = (vec![0; cells + 1], bytemuck::zeroed_vec(self.noted.len()));
        self.noted.iter().for_each(|&(cell, _)| next[cell as usize + 1] += 1);
        (1..cells).for_each(|cell| next[cell] += next[cell - 1]);
        for (cell, number) in self.noted.drain(..) {
            sorted[next[cell as usize] as usize] = number;
            next[cell as usize] += 1;
        }
        next.pop();
        Piles { noted: Vec::new(), sorted, ends: next }
    }

    #[inline(always)]
    pub fn of(&self, cell: usize) -> &[Number] {
        let start = self.ends.get(cell.wrapping_sub(1)).map_or(0, |&end| end as usize);
        self.ends.get(cell).map_or(&[], |&end| &self.sorted[start..end as usize])
    }
}
