//! Times: printed, as seconds or microseconds since 1970, or as those microseconds in eight bytes.

mod date;
mod format;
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
    "s2tf": Local print_seconds(times: &mut Times = Supply::Times, seconds: Number, format: &[u8],
        out: &mut Vec<u8>) -> Result<()>;
    /// `microseconds` since 1970, printed in `format`.
    "mcs2tf": Local Times::print(times: &mut Times = Supply::Times, microseconds: i64, format: &[u8],
        out: &mut Vec<u8>) -> Result<()>;
    /// The seconds since 1970 of `time`, which is in `format`; 0 if it is not.
    "tf2s": Local read_seconds(times: &mut Times = Supply::Times, time: &[u8], format: &[u8]) -> Result<Number>;
    /// The microseconds since 1970 of `time`, which is in `format`; 0 if it is not.
    "tf2mcs": Local Times::read(times: &mut Times = Supply::Times, time: &[u8], format: &[u8]) -> Result<i64>;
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
                Err(not(&format!("a time in the format `{}`", shown(text)), time))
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
    times.read(text, format).map(|micros| spell::exact(micros < 0, micros.unsigned_abs().into(), 6, out))
}

pub(super) fn time_to_micros(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()> {
    times.read(text, format).map(|micros| Number::int(micros).write(out))
}

pub(super) fn time_to_binary(text: &[u8], format: &[u8], times: &mut Times, out: &mut Vec<u8>) -> Result<()> {
    times.read(text, format).map(|micros| out.extend(micros.to_le_bytes()))
}
