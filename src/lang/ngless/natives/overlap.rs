//! Where two mates overlap, and the natives that cut or join them by that.

use super::adapter::KNOWN;
use super::trim::{Read, Scratch};
use crate::ir::natives;
use crate::simd::{Lanes, first_bits, reads, stretches, vectorized};

natives! {
    /// The length to cut both mates to: that of their insert if they run past it, and else that of the longer.
    READ_THROUGH: Cached read_through(scratch: &mut Scratch, first: &[u8], second: &[u8]) -> usize;
    /// The insert as one read, and whether the mates overlap by more than `least` bases.
    MERGE: Cached merge(
        scratch: &mut Scratch, first: &[u8], first_qualities: &[u8], second: &[u8], second_qualities: &[u8],
        offset: i64, least: usize,
    ) -> (Read, bool);
    /// As `read_through`, by the rule of `trim_overlap`.
    INSERT_LENGTH: Cached insert_length(scratch: &mut Scratch, first: &[u8], second: &[u8], spares_repeats: bool) -> usize;
}

pub const LEAST_OVERLAP: usize = 30;

/// Both mates on the strand of the first. Each is followed by enough bytes for a kernel to read whole blocks.
struct Mates<'a> {
    first: &'a [u8],
    second: &'a [u8],
    lengths: [usize; 2],
}

#[derive(Clone, Copy)]
struct Overlap {
    /// Where it starts in each mate. One of these is 0.
    starts: [usize; 2],
    len: usize,
}

impl<'a> Mates<'a> {
    #[inline(always)]
    fn new(room: &'a mut Vec<u8>, first: &[u8], second: &[u8]) -> Mates<'a> {
        room.clear();
        room.resize(first.len(), 0);
        stretches::copy_capitals(first, room);
        stretches::other_strand(second, room);
        room.extend_from_slice(&[0; 128]);
        Mates { first: room, second: &room[first.len()..], lengths: [first.len(), second.len()] }
    }

    /// As fastp, it takes the first that fits: with the second mate ever further on, and then ever further back.
    #[inline(always)]
    fn overlap(&self, lanes: impl Lanes, least: usize) -> Option<Overlap> {
        let [first, second] = self.lengths;
        if let Some((start, len)) = slide(lanes, (self.first, first), (self.second, second), least) {
            return Some(Overlap { starts: [start, 0], len });
        }
        let (start, len) = slide(lanes, (self.second, second), (self.first, first), least)?;
        Some(Overlap { starts: [0, start], len })
    }

    /// Whether an insert of this length has the mates overlap by `least` bases, of which at most a tenth differ.
    #[inline(always)]
    fn fit(&self, lanes: impl Lanes, insert: usize, least: usize) -> bool {
        let [first, second] = self.lengths;
        let (start, skipped) = (insert.saturating_sub(second), second.saturating_sub(insert));
        let len = first.saturating_sub(start).min(second - skipped);
        len >= least && reads::are_alike(lanes, &self.first[start..], &self.second[skipped..], len)
    }
}

/// The first place of `fixed` at which `moved` may start, with more than `least` bases of `fixed` left; and the
/// length of their overlap.
#[inline(always)]
fn slide(
    lanes: impl Lanes,
    (fixed, fixed_len): (&[u8], usize),
    (moved, moved_len): (&[u8], usize),
    least: usize,
) -> Option<(usize, usize)> {
    const MOST_MISMATCHES: usize = 5;
    const COMPARED: usize = 50;
    let (starts, probe) = (fixed_len.saturating_sub(least), &moved[..moved_len.min(least + 1).min(16)]);
    for at in (0..starts).step_by(64) {
        let mut places = stretches::places_like(lanes, &fixed[at..], probe, MOST_MISMATCHES as u8);
        places &= first_bits(starts - at);
        while places != 0 {
            let start = at + places.trailing_zeros() as usize;
            let len = moved_len.min(fixed_len - start);
            let differences = lanes.differ(fixed[start..].first_chunk()?, moved.first_chunk()?);
            if (differences & first_bits(len.min(COMPARED))).count_ones() as usize
                <= MOST_MISMATCHES.min(len / 5)
            {
                return Some((start, len));
            }
            places &= places - 1;
        }
    }
    None
}

/// The length of the insert, if the mates overlap.
pub fn insert_size(room: &mut Vec<u8>, first: &[u8], second: &[u8]) -> Option<usize> {
    let overlap = vectorized!(|lanes| Mates::new(room, first, second).overlap(lanes, LEAST_OVERLAP));
    overlap.map(|Overlap { starts, .. }| starts[0] + second.len() - starts[1])
}

fn read_through(scratch: &mut Scratch, first: &[u8], second: &[u8]) -> usize {
    match vectorized!(|lanes| Mates::new(&mut scratch.bytes, first, second).overlap(lanes, LEAST_OVERLAP)) {
        Some(Overlap { starts: [_, skipped], len }) if skipped > 0 => len,
        _ => first.len().max(second.len()),
    }
}

fn merge<'a>(
    scratch: &'a mut Scratch,
    first: &'a [u8],
    first_qualities: &'a [u8],
    second: &[u8],
    second_qualities: &[u8],
    offset: i64,
    least: usize,
) -> (Read<'a>, bool) {
    let (poor, good, room) = (offset as u8 + 14, offset as u8 + 30, &mut scratch.bytes);
    let found = vectorized!(|lanes| Mates::new(room, first, second).overlap(lanes, least));
    // A mate that has been trimmed to nearly nothing fits anywhere.
    let Some(Overlap { starts: [start, skipped], len }) = found.filter(|overlap| overlap.len > least) else {
        return ((first, first_qualities), false);
    };
    let (own, added, other, at) =
        (start + len, if start > 0 { second.len() - len } else { 0 }, first.len(), room.len());
    room.extend_from_slice(&first[..own]);
    room.extend_from_within(other + len..other + len + added);
    room.extend_from_slice(&first_qualities[..own]);
    room.extend(second_qualities[..added].iter().rev());
    let (mates, merged) = room.split_at_mut(at);
    let (bases, qualities) = merged.split_at_mut(own + added);
    for place in (start..own).filter(|&place| first_qualities[place] <= poor) {
        let theirs = skipped + place - start;
        let (base, quality) = (mates[other + theirs], second_qualities[second.len() - 1 - theirs]);
        if quality >= good && base != mates[place] {
            (bases[place], qualities[place]) = (base, quality);
        }
    }
    ((bases, qualities), true)
}

