//! Times: printed, as seconds or microseconds since 1970, or as those microseconds in eight bytes.

mod date;
mod format;
mod layout;
mod piece;
mod scan;
mod zones;

use jiff::Timestamp;
use jiff::tz::TimeZone;

pub use format::Format;
pub use zones::zone;

use super::arguments::{not, shown};
use super::function::functions;
use super::recent::Recent;
use super::{Supply, spell};
use crate::diagnostic::{Error, Result};
use crate::ir::{State, natives};
use crate::value::{Notation, Number};

functions! {
    /// `seconds` since 1970, printed in `format`.
    "s2tf": Cached print_seconds(times: &mut Times = Supply::Times, seconds: Number, format: &[u8],
        out: &mut Vec<u8>) -> Result<()>;
    /// `microseconds` since 1970, printed in `format`.
    "mcs2tf": Cached Times::print(times: &mut Times = Supply::Times, microseconds: i64, format: &[u8],
        out: &mut Vec<u8>) -> Result<()>;
    /// The seconds since 1970 of `time`, which is in `format`; 0 if it is not.
    "tf2s": Cached read_seconds(times: &mut Times = Supply::Times, time: &[u8], format: &[u8]) -> Result<Number>;
    /// The microseconds since 1970 of `time`, which is in `format`; 0 if it is not.
    "tf2mcs": Cached Times::read(times: &mut Times = Supply::Times, time: &[u8], format: &[u8]) -> Result<i64>;
}

natives! {
    /// Microseconds since 1970.
    NOW: Local now() -> i64;
}

/// The zone and the formats of one call.
pub struct Times {
    zone: TimeZone,
    notation: Notation,
    formats: Recent<Format>,
}

impl Times {
    pub fn new(zone: TimeZone, notation: Notation) -> Times {
        Times { zone, notation, formats: Recent::default() }
    }

    fn print(&mut self, micros: i64, format: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let format = self.formats.get([format, b""], || Format::new(format))?;
        format.write(micros, &self.zone, out).map_err(|_| {
            Error::run(format_args!("{} seconds from 1970 is past the year 9999", micros / 1_000_000))
        })
    }

    fn read(&mut self, time: &[u8], text: &[u8]) -> Result<i64> {
        let format = self.formats.get([text, b""], || Format::new(text))?;
        match scan::parse(time, format, &self.zone, self.notation.strict)? {
            None if self.notation.strict => {
                let error = not(&format!("a time in the format `{}`", shown(text)), time);
                Err(match scan::parse(time, format, &self.zone, false)? {
                    _ if time.is_empty() => error.help("it is empty; pass over such records with IF, or with --rejects"),
                    Some(_) => error.help(
                        "it nearly fits: is there no such day, is the weekday another, or is text missing or left over?",
                    ),
                    None => error,
                })
            }
            micros => Ok(micros.unwrap_or(0)),
        }
    }

    /// Unlike arithmetic, a conversion takes nothing for 0.
    fn number(&self, text: &[u8]) -> Result<Number> {
        let unsigned = text.trim_ascii().iter().find(|byte| !b"+-.".contains(byte));
        match Notation::default().whole(text) {
            Some(number) => Ok(number),
            None if unsigned.is_some_and(u8::is_ascii_digit) => self.notation.read(text),
            None => Err(not("a number", text)),
        }
    }
}

impl State for Times {
    type Parcel = ();

    fn fork(&self) -> Times {
        Times::new(self.zone.clone(), self.notation)
    }
}

fn now() -> i64 {
    Timestamp::now().as_microsecond()
}

fn print_seconds(times: &mut Times, seconds: Number, format: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let micros = seconds * Number::int(1_000_000);
    times.print(micros.as_exact().map_or(micros.to_f64().round() as i64, |_| micros.truncate()), format, out)
}

fn read_seconds(times: &mut Times, time: &[u8], format: &[u8]) -> Result<Number> {
    times.read(time, format).map(|micros| match micros % 1_000_000 {
        0 => Number::int(micros / 1_000_000),
        _ => Number::decimal(micros.into(), 6),
    })
}

pub(super) fn seconds_to_time(
    text: &[u8],
    format: &[u8],
    times: &mut Times,
    out: &mut Vec<u8>,
) -> Result<()> {
    print_seconds(times, times.number(text)?, format, out)
}

pub(super) fn micros_to_time(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()> {
    times.print(times.number(text)?.truncate(), format, out)
}

pub(super) fn binary_to_time(
    bytes: &[u8],
    format: &[u8],
    times: &mut Times,
    out: &mut Vec<u8>,
) -> Result<()> {
    bytes.try_into().map_or(Ok(()), |bytes| times.print(i64::from_le_bytes(bytes), format, out))
}

pub(super) fn time_to_seconds(
    text: &[u8],
    format: &[u8],
    times: &mut Times,
    out: &mut Vec<u8>,
) -> Result<()> {
    let micros = times.read(text, format)?;
    if micros % 1_000_000 == 0 {
        Number::int(micros / 1_000_000).write(out);
        out.extend_from_slice(b".000000");
    } else {
        spell::exact(micros < 0, micros.unsigned_abs().into(), 6, out);
    }
    Ok(())
}

pub(super) fn seconds(text: &[u8], format: &[u8], times: &mut Times) -> Result<Number> {
    times.read(text, format).map(|micros| Number::decimal(micros.into(), 6))
}

pub(super) fn micros(text: &[u8], format: &[u8], times: &mut Times) -> Result<Number> {
    times.read(text, format).map(Number::int)
}

pub(super) fn time_to_micros(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()> {
    times.read(text, format).map(|micros| Number::int(micros).write(out))
}

pub(super) fn time_to_binary(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()> {
    times.read(text, format).map(|micros| out.extend(micros.to_le_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_layout_changes_no_result() {
        const PIECES: [&str; 22] = [
            "%Y", "%y", "%m", "%b", "%d", "%H", "%M", "%S", "%T", "%f", "%.3f", "%z", "%j", "%p", "%-d", " ",
            " ", "-", "/", "e", "7", "T",
        ];
        let mut rng = fastrand::Rng::with_seed(3);
        let zones = ["UTC", "CET-1CEST,M3.5.0,M10.5.0/3"].map(|name| zone(Some(name)).unwrap());
        for _ in 0..20_000 {
            let mut typed = ["%F", "%d/%b/%Y", "%y%m%d", "%Y %d %b", ""][rng.usize(..5)].to_owned();
            typed.extend((0..rng.usize(..5)).map(|_| PIECES[rng.usize(..PIECES.len())]));
            let [quick, plain] = [(); 2].map(|()| Format::new(typed.as_bytes()).unwrap());
            let plain = Format { layout: Default::default(), ..plain };
            let (zone, micros) =
                (&zones[rng.usize(..2)], rng.i64(-62e15 as i64..253e15 as i64) >> rng.u32(..9));
            let [mut text, want] = [&quick, &plain].map(|format| {
                let mut text = Vec::new();
                format.write(micros, zone, &mut text).map(|()| text).unwrap()
            });
            assert_eq!(text, want, "{typed}");
            let (at, stray) = (rng.usize(..=text.len()), *rng.choice(b"0369 -ey").unwrap());
            match rng.usize(..6) {
                0 => text.truncate(at),
                1 => text.insert(at, stray),
                2 if at < text.len() => text[at] = stray,
                3 => text.push(stray),
                _ => {}
            }
            for strict in [false, true] {
                let [got, want] =
                    [&quick, &plain].map(|format| scan::parse(&text, format, zone, strict).ok());
                assert_eq!(got, want, "{typed}: {}", shown(&text));
            }
        }
    }
}
