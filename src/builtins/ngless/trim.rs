//! Natives on one read: its bases, its qualities, and the offset that those are written at.
//!
//! Trimming gives parts of its arguments, so it only moves spans.

use std::ops::Range;

use crate::diagnostic::{Error, Result};
use crate::ir::{State, natives};
use crate::simd::{Lanes, first_bits, reads, vectorized};

type Read<'a> = (&'a [u8], &'a [u8]);

natives! {
    /// The first longest stretch in which every quality is `least` or more.
    SUBSTRIM: Pure substrim(bases: &[u8], qualities: &[u8], offset: i64, least: i64) -> Read;
    /// Drops low qualities from both ends (0), the 3' end (1) or the 5' end (2).
    ENDSTRIM: Pure endstrim(bases: &[u8], qualities: &[u8], offset: i64, least: i64, ends: usize) -> Read;
    /// As `substrim`, on the rounded means of a sliding window.
    SMOOTHTRIM: Local smoothtrim(
        scratch: &mut Scratch, bases: &[u8], qualities: &[u8], offset: i64, least: i64, window: i64,
    ) -> Read;
    /// The mean quality; NaN for an empty read.
    AVG_QUALITY: Pure avg_quality(bases: &[u8], qualities: &[u8], offset: i64) -> f64;
    /// The share of qualities that are `least` or more; NaN for an empty read.
    FRACTION_AT_LEAST: Pure fraction_at_least(bases: &[u8], qualities: &[u8], offset: i64, least: i64) -> f64;
    /// Gives each N the quality 0.
    N_TO_ZERO: Local n_to_zero_quality(scratch: &mut Scratch, bases: &[u8], qualities: &[u8], offset: i64) -> Read;
    /// Qualities at offset 64, rewritten at offset 33.
    TO_OFFSET_33: Pure to_offset_33(qualities: &[u8], out: &mut Vec<u8>);
    /// What comes before the best match of the adapter.
    ADAPTERTRIM: Local adaptertrim(
        adapter: &mut Scratch, bases: &[u8], qualities: &[u8], offset: i64, sequence: &[u8], least: usize, rate: f64,
    ) -> Result<Read>;
    /// What comes before a tail of one base.
    POLYTRIM: Pure polytrim(bases: &[u8], qualities: &[u8], offset: i64, base: &[u8], least: usize) -> Result<Read>;
    /// The length of the insert, if the mates show that they ran past it; else that of the longer mate.
    INSERT_LENGTH: Local insert_length(scratch: &mut Scratch, first: &[u8], second: &[u8]) -> usize;
}

/// Room that one call in a block reuses from record to record.
#[derive(Default)]
pub struct Scratch {
    pub bytes: Vec<u8>,
    sums: Vec<u16>,
    adapter: Option<Adapter>,
}

impl State for Scratch {
    fn fork(&self) -> Box<dyn State> {
        Box::new(Scratch::default())
    }
}

#[inline(always)]
fn part<'a>(bases: &'a [u8], qualities: &'a [u8], range: Range<usize>) -> Read<'a> {
    (&bases[range.clone()], &qualities[range])
}

/// The byte of quality `least`. No valid quality reaches 255, and all reach 0.
#[inline(always)]
fn threshold(offset: i64, least: i64) -> u8 {
    offset.saturating_add(least).clamp(0, 255) as u8
}

#[inline(always)]
fn substrim<'a>(bases: &'a [u8], qualities: &'a [u8], offset: i64, least: i64) -> Read<'a> {
    part(
        bases,
        qualities,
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
    part(bases, qualities, vectorized!(|lanes| reads::longest_run(lanes, &passes[..bases.len()], 1)))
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

/// An adapter, made ready for searching.
struct Adapter {
    /// The arguments that it was made from.
    given: (Vec<u8>, f64),
    sequence: Vec<u8>,
    /// For each length of overlap, how many mismatches it may have.
    allowed: Vec<usize>,
    /// For up to three mismatches, the shortest overlap that may have that many.
    shortest: [usize; 4],
}

/// A match of an adapter.
#[derive(Clone, Copy)]
struct Match {
    start: usize,
    overlap: usize,
    /// Matches less mismatches.
    score: isize,
}

impl Adapter {
    fn new(given: &[u8], rate: f64) -> Result<Adapter> {
        let sequence = given.to_ascii_uppercase();
        if sequence.iter().all(|&base| base == b'N') || !sequence.iter().all(|base| b"ACGTN".contains(base)) {
            return Err(Error::program(
                "an adapter's `sequence` is made of A, C, G and T, and N for any base",
            ));
        }
        if !(0.0..1.0).contains(&rate) {
            return Err(Error::program("`max_error_rate` must be at least 0, and below 1"));
        }
        let certain = sequence.iter().scan(0, |certain, &base| {
            *certain += u32::from(base != b'N');
            Some(*certain)
        });
        let allowed: Vec<_> =
            [0].into_iter().chain(certain).map(|bases| (f64::from(bases) * rate) as usize).collect();
        let shortest =
            [0, 1, 2, 3].map(|wanted| allowed.iter().position(|&most| most >= wanted).unwrap_or(usize::MAX));
        Ok(Adapter { given: (given.into(), rate), sequence, allowed, shortest })
    }

    /// Where the best match starts. The kernel rules out nearly every place, and the rest are looked at singly.
    #[inline(always)]
    fn find(&self, lanes: impl Lanes, bases: &[u8], least_overlap: usize) -> Option<usize> {
        let least_overlap = least_overlap.min(self.sequence.len());
        let probe = &self.sequence[..self.sequence.len().min(32)];
        let most_mismatches = self.allowed[self.sequence.len()];
        let mut best = None::<Match>;
        for at in (0..bases.len()).step_by(64) {
            let with_room = |overlap: usize| first_bits((bases.len() + 1 - at).saturating_sub(overlap));
            let near = reads::near_matches(lanes, bases, at, probe);
            let mut places = if most_mismatches > 3 { with_room(self.shortest[3]) } else { 0 };
            for (near, shortest) in near.into_iter().zip(self.shortest) {
                places |= near & with_room(shortest);
            }
            places &= with_room(least_overlap);
            while places != 0 {
                let start = at + places.trailing_zeros() as usize;
                places &= places - 1;
                match self.match_at(bases, start) {
                    Some(found) if best.is_none_or(|best| self.is_better(found, best, bases.len())) => {
                        best = Some(found)
                    }
                    _ => {}
                }
                if best.is_some_and(|best| best.score == self.sequence.len() as isize) {
                    return best.map(|best| best.start);
                }
            }
        }
        best.map(|best| best.start)
    }

    #[inline(always)]
    fn match_at(&self, bases: &[u8], start: usize) -> Option<Match> {
        let pairs = self.sequence.iter().zip(&bases[start..]);
        let overlap = pairs.len();
        let mismatches =
            pairs.filter(|&(&wanted, &base)| (wanted != b'N') & (wanted != base & !0x20)).count();
        let score = overlap as isize - 2 * mismatches as isize;
        (mismatches <= self.allowed[overlap]).then_some(Match { start, overlap, score })
    }

    /// As in cutadapt, the leftmost match wins, unless it runs off the read, or a better one starts in its first half.
    /// One that runs off the read counts as starting where the last whole one could.
    fn is_better(&self, later: Match, best: Match, read_length: usize) -> bool {
        let len = self.sequence.len();
        let start = later.start.min(read_length.saturating_sub(len));
        later.score > best.score && (start <= best.start + len / 2 || best.overlap < len)
    }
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
            assert_eq!(trimmed.0, substrim(&places, &means, 0, least).0);
        }
    }
}
