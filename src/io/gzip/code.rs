//! DEFLATE's prefix codes, as tables that the next bits of the stream index.

use std::io;

use bytemuck::{Pod, Zeroable};

/// The most bits in a word.
const LONGEST: usize = 15;

/// What a word stands for: a base, plus the extra bits that follow the word.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(4))]
pub struct Entry {
    /// That of the word and its extra bits.
    pub width: u8,
    /// The width of the word alone. In a [sequel](Entry::sequel), the top two bits count the literals in `base`.
    pub head: u8,
    pub base: [u8; 2],
}

/// The bases of the first alphabet. Those below `LITERAL` are lengths.
pub const LITERAL: usize = 0x200;
pub const END_OF_BLOCK: usize = LITERAL + 0x100;
/// Far beyond any distance, and no symbol of any alphabet.
pub const NOTHING: usize = 0xfe00;
/// From here on, a base numbers a table in `Code::long`.
const LONG: usize = NOTHING + 1;

/// A symbol's base, and how many extra bits it has.
pub type Alphabet = fn(usize) -> (usize, usize);

pub fn literal_or_length(symbol: usize) -> (usize, usize) {
    match symbol {
        ..=256 => (LITERAL + symbol, 0),
        257..265 => (symbol - 254, 0),
        265..285 => (3 + ((4 + (symbol - 261) % 4) << ((symbol - 261) / 4)), (symbol - 261) / 4),
        285 => (258, 0),
        _ => (NOTHING, 0),
    }
}

pub fn distance(symbol: usize) -> (usize, usize) {
    match symbol {
        ..4 => (symbol + 1, 0),
        4..30 => (1 + ((2 + symbol % 2) << (symbol / 2 - 1)), symbol / 2 - 1),
        _ => (NOTHING, 0),
    }
}

impl Entry {
    const UNUSED: Entry = Entry::new(NOTHING, 1, 0);

    const fn new(base: usize, word_width: u8, extra: u8) -> Entry {
        Entry { width: word_width + extra, head: word_width, base: (base as u16).to_le_bytes() }
    }

    /// Stands where a distance would, for a phrase of literals alone.
    #[inline(always)]
    pub fn sequel(head: u8, literals: [u8; 2]) -> Entry {
        Entry { width: head % 64, head, base: literals }
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width.into()
    }

    #[inline(always)]
    pub fn word_width(&self) -> usize {
        usize::from(self.head) % 64
    }

    #[inline(always)]
    pub fn literal_count(&self) -> usize {
        usize::from(self.head) / 64
    }

    #[inline(always)]
    pub fn base(&self) -> usize {
        u16::from_le_bytes(self.base).into()
    }

    /// What `bits`, which start with its word, stand for.
    #[inline(always)]
    pub fn number(&self, bits: u64) -> usize {
        self.base() + ((bits & !u64::MAX.wrapping_shl(self.width.into())) >> self.word_width()) as usize
    }
}

/// A word's bits, in the order of the stream, and its meaning.
pub type Word = (u16, Entry);

/// A code whose short words are found in one step, in a table of `SIZE` entries.
pub struct Code<const SIZE: usize> {
    short: [Entry; SIZE],
    /// A table for each start of longer words.
    long: Vec<Entry>,
    /// The shortest first.
    words: Vec<Word>,
}

impl<const SIZE: usize> Code<SIZE> {
    const SHORT: usize = SIZE.ilog2() as usize;
    const LONG_SIZE: usize = 1 << (LONGEST - Self::SHORT);

    pub fn new() -> Self {
        Code { short: [Entry::UNUSED; SIZE], long: Vec::new(), words: Vec::new() }
    }

    pub fn words(&self) -> &[Word] {
        &self.words
    }

    /// The entries for the next bits. If a word is long, its base is above `NOTHING`.
    #[inline(always)]
    pub fn short(&self) -> &[Entry; SIZE] {
        &self.short
    }

    #[inline(always)]
    pub fn find(&self, bits: u64) -> Entry {
        let entry = self.short[bits as usize % SIZE];
        let table = entry.base().checked_sub(LONG);
        table.map_or(entry, |table| {
            self.long[table * Self::LONG_SIZE + bits as usize / SIZE % Self::LONG_SIZE]
        })
    }

    /// Becomes the code in which each symbol's word has so many bits. 0 is for a symbol that has none.
    #[inline(always)]
    pub fn set(&mut self, widths: &[u8], alphabet: Alphabet) -> io::Result<()> {
        list_words(widths, alphabet, &mut self.words)?;
        self.short[0] = Entry::UNUSED;
        self.long.clear();
        let mut words = self.words.iter().peekable();
        for width in 1..=Self::SHORT {
            // The table so far holds for either value of one more bit.
            self.short.copy_within(..1 << (width - 1), 1 << (width - 1));
            while let Some(&(bits, entry)) = words.next_if(|word| word.1.word_width() == width) {
                self.short[usize::from(bits) % SIZE] = entry;
            }
        }
        for &(bits, entry) in words {
            let start = &mut self.short[usize::from(bits) % SIZE];
            if start.base() == NOTHING {
                *start = Entry::new(LONG + self.long.len() / Self::LONG_SIZE, 1, 0);
                self.long.resize(self.long.len() + Self::LONG_SIZE, Entry::UNUSED);
            }
            let table = &mut self.long[(start.base() - LONG) * Self::LONG_SIZE..][..Self::LONG_SIZE];
            let step = 1 << (entry.word_width() - Self::SHORT);
            table[usize::from(bits) / SIZE..].iter_mut().step_by(step).for_each(|place| *place = entry);
        }
        Ok(())
    }
}

#[inline(always)]
fn list_words(widths: &[u8], alphabet: Alphabet, words: &mut Vec<Word>) -> io::Result<()> {
    let used = || widths.iter().enumerate().filter(|&(_, &width)| width > 0);
    let mut counts = [0; LONGEST + 1];
    used().for_each(|(_, &width)| counts[usize::from(width)] += 1);
    // For each width, the place in the list and the bits of its next word.
    let (mut next, mut total, mut taken) = ([(0, 0); LONGEST + 1], 0, 0usize);
    for width in 1..=LONGEST {
        next[width] = (total, 2 * taken);
        (total, taken) = (total + counts[width], 2 * taken + counts[width]);
    }
    // Only a code of one word or none may leave words unused.
    if taken != 1 << LONGEST && (total > 1 || total > counts[1]) {
        return Err(io::Error::other("a block's code is impossible"));
    }
    words.resize(total, (0, Entry::UNUSED));
    for (symbol, &width) in used() {
        let ((place, bits), (base, extra)) = (&mut next[usize::from(width)], alphabet(symbol));
        let entry = Entry::new(base, width, extra as u8);
        words[*place] = ((*bits as u16).reverse_bits() >> (16 - width), entry);
        (*place, *bits) = (*place + 1, *bits + 1);
    }
    Ok(())
}
