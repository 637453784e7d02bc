//! Placements by display width, in which a wide character is 2 and a combining mark 0.

use unicode_width::UnicodeWidthChar;

use super::super::arguments::natural;
use super::super::support::{alignment, ellipsis_head};
use super::characters;
use crate::diagnostic::Result;
use crate::ir::{Context, natives};

natives! {
    WIDTH: Pure width(text: &[u8]) -> usize;
    /// As the `COMPOSE` of bytes.
    COMPOSE: Pure compose(text: &[u8], width: i64, align: &[u8], pad: i64, run: &Context, out: &mut Vec<u8>) -> Result<()>;
    /// `line` with `text` over what it has from `offset` on, and the offset in bytes of the end of `text`.
    OVERLAY: Pure overlay(line: &[u8], offset: usize, text: &[u8], pad: i64, run: &Context, out: &mut Vec<u8>) -> Result<usize>;
}

fn width_of(character: &[u8]) -> usize {
    bstr::decode_utf8(character).0.and_then(char::width).unwrap_or(1)
}

fn width(text: &[u8]) -> usize {
    if text.is_ascii() { text.len() } else { characters(text).map(width_of).sum() }
}

/// The longest start of `text` that is no wider than `most`.
fn head(text: &[u8], most: usize) -> &[u8] {
    let mut left = Some(most);
    let fits = |character: &&[u8]| {
        left = left.and_then(|left| left.checked_sub(width_of(character)));
        left.is_some()
    };
    &text[..characters(text).take_while(fits).map(<[u8]>::len).sum()]
}

/// What is left of `text` when at least `least` of its width has gone from its start.
fn tail(text: &[u8], least: usize) -> &[u8] {
    if least == 0 {
        return text;
    }
    let gone = head(text, least);
    let gone = if width(gone) < least { head(text, least + 1) } else { gone };
    &text[gone.len()..]
}

fn compose(text: &[u8], wanted: i64, align: &[u8], pad: i64, run: &Context, out: &mut Vec<u8>) -> Result<()> {
    let own = width(text);
    let wanted = if wanted == 0 { own } else { natural(wanted, "width")? };
    run.check_size(wanted)?;
    let shortened = ellipsis_head(align, wanted, own)
        .map(|first| [head(text, first), b"...", tail(text, own - (wanted - 3 - first))].concat());
    let align = alignment(align);
    let kept = shortened
        .as_deref()
        .unwrap_or_else(|| head(tail(text, align.leading(own.saturating_sub(wanted))), wanted));
    let spare = wanted.saturating_sub(width(kept));
    out.resize(align.leading(spare), pad as u8);
    out.extend_from_slice(kept);
    out.resize(out.len() + spare - align.leading(spare), pad as u8);
    Ok(())
}

/// Where `text` covers half of a wide character, the other half is padded.
fn overlay(
    line: &[u8],
    offset: usize,
    text: &[u8],
    pad: i64,
    run: &Context,
    out: &mut Vec<u8>,
) -> Result<usize> {
    run.check_size(offset)?;
    let (before, end) = (head(line, offset), offset + width(text));
    let after = tail(line, end);
    out.extend_from_slice(before);
    out.resize(before.len() + offset - width(before), pad as u8);
    out.extend_from_slice(text);
    let cursor = out.len();
    out.resize(cursor + width(line).saturating_sub(end + width(after)), pad as u8);
    out.extend_from_slice(after);
    Ok(cursor)
}
