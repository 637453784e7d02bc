//! The day that some parts of a date stand for.

use jiff::SignedDuration;
use jiff::civil::{Date, Weekday};

/// The 400 years after which the calendar repeats. jiff's moments end a day short of 9999-12-31, which
/// tables use for "never", so that year is reckoned one cycle early.
pub const CYCLE: SignedDuration = SignedDuration::from_hours(146_097 * 24);

/// What a time's text has said of its day.
#[derive(Default)]
pub struct Parts {
    pub century: Option<i64>,
    pub year: Option<i64>,
    pub month: Option<i64>,
    pub day: Option<i64>,
    pub day_of_year: Option<i64>,
    /// From 0, which is Sunday.
    pub weekday: Option<i64>,
    pub week: Option<(Weeks, i64)>,
    /// The year that an ISO week belongs to.
    pub week_year: Option<i64>,
}

/// Where a year's first week starts.
#[derive(Clone, Copy, PartialEq)]
pub enum Weeks {
    FirstSunday,
    FirstMonday,
    /// On the Monday of the week that has 4 January.
    Iso,
}

impl Parts {
    /// What is missing above the parts that are there is today's, and what is missing below them is
    /// the first. A day past the month's end rolls over; if `strict`, all parts must hold of the result.
    pub fn date(&self, today: impl Fn() -> Date, strict: bool) -> Option<Date> {
        let given_year = match self.century {
            Some(century) => Some(100 * century + self.year.unwrap_or(0) % 100),
            None => self.year.or(self.week_year),
        };
        let year = given_year.unwrap_or_else(|| today().year().into());
        let first_of = |year: i64, month: i64| Date::new(year.try_into().ok()?, month as i8, 1).ok();
        let after = |date: Date, days: i64| date.checked_add(SignedDuration::from_hours(24 * days)).ok();
        let until = |date: Date, weekday: i64| (weekday - number_of(date.weekday())).rem_euclid(7);
        let date = match (self.day, self.day_of_year, self.week.or(self.week_year.map(|_| (Weeks::Iso, 1)))) {
            (Some(day), ..) => {
                let usual = || if given_year.is_some() { 1 } else { today().month().into() };
                after(first_of(year, self.month.unwrap_or_else(usual))?, day - 1)?
            }
            (_, Some(day), _) => after(first_of(year, 1)?, day - 1)?,
            (_, _, Some((weeks, week))) => {
                let opening = i64::from(weeks != Weeks::FirstSunday);
                let from = match weeks {
                    Weeks::Iso => after(first_of(self.week_year.unwrap_or(year), 1)?, -3)?,
                    _ => first_of(year, 1)?,
                };
                let days = until(from, opening) + 7 * (week - 1);
                // Week 0 is what comes before the first.
                after(
                    from,
                    self.weekday.map_or(days.max(0), |weekday| days + (weekday - opening).rem_euclid(7)),
                )?
            }
            _ => {
                let is_given = given_year.or(self.month).is_some();
                let from = if is_given { first_of(year, self.month.unwrap_or(1))? } else { today() };
                after(from, self.weekday.map_or(0, |weekday| until(from, weekday)))?
            }
        };
        (!strict || self.hold_of(date, given_year.is_some())).then_some(date)
    }

    fn hold_of(&self, date: Date, has_year: bool) -> bool {
        let agrees = |part: Option<i64>, actual: i64| part.is_none_or(|part| part == actual);
        let week = |weeks: Weeks| match weeks {
            Weeks::Iso => date.iso_week_date().week().into(),
            _ => {
                let opening = i64::from(weeks == Weeks::FirstMonday);
                (i64::from(date.day_of_year()) + 6 - (number_of(date.weekday()) - opening).rem_euclid(7)) / 7
            }
        };
        agrees(self.day, date.day().into())
            && agrees(self.day_of_year, date.day_of_year().into())
            && agrees(self.month, date.month().into())
            // Without its year, a date may well have been another day of the week.
            && (!has_year
                || agrees(self.weekday, number_of(date.weekday()))
                    && self.week.is_none_or(|(weeks, number)| number == week(weeks)))
    }
}

fn number_of(weekday: Weekday) -> i64 {
    weekday.to_sunday_zero_offset().into()
}
