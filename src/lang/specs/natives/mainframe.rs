//! EBCDIC text, and packed and zoned decimal.

use bstr::ByteSlice;

use super::Supply::Or;
use super::arguments::not;
use super::function::functions;
use super::{binary, spell};
use crate::diagnostic::{Error, Result};
use crate::ir::natives;
use crate::value::Number;

functions! {
    /// EBCDIC `bytes` as UTF-8. The code `page` is 37, 500 or 1047.
    "fromebcdic": Pure from_ebcdic(bytes: &[u8], page: i64 = Or("37"), out: &mut Vec<u8>) -> Result<()>;
    /// UTF-8 `text` as EBCDIC. The code `page` is 37, 500 or 1047.
    "toebcdic": Pure to_ebcdic(text: &[u8], page: i64 = Or("37"), out: &mut Vec<u8>) -> Result<()>;
    /// The packed decimal (COMP-3) in `bytes`, with all of its `decimals` shown.
    "packed": Pure packed(bytes: &[u8], decimals: i64 = Or("0"), out: &mut Vec<u8>) -> Result<Number>;
    /// The zoned decimal in `bytes`, with all of its `decimals` shown.
    "zoned": Pure zoned(bytes: &[u8], decimals: i64 = Or("0"), out: &mut Vec<u8>) -> Result<Number>;
}

natives! {
    /// The four bytes that stand before `record` in a file of variable-length records.
    DESCRIBE_RECORD: Pure describe_record(record: &[u8], out: &mut Vec<u8>);
}

/// The Latin-1 character of each byte in code page 37.
const PAGE_37: &[u8; 256] = b"\
    \x00\x01\x02\x03\x9c\x09\x86\x7f\x97\x8d\x8e\x0b\x0c\x0d\x0e\x0f\x10\x11\x12\x13\x9d\x85\x08\x87\
    \x18\x19\x92\x8f\x1c\x1d\x1e\x1f\x80\x81\x82\x83\x84\x0a\x17\x1b\x88\x89\x8a\x8b\x8c\x05\x06\x07\
    \x90\x91\x16\x93\x94\x95\x96\x04\x98\x99\x9a\x9b\x14\x15\x9e\x1a\x20\xa0\xe2\xe4\xe0\xe1\xe3\xe5\
    \xe7\xf1\xa2\x2e\x3c\x28\x2b\x7c\x26\xe9\xea\xeb\xe8\xed\xee\xef\xec\xdf\x21\x24\x2a\x29\x3b\xac\
    \x2d\x2f\xc2\xc4\xc0\xc1\xc3\xc5\xc7\xd1\xa6\x2c\x25\x5f\x3e\x3f\xf8\xc9\xca\xcb\xc8\xcd\xce\xcf\
    \xcc\x60\x3a\x23\x40\x27\x3d\x22\xd8\x61\x62\x63\x64\x65\x66\x67\x68\x69\xab\xbb\xf0\xfd\xfe\xb1\
    \xb0\x6a\x6b\x6c\x6d\x6e\x6f\x70\x71\x72\xaa\xba\xe6\xb8\xc6\xa4\xb5\x7e\x73\x74\x75\x76\x77\x78\
    \x79\x7a\xa1\xbf\xd0\xdd\xde\xae\x5e\xa3\xa5\xb7\xa9\xa7\xb6\xbc\xbd\xbe\x5b\x5d\xaf\xa8\xb4\xd7\
    \x7b\x41\x42\x43\x44\x45\x46\x47\x48\x49\xad\xf4\xf6\xf2\xf3\xf5\x7d\x4a\x4b\x4c\x4d\x4e\x4f\x50\
    \x51\x52\xb9\xfb\xfc\xf9\xfa\xff\x5c\xf7\x53\x54\x55\x56\x57\x58\x59\x5a\xb2\xd4\xd6\xd2\xd3\xd5\
    \x30\x31\x32\x33\x34\x35\x36\x37\x38\x39\xb3\xdb\xdc\xd9\xda\x9f";

/// A code page, in both directions.
struct Page {
    to_latin: [u8; 256],
    from_latin: [u8; 256],
}

