//! Functions of text. Everything counts bytes, from 1.

use bstr::ByteSlice;

use super::Supply::{Given, Or, OrRecord};
use super::arguments::{natural, ordinal, pad_byte, shown};
use super::function::functions;
use crate::diagnostic::{Error, Result};
use crate::ir::{Align, Context};
use crate::simd::search::find;
use crate::simd::{Padded, block_at};
use crate::value::Notation;

functions! {
    /// The first `length` bytes, padded with spaces. -1 is all of them, -2 one less.
    "left": Pure left(text: &[u8] = OrRecord, length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()>;
    /// The last `length` bytes, padded with spaces on the left.
    "right": Pure right(text: &[u8] = OrRecord, length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()>;
    /// The middle `length` bytes, padded with spaces on both sides.
    "center|centre": Pure centre(text: &[u8] = OrRecord, length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()>;
    /// `length` bytes from `start`, which counts from the end if negative. A `start` of 0 gives NaN.
    "substr": Pure substring(text: &[u8] = OrRecord, start: i64 = Or("1"), length: i64 = Or("-1")) -> (bool, &[u8]);
    /// Where `needle` first starts in `text`, or 0.
    "pos": Pure position(needle: &[u8], text: &[u8] = OrRecord) -> usize;
    /// Where `needle` last starts in `text`, or 0.
    "lastpos": Pure last_position(needle: &[u8], text: &[u8] = OrRecord) -> usize;
    /// Where `needle` first starts in `text`, from `start` on, or 0.
    "index": Pure index(text: &[u8], needle: &[u8], start: usize = Or("1")) -> usize;
    /// 1 if `text` holds any of the needles.
    "includes": Pure includes(text: &[u8] = OrRecord, needle: &[u8], has2: bool = Given, needle2: &[u8] = Or(""),
        has3: bool = Given, needle3: &[u8] = Or(""), has4: bool = Given, needle4: &[u8] = Or("")) -> bool;
    /// 1 if `text` holds all of the needles.
    "includesall": Pure includes_all(text: &[u8] = OrRecord, needle: &[u8], needle2: &[u8] = Or(""),
        needle3: &[u8] = Or(""), needle4: &[u8] = Or("")) -> bool;
    /// 1 if `text` starts with `short`, or with its first `length` bytes.
    "abbrev": Pure abbreviates(text: &[u8], short: &[u8], length: i64 = Or("1e18")) -> Result<bool>;
    /// Where `a` and `b` first differ, or 0. The shorter is padded with `pad`.
    "compare": Pure compare(a: &[u8], b: &[u8], pad: &[u8] = Or(" ")) -> Result<usize>;
    /// Where the first byte from `start` on is that `set` lacks, or 0. With `option` M, that `set` has.
    "verify": Pure verify(text: &[u8], set: &[u8], option: &[u8] = Or("N"), start: usize = Or("1")) -> Result<usize>;
    /// `text` with ASCII letters in upper case.
    "ucase": Pure upper_case(text: Padded, out: &mut Vec<u8>);
    /// `text` with ASCII letters in lower case.
    "lcase": Pure lower_case(text: Padded, out: &mut Vec<u8>);
    /// The bytes of `text`, backwards.
    "reverse|bswap": Pure reverse(text: &[u8], out: &mut Vec<u8>);
    /// `text`, `times` over.
    "copies": Pure copies(text: &[u8], times: i64, run: &Context, out: &mut Vec<u8>) -> Result<()>;
    /// `text` without blanks, or the bytes of `set`, at its ends: `option` L, T or B for leading,
    /// trailing or both.
    "strip": Pure strip(text: &[u8], option: &[u8] = Or("B"), set: &[u8] = Or(" \t\r\n")) -> Result<&[u8]>;
    /// `text` without `length` bytes from `start`, or without all from there.
    "delstr": Pure delete(text: &[u8], start: usize, length: usize = Or("0"), out: &mut Vec<u8>);
    /// `target` with `new` put in after `position` bytes. A `length` cuts or pads `new` first.
    "insert": Pure insert(new: &[u8], target: &[u8], position: i64 = Or("0"), length: i64 = Or("0"),
        pad: &[u8] = Or(" "), run: &Context, out: &mut Vec<u8>) -> Result<()>;
    /// `target` with `new` written over it from `start`. A `length` cuts or pads `new` first.
    "overlay": Pure overlay(new: &[u8], target: &[u8], start: i64 = Or("1"), length: i64 = Or("0"),
        pad: &[u8] = Or(" "), run: &Context, out: &mut Vec<u8>) -> Result<()>;
    /// `text` with `needle` replaced by `new`, `most` times: once by default, and always if `'U'`.
    "substitute": Pure substitute(text: &[u8], needle: &[u8], new: &[u8], most: &[u8] = Or("1"), run: &Context,
        out: &mut Vec<u8>) -> Result<()>;
    /// `text` with each byte of `from` turned into that of `to`, or `pad`. With neither, upper case.
    "translate": Pure translate(text: &[u8], has_to: bool = Given, to: &[u8] = Or(""), has_from: bool = Given,
        from: &[u8] = Or(""), pad: &[u8] = Or(" "), out: &mut Vec<u8>) -> Result<()>;
    /// All the bytes from `first` to `last`, by default 0 and 255.
    "xrange": Pure byte_range(first: &[u8] = Or(""), last: &[u8] = Or(""), out: &mut Vec<u8>);
}

/// Which of `letters` the one-letter `option` is.
pub(super) fn option_letter(option: &[u8], letters: &str) -> Result<u8> {
    match *option {
        [letter] if letters.as_bytes().contains(&letter.to_ascii_uppercase()) => {
            Ok(letter.to_ascii_uppercase())
        }
        _ => Err(Error::run(format_args!(
            "`option` is `{}`, but must be one letter of {letters}",
            shown(option)
        ))),
    }
}

/// Appends `text`, cut or padded to `width`.
pub(super) fn fit(
    text: &[u8],
    width: usize,
    align: Align,
    pad: u8,
    run: &Context,
    out: &mut Vec<u8>,
) -> Result<()> {
    run.check_size(out.len().saturating_add(width))?;
    let (kept, end) = (width.min(text.len()), out.len() + width);
    out.resize(out.len() + align.leading(width - kept), pad);
    out.extend_from_slice(&text[align.leading(text.len() - kept)..][..kept]);
    out.resize(end, pad);
    Ok(())
}

/// A negative length counts back from that of `text`.
fn width(text: &[u8], length: i64) -> usize {
    if length < 0 { text.len() as i64 + length + 1 } else { length }.max(0) as usize
}

fn left(text: &[u8], length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    fit(text, width(text, length), Align::Left, b' ', run, out)
}

fn right(text: &[u8], length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    fit(text, width(text, length), Align::Right, b' ', run, out)
}

fn centre(text: &[u8], length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    fit(text, width(text, length), Align::Centre, b' ', run, out)
}

fn substring(text: &[u8], start: i64, length: i64) -> (bool, &[u8]) {
    let offset = if start < 0 { text.len() as i64 + start } else { start - 1 };
    let rest = text.get(offset as usize..).unwrap_or_default();
    if start == 0 { (true, b"NaN") } else { (false, &rest[..width(text, length).min(rest.len())]) }
}

fn position(needle: &[u8], text: &[u8]) -> usize {
    index(text, needle, 1)
}

fn last_position(needle: &[u8], text: &[u8]) -> usize {
    text.rfind(needle).map_or(0, |at| at + 1)
}

fn index(text: &[u8], needle: &[u8], start: usize) -> usize {
    text.get(start.max(1) - 1..).and_then(|rest| find(rest, needle)).map_or(0, |at| at + start.max(1))
}

#[allow(clippy::too_many_arguments)]
fn includes(
    text: &[u8],
    a: &[u8],
    has_b: bool,
    b: &[u8],
    has_c: bool,
    c: &[u8],
    has_d: bool,
    d: &[u8],
) -> bool {
    [(true, a), (has_b, b), (has_c, c), (has_d, d)]
        .iter()
        .any(|&(given, needle)| given && find(text, needle).is_some())
}

fn includes_all(text: &[u8], a: &[u8], b: &[u8], c: &[u8], d: &[u8]) -> bool {
    [a, b, c, d].iter().all(|needle| find(text, needle).is_some())
}

fn abbreviates(text: &[u8], short: &[u8], length: i64) -> Result<bool> {
    Ok(text.starts_with(&short[..short.len().min(ordinal(length, "length")? + 1)]))
}

fn compare(a: &[u8], b: &[u8], pad: &[u8]) -> Result<usize> {
    let pad = pad_byte(pad)?;
    let differs = |&at: &usize| a.get(at).unwrap_or(&pad) != b.get(at).unwrap_or(&pad);
    Ok((0..a.len().max(b.len())).find(differs).map_or(0, |at| at + 1))
}

fn verify(text: &[u8], set: &[u8], option: &[u8], start: usize) -> Result<usize> {
    let wants_member = option_letter(option, "NM")? == b'M';
    let found = (start.max(1) - 1..text.len()).find(|&at| set.contains(&text[at]) == wants_member);
    Ok(found.map_or(0, |at| at + 1))
}

/// Maps whole blocks, so that short text has no loop over its last bytes.
#[inline(always)]
fn map_bytes(text: Padded, map: impl Fn(&u8) -> u8, out: &mut Vec<u8>) {
    let mut spare = [0; 64];
    for at in (0..text.text.len()).step_by(64) {
        let block = block_at(text.onward, at, &mut spare);
        let mut mapped = *block;
        for byte in &mut mapped {
            *byte = map(byte);
        }
        out.extend_from_slice(&mapped);
    }
    out.truncate(text.text.len());
}

pub(super) fn upper_case(text: Padded, out: &mut Vec<u8>) {
    map_bytes(text, u8::to_ascii_uppercase, out);
}

pub(super) fn lower_case(text: Padded, out: &mut Vec<u8>) {
    map_bytes(text, u8::to_ascii_lowercase, out);
}

pub(super) fn reverse(text: &[u8], out: &mut Vec<u8>) {
    out.extend(text.iter().rev());
}

fn copies(text: &[u8], times: i64, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    let len = natural(times, "times")?.saturating_mul(text.len());
    run.check_size(len)?;
    out.extend_from_slice(&text[..len.min(text.len())]);
    while out.len() < len {
        out.extend_from_within(..out.len().min(len - out.len()));
    }
    Ok(())
}

fn strip<'t>(text: &'t [u8], option: &[u8], set: &[u8]) -> Result<&'t [u8]> {
    let option = option_letter(option, "LTB")?;
    let is_kept = |byte: &u8| !set.contains(byte);
    let text =
        if option == b'T' { text } else { &text[text.iter().position(is_kept).unwrap_or(text.len())..] };
    Ok(if option == b'L' { text } else { &text[..text.iter().rposition(is_kept).map_or(0, |last| last + 1)] })
}

fn delete(text: &[u8], start: usize, length: usize, out: &mut Vec<u8>) {
    let (before, rest) = text.split_at((start.max(1) - 1).min(text.len()));
    out.extend_from_slice(before);
    out.extend_from_slice(rest.get(length..).filter(|_| length > 0).unwrap_or_default());
}

/// Appends `new`, cut or padded to `length` unless that is 0.
fn sized(new: &[u8], length: i64, pad: u8, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    let length = if length == 0 { new.len() } else { natural(length, "length")? };
    fit(new, length, Align::Left, pad, run, out)
}

fn insert(
    new: &[u8],
    target: &[u8],
    position: i64,
    length: i64,
    pad: &[u8],
    run: &Context,
    out: &mut Vec<u8>,
) -> Result<()> {
    let (before, after) = target.split_at(natural(position, "position")?.min(target.len()));
    out.extend_from_slice(before);
    sized(new, length, pad_byte(pad)?, run, out)?;
    out.extend_from_slice(after);
    Ok(())
}

fn overlay(
    new: &[u8],
    target: &[u8],
    start: i64,
    length: i64,
    pad: &[u8],
    run: &Context,
    out: &mut Vec<u8>,
) -> Result<()> {
    let (offset, pad) = (ordinal(start, "start")?, pad_byte(pad)?);
    if !new.is_empty() {
        fit(target, offset, Align::Left, pad, run, out)?;
        sized(new, length, pad, run, out)?;
    }
    out.extend_from_slice(target.get(out.len()..).unwrap_or_default());
    Ok(())
}

fn substitute(
    mut text: &[u8],
    needle: &[u8],
    new: &[u8],
    most: &[u8],
    run: &Context,
    out: &mut Vec<u8>,
) -> Result<()> {
    if needle.is_empty() {
        return Err(Error::run("`needle` may not be empty"));
    }
    let most = if most == b"U" { i64::MAX } else { Notation::default().read(most)?.truncate() };
    for _ in 0..most {
        let Some(at) = find(text, needle) else { break };
        run.check_size(out.len() + at + new.len())?;
        out.extend_from_slice(&text[..at]);
        out.extend_from_slice(new);
        text = &text[at + needle.len()..];
    }
    out.extend_from_slice(text);
    Ok(())
}

fn translate(
    text: &[u8],
    has_to: bool,
    to: &[u8],
    has_from: bool,
    from: &[u8],
    pad: &[u8],
    out: &mut Vec<u8>,
) -> Result<()> {
    if has_to != has_from {
        return Err(Error::run("give both `to` and `from`, or neither"));
    }
    let (pad, mut table) = (pad_byte(pad)?, std::array::from_fn::<u8, 256, _>(|byte| byte as u8));
    if to.is_empty() && from.is_empty() {
        table.make_ascii_uppercase();
    }
    for (at, &byte) in from.iter().enumerate().rev() {
        table[usize::from(byte)] = *to.get(at).unwrap_or(&pad);
    }
    out.extend(text.iter().map(|&byte| table[usize::from(byte)]));
    Ok(())
}

fn byte_range(first: &[u8], last: &[u8], out: &mut Vec<u8>) {
    out.extend(*first.first().unwrap_or(&0)..=*last.first().unwrap_or(&255));
}
