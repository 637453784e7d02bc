//! Natives on one read: its bases, its qualities, and the offset that those are written at.
//!
//! Trimming gives parts of its arguments, so it only moves spans.

use std::ops::Range;
use std::sync::LazyLock;

use super::adapter::Adapter;
use super::aligner::Aligner;
use crate::ir::{State, natives};
use crate::simd::{Padded, reads, vectorized};

pub type Read<'a> = (&'a [u8], &'a [u8]);

natives! {
    /// The first longest stretch in which every quality is `least` or more.
    SUBSTRIM: Pure substrim(bases: &[u8], qualities: Padded, offset: i64, least: i64) -> Read;
    /// Drops low qualities from both ends (0), the 3' end (1) or the 5' end (2).
    ENDSTRIM: Pure endstrim(bases: &[u8], qualities: &[u8], offset: i64, least: i64, ends: usize) -> Read;
    /// As `substrim`, on the rounded means of a sliding window.
    SMOOTHTRIM: Cached smoothtrim(
        scratch: &mut Scratch, bases: &[u8], qualities: &[u8], offset: i64, least: i64, window: i64,
    ) -> Read;
    /// The mean quality; NaN for an empty read.
    AVG_QUALITY: Pure avg_quality(bases: &[u8], qualities: &[u8], offset: i64) -> f64;
    /// The share of qualities that are `least` or more; NaN for an empty read.
    FRACTION_AT_LEAST: Pure fraction_at_least(bases: &[u8], qualities: &[u8], offset: i64, least: i64) -> f64;
    /// How many bases are N.
    N_COUNT: Pure n_count(bases: &[u8], qualities: &[u8], offset: i64) -> usize;
    /// The share of G and C among A, C, G and T; NaN if there are none.
    GC: Pure gc(bases: &[u8], qualities: &[u8], offset: i64) -> f64;
    /// The sum of the probabilities of error.
    EXPECTED_ERRORS: Pure expected_errors(bases: &[u8], qualities: &[u8], offset: i64) -> f64;
    /// The share of neighbouring bases that differ; NaN if there are none.
    COMPLEXITY: Pure complexity(bases: &[u8], qualities: &[u8], offset: i64) -> f64;
    /// 1 or 2 for a mate, and 0 for a single.
    MATE: Pure mate(bases: &[u8], qualities: &[u8], offset: i64, number: i64) -> i64;
    /// Gives each N the quality 0.
    N_TO_ZERO: Cached n_to_zero_quality(scratch: &mut Scratch, bases: &[u8], qualities: &[u8], offset: i64) -> Read;
    /// Qualities at offset 64, rewritten at offset 33.
    TO_OFFSET_33: Pure to_offset_33(qualities: &[u8], out: &mut Vec<u8>);
}

/// Room that one call in a block reuses from record to record.
#[derive(Default)]
pub struct Scratch {
    pub bytes: Vec<u8>,
    sums: Vec<u16>,
    pub(super) adapter: Option<Adapter>,
    pub(super) aligner: Option<Box<Aligner>>,
}

impl State for Scratch {
    type Parcel = ();

    fn fork(&self) -> Scratch {
        Scratch::default()
    }
}

#[inline(always)]
pub fn part<'a>(bases: &'a [u8], qualities: &'a [u8], range: Range<usize>) -> Read<'a> {
    (&bases[range.clone()], &qualities[range])
}

/// The byte of quality `least`. No valid quality reaches 255, and all reach 0.
#[inline(always)]
pub fn threshold(offset: i64, least: i64) -> u8 {
    offset.saturating_add(least).clamp(0, 255) as u8
}

#[inline(always)]
fn substrim<'a>(bases: &'a [u8], qualities: Padded<'a>, offset: i64, least: i64) -> Read<'a> {
    part(
        bases,
        qualities.text,
        vectorized!(|lanes| reads::longest_run(lanes, qualities, threshold(offset, least))),
    )
}

#[inline(always)]
fn endstrim<'a>(bases: &'a [u8], qualities: &'a [u8], offset: i64, least: i64, ends: usize) -> Read<'a> {
    let good = vectorized!(|lanes| reads::outermost(lanes, qualities, threshold(offset, least)));
    let kept = good.map_or(0..0, |good| match ends {
        1 => 0..good.end,
        2 => good.start..bases.len(),
        _ => good,
    });
    part(bases, qualities, kept)
}

fn smoothtrim<'a>(
    scratch: &mut Scratch,
    bases: &'a [u8],
    qualities: &'a [u8],
    offset: i64,
    least: i64,
    window: i64,
) -> Read<'a> {
    const WIDEST_VECTOR_WINDOW: i64 = 32;
    let (Some(&first), Some(&last)) = (qualities.first(), qualities.last()) else {
        return (bases, qualities);
    };
    // These bounds change no result, and keep the sums in range.
    let (window, least) = (window.clamp(1, 1 << 40), least.clamp(-256, 256));
    // A half rounds to even, so it reaches `least` only if that is even.
    let needed = (window * (2 * (least + offset) - 1) + (least & 1) + 1).div_euclid(2);
    let (before, after) = (((window - 1) / 2) as usize, (window / 2) as usize);
    let Scratch { bytes: passes, sums, .. } = scratch;
    passes.clear();
    if window > WIDEST_VECTOR_WINDOW {
        mark_by_running_sum(qualities, (before, after), needed, passes);
    } else {
        // Each place in the window adds the padded qualities, shifted, to all the sums at once.
        let blocks = qualities.len().next_multiple_of(64);
        passes.resize(before, first);
        passes.extend_from_slice(qualities);
        passes.resize(before + blocks + after, last);
        sums.clear();
        sums.resize(blocks, 0);
        let needed = needed.clamp(0, u16::MAX.into()) as u16;
        vectorized!(|_lanes| {
            for shift in 0..window as usize {
                reads::add_each(sums, &passes[shift..shift + blocks]);
            }
            for (passes, &sum) in passes.iter_mut().zip(&*sums) {
                *passes = u8::from(sum >= needed);
            }
        });
    }
    part(
        bases,
        qualities,
        vectorized!(|lanes| reads::longest_run(lanes, Padded::new(passes, 0..bases.len()), 1)),
    )
}

