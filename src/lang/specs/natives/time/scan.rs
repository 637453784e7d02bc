//! Reads a time as leniently as C does, which jiff's parser will not: a day past the month's end
//! rolls over, a missing date is today's, and text may stop early or go on.

use std::ops::RangeInclusive;

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::date::{CYCLE, Parts, Weeks};
use super::format::Format;
use super::piece::Piece;
use super::zones::moment_in;
use crate::diagnostic::Result;

const MONTHS: &[&str] = &[
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const DAYS: &[&str] = &["sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"];

#[derive(Default)]
struct Scan<'t> {
    rest: &'t [u8],
    is_strict: bool,
    date: Parts,
    hour: i64,
    is_afternoon: Option<bool>,
    seconds: i64,
    micros: i64,
    /// Seconds east of Greenwich.
    offset: Option<i64>,
    zone_name: Option<&'t str>,
    /// The time as `%s` gives it.
    epoch_seconds: Option<i64>,
    is_before_epoch: bool,
}

/// The microseconds since 1970 of `text`, if it fits the format. If `strict`, it must be all of that and no more.
pub fn parse(text: &[u8], format: &Format, zone: &TimeZone, strict: bool) -> Result<Option<i64>> {
    if let Some(micros) = parse_laid_out(text, format, zone, strict) {
        return Ok(Some(micros));
    }
    let mut scan = Scan { rest: text, is_strict: strict, ..Scan::default() };
    if scan.fits(&format.pieces, !text.is_empty()) { scan.micros_since_epoch(zone) } else { Ok(None) }
}

/// As [`parse`], for a time that keeps to the format's layout and has at most a fraction and an offset besides.
#[inline]
fn parse_laid_out(text: &[u8], format: &Format, zone: &TimeZone, strict: bool) -> Option<i64> {
    let ((local, rest), pieces) = (format.layout.read(text)?, &format.pieces[format.layout.pieces..]);
    let (mut offset, mut micros) = (None, 0);
    if !(rest.is_empty() && pieces.is_empty()) {
        let mut scan = Scan { rest, is_strict: strict, ..Scan::default() };
        let keeps_local = |piece: &Piece| !matches!(piece, Piece::Directive(letter, _) if *letter != b'z');
        (pieces.iter().all(keeps_local) && scan.fits(pieces, true)).then_some(())?;
        (offset, micros) = (scan.offset, scan.micros);
    }
    let offset = match offset {
        Some(offset) => Offset::from_seconds(offset as i32).ok()?,
        None => match zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset,
            AmbiguousOffset::Gap { .. } | AmbiguousOffset::Fold { .. } => return None,
        },
    };
    Some((seconds_since_epoch(local) - i64::from(offset.seconds())) * 1_000_000 + micros)
}

/// For a year from 1 on, in a third of the time that jiff takes.
#[inline(always)]
fn seconds_since_epoch(time: DateTime) -> i64 {
    // In years that start with March, the leap day comes last.
    let is_early = u32::from(time.month() < 3);
    let (year, month) = (time.year() as u32 - is_early, time.month() as u32 + 12 * is_early - 3);
    let days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + time.day() as u32;
    let clock = 3600 * i64::from(time.hour()) + 60 * i64::from(time.minute()) + i64::from(time.second());
    (i64::from(days) - 719_469) * 86_400 + clock
}

impl<'t> Scan<'t> {
    /// Reads the rest of the text, which may stop early if it `has_begun`.
    fn fits(&mut self, pieces: &[Piece], has_begun: bool) -> bool {
        for (index, piece) in pieces.iter().enumerate() {
            let may_stop = match pieces[index..] {
                [Piece::Fraction(_)] | [Piece::Byte(_), Piece::Fraction(_)] => true,
                _ => !self.is_strict,
            };
            if self.rest.is_empty() && may_stop && has_begun {
                break;
            }
            if self.piece(piece).is_none() {
                return false;
            }
        }
        !self.is_strict || self.rest.trim_ascii().is_empty()
    }

    fn piece(&mut self, piece: &Piece) -> Option<()> {
        match *piece {
            Piece::Byte(blank) if blank.is_ascii_whitespace() => self.rest = self.rest.trim_ascii_start(),
            Piece::Byte(byte) => self.rest = self.rest.strip_prefix(&[byte])?,
            Piece::Fraction(kept) => {
                let digits = self.run(usize::MAX, u8::is_ascii_digit).iter().take(kept.min(6) as usize);
                self.micros = digits
                    .zip((0..6).rev())
                    .map(|(digit, power)| i64::from(digit & 15) * 10i64.pow(power))
                    .sum();
            }
            Piece::Directive(letter, _) => self.directive(letter)?,
        }
        Some(())
    }

