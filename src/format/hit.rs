//! What selecting and counting ask of an alignment, be it a SAM line or a brief.

use std::hash::BuildHasher;

use crate::simd::Padded;

pub const PAIRED: u16 = 0x1;
pub const PROPER_PAIR: u16 = 0x2;
pub const UNMAPPED: u16 = 0x4;
pub const REVERSE: u16 = 0x10;
pub const FIRST_MATE: u16 = 0x40;
pub const SECOND_MATE: u16 = 0x80;
pub const SECONDARY: u16 = 0x100;
pub const SUPPLEMENTARY: u16 = 0x800;

/// An operation of a CIGAR: its length and its letter.
pub type Step = (u32, u8);

/// What two lines share if they are mates: their name up to any `/`, their `HI`, and where the first and the second
/// mate lie. Each has those `places` as a sequence and a position for itself and for the other.
#[inline(always)]
pub fn fragment_key(name: &[u8], flag: u16, hit_index: Option<i64>, places: [(&[u8], i64); 2]) -> u64 {
    let [own, (sequence, position)] = places;
    let other = (if sequence == b"=" { own.0 } else { sequence }, position);
    let (first, second) = if flag & FIRST_MATE != 0 { (own, other) } else { (other, own) };
    let stem = &name[..memchr::memchr(b'/', name).unwrap_or(name.len())];
    foldhash::quality::FixedState::default().hash_one((stem, hit_index, first, second))
}

/// Whether a line goes on with the read of the `last` name. Neighbours mostly differ at their ends, which spares a call.
#[inline(always)]
pub fn is_same_read(last: Option<&[u8]>, name: &[u8]) -> bool {
    last.is_some_and(|last| last.last_chunk::<2>() == name.last_chunk() && last == name)
}

/// One alignment. A *read* is the bytes of all those of one name.
pub trait Hit<'a>: Copy {
    fn all_in(read: &'a [u8]) -> impl Iterator<Item = Self>;

    /// As a loop over [`Hit::all_in`], for the hottest natives.
    #[inline(always)]
    fn for_each_in(read: &'a [u8], mut visit: impl FnMut(&Self)) {
        Self::all_in(read).for_each(|hit| visit(&hit));
    }

    fn is_alone_in(read: &'a [u8]) -> bool;

    /// Whether some hit's `NH` says that its mate has several alignments.
    fn has_rivals_in(read: &'a [u8]) -> bool;

    /// The read that the hits in `written` make.
    fn as_read(written: &[u8]) -> &[u8];

    /// Its part of the read.
    fn bytes(&self) -> &'a [u8];

    fn flag(&self) -> u16;

    fn reference(&self) -> Padded<'a>;

    fn position(&self) -> i64;

    /// Whether its own `NH` is above 1.
    fn has_rivals(&self) -> bool;

    /// Of a brief, this and [`Hit::fragment`] are known only if it was made for joining mates.
    fn mapping_quality(&self) -> i64;

    /// Its [`fragment_key`].
    fn fragment(&self) -> u64;

    /// A missing CIGAR is one step, of `*`.
    fn steps(&self) -> impl Iterator<Item = Step>;

    fn has_bases(&self) -> bool;

    /// The length of SEQ, which is 1 if that is `*`.
    fn bases_len(&self) -> i64;

    fn edit_distance(&self) -> Option<i64>;

    fn write(&self, out: &mut Vec<u8>);

    /// Writes it with another flag, and without its reference and CIGAR.
    fn write_unmapped(&self, flag: u16, out: &mut Vec<u8>);

    /// Writes it with the sequence of `donor`, and with soft clips for hard ones if `softens`.
    fn write_with_bases(&self, donor: &Self, softens: bool, out: &mut Vec<u8>);

    #[inline(always)]
    fn has(&self, flag: u16) -> bool {
        self.flag() & flag != 0
    }

    #[inline(always)]
    fn is_mapped(&self) -> bool {
        !self.has(UNMAPPED)
    }

    fn is_primary(&self) -> bool {
        !self.has(SECONDARY | SUPPLEMENTARY)
    }

    fn is_opposite(&self, other: &Self) -> bool {
        self.has(REVERSE) != other.has(REVERSE)
    }

    /// 0 for a first mate, 1 for a second, and 2 for a read that has no mate.
    fn mate(&self) -> usize {
        [FIRST_MATE, SECOND_MATE].iter().position(|&flag| self.has(flag)).unwrap_or(2)
    }

    fn is_same_mate(&self, other: &Self) -> bool {
        self.mate() == other.mate()
    }

    fn has_cigar(&self) -> bool {
        !self.steps().eq([(0, b'*')])
    }

    /// The total length of the steps whose letters `counts` picks.
    #[inline(always)]
    fn cigar_length(&self, counts: impl Fn(u8) -> bool) -> i64 {
        self.steps().map(|(length, letter)| if counts(letter) { i64::from(length) } else { 0 }).sum()
    }

    /// How many bases of the read are left out before SEQ, and after it.
    fn hard_clips(&self) -> [i64; 2] {
        let mut steps = self.steps();
        [steps.next(), steps.last()]
            .map(|step| step.filter(|step| step.1 == b'H').map_or(0, |step| step.0.into()))
    }
}
