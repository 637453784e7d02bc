//! The start of a time format in which every part has a fixed place, as in `2024-07-01 09:30:00`.
//!
//! Such a time is read and written with no look at the format. Whatever strays from the layout in the least is
//! left to the general code, which is its plain twin.

use jiff::civil::DateTime;

use super::piece::Piece;

const MONTHS: [[u8; 3]; 12] = [
    *b"Jan", *b"Feb", *b"Mar", *b"Apr", *b"May", *b"Jun", *b"Jul", *b"Aug", *b"Sep", *b"Oct", *b"Nov",
    *b"Dec",
];
/// Those of four digits, short of the last, which jiff does not have whole.
const YEARS: std::ops::Range<i16> = 1000..9999;

/// With no search, whose end the processor would guess wrong in a file that is not in order of time.
#[inline(always)]
fn month_named(name: [u8; 3]) -> Option<i8> {
    /// No two months have the same.
    const fn slot([_, second, third]: [u8; 3]) -> usize {
        (second as usize + third as usize) % 32
    }
    const INDEX_BY_SLOT: [u8; 32] = {
        let (mut indexes, mut index) = ([0; 32], 0);
        while index < MONTHS.len() {
            indexes[slot(MONTHS[index])] = index as u8;
            index += 1;
        }
        indexes
    };
    let index = INDEX_BY_SLOT[slot(name)];
    (MONTHS[usize::from(index)] == name).then_some(index as i8 + 1)
}

#[derive(Default)]
pub struct Layout {
    /// How many of the format's pieces it stands for.
    pub pieces: usize,
    /// The format's own bytes, with 0 where a part goes.
    blank: Vec<u8>,
    /// The place of each of those bytes, and that.
    fixed: Vec<(usize, u8)>,
    year: Option<usize>,
    short_year: Option<usize>,
    month: Option<usize>,
    month_name: Option<usize>,
    day: Option<usize>,
    hour: Option<usize>,
    minute: Option<usize>,
    second: Option<usize>,
}

impl Layout {
    pub fn new(pieces: &[Piece]) -> Layout {
        let mut layout = Layout::default();
        for (index, piece) in pieces.iter().enumerate() {
            if layout.add(piece, pieces.get(index + 1)).is_none() {
                break;
            }
            layout.pieces += 1;
        }
        layout
    }

    fn add(&mut self, piece: &Piece, next: Option<&Piece>) -> Option<()> {
        let (has_year, has_month) =
            (self.year.or(self.short_year).is_some(), self.month.or(self.month_name).is_some());
        let (place, width) = match piece {
            // Before a fraction, a byte may be missing together with it.
            Piece::Byte(byte @ 1..) if !matches!(next, Some(Piece::Fraction(_))) => {
                self.fixed.push((self.blank.len(), *byte));
                self.blank.push(*byte);
                return Some(());
            }
            Piece::Directive(_, whole) => match &whole[1..] {
                b"Y" if !has_year => (&mut self.year, 4),
                b"y" if !has_year => (&mut self.short_year, 2),
                b"m" if !has_month => (&mut self.month, 2),
                // A letter after it might be read as more of the name.
                b"b" if !has_month && !matches!(next, Some(Piece::Byte(b'A'..=b'z'))) => {
                    (&mut self.month_name, 3)
                }
                b"d" => (&mut self.day, 2),
                b"H" => (&mut self.hour, 2),
                b"M" => (&mut self.minute, 2),
                b"S" => (&mut self.second, 2),
                _ => return None,
            },
            _ => return None,
        };
        place.is_none().then(|| {
            *place = Some(self.blank.len());
            self.blank.resize(self.blank.len() + width, 0);
        })
    }

    /// The date and time that `text` starts with, and the rest of it.
    #[inline(always)]
    pub fn read<'t>(&self, text: &'t [u8]) -> Option<(DateTime, &'t [u8])> {
        let (text, rest) = text.split_at_checked(self.blank.len())?;
        let fits = self.fixed.iter().all(|&(at, own)| text[at] == own);
        let pair = |at: usize| {
            let digits = u16::from_le_bytes(*text.get(at..)?.first_chunk()?) ^ 0x3030;
            ((digits.wrapping_add(0x7676) | digits) & 0x8080 == 0)
                .then(|| (digits.wrapping_mul(10 << 8 | 1) >> 8) as i8)
        };
        let year = match self.year {
            Some(at) => 100 * i16::from(pair(at)?) + i16::from(pair(at + 2)?),
            None => {
                pair(self.short_year?).map(|year| i16::from(year) + if year < 69 { 2000 } else { 1900 })?
            }
        };
        let month = match self.month_name {
            Some(at) => month_named([text[at], text[at + 1], text[at + 2]])?,
            None => pair(self.month?)?,
        };
        let or_zero = |place: Option<usize>| place.map_or(Some(0), pair);
        let (hour, minute, second) = (or_zero(self.hour)?, or_zero(self.minute)?, or_zero(self.second)?);
        let time = DateTime::new(year, month, pair(self.day?)?, hour, minute, second, 0).ok()?;
        // The last part may go on, as a month's full name or more blanks do.
        let goes_on = rest.first().is_some_and(|&next| match self.blank.last() {
            Some(0) => next.is_ascii_alphabetic() && self.month_name == Some(text.len() - 3),
            last => last.is_some_and(u8::is_ascii_whitespace) && next.is_ascii_whitespace(),
        });
        (fits && !goes_on && YEARS.contains(&year)).then_some((time, rest))
    }

    /// Appends `time`, and gives the number of the format's pieces that this has done.
    #[inline]
    pub fn write(&self, time: DateTime, out: &mut Vec<u8>) -> usize {
        if !YEARS.contains(&time.year()) {
            return 0;
        }
        let start = out.len();
        out.extend_from_slice(&self.blank);
        let (century, year) = ((time.year() / 100) as i8, (time.year() % 100) as i8);
        for (place, number) in [
            (self.year, century),
            (self.year.map(|at| at + 2).or(self.short_year), year),
            (self.month, time.month()),
            (self.day, time.day()),
            (self.hour, time.hour()),
            (self.minute, time.minute()),
            (self.second, time.second()),
        ] {
            if let Some(at) = place {
                out[start + at..][..2].copy_from_slice(&[b'0' + number as u8 / 10, b'0' + number as u8 % 10]);
            }
        }
        if let Some(at) = self.month_name {
            out[start + at..][..3].copy_from_slice(&MONTHS[time.month() as usize - 1]);
        }
        self.pieces
    }
}
