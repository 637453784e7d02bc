//! All the numbers that an identifier has had, for exact percentiles.

use crate::value::Number;

/// So many questions are answered by selecting. One that is asked more often is kept in order.
const SELECTIONS: u8 = 8;

/// A block is split when it has so many.
const BLOCK: usize = 1024;

#[derive(Clone)]
pub enum Ranks {
    /// While all have one scale, their digits take half the room, and are compared faster.
    Digits {
        digits: Vec<i64>,
        scale: u32,
        selections: u8,
    },
    Unsorted {
        numbers: Vec<Number>,
        selections: u8,
    },
    Sorted(Box<Blocks>),
}

#[derive(Clone)]
pub struct Blocks {
    blocks: Vec<Vec<Number>>,
    /// A Fenwick tree of their lengths.
    sums: Vec<usize>,
    len: usize,
}

impl Default for Ranks {
    fn default() -> Ranks {
        Ranks::Digits { digits: Vec::new(), scale: 0, selections: 0 }
    }
}

impl Ranks {
    #[inline(always)]
    pub fn add(&mut self, number: Number) {
        match (&mut *self, number.as_exact()) {
            (Ranks::Digits { digits, scale, .. }, Some((own, own_scale))) if own_scale == *scale => {
                digits.push(own)
            }
            _ => self.add_unlike(number),
        }
    }

    #[inline(never)]
    fn add_unlike(&mut self, number: Number) {
        match (&mut *self, number.as_exact()) {
            (Ranks::Digits { digits, scale, .. }, Some((own, own_scale))) if digits.is_empty() => {
                *scale = own_scale;
                digits.push(own);
            }
            (Ranks::Digits { .. }, _) => {
                self.spell_out();
                self.add_unlike(number);
            }
            (Ranks::Unsorted { numbers, .. }, _) => numbers.push(number),
            (Ranks::Sorted(blocks), _) => blocks.insert(number),
        }
    }

    fn spell_out(&mut self) {
        if let Ranks::Digits { ref digits, scale, selections } = *self {
            let numbers = digits.iter().map(|&digits| Number::decimal(digits.into(), scale)).collect();
            *self = Ranks::Unsorted { numbers, selections };
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Ranks::Digits { digits, .. } => digits.len(),
            Ranks::Unsorted { numbers, .. } => numbers.len(),
            Ranks::Sorted(blocks) => blocks.len,
        }
    }

    #[inline]
    pub fn size(&self) -> usize {
        let each = if let Ranks::Digits { .. } = self { size_of::<i64>() } else { size_of::<Number>() };
        self.len().max(usize::from(self.len() > 0) * 4) * each
    }

    /// The number with `rank` others before it, and the one after it if there is one.
    pub fn pair_at(&mut self, rank: usize) -> [Number; 2] {
        match self {
            Ranks::Digits { digits, scale, selections: selections @ ..SELECTIONS } => {
                *selections += 1;
                let (_, &mut low, higher) = digits.select_nth_unstable(rank);
                [low, higher.iter().copied().min().unwrap_or(low)]
                    .map(|digits| Number::decimal(digits.into(), *scale))
            }
            Ranks::Digits { .. } => {
                self.spell_out();
                self.pair_at(rank)
            }
            Ranks::Unsorted { numbers, selections: selections @ ..SELECTIONS } => {
                *selections += 1;
                let (_, &mut low, higher) = numbers.select_nth_unstable_by(rank, |a, b| a.total_cmp(*b));
                [low, higher.iter().copied().min_by(|a, b| a.total_cmp(*b)).unwrap_or(low)]
            }
            Ranks::Unsorted { numbers, .. } => {
                *self = Ranks::Sorted(Box::new(Blocks::new(std::mem::take(numbers))));
                self.pair_at(rank)
            }
            Ranks::Sorted(blocks) => [blocks.at(rank), blocks.at((rank + 1).min(blocks.len - 1))],
        }
    }

    /// Takes back a number that it has been given.
    pub fn remove(&mut self, number: Number) {
        match self {
            Ranks::Digits { digits, .. } => {
                let own = number.as_exact().map(|(own, _)| own);
                _ = digits.iter().rposition(|&held| Some(held) == own).map(|at| digits.swap_remove(at))
            }
            Ranks::Unsorted { numbers, .. } => {
                _ = numbers.iter().rposition(|held| held.is_same(number)).map(|at| numbers.swap_remove(at))
            }
            Ranks::Sorted(blocks) => blocks.remove(number),
        }
    }
}

impl Blocks {
    fn new(mut numbers: Vec<Number>) -> Blocks {
        numbers.sort_unstable_by(|a, b| a.total_cmp(*b));
        let blocks = numbers.chunks(BLOCK / 2).map(Vec::from).collect();
        let mut blocks = Blocks { blocks, sums: Vec::new(), len: numbers.len() };
        blocks.recount();
        blocks
    }

    fn recount(&mut self) {
        self.sums = self.blocks.iter().map(Vec::len).collect();
        for at in 0..self.sums.len() {
            let own = self.sums[at];
            self.sums.get_mut(at | (at + 1)).into_iter().for_each(|parent| *parent += own);
        }
    }

    fn count(&mut self, mut block: usize, change: isize) {
        self.len = self.len.wrapping_add_signed(change);
        while let Some(sum) = self.sums.get_mut(block) {
            (*sum, block) = (sum.wrapping_add_signed(change), block | (block + 1));
        }
    }

    /// The block in which `number` is or belongs, and its place there.
    fn find(&self, number: Number) -> (usize, usize) {
        let is_less = |held: &Number| held.total_cmp(number).is_lt();
        let block =
            self.blocks.partition_point(|block| block.last().is_some_and(is_less)).min(self.blocks.len() - 1);
        (block, self.blocks[block].partition_point(is_less))
    }

    fn insert(&mut self, number: Number) {
        let (block, at) = self.find(number);
        self.blocks[block].insert(at, number);
        self.count(block, 1);
        if self.blocks[block].len() == BLOCK {
            let higher = self.blocks[block].split_off(BLOCK / 2);
            self.blocks.insert(block + 1, higher);
            self.recount();
        }
    }

    fn remove(&mut self, number: Number) {
        let (block, at) = self.find(number);
        self.blocks[block].remove(at);
        self.count(block, -1);
        if self.blocks[block].is_empty() && self.blocks.len() > 1 {
            self.blocks.remove(block);
            self.recount();
        }
    }

    fn at(&self, mut rank: usize) -> Number {
        let mut block = 0;
        for step in (0..=self.sums.len().ilog2()).rev().map(|bit| 1 << bit) {
            if let Some(&sum) = self.sums.get(block + step - 1).filter(|&&sum| sum <= rank) {
                (block, rank) = (block + step, rank - sum);
            }
        }
        self.blocks[block][rank]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_are_those_of_a_sorted_list_while_it_changes() {
        let (mut rng, mut ranks, mut list) = (fastrand::Rng::with_seed(2), Ranks::default(), Vec::new());
        for _ in 0..9000 {
            let number = rng.i64(..3000);
            ranks.add(Number::int(number));
            if list.is_empty() || rng.u8(..) > 40 {
                list.insert(list.partition_point(|&held| held < number), number);
            } else {
                ranks.remove(Number::int(number));
            }
            let rank = rng.usize(..list.len());
            assert_eq!(
                ranks.pair_at(rank),
                [list[rank], list[(rank + 1).min(list.len() - 1)]].map(Number::int)
            );
        }
    }
}
