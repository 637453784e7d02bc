//! The natives of `autoclean`, `primertrim` and `extract_umi`. Their rules are those that fastp is seen to follow.

use super::aligner::Aligner;
use crate::ir::{State, natives};
use crate::simd::{Lanes, first_bits, reads, vectorized};

natives! {
    /// The length of a read without its tail of G, if its header is of an instrument on which darkness reads as G.
    BEFORE_DARKNESS: Pure before_darkness(header: &[u8], bases: &[u8]) -> usize;
    /// Where the first copy of a known adapter starts, or else the read's length.
    BEFORE_ADAPTER: Pure before_adapter(bases: &[u8], adapter: &[u8]) -> usize;
    /// 0 for a sound read, and else one more than the place in `FLAWS` of what is wrong with it.
    FLAW: Pure flaw(bases: &[u8], qualities: &[u8], offset: i64) -> usize;
    /// Where a read's primer ends, or 0 if it has none.
    AFTER_PRIMER: Cached after_primer(primer: &mut Aligner, bases: &[u8]) -> usize;
    /// Where a primer at the far end of a read starts, or else the read's length.
    BEFORE_PRIMER: Cached before_primer(primer: &mut Aligner, bases: &[u8]) -> usize;
    /// A header with the UMI at the end of its first word.
    WITH_UMI: Pure with_umi(header: &[u8], umi: &[u8], out: &mut Vec<u8>);
}

pub const FLAWS: [&str; 3] = ["low quality", "too many Ns", "too short"];

fn is_two_colour(header: &[u8]) -> bool {
    match header.get(1..).unwrap_or_default() {
        [b'N', b'S' | b'B', ..] | [b'N', b'D', b'X', ..] | [b'A', b'0', ..] => true,
        // Accessions start with some of these too, so the rest must be a serial number.
        [b'V' | b'L', b'H', rest @ ..] | [b'M', b'N', rest @ ..] | [b'F', b'S', rest @ ..] => rest
            .iter()
            .position(|byte| !byte.is_ascii_digit())
            .is_some_and(|end| end > 0 && rest[end] == b':'),
        _ => false,
    }
}

/// From the end inwards, one base in eight may be another, and five in all. The first ten are judged together.
fn before_darkness(header: &[u8], bases: &[u8]) -> usize {
    const SHORTEST: usize = 10;
    if !is_two_colour(header) {
        return bases.len();
    }
    let (mut start, mut others, mut passed) = (bases.len(), 0, 0);
    for (at, &base) in bases.iter().enumerate().rev() {
        start = if base == b'G' { at } else { start };
        others += usize::from(base != b'G');
        if others > 5 || passed + 1 >= SHORTEST && others > (passed + 1) / 8 {
            break;
        }
        passed += 1;
    }
    if passed >= SHORTEST { start } else { bases.len() }
}

fn before_adapter(bases: &[u8], adapter: &[u8]) -> usize {
    vectorized!(|lanes| find_adapter(lanes, bases, adapter)).unwrap_or(bases.len())
}

/// One base in eight may differ, and five must be there. A dimer may lack the adapter's first four.
#[inline(always)]
fn find_adapter(lanes: impl Lanes, bases: &[u8], adapter: &[u8]) -> Option<usize> {
    // What fits has at most five mismatches, so at most two in one half of the probe.
    let (starts, (front, back)) =
        (bases.len().saturating_sub(4), adapter[..adapter.len().min(32)].split_at(16));
    if (1..=4).any(|lost| bases.len() + lost > 4 && fits(bases, adapter, lost)) {
        return Some(0);
    }
    for at in (0..starts).step_by(64) {
        let later =
            if at + 16 < bases.len() { reads::near_matches(lanes, bases, at + 16, back)[2] } else { 0 };
        let mut places = (reads::near_matches(lanes, bases, at, front)[2] | later) & first_bits(starts - at);
        while places != 0 {
            let start = at + places.trailing_zeros() as usize;
            if fits(&bases[start..], adapter, 0) {
                return Some(start);
            }
            places &= places - 1;
        }
    }
    None
}

/// The adapter's first `lost` bases lie before the read, and count as matches.
#[inline(always)]
fn fits(bases: &[u8], adapter: &[u8], lost: usize) -> bool {
    let mismatches: u32 = bases.iter().zip(&adapter[lost..]).map(|(a, b)| u32::from(a & !0x20 != *b)).sum();
    mismatches as usize <= adapter.len().min(bases.len() + lost) / 8
}

fn flaw(bases: &[u8], qualities: &[u8], offset: i64) -> usize {
    let (poor, unknown) = vectorized!(|lanes| {
        (
            reads::count_within(lanes, qualities, 1, offset as u8 + 14),
            reads::count_letters(lanes, bases, b"N"),
        )
    });
    [5 * poor > 2 * bases.len(), unknown > 5, bases.len() < 15]
        .iter()
        .position(|&has| has)
        .map_or(0, |at| at + 1)
}

impl State for Aligner {
    type Parcel = ();

    fn fork(&self) -> Aligner {
        self.clone()
    }
}

fn after_primer(primer: &mut Aligner, bases: &[u8]) -> usize {
    primer.find(bases).unwrap_or(0)
}

fn before_primer(primer: &mut Aligner, bases: &[u8]) -> usize {
    primer.find(bases).unwrap_or(bases.len())
}

fn with_umi(header: &[u8], umi: &[u8], out: &mut Vec<u8>) {
    let (name, rest) = header.split_at(memchr::memchr2(b' ', b'\t', header).unwrap_or(header.len()));
    for part in [name, if umi.is_empty() { b"" } else { b":" }, umi, rest] {
        out.extend_from_slice(part);
    }
}
