//! A time format: `strftime`'s directives, and `%Nf` for N digits of the second's fraction.

use jiff::ZonedDateTime;
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};

pub struct Format(pub Vec<Piece>);

#[derive(Clone, Copy)]
pub enum Piece {
    Byte(u8),
    Directive(u8),
    Fraction(u32),
}

impl Format {
    pub fn new(mut format: &[u8]) -> Format {
        let mut pieces = Vec::new();
        while let Some(&byte) = format.first() {
            let used = match *format {
                [b'%', digits @ b'0'..=b'9', b'f', ..] => {
                    (3, pieces.push(Piece::Fraction((digits & 15).into()))).0
                }
                [b'%', b'E' | b'O', letter, ..] if directive(letter, &mut pieces) => 3,
                [b'%', letter, ..] if directive(letter, &mut pieces) => 2,
                _ => (1, pieces.push(Piece::Byte(byte))).0,
            };
            format = &format[used..];
        }
        Format(pieces)
    }

    pub fn write(&self, time: &ZonedDateTime, out: &mut Vec<u8>) -> Result<(), jiff::Error> {
        let (fields, config) = (BrokenDownTime::from(time), Config::new().custom(PosixCustom::new()));
        for &piece in &self.0 {
            match piece {
                Piece::Byte(byte) => out.push(byte),
                Piece::Directive(letter) => fields.format_with_config(&config, [b'%', letter], out)?,
                Piece::Fraction(digits) => {
                    let digit =
                        |place: u32| b'0' + (time.subsec_nanosecond() / 10i32.pow(8 - place) % 10) as u8;
                    out.extend((0..digits).map(digit));
                }
            }
        }
        Ok(())
    }
}

/// Adds the pieces that `%letter` stands for, if it is a directive.
fn directive(letter: u8, pieces: &mut Vec<Piece>) -> bool {
    let mut add = |format: &str| pieces.extend(Format::new(format.as_bytes()).0);
    match letter {
        b'c' => add("%a %b %e %T %Y"),
        b'D' | b'x' => add("%m/%d/%y"),
        b'F' => add("%Y-%m-%d"),
        b'h' => add("%b"),
        b'n' => add("\n"),
        b'R' => add("%H:%M"),
        b'r' => add("%I:%M:%S %p"),
        b'T' | b'X' => add("%H:%M:%S"),
        b't' => add("\t"),
        b'%' => add("%"),
        _ if b"AaBbCdeGgHIjklMmPpSsUuVWwYyZz".contains(&letter) => pieces.push(Piece::Directive(letter)),
        _ => return false,
    }
    true
}