impl Page {
    /// Page 37, but for these bytes and their characters.
    const fn with(changes: &[(usize, u8)]) -> Page {
        let (mut page, mut at) = (Page { to_latin: *PAGE_37, from_latin: [0; 256] }, 0);
        while at < changes.len() {
            page.to_latin[changes[at].0] = changes[at].1;
            at += 1;
        }
        at = 0;
        while at < 256 {
            page.from_latin[page.to_latin[at] as usize] = at as u8;
            at += 1;
        }
        page
    }

    fn numbered(number: i64) -> Result<&'static Page> {
        static PAGES: [Page; 3] = [
            Page::with(&[]),
            Page::with(&[
                (0x4a, 0x5b),
                (0x4f, 0x21),
                (0x5a, 0x5d),
                (0x5f, 0x5e),
                (0xb0, 0xa2),
                (0xba, 0xac),
                (0xbb, 0x7c),
            ]),
            Page::with(&[(0x5f, 0x5e), (0xad, 0x5b), (0xb0, 0xac), (0xba, 0xdd), (0xbb, 0xa8), (0xbd, 0x5d)]),
        ];
        let index = [37, 500, 1047].iter().position(|&known| known == number);
        index.map(|index| &PAGES[index]).ok_or_else(|| {
            Error::run(format_args!("code page {number} is not known; there are 37, 500 and 1047"))
        })
    }
}

fn from_ebcdic(bytes: &[u8], page: i64, out: &mut Vec<u8>) -> Result<()> {
    let page = Page::numbered(page)?;
    for &byte in bytes {
        match page.to_latin[usize::from(byte)] {
            ascii @ ..0x80 => out.push(ascii),
            latin => out.extend([0xc0 | latin >> 6, latin & 0xbf]),
        }
    }
    Ok(())
}

fn to_ebcdic(text: &[u8], number: i64, out: &mut Vec<u8>) -> Result<()> {
    let page = Page::numbered(number)?;
    for character in text.chars() {
        let lacking = || Error::run(format_args!("code page {number} has no `{character}`"));
        out.push(*page.from_latin.get(character as usize).ok_or_else(lacking)?);
    }
    Ok(())
}

fn packed(bytes: &[u8], decimals: i64, out: &mut Vec<u8>) -> Result<Number> {
    let digits =
        bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]).take((2 * bytes.len()).saturating_sub(1));
    decimal(digits, bytes.last().map(|last| last & 15), decimals, out)?
        .ok_or_else(|| refusal("packed", bytes))
}

fn zoned(bytes: &[u8], decimals: i64, out: &mut Vec<u8>) -> Result<Number> {
    let sign = bytes.split_last().filter(|(_, others)| others.iter().all(|byte| byte >> 4 == 15));
    let digits = bytes.iter().map(|byte| byte & 15);
    decimal(digits, sign.map(|(last, _)| last >> 4), decimals, out)?.ok_or_else(|| refusal("zoned", bytes))
}

/// The number of these digits and sign, if they are valid.
fn decimal(
    mut digits: impl Iterator<Item = u8>,
    sign: Option<u8>,
    decimals: i64,
    out: &mut Vec<u8>,
) -> Result<Option<Number>> {
    if !(0..=38).contains(&decimals) {
        return Err(Error::run(format_args!("`decimals` is {decimals}, but must be from 0 to 38")));
    }
    let value = digits.try_fold(0i128, |value, digit| {
        value.checked_mul(10)?.checked_add(digit.into()).filter(|_| digit < 10)
    });
    let (Some(value), Some(sign @ 0xa..)) = (value, sign) else { return Ok(None) };
    let value = if matches!(sign, 0xb | 0xd) { -value } else { value };
    spell::exact(value < 0, value.unsigned_abs(), decimals as usize, out);
    Ok(Some(Number::decimal(value, decimals as u32)))
}

fn refusal(kind: &str, bytes: &[u8]) -> Error {
    let mut hex = Vec::new();
    binary::to_hex(bytes, &mut hex);
    not(&format!("the hex of a {kind} decimal"), &hex).help("check the field's offset and length")
}

fn describe_record(record: &[u8], out: &mut Vec<u8>) {
    out.extend(((record.len() + 4) as u16).to_be_bytes().into_iter().chain([0, 0]));
}
