//! A table that reads up to two short words at once: two literals, or a literal and a match's length.

use super::code::{END_OF_BLOCK, Entry, LITERAL, Word};

const WIDTH: usize = 11;
const SIZE: usize = 1 << WIDTH;
/// The size of the tables that are looked into after a phrase.
pub const SECOND_SIZE: usize = 1 << 10;
/// No phrase has a match as long as this.
pub const UNKNOWN_LENGTH: usize = 255;

/// Some literals, and then perhaps a match.
///
/// | Bits | Hold |
/// | --- | --- |
/// | 0–5 | its width, where a shift looks for it |
/// | 6–7 | how many literals it has |
/// | 8–23 | the literals |
/// | 24–31 | the length of the match, or 0 |
#[derive(Clone, Copy)]
pub struct Phrase(u32);

impl Phrase {
    /// Stands for words that are not in the table.
    const UNKNOWN: Phrase = Phrase((UNKNOWN_LENGTH as u32) << 24);

    /// Only its low six bits count.
    #[inline(always)]
    pub fn width(self) -> u32 {
        self.0
    }

    /// Two bytes, and how many of them count.
    #[inline(always)]
    pub fn literals(self) -> ([u8; 2], usize) {
        (((self.0 >> 8) as u16).to_le_bytes(), usize::from(self.0 as u8) >> 6)
    }

    #[inline(always)]
    pub fn length(self) -> usize {
        (self.0 >> 24) as usize
    }

    /// Its literals, if it has nothing else and fits a second table; or else nothing.
    #[inline(always)]
    fn as_sequel(self) -> Entry {
        let fits = (self.length() == 0) & (self.0 % 64 <= SECOND_SIZE.ilog2());
        let own = if fits { self.0 } else { 0 };
        Entry::sequel((own >> 8) as u16, own >> 6 & 3, own % 64)
    }

    /// This one literal, and then the one word of `next`.
    fn then(self, next: Phrase) -> Phrase {
        Phrase(self.0 + (next.0 & 0xff00_00ff) + ((next.0 & 0xff00) << 8))
    }
}

pub struct Phrases {
    table: [Phrase; SIZE],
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
    pub fn find(&self, bits: u64) -> Phrase {
        self.table[bits as usize % SIZE]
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
            let phrase = Phrase(u32::from(entry.base() as u8) << 8 | 1 << 6 | entry.width() as u32);
            self.singles[entry.width()].push((bits.into(), phrase));
        }
        let literal_counts = self.singles.each_ref().map(Vec::len);
        for &(bits, entry) in short() {
            let lengths = (entry.base()..UNKNOWN_LENGTH).take(1 << (entry.width() - entry.word_width()));
            for (extra, length) in lengths.enumerate() {
                let phrase = Phrase((length as u32) << 24 | entry.width() as u32);
                self.singles[entry.width()].push((usize::from(bits) | extra << entry.word_width(), phrase));
            }
        }
        literal_counts
    }
}
