//! Between text and the way that JSON spells it.

use bstr::ByteSlice;

use crate::value::leading_digits;

/// The end of the number at `at`, or else where a digit is missing.
#[inline(always)]
pub(super) fn number_end(bytes: &[u8], mut at: usize) -> Result<usize, usize> {
    let byte = |at: usize| bytes.get(at).copied().unwrap_or(0);
    let digits = |start: usize| {
        // Counting eight at once leaves the loop no exit to mispredict.
        let window = bytes.get(start..).and_then(<[u8]>::first_chunk);
        let mut end = start + window.map_or(0, |&window| leading_digits(window));
        while byte(end).is_ascii_digit() {
            end += 1;
        }
        if end > start { Ok(end) } else { Err(start) }
    };
    at += usize::from(byte(at) == b'-');
    at = if byte(at) == b'0' { at + 1 } else { digits(at)? };
    if byte(at) == b'.' {
        at = digits(at + 1)?;
    }
    if byte(at) | 0x20 == b'e' {
        at = digits(at + 1 + usize::from(matches!(byte(at + 1), b'+' | b'-')))?;
    }
    Ok(at)
}

#[inline]
pub fn is_number(text: &[u8]) -> bool {
    number_end(text, 0) == Ok(text.len())
}

/// What a sound `value` is as text: a string's content, nothing for null, and else itself.
#[inline(always)]
pub fn text_of<'t>(value: &'t [u8], scratch: &'t mut Vec<u8>) -> &'t [u8] {
    plain_text_of(value).unwrap_or_else(|| {
        scratch.clear();
        unescape(&value[1..value.len() - 1], scratch);
        scratch
    })
}

/// As [`text_of`], unless it is a string with escapes.
#[inline(always)]
fn plain_text_of(value: &[u8]) -> Option<&[u8]> {
    match value {
        [b'"', inner @ .., b'"'] => {
            inner.iter().fold(true, |is_plain, &byte| is_plain & (byte != b'\\')).then_some(inner)
        }
        b"null" => Some(&value[..0]),
        _ => Some(value),
    }
}

/// Half of a surrogate pair becomes U+FFFD.
pub(super) fn unescape(mut text: &[u8], out: &mut Vec<u8>) {
    let unit =
        |text: &[u8]| u16::from_str_radix(text.strip_prefix(b"\\u")?.get(..4)?.to_str().ok()?, 16).ok();
    while let Some(at) = text.find_byte(b'\\') {
        out.extend_from_slice(&text[..at]);
        text = &text[at..];
        let (character, len) = match (unit(text), text.get(1)) {
            (Some(first), _) => {
                match char::decode_utf16([first].into_iter().chain(unit(&text[6..]))).next() {
                    Some(Ok(character)) => (character, 6 * character.len_utf16()),
                    _ => (char::REPLACEMENT_CHARACTER, 6),
                }
            }
            (_, Some(b'b')) => ('\x08', 2),
            (_, Some(b'f')) => ('\x0c', 2),
            (_, Some(b'n')) => ('\n', 2),
            (_, Some(b'r')) => ('\r', 2),
            (_, Some(b't')) => ('\t', 2),
            (_, Some(&itself)) => (itself.into(), 2),
            (_, None) => ('\\', 1),
        };
        out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        text = &text[len..];
    }
    out.extend_from_slice(text);
}

/// Appends `text` between quotes. What is not UTF-8 becomes U+FFFD.
#[inline]
pub fn write_string(text: &[u8], out: &mut Vec<u8>) {
    let is_plain = |byte: u8| (b' '..0x80).contains(&byte) & (byte != b'"') & (byte != b'\\');
    if text.iter().fold(true, |all, &byte| all & is_plain(byte)) {
        out.push(b'"');
        out.extend_from_slice(text);
        out.push(b'"');
    } else {
        // Memory can always be written.
        let _ = serde_json::to_writer(out, &text.to_str_lossy());
    }
}

/// Appends the sound `value` without the blanks between its parts. A missing one is null.
pub fn write_compact(value: &[u8], out: &mut Vec<u8>) {
    let valid = value.to_str_lossy();
    match valid.as_bytes() {
        [] => out.extend_from_slice(b"null"),
        nested @ [b'{' | b'[', ..] => {
            let (mut is_quoted, mut is_escaped) = (false, false);
            out.extend(nested.iter().filter(|&&byte| {
                is_quoted ^= byte == b'"' && !is_escaped;
                is_escaped = byte == b'\\' && !is_escaped;
                is_quoted || !byte.is_ascii_whitespace()
            }));
        }
        scalar => out.extend_from_slice(scalar),
    }
}
