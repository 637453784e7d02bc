//! Functions of the blank-separated words, or the fields, of any text.

use std::ops::Range;

use super::Supply::Or;
use super::arguments::{natural, ordinal, pad_byte};
use super::function::functions;
use crate::diagnostic::{Error, Result};
use crate::ir::Context;
use crate::simd::fields::Split;

functions! {
    /// How many words `text` has.
    "words": Pure count(text: &[u8]) -> usize;
    /// `length` words from word `start`, or all from there.
    "subword": Pure subword(text: &[u8], start: i64, length: i64 = Or("0")) -> Result<&[u8]>;
    /// `text` without `length` words from word `start`, or without all from there.
    "delword": Pure delete(text: &[u8], start: usize, length: usize = Or("0"), out: &mut Vec<u8>);
    /// Where word `n` starts, or 0.
    "wordindex": Pure start(text: &[u8], n: i64) -> Result<usize>;
    /// The length of word `n`, or 0.
    "wordlength": Pure length(text: &[u8], n: i64) -> Result<usize>;
    /// The number of the word where the words of `phrase` first stand, or 0.
    "find": Pure find(text: &[u8], phrase: &[u8]) -> usize;
    /// The number of the first word, from word `start` on, where `text` goes on with `phrase`, or 0.
    "wordpos": Pure position(phrase: &[u8], text: &[u8], start: i64 = Or("1")) -> Result<usize>;
    /// The words of `text`, with `length` of `pad` between them.
    "space": Pure space(text: &[u8], length: i64 = Or("1"), pad: &[u8] = Or(" "), run: &Context, out: &mut Vec<u8>)
        -> Result<()>;
    /// The words of `text`, spread with `pad` or cut to be `length` long.
    "justify": Pure justify(text: &[u8], length: i64, pad: &[u8] = Or(" "), run: &Context, out: &mut Vec<u8>)
        -> Result<()>;
    /// Word `n` of `text`, from the end if negative. `separator` defaults to a space.
    "sword": Pure word(text: &[u8], n: i64, separator: &[u8] = Or("")) -> Result<&[u8]>;
    /// Field `n` of `text`, from the end if negative. `separator` defaults to a tab.
    "sfield": Pure field(text: &[u8], n: i64, separator: &[u8] = Or("")) -> Result<&[u8]>;
    /// What stands before `separator`, by default `=`, without outer blanks.
    "lvalue": Pure key(text: &[u8], separator: &[u8] = Or("=")) -> Result<&[u8]>;
    /// What stands after `separator`, up to the next one, without outer blanks.
    "rvalue": Pure value(text: &[u8], separator: &[u8] = Or("=")) -> Result<&[u8]>;
}

fn places(text: &[u8]) -> impl Iterator<Item = Range<usize>> + Clone {
    Split::Blanks.pieces(text)
}

pub(super) fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    places(text).map(|place| &text[place])
}

pub(super) fn nth(text: &[u8], index: usize) -> Option<Range<usize>> {
    Split::Blanks.find(text, index.try_into().ok()?)
}

fn count(text: &[u8]) -> usize {
    Split::Blanks.count(text)
}

fn subword(text: &[u8], start: i64, length: i64) -> Result<&[u8]> {
    let (first, length) = (natural(start, "start")?.max(1) - 1, natural(length, "length")?);
    let last = length.checked_sub(1).and_then(|more| nth(text, first + more));
    Ok(nth(text, first).map_or(&[], |first| &text[first.start..last.map_or(text.len(), |last| last.end)]))
}

/// The blanks before the deleted words go with them; at the start, so do those after them.
fn delete(text: &[u8], start: usize, length: usize, out: &mut Vec<u8>) {
    let first = start.max(1) - 1;
    if nth(text, first).is_none() {
        return out.extend_from_slice(text);
    }
    let resume = match first.checked_sub(1).and_then(|before| nth(text, before)) {
        Some(before) => {
            out.extend_from_slice(&text[..before.end]);
            nth(text, first + length - 1).map(|last| last.end)
        }
        None => nth(text, length).map(|next| next.start),
    };
    out.extend_from_slice(&text[resume.filter(|_| length > 0).unwrap_or(text.len())..]);
}

