//! A time format: `strftime`'s directives with GNU's flags, and `%Nf` for N digits of the second's fraction.

use jiff::Timestamp;
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::tz::TimeZone;

use super::date::CYCLE;
use super::layout::Layout;
use super::piece::Piece;
use crate::diagnostic::{Error, Result};
use crate::lang::specs::natives::arguments::shown;
use crate::value::Number;

pub struct Format {
    pub pieces: Vec<Piece>,
    pub layout: Layout,
}

impl Format {
    pub fn new(mut format: &[u8]) -> Result<Format> {
        let mut pieces = Vec::new();
        while let Some(&byte) = format.first() {
            // A percent sign that no letter follows is text.
            let len = match Directive::split(format) {
                Some(directive) => directive.add_to(&mut pieces).map(|()| directive.whole.len())?,
                None => {
                    pieces.push(Piece::Byte(byte));
                    1
                }
            };
            format = &format[len..];
        }
        Ok(Format { layout: Layout::new(&pieces), pieces })
    }

    /// What is likely a slip in it, and the help for that.
    pub fn doubt(&self) -> Option<(&'static str, &'static str)> {
        let letter =
            |piece: &Piece| if let Piece::Directive(letter, _) = piece { Some(*letter) } else { None };
        let has =
            |letters: &[u8]| self.pieces.iter().filter_map(letter).any(|letter| letters.contains(&letter));
        let is_clock = |three: &[Piece]| {
            matches!(three, [Piece::Directive(b'H' | b'I', _), Piece::Byte(b':'), Piece::Directive(b'm', _)])
        };
        if self.pieces.windows(3).any(is_clock) {
            Some(("`%m` is the month", "the minutes are `%M`"))
        } else if has(b"M") && has(b"Yy") && has(b"de") && !has(b"mbBhHIkl") {
            Some(("`%M` is the minutes", "the month is `%m`"))
        } else if self.pieces.len() > 3 && self.pieces.iter().all(|piece| matches!(piece, Piece::Byte(_))) {
            Some((
                "this time format has no directive, so all of it is plain text",
                "formats look like %Y-%m-%d %H:%M",
            ))
        } else {
            None
        }
    }

    pub fn write(&self, micros: i64, zone: &TimeZone, out: &mut Vec<u8>) -> Result<(), jiff::Error> {
        let is_late = micros > Timestamp::MAX.as_microsecond();
        let moment =
            Timestamp::from_microsecond(if is_late { micros - CYCLE.as_micros() as i64 } else { micros })?;
        let done = if is_late { 0 } else { self.layout.write(zone.to_datetime(moment), out) };
        if done == self.pieces.len() {
            return Ok(());
        }
        let time = moment.to_zoned_datetime(zone.clone());
        let (mut fields, config) = (BrokenDownTime::from(&time), Config::new().custom(PosixCustom::new()));
        if is_late {
            fields.set_year(Some(time.year() + 400))?;
        }
        for piece in &self.pieces[done..] {
            match piece {
                Piece::Byte(byte) => out.push(*byte),
                Piece::Directive(b's', _) if is_late => Number::int(micros / 1_000_000).write(out),
                Piece::Directive(_, whole) => fields.format_with_config(&config, whole, out)?,
                Piece::Fraction(digits) => {
                    let digit =
                        |place: u32| b'0' + (time.subsec_nanosecond() / 10i32.pow(8 - place) % 10) as u8;
                    out.extend((0..*digits).map(digit));
                }
            }
        }
        Ok(())
    }
}

struct Directive<'f> {
    whole: &'f [u8],
    /// What stands between the percent sign and the letter: a flag, a width, a point or colons.
    modifiers: &'f [u8],
    letter: u8,
}

impl<'f> Directive<'f> {
    fn split(format: &'f [u8]) -> Option<Directive<'f>> {
        let rest = format.strip_prefix(b"%")?;
        let count = rest.iter().take_while(|byte| byte.is_ascii_digit() || b"-_^#.:".contains(byte)).count();
        // `E` and `O` ask for a locale's own era and digits, and English has none.
        let is_local = matches!(rest[count..], [b'E' | b'O', letter, ..] if letter.is_ascii_alphabetic());
        let at = count + usize::from(is_local);
        let letter = *rest
            .get(at)
            .filter(|&&letter| letter.is_ascii_alphabetic() || at == 0 && matches!(letter, b'%' | b'+'))?;
        Some(Directive { whole: &format[..at + 2], modifiers: &rest[..count], letter })
    }

    fn add_to(&self, pieces: &mut Vec<Piece>) -> Result<()> {
        let Directive { modifiers, letter, .. } = *self;
        let is_number = b"CdeGgHIjklMmqSsUuVWwYy".contains(&letter);
        let is_known = match modifiers {
            [] => is_number || b"AaBbhPpZz".contains(&letter),
            [b'^'] => b"AaBbhPpZ".contains(&letter),
            [b'#'] => b"pZ".contains(&letter),
            [b':'] | [b':', b':'] => letter == b'z',
            [b'-' | b'_' | b'0'] | [b'_' | b'0', b'1'..=b'9'] | [b'1'..=b'9'] => is_number,
            _ => false,
        };
        match (modifiers, letter) {
            _ if is_known => {
                pieces.push(Piece::Directive(letter, [b"%", modifiers, &[letter]].concat().into()))
            }
            ([], b'f') => pieces.push(Piece::Fraction(6)),
            ([], b'N') => pieces.push(Piece::Fraction(9)),
            ([digits @ b'0'..=b'9'], b'f' | b'N') => pieces.push(Piece::Fraction((digits & 15).into())),
            ([b'.', digits @ b'1'..=b'9'], b'f') => {
                pieces.extend([Piece::Byte(b'.'), Piece::Fraction((digits & 15).into())])
            }
            ([], b'%') => pieces.push(Piece::Byte(b'%')),
            _ => {
                let Some(longer) = spelt_out(letter).filter(|_| modifiers.is_empty()) else {
                    let error =
                        Error::run(format_args!("`{}` is no directive of a time format", shown(self.whole)));
                    return Err(error.help("the directives are those of strftime; `%%` is a percent sign"));
                };
                pieces.extend(Format::new(longer.as_bytes())?.pieces)
            }
        }
        Ok(())
    }
}

/// What a directive is short for.
fn spelt_out(letter: u8) -> Option<&'static str> {
    Some(match letter {
        b'c' => "%a %b %e %T %Y",
        b'D' | b'x' => "%m/%d/%y",
        b'F' => "%Y-%m-%d",
        b'n' => "\n",
        b'R' => "%H:%M",
        b'r' => "%I:%M:%S %p",
        b'T' | b'X' => "%H:%M:%S",
        b't' => "\t",
        _ => return None,
    })
}
