//! The module `trim`: natives that cut off what is not the insert.

use super::adapter::Adapter;
use super::aligner::{Aligner, Search};
use super::trim::{Read, Scratch, part, threshold};
use crate::diagnostic::{Error, Result};
use crate::ir::natives;
use crate::simd::{Padded, reads, stretches, vectorized};

natives! {
    /// What comes before the best match of the adapter.
    ADAPTERTRIM: Cached adaptertrim(
        adapter: &mut Scratch, bases: &[u8], qualities: &[u8], offset: i64, sequence: &[u8], least: usize, rate: f64,
    ) -> Result<Read>;
    /// What comes before a tail of one base.
    POLYTRIM: Pure polytrim(bases: &[u8], qualities: &[u8], offset: i64, base: &[u8], least: usize) -> Result<Read>;
    /// What is left without an adapter at the 3' end (0) or the 5' end (1).
    ALIGNED_TRIM: Cached aligned_trim(
        aligner: &mut Scratch, bases: &[u8], qualities: &[u8], offset: i64, sequence: &[u8], least: usize, rate: f64,
        end: usize, is_anchored: bool, has_indels: bool,
    ) -> Result<Read>;
    /// As `polytrim`, but a tail reaches past another base only if nine more of its own make up for that.
    CLEAN_POLYTRIM: Pure clean_polytrim(bases: &[u8], qualities: &[u8], offset: i64, base: &[u8], least: usize) -> Result<Read>;
    /// What comes before the first low quality of the first window whose mean is below `least`.
    WINDOWTRIM: Pure windowtrim(bases: &[u8], qualities: Padded, offset: i64, window: usize, least: i64) -> Read;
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
    before_tail(bases, base, least, 0).map(|len| part(bases, qualities, 0..len))
}

fn clean_polytrim<'a>(
    bases: &'a [u8],
    qualities: &'a [u8],
    _offset: i64,
    base: &[u8],
    least: usize,
) -> Result<Read<'a>> {
    before_tail(bases, base, least, 9).map(|len| part(bases, qualities, 0..len))
}

pub fn letter(base: &[u8]) -> Result<u8> {
    match *base {
        [letter] if letter.is_ascii_alphabetic() => Ok(letter),
        _ => Err(Error::program("`base` must be one letter, such as \"G\"")),
    }
}

fn before_tail(bases: &[u8], base: &[u8], least: usize, penalty: usize) -> Result<usize> {
    let base = letter(base)?;
    Ok(vectorized!(|lanes| reads::tail_of(lanes, bases, base, least, penalty)))
}

#[expect(clippy::too_many_arguments, reason = "a native takes each argument of the script's call")]
fn aligned_trim<'a>(
    scratch: &mut Scratch,
    bases: &'a [u8],
    qualities: &'a [u8],
    _offset: i64,
    sequence: &[u8],
    least_overlap: usize,
    rate: f64,
    end: usize,
    is_anchored: bool,
    has_indels: bool,
) -> Result<Read<'a>> {
    let search = Search { is_front: end == 1, is_anchored, has_indels, least_overlap, rate };
    let aligner = match &mut scratch.aligner {
        Some(aligner) if aligner.given == sequence && aligner.search == search => aligner,
        stale => stale.insert(Box::new(Aligner::new(sequence, search)?)),
    };
    let kept = match aligner.find(bases) {
        Some(start) if search.is_front => start..bases.len(),
        end => 0..end.unwrap_or(bases.len()),
    };
    Ok(part(bases, qualities, kept))
}

/// As in fastp, the last window is not tested.
fn windowtrim<'a>(
    bases: &'a [u8],
    qualities: Padded<'a>,
    offset: i64,
    window: usize,
    least: i64,
) -> Read<'a> {
    let (least, starts) = (threshold(offset, least), bases.len().saturating_sub(window));
    let needed = u32::from(least).saturating_mul(window as u32);
    let end = vectorized!(|lanes| {
        let start = stretches::first_low_window(lanes, qualities, starts, window, needed)?;
        reads::find_within(lanes, qualities.text, start, 0, least - 1)
    });
    part(bases, qualities.text, 0..end.unwrap_or(bases.len()))
}