/// For each place, 1 if the qualities from `before` it to `after` it add up to `needed`. The ends are repeated.
fn mark_by_running_sum(qualities: &[u8], (before, after): (usize, usize), needed: i64, marks: &mut Vec<u8>) {
    let quality = |at: usize| i64::from(qualities[at.min(qualities.len() - 1)]);
    let inside = after.min(qualities.len());
    let mut sum = quality(0) * (before as i64 + 1) + (0..inside).map(quality).sum::<i64>();
    sum += quality(usize::MAX) * (after - inside) as i64;
    marks.extend((0..qualities.len()).map(|at| {
        sum += quality(at + after) - quality(at.saturating_sub(before + 1));
        u8::from(sum >= needed)
    }));
}

fn avg_quality(_bases: &[u8], qualities: &[u8], offset: i64) -> f64 {
    let sum = vectorized!(|_lanes| reads::sum(qualities));
    (sum as i64 - offset * qualities.len() as i64) as f64 / qualities.len() as f64
}

fn fraction_at_least(_bases: &[u8], qualities: &[u8], offset: i64, least: i64) -> f64 {
    let count = vectorized!(|lanes| reads::count_within(lanes, qualities, threshold(offset, least), u8::MAX));
    count as f64 / qualities.len() as f64
}

fn n_count(bases: &[u8], _qualities: &[u8], _offset: i64) -> usize {
    vectorized!(|lanes| reads::count_letters(lanes, bases, b"N"))
}

fn gc(bases: &[u8], _qualities: &[u8], _offset: i64) -> f64 {
    let count = |letters| vectorized!(|lanes| reads::count_letters(lanes, bases, letters));
    let strong = count(b"GC");
    strong as f64 / (strong + count(b"AT")) as f64
}

/// The sum is one of integers, so it is exact in any order, and ten bases of Q10 make 1.
fn expected_errors(_bases: &[u8], qualities: &[u8], offset: i64) -> f64 {
    const CERTAIN: f64 = 1e15;
    static CHANCES: LazyLock<[u64; 256]> = LazyLock::new(|| {
        std::array::from_fn(|score| (CERTAIN * 10f64.powf(score as f64 / -10.0)).round() as u64)
    });
    let chances = &*CHANCES;
    let sum = |piece: &[u8]| -> u64 {
        piece.iter().map(|quality| chances[usize::from(quality.saturating_sub(offset as u8))]).sum()
    };
    qualities.chunks(1 << 14).fold(0.0, |total, piece| total + sum(piece) as f64 / CERTAIN)
}

fn complexity(bases: &[u8], _qualities: &[u8], _offset: i64) -> f64 {
    let later = bases.get(1..).unwrap_or_default();
    let changes: u32 =
        vectorized!(|_lanes| bases.iter().zip(later).map(|(a, b)| u32::from((a ^ b) & !0x20 != 0)).sum());
    f64::from(changes) / later.len() as f64
}

fn mate(_bases: &[u8], _qualities: &[u8], _offset: i64, number: i64) -> i64 {
    number
}

fn n_to_zero_quality<'a>(
    scratch: &'a mut Scratch,
    bases: &'a [u8],
    qualities: &'a [u8],
    offset: i64,
) -> Read<'a> {
    if memchr::memchr2(b'N', b'n', bases).is_none() {
        return (bases, qualities);
    }
    let zeroed = |(base, &quality): (&u8, &u8)| if base | 0x20 == b'n' { offset as u8 } else { quality };
    scratch.bytes.clear();
    scratch.bytes.extend(bases.iter().zip(qualities).map(zeroed));
    (bases, &scratch.bytes)
}

/// The Solexa scale goes below 0, which offset 33 cannot show.
fn to_offset_33(qualities: &[u8], out: &mut Vec<u8>) {
    out.extend(qualities.iter().map(|&quality| quality.max(64) - 31));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smoothtrim_is_substrim_of_rounded_means() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..3000 {
            let qualities: Vec<u8> = (0..rng.usize(..40)).map(|_| rng.u8(48..58)).collect();
            let (window, least) = (rng.i64(1..50), rng.i64(17..23));
            let mean = |at: i64| {
                let near = (0..window)
                    .map(|step| (at + step - (window - 1) / 2).clamp(0, qualities.len() as i64 - 1));
                let sum: f64 = near.map(|at| f64::from(qualities[at as usize] - 33)).sum();
                (sum / window as f64).round_ties_even() as u8
            };
            let means: Vec<u8> = (0..qualities.len() as i64).map(mean).collect();
            let places: Vec<u8> = (0..qualities.len() as u8).collect();
            let trimmed = smoothtrim(&mut Scratch::default(), &places, &qualities, 33, least, window);
            assert_eq!(trimmed.0, substrim(&places, means[..].into(), 0, least).0);
        }
    }
}
