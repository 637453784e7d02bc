//! A table that reads up to two short words at once: two literals, or a literal and a match's length.

use bytemuck::{Pod, Zeroable};

use super::code::{END_OF_BLOCK, Entry, LITERAL, Word};

const WIDTH: usize = 11;
const SIZE: usize = 1 << WIDTH;
/// The size of the tables that are looked into after a phrase.
pub const SECOND_SIZE: usize = 1 << 10;
/// No phrase has a match as long as this.
pub const UNKNOWN_LENGTH: usize = 255;

/// Some literals, and then perhaps a match.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(4))]
pub struct Phrase {
    /// Its width, and in the top two bits how many of `literals` count.
    head: u8,
    pub literals: [u8; 2],
    /// That of the match, or 0.
    length: u8,
}

impl Phrase {
    /// Stands for words that are not in the table.
    const UNKNOWN: Phrase = Phrase::of_match(0, UNKNOWN_LENGTH);

    const fn of_match(width: u8, length: usize) -> Phrase {
        Phrase { head: width, literals: [0; 2], length: length as u8 }
    }

    fn of_literal(width: u8, literal: u8) -> Phrase {
        Phrase { head: 64 + width, literals: [literal, 0], length: 0 }
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        usize::from(self.head) % 16
    }

    /// What follows it in `bits`. The shift ignores the top of `head`, which saves a step.
    #[inline(always)]
    pub fn skip(&self, bits: u64) -> u64 {
        bits.wrapping_shr(self.head.into())
    }

    #[inline(always)]
    pub fn literal_count(&self) -> usize {
        usize::from(self.head) / 64
    }

    #[inline(always)]
    pub fn length(&self) -> usize {
        self.length.into()
    }

    /// Its literals, if it has nothing else and fits a second table; or else nothing.
    #[inline(always)]
    fn as_sequel(self) -> Entry {
        let fits = (self.length == 0) & (self.width() <= SECOND_SIZE.ilog2() as usize);
        Entry::sequel(if fits { self.head } else { 0 }, self.literals)
    }

    /// This one literal, and then the one word of `next`.
    fn then(self, next: Phrase) -> Phrase {
        Phrase { head: self.head + next.head, literals: [self.literals[0], next.literals[0]], ..next }
    }
}

pub struct Phrases {
    pub table: [Phrase; SIZE],
    /// What may follow a phrase that has no match.
    pub sequels: [Entry; SECOND_SIZE],
    /// The phrases of one word, with their bits, by width. Literals come first.
    singles: [Vec<(usize, Phrase)>; WIDTH + 1],
}

impl Phrases {
    pub fn new() -> Phrases {
        let sequels = [Phrase::UNKNOWN.as_sequel(); SECOND_SIZE];
        Phrases { table: [Phrase::UNKNOWN; SIZE], sequels, singles: Default::default() }
    }

    #[inline(always)]
    pub fn set(&mut self, words: &[Word]) {
        let literal_counts = self.list_singles(words);
        self.table[0] = Phrase::UNKNOWN;
        for width in 1..=WIDTH {
            self.table.copy_within(..1 << (width - 1), 1 << (width - 1));
            self.singles[width].iter().for_each(|&(bits, phrase)| self.table[bits % SIZE] = phrase);
            for (shift, &count) in literal_counts[..width].iter().enumerate() {
                for &(more, second) in self.singles[width - shift].iter().take_while(|_| count > 0) {
                    for &(bits, first) in &self.singles[shift][..count] {
                        self.table[(bits | more << shift) % SIZE] = first.then(second);
                    }
                }
            }
        }
        for (sequel, phrase) in self.sequels.iter_mut().zip(&self.table) {
            *sequel = phrase.as_sequel();
        }
    }

    /// Says how many of each width are literals.
    fn list_singles(&mut self, words: &[Word]) -> [usize; WIDTH + 1] {
        self.singles.iter_mut().for_each(Vec::clear);
        let short = || words.iter().filter(|(_, entry)| entry.width() <= WIDTH);
        for &(bits, entry) in short().filter(|(_, entry)| (LITERAL..END_OF_BLOCK).contains(&entry.base())) {
            let phrase = Phrase::of_literal(entry.width, entry.base() as u8);
            self.singles[entry.width()].push((bits.into(), phrase));
        }
        let literal_counts = self.singles.each_ref().map(Vec::len);
        for &(bits, entry) in short() {
            let lengths = (entry.base()..UNKNOWN_LENGTH).take(1 << (entry.width() - entry.word_width()));
            for (extra, length) in lengths.enumerate() {
                let phrase = Phrase::of_match(entry.width, length);
                self.singles[entry.width()].push((usize::from(bits) | extra << entry.word_width(), phrase));
            }
        }
        literal_counts
    }
}
