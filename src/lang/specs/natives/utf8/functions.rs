//! The twins of the functions that count bytes. Their help is that of the others.

use bstr::ByteSlice;

use super::super::Items::{Fields, Words};
use super::super::Supply::{self, Given, Or, OrRecord, Record};
use super::super::arguments::{natural, ordinal, shown};
use super::super::function::{Function, functions};
use super::super::items::{self, Splitter};
use super::super::text::option_letter;
use super::super::words;
use super::{characters, split_after};
use crate::diagnostic::{Error, Result};
use crate::ir::{Align, Context};
use crate::value::character_count as count;

const WORDS: Supply = Supply::Splitter(Words);
const FIELDS: Supply = Supply::Splitter(Fields);

functions! {
    "left": Pure left(text: &[u8] = OrRecord, length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()>;
    "right": Pure right(text: &[u8] = OrRecord, length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()>;
    "center|centre": Pure centre(text: &[u8] = OrRecord, length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()>;
    "substr": Pure substring(text: &[u8] = OrRecord, start: i64 = Or("1"), length: i64 = Or("-1")) -> (bool, &[u8]);
    "range": Pure columns(record: &[u8] = Record, from: i64 = Or("1"), to: i64 = Or("-1"), out: &mut Vec<u8>);
    "pos": Pure position(needle: &[u8], text: &[u8] = OrRecord) -> usize;
    "lastpos": Pure last_position(needle: &[u8], text: &[u8] = OrRecord) -> usize;
    "index": Pure index(text: &[u8], needle: &[u8], start: usize = Or("1")) -> usize;
    "abbrev": Pure abbreviates(text: &[u8], short: &[u8], length: i64 = Or("1e18")) -> Result<bool>;
    "compare": Pure compare(a: &[u8], b: &[u8], pad: &[u8] = Or(" ")) -> Result<usize>;
    "verify": Pure verify(text: &[u8], set: &[u8], option: &[u8] = Or("N"), start: usize = Or("1")) -> Result<usize>;
    "ucase": Pure upper_case(text: &[u8], out: &mut Vec<u8>);
    "lcase": Pure lower_case(text: &[u8], out: &mut Vec<u8>);
    "reverse": Pure reverse(text: &[u8], out: &mut Vec<u8>);
    "strip": Pure strip(text: &[u8], option: &[u8] = Or("B"), set: &[u8] = Or(" \t\r\n")) -> Result<&[u8]>;
    "delstr": Pure delete(text: &[u8], start: usize, length: usize = Or("0"), out: &mut Vec<u8>);
    "insert": Pure insert(new: &[u8], target: &[u8], position: i64 = Or("0"), length: i64 = Or("0"),
        pad: &[u8] = Or(" "), run: &Context, out: &mut Vec<u8>) -> Result<()>;
    "overlay": Pure overlay(new: &[u8], target: &[u8], start: i64 = Or("1"), length: i64 = Or("0"),
        pad: &[u8] = Or(" "), run: &Context, out: &mut Vec<u8>) -> Result<()>;
    "translate": Pure translate(text: &[u8], has_to: bool = Given, to: &[u8] = Or(""), has_from: bool = Given,
        from: &[u8] = Or(""), pad: &[u8] = Or(" "), out: &mut Vec<u8>) -> Result<()>;
    "splus": Pure near(record: &[u8] = Record, needle: &[u8], offset: i64, length: usize = Or("1")) -> &[u8];
    "wordstart": Pure start(by: Splitter = WORDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    "fieldindex": Pure start(by: Splitter = FIELDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    "wordend": Pure end(by: Splitter = WORDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    "fieldend": Pure end(by: Splitter = FIELDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    "wordlen": Pure length(by: Splitter = WORDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    "fieldlength": Pure length(by: Splitter = FIELDS, record: &[u8] = Record, n: i64) -> Result<usize>;
    "wordindex": Pure word_start(text: &[u8], n: i64) -> Result<usize>;
    "wordlength": Pure word_length(text: &[u8], n: i64) -> Result<usize>;
    "justify": Pure justify(text: &[u8], length: i64, pad: &[u8] = Or(" "), run: &Context, out: &mut Vec<u8>) -> Result<()>;
    "sword": Pure word(text: &[u8], n: i64, separator: &[u8] = Or("")) -> Result<&[u8]>;
    "sfield": Pure field(text: &[u8], n: i64, separator: &[u8] = Or("")) -> Result<&[u8]>;
    "lvalue": Pure key(text: &[u8], separator: &[u8] = Or("=")) -> Result<&[u8]>;
    "rvalue": Pure value(text: &[u8], separator: &[u8] = Or("=")) -> Result<&[u8]>;
}

pub fn twin(name: &str) -> Option<&'static Function> {
    FUNCTIONS.iter().find(|function| function.names().any(|known| known.eq_ignore_ascii_case(name)))
}

fn one_character(pad: &[u8]) -> Result<&[u8]> {
    let error = || Error::run(format_args!("`pad` is `{}`, but must be one character", shown(pad)));
    (count(pad) == 1).then_some(pad).ok_or_else(error)
}

/// Appends `text`, cut or padded to so many characters.
fn fit(text: &[u8], length: usize, align: Align, pad: &[u8], run: &Context, out: &mut Vec<u8>) -> Result<()> {
    run.check_size(out.len().saturating_add(length))?;
    let own = count(text);
    let (spare, kept) =
        (length.saturating_sub(own), split_after(text, align.leading(own.saturating_sub(length))).1);
    out.extend(pad.repeat(align.leading(spare)));
    out.extend_from_slice(split_after(kept, length).0);
    out.extend(pad.repeat(spare - align.leading(spare)));
    Ok(())
}

/// A negative length counts back from that of `text`.
fn resolved(text: &[u8], length: i64) -> usize {
    if length < 0 { count(text) as i64 + length + 1 } else { length }.max(0) as usize
}

fn left(text: &[u8], length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    fit(text, resolved(text, length), Align::Left, b" ", run, out)
}

fn right(text: &[u8], length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    fit(text, resolved(text, length), Align::Right, b" ", run, out)
}

fn centre(text: &[u8], length: i64, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    fit(text, resolved(text, length), Align::Centre, b" ", run, out)
}

fn substring(text: &[u8], start: i64, length: i64) -> (bool, &[u8]) {
    let skipped = if start < 0 { count(text) as i64 + start } else { start - 1 };
    let rest = split_after(text, skipped as usize).1;
    if start == 0 { (true, b"NaN") } else { (false, split_after(rest, resolved(text, length)).0) }
}

fn columns(text: &[u8], from: i64, to: i64, out: &mut Vec<u8>) {
    if let Some((start, end)) = items::column_range(count(text), from, to) {
        let [start, end] = [start, end].map(|count| split_after(text, count).0.len());
        items::wrapped(text, start, end, false, out);
    }
}

/// Turns a position in bytes, counted from 1, into one in characters.
fn counted(text: &[u8], position: usize) -> usize {
    position.checked_sub(1).map_or(0, |offset| count(&text[..offset.min(text.len())]) + 1)
}

fn position(needle: &[u8], text: &[u8]) -> usize {
    index(text, needle, 1)
}

fn last_position(needle: &[u8], text: &[u8]) -> usize {
    text.rfind(needle).map_or(0, |at| counted(text, at + 1))
}

fn index(text: &[u8], needle: &[u8], start: usize) -> usize {
    let (before, rest) = split_after(text, start.max(1) - 1);
    rest.find(needle)
        .filter(|_| count(before) + 1 >= start)
        .map_or(0, |at| counted(text, before.len() + at + 1))
}

fn abbreviates(text: &[u8], short: &[u8], length: i64) -> Result<bool> {
    Ok(text.starts_with(split_after(short, ordinal(length, "length")? + 1).0))
}

fn compare(a: &[u8], b: &[u8], pad: &[u8]) -> Result<usize> {
    let pads = std::iter::repeat(one_character(pad)?);
    let pairs = characters(a).chain(pads.clone()).zip(characters(b).chain(pads));
    Ok(pairs.take(count(a).max(count(b))).position(|(a, b)| a != b).map_or(0, |at| at + 1))
}

fn is_in(set: &[u8], character: &[u8]) -> bool {
    characters(set).any(|member| member == character)
}

fn verify(text: &[u8], set: &[u8], option: &[u8], start: usize) -> Result<usize> {
    let wants_member = option_letter(option, "NM")? == b'M';
    let mut numbered = characters(text).zip(1..).skip(start.max(1) - 1);
    Ok(numbered.find(|(character, _)| is_in(set, character) == wants_member).map_or(0, |(_, number)| number))
}

fn upper_case(text: &[u8], out: &mut Vec<u8>) {
    text.to_uppercase_into(out);
}

/// Only `str` knows that a sigma at a word's end has another form.
fn lower_case(text: &[u8], out: &mut Vec<u8>) {
    for chunk in text.utf8_chunks() {
        out.extend(chunk.valid().to_lowercase().bytes().chain(chunk.invalid().iter().copied()));
    }
}

fn reverse(text: &[u8], out: &mut Vec<u8>) {
    out.extend(characters(text).flat_map(|character| character.iter().rev()));
    out.reverse();
}

fn strip<'t>(mut text: &'t [u8], option: &[u8], set: &[u8]) -> Result<&'t [u8]> {
    let option = option_letter(option, "LTB")?;
    if option != b'T' {
        text = &text[characters(text).take_while(|character| is_in(set, character)).map(<[u8]>::len).sum()..];
    }
    let trailing = characters(text)
        .fold(0, |len, character| if is_in(set, character) { len + character.len() } else { 0 });
    Ok(if option == b'L' { text } else { &text[..text.len() - trailing] })
}

fn delete(text: &[u8], start: usize, length: usize, out: &mut Vec<u8>) {
    let (before, rest) = split_after(text, start.max(1) - 1);
    out.extend_from_slice(before);
    out.extend_from_slice(if length > 0 { split_after(rest, length).1 } else { &[] });
}

/// Appends `new`, cut or padded to `length` unless that is 0.
fn sized(new: &[u8], length: i64, pad: &[u8], run: &Context, out: &mut Vec<u8>) -> Result<()> {
    let length = if length == 0 { count(new) } else { natural(length, "length")? };
    fit(new, length, Align::Left, one_character(pad)?, run, out)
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
    let (before, after) = split_after(target, natural(position, "position")?);
    out.extend_from_slice(before);
    sized(new, length, pad, run, out).map(|()| out.extend_from_slice(after))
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
    let (offset, pad) = (ordinal(start, "start")?, one_character(pad)?);
    if !new.is_empty() {
        fit(target, offset, Align::Left, pad, run, out)?;
        sized(new, length, pad, run, out)?;
    }
    out.extend_from_slice(split_after(target, count(out)).1);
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
    let pairs: Vec<_> =
        characters(from).zip(characters(to).chain(std::iter::repeat(one_character(pad)?))).collect();
    if to.is_empty() && from.is_empty() {
        upper_case(text, out);
    } else {
        out.extend(
            characters(text)
                .flat_map(|old| pairs.iter().find(|pair| pair.0 == old).map_or(old, |pair| pair.1)),
        );
    }
    Ok(())
}

fn near<'t>(text: &'t [u8], needle: &[u8], offset: i64, length: usize) -> &'t [u8] {
    let skipped = text.find(needle).and_then(|at| count(&text[..at]).checked_add_signed(offset as isize));
    skipped.map_or(&[], |skipped| split_after(split_after(text, skipped).1, length).0)
}

fn start(by: Splitter, text: &[u8], n: i64) -> Result<usize> {
    Ok(counted(text, items::start(by, text, n)?))
}

fn end(by: Splitter, text: &[u8], n: i64) -> Result<usize> {
    Ok(count(&text[..items::end(by, text, n)?]))
}

fn length(by: Splitter, text: &[u8], n: i64) -> Result<usize> {
    let mut item = Vec::new();
    items::item(by, text, n, &mut item).map(|()| count(&item))
}

fn word_start(text: &[u8], n: i64) -> Result<usize> {
    Ok(words::nth(text, ordinal(n, "n")?).map_or(0, |word| counted(text, word.start + 1)))
}

fn word_length(text: &[u8], n: i64) -> Result<usize> {
    Ok(words::nth(text, ordinal(n, "n")?).map_or(0, |word| count(&text[word])))
}

fn justify(text: &[u8], length: i64, pad: &[u8], run: &Context, out: &mut Vec<u8>) -> Result<()> {
    let (length, pad, mut spread) = (natural(length, "length")?, one_character(pad)?, Vec::new());
    run.check_size(length)?;
    let (spare, gaps) =
        (length.saturating_sub(words::words(text).map(count).sum()), words::words(text).count().max(1) - 1);
    for (index, word) in words::words(text).enumerate() {
        spread.extend(pad.repeat(if index > 0 { (spare + index - 1) / gaps } else { 0 }).iter().chain(word));
    }
    fit(&spread, length, Align::Left, pad, run, out)
}

fn pieces<'t>(text: &'t [u8], separator: &[u8], usual: &[u8]) -> std::vec::IntoIter<&'t [u8]> {
    text.split_str(characters(separator).next().unwrap_or(usual)).collect::<Vec<_>>().into_iter()
}

fn word<'t>(text: &'t [u8], n: i64, separator: &[u8]) -> Result<&'t [u8]> {
    words::pick(pieces(text, separator, b" ").filter(|word| !word.is_empty()), n)
}

fn field<'t>(text: &'t [u8], n: i64, separator: &[u8]) -> Result<&'t [u8]> {
    words::pick(pieces(text, separator, b"\t"), n)
}

fn key<'t>(text: &'t [u8], separator: &[u8]) -> Result<&'t [u8]> {
    field(text, 1, separator).map(<[u8]>::trim_ascii)
}

fn value<'t>(text: &'t [u8], separator: &[u8]) -> Result<&'t [u8]> {
    field(text, 2, separator).map(<[u8]>::trim_ascii)
}
