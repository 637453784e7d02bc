//! Cells between tabs, in which a backslash stands before `t`, `n`, `r` or another backslash.

use bstr::ByteSlice;

/// Unless it `doubles` backslashes, the cell cannot be read back for certain.
#[inline]
pub fn write_cell(value: &[u8], doubles: bool, out: &mut Vec<u8>) {
    let letter = |byte: u8| match byte {
        b'\t' => Some(b't'),
        b'\n' => Some(b'n'),
        b'\r' => Some(b'r'),
        b'\\' if doubles => Some(b'\\'),
        _ => None,
    };
    if value.iter().all(|&byte| letter(byte).is_none()) {
        return out.extend_from_slice(value);
    }
    for &byte in value {
        match letter(byte) {
            Some(letter) => out.extend([b'\\', letter]),
            None => out.push(byte),
        }
    }
}

/// Before anything else a backslash is itself, as in a path.
pub fn unescape(mut cell: &[u8], out: &mut Vec<u8>) {
    while let Some((before, after)) = cell.split_once_str("\\") {
        let (byte, rest) = match after {
            [b't', rest @ ..] => (b'\t', rest),
            [b'n', rest @ ..] => (b'\n', rest),
            [b'r', rest @ ..] => (b'\r', rest),
            [b'\\', rest @ ..] | rest => (b'\\', rest),
        };
        out.extend_from_slice(before);
        out.push(byte);
        cell = rest;
    }
    out.extend_from_slice(cell);
}
