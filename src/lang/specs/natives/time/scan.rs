//! Reads a time as leniently as C does, which jiff's parser will not: a day past the month's end
//! rolls over, a missing date is today's, and text may stop early or go on.

use std::ops::RangeInclusive;

use jiff::civil::Date;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::format::{Format, Piece};

const MONTHS: &str = "january february march april may june july august september october november december";
const DAYS: &str = "sunday monday tuesday wednesday thursday friday saturday";

#[derive(Default)]
struct Scan<'t> {
    rest: &'t [u8],
    century: Option<i64>,
    year: Option<i64>,
    month: Option<i64>,
    day: Option<i64>,
    hour: i64,
    is_afternoon: Option<bool>,
    seconds: i64,
    micros: i64,
    /// Seconds east of Greenwich.
    offset: Option<i64>,
    /// The time as `%s` gives it.
    epoch_seconds: Option<i64>,
}

/// The microseconds since 1970 of `text`. If `strict`, it must be all of the format and no more.
pub fn parse(text: &[u8], format: &Format, zone: &TimeZone, strict: bool) -> Option<i64> {
    let mut scan = Scan { rest: text, ..Scan::default() };
    for (index, &piece) in format.0.iter().enumerate() {
        let may_stop = match format.0[index..] {
            [Piece::Fraction(_)] | [Piece::Byte(_), Piece::Fraction(_)] => true,
            _ => !strict,
        };
        if scan.rest.is_empty() && may_stop && !text.is_empty() {
            break;
        }
        scan.piece(piece)?;
    }
    (!strict || scan.rest.trim_ascii().is_empty()).then(|| scan.micros_since_epoch(zone, strict))?
}

impl Scan<'_> {
    fn piece(&mut self, piece: Piece) -> Option<()> {
        match piece {
            Piece::Byte(blank) if blank.is_ascii_whitespace() => self.rest = self.rest.trim_ascii_start(),
            Piece::Byte(byte) => self.rest = self.rest.strip_prefix(&[byte])?,
            Piece::Fraction(kept) => {
                let digits = self.run(usize::MAX, u8::is_ascii_digit).iter().take(kept.min(6) as usize);
                self.micros = digits
                    .zip((0..6).rev())
                    .map(|(digit, power)| i64::from(digit & 15) * 10i64.pow(power))
                    .sum();
            }
            Piece::Directive(letter) => self.directive(letter)?,
        }
        Some(())
    }

    fn directive(&mut self, letter: u8) -> Option<()> {
        match letter {
            b'Y' => self.year = Some(self.number(0..=9999)?),
            b'y' => {
                self.year = Some(self.number(0..=99).map(|year| year + if year < 69 { 2000 } else { 1900 })?)
            }
            b'C' => self.century = Some(self.number(0..=99)?),
            b'm' => self.month = Some(self.number(1..=12)?),
            b'b' | b'B' => self.month = Some(self.name(MONTHS)? + 1),
            b'd' | b'e' => self.day = Some(self.number(1..=31)?),
            b'j' => (self.month, self.day) = (Some(1), Some(self.number(1..=366)?)),
            b'H' | b'k' => self.hour = self.number(0..=23)?,
            b'I' | b'l' => self.hour = self.number(1..=12)? % 12,
            b'p' | b'P' => self.is_afternoon = Some(self.name("am pm")? == 1),
            b'M' => self.seconds += 60 * self.number(0..=59)?,
            b'S' => self.seconds += self.number(0..=60)?,
            b's' => self.epoch_seconds = Some(self.sign().unwrap_or(1) * self.number(0..=999_999_999_999)?),
            b'z' => self.offset = Some(self.name("z").or_else(|| self.offset())?),
            b'Z' if matches!(self.run(8, u8::is_ascii_alphabetic), b"UTC" | b"GMT") => self.offset = Some(0),
            b'Z' => {}
            b'a' | b'A' => drop(self.name(DAYS)?),
            b'G' => drop(self.number(0..=9999)?),
            _ => drop(self.number(0..=99)?),
        }
        Some(())
    }

    fn run(&mut self, most: usize, belongs: fn(&u8) -> bool) -> &[u8] {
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
    fn name(&mut self, names: &str) -> Option<i64> {
        names.split(' ').zip(0..).find_map(|(name, index)| {
            let comes = |&len: &usize| {
                self.rest.get(..len).is_some_and(|next| next.eq_ignore_ascii_case(&name.as_bytes()[..len]))
            };
            self.rest = &self.rest[[name.len(), name.len().min(3)].into_iter().find(comes)?..];
            Some(index)
        })
    }

    fn sign(&mut self) -> Option<i64> {
        self.name("+ -").map(|index| 1 - 2 * index)
    }

    fn offset(&mut self) -> Option<i64> {
        let (sign, hours) = (self.sign()?, self.number(0..=24)?);
        self.name(":");
        let minutes =
            if self.rest.first().is_some_and(u8::is_ascii_digit) { self.number(0..=59)? } else { 0 };
        Some(sign * 60 * (60 * hours + minutes))
    }

    fn micros_since_epoch(&self, zone: &TimeZone, strict: bool) -> Option<i64> {
        if let Some(seconds) = self.epoch_seconds {
            return Some(seconds * 1_000_000 + self.micros);
        }
        let today = || zone.to_datetime(Timestamp::now()).date();
        let year = self.year.unwrap_or_else(|| today().year().into());
        let year = self.century.map_or(year, |century| 100 * century + year % 100);
        let month = self.month.unwrap_or_else(|| today().month().into());
        let day = self.day.unwrap_or_else(|| today().day().into());
        let first = Date::new(year as i16, month as i8, 1).ok()?;
        if strict && month > 1 && day > first.days_in_month().into() {
            return None;
        }
        let hour =
            self.is_afternoon.map_or(self.hour, |is_afternoon| self.hour % 12 + 12 * i64::from(is_afternoon));
        let since_first = SignedDuration::from_secs(3600 * (24 * (day - 1) + hour) + self.seconds);
        let local = first.at(0, 0, 0, 0).checked_add(since_first).ok()?;
        let time = match self.offset {
            Some(offset) => Offset::from_seconds(offset as i32).ok()?.to_timestamp(local),
            None => zone.to_timestamp(local),
        };
        Some(time.ok()?.as_microsecond() + self.micros)
    }
}
