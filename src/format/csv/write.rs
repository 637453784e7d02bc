//! Cells, written so that any reader of CSV gets their values back.

use crate::value::Notation;

/// Appends `value`, in quotes if it needs them.
pub fn write_cell(value: &[u8], separator: u8, out: &mut Vec<u8>) {
    let mut rest = value;
    if memchr::memchr3(separator, b'\n', b'\r', value).or_else(|| memchr::memchr(b'"', value)).is_none() {
        return out.extend_from_slice(value);
    }
    out.push(b'"');
    while let Some(quote) = memchr::memchr(b'"', rest) {
        out.extend_from_slice(&rest[..=quote]);
        out.push(b'"');
        rest = &rest[quote + 1..];
    }
    out.extend_from_slice(rest);
    out.push(b'"');
}

/// As [`write_cell`], with an apostrophe before a value that a spreadsheet would run as a formula.
pub fn write_guarded_cell(value: &[u8], separator: u8, out: &mut Vec<u8>) {
    if is_formula(value) {
        write_cell(&[b"'", value].concat(), separator, out);
    } else {
        write_cell(value, separator, out);
    }
}

/// Appends a cell between commas, which is guarded if the user `guards`.
pub fn write_output_cell(value: &[u8], guards: bool, out: &mut Vec<u8>) {
    if guards { write_guarded_cell(value, b',', out) } else { write_cell(value, b',', out) }
}

/// Whether a spreadsheet would run it.
#[inline]
pub fn is_formula(value: &[u8]) -> bool {
    matches!(value.trim_ascii_start().first(), Some(b'=' | b'+' | b'-' | b'@')) && !is_number(value)
}

/// Whether `cell` is a number with either decimal mark.
pub fn is_number(cell: &[u8]) -> bool {
    [false, true].iter().any(|&comma| Notation { strict: false, comma }.whole(cell).is_some())
}