    fn directive(&mut self, letter: u8) -> Option<()> {
        match letter {
            b'Y' => self.date.year = Some(self.long_year()?),
            b'y' => self.date.year = Some(self.short_year()?),
            b'G' => self.date.week_year = Some(self.long_year()?),
            b'g' => self.date.week_year = Some(self.short_year()?),
            b'C' => self.date.century = Some(self.number(0..=99)?),
            b'q' => self.date.month = self.date.month.or(Some(3 * self.number(1..=4)? - 2)),
            b'm' => self.date.month = Some(self.number(1..=12)?),
            b'b' | b'B' | b'h' => self.date.month = Some(self.name(MONTHS)? + 1),
            b'd' | b'e' => self.date.day = Some(self.number(1..=31)?),
            b'j' => self.date.day_of_year = Some(self.number(1..=366)?),
            b'U' => self.date.week = Some((Weeks::FirstSunday, self.number(0..=53)?)),
            b'W' => self.date.week = Some((Weeks::FirstMonday, self.number(0..=53)?)),
            b'V' => self.date.week = Some((Weeks::Iso, self.number(1..=53)?)),
            b'a' | b'A' => self.date.weekday = Some(self.name(DAYS)?),
            b'u' => self.date.weekday = Some(self.number(1..=7)? % 7),
            b'w' => self.date.weekday = Some(self.number(0..=6)?),
            b'H' | b'k' => self.hour = self.number(0..=23)?,
            b'I' | b'l' => self.hour = self.number(1..=12)? % 12,
            b'p' | b'P' => self.is_afternoon = Some(self.name(&["am", "pm"])? == 1),
            b'M' => self.seconds += 60 * self.number(0..=59)?,
            b'S' => self.seconds += self.number(0..=60)?,
            b's' => {
                self.is_before_epoch = self.sign() == Some(-1);
                self.epoch_seconds = Some(self.number(0..=999_999_999_999)?);
            }
            b'z' => self.offset = Some(self.name(&["z"]).or_else(|| self.offset())?),
            b'Z' => self.zone()?,
            _ => return None,
        }
        Some(())
    }

    /// In `05/01/24`, the year 24 is surely not meant.
    fn long_year(&mut self) -> Option<i64> {
        let digits = self.rest.trim_ascii_start().iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.number(0..=9999).filter(|_| digits > 2 || !self.is_strict)
    }

    fn short_year(&mut self) -> Option<i64> {
        self.number(0..=99).map(|year| year + if year < 69 { 2000 } else { 1900 })
    }

    /// A name, or an offset as in `+04` and `GMT+2`.
    fn zone(&mut self) -> Option<()> {
        let is_place = self.rest.iter().find(|byte| !byte.is_ascii_alphabetic()) == Some(&b'/');
        let name = match is_place {
            true => self.run(64, |byte| byte.is_ascii_alphanumeric() || b"/_+-".contains(byte)),
            false => self.run(8, u8::is_ascii_alphabetic),
        };
        match (name, self.rest) {
            (b"" | b"UTC" | b"GMT", [b'+' | b'-', b'0'..=b'9', ..]) => self.offset = Some(self.offset()?),
            (b"", _) => {}
            _ => self.zone_name = str::from_utf8(name).ok(),
        }
        Some(())
    }

    fn run(&mut self, most: usize, belongs: fn(&u8) -> bool) -> &'t [u8] {
        let len = self.rest.iter().take(most).take_while(|byte| belongs(byte)).count();
        self.rest.split_off(..len).unwrap_or_default()
    }

    fn number(&mut self, range: RangeInclusive<i64>) -> Option<i64> {
        self.rest = self.rest.trim_ascii_start();
        let digits = self.run(range.end().ilog10() as usize + 1, u8::is_ascii_digit);
        let number = digits.iter().fold(0, |number, digit| 10 * number + i64::from(digit & 15));
        (!digits.is_empty() && range.contains(&number)).then_some(number)
    }

    /// The index of the one of `names` that comes next, whole or as its first three letters.
    fn name(&mut self, names: &[&str]) -> Option<i64> {
        names.iter().zip(0..).find_map(|(name, index)| {
            let comes = |&len: &usize| {
                self.rest.get(..len).is_some_and(|next| next.eq_ignore_ascii_case(&name.as_bytes()[..len]))
            };
            self.rest = &self.rest[[name.len(), name.len().min(3)].into_iter().find(comes)?..];
            Some(index)
        })
    }

    fn sign(&mut self) -> Option<i64> {
        self.name(&["+", "-"]).map(|index| 1 - 2 * index)
    }

    /// Hours, and then minutes and seconds if they are there.
    fn offset(&mut self) -> Option<i64> {
        let (sign, mut seconds) = (self.sign()?, 3600 * self.number(0..=24)?);
        for unit in [60, 1] {
            if let [b':', b'0'..=b'9', ..] | [b'0'..=b'9', ..] = self.rest {
                self.name(&[":"]);
                seconds += unit * self.number(0..=59)?;
            }
        }
        Some(sign * seconds)
    }

    fn micros_since_epoch(&self, zone: &TimeZone) -> Result<Option<i64>> {
        if let Some(seconds) = self.epoch_seconds {
            return Ok(Some((seconds * 1_000_000 + self.micros) * if self.is_before_epoch { -1 } else { 1 }));
        }
        let hour = match self.is_afternoon {
            Some(is_afternoon) if self.hour <= 12 => self.hour % 12 + 12 * i64::from(is_afternoon),
            Some(false) if self.is_strict => return Ok(None),
            _ => self.hour,
        };
        let date = self.date.date(|| zone.to_datetime(Timestamp::now()).date(), self.is_strict);
        let is_late = date.is_some_and(|date| date.year() == 9999);
        let date = date.map(|date| if is_late { date - CYCLE } else { date });
        let since_midnight = SignedDuration::from_secs(3600 * hour + self.seconds);
        let Some(local) = date.and_then(|date| date.at(0, 0, 0, 0).checked_add(since_midnight).ok()) else {
            return Ok(None);
        };
        let moment = match (self.offset, self.zone_name) {
            (Some(offset), _) => {
                Offset::from_seconds(offset as i32).and_then(|it| it.to_timestamp(local)).ok()
            }
            (None, Some(name)) => moment_in(name, local, zone)?,
            (None, None) => zone.to_timestamp(local).ok(),
        };
        let taken_off = if is_late { CYCLE.as_micros() as i64 } else { 0 };
        Ok(moment.map(|moment| moment.as_microsecond() + taken_off + self.micros))
    }
}
