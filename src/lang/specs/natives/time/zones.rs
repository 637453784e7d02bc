//! Time zones, by the names that flags and printed times give them.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use crate::diagnostic::{Error, Result};

/// Abbreviations and their minutes east of Greenwich: those of RFC 5322, and others that have one
/// meaning only. `IST` and `BST`, for example, have several.
const ABBREVIATIONS: [(&str, i32); 19] = [
    ("UTC UT GMT Z WET", 0),
    ("CET WEST WAT", 60),
    ("CEST EET SAST CAT", 120),
    ("EEST MSK EAT", 180),
    ("HKT SGT AWST", 480),
    ("JST KST", 540),
    ("ACST", 570),
    ("AEST", 600),
    ("ACDT", 630),
    ("AEDT", 660),
    ("NZST", 720),
    ("NZDT", 780),
    ("EDT", -240),
    ("EST CDT", -300),
    ("CST MDT", -360),
    ("MST PDT", -420),
    ("PST AKDT", -480),
    ("AKST", -540),
    ("HST", -600),
];

/// The zone of this name in the TZ database, or of this POSIX rule; with none, the system's.
pub fn zone(name: Option<&str>) -> Result<TimeZone> {
    let Some(name) = name else { return Ok(TimeZone::system()) };
    TimeZone::get(name).or_else(|_| TimeZone::posix(name)).map_err(|_| {
        Error::program(format_args!("the time zone `{name}` is not known"))
            .help("names look like Europe/Berlin")
    })
}

/// The moment that is `local` in the zone called `name`. The run's own `zone` has the first say.
pub fn moment_in(name: &str, local: DateTime, zone: &TimeZone) -> Result<Option<Timestamp>> {
    let offsets = match zone.to_ambiguous_timestamp(local).offset() {
        AmbiguousOffset::Unambiguous { offset } => [offset; 2],
        AmbiguousOffset::Gap { before, after } | AmbiguousOffset::Fold { before, after } => [before, after],
    };
    let is_named =
        |&moment: &Timestamp| zone.to_offset_info(moment).abbreviation().eq_ignore_ascii_case(name);
    if let Some(moment) = offsets.iter().filter_map(|offset| offset.to_timestamp(local).ok()).find(is_named) {
        return Ok(Some(moment));
    }
    let known = ABBREVIATIONS
        .iter()
        .find(|(names, _)| names.split(' ').any(|known| known.eq_ignore_ascii_case(name)));
    if known.is_none()
        && name.contains('/')
        && let Ok(zone) = TimeZone::get(name)
    {
        return Ok(zone.to_timestamp(local).ok());
    }
    match known {
        Some((_, minutes)) => {
            Ok(Offset::from_seconds(60 * minutes).and_then(|offset| offset.to_timestamp(local)).ok())
        }
        None => Err(Error::run(format_args!(
            "the time zone `{name}` is not known, or is the name of several"
        ))
        .help(
            "give the zone that uses it with --timezone, as Asia/Kolkata for IST or Europe/London for BST",
        )),
    }
}