fn start(text: &[u8], n: i64) -> Result<usize> {
    Ok(nth(text, ordinal(n, "n")?).map_or(0, |word| word.start + 1))
}

fn length(text: &[u8], n: i64) -> Result<usize> {
    Ok(nth(text, ordinal(n, "n")?).map_or(0, |word| word.len()))
}

fn find(text: &[u8], phrase: &[u8]) -> usize {
    let length = count(phrase);
    let found = places(text).position(|word| words(&text[word.start..]).take(length).eq(words(phrase)));
    found.map_or(0, |index| index + 1)
}

fn position(phrase: &[u8], text: &[u8], start: i64) -> Result<usize> {
    let mut numbered = places(text).zip(1..).skip(ordinal(start, "start")?);
    Ok(numbered.find(|(word, _)| text[word.start..].starts_with(phrase)).map_or(0, |(_, number)| number))
}

/// Writes the words of `text`, with `gap(n)` of `pad` before the one numbered `n` from 0.
fn spread(
    text: &[u8],
    gap: impl Fn(usize) -> usize,
    pad: u8,
    run: &Context,
    out: &mut Vec<u8>,
) -> Result<()> {
    for (index, word) in words(text).enumerate() {
        if index > 0 {
            run.check_size(out.len() + gap(index))?;
            out.resize(out.len() + gap(index), pad);
        }
        out.extend_from_slice(word);
    }
    Ok(())
}

fn space(text: &[u8], length: i64, pad: &[u8], run: &Context, out: &mut Vec<u8>) -> Result<()> {
    let length = natural(length, "length")?;
    spread(text, |_| length, pad_byte(pad)?, run, out)
}

fn justify(text: &[u8], length: i64, pad: &[u8], run: &Context, out: &mut Vec<u8>) -> Result<()> {
    let (length, pad) = (natural(length, "length")?, pad_byte(pad)?);
    run.check_size(length)?;
    let (spare, gaps) = (length.saturating_sub(words(text).map(<[u8]>::len).sum()), count(text).max(1) - 1);
    // What does not divide evenly goes to the last gaps.
    spread(text, |gap| (spare + gap - 1) / gaps, pad, run, out)?;
    out.resize(length, pad);
    Ok(())
}

pub(super) fn pick<'t>(mut pieces: impl DoubleEndedIterator<Item = &'t [u8]>, n: i64) -> Result<&'t [u8]> {
    match n {
        0 => Err(Error::run("`n` is 0, but counts from 1, or back from -1")),
        1.. => Ok(pieces.nth(n as usize - 1).unwrap_or_default()),
        _ => Ok(pieces.nth_back(!n as usize).unwrap_or_default()),
    }
}

fn word<'t>(text: &'t [u8], n: i64, separator: &[u8]) -> Result<&'t [u8]> {
    let separator = *separator.first().unwrap_or(&b' ');
    pick(text.split(|&byte| byte == separator).filter(|word| !word.is_empty()), n)
}

fn field<'t>(text: &'t [u8], n: i64, separator: &[u8]) -> Result<&'t [u8]> {
    let separator = *separator.first().unwrap_or(&b'\t');
    pick(text.split(|&byte| byte == separator), n)
}

fn key<'t>(text: &'t [u8], separator: &[u8]) -> Result<&'t [u8]> {
    field(text, 1, separator).map(<[u8]>::trim_ascii)
}

fn value<'t>(text: &'t [u8], separator: &[u8]) -> Result<&'t [u8]> {
    field(text, 2, separator).map(<[u8]>::trim_ascii)
}
