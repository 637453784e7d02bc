//! The conversions of a data field.

use super::arguments::not;
use super::time::{self, Times};
use super::{binary, text};
use crate::diagnostic::Result;
use crate::ir::{Context, Native, natives};
use crate::simd::Padded;
use crate::value::Number;

/// Each native takes the text, and for a time also a format and its [`Times`].
pub static CONVERSIONS: [(&str, &Native); 17] = [
    ("ucase", &UCASE),
    ("lcase", &LCASE),
    ("rot13", &ROT13),
    ("bswap", &BSWAP),
    ("c2x", &C2X),
    ("x2ch", &X2CH),
    ("c2b", &C2B),
    ("b2c", &B2C),
    ("b2x", &B2X),
    ("d2x", &D2X),
    ("x2d", &X2D),
    ("s2tf", &S2TF),
    ("mcs2tf", &MCS2TF),
    ("ti2f", &TI2F),
    ("tf2s", &TF2S),
    ("tf2mcs", &TF2MCS),
    ("tf2i", &TF2I),
];

natives! {
    UCASE: Pure text::upper_case(text: Padded, out: &mut Vec<u8>);
    LCASE: Pure text::lower_case(text: Padded, out: &mut Vec<u8>);
    ROT13: Pure rot13(text: &[u8], out: &mut Vec<u8>);
    BSWAP: Pure text::reverse(text: &[u8], out: &mut Vec<u8>);
    C2X: Pure binary::to_hex(text: &[u8], out: &mut Vec<u8>);
    X2CH: Pure binary::from_hex(text: &[u8], out: &mut Vec<u8>) -> Result<()>;
    C2B: Pure to_bits(text: &[u8], run: &Context, out: &mut Vec<u8>) -> Result<()>;
    B2C: Pure from_bits(text: &[u8], out: &mut Vec<u8>) -> Result<()>;
    B2X: Pure bits_to_hex(text: &[u8], out: &mut Vec<u8>) -> Result<()>;
    D2X: Pure binary::decimal_to_hex(text: &[u8], out: &mut Vec<u8>) -> Result<()>;
    X2D: Pure hex_to_decimal(text: &[u8], out: &mut Vec<u8>) -> Result<()>;
    S2TF: Cached time::seconds_to_time(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()>;
    MCS2TF: Cached time::micros_to_time(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()>;
    TI2F: Cached time::binary_to_time(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()>;
    TF2S: Cached time::time_to_seconds(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()>;
    TF2MCS: Cached time::time_to_micros(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()>;
    TF2I: Cached time::time_to_binary(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()>;
    SECONDS: Cached time::seconds(text: &[u8], format: &[u8], times: &mut Times) -> Result<Number>;
    MICROS: Cached time::micros(text: &[u8], format: &[u8], times: &mut Times) -> Result<Number>;
}

/// The native that gives the number which `conversion` spells.
pub fn as_number(conversion: &Native) -> Option<&'static Native> {
    [(&TF2S, &SECONDS), (&TF2MCS, &MICROS)]
        .into_iter()
        .find(|pair| std::ptr::eq(pair.0, conversion))
        .map(|pair| pair.1)
}

fn rot13(text: &[u8], out: &mut Vec<u8>) {
    out.extend(text.iter().map(|&byte| match byte.to_ascii_lowercase() {
        b'a'..=b'm' => byte + 13,
        b'n'..=b'z' => byte - 13,
        _ => byte,
    }));
}

fn to_bits(text: &[u8], run: &Context, out: &mut Vec<u8>) -> Result<()> {
    run.check_size(8 * text.len())?;
    out.extend(text.iter().flat_map(|byte| (0..8).rev().map(move |bit| b'0' + (byte >> bit & 1))));
    Ok(())
}

fn bytes_of_bits(bits: &[u8]) -> Result<impl Iterator<Item = u8>> {
    if bits.iter().any(|bit| !matches!(bit, b'0' | b'1')) {
        return Err(not("made of binary digits", bits));
    }
    Ok(bits.chunks(8).map(|eight| eight.iter().fold(0, |byte, bit| byte << 1 | bit & 1)))
}

fn from_bits(bits: &[u8], out: &mut Vec<u8>) -> Result<()> {
    bytes_of_bits(bits).map(|bytes| out.extend(bytes))
}

fn bits_to_hex(bits: &[u8], out: &mut Vec<u8>) -> Result<()> {
    bytes_of_bits(bits).map(|bytes| bytes.for_each(|byte| binary::to_hex(&[byte], out)))
}

fn hex_to_decimal(hex: &[u8], out: &mut Vec<u8>) -> Result<()> {
    binary::hex_value(hex, 0, out).map(drop)
}
