//! Checks of a function's arguments, and the words for a faulty one.

use crate::diagnostic::{Error, Result};

/// `text` as a message shows it.
pub fn shown(text: &[u8]) -> &bstr::BStr {
    bstr::BStr::new(&text[..text.len().min(80)])
}

pub fn not(what: &str, text: &[u8]) -> Error {
    Error::run(format_args!("`{}` is not {what}", shown(text)))
}

pub fn natural(value: i64, what: &str) -> Result<usize> {
    usize::try_from(value)
        .map_err(|_| Error::run(format_args!("`{what}` is {value}, but may not be negative")))
}

/// The offset of something that is counted from 1.
pub fn ordinal(value: i64, what: &str) -> Result<usize> {
    if value > 0 {
        Ok(value as usize - 1)
    } else {
        Err(Error::run(format_args!("`{what}` is {value}, but counts from 1")))
    }
}

pub fn pad_byte(pad: &[u8]) -> Result<u8> {
    match *pad {
        [byte] => Ok(byte),
        _ => Err(Error::run(format_args!("`pad` is `{}`, but must be one byte", shown(pad)))),
    }
}
