//! The module `trim`: natives that cut off what is not the insert.

use super::adapter::Adapter;
use super::trim::{Read, Scratch, part};
use crate::diagnostic::{Error, Result};
use crate::ir::natives;
use crate::simd::{reads, vectorized};

natives! {
    /// What comes before the best match of the adapter.
    ADAPTERTRIM: Local adaptertrim(
        adapter: &mut Scratch, bases: &[u8], qualities: &[u8], offset: i64, sequence: &[u8], least: usize, rate: f64,
    ) -> Result<Read>;
    /// What comes before a tail of one base.
    POLYTRIM: Pure polytrim(bases: &[u8], qualities: &[u8], offset: i64, base: &[u8], least: usize) -> Result<Read>;
    /// The length of the insert, if the mates show that they ran past it; else that of the longer mate.
    INSERT_LENGTH: Local insert_length(scratch: &mut Scratch, first: &[u8], second: &[u8]) -> usize;
}

fn adaptertrim<'a>(
    scratch: &mut Scratch,
    bases: &'a [u8],
    qualities: &'a [u8],
    _offset: i64,
    sequence: &[u8],
    least_overlap: usize,
    rate: f64,
) -> Result<Read<'a>> {
    let adapter = match &mut scratch.adapter {
        Some(adapter) if adapter.given.0 == sequence && adapter.given.1 == rate => adapter,
        stale => stale.insert(Adapter::new(sequence, rate)?),
    };
    let start = vectorized!(|lanes| adapter.find(lanes, bases, least_overlap));
    Ok(part(bases, qualities, 0..start.unwrap_or(bases.len())))
}

fn polytrim<'a>(
    bases: &'a [u8],
    qualities: &'a [u8],
    _offset: i64,
    base: &[u8],
    least: usize,
) -> Result<Read<'a>> {
    let &[base @ (b'A'..=b'Z' | b'a'..=b'z')] = base else {
        return Err(Error::program("`base` must be one letter, such as \"G\""));
    };
    let start = vectorized!(|lanes| reads::tail_of(lanes, bases, base));
    Ok(part(bases, qualities, 0..if bases.len() - start >= least { start } else { bases.len() }))
}

fn insert_length(scratch: &mut Scratch, first: &[u8], second: &[u8]) -> usize {
    const LEAST_OVERLAP: usize = 30;
    const PADDING: [u8; 64] = [0; 64];
    // A and T differ in other bits than C and G do; bit 1 tells the two pairs apart.
    let complement = |base: &u8| base & !0x20 ^ if base & 2 == 0 { b'A' ^ b'T' } else { b'C' ^ b'G' };
    let both = &mut scratch.bytes;
    both.clear();
    both.extend(first.iter().map(|base| base & !0x20));
    both.extend(second.iter().rev().map(complement));
    both.extend_from_slice(&PADDING);
    let (longer, reversed) = (first.len().max(second.len()), &both[first.len()..]);
    // The reversed second mate ends where the insert does.
    vectorized!(|lanes| {
        for insert in (second.len() + 1..=longer).rev() {
            let (start, overlap) = (insert - second.len(), second.len());
            if overlap >= LEAST_OVERLAP && reads::are_alike(lanes, &both[start..], reversed, overlap) {
                return insert;
            }
        }
        for insert in (LEAST_OVERLAP..second.len() + 1).rev().take_while(|_| first.len() >= LEAST_OVERLAP) {
            if reads::are_alike(lanes, both, &reversed[second.len() - insert..], insert.min(first.len())) {
                return insert;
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
            assert_eq!(insert_length(&mut Scratch::default(), &first, &second), expected);
        }
    }
}