/// The mates of a tandem repeat fit at several lengths. So a longer insert that fits too saves them from a cut,
/// unless an adapter is to be seen there.
#[inline(always)]
fn is_repeat(lanes: impl Lanes, mates: &Mates, insert: usize) -> bool {
    const TELLING: usize = 12;
    let rest = &mates.first[insert.min(mates.lengths[0])..mates.lengths[0]];
    let rest = &rest[..rest.len().min(TELLING)];
    let is_adapter = rest.len() >= 4 && KNOWN.iter().any(|known| known.sequence.as_bytes().starts_with(rest));
    !is_adapter && (insert + 1..mates.lengths.iter().sum()).any(|longer| mates.fit(lanes, longer, TELLING))
}

fn insert_length(scratch: &mut Scratch, first: &[u8], second: &[u8], spares_repeats: bool) -> usize {
    const PADDING: [u8; 64] = [0; 64];
    // A and T differ in other bits than C and G do; bit 1 tells the two pairs apart.
    let complement = |base: &u8| base & !0x20 ^ if base & 2 == 0 { b'A' ^ b'T' } else { b'C' ^ b'G' };
    let both = &mut scratch.bytes;
    both.clear();
    both.extend(first.iter().map(|base| base & !0x20));
    both.extend(second.iter().rev().map(complement));
    both.extend_from_slice(&PADDING);
    let mates = Mates { first: both, second: &both[first.len()..], lengths: [first.len(), second.len()] };
    let longer = first.len().max(second.len());
    vectorized!(|lanes| {
        for insert in (LEAST_OVERLAP..longer + 1).rev() {
            if mates.fit(lanes, insert, LEAST_OVERLAP) {
                let is_spared = spares_repeats && insert < longer && is_repeat(lanes, &mates, insert);
                return if is_spared { longer } else { insert };
            }
        }
        longer
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mates_of_any_lengths_show_their_insert() {
        let mut rng = fastrand::Rng::with_seed(8);
        for _ in 0..500 {
            let mut bases = |len| (0..len).map(|_| b"ACGT"[rng.usize(..4)]).collect::<Vec<_>>();
            let (mut insert, adapters) = (bases(200), [bases(200), bases(200)]);
            insert.truncate(rng.usize(20..200));
            let opposite =
                insert.iter().rev().map(|&base| b"TGCA"[b"ACGT".iter().position(|&b| b == base).unwrap()]);
            let first: Vec<_> = insert.iter().chain(&adapters[0]).copied().take(rng.usize(20..160)).collect();
            let second: Vec<_> = opposite.chain(adapters[1].clone()).take(rng.usize(20..160)).collect();
            let longer = first.len().max(second.len());
            let is_seen = first.len().min(second.len()).min(insert.len()) >= 30;
            let expected = if is_seen { insert.len().min(longer) } else { longer };
            assert_eq!(insert_length(&mut Scratch::default(), &first, &second, rng.bool()), expected);
        }
    }
}
